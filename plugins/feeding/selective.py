"""Responses that choose among prey, and among the classes of each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import epocpy as ep
from epocpy.plugins.curves import Selectivity, SizePreference
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.curves.shapes import selected_biomass, selectivity_problems
from epocpy.toolkit import Prey, over_classes, weighed


class Selective(ep.Response):
    """The base of responses that weigh a prey by a preference, a selectivity and its relative size."""

    preference: ep.Array = ep.param(
        "1", "weight given to a tonne of each prey", default=1.0, ge=0, axes="prey"
    )
    selectivity: Selectivity | dict[str, Selectivity] | None = ep.setting(
        "by the prey's class: one for all stocks, or one for each by name", default=None
    )
    size: SizePreference | None = ep.setting("by the prey's size beside the consumer's", default=None)

    def problems(self) -> Iterator[str]:
        yield from selectivity_problems(self.selectivity)
        yield from expecting("size", self.size, SizePreference, optional=True)

    def preferences(self) -> list[ep.Array]:
        return each_prey(self.preference)

    def selected(self, prey: Prey) -> ep.Array:
        return prey.biomass if self.selectivity is None else selected_biomass(self.selectivity, prey)

    def liking(self, meal: ep.Meal, prey: Prey) -> ep.Array | None:
        """The size preference, `(member, area, consumer class, prey class)`, if there is one."""
        return None if self.size is None else self.size.between(meal.consumer, prey)

    def met(self, meal: ep.Meal, prey: Prey, values: ep.Array) -> ep.Array:
        """Values by the prey's area and class, added up as each home area and class meets and likes them."""
        if (liking := self.liking(meal, prey)) is None:
            return prey.forage.gather(over_classes(values))
        return weighed(prey.forage.gather(values), np.swapaxes(liking, 2, 3))

    def densities_met(self, meal: ep.Meal) -> list[ep.Array]:
        """Each prey's density where the consumer forages, times its preferences: t/km² by home area."""
        return [
            self.met(meal, prey, self.selected(prey) / prey.space.sizes[:, None]) * preference
            for prey, preference in zip(meal.prey, self.preferences(), strict=True)
        ]


def each_prey(values: ep.Array) -> list[ep.Array]:
    """A parameter with the axis "prey", as one array for each."""
    return [values[..., index : index + 1] for index in range(values.shape[2])]
