"""Plankton and other food without schools, and the links through which schools eat it."""

from __future__ import annotations

from collections.abc import Sequence

import epocpy as ep
from epocpy.toolkit import over_classes, ratio

GRAZING = "grazing"  # the stage in which schools take what they ate


class Resource(ep.Part):
    """What a stock of the universe is to the schools that eat it."""

    smallest: ep.Array = ep.param("cm", "least size, s0", ge=0, areas="none")
    largest: ep.Array = ep.param("cm", "greatest size, s1", gt=0, areas="none")
    trophic_level: ep.Array = ep.param("1", "its trophic level", default=1.0, ge=1, areas="none")
    accessible: ep.Array = ep.param(
        "1", "share of it that is open to fish in a step", default=0.99, ge=0, le=1, areas="none"
    )
    biomass: ep.Array = ep.param("t", "the stock as the step opens; `add_community` refers this to it", ge=0)

    def setup(self) -> None:
        self.fail(self.largest <= self.smallest, "its largest size must be above its smallest")


class Grazing(ep.Response):
    """Takes from each resource what a species' schools ate of it in this step, cell by cell."""

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        eaten, demands = meal.consumer.stock.traits, []
        for prey in meal.prey:
            if (key := f"{GRAZING} {prey.name}") not in eaten:
                key = f"{GRAZING} {prey.name.partition('/')[2]}"
            if key not in eaten:
                raise ep.ModelError(f"{prey.name!r} is not among the resources of {meal.consumer.name!r}")
            shares = None if prey.biomass.shape[2] == 1 else ratio(prey.biomass, over_classes(prey.biomass))
            demands.append(ep.Demand(eaten[key] / meal.years, shares, pooled=True))
        return demands
