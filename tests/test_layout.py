"""The package as a whole: what is installed, which way imports run, and what importing costs."""

import ast
import configparser
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
FOLDERS = {"epocpy": "epocpy", "plugins": "epocpy.plugins", "universes": "epocpy.universes"}
PUBLIC = ("epocpy.toolkit", "epocpy.io", "epocpy.presentation.page", "epocpy.presentation.style")


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            found = (
                [alias.name for alias in node.names]
                if isinstance(node, ast.Import)
                else [getattr(node, "module", None) or ""]
            )
            yield from (
                (path.relative_to(ROOT).as_posix(), name) for name in found if name.startswith("epocpy.")
            )


def test_every_package_is_installed():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    folders = [
        path.parent.relative_to(ROOT).parts
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert set(config["options"]["packages"].split()) == {
        ".".join([FOLDERS[top], *rest]) for top, *rest in folders
    }


def test_imports_run_from_universes_to_plugins_to_the_kernels_public_names():
    below = {"plugins": ("epocpy.plugins",), "universes": ("epocpy.plugins", "epocpy.universes")}
    wrong = [
        (path, name)
        for folder, packages in below.items()
        for path, name in imports(folder)
        if name not in PUBLIC and not name.startswith(packages)
    ]
    assert wrong + [pair for pair in imports("epocpy") if pair[1].startswith(below["universes"])] == []


def test_running_a_model_imports_nothing_heavy():
    heavy = {"xarray", "pandas", "scipy", "matplotlib", "pint", "numba", "netCDF4", "joblib", "typer"}
    code = "import sys, epocpy as ep; ep.load('smom', end=1971).run(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert heavy & set(loaded) == set()
