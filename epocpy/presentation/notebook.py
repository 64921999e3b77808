"""How universes and results show themselves in Jupyter."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from epocpy.core.universe import Universe
from epocpy.engine.layout import Layout
from epocpy.engine.plan import Plan
from epocpy.errors import ModelError
from epocpy.io.manifest import manifest
from epocpy.io.result import Result
from epocpy.presentation.words import field_rows


def _table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]], *, shown: bool = True) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align: left">{escape(str(cell))}</{tag}>' for cell in cells)
            + "</tr>"
        )

    body = "".join(line(row, "td") for row in rows)
    opening = f"<details{' open' * shown}><summary>{escape(title)}</summary>"
    return body and f"{opening}<table>{line(columns, 'th')}{body}</table></details>"


def universe_html(universe: Universe) -> str:
    heading = (
        f"<p><b>{escape(universe.name)}</b>, "
        f"{escape(f'{universe.start} to {universe.end}. {universe.description}')}</p>"
    )
    try:
        about = manifest([Layout(Plan(universe))])
    except ModelError as error:
        elements = ([name, type(element).__name__] for name, element in universe.elements.items())
        return (
            heading
            + _table("Elements", ["name", "class"], elements)
            + _table("Not ready to run", ["problem"], ([p] for p in error.problems))
        )
    elements = (
        [name, e["class"], str(len(about["spaces"][e["space"]]["areas"])), e["clock"]]
        for name, e in about["elements"].items()
    )
    links = (
        [k["consumer"], ", ".join(k["prey"]), k["response"], k["forage"]] for k in about["links"].values()
    )
    fields = (
        [f"{holder}.{name}", *rest] for holder in universe.parts for name, *rest in field_rows(about, holder)
    )
    return (
        heading
        + _table("Elements", ["name", "class", "areas", "clock"], elements)
        + _table("Food web", ["consumer", "prey", "response", "forages"], links)
        + _table("Parameters", ["key", "value", "unit", "meaning", ""], fields, shown=False)
    )


def result_html(result: Result) -> str:
    def rows(timed: bool) -> Iterable[list[str]]:
        for key in result:
            variable = result.variables[key]
            if ("time" in variable.dims or variable.path[0] == "reduced") == timed:
                axes = ", ".join(
                    f"{dim} {size:,}" for dim, size in zip(variable.dims, variable.data.shape, strict=True)
                )
                yield [
                    key,
                    axes,
                    variable.attributes.get("units", ""),
                    variable.attributes.get("long_name", ""),
                ]

    about, columns = result.manifest, ["key", "axes", "unit", "meaning"]
    members = (
        f"{len(result.member_table['member']):,} members, {len(result.failures):,} failed, seed {result.seed}"
    )
    return (
        f"<p><b>{escape(result.name)}</b>, {about['start']:g} to {about['end']:g}: {members}</p>"
        + _table("Failures", ["member", "what happened"], ([f.member, f] for f in result.failures[:10]))
        + _table("Records", columns, rows(True))
        + _table("Flows", ["consumer", "prey"], about["web"], shown=False)
        + _table("Parameters", columns, rows(False), shown=False)
    )
