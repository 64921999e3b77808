"""Agents as columns of numbers, and the behaviours that act on them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.agents.chart import Chart

# Every agent has these. `born` is a time, `weight` is in tonnes a head, and `feeding` is 0 or 1.
COLUMNS = {
    "id": 0,
    "x": 0.0,
    "y": 0.0,
    "area": 0,
    "heads": 1.0,
    "weight": 0.0,
    "born": np.nan,
    "feeding": 1.0,
}
TAKEN = "links"  # the cause of death of what is eaten or caught


class Crowd:
    """An element's agents, as its behaviours see them: `crowd["weight"]` has a value for each.

    `data` is plain, so that checkpoints can save it. `rows` everywhere are positions in the columns.
    """

    def __init__(self, data: dict[str, Any], chart: Chart, random: np.random.Generator, whole: bool) -> None:
        self.data, self.chart, self.random = data, chart, random
        self.whole = whole  # whether each agent is one animal
        self.cause = TAKEN  # the behaviour at work
        self.gains: dict[str, ep.Array] = {}  # tonnes by area, for each budget term
        self.parcels: dict[str, ep.Array] = {}  # tonnes and numbers by area, for each outlet

    def __len__(self) -> int:
        return len(self["id"])

    def __getitem__(self, column: str) -> ep.Array:
        values: ep.Array = self.data["columns"][column]
        return values

    def __setitem__(self, column: str, values: ep.Array) -> None:
        self[column][...] = values

    def at(self, parameter: ep.Array, rows: Any = slice(None)) -> ep.Array:
        """A parameter's value where each agent is."""
        return np.asarray(parameter[0][self["area"][rows]])

    def biomass(self, rows: Any = slice(None)) -> ep.Array:
        return np.asarray(self["heads"][rows] * self["weight"][rows])

    def by_area(self, values: ep.Array, rows: Any = slice(None)) -> ep.Array:
        return np.bincount(self["area"][rows], values, len(self.chart.space)).astype(float)

    def waits(self, rates: ep.Array) -> ep.Array:
        """Years to the next event of a Poisson process at each rate; infinite where that is 0."""
        draws = self.random.standard_exponential(len(rates))
        return np.asarray(np.divide(draws, rates, out=np.full(len(rates), np.inf), where=rates > 0))

    def add(self, area: ep.Array, **values: Any) -> None:
        """New agents. Their behaviours start at `born`, or else at the element's next call."""
        first, columns = self.data["next id"], self.data["columns"]
        if "x" not in values:
            values["x"], values["y"] = self.chart.scatter(area, self.random)
        values = self.data["blank"] | values | {"area": area, "id": np.arange(first, first + len(area))}
        for name, column in columns.items():
            columns[name] = np.concatenate(
                [column, np.broadcast_to(values[name], len(area)).astype(column.dtype)]
            )
        self.data["next id"] += len(area)
        rows = slice(len(self) - len(area), None)
        self.data["births"] += self.by_area(self["heads"][rows], rows)

    def kill(self, rows: Any, share: ep.Array | float = 1.0) -> None:
        """That share of each school dies; an individual dies with that chance."""
        heads = self["heads"][rows]
        if self.whole and not (isinstance(share, float) and share == 1):
            share = self.random.random(len(heads)) < share
        dead = heads * share
        self["heads"][rows] = heads - dead
        self.data["deaths"][self.cause] += self.by_area(dead, rows)

    def move(self, rows: ep.Array, x: ep.Array, y: ep.Array, area: ep.Array) -> None:
        tonnes = self.biomass(rows)
        before = self.by_area(tonnes, rows)
        self["x"][rows], self["y"][rows], self["area"][rows] = x, y, area
        self._gain("movement", self.by_area(tonnes, rows) - before)

    def leave(self, rows: ep.Array) -> None:
        """Go out of the universe."""
        self._gain("outside", -self.by_area(self.biomass(rows), rows))
        self["heads"][rows] = 0

    def send(self, outlet: str, rows: ep.Array, tonnes: ep.Array, numbers: ep.Array) -> None:
        """Send on matter that the behaviour has taken from these agents."""
        sent = np.array([self.by_area(tonnes, rows), self.by_area(numbers, rows)])
        self.parcels[outlet] = self.parcels.get(outlet, 0.0) + sent

    def _gain(self, term: str, tonnes: ep.Array) -> None:
        self.gains[term] = self.gains.get(term, 0.0) + tonnes


class Behaviour(ep.Part):
    """Something that agents do: continuously, in `live`, or at events of each one's own, in `happen`."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "begin", "live", "wait", "happen", "report")
    columns: ClassVar[Mapping[str, float]] = {}  # what it keeps for each agent, with the first value
    memoryless: ClassVar[bool] = False  # its waits are drawn anew when the agent moves or a step opens
    moves: ClassVar[bool] = False

    def begin(self, crowd: Crowd, rows: ep.Array) -> None:
        """Runs once for each new agent."""

    def live(self, crowd: Crowd, years: ep.Array, food: ep.Array) -> None:
        """Runs for all agents at each call, with the time since the last and the tonnes eaten a head."""

    def wait(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> ep.Array:
        """The years from `times` to each agent's next event."""
        return np.full(len(rows), np.inf)

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        """The event itself, which fell at `times`."""

    def report(self, crowd: Crowd) -> None:
        """Set the behaviour's own states, at the start and as each step closes."""
