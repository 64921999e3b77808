"""The effect of temperature on growth."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.delay_difference import SMOM


class GrowthMultiplier(ep.Environment):
    """A multiplier on growth that falls away from the best temperature: `α₂ − α₁ (T − T₀)²`, but not below 0.

    The defaults are those for krill. The source's equation A4.3 has lost its square in print.
    """

    citation: ClassVar[str] = SMOM

    value: ep.Array = ep.state("1", "growth rate multiplier, GRM", ge=0)
    temperature: ep.Array = ep.param("degC", "sea surface temperature, T")
    optimum: ep.Array = ep.param("degC", "temperature of fastest growth, T₀", default=1.0)
    curvature: ep.Array = ep.param(
        "1/degC2", "fall with the squared distance from it, α₁", default=0.016, ge=0
    )
    peak: ep.Array = ep.param("1", "multiplier at that temperature, α₂", default=1.047, ge=0)

    def setup(self) -> None:
        self.value = np.maximum(self.peak - self.curvature * (self.temperature - self.optimum) ** 2, 0.0)

    def act(self, step: ep.Step) -> None:
        self.setup()
