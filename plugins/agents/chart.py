"""Positions on a space: which area a point is in, and distances in kilometres."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ocean.mesh import METRES_PER_DEGREE

KM_PER_DEGREE = METRES_PER_DEGREE / 1e3
DAYS = 365.0  # in a year
LAND, BEYOND = -1, -2  # in no area: within the bounds of the space, and outside them


class Chart:
    """Coordinates are the space's own: degrees east and north, or kilometres if it is not geographic."""

    def __init__(self, space: ep.Space) -> None:
        import shapely

        if space.polygons is None or space.depths is not None:
            raise ep.ModelError(
                "it needs positions, so its space must be a grid or have polygons, and no layers"
            )
        self.space, self.geographic = space, space.geographic
        self.polygons: Any = np.array(space.polygons, dtype=object)
        self.boxes: ep.Array = shapely.bounds(self.polygons)
        self.centres: ep.Array = shapely.get_coordinates(shapely.centroid(self.polygons))
        self._tree = shapely.STRtree(self.polygons)
        self._low, self._high = self.boxes[:, :2].min(axis=0), self.boxes[:, 2:].max(axis=0)
        self.grid: ep.Array | None = None  # the area of each (row, column), both rising
        if space.grid_edges is not None and space.cells is not None:
            x, y = space.grid_edges
            grid = np.full((len(y) - 1, len(x) - 1), LAND)
            grid[*space.cells.T] = np.arange(len(space))
            self.grid = grid[:: 1 if y[0] < y[-1] else -1, :: 1 if x[0] < x[-1] else -1]
            self._edges = np.sort(x), np.sort(y)
            self._low, self._high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])

    def locate(self, x: ep.Array, y: ep.Array) -> ep.Array:
        within = (x >= self._low[0]) & (x < self._high[0]) & (y >= self._low[1]) & (y < self._high[1])
        areas = np.where(within, LAND, BEYOND)
        if self.grid is not None:
            columns, rows = (
                np.searchsorted(e, at[within], "right") - 1 for e, at in zip(self._edges, (x, y), strict=True)
            )
            areas[within] = self.grid[rows, columns]
        else:
            import shapely

            points, found = self._tree.query(np.asarray(shapely.points(x, y)), "intersects")
            areas[points] = found
        return areas

    def scatter(self, areas: ep.Array, random: np.random.Generator) -> tuple[ep.Array, ep.Array]:
        """A point anywhere in each of these areas."""
        points, waiting = np.empty((len(areas), 2)), np.arange(len(areas))
        for _ in range(10_000):
            boxes = self.boxes[areas[waiting]]
            points[waiting] = random.uniform(boxes[:, :2], boxes[:, 2:])
            waiting = waiting[self.locate(*points[waiting].T) != areas[waiting]]
            if not len(waiting):
                return points[:, 0], points[:, 1]
        raise ep.ModelError(
            f"no point can be found in {self.space.names[areas[waiting[0]]]!r}; do areas overlap?"
        )

    def km_per_unit(self, y: ep.Array) -> tuple[ep.Array | float, float]:
        """Eastwards and northwards."""
        return (KM_PER_DEGREE * np.cos(np.radians(y)), KM_PER_DEGREE) if self.geographic else (1.0, 1.0)

    def shifted(self, x: ep.Array, y: ep.Array, east: ep.Array, north: ep.Array) -> tuple[ep.Array, ep.Array]:
        along, up = self.km_per_unit(y)
        return x + east / along, y + north / up

    def distance(self, x: ep.Array, y: ep.Array, other_x: Any, other_y: Any) -> ep.Array:
        """In a straight line, on the plane at the mean latitude."""
        along, up = self.km_per_unit((y + other_y) / 2)
        return np.asarray(np.hypot((x - other_x) * along, (y - other_y) * up))


@lru_cache(maxsize=8)
def _chart(space: ep.Space, geographic: bool) -> Chart:
    return Chart(space)


def chart_of(part: ep.Part) -> Chart:
    """The chart of a running part's space."""
    space = part.context.space
    return _chart(space, space.geographic)
