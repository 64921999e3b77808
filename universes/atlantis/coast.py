"""An invented coast and two invented fish."""

from __future__ import annotations

import epocpy as ep
from epocpy.plugins.atlantis.life_history import LifeHistory

# Corners in km, and the depth of the bed.
BOXES = {
    "bay": ([(0, 20), (25, 10), (25, 50), (0, 40)], 20.0),
    "north": ([(25, 30), (60, 30), (60, 60), (25, 60)], 60.0),
    "south": ([(25, 0), (60, 0), (60, 30), (25, 30)], 80.0),
    "offshore": ([(60, 0), (95, 0), (95, 60), (60, 60)], 150.0),
}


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


SPECIES = {
    "sardine": LifeHistory(90, 0.6, 6, 1, 0.35, 1.5, 12.0, 1.7, 3.0),
    "hake": LifeHistory(3000, 0.3, 10, 3, 0.2, 0.4, 1.5, 0.85, 1.2),
}
