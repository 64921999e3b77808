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
