"""Movement between the cells of an Ecospace map: dispersal towards good habitat, and currents."""

from __future__ import annotations

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.cohorts import Cohorts
from epocpy.plugins.ewe.lanes import Lanes

KM_A_YEAR = 315.36  # in 1 cm/s
_DIRECTIONS = ((0, 1), (0, -1), (-1, 0), (1, 0))  # east, west, north and south, in rows and columns
_LAND, _BEYOND = -1, -2


class Grid:
    """Each side of each cell: what lies beyond it, and its outward direction."""

    def __init__(self, water: ep.Array, cell_km: float) -> None:
        self.cells, self.cell_km = int(water.sum()), cell_km
        number = np.full(water.shape, _LAND)
        number[water] = np.arange(self.cells)
        number, (rows, columns) = np.pad(number, 1, constant_values=_BEYOND), np.nonzero(water)
        self.beyond = np.concatenate(
            [number[rows + 1 + down, columns + 1 + right] for down, right in _DIRECTIONS]
        )
        self.cell = np.tile(np.arange(self.cells), len(_DIRECTIONS))

    def spread(self, speed: ep.Array, capacity: ep.Array, east: ep.Array, north: ep.Array) -> Spread:
        east, north = np.broadcast_arrays(east, north)
        outward = np.concatenate([east, -east, north, -north], axis=1) * KM_A_YEAR / self.cell_km
        shared, at_edge = self.beyond >= 0, (self.beyond == _BEYOND)[:, None]
        origin, target = self.cell[shared], self.beyond[shared]
        wandering = speed / (np.pi * self.cell_km) * np.minimum(capacity[:, target] / capacity[:, origin], 1)

        def across_edge(current: ep.Array) -> ep.Array:
            by_side = (np.maximum(current, 0) * at_edge).reshape(
                len(current), len(_DIRECTIONS), self.cells, -1
            )
            return np.asarray(by_side.sum(axis=1))

        rate = wandering + np.maximum(outward[:, shared], 0)
        return Spread(origin, target, rate, across_edge(outward), across_edge(-outward))


@attrs.frozen(eq=False)
class Spread:
    """Rates a year: `rate` is `(member, side, group)`, and the others `(member, cell, group)`.

    Water that crosses the edge of the map takes biomass out, or brings in what the cell held at the start.
    """

    origin: ep.Array
    target: ep.Array
    rate: ep.Array
    leak: ep.Array
    entry: ep.Array
    _months: dict[tuple[int, int], ep.Array] = attrs.field(factory=dict, init=False)

    def enter(self, lanes: Lanes, start: ep.Array, continuous: ep.Array) -> None:
        """Give the loops the rates of the groups that move as they grow; stanzas move once a month."""
        rate = np.broadcast_to(self.rate * continuous, (lanes.members, *self.rate.shape[1:]))
        if not len(self.origin):  # the loops take no sides to mean no movement, even across the edge
            origin = target = np.zeros(1, dtype=int)
            rate = np.zeros((lanes.members, 1, lanes.count))
        else:
            origin, target = self.origin, self.target
        lanes.fill(lanes.moves, leak=self.leak * continuous, entry=self.entry * start * continuous)
        # No mode of the exchange is faster than a cell's rates out and in together.
        turnover = lanes.view(lanes.moves.leak).copy()
        for cells in (origin, target):
            np.add.at(turnover.swapaxes(0, 1), cells, rate.swapaxes(0, 1))
        lanes.moves = lanes.moves._replace(
            origin=(origin * lanes.members).astype(np.uint64),
            target=(target * lanes.members).astype(np.uint64),
            rate=np.array(rate.T, order="C"),
            fastest=turnover.max(axis=(1, 2)),
        )

    def move_ages(self, cohorts: Cohorts, numbers: ep.Array, weight: ep.Array, pattern: ep.Array) -> None:
        """Move every age for a month at its stanza's rates, with its weight."""
        members = cohorts.lanes.members
        for group in cohorts.groups:
            ages = np.flatnonzero(cohorts.group_of_age == group)
            for member in range(members):
                own = np.s_[member::members, ages[0] : ages[-1] + 1]
                month = self._month(member, group, pattern)
                arriving = np.outer(month[:-1, -1], cohorts.start_numbers[own][0])
                mass = month[:-1, :-1] @ (numbers[own] * weight[own]) + arriving * cohorts.start_weight[own]
                numbers[own] = month[:-1, :-1] @ numbers[own] + arriving
                np.divide(mass, numbers[own], out=weight[own], where=numbers[own] > 0)

    def _month(self, member: int, group: int, pattern: ep.Array) -> ep.Array:
        """The exact shares that go from cell to cell in a month; the last column is the sea outside."""
        from scipy.linalg import expm

        member %= max(len(self.rate), len(self.leak), len(pattern))
        if (member, group) not in self._months:
            rate, leak, entry, start = (
                a[member % len(a), :, group] for a in (self.rate, self.leak, self.entry, pattern)
            )
            rates = np.diag(np.append(-leak - np.bincount(self.origin, rate, len(leak)), 0.0))
            rates[self.target, self.origin], rates[:-1, -1] = rate, entry * start
            self._months[member, group] = np.maximum(expm(rates / 12), 0)
        return self._months[member, group]
