"""Carrying values from one space to another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.space import EARTH_RADIUS, Patch, Space
from epocpy.errors import ModelError, listing

Shares: TypeAlias = dict[tuple[int, int], float]
LARGEST_DENSE = 10_000  # entries; below this a dense product is the faster
WHOLE = 1 - 1e-6  # polygons that tile each other miss 1 by rounding


class AreaMatrix:
    """A linear map along the area axis: `out[:, j] = Σ_i entries[i, j] × values[:, i]`."""

    def __init__(self, entries: Shares, shape: tuple[int, int]) -> None:
        self.entries, self.shape = entries, shape
        self.is_identity = shape[0] == shape[1] and entries == {(i, i): 1.0 for i in range(shape[0])}
        self._sparse = shape[0] * shape[1] > LARGEST_DENSE
        self._matrix: Any
        if self._sparse:
            from scipy.sparse import csr_array

            rows, columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
            self._matrix = csr_array((np.array(list(entries.values())), (columns, rows)), shape=shape[::-1])
        else:
            self._matrix = self.dense().T.copy()

    def dense(self) -> Array:
        matrix = np.zeros(self.shape)
        for at, value in self.entries.items():
            matrix[at] = value
        return matrix

    def transposed(self) -> AreaMatrix:
        return AreaMatrix({(j, i): value for (i, j), value in self.entries.items()}, self.shape[::-1])

    def __call__(self, values: Array) -> Array:
        if self.is_identity:
            return values
        members, areas, *classes = values.shape
        if areas != self.shape[0]:
            values = np.broadcast_to(values, (members, self.shape[0], *classes))
        if not self._sparse:
            return np.asarray(self._matrix @ values.T).T
        flat = self._matrix @ np.swapaxes(values, 0, 1).reshape(self.shape[0], -1)
        return np.asfortranarray(np.swapaxes(flat.reshape(-1, members, *classes), 0, 1))


@lru_cache(maxsize=256)
def splitting(source: Space, target: Space, *, whole: bool = False) -> AreaMatrix:
    """Splits and sums amounts. With `whole`, none of `source` may lie outside `target`."""
    shares = _shares(source, target)
    inside = _totals(shares, len(source))
    if whole:
        _require(source, inside >= WHOLE, f"would be lost, lying partly or wholly outside {target}")
    else:
        _require(target, _totals(_shares(target, source), len(target)) > 0, f"lie outside {source}")
    scale = np.where(inside >= WHOLE, inside, 1.0)
    return AreaMatrix({at: share / scale[at[0]] for at, share in shares.items()}, (len(source), len(target)))


@lru_cache(maxsize=256)
def averaging(source: Space, target: Space) -> AreaMatrix:
    """Averages densities over the part of each `target` area that `source` covers."""
    shares = _shares(target, source)
    covered = _totals(shares, len(target))
    _require(target, covered > 0, f"lie outside {source}")
    return AreaMatrix(
        {(i, j): share / covered[j] for (j, i), share in shares.items()}, (len(source), len(target))
    )


def _require(space: Space, fine: Array, complaint: str) -> None:
    if not fine.all():
        raise ModelError(f"the areas {listing(np.array(space.names)[~fine])} {complaint}")


def _totals(shares: Shares, count: int) -> Array:
    return np.bincount([row for row, _ in shares], list(shares.values()), count)


def _shares(one: Space, other: Space) -> Shares:
    """The share of each area of `one` that lies in each area of `other`."""
    if one == other:
        return {(index, index): 1.0 for index in range(len(one))}
    drawn = one.polygons is not None and other.polygons is not None
    flat = _by_patches(one, other)
    if drawn and not one.overlaps and not other.overlaps and not _nested(one, other):
        flat = _by_geometry(one, other)
    if not flat:
        raise ModelError(
            f"no overlap is known between {one} and {other}; make one from the other with merged() or "
            "subset(), give both polygons, or give a table to overlapping()"
        )
    return _by_depth(flat, one, other)


def _nested(one: Space, other: Space) -> bool:
    mine, theirs = ({patch for area in space.patches for patch in area} for space in (one, other))
    return mine <= theirs or theirs <= mine


def _by_patches(one: Space, other: Space) -> Shares:
    holders: dict[Patch, list[tuple[int, float]]] = defaultdict(list)
    for index, patches in enumerate(other.patches):
        for patch in patches:
            holders[patch].append((index, patch[1]))
    own = {patch for patches in one.patches for patch in patches}
    tabled: dict[Patch, list[tuple[int, float]]] = defaultdict(list)
    for pair, size in (one.overlaps | other.overlaps).items():
        for mine, theirs in (pair, pair[::-1]):
            if mine not in holders and theirs not in own:
                tabled[mine] += [(index, size) for index, _ in holders.get(theirs, ())]
    shares: Shares = defaultdict(float)
    for row, patches in enumerate(one.patches):
        for patch in patches:
            for column, size in holders.get(patch) or tabled[patch]:
                shares[row, column] += size / one.sizes[row]
    return dict(shares)


def _by_geometry(one: Space, other: Space) -> Shares:
    import shapely

    if one.geographic != other.geographic:
        raise ModelError(f"of {one} and {other}, one is drawn in degrees and the other on a plane")

    mine, theirs = np.array(one.polygons), np.array(other.polygons)
    measure = surface if one.geographic else shapely.area
    whole, shares = measure(mine), defaultdict[tuple[int, int], float](float)
    for rows, columns, common in intersections(mine, theirs, one.geographic):
        for i, j, part in zip(rows.tolist(), columns.tolist(), measure(common) / whole[rows], strict=True):
            if part > 1e-12:
                shares[i, j] += float(part)
    return dict(shares)


def surface(polygons: Array) -> Array:
    """The km² of polygons drawn in degrees."""
    import shapely

    def equal_area(points: Array) -> Array:
        x, y = np.radians(points.T)
        return np.column_stack([x * EARTH_RADIUS, np.sin(y) * EARTH_RADIUS])

    return np.asarray(shapely.area(shapely.transform(shapely.segmentize(polygons, 0.25), equal_area)))


def intersections(mine: Array, theirs: Array, geographic: bool) -> Iterator[tuple[Array, Array, Array]]:
    """The positions of polygons that meet, and what they share, whichever way each counts longitude."""
    import shapely

    tree = shapely.STRtree(theirs)
    for lap in (0, -360, 360) if geographic else (0,):
        shifted = shapely.transform(mine, partial(np.add, (lap, 0)))
        rows, columns = tree.query(shifted, predicate="intersects")
        yield rows, columns, shapely.intersection(shifted[rows], theirs[columns])


def _by_depth(flat: Shares, one: Space, other: Space) -> Shares:
    """Shares of volume. An area with no layers stands for its whole water column."""
    if other.depths is None:
        return flat
    if one.depths is None:
        thickness = other.depths[:, 1] - other.depths[:, 0]
        column: dict[tuple[Patch, ...], float] = defaultdict(float)
        for patches, metres in zip(other.patches, thickness, strict=True):
            column[patches] += metres
        return {(i, j): share * thickness[j] / column[other.patches[j]] for (i, j), share in flat.items()}
    shares = {}
    for (i, j), share in flat.items():
        (top, bottom), (upper, lower) = one.depths[i], other.depths[j]
        if (common := min(bottom, lower) - max(top, upper)) > 0:
            shares[i, j] = share * common / (bottom - top)
    return shares
