"""Carrying amounts along the faces of a mesh at given rates, by implicit steps or exactly."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import epocpy as ep
from epocpy.plugins.ocean.mesh import Faces, faces_of


class Elimination(NamedTuple):
    """An order in which to eliminate areas from the equations of each sweep, worked out once for a mesh.

    A link joins an area to one that is eliminated later. Its rate outward is stored at twice its
    number, and its rate inward just after.
    """

    sweeps: ep.Array  # where each sweep's pivots begin
    pivots: ep.Array  # areas
    links: ep.Array  # where each pivot's links begin
    others: ep.Array  # the area at the far end of each link
    fills: ep.Array  # where each pivot's detours begin
    detours: ep.Array  # rows of: the link in, the link out, and the rate that takes over the path
    forward: ep.Array  # for each face, the place of its rate from left to right


def elimination(areas: int, left: ep.Array, right: ep.Array, sweep_of_face: ep.Array) -> Elimination:
    sweeps, pivots, links, fills = [0], list[int](), [0], [0]
    others, detours = list[int](), list[tuple[int, int, int]]()
    forward = np.zeros(len(left), dtype=np.int64)
    for sweep in np.unique(sweep_of_face):
        faces = np.flatnonzero(sweep_of_face == sweep)
        pairs = list(zip(left[faces].tolist(), right[faces].tolist(), strict=True))
        order = _fewest_links_first(areas, pairs)
        place: dict[tuple[int, int], int] = {}
        for pivot, later in order:
            for other in later:
                place[pivot, other], place[other, pivot] = 2 * len(others), 2 * len(others) + 1
                others.append(other)
            pivots.append(pivot)
            links.append(len(others))
        for pivot, later in order:
            detours += [
                (place[pivot, i] // 2, place[pivot, j] // 2, place[i, j])
                for i in later
                for j in later
                if i != j
            ]
            fills.append(len(detours))
        forward[faces] = [place[pair] for pair in pairs]
        sweeps.append(len(pivots))
    # Unsigned indices spare the compiled loops a test for negative ones.
    parts = sweeps, pivots, links, others, fills, np.reshape(detours, (-1, 3)), forward
    return Elimination(*(np.array(part, dtype=np.uint32) for part in parts))


def _fewest_links_first(areas: int, pairs: list[tuple[int, int]]) -> list[tuple[int, list[int]]]:
    """Each area with its neighbours when its turn comes. This order keeps the equations sparse."""
    near: list[set[int]] = [set() for _ in range(areas)]
    for one, other in pairs:
        near[one].add(other)
        near[other].add(one)
    waiting = sorted((len(others), area) for area, others in enumerate(near))
    done: dict[int, list[int]] = {}
    while waiting:
        count, area = heapq.heappop(waiting)
        if area not in done and count == len(near[area]):
            done[area] = sorted(near[area])
            for other in done[area]:
                near[other] |= near[area]
                near[other] -= {area, other}
                heapq.heappush(waiting, (len(near[other]), other))
    return list(done.items())


@lru_cache(maxsize=8)
def elimination_of(space: ep.Space, split: bool) -> Elimination:
    faces = faces_of(space)
    return elimination(len(space), faces.left, faces.right, faces.direction * split)


def as_rows(values: ep.Array) -> ep.Array:
    """`(member, area, ...)` as one row of areas for each member and class."""
    return np.ascontiguousarray(np.moveaxis(values, 1, -1), dtype=float).reshape(-1, values.shape[1])


def carry(
    plan: Elimination,
    rates: ep.Array,
    shape: tuple[int, ...],
    amounts: Sequence[ep.Array],
    seconds: float,
    substeps: int,
) -> list[ep.Array]:
    """Where amounts `(member, area, ...)` are after some time.

    `rates` are `(row, face, 2)` a second, forward and back, with a row for each member and class of
    `shape`, which broadcasts against the amounts' leading axes other than the area.
    """
    from epocpy.plugins.ocean.kernels import advance

    moved = []
    for amount in amounts:
        lanes = (len(amount), *amount.shape[2:])
        system = _systems(shape, lanes)
        rows = np.array(np.moveaxis(amount, 1, -1), dtype=float, order="C").reshape(len(system), -1)
        advance(rows, system, np.argsort(system, kind="stable"), rates, seconds / substeps, substeps, plan)
        moved.append(_from_rows(rows, lanes))
    return moved


def carry_exactly(
    faces: Faces, shares: ep.Array, shape: tuple[int, ...], amount: ep.Array, loss: ep.Array, source: ep.Array
) -> tuple[ep.Array, ep.Array]:
    """An amount after a step with a steady loss and source, and its mean over the step.

    `shares` are as the rates of `carry`, but by the step, like the other two. The cost grows with them.
    """
    from epocpy.plugins.ocean.kernels import uniformise

    lanes = (len(amount), *amount.shape[2:])
    rows, losses, sources = (
        as_rows(np.broadcast_to(aligned(values, amount.ndim), amount.shape)).copy()
        for values in (amount, loss, source)
    )
    means = np.zeros_like(rows)
    for row, system in enumerate(_systems(shape, lanes)):
        if np.isfinite(shares[system].sum() + losses[row].sum()):
            uniformise(rows[row], faces, shares[system], losses[row], sources[row], means[row])
        else:  # a member that has failed
            rows[row] = np.nan
    return _from_rows(rows, lanes), _from_rows(means, lanes)


def aligned(values: ep.Array, axes: int) -> ep.Array:
    """With trailing axes of length 1 added or dropped, to make so many."""
    return values.reshape((*values.shape, *[1] * axes)[:axes])


def _systems(shape: tuple[int, ...], lanes: tuple[int, ...]) -> ep.Array:
    """The row of rates for each member and class."""
    return np.broadcast_to(aligned(np.arange(math.prod(shape)).reshape(shape), len(lanes)), lanes).ravel()


def _from_rows(rows: ep.Array, lanes: tuple[int, ...]) -> ep.Array:
    return np.moveaxis(rows.reshape(*lanes, -1), -1, 1)
