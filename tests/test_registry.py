import os
import subprocess
import sys
import textwrap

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
