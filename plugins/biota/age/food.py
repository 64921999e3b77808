"""Growth and survival that depend on what an age-structured stock eats."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.formulas import mean_survival
from epocpy.toolkit import by_class, ratio

if TYPE_CHECKING:
    from epocpy.plugins.biota.age.stock import AgeStructured


class FoodEffect(ep.Part):
    """Animals that eat their usual ration follow the growth curve and die at the usual rate.

    With q the tonnes eaten a year by a tonne of animals and q₀ the usual, condition c changes as
    `d ln c/dt = g (q − q₀) − r ln c`, and hunger adds the mortality `h × max(1 − q/q₀, 0)`.
    """

    condition: ep.Array = ep.state(
        "1", "weight as a share of that on the growth curve, c", default=1.0, gt=0, axes="age"
    )
    ration: ep.Array = ep.param("1/yr", "usual intake over biomass as a step opens, q₀", ge=0, axes="age")
    conversion: ep.Array = ep.param(
        "1", "weight gained from a tonne of extra food, g", default=0.0, ge=0, le=1, axes="age"
    )
    recovery: ep.Array = ep.param(
        "1/yr", "rate at which condition returns to 1, r", default=0.0, ge=0, axes="age"
    )
    starvation: ep.Array = ep.param("1/yr", "added mortality with no food, h", default=0.0, ge=0, axes="age")

    def digest(self, stock: AgeStructured, step: ep.Step) -> ep.Array:
        """Change condition by what was eaten in a step, and return the share that survives hunger."""
        eaten = stock.by_age(stock.held(by_class(step.eaten)))
        opening = stock.by_age(step.start.numbers * stock.weights)
        intake = ratio(eaten / step.years, opening, self.ration)
        fading = self.recovery * step.years
        gain = self.conversion * (intake - self.ration) * step.years * mean_survival(fading)
        self.condition = self.condition ** np.exp(-fading) * np.exp(gain)
        hunger = np.maximum(1 - ratio(intake, self.ration, 1.0), 0.0)
        return np.asarray(np.exp(-self.starvation * hunger * step.years))

    def mix(self, stock: AgeStructured, carried: ep.Array, numbers: ep.Array) -> None:
        """Set the condition of regrouped `numbers`, from their numbers times their earlier condition."""
        weights = stock.traits(0.0)["weight"]
        self.condition = ratio(stock.by_age(carried * weights), stock.by_age(numbers * weights), 1.0)
