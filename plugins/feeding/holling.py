"""Holling's responses: intake that rises with the prey and levels off at the ration."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.feeding.ration import Rationed
from epocpy.toolkit import cached, fused, over_classes, power, ratio


class LinearHolling(Rationed):
    """Type I: intake in proportion to the density met, until it reaches the ration."""

    saturation: ep.Array = ep.param("t/km2", "density of preferred prey at which the ration is reached", gt=0)

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        met = self.densities_met(meal)
        return self.split(
            meal, self.appetite(meal) * np.minimum(reduce(np.add, met) / self.saturation, 1.0), met
        )


class Holling(Rationed):
    """Types II and III, on the density met wherever the consumer forages.

    Prey i gets the share `d_i^n / (k^n + Σ d_j^n)` of the ration, where d is preference times the
    forage-weighted density. The demand is then spread as the foraging is.
    """

    half_saturation: ep.Array = ep.param("t/km2", "density at which half the ration is eaten, k", gt=0)
    exponent: ep.Array = ep.param("1", "n: 1 for type II, 2 for type III", default=1.0, gt=0)

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        pulls = [power(density, self.exponent) for density in self.densities_met(meal)]
        total = reduce(np.add, pulls)
        satiety = total / (power(self.half_saturation, self.exponent) + total)
        return self.split(meal, self.appetite(meal) * satiety, pulls)


class PatchHolling(Rationed):
    """Types II and III area by area: consumers spread out first, and each eats by the prey where it is.

    In each of the prey's areas, prey i gets the share `B_i^n / (k^n + Σ B_j^n)` of the ration, where B
    is preference times biomass and k is `half_saturation × scale`.
    """

    preference: ep.Array = ep.param(
        "1", "weight given to a tonne of each prey", default=1.0, ge=0, axes="prey", areas="prey"
    )
    half_saturation: ep.Array = ep.param(
        "t", "biomass at which half the ration is eaten, before scaling", gt=0, areas="prey"
    )
    scale: ep.Array = ep.param(
        "1", "multiplier on that, so that it can follow a capacity", default=1.0, gt=0, areas="prey"
    )
    exponent: ep.Array = ep.param("1", "n: 1 for type II, 2 for type III", default=1.0, gt=0, areas="prey")

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.size is not None:
            yield "all consumers in a patch share one satiety, so it takes no size preference; use Holling"

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        appetite = self.appetite(meal)
        selected = [self.selected(prey) for prey in meal.prey]
        if len(selected) == selected[0].shape[2] == 1:
            return [ep.Demand(appetite, _saturated(selected[0], self._weights()[0], self.exponent))]
        totals = [over_classes(biomass) for biomass in selected]
        pulls = [
            power(total * weight, self.exponent)
            for total, weight in zip(totals, self._weights(), strict=True)
        ]
        satiety = 1 + reduce(np.add, pulls)
        demands = []
        for biomass, pull, total in zip(selected, pulls, totals, strict=True):
            pull /= satiety
            demands.append(ep.Demand(appetite, pull if biomass is total else pull * ratio(biomass, total)))
        return demands

    @cached("preference", "half_saturation", "scale")
    def _weights(self) -> list[ep.Array]:
        return [preference / (self.half_saturation * self.scale) for preference in self.preferences()]


@fused
def _saturated(biomass: Any, weight: Any, exponent: Any) -> Any:
    pull = (biomass * weight) ** exponent
    return pull / (1 + pull)
