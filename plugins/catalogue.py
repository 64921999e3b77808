"""Registers the built-in parts, as any other package would."""

from __future__ import annotations

import importlib
from collections.abc import Iterator

import epocpy as ep

PACKAGES = ("biota", "environment", "feeding", "fishery", "management", "output")


@ep.hookimpl
def epocpy_parts() -> Iterator[type]:
    for name in PACKAGES:
        package = importlib.import_module(f"epocpy.plugins.{name}")
        offered = (getattr(package, public) for public in package.__all__)
        yield from (kind for kind in offered if isinstance(kind, type) and issubclass(kind, ep.Part))
