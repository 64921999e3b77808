"""The `epocpy` command."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from epocpy import registry
from epocpy.cli import evaluating, fitting, looking, running, scaffold
from epocpy.errors import ModelWarning, UserError
from epocpy.version import __version__


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"epocpy {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Marine ecosystem and fisheries models built from parts that fit together."""


def application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_about)
    commands: dict[str, Any] = {
        "run": running.run,
        "evaluate": evaluating.evaluate,
        "fit": fitting.fit,
        "check": looking.check,
        "describe": looking.describe,
        "list": looking.list_plugins,
        "report": running.report,
        "new-plugin": scaffold.new_plugin,
    }
    for name, command in (
        commands | {n: c for n, c in registry.commands().items() if n not in commands}
    ).items():
        app.command(name)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A mistake of the user's is printed without a traceback, and exits with status 1."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if issubclass(category, ModelWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *place)

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console's code page may lack the papers' symbols
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            application()(arguments, prog_name="epocpy")
        except UserError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(1)
