"""How much of each area of a space lies in each cell and level of a product's grid."""

from __future__ import annotations

from typing import Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.overlap import intersections, surface
from epocpy.core.space import EARTH_RADIUS, Space
from epocpy.errors import ModelError


def shared_lengths(spans: Array, edges: Array) -> Array:
    """The length that each span `(n, 2)` shares with each interval between edges."""
    low, high = np.minimum(edges[:-1], edges[1:]), np.maximum(edges[:-1], edges[1:])
    shared = np.minimum(spans.max(axis=1)[:, None], high) - np.maximum(spans.min(axis=1)[:, None], low)
    # Edges that are meant to coincide miss by rounding, which must not let land borrow from the sea.
    return np.where(shared > 1e-4 * np.minimum(high - low, np.ptp(spans, axis=1)[:, None]), shared, 0.0)


def shared_surface(space: Space, longitudes: Array, latitudes: Array) -> Any:
    """A sparse matrix of km², from each area to each cell, row by row."""
    from scipy import sparse

    if space.polygons is None or not space.geographic:
        raise ModelError(f"gridded forcing needs areas drawn in degrees, and those of {space} are not")
    if space.cells is None or space.grid_edges is None:
        return _by_polygons(np.array(space.polygons), longitudes, latitudes)
    x, y = (np.column_stack([edges[:-1], edges[1:]]) for edges in space.grid_edges)
    across = np.sum([shared_lengths(x + lap, longitudes) for lap in (-360, 0, 360)], axis=0)
    along = shared_lengths(np.sin(np.radians(y)), np.sin(np.radians(latitudes))) * EARTH_RADIUS**2
    whole = sparse.kron(sparse.csr_array(along), sparse.csr_array(np.radians(across)), format="csr")
    return whole[space.cells[:, 0] * len(x) + space.cells[:, 1]]


def _by_polygons(polygons: Array, x: Array, y: Array) -> Any:
    import shapely
    from scipy import sparse

    bounds = shapely.bounds(polygons)
    near_x = np.any([shared_lengths(bounds[:, ::2] + lap, x).any(axis=0) for lap in (-360, 0, 360)], axis=0)
    rows, columns = np.nonzero(np.outer(shared_lengths(bounds[:, 1::2], y).any(axis=0), near_x))
    cells = shapely.box(x[columns], y[rows], x[columns + 1], y[rows + 1])
    areas, met, common = map(np.concatenate, zip(*intersections(polygons, cells, True), strict=True))
    solid = shapely.area(common) > 1e-9 * shapely.area(polygons)[areas]
    places = areas[solid], (rows * (len(x) - 1) + columns)[met[solid]]
    return sparse.csr_array(
        (surface(common[solid]), places), shape=(len(polygons), (len(x) - 1) * (len(y) - 1))
    )
