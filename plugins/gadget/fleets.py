"""Gadget's fleets in numbers and under quota. Its other three kinds are `Fleet` with `Harvest`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from numbers import Integral
from typing import ClassVar

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.curves.shapes import curve_for
from epocpy.plugins.fishery import Harvest, Selectivity
from epocpy.plugins.gadget.grid import GADGET
from epocpy.toolkit import by_class, over_classes, ratio, unknown


class NumberFleet(ep.Fishery):
    """A fleet set a catch in numbers; link it to its stocks with `NumberHarvest`."""

    landed: ep.Array = ep.state("t", "catch in its last step", default=0.0, ge=0, record=False)
    count: ep.Array = ep.param("individuals/yr", "fish aimed for", ge=0)

    def stock(self, name: str = "") -> ep.Stock:
        return ep.Stock(numbers=np.ones((1, len(self.space), 1)), traits={"count": by_class(self.count)})

    def advance(self, step: ep.Step) -> None:
        self.landed = step.eaten


class NumberHarvest(ep.Response):
    """Fishing for a number of fish, shared among stocks and classes by their selected numbers."""

    citation: ClassVar[str] = GADGET

    selectivity: Selectivity | dict[str, Selectivity] | None = ep.setting(
        "by class: one for all stocks, or one for each by name", default=None
    )

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        met, selected = [], []
        for prey in meal.prey:
            curve = curve_for(self.selectivity, prey)
            share = (1.0 if curve is None else curve.select(prey)) / prey.space.sizes[:, None]
            met.append(prey.forage.gather(over_classes(prey.numbers * share)))
            selected.append(prey.biomass * share)
        appetite = ratio(meal.consumer.trait("count"), reduce(np.add, met))
        return [ep.Demand(appetite, biomass) for biomass in selected]


class QuotaHarvest(Harvest):
    """Fishing at the fleet's rate times a quota level Q, which steps up with the biomass in the area.

    `levels[0]` holds up to `thresholds[0]`, `levels[1]` up to the next, and the last above them all.
    """

    citation: ClassVar[str] = GADGET

    thresholds: ep.Array = ep.param("t", "biomasses at which the level changes", ge=0, axes="threshold")
    levels: ep.Array = ep.param("1", "multipliers on the fleet's rate, Q", ge=0, axes="level")
    steps: int = ep.setting("number of thresholds", default=1)
    basis: str | Sequence[str] = ep.setting(
        "whose biomass sets Q: 'each' stock's own, that of 'all', or of those listed", default="each"
    )
    annual: bool = ep.setting("set Q once, in the first step of each year", default=False)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[int]]:
        steps = self.steps if isinstance(self.steps, Integral) else 1
        return {"threshold": range(1, steps + 1), "level": range(steps + 1)}

    def problems(self) -> Iterator[str]:
        if not isinstance(self.steps, Integral) or self.steps < 1:
            yield f"found steps={self.steps!r}; expected the number of thresholds, 1 or more"
        if not self.basis or (isinstance(self.basis, str) and self.basis not in ("each", "all")):
            yield f"found basis={self.basis!r}; expected 'each', 'all' or a list of stocks"

    def setup(self) -> None:
        self._year: int | None = None
        self._quota: list[ep.Array] = []

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        self.fail(np.diff(self.thresholds, axis=2) < 0, "they must not fall", "thresholds")
        # In a stage it is asked as its step closes; otherwise as it opens.
        year = math.floor(meal.time + (-1e-9 if meal.stage else 1e-9))
        if not self.annual or year != self._year:
            self._year, self._quota = year, [self._level(biomass) for biomass in self._biomasses(meal)]
        return [
            attrs.evolve(demand, appetite=demand.appetite * level)
            for demand, level in zip(super().demand(meal), self._quota, strict=True)
        ]

    def _biomasses(self, meal: ep.Meal) -> list[ep.Array]:
        sizes = meal.consumer.space.sizes[:, None]
        met = {prey.name: prey.forage.gather(over_classes(prey.density)) * sizes for prey in meal.prey}
        if self.basis == "each":
            return list(met.values())
        chosen = list(met) if self.basis == "all" else self.basis
        if wrong := [name for name in chosen if name not in met]:
            raise ep.ModelError(f"in the quota's basis, {unknown('stock of this fleet', wrong[0], met)}")
        return [reduce(np.add, [met[name] for name in chosen])] * len(met)

    def _level(self, biomass: ep.Array) -> ep.Array:
        passed = (biomass > self.thresholds).sum(axis=2, keepdims=True)
        return over_classes(self.levels * (passed == np.arange(self.steps + 1)))
