"""Compiled loops over a stock's cells.

Each takes cells transposed, `(length, age, area, member)`, so that its inner loop runs along memory.
A lane is one area of one member. Tables are `(jump, length, age, lane)`, with one lane if all are alike.
Indices are unsigned, which spares a test for negative ones and lets the loops be vectorised.
"""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.toolkit import compiled

_LEAST = 1e-280  # less is dropped, because arithmetic on denormal numbers is very slow


@compiled
def _sizes(cells: ep.Array) -> tuple[int, int, int]:
    """Length groups, ages and lanes."""
    return cells.shape[0], cells.shape[1], cells.shape[2] * cells.shape[3]


@compiled
def pool(numbers: ep.Array, biomass: ep.Array, out: ep.Array) -> None:
    """Numbers, biomass and mean weight over all ages, into `(3, length, area, member)`."""
    groups, ages, lanes = _sizes(numbers)
    count, mass = numbers.reshape(groups, ages, lanes), biomass.reshape(groups, ages, lanes)
    sums = out.reshape(3, groups, lanes)
    for group in range(groups):
        for k in range(lanes):
            sums[0, group, k] = count[group, 0, k]
        for k in range(lanes):
            sums[1, group, k] = mass[group, 0, k]
        for age in range(1, ages):
            for k in range(lanes):
                sums[0, group, k] += count[group, age, k]
            for k in range(lanes):
                sums[1, group, k] += mass[group, age, k]
        for k in range(lanes):
            sums[2, group, k] = sums[1, group, k] / sums[0, group, k] if sums[0, group, k] > 0 else 0.0


@compiled
def thin(cells: ep.Array, taken: ep.Array, biomass: ep.Array) -> None:
    """Take the share `taken / biomass` of every age; both are `(length, area, member)`."""
    groups, ages, lanes = _sizes(cells)
    amount = cells.reshape(groups, ages, lanes)
    lost, held, left = taken.reshape(groups, lanes), biomass.reshape(groups, lanes), np.empty(lanes)
    for group in range(groups):
        for k in range(lanes):
            left[k] = max(1 - lost[group, k] / held[group, k], 0.0) if held[group, k] > 0 else 1.0
        for age in range(ages):
            for k in range(lanes):
                amount[group, age, k] *= left[k]


@compiled
def migrate(cells: ep.Array, shares: ep.Array) -> None:
    """Move fish in place by `shares[from, to]`."""
    groups, ages, areas, members = cells.shape
    amount, before = cells.reshape(groups * ages, areas, members), np.empty((areas, members))
    for cell in range(len(amount)):
        for area in range(areas):
            for k in range(members):
                before[area, k] = amount[cell, area, k]
                amount[cell, area, k] *= shares[area, area]
        for source in range(areas):
            for area in range(areas):
                share = shares[source, area]
                if share != 0 and area != source:
                    for k in range(members):
                        amount[cell, area, k] += share * before[source, k]


@compiled
def grow(numbers: ep.Array, biomass: ep.Array, survival: ep.Array, shares: ep.Array, gains: ep.Array) -> bool:
    """Let fish die, and move the rest up the length groups. Returns whether any cell has negative weight.

    `survival` is `(1, age, area, member)`, and `gains` are the shares times the tonnes gained. Jumps past
    the top end in the plus group.
    """
    groups, ages, lanes = _sizes(numbers)
    row, alike = ages * lanes, shares.shape[3] == 1
    count, mass, alive = numbers.reshape(groups, row), biomass.reshape(groups, row), survival.reshape(row)
    fish, tonnes, negative = np.zeros(row), np.zeros(row), False
    for to in range(groups - 1, -1, -1):  # from the top, so that what is read has not yet been written
        for source in range(max(to - len(shares) + 1, 0), to + 1):
            n, b = count[source], mass[source]
            for jump in range(to - source, len(shares) if to == groups - 1 else to - source + 1):
                if alike:
                    share, gain = shares[jump, source, 0, 0], gains[jump, source, 0, 0]
                    for k in range(row):
                        fish[k] += share * n[k]
                        tonnes[k] += share * b[k] + gain * n[k]
                else:
                    by_lane, gain_by_lane = shares[jump, source, 0], gains[jump, source, 0]
                    for age in range(ages):
                        for lane in range(lanes):
                            at = np.uint64(age * lanes + lane)
                            fish[at] += by_lane[lane] * n[at]
                            tonnes[at] += by_lane[lane] * b[at] + gain_by_lane[lane] * n[at]
        n, b = count[to], mass[to]
        for k in range(row):
            n[k], fish[k] = fish[k] * (0.0 if fish[k] < _LEAST else alive[k]), 0.0
        for k in range(row):
            negative |= tonnes[k] < 0
            b[k], tonnes[k] = tonnes[k] * (0.0 if abs(tonnes[k]) < _LEAST else alive[k]), 0.0
    return negative


@compiled
def jumped(cells: ep.Array, survival: ep.Array, shares: ep.Array) -> ep.Array:
    """Where these shares of the survivors land. The shares may differ by age."""
    groups, ages, lanes = _sizes(cells)
    count, landed = cells.reshape(groups, ages, lanes), np.zeros((groups, ages, lanes))
    alive = survival.reshape(ages, lanes)
    for group in range(groups):
        for jump in range(len(shares)):
            to = np.uint64(min(group + jump, groups - 1))
            for age in range(ages):
                own = np.uint64(min(age, shares.shape[2] - 1))
                if shares.shape[3] == 1:
                    share = shares[jump, group, own, 0]
                    for k in range(lanes):
                        landed[to, age, k] += share * count[group, age, k] * alive[age, k]
                else:
                    for k in range(lanes):
                        landed[to, age, k] += (
                            shares[jump, group, own, k] * count[group, age, k] * alive[age, k]
                        )
    return landed.reshape(cells.shape)


@compiled
def take(numbers: ep.Array, biomass: ep.Array, leaving: ep.Array) -> ep.Array:
    """Take `leaving` fish out of each cell, cutting it to those there. Returns their tonnes."""
    size = numbers.size
    count, mass, fish, tonnes = (
        numbers.reshape(size),
        biomass.reshape(size),
        leaving.reshape(size),
        np.empty(size),
    )
    for k in range(size):
        share = min(fish[k] / count[k], 1.0) if count[k] > 0 else 0.0
        fish[k], tonnes[k] = count[k] * share, mass[k] * share
        count[k] -= fish[k]
        mass[k] -= tonnes[k]
    return tonnes.reshape(numbers.shape)


@compiled
def scatter(cells: ep.Array, amount: ep.Array, places: ep.Array, shares: ep.Array) -> None:
    """Add shares of `amount[class, area, member]` to the cells, by rows of (class, age, length)."""
    groups, ages, lanes = _sizes(cells)
    own, arriving = cells.reshape(groups, ages, lanes), amount.reshape(len(amount), lanes)
    for place in range(len(places)):
        source, age, group, share = places[place, 0], places[place, 1], places[place, 2], shares[place]
        for k in range(lanes):
            own[group, age, k] += share * arriving[source, k]


@compiled
def age(cells: ep.Array) -> None:
    """Make every fish a year older. The last age keeps its own."""
    groups, ages, lanes = _sizes(cells)
    amount = cells.reshape(groups, ages, lanes)
    for group in range(groups):
        for younger in range(ages - 2, -1, -1):
            source, target = amount[group, younger], amount[group, younger + 1]
            for k in range(lanes):
                target[k] += source[k]
                source[k] = 0.0
