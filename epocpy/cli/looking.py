"""The commands that look at universes and plugins without running them."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from epocpy import registry
from epocpy.cli import options
from epocpy.core.element import Movement
from epocpy.core.web import Response
from epocpy.errors import InputError, unknown


def check(model: options.Model, settings: options.Settings = None) -> None:
    """Assemble a universe, try each element once, and list every problem."""
    universe = options.loaded(model, settings)
    universe.check()
    print(
        f"{universe.name}: no problems in {len(universe.elements)} elements and {len(universe.links)} links"
    )


def describe(
    name: Annotated[
        str, typer.Argument(metavar="NAME_OR_PATH", help="A universe, a model file or a plugin.")
    ],
    settings: options.Settings = None,
) -> None:
    """Show a universe with its calendar, or a plugin with its parameters."""
    from epocpy.presentation.describe import describe_part

    universes, path = registry.universes(), Path(name)
    if name in universes or path.exists() or path.suffix == ".py" or len(path.parts) > 1:
        print(options.loaded(name, settings).describe())
        return
    parts = registry.parts()
    matches = [kind for kind in parts if kind.__name__.casefold() == name.casefold()]
    if not matches:
        raise InputError(
            unknown("universe or plugin", name, [*universes, *(kind.__name__ for kind in parts)])
        )
    print("\n\n".join(map(describe_part, matches)))


def list_plugins() -> None:
    """List the universes, elements, responses and file readers that are installed."""
    from epocpy.io.manifest import summary
    from epocpy.presentation.describe import text_table

    rows = [["universe", name, summary(builder)] for name, builder in registry.builders().items()]
    rows += sorted([_kind(part), part.__name__, summary(part)] for part in registry.parts())
    rows += [["reader", reader.name, reader.description] for reader in registry.readers()]
    print(text_table(["kind", "name", "what it is"], rows))


def _kind(part: type) -> str:
    kinds = {"response": Response, "movement": Movement}
    return getattr(part, "module", "") or next(
        (name for name, base in kinds.items() if issubclass(part, base)), "part"
    )
