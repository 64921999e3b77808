"""A vertebrate from a few figures of its life history. The rules of thumb here are assumed."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.atlantis.vertebrate import Vertebrate
from epocpy.plugins.biota import BevertonHoltAlphaBeta
from epocpy.plugins.curves.formulas import von_bertalanffy
from epocpy.plugins.ersem.fish import FLESH

WELL_FED, EFFICIENCY = 2.65, 0.6


@attrs.frozen
class LifeHistory:
    """A life history, from which rough parameters for each age class of a `Vertebrate` follow."""

    grams: float  # greatest weight
    growth_rate: float  # von Bertalanffy's K
    classes: int
    maturity_age: int
    mortality: float
    respiration: float
    density: float  # t/km² at the start
    renewal: float  # most recruits, over the first state's youngest class
    half_saturation: float  # mg of available prey nitrogen in a m³

    def element(self, name: str, space: ep.Space, **values: Any) -> Vertebrate:
        ages = np.arange(self.classes)

        def nitrogen(age: Any) -> Any:
            return (
                self.grams * 1000 * FLESH["nitrogen"] * von_bertalanffy(age, 1.0, self.growth_rate, -0.3) ** 3
            )

        mature = np.clip((ages - self.maturity_age + 1) / 2, 0, 1)
        middle, alive = nitrogen(ages + 0.6), np.exp(-(self.mortality + 0.2) * ages)
        need = nitrogen(ages + 1) - nitrogen(ages) + (self.respiration + 0.2 * mature) * middle
        max_growth = 1.7 * need / 365
        columns = np.zeros(len(space))
        for column in space.columns:
            columns[column] = space.sizes[column] / len(column)
        tonnes = alive * middle * 1e-9 / FLESH["nitrogen"]
        youngest = self.density * columns / tonnes.sum()
        spawn = 0.2 * youngest * (tonnes * mature).sum()
        return Vertebrate(
            name,
            classes=self.classes,
            numbers=np.outer(youngest, alive),
            structure=dict(enumerate(middle / (1 + WELL_FED))),
            max_growth=dict(enumerate(max_growth)),
            clearance=dict(enumerate(max_growth / (EFFICIENCY * self.half_saturation))),
            maturity=dict(enumerate(mature)),
            efficiency=EFFICIENCY,
            well_fed=WELL_FED,
            respiration=self.respiration,
            mortality=self.mortality,
            spawn_share=0.25,
            recruit_weight=float(nitrogen(0.2)),
            recruitment=BevertonHoltAlphaBeta(
                max_recruits=self.renewal * youngest, half_saturation=0.15 * spawn, sd=0.2
            ),
            **values,
        )
