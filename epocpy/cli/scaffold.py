"""The command that starts a new plugin package."""

from __future__ import annotations

import importlib.util
import keyword
import re
import sys
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from epocpy.errors import InputError
from epocpy.io.files import replacing

_TEMPLATES = Path(__file__).parent / "templates"
_FILES = {
    "pyproject.toml.in": "pyproject.toml",
    "README.md.in": "README.md",
    "plugin.py.in": "src/$package/__init__.py",
    "test.py.in": "tests/test_$package.py",
}


def new_plugin(
    name: Annotated[str, typer.Argument(help="The package's name, such as kelp-forest.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder to make it in.")] = Path(),
) -> None:
    """Write a package with an element, its entry point and a passing test."""
    package = name.replace("-", "_").lower()
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InputError(
            f"found the name {name!r}; expected letters, digits and single hyphens, starting with a letter"
        )
    element = "".join(word.capitalize() for word in package.split("_"))
    folder = out / name
    if folder.exists():
        raise InputError(f"{folder}: it already exists, and was left as it is")
    # The new package would hide any installed one of its name.
    installed = package in sys.modules or getattr(importlib.util.find_spec(package), "origin", None)
    reserved = package in {"pytest", "tests", *sys.stdlib_module_names}
    if installed or reserved or keyword.iskeyword(package) or keyword.iskeyword(element):
        raise InputError(f"the name {name!r} is taken by Python or by an installed package; choose another")
    words = {"name": name, "package": package, "element": element}
    for template, place in _FILES.items():
        with replacing(folder / Template(place).substitute(words)) as scratch:
            scratch.write_text(
                Template((_TEMPLATES / template).read_text("utf-8")).substitute(words), "utf-8"
            )
    print(f"wrote {folder}\nin that folder, install it, test it and see it listed with:")
    print("  pip install -e . pytest\n  pytest\n  epocpy list")
