"""SEAPODYM's selectivities by length, beside the toolbox's logistic curve."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.plugins.fishery import Selectivity
from epocpy.toolkit import Party


class SaturatingByLength(Selectivity):
    """`ℓ / (k + ℓ)`."""

    half: ep.Array = ep.param("cm", "length at which it is 0.5, k", gt=0, areas="none")

    def select(self, prey: Party) -> ep.Array:
        length = prey.trait("length")
        return np.asarray(length / (self.half + length))


class DomeByLength(Selectivity):
    """A Gaussian dome whose right side falls only to a floor."""

    peak: ep.Array = ep.param("cm", "length at which it is 1", gt=0, areas="none")
    width: ep.Array = ep.param("cm", "standard deviation", gt=0, areas="none")
    floor: ep.Array = ep.param("1", "its value for the largest fish", default=0.0, ge=0, le=1, areas="none")

    def select(self, prey: Party) -> ep.Array:
        length = prey.trait("length")
        floor = self.floor * (length > self.peak)
        return np.asarray(floor + (1 - floor) * np.exp(-0.5 * ((length - self.peak) / self.width) ** 2))
