"""Registers the built-in parts, as any other package would."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path

import epocpy as ep


@ep.hookimpl
def epocpy_parts() -> Iterator[type]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.ispkg:
            continue
        package = importlib.import_module(f"epocpy.plugins.{module.name}")
        offered = (getattr(package, public) for public in package.__all__)
        yield from (kind for kind in offered if isinstance(kind, type) and issubclass(kind, ep.Part))


def _is_gadget(path: Path) -> bool:
    if path.is_dir():
        return any(file.name.lower() == "inputs.json" for file in path.iterdir())
    if path.suffix.lower() != ".json":
        return False
    if path.name.lower() == "inputs.json":
        return True
    with path.open("rb") as stream:
        return b'"step_months"' in stream.read(1 << 20).replace(b"\0", b"")


def _is_osmose(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(1 << 18).replace(b"\0", b"").lower()
    return any(key in start for key in (b"osmose.configuration", b"osmose.version", b"time.ndtperyear"))


def _is_ecopath(path: Path) -> bool:
    from epocpy.plugins.ewe.readers import accepts

    return accepts(path)


@ep.hookimpl
def epocpy_commands() -> dict[str, str]:
    return {"balance": "epocpy.plugins.ewe.command:balance"}


@ep.hookimpl
def epocpy_readers() -> Iterator[ep.Reader]:
    yield ep.Reader(
        "gadget",
        "a Gadget scenario (a folder with inputs.json)",
        _is_gadget,
        "epocpy.plugins.gadget.reading.scenario:load",
    )
    yield ep.Reader(
        "osmose", "the main file of an OSMOSE configuration", _is_osmose, "epocpy.plugins.osmose.reader:load"
    )
    about = "an Ecopath model (Rpath tables, grid exports, .eiixml, .ewemdb, .eweaccdb or EcoBase XML)"
    yield ep.Reader("ecopath", about, _is_ecopath, "epocpy.plugins.ewe.compose:load")
