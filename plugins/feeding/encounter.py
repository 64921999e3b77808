"""Responses that start from a rate of search: mass action, interference and the foraging arena."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.feeding.selective import Selective, each_prey
from epocpy.toolkit import over_classes, ratio, weighed


class Searching(Selective):
    """The base of responses in which each tonne, or each head, of consumer clears an area a year."""

    per: str = ep.setting("what the consumer is counted in", default="t", choices=("t", "individual"))
    search: ep.Array = ep.param(
        "km2/{per}/yr", "area that it clears of each prey a year, a", ge=0, axes="prey"
    )

    def searchers(self, meal: ep.Meal) -> ep.Array:
        return meal.consumer.biomass if self.per == "t" else meal.consumer.numbers

    def searches(self) -> list[ep.Array]:
        return each_prey(self.search * self.preference)


class LotkaVolterra(Searching):
    """Mass action: consumers P eat `a P d` of a prey of density d.

    With a handling time it is Holling's disc equation for many prey, `a_i P d_i / (1 + Σ a_j h_j d_j)`.
    """

    handling: ep.Array = ep.param(
        "yr*{per}/t", "time that it spends on a tonne of each prey, h", default=0.0, ge=0, axes="prey"
    )

    def efficiency(self, meal: ep.Meal) -> ep.Array | float:
        """A multiplier on the rate of search."""
        return 1.0

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        efficiency = self.efficiency(meal)
        searches = [search * efficiency for search in self.searches()]
        densities = [self.selected(prey) / prey.space.sizes[:, None] for prey in meal.prey]
        searchers = self.searchers(meal)
        if self.handling.any():
            busy = [
                search * handling * self.met(meal, prey, density)
                for search, handling, prey, density in zip(
                    searches, each_prey(self.handling), meal.prey, densities, strict=True
                )
            ]
            searchers = searchers / (1 + reduce(np.add, busy))
        return [
            ep.Demand(searchers * search, density, self.liking(meal, prey), proportional=True)
            for search, prey, density in zip(searches, meal.prey, densities, strict=True)
        ]


class HassellVarley(LotkaVolterra):
    """Mass action among consumers that get in each other's way: the search is `a (p/p₀)^−m`.

    p is their density at home. With m = 1 and a handling time, intake depends on the ratio of prey to
    consumers alone.
    """

    interference: ep.Array = ep.param("1", "m: 0 for none", ge=0)
    crowding: ep.Array = ep.param(
        "{per}/km2", "density of consumers at which the search is a, p₀", default=1.0, gt=0
    )

    def efficiency(self, meal: ep.Meal) -> ep.Array:
        density = over_classes(self.searchers(meal)) / meal.consumer.space.sizes[:, None]
        return np.asarray(ratio(self.crowding, density, 1.0) ** self.interference)


class ForagingArena(Searching):
    """Prey pass in and out of an arena at the rate v, and are eaten only there: `a v P d / (2v + a p)`.

    p is the density of the consumers P that hunt that class in that area. They can never take more than
    v of it a year, and with a large v this is mass action at half the search.
    """

    citation: ClassVar[str] = "Walters, Christensen and Pauly (1997), as given by Plagányi (2007)"

    vulnerability: ep.Array = ep.param(
        "1/yr", "rate at which each prey enters and leaves the arena, v", gt=0, axes="prey", areas="none"
    )

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        demands = []
        for prey, search, flow in zip(meal.prey, self.searches(), each_prey(self.vulnerability), strict=True):
            swept, liking = self.searchers(meal) * search, self.liking(meal, prey)
            density = self.selected(prey) / prey.space.sizes[:, None]
            pressure = prey.forage.spread(over_classes(swept) if liking is None else weighed(swept, liking))
            exposed = flow / (2 * flow + pressure * ratio(density, prey.biomass))
            demands.append(ep.Demand(swept, density * exposed, liking, proportional=True))
        return demands
