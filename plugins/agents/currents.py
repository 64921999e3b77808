"""Currents on a grid, and the advection and diffusion of whatever they carry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.agents.chart import BEYOND, DAYS, chart_of
from epocpy.toolkit import by_class, cached, ratio

_SIDES = ((0, 1), (1, 0), (0, -1), (-1, 0))  # east, north, west and south, as rows and columns


class Currents(ep.Part):
    """A flow and its eddies."""

    east: ep.Array = ep.param("km/day", "eastward velocity", default=0.0)
    north: ep.Array = ep.param("km/day", "northward velocity", default=0.0)
    diffusivity: ep.Array = ep.param("km2/day", "eddy diffusivity", default=0.0, ge=0, amount=False)
    closed: bool = ep.setting("nothing crosses the outer edge of the space", default=False)

    @cached("east", "north", "diffusivity")
    def exchange(self) -> tuple[ep.Array, ep.Array, ep.Array, ep.Array, ep.Array]:
        """Each cell's neighbours and the yearly rates from them, by side; then by `(member, area)` the rate
        to all neighbours, the rate over the open edge, and the km² a year that come in over it.

        Faces are exponentially fitted (Scharfetter and Gummel), so no rate is negative.
        """
        chart = chart_of(self)
        if chart.grid is None:
            raise ep.ModelError("advection needs a grid, made with ep.Space.grid")
        places = np.argwhere(chart.grid >= 0)[np.argsort(chart.grid[chart.grid >= 0])] + 1
        padded = np.pad(chart.grid, 1, constant_values=BEYOND)
        beside = np.array([padded[*(places + side).T] for side in _SIDES])
        other = np.where(beside >= 0, beside, np.arange(len(places)))
        west, south, east, north = chart.boxes.T
        height = (north - south) * chart.km_per_unit(north)[1]
        faces = np.array(
            [side for y in (north, south) for side in (height, (east - west) * chart.km_per_unit(y)[0])]
        )
        gaps = chart.distance(*chart.centres.T, *chart.centres[other].transpose(2, 0, 1))
        u, v, mixing = np.broadcast_arrays(
            *(p.reshape(len(p), -1) for p in (self.east, self.north, self.diffusivity))
        )
        flows = np.stack(
            [(w + w[:, near]) / 2 for w, near in zip((u, v, -u, -v), other, strict=True)], axis=1
        )
        stirring = ratio((mixing[:, None] + mixing[:, other]) / 2, gaps)
        peclet = np.minimum(ratio(abs(flows), stirring), 700.0)
        speeds = np.maximum(flows, 0) + stirring * ratio(peclet, np.expm1(peclet), 1.0)
        rates = DAYS * speeds * faces / chart.space.sizes
        inner, edge = rates * (beside >= 0), (beside == BEYOND) & (not self.closed)
        arriving = inner[:, np.array([2, 3, 0, 1])[:, None], other] * (beside >= 0)
        entering = (DAYS * np.maximum(-flows, 0) * faces * edge).sum(axis=1)
        return other, arriving, inner.sum(axis=1), (rates * edge).sum(axis=1), entering

    def carry(
        self, amounts: ep.Array, years: float, source: ep.Array | float = 0.0, decay: ep.Array | float = 0.0
    ) -> tuple[ep.Array, ep.Array]:
        """Amounts `(member, area, class)` after a steady source and decay, and what went over the edge.

        The linear equations are solved by uniformisation, which is exact to rounding at any step.
        """
        other, arriving, leaving, escaping, _ = self.exchange()
        loss = (leaving + escaping)[..., None] + decay
        pace = max(float(loss.max()), 1 / years)
        mean = pace * years
        now, dwelt = amounts, np.zeros_like(amounts)
        after, exposure, total = np.zeros_like(amounts), np.zeros_like(amounts), 0.0
        for jumps in range(int(mean + 9 * math.sqrt(mean) + 12)):
            chance = math.exp(jumps * math.log(mean) - mean - math.lgamma(jumps + 1))
            after, exposure, total = after + chance * now, exposure + chance * dwelt, total + chance
            dwelt = dwelt + now / pace
            now = (
                now * (1 - loss / pace) + ((arriving[..., None] * now[:, other]).sum(axis=1) + source) / pace
            )
        return after / total, exposure / total * escaping[..., None]


class Advection(ep.Movement):
    """An aggregate stock drifts and diffuses with the currents, and may come in over the upstream edge."""

    terms: ClassVar[tuple[str, ...]] = ("outside",)

    currents: Currents = ep.setting("the flow")
    inflow: ep.Array | None = ep.param("t/km2", "density of the water that comes in", default=None, ge=0)

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        source = np.zeros((1, 1, 1))
        if self.inflow is not None:
            if len(amounts) > 1 or amounts[0].ndim > 2:
                raise ep.ModelError(
                    "an inflow is plain biomass, so it cannot feed a stock with classes or numbers"
                )
            source = by_class(self.inflow * self.currents.exchange()[-1])
        carried = [self.currents.carry(by_class(amount), step.years, source) for amount in amounts]
        step.book("outside", source * step.years - carried[0][1])
        return [after.reshape(amount.shape) for (after, _), amount in zip(carried, amounts, strict=True)]
