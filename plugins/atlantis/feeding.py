"""Feeding by clearance, with availability and refuges (equation 11 of the FAO review)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.atlantis.vertebrate import FULTON
from epocpy.plugins.feeding import Selective
from epocpy.plugins.feeding.selective import each_prey
from epocpy.plugins.ocean.mesh import volumes
from epocpy.toolkit import Prey


class Clearance(Selective):
    """A vertebrate clears `k p δ / (1 + k Σ ε p B / μ)` m³ of each prey, whose nitrogen in a m³ is B.

    `preference` is the availability p, and `size` a window on the prey that have a size. The habitat
    refuge is `δ = exp(−shelter × cover)`.
    """

    citation: ClassVar[str] = FULTON

    shelter: ep.Array = ep.param(
        "1", "how well each prey hides in full cover", default=0.0, ge=0, axes="prey"
    )
    cover: ep.Array = ep.param("1", "cover of reef, weed or other refuge", default=1.0, ge=0)
    depth: ep.Array | None = ep.param("m", "depth of water, for prey without layers", default=None, gt=0)

    def liking(self, meal: ep.Meal, prey: Prey) -> ep.Array | None:
        sized = self.size is not None and self.size.trait in prey.stock.traits
        return super().liking(meal, prey) if sized else None

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        eater = meal.consumer
        concentrations, clearances, absorbed = [], [], []
        for prey, availability in zip(meal.prey, self.preferences(), strict=True):
            if "nitrogen" not in prey.stock.contents:
                raise ep.ModelError(
                    f"{eater.name!r} eats {prey.name!r}, which declares no content of nitrogen"
                )
            concentrations.append(self.selected(prey) / volumes(prey.space)[:, None])
            clearances.append(eater.trait("clearance") * availability / self._depth(prey))
            nitrogen = self.met(meal, prey, concentrations[-1] * prey.stock.contents["nitrogen"])
            names = (f"efficiency on {prey.name}", f"efficiency on {prey.name.partition('/')[2]}")
            efficiency = eater.trait(
                next((name for name in names if name in eater.stock.traits), "efficiency")
            )
            absorbed.append(clearances[-1] * efficiency * nitrogen)
        searching = eater.numbers / (1 + reduce(np.add, absorbed) / eater.trait("top growth"))
        return [
            ep.Demand(
                searching * clearance * np.exp(-shelter * self.cover), concentration, self.liking(meal, prey)
            )
            for prey, clearance, concentration, shelter in zip(
                meal.prey, clearances, concentrations, each_prey(self.shelter), strict=True
            )
        ]

    def _depth(self, prey: Prey) -> ep.Array | float:
        """The volumes of a space without layers are those of one metre."""
        if prey.space.depths is not None:
            return 1.0
        if self.depth is None:
            raise ep.ModelError(f"the areas of {prey.name!r} have no layers, so Clearance needs a depth")
        return self.depth
