"""Indices of habitat for feeding and for spawning, from 0 to 1. The defaults are those of skipjack."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.plugins.seapodym.layers import GROUPS

SKIPJACK_DIET = dict(zip(GROUPS, (4.0, 0.05, 0.897, 0.0, 0.0, 4.0), strict=True))


def _gaussian(values: ep.Array, middle: ep.Array, width: ep.Array) -> ep.Array:
    # In the order of the states, since arithmetic between arrays of mixed order is slow.
    scaled = np.subtract(values, middle, order="F") / width
    scaled *= -0.5 * scaled
    return np.asarray(np.exp(scaled, out=scaled))


class FeedingHabitat(ep.Part):
    """The forage that a fish of each size can reach, given the warmth and oxygen of each layer."""

    young_temperature: ep.Array = ep.param(
        "degC", "best temperature of the smallest, T₀", default=31.10, areas="none"
    )
    old_temperature: ep.Array = ep.param(
        "degC", "best temperature of the largest, T_m", default=26.05, areas="none"
    )
    cooling: ep.Array = ep.param(
        "1", "power of length between the two, b_T", default=2.831, gt=0, areas="none"
    )
    young_tolerance: ep.Array = ep.param(
        "delta_degC", "tolerance of the smallest, σ₀", default=1.493, gt=0, areas="none"
    )
    old_tolerance: ep.Array = ep.param(
        "delta_degC", "tolerance of the largest, σ_m", default=3.0, gt=0, areas="none"
    )
    oxygen_threshold: ep.Array = ep.param(
        "mL/L", "oxygen that halves access, O*", default=3.764, ge=0, areas="none"
    )
    oxygen_slope: ep.Array = ep.param(
        "1", "odds against access 1 mL/L above it, γ", default=1e-4, gt=0, lt=1, areas="none"
    )
    weights: ep.Array = ep.param(
        "m2/g", "worth of each forage group, E", default=SKIPJACK_DIET, ge=0, axes="group", areas="none"
    )
    sharpness: ep.Array = ep.param(
        "1", "p in the cap H/(1 + H^p)^(1/p) (assumed)", default=8.0, ge=1, le=40, areas="none"
    )

    def access(
        self, temperature: ep.Array, oxygen: ep.Array, length: ep.Array, weight: ep.Array
    ) -> list[ep.Array]:
        """Θ of each layer, `(member, area, age)`."""
        grown = (length / length[..., -1:]) ** self.cooling
        best = self.young_temperature + (self.old_temperature - self.young_temperature) * grown
        tolerance = (
            self.young_tolerance + (self.old_tolerance - self.young_tolerance) * weight / weight[..., -1:]
        )
        breath = 1 / (1 + self.oxygen_slope ** (oxygen - self.oxygen_threshold))
        return [
            _gaussian(temperature[..., z, None], best, tolerance) * breath[..., z, None]
            for z in range(temperature.shape[2])
        ]

    def capped(self, food: ep.Array) -> ep.Array:
        # Far below 1 the cap does nothing, and its power would underflow slowly.
        excess = np.log1p(np.exp(np.log(np.maximum(food, 1e-6)) * self.sharpness))
        return np.asarray(food * np.exp(excess * (-1 / self.sharpness)))


class SpawningHabitat(ep.Part):
    """Where larvae survive: warm water, food, and enough forage for their parents but not too much."""

    temperature: ep.Array = ep.param("degC", "best surface temperature, T*", default=28.50, areas="none")
    tolerance: ep.Array = ep.param("delta_degC", "tolerance, σ*", default=1.493, gt=0, areas="none")
    food_saturation: ep.Array = ep.param(
        "g2/m4", "square of the larval food that halves it, α", default=5.70e-4, gt=0, areas="none"
    )
    larval_food: ep.Array = ep.param(
        "g*day/mmol",
        "larval food, Λ, for a unit of production: a day's, wet (assumed)",
        default=0.0948,
        ge=0,
        areas="none",
    )
    forage_mean: ep.Array = ep.param(
        "1", "mean of the log-normal curve in surface forage, α_F", default=2.306, areas="none"
    )
    forage_sd: ep.Array = ep.param("1", "its standard deviation, β_F", default=1.534, gt=0, areas="none")

    def index(
        self, surface_temperature: ep.Array, production: ep.Array, surface_forage: ep.Array
    ) -> ep.Array:
        food = (production * self.larval_food) ** 2
        # A log-normal curve scaled to a peak of 1 is a Gaussian in the logarithm about its mode.
        forage = _gaussian(np.log(surface_forage), self.forage_mean - self.forage_sd**2, self.forage_sd)
        warmth = _gaussian(surface_temperature, self.temperature, self.tolerance)
        return np.asarray(warmth * food / (self.food_saturation + food) * forage)
