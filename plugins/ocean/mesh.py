"""The faces through which the areas of a space exchange water. Lengths are in metres."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import epocpy as ep

METRES_PER_DEGREE = 111_195.08
ALONG_ROWS, ALONG_COLUMNS, DOWNWARD = range(3)


class Faces(NamedTuple):
    """Each face lies between a `left` and a `right` area; a vertical pair has the upper on the left."""

    left: ep.Array
    right: ep.Array
    direction: ep.Array
    section: ep.Array  # its area, m²; a space without layers counts as 1 m deep
    distance: ep.Array  # between the two centres
    nearness: ep.Array  # the left centre's weight in a value at the face
    east: ep.Array  # the mean normal from left to right
    north: ep.Array


def thickness(space: ep.Space) -> ep.Array:
    return np.ones(len(space)) if space.depths is None else space.depths[:, 1] - space.depths[:, 0]


def volumes(space: ep.Space) -> ep.Array:
    return np.asarray(space.sizes * 1e6 * thickness(space))


@lru_cache(maxsize=8)
def faces_of(space: ep.Space) -> Faces:
    pairs = [
        (left, right)
        for left, name in enumerate(space.names)
        for right in map(space.index, space.neighbours[name])
        if left < right and space.patches[left] != space.patches[right]
    ]
    if len(space.columns) > 1 and (space.polygons is None or not pairs):
        raise ep.ModelError(
            f"transport needs to know how the areas of {space} lie; give the space polygons and "
            "neighbours, or use BoxExchange"
        )
    sets = [_stacked(space)]
    if pairs:
        left, right = np.array(pairs).T
        sides = (_between_polygons if space.cells is None else _between_cells)(space, left, right)
        if space.depths is not None:
            tops, bottoms = space.depths.T
            shared = np.minimum(bottoms[left], bottoms[right]) - np.maximum(tops[left], tops[right])
            sides = sides._replace(section=sides.section * np.maximum(shared, 0))
        sets.append(sides)
    return Faces(*(np.concatenate(parts) for parts in zip(*sets, strict=True)))


@lru_cache(maxsize=8)
def edges_of(space: ep.Space) -> tuple[ep.Array, ep.Array, ep.Array, ep.Array]:
    """The length of each area's eastern, western, northern and southern side that is its grid's edge."""
    if space.cells is None or space.grid_edges is None:
        raise ep.ModelError("an open edge needs a grid, made with ep.Space.grid")
    (x, y), (row, column) = space.grid_edges, space.cells.T
    height = np.abs(np.diff(y))[row] * METRES_PER_DEGREE * (not np.isclose(np.ptp(x), 360))
    width = np.abs(np.diff(x))[column] * METRES_PER_DEGREE

    def touches(edges: ep.Array, index: ep.Array, limit: float) -> ep.Array:
        return np.asarray((edges[index] == limit) | (edges[index + 1] == limit))

    east, west = (height * touches(x, column, limit) for limit in (x.max(), x.min()))
    north, south = (
        width * np.cos(np.radians(limit)) * touches(y, row, limit) for limit in (y.max(), y.min())
    )
    return east, west, north, south


def _stacked(space: ep.Space) -> Faces:
    pairs = [pair for column in space.columns for pair in pairwise(column)]
    upper, lower = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    metres, none = thickness(space), np.zeros(len(upper))
    both = metres[upper] + metres[lower]
    direction = np.full(len(upper), DOWNWARD)
    return Faces(
        upper, lower, direction, space.sizes[upper] * 1e6, both / 2, metres[lower] / both, none, none
    )


def _between_cells(space: ep.Space, left: ep.Array, right: ep.Array) -> Faces:
    assert space.cells is not None and space.grid_edges is not None
    x, y = space.grid_edges
    (row, column), (next_row, next_column) = space.cells[left].T, space.cells[right].T
    widths, heights, in_row = np.abs(np.diff(x)), np.abs(np.diff(y)), row == next_row
    shrink = np.cos(np.radians(np.where(in_row, (y[row] + y[row + 1]) / 2, y[np.maximum(row, next_row)])))
    mine = np.where(in_row, widths[column] * shrink, heights[row])
    theirs = np.where(in_row, widths[next_column] * shrink, heights[next_row])
    # Neighbours whose columns are far apart meet where the grid closes on itself.
    onward = np.sign(next_column - column) * np.where(np.abs(next_column - column) > 1, -1, 1)
    return Faces(
        left,
        right,
        np.where(in_row, ALONG_ROWS, ALONG_COLUMNS),
        np.where(in_row, heights[row], widths[column] * shrink) * METRES_PER_DEGREE,
        (mine + theirs) / 2 * METRES_PER_DEGREE,
        theirs / (mine + theirs),
        onward * np.sign(x[1] - x[0]),
        (next_row - row) * np.sign(y[1] - y[0]),
    )


def _between_polygons(space: ep.Space, left: ep.Array, right: ep.Array) -> Faces:
    import shapely

    polygons, centres = np.array(space.polygons), space.centres
    # The unit of a plane is whatever makes its polygons as large as their stated sizes.
    unit = (
        METRES_PER_DEGREE
        if space.geographic
        else np.sqrt(space.sizes.sum() * 1e6 / shapely.area(polygons).sum())
    )
    rows = []
    for one, other in zip(left, right, strict=True):
        middles, outward = _border(polygons[one], polygons[other], space.geographic)
        if not len(middles):
            raise ep.ModelError(
                f"the neighbours {space.names[one]!r} and {space.names[other]!r} share no border"
            )
        ends = centres[[one, other]]
        reach = ends - middles.mean(axis=0)
        if space.geographic:
            outward[:, 1] *= np.cos(np.radians(middles[:, 1]))
            reach[:, 0] = ((reach[:, 0] + 180) % 360 - 180) * np.cos(np.radians(ends[:, 1].mean()))
        length, (near, far) = np.hypot(*outward.T).sum(), np.hypot(*reach.T)
        apart = max(np.hypot(*(reach[1] - reach[0])), (near + far) / 2)  # one may wrap round the other
        rows.append((length * unit, apart * unit, far / (near + far), *(outward.sum(axis=0) / length)))
    return Faces(left, right, np.full(len(left), ALONG_ROWS), *np.array(rows).T)


def _border(one: Any, other: Any, geographic: bool) -> tuple[ep.Array, ep.Array]:
    """The middle of each side of `one` that `other` touches, and its outward normal times its length."""
    import shapely
    from shapely.affinity import translate
    from shapely.geometry.polygon import orient

    # Corners that meet the middle of a side rarely do so exactly.
    slack = 1e-3 * np.sqrt(min(one.area, other.area))
    laps = (0, -360, 360) if geographic else (0,)
    reach = shapely.union_all([translate(other, lap) for lap in laps]).buffer(slack)
    rings = [shapely.get_coordinates(r) for p in shapely.get_parts(one) for r in shapely.get_rings(orient(p))]
    sides = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    sides = sides[(sides[:, 0] != sides[:, 1]).any(axis=1)]
    along = sides[:, 1] - sides[:, 0]
    touched = shapely.intersection(shapely.linestrings(sides), reach)
    shares = shapely.length(touched) / np.hypot(*along.T)
    kept = (shares > 0.99) | (shapely.length(touched) > 10 * slack)
    outward = along[kept, ::-1] * (1, -1) * shares[kept, None]
    return shapely.get_coordinates(shapely.centroid(touched[kept])), outward
