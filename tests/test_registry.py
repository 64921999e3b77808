import importlib
import os
import pkgutil
import subprocess
import sys
import textwrap
from collections import Counter

import epocpy as ep
import epocpy.plugins
from epocpy import registry

GOOD = """
import epocpy as ep

class Kelp(ep.Biota):
    "A weed from another package."
    biomass: ep.Array = ep.state("t", "stock", default=3)

def forest(path=None):
    "A kelp forest."
    made = ep.Universe("forest", 0, 1)
    made.add(Kelp("kelp"))
    return made

@ep.hookimpl
def epocpy_parts():
    return [Kelp]

@ep.hookimpl
def epocpy_universes():
    return {"forest": forest}

@ep.hookimpl
def epocpy_readers():
    return [ep.Reader("kelp", "a kelp file", lambda path: path.suffix == ".kelp", forest)]
"""
BROKEN = {
    "crashing": "raise RuntimeError('no licence file')",
    "misspelt": "import epocpy\n@epocpy.hookimpl\ndef epocpy_univers(): pass",
    "spiteful": "import epocpy\n@epocpy.hookimpl\ndef epocpy_instant(batch): 1 / 0",
}


def test_other_packages_plug_in_and_a_broken_one_stops_nothing(tmp_path):
    modules = {"good": GOOD, **BROKEN}
    for name, code in modules.items():
        (tmp_path / f"{name}.py").write_text(code)
    (tmp_path / "third-1.dist-info").mkdir()
    (tmp_path / "third-1.dist-info" / "METADATA").write_text("Name: third\nVersion: 1\n")
    (tmp_path / "third-1.dist-info" / "entry_points.txt").write_text(
        "[epocpy]\n" + "".join(f"{n} = {n}\n" for n in modules)
    )
    (tmp_path / "my.kelp").touch()
    code = """
        import epocpy as ep
        from epocpy import registry
        print(ep.load("forest").run()["kelp.biomass"].values.sum())
        print(ep.load("my.kelp").name, ep.load("smom").name)
        print("Kelp" in [part.__name__ for part in registry.parts()])
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
        env=os.environ,
    )
    assert done.stdout.split() == ["6.0", "forest", "smom", "True"]
    assert [done.stderr.count(f"the plugin '{name} ") for name in BROKEN] == [1, 1, 1]


def plugin_packages():
    found = pkgutil.iter_modules(epocpy.plugins.__path__, "epocpy.plugins.")
    return [importlib.import_module(module.name) for module in found if module.ispkg]


def test_no_two_public_classes_of_the_plugins_share_a_name():
    offered = [getattr(package, name) for package in plugin_packages() for name in package.__all__]
    names = Counter(kind.__name__ for kind in {kind for kind in offered if isinstance(kind, type)})
    assert [name for name, count in names.items() if count > 1] == []


def test_every_part_of_every_universe_is_registered():
    registered, missing = set(registry.parts()), set()
    for name in registry.universes():
        used = {type(part) for part, _, _ in ep.load(name).fields.values()}
        missing |= {
            kind.__name__ for kind in used - registered if not kind.__module__.startswith("epocpy.core")
        }
    # These two are made by their holders, never by users.
    assert missing <= {"Subscription", "Guest"}
