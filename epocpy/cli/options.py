"""Arguments that several commands share, and what their values mean."""

from __future__ import annotations

import ast
import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from epocpy.core.origin import build, option_defaults
from epocpy.core.universe import Universe
from epocpy.errors import InputError
from epocpy.hookspecs import hookimpl
from epocpy.loading import builder_of

Model = Annotated[
    str, typer.Argument(metavar="NAME_OR_PATH", help="A universe's name, a Python file or a model file.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a load option or a parameter.")
]
Replicates = Annotated[int, typer.Option(help="Replicates of each scenario.")]
Seed = Annotated[int, typer.Option(help="Seed of the random draws.")]
Workers = Annotated[int, typer.Option(help="Processes on this machine.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Store = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep batches here as they finish, and resume from them.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder to write to.")]


def value_of(text: str) -> Any:
    """JSON or a Python literal, or else the text itself."""
    for parse in (json.loads, ast.literal_eval):
        try:
            value = parse(text)
        except (ValueError, SyntaxError, RecursionError):
            continue
        # "620,000" would otherwise be the pair (620, 0).
        return text if isinstance(value, tuple) and not text.lstrip().startswith("(") else value
    return text


def pairs(given: Sequence[str] | None, flag: str) -> dict[str, str]:
    found = {}
    for item in given or ():
        key, sign, text = item.partition("=")
        if not sign or not key.strip():
            raise InputError(f"{flag}: found {item!r}; expected KEY=VALUE")
        found[key.strip()] = text.strip()
    return found


def loaded(model: str, settings: Sequence[str] | None) -> Universe:
    """The universe, with each --set applied as a load option if it is one, and else as a field's value."""
    builder, values = (
        builder_of(model),
        {key: value_of(text) for key, text in pairs(settings, "--set").items()},
    )
    options = {key: values.pop(key) for key in option_defaults(builder) if key in values}
    universe = build(builder, options)
    return universe.with_values(values) if values else universe


def writable(folder: Path) -> Path:
    """Find out before a long run, not after it, that its results have nowhere to go."""
    try:
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror})") from error
    return folder


class Progress:
    """A progress bar on a terminal, and nothing anywhere else. Give it to a run as a hook."""

    def __init__(self) -> None:
        self._bar: Any = None

    @contextmanager
    def showing(self, label: str) -> Iterator[list[object]]:
        """Show a bar while the block runs. Yields the hooks to give to a run, if there is a bar."""
        if not (sys.stdout.isatty() and sys.stderr.isatty()):
            yield []
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
        )
        self._bar = progress.Progress(
            *columns, progress.TimeRemainingColumn(), console=Console(stderr=True), transient=True
        )
        self._task = self._bar.add_task(label, total=None)
        with self._bar:
            yield [self]

    @hookimpl
    def epocpy_progress(self, done: float, members: int) -> None:
        self._bar.update(self._task, completed=done, total=members)
