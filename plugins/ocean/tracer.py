"""A substance that the water carries."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio


class Tracer(ep.Biota):
    """A dye, a pollutant or anything else that is released, decays and drifts. Give it a `movement`."""

    terms: ClassVar[tuple[str, ...]] = ("outside",)

    biomass: ep.Array = ep.state("t", "amount in the water", default=0.0, ge=0)
    load: ep.Array = ep.param("t/yr", "release from land or air", default=0.0, ge=0)
    decay: ep.Array = ep.param("1/yr", "rate of loss, by decay or to the open sea", default=0.0, ge=0)

    def advance(self, step: ep.Step) -> None:
        gone = -np.expm1(-self.decay * step.years)
        self.biomass += self.load * ratio(gone, self.decay, step.years) - gone * self.biomass
        step.book("outside", self.load * step.years)
