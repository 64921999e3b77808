"""Registers the built-in universes, as any other package would."""

from __future__ import annotations

import epocpy as ep

NAMES = ("smom",)


@ep.hookimpl
def epocpy_universes() -> dict[str, str]:
    return {name: f"epocpy.universes.{name}:universe" for name in NAMES}
