"""Registers the built-in universes, as any other package would."""

from __future__ import annotations

import pkgutil
from pathlib import Path

import epocpy as ep


@ep.hookimpl
def epocpy_universes() -> dict[str, str]:
    """Each module or package here has a function `universe`."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    return {name: f"epocpy.universes.{name}:universe" for name in names if name != "catalogue"}
