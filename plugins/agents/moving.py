"""Behaviours that move agents: swimming and drifting."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.agents.chart import BEYOND, DAYS
from epocpy.plugins.agents.crowd import Behaviour, Crowd
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.ocean import AdvectionDiffusion
from epocpy.plugins.ocean.movement import DAY

_KM_A_DAY, _KM2_A_DAY = DAY / 1e3, DAY / 1e6  # in 1 m/s and in 1 m²/s


class Roaming(Behaviour):
    """Legs in random directions, at random times, that are refused more often towards poorer places.

    A leg is taken with the chance `min(1, there / here)`, so in the long run the density of agents is in
    proportion to `attraction`. A leg that would end outside the space is not taken.
    """

    moves: ClassVar[bool] = True

    leg: ep.Array = ep.param("km", "length of a leg", ge=0, areas="none")
    interval: ep.Array = ep.param("day", "mean time between legs", gt=0, areas="none")
    attraction: ep.Array = ep.param(
        "{unit}", "appeal of each area; an amount counts by its density", default=1.0, ge=0
    )
    unit: str = ep.setting("unit of the attraction", default="1", choices=("1", "t", "t/km2"))

    def wait(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> ep.Array:
        return crowd.waits(np.full(len(rows), DAYS / self.interval.item()))

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        heading, leg = crowd.random.uniform(0, 2 * math.pi, len(rows)), self.leg.item()
        x, y = crowd.chart.shifted(
            crowd["x"][rows], crowd["y"][rows], leg * np.cos(heading), leg * np.sin(heading)
        )
        area = crowd.chart.locate(x, y)
        appeal = self.attraction[0] / (crowd.chart.space.sizes if self.unit == "t" else 1.0)
        here, there = appeal[crowd["area"][rows]], appeal[np.maximum(area, 0)]
        goes = (area >= 0) & (crowd.random.random(len(rows)) * here <= there)
        crowd.move(rows[goes], x[goes], y[goes], area[goes])


class Drift(Behaviour):
    """Carried by currents, with a random walk for their eddies. Land stops it, and an open edge loses it."""

    moves: ClassVar[bool] = True

    currents: AdvectionDiffusion = ep.setting("the flow")
    interval: ep.Array = ep.param("day", "time between moves", default=1.0, gt=0, areas="none")

    def problems(self) -> Iterator[str]:
        yield from expecting("currents", self.currents, AdvectionDiffusion)

    def setup(self) -> None:
        self.fail(self.currents.taxis != 0, "drifting agents have no taxis; give them a Roaming", "currents")
        if self.currents.inflow is not None:
            raise ep.ModelError("no agents come in over the edge, so their currents can have no inflow")

    def wait(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> ep.Array:
        return np.full(len(rows), self.interval.item() / DAYS)

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        days, flow = self.interval.item(), self.currents
        eddies = crowd.random.standard_normal((2, len(rows))) * np.sqrt(
            2 * crowd.at(flow.diffusivity, rows) * _KM2_A_DAY * days
        )
        speeds = np.array([crowd.at(flow.eastward, rows), crowd.at(flow.northward, rows)]) * _KM_A_DAY
        east, north = eddies + days * speeds
        x, y = crowd.chart.shifted(crowd["x"][rows], crowd["y"][rows], east, north)
        area = crowd.chart.locate(x, y)
        afloat = area >= 0
        crowd.move(rows[afloat], x[afloat], y[afloat], area[afloat])
        if flow.open_edge:
            crowd.leave(rows[area == BEYOND])
