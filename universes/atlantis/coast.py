"""An invented coast and two invented fish."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.atlantis import Vertebrate
from epocpy.plugins.biota import BevertonHoltAlphaBeta
from epocpy.plugins.ersem.fish import FLESH
from epocpy.plugins.ocean import AdvectionDiffusion

# Corners in km, and the depth of the bed.
BOXES = {
    "bay": ([(0, 20), (25, 10), (25, 50), (0, 40)], 20.0),
    "north": ([(25, 30), (60, 30), (60, 60), (25, 60)], 60.0),
    "south": ([(25, 0), (60, 0), (60, 30), (25, 30)], 80.0),
    "offshore": ([(60, 0), (95, 0), (95, 60), (60, 60)], 150.0),
}
WELL_FED, EFFICIENCY = 2.65, 0.6


def boxes() -> tuple[ep.Space, dict[str, float]]:
    import shapely

    polygons = {name: shapely.Polygon(corners) for name, (corners, _) in BOXES.items()}
    space = ep.Space(
        {name: polygon.area for name, polygon in polygons.items()},
        polygons=polygons,
        neighbours={"north": ["bay", "south", "offshore"], "south": ["bay", "offshore"]},
        geographic=False,
    )
    return space, {name: bed for name, (_, bed) in BOXES.items()}


@attrs.frozen
class Species:
    """A life history, from which the parameters of each age class follow."""

    grams: float  # greatest weight
    growth: float  # von Bertalanffy's K
    classes: int
    maturity: int
    mortality: float
    respiration: float
    density: float  # t/km² at the start
    renewal: float  # most recruits, over the first state's youngest class
    half_saturation: float  # mg of available prey nitrogen in a m³

    def element(self, name: str, space: ep.Space, **values: Any) -> Vertebrate:
        ages = np.arange(self.classes)

        def nitrogen(age: Any) -> Any:
            return self.grams * 1000 * FLESH["nitrogen"] * (-np.expm1(-self.growth * (age + 0.3))) ** 3

        mature = np.clip((ages - self.maturity + 1) / 2, 0, 1)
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
            recruit_weight=nitrogen(0.2),
            recruitment=BevertonHoltAlphaBeta(
                max_recruits=self.renewal * youngest, half_saturation=0.15 * spawn, sd=0.2
            ),
            movement=AdvectionDiffusion(diffusivity=50.0, mixing=2e-3, substeps=1),
            **values,
        )


SPECIES = {
    "sardine": Species(90, 0.6, 6, 1, 0.35, 1.5, 12.0, 1.7, 3.0),
    "hake": Species(3000, 0.3, 10, 3, 0.2, 0.4, 1.5, 0.85, 1.2),
}
