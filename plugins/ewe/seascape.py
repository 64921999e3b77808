"""The map on which Ecospace runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import Problems, unknown


@attrs.frozen(eq=False)
class Reserve:
    """A protected area, shut to `fleets` (by default all) in `months` (1 to 12) from the year `since`."""

    cells: Any
    fleets: Sequence[str] | None = None
    months: Sequence[int] = tuple(range(1, 13))
    since: float | None = None


@attrs.frozen(eq=False)
class Seascape:
    """Square cells of side `cell_km`, with row 0 in the north. A map is `(row, column)`, or one number.

    A group's habitat capacity is the product of its `capacity` map, its `preferences` for the `habitats`
    that share each cell, and its `responses`: triples of a map in `layers`, and the x and y of a curve.
    `dispersal` is in km/yr, and the currents, which carry the `advected` groups, in cm/s. `grounds` are
    where each fleet can fish at all. `sailing_share` is the part of its costs that follows `sailing_cost`.
    """

    water: Any
    cell_km: float
    capacity: Mapping[str, Any] = attrs.field(factory=dict)
    habitats: Mapping[str, Any] = attrs.field(factory=dict)
    preferences: Mapping[str, Mapping[str, float]] = attrs.field(factory=dict)
    layers: Mapping[str, Any] = attrs.field(factory=dict)
    responses: Mapping[str, Sequence[tuple[str, Any, Any]]] = attrs.field(factory=dict)
    productivity: Any = 1.0
    dispersal: float | Mapping[str, float] = 300.0
    current_east: Any = 0.0
    current_north: Any = 0.0
    advected: Sequence[str] = ()
    reserves: Sequence[Reserve] = ()
    grounds: Mapping[str, Any] = attrs.field(factory=dict)
    sailing_cost: Mapping[str, Any] = attrs.field(factory=dict)
    sailing_share: float | Mapping[str, float] = 0.5
    effort_exponent: float | Mapping[str, float] = 1.0
    omitted: tuple[str, ...] = ()

    def evolve(self, **fields: Any) -> Seascape:
        return attrs.evolve(self, **fields)

    @property
    def wet(self) -> ep.Array:
        wet = np.asarray(self.water, dtype=float) > 0
        if wet.ndim != 2 or not wet.any() or not self.cell_km > 0:
            raise ep.ModelError("expected a map of water in rows and columns, and a positive cell length")
        return wet

    def space(self) -> ep.Space:
        side, rows = float(self.cell_km), len(self.wet)
        names = {(row, column): f"r{row}c{column}" for row, column in np.argwhere(self.wet).tolist()}
        corners = ((0, 0), (1, 0), (1, 1), (0, 1))
        return ep.Space(
            dict.fromkeys(names.values(), side**2),
            polygons={
                name: [((column + x) * side, (rows - 1 - row + y) * side) for x, y in corners]
                for (row, column), name in names.items()
            },
            neighbours={
                name: [names[cell] for cell in ((row + 1, column), (row, column + 1)) if cell in names]
                for (row, column), name in names.items()
            },
            geographic=False,
        )

    def by_cell(self, values: Any, what: str) -> ep.Array:
        """A map's values in the cells of water."""
        array, wet = np.asarray(values, dtype=float), self.wet
        if array.shape not in ((), wet.shape):
            raise ep.ModelError(f"{what}: found a map of shape {array.shape}; expected {wet.shape}")
        return np.asarray(np.broadcast_to(array, wet.shape)[wet])

    def by_cell_and(self, maps: Mapping[str, Any], names: Sequence[str], what: str) -> ep.Array:
        """Maps by name as `(cell, name)`, with 1 for the names that have none."""
        Problems(f"{what}: {unknown('name', name, names)}" for name in maps if name not in names).check()
        return np.stack([self.by_cell(maps.get(name, 1.0), f"{what} of {name!r}") for name in names], axis=1)

    def capacities(self, groups: Sequence[str]) -> ep.Array:
        def layer(maps: Mapping[str, Any], name: str, what: str) -> ep.Array:
            if name not in maps:
                raise ep.ModelError(unknown(what, name, maps))
            return self.by_cell(maps[name], f"{what} {name!r}")

        self.by_cell_and(dict.fromkeys([*self.preferences, *self.responses], 1.0), groups, "habitat")
        capacity = self.by_cell_and(self.capacity, groups, "capacity")
        for group, liking in self.preferences.items():
            capacity[:, groups.index(group)] *= sum(
                preference * layer(self.habitats, name, "habitat") for name, preference in liking.items()
            )
        for group, curves in self.responses.items():
            for name, x, y in curves:
                capacity[:, groups.index(group)] *= np.interp(layer(self.layers, name, "layer"), x, y)
        return capacity

    def protection(self, fleets: Sequence[str], start: float, months: int) -> Any:
        """The share of each cell that is shut to each fleet: `(cell, fleet)`, or a series of those."""
        shut = np.zeros((months, int(self.wet.sum()), len(fleets)))
        month = round(start * 12) + np.arange(months)
        for reserve in self.reserves:
            named = fleets if reserve.fleets is None else reserve.fleets
            problems = Problems(unknown("fleet", name, fleets) for name in named if name not in fleets)
            if not set(reserve.months) <= set(range(1, 13)):
                problems.append(f"found a reserve shut in months {list(reserve.months)}; expected 1 to 12")
            problems.check()
            since = -np.inf if reserve.since is None else round(reserve.since * 12)
            when = np.isin(month % 12 + 1, reserve.months) & (month >= since)
            where = np.outer(self.by_cell(reserve.cells, "reserve"), np.isin(fleets, named))
            shut[when] = np.maximum(shut[when], where)
        if (shut == shut[0]).all():
            return shut[0]
        changes = np.flatnonzero(np.append(True, np.diff(shut, axis=0).any(axis=(1, 2))))
        return ep.Series(month[changes] / 12, shut[changes], until=(month[-1] + 1) / 12)
