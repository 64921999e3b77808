"""What `epocpy new-plugin` writes can be built, installed, listed and tested."""

import os
import subprocess
import sys

import pytest

from epocpy.cli import main


def status(name, folder):
    with pytest.raises(SystemExit) as ended:
        main(["new-plugin", name, "--out", str(folder)])
    return ended.value.code


def test_a_new_plugin_is_listed_and_passes_its_tests_once_installed(tmp_path):
    def python(*arguments):
        paths = os.pathsep.join([str(tmp_path / "site"), *os.environ.get("PYTHONPATH", "").split(os.pathsep)])
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path / "kelp-forest",
            env=os.environ | {"PYTHONPATH": paths},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert status("kelp-forest", tmp_path) == 0
    # pip would fetch a build environment, so setuptools puts the package and its metadata in place.
    (tmp_path / "site").mkdir()
    python(
        "-c",
        "import setuptools; setuptools.setup()",
        "egg_info",
        "-e",
        "../site",
        "build_py",
        "-d",
        "../site",
    )
    assert "KelpForest" in python("-m", "epocpy", "list")
    assert "2 passed" in python("-m", "pytest", "-q", "-o", "pythonpath=")


@pytest.mark.parametrize("name", ["mine", "../up", "2cod", "json", "class", "xarray", "Epocpy"])
def test_nothing_is_overwritten_or_hidden(tmp_path, name):
    (tmp_path / "mine").mkdir()
    assert status(name, tmp_path) == 1
    assert [path.name for path in tmp_path.rglob("*")] == ["mine"]
