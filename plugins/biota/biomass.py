"""Stocks that are a single biomass in each area."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.toolkit import cached, fused


@fused
def _growth(biomass: Any, rate: Any, capacity: Any) -> Any:
    return rate * biomass * (1 - biomass / capacity)


class Logistic(ep.Biota):
    """A stock that grows towards its carrying capacity.

    Each step adds `years × r × B × (1 − B/K)`, with B as the step opened.
    """

    biomass: ep.Array = ep.state("t", "standing stock, B", ge=0)
    rate: ep.Array = ep.param("1/yr", "intrinsic growth rate, r", ge=0)
    capacity: ep.Array = ep.param("t", "carrying capacity, K", gt=0)
    multiplier: ep.Array = ep.param("1", "effect of the environment on the growth rate", default=1.0, ge=0)

    def advance(self, step: ep.Step) -> None:
        self.biomass += _growth(step.start.biomass, self._rate(step.years), self.capacity)

    @cached("rate", "multiplier")
    def _rate(self, years: float) -> ep.Array:
        return np.asarray(years * self.rate * self.multiplier)


class Driven(ep.Biota):
    """A stock whose biomass is given. It can be eaten within a step, and is restored from outside."""

    forced: ClassVar[bool] = True

    biomass: ep.Array = ep.state("t", "standing stock", ge=0)
    level: ep.Array = ep.param("t", "the biomass imposed, usually a series", ge=0)

    def setup(self) -> None:
        self.biomass = self.level

    def act(self, step: ep.Step) -> None:
        self.biomass = self.level

    def advance(self, step: ep.Step) -> None:
        self.biomass = self.level
