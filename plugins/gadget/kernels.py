"""Compiled loops over a stock's cells.

Each takes cells transposed, `(length, age, area, member)`, and tables `(jump, length, age, area × member)`,
so that its inner loop runs along memory.
"""

from __future__ import annotations

import numba
import numpy as np

import epocpy as ep


@numba.njit(cache=True, error_model="numpy")
def pool(numbers: ep.Array, biomass: ep.Array, out: ep.Array) -> None:
    """Numbers, biomass and mean weight over all ages, into `(3, length, area, member)`."""
    groups, ages, areas, members = numbers.shape
    width = areas * members
    count, mass = numbers.reshape(groups, ages, width), biomass.reshape(groups, ages, width)
    sums = out.reshape(3, groups, width)
    sums[:2] = 0.0
    for group in range(groups):
        fish, tonnes, weight = sums[0, group], sums[1, group], sums[2, group]
        for age in range(ages):
            for k in range(width):
                fish[k] += count[group, age, k]
                tonnes[k] += mass[group, age, k]
        for k in range(width):
            weight[k] = tonnes[k] / fish[k] if fish[k] > 0 else 0.0


@numba.njit(cache=True, error_model="numpy")
def thin(cells: ep.Array, taken: ep.Array, biomass: ep.Array) -> None:
    """Take the share `taken / biomass` of every age; both are `(length, area, member)`."""
    groups, ages, areas, members = cells.shape
    width = areas * members
    amount = cells.reshape(groups, ages, width)
    lost, held, left = taken.reshape(groups, width), biomass.reshape(groups, width), np.empty(width)
    for group in range(groups):
        for k in range(width):
            left[k] = max(1 - lost[group, k] / held[group, k], 0.0) if held[group, k] > 0 else 1.0
        for age in range(ages):
            for k in range(width):
                amount[group, age, k] *= left[k]


@numba.njit(cache=True, error_model="numpy")
def grow(numbers: ep.Array, biomass: ep.Array, shares: ep.Array, gains: ep.Array) -> bool:
    """Move fish up the length groups in place. Returns whether any cell is left with negative weight.

    `gains` are the shares times the tonnes gained. Jumps past the top end in the plus group.
    """
    groups, ages, areas, members = numbers.shape
    width = areas * members
    count, mass = numbers.reshape(groups, ages, width), biomass.reshape(groups, ages, width)
    fish, tonnes, negative = np.empty(width), np.empty(width), 0
    for to in range(groups - 1, -1, -1):  # from the top, so that what is read has not yet been written
        for age in range(ages):
            fish[:], tonnes[:] = 0.0, 0.0
            for source in range(max(to - len(shares) + 1, 0), to + 1):
                n, b = count[source, age], mass[source, age]
                for jump in range(to - source, len(shares) if to == groups - 1 else to - source + 1):
                    share, gain = shares[jump, source, 0], gains[jump, source, 0]
                    for k in range(width):
                        fish[k] += share[k] * n[k]
                        tonnes[k] += share[k] * b[k] + gain[k] * n[k]
            for k in range(width):
                count[to, age, k], mass[to, age, k] = fish[k], tonnes[k]
                negative += tonnes[k] < 0
    return negative > 0


@numba.njit(cache=True, error_model="numpy")
def jumped(cells: ep.Array, shares: ep.Array) -> ep.Array:
    """Where these shares of the fish land. The shares may differ by age."""
    groups, ages, areas, members = cells.shape
    width = areas * members
    count, landed = cells.reshape(groups, ages, width), np.zeros((groups, ages, width))
    for group in range(groups):
        for jump in range(len(shares)):
            for age in range(ages):
                share = shares[jump, group, min(age, shares.shape[2] - 1)]
                source, target = count[group, age], landed[min(group + jump, groups - 1), age]
                for k in range(width):
                    target[k] += share[k] * source[k]
    return landed.reshape(cells.shape)


@numba.njit(cache=True, error_model="numpy")
def scatter(cells: ep.Array, amount: ep.Array, places: ep.Array) -> None:
    """Add `amount[class, area, member]` to the cells, by the shares `places[class, age, length]`."""
    for source, age, group in np.argwhere(places):
        share = places[source, age, group]
        for area in range(cells.shape[2]):
            for member in range(cells.shape[3]):
                cells[group, age, area, member] += share * amount[source, area, member]


@numba.njit(cache=True, error_model="numpy")
def age(cells: ep.Array) -> None:
    """Make every fish a year older. The last age keeps its own."""
    groups, ages, areas, members = cells.shape
    amount = cells.reshape(groups, ages, areas * members)
    for group in range(groups):
        for younger in range(ages - 2, -1, -1):
            source, target = amount[group, younger], amount[group, younger + 1]
            for k in range(areas * members):
                target[k] += source[k]
                source[k] = 0.0
