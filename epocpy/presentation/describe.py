"""Universes and plugins as plain text."""

from __future__ import annotations

import inspect
import io
import shutil
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from epocpy.core.fields import MISSING
from epocpy.core.part import Part, declarations
from epocpy.core.universe import Universe
from epocpy.engine.layout import Layout
from epocpy.engine.plan import Plan
from epocpy.io.manifest import manifest, plain
from epocpy.presentation.words import field_rows, given


def text_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    table = Table(box=None, pad_edge=False, padding=(0, 1))
    for column in columns:
        table.add_column(Text(column), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    text = io.StringIO()
    Console(file=text, width=max(shutil.get_terminal_size((140, 24)).columns, 60), color_system=None).print(
        table
    )
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def describe_universe(universe: Universe) -> str:
    about = manifest([Layout(Plan(universe))])
    parts = [f"{about['name']}, {about['start']:g} to {about['end']:g}. {about['description']}".strip()]
    if about["options"]:
        parts.append(
            "Options: " + ", ".join(f"{key}={given(value)}" for key, value in about["options"].items())
        )
    if universe.origin and (details := (inspect.getdoc(universe.origin.builder) or "").partition("\n\n")[2]):
        parts.append(details)
    calendar = [
        [
            name,
            e["module"],
            e["class"],
            len(about["spaces"][e["space"]]["areas"]),
            e["clock"],
            f"{e['steps']:,}",
        ]
        for name, e in about["elements"].items()
    ]
    parts.append(
        "Calendar\n" + text_table(["element", "module", "class", "areas", "clock", "steps"], calendar)
    )
    if about["stages"]:
        parts.append(f"Stages, in order: {', '.join(about['stages'])}")
    if about["links"]:
        links = [
            [k["consumer"], ", ".join(k["prey"]), k["response"], k["forage"], ", ".join(k["stage"])]
            for k in about["links"].values()
        ]
        parts.append(
            "Food web\n"
            + text_table(["consumer", "prey", "response", "forages", "stage" * bool(about["stages"])], links)
        )
    rows = [
        [f"{holder}.{name}", *rest]
        for holder in (*about["elements"], *about["links"], *about["routes"])
        for name, *rest in field_rows(about, holder)
    ]
    parts.append("Parameters\n" + text_table(["key", "value", "unit", "meaning", ""], rows))
    return "\n\n".join([*parts, *about["notes"], *about["citations"]])


def part_rows(kind: type[Part]) -> list[list[str]]:
    """Name, role, unit, bounds, default and meaning of each field, a class's own before those it inherits."""
    declared, own = declarations(kind), inspect.get_annotations(kind)
    return [
        [
            name,
            field.role + (f" by {', '.join(field.axes)}" if field.axes else ""),
            field.unit,
            str(field.bounds) or ", ".join(map(str, field.choices)),
            "" if field.default is MISSING else given(plain(field.default)),
            field.description,
        ]
        for name, field in sorted(declared.items(), key=lambda item: item[0] not in own)
    ]


def describe_part(kind: type[Part]) -> str:
    fields = text_table(["field", "role", "unit", "bounds", "default", "meaning"], part_rows(kind))
    heading = f"{kind.__name__}, from {kind.__module__}"
    return "\n\n".join(filter(None, [heading, inspect.cleandoc(kind.__doc__ or ""), fields, kind.citation]))
