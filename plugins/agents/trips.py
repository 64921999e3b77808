"""Central-place foraging: parents that fetch food for a chick, trip by trip."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.agents.chart import DAYS
from epocpy.plugins.agents.crowd import Behaviour, Crowd
from epocpy.plugins.feeding import Holling

AT_NEST, OUTWARD, FEEDING, HOMEWARD = range(4)


class Trips(Behaviour):
    """Rest at the nest, swim out, feed in bouts until full or out of time, swim back and feed the chick.

    The nest is where the agent starts. It picks an area with a chance in proportion to
    `prey × exp(−distance / reach)`. Its chick lives on a reserve, and dies if that runs out.
    """

    citation: ClassVar[str] = (
        "Mangel, M. and Switzer, P. V. (1998), as described by Plagányi (2007), FAO Fisheries Technical "
        "Paper 477, section 2.5.1."
    )
    moves: ClassVar[bool] = True
    columns: ClassVar[Mapping[str, float]] = {
        **dict.fromkeys(("nest x", "nest y", "goal x", "goal y", "set out", "load", "reserve"), 0.0),
        **dict.fromkeys(("nest", "goal", "leg"), 0),
    }

    chicks: ep.Array = ep.state("individuals", "chicks alive", default=0.0, ge=0)
    delivered: ep.Array = ep.state("t", "brought home so far, by the area fed in", default=0.0, ge=0)
    trips: ep.Array = ep.state("individuals", "trips ended so far, by the area fed in", default=0.0, ge=0)
    days_away: ep.Array = ep.state("day", "their summed length", default=0.0, ge=0, amount=True)

    prey: ep.Array = ep.param("t", "the prey that guides the choice of area", ge=0)
    speed: ep.Array = ep.param("km/day", "swimming speed", gt=0, areas="none")
    reach: ep.Array = ep.param("km", "distance over which an area's appeal falls by e", gt=0, areas="none")
    bout: ep.Array = ep.param("day", "time between decisions to go home", gt=0, areas="none")
    longest: ep.Array = ep.param("day", "time away after which it goes home, full or not", gt=0, areas="none")
    rest: ep.Array = ep.param("day", "mean time at the nest", gt=0, areas="none")
    meal: ep.Array = ep.param("t", "catch at which it is full", gt=0, areas="none")
    chick_share: ep.Array = ep.param(
        "1", "share of the catch that reaches the chick", ge=0, le=1, areas="none"
    )
    chick_need: ep.Array = ep.param("t/day", "what a chick uses", ge=0, areas="none")
    chick_reserve: ep.Array = ep.param("t", "a chick's first and greatest reserve", gt=0, areas="none")

    def begin(self, crowd: Crowd, rows: ep.Array) -> None:
        for column, source in (("nest x", "x"), ("nest y", "y"), ("nest", "area")):
            crowd[column][rows] = crowd[source][rows]
        crowd["feeding"][rows], crowd["reserve"][rows] = 0, self.chick_reserve.item()

    def live(self, crowd: Crowd, years: ep.Array, food: ep.Array) -> None:
        crowd["load"] += food
        crowd["reserve"] = np.maximum(crowd["reserve"] - self.chick_need.item() * DAYS * years, 0.0)

    def wait(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> ep.Array:
        ends = (crowd[column][rows] for column in ("nest x", "nest y", "goal x", "goal y"))
        swim, leg = crowd.chart.distance(*ends) / self.speed.item(), crowd["leg"][rows]
        rest = self.rest.item() * crowd.random.standard_exponential(len(rows))
        return np.asarray(
            np.where(leg == AT_NEST, rest, np.where(leg == FEEDING, self.bout.item(), swim)) / DAYS
        )

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        leg, away = crowd["leg"][rows], (times - crowd["set out"][rows]) * DAYS
        if (leaving := leg == AT_NEST).any():
            self._choose(crowd, rows[leaving])
            crowd["set out"][rows[leaving]] = times[leaving]
        for ending, place in ((OUTWARD, "goal"), (HOMEWARD, "nest")):
            arrived = rows[leg == ending]
            crowd.move(arrived, *(crowd[column][arrived] for column in (f"{place} x", f"{place} y", place)))
        if (home := leg == HOMEWARD).any():
            self._deliver(crowd, rows[home], away[home])
        stays = (leg == FEEDING) & (crowd["load"][rows] < self.meal.item()) & (away < self.longest.item())
        crowd["leg"][rows] = np.where(stays, leg, (leg + 1) % 4)
        crowd["feeding"][rows] = crowd["leg"][rows] == FEEDING

    def _choose(self, crowd: Crowd, rows: ep.Array) -> None:
        chart = crowd.chart
        distances = chart.distance(crowd["x"][rows, None], crowd["y"][rows, None], *chart.centres.T)
        prey = self.prey[0] if self.prey.any() else chart.space.sizes
        nearest = distances[:, prey > 0].min(axis=1, keepdims=True)  # so that no row underflows to nothing
        appeal = np.cumsum(prey * np.exp(-np.maximum(distances - nearest, 0) / self.reach.item()), axis=1)
        goal = (appeal <= crowd.random.random((len(rows), 1)) * appeal[:, -1:]).sum(axis=1)
        crowd["goal"][rows] = goal
        crowd["goal x"][rows], crowd["goal y"][rows] = chart.scatter(goal, crowd.random)

    def _deliver(self, crowd: Crowd, rows: ep.Array, days: ep.Array) -> None:
        brought, reserve = crowd["load"][rows] * self.chick_share.item(), crowd["reserve"][rows]
        crowd["reserve"][rows] = np.minimum(reserve + brought, self.chick_reserve.item()) * (reserve > 0)
        crowd["load"][rows] = 0
        for tally, each in ((self.delivered, brought), (self.trips, 1.0), (self.days_away, days)):
            tally[0] += np.bincount(crowd["goal"][rows], each * crowd["heads"][rows], tally.shape[1])

    def report(self, crowd: Crowd) -> None:
        self.chicks = np.bincount(
            crowd["nest"], crowd["heads"] * (crowd["reserve"] > 0), self.chicks.shape[1]
        )


class WhileFeeding(Holling):
    """Holling's response for agents, counting only those that are feeding at the moment."""

    def appetite(self, meal: ep.Meal) -> ep.Array:
        return np.asarray(super().appetite(meal) * meal.consumer.trait("feeding"))
