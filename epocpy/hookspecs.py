"""The hooks of the `epocpy` entry-point group.

A plugin is a module or object with functions marked `@epocpy.hookimpl`. Wherever a hook returns a class
or function, it may give the text "module:name" instead, which is imported only when it is needed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import pluggy

if TYPE_CHECKING:
    from epocpy.core.universe import Universe
    from epocpy.engine.batch import Batch
    from epocpy.io.result import Result

hookspec = pluggy.HookspecMarker("epocpy")
hookimpl = pluggy.HookimplMarker("epocpy")


@attrs.frozen
class Reader:
    """A kind of model file or folder. `load(path, **options)` makes a universe of what it `accepts`."""

    name: str
    description: str
    accepts: Callable[[Path], bool]
    load: Callable[..., Universe] | str


@hookspec
def epocpy_parts() -> Iterable[type | str]:
    """Classes of elements, feeding responses and other parts, for `epocpy list` and `epocpy describe`."""
    raise NotImplementedError


@hookspec
def epocpy_universes() -> Mapping[str, Callable[..., Universe] | str]:
    """Functions that compose universes, by the name that `ep.load` knows them by."""
    raise NotImplementedError


@hookspec
def epocpy_readers() -> Iterable[Reader]:
    """Readers of model files, for `ep.load`."""
    raise NotImplementedError


@hookspec
def epocpy_commands() -> Mapping[str, Callable[..., None] | str]:
    """Commands for the command line by name: functions whose arguments typer can read."""
    raise NotImplementedError


@hookspec
def epocpy_run_start(universe: Universe, members: int) -> Any:
    """A run is assembled and about to begin."""


@hookspec
def epocpy_instant(batch: Batch) -> Any:
    """A batch has finished an instant. If a member raises, its batch is run again in parts."""


@hookspec
def epocpy_progress(done: float, members: int) -> Any:
    """So many members' worth of the run is done."""


@hookspec
def epocpy_run_end(result: Result) -> Any:
    """A run is over."""
