"""The parts that elements play when a universe serves as an operating model; see docs/management.md."""

from __future__ import annotations

from collections.abc import Collection

from epocpy.core.clock import YEAR, to_tick, to_year
from epocpy.core.element import Fishery
from epocpy.core.universe import Universe
from epocpy.core.values import Series
from epocpy.core.web import names
from epocpy.errors import ModelError, unknown


def managed_fleets(universe: Universe) -> list[str]:
    """The fleets that a strategy governs: those in the role "fleet", or else all."""
    fleets = [name for name, element in universe.elements.items() if isinstance(element, Fishery)]
    named = names(universe.roles.get("fleet", fleets))
    if wrong := [name for name in named if name not in fleets]:
        raise ModelError(
            f"the role 'fleet' of {universe.name!r}: {unknown('fleet', name, fleets)}" for name in wrong
        )
    return list(named)


def switched(universe: Universe, consumers: Collection[str], time: float, *, on: bool) -> Universe:
    """A copy in which the links of these consumers feed only from a time, or only until it."""
    values = {}
    for name, link in universe.links.items():
        if link.consumer in consumers:
            values[f"{name}.active"] = _cut(link.active, to_tick(time), on, name)
    return universe.with_values(values)


def _cut(active: object, tick: int, on: bool, link: str) -> Series:
    if active is None or isinstance(active, int | float):
        active = Series({to_year(tick - YEAR): 1.0 if active is None else active}, outside="hold")
    if (
        not isinstance(active, Series)
        or active.linear
        or active.columns
        or {active.before, active.after} != {"hold"}
    ):
        raise ModelError(
            f"{link}.active: to be switched it must be a number, or a series of steps that holds outside its "
            "dates"
        )
    edges = sorted({*active.edges[:-1], tick, min(active.edges[0], tick) - YEAR})
    rows = [active.rows[max(sum(start <= edge for start in active.edges[:-1]) - 1, 0)] for edge in edges]
    return Series(
        {to_year(edge): row if (edge >= tick) == on else 0.0 for edge, row in zip(edges, rows, strict=True)},
        outside="hold",
    )
