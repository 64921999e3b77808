"""What tuna take from the forage."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio


class ForageRation(ep.Response):
    """A fixed daily ration, shared among the forage groups as the tuna can reach them.

    With a `half_saturation`, fish that can reach little go hungry instead.
    """

    ration: ep.Array = ep.param("1/day", "share of its weight that a fish eats", default=0.06, ge=0)
    half_saturation: ep.Array = ep.param(
        "g/m2", "forage in reach that halves it; 0 for a fixed ration", default=0.0, ge=0
    )

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        met = [
            meal.consumer.trait(f"reach of {prey.name.rpartition('/')[2]}") * prey.forage.gather(prey.density)
            for prey in meal.prey
        ]
        pressure = ratio(
            365 * self.ration * meal.consumer.biomass, reduce(np.add, met) + self.half_saturation
        )
        return [ep.Demand(pressure * one) for one in met]
