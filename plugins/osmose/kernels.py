"""The compiled loops: deaths within each cell, moves between cells, and totals by class."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from epocpy import Array
from epocpy.plugins.osmose.table import (
    AGE,
    CELL,
    LENGTH,
    LEVEL,
    NUMBERS,
    OUTSIDE,
    RANGE,
    SPECIES,
    WEIGHT,
)
from epocpy.toolkit import compiled, inlined

# Columns of `risks`, a row for each school. The rates are for one sub-step.
RATION, SHORTEST, LONGEST, STAGE, HIDDEN, STARVES, DIES, FISHED, CLAIMED, DRAINED = range(10)
RISKS = 10
# Columns of `fates`, in tonnes but for SUCCESS. LEVELS is the fish eaten times their trophic level.
EATEN, STARVED, DIED, CAUGHT, TAKEN, DRAWN, SUCCESS, HUNTED, LEVELS = range(9)
FATES = 9
_ORDERS = np.array(list(permutations(range(4))), dtype=np.uint8)


@inlined
def _below(state: np.uint64, limit: int) -> tuple[np.uint64, int]:
    """The next state of a SplitMix64 stream, and a whole number below `limit`.

    A call to numpy's generator costs several times the event that it orders, so that only seeds this.
    """
    state = state + np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, int(np.int64(((bits >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32)))


@compiled
def by_cell_and_length(schools: Array, cells: int) -> tuple[Array, Array]:
    """The rows in the domain in that order, and where each cell's begin."""
    starts = np.zeros(cells + 1, np.int64)
    for row in range(len(schools)):
        if schools[row, CELL] >= 0:
            starts[int(schools[row, CELL]) + 1] += 1
    starts = np.cumsum(starts)
    order, filled = np.empty(starts[-1], np.int64), starts[:-1].copy()
    lengths = np.empty(starts[-1])
    for row in range(len(schools)):
        cell, length = int(schools[row, CELL]), schools[row, LENGTH]
        if cell >= 0:
            place = filled[cell]
            filled[cell] += 1
            while place > starts[cell] and lengths[place - 1] > length:
                order[place], lengths[place] = order[place - 1], lengths[place - 1]
                place -= 1
            order[place], lengths[place] = row, length
    return order, starts


@compiled
def compete(
    schools: Array,
    risks: Array,
    access: Array,
    food: Array,
    food_sizes: Array,
    species: int,
    substeps: int,
    seed: np.uint64,
) -> tuple[Array, Array, Array]:
    """Predation, starvation, other deaths and fishing in random order. Numbers change in place.

    `access` is (prey stage or resource, predator stage), and `food` (resource, cell). Returns the fates,
    what each school ate of each resource, and the tonnes eaten by (predator × prey species, cell).
    """
    resources, cells = food.shape
    order, starts = by_cell_and_length(schools, cells)
    fates, grazed = np.zeros((len(schools), FATES)), np.zeros((len(schools), resources))
    flows = np.zeros((species * species, cells))
    most = int(np.max(starts[1:] - starts[:-1]))
    # A cell's schools are in order of length, so each one's prey are a run of them.
    first, width, offset = np.zeros(most, np.uint64), np.zeros(most, np.uint64), np.zeros(most, np.uint64)
    reach, bitten = np.empty(16 * most), np.empty(16 * most)
    open_food, grazing = np.empty((most, resources)), np.empty((most, resources))
    grazes = np.zeros(most, np.bool_)
    mass, lengths, stage = np.empty(most), np.empty(most), np.empty(most, np.uint64)
    risk, fate = np.empty((most, RISKS)), np.empty((most, FATES))
    turns, stock = np.empty((4, most), np.uint32), np.empty(resources)
    state = np.uint64(seed)
    for cell in range(cells):
        rows = order[starts[cell] : starts[cell + 1]]
        count = len(rows)
        for i in range(count):
            for column in range(RISKS):
                risk[i, column] = risks[rows[i], column]
            lengths[i], stage[i] = schools[rows[i], LENGTH], risk[i, STAGE]
            mass[i] = 0.0 if risk[i, HIDDEN] > 0 else schools[rows[i], NUMBERS] * schools[rows[i], WEIGHT]
            turns[:, i] = i
        used = 0
        for j in range(count):
            low = high = 0
            if risk[j, RATION] > 0:
                for i in range(count):
                    low += lengths[i] < risk[j, SHORTEST]
                    high += lengths[i] < risk[j, LONGEST]
            first[j], width[j], offset[j] = low, max(high - low, 0), used
            used += max(high - low, 0)
        if used > len(reach):
            reach, bitten = np.empty(2 * used), np.empty(2 * used)
        for j in range(count):
            for k in range(width[j]):
                prey = first[j] + k
                reach[offset[j] + k] = 0.0 if prey == j else access[stage[prey], stage[j]]
            grazes[j] = False
            for r in range(resources):
                shared = min(food_sizes[1, r], risk[j, LONGEST]) - max(food_sizes[0, r], risk[j, SHORTEST])
                share = max(shared, 0.0) / (food_sizes[1, r] - food_sizes[0, r])
                open_food[j, r] = share * access[len(access) - resources + r, stage[j]]
                grazes[j] |= open_food[j, r] > 0
        bitten[:used], grazing[:count], fate[:count], stock[:] = 0.0, 0.0, 0.0, food[:, cell]
        for _ in range(substeps):
            for i in range(count):
                mass[i] += risk[i, HIDDEN]
            for i in range(count - 1, 0, -1):
                for cause in range(4):
                    state, other = _below(state, i + 1)
                    turns[cause, i], turns[cause, other] = turns[cause, other], turns[cause, i]
            for position in range(count):
                state, pick = _below(state, 24)
                for slot in range(4):
                    cause = _ORDERS[pick, slot]
                    j = turns[cause, position]
                    if cause:
                        # Starvation, other deaths and fishing lie in this order in both tables.
                        lost = mass[j] * risk[j, STARVES + cause - 1]
                        mass[j] -= lost
                        fate[j, STARVED + cause - 1] += lost
                        continue
                    if risk[j, CLAIMED] + risk[j, DRAINED] > 0:
                        lost = mass[j] * risk[j, CLAIMED]
                        drawn = min(risk[j, DRAINED], mass[j] - lost)
                        mass[j] = mass[j] - lost - drawn
                        fate[j, TAKEN] += lost
                        fate[j, DRAWN] += drawn
                    ration, available = risk[j, RATION] * mass[j], 0.0
                    low_prey, at = first[j], offset[j]
                    for k in range(width[j]):
                        available += reach[at + k] * mass[low_prey + k]
                    if grazes[j]:
                        for r in range(resources):
                            available += open_food[j, r] * stock[r]
                    if ration <= 0 or available <= 0:
                        continue
                    share = min(ration / available, 1.0)
                    fate[j, SUCCESS] += min(available / ration, 1.0) / substeps
                    for k in range(width[j]):
                        lost = share * reach[at + k] * mass[low_prey + k]
                        mass[low_prey + k] -= lost
                        bitten[at + k] += lost
                    if grazes[j]:
                        for r in range(resources):
                            lost = share * open_food[j, r] * stock[r]
                            stock[r] -= lost
                            grazing[j, r] += lost
        for j in range(count):
            eater = int(schools[rows[j], SPECIES])
            for k in range(width[j]):
                prey, lost = first[j] + k, bitten[offset[j] + k]
                fate[prey, EATEN] += lost
                fate[j, HUNTED] += lost
                fate[j, LEVELS] += lost * schools[rows[prey], LEVEL]
                flows[eater * species + int(schools[rows[prey], SPECIES]), cell] += lost
        for i in range(count):
            schools[rows[i], NUMBERS] = mass[i] / schools[rows[i], WEIGHT]
            for column in range(FATES):
                fates[rows[i], column] = fate[i, column]
            for r in range(resources):
                grazed[rows[i], r] = grazing[i, r]
    return fates, grazed, flows


@compiled
def move(
    schools: Array,
    range_of: Array,
    weights: Array,
    steps: Array,
    grid: Array,
    places: Array,
    windows: Array,
    luck: Array,
) -> Array:
    """Each school's next cell. `range_of` is by species and age, and `weights` by range and cell.

    A school that is new to its range lands anywhere in it. The others go at most `steps` cells each
    way: at random, or to the most prey if `windows` gives each school's shortest and longest.
    """
    cumulative = np.empty_like(weights)
    for index in range(len(weights)):
        cumulative[index] = np.cumsum(weights[index])
    order, starts = by_cell_and_length(schools[: len(windows)], weights.shape[1])
    cells, nearby = np.empty(len(schools)), np.empty(grid.size, np.int64)
    for row in range(len(schools)):
        species, here = int(schools[row, SPECIES]), int(schools[row, CELL])
        now = range_of[species, int(schools[row, AGE])]
        before, schools[row, RANGE] = schools[row, RANGE], now
        if now == OUTSIDE:
            cells[row] = OUTSIDE
            continue
        count, step = 0, steps[species]
        if now == before:
            y, x = places[here]
            for near_y in range(max(y - step, 0), min(y + step + 1, grid.shape[0])):
                for near_x in range(max(x - step, 0), min(x + step + 1, grid.shape[1])):
                    cell = grid[near_y, near_x]
                    if cell >= 0 and weights[now, cell] > 0:
                        nearby[count] = cell
                        count += 1
        if not count:
            cells[row] = np.searchsorted(cumulative[now], luck[row] * cumulative[now, -1], side="right")
        elif not len(windows):
            # As in OSMOSE 4, the first and last candidates get half the chance of the others.
            cells[row] = nearby[int((count - 1) * luck[row] + 0.5)]
        else:
            richest, ties = 0.0, 0
            for cell in nearby[:count]:
                prey = 0.0
                for other in order[starts[cell] : starts[cell + 1]]:
                    if other != row and windows[row, 0] <= schools[other, LENGTH] < windows[row, 1]:
                        prey += schools[other, NUMBERS] * schools[other, WEIGHT]
                if prey > richest:
                    richest, ties = prey, 0
                if prey == richest:
                    nearby[ties] = cell
                    ties += 1
            cells[row] = nearby[int(ties * luck[row])]
    return cells


@compiled
def add_up(schools: Array, classes: Array, biomass: Array, numbers: Array, aged: Array) -> None:
    """Add the schools in the domain to `(cell, class, species)`, and age times numbers to `aged`."""
    for row in range(len(schools)):
        cell, species = int(schools[row, CELL]), int(schools[row, SPECIES])
        if cell >= 0:
            biomass[cell, classes[row], species] += schools[row, NUMBERS] * schools[row, WEIGHT]
            numbers[cell, classes[row], species] += schools[row, NUMBERS]
            aged[0, classes[row], species] += schools[row, NUMBERS] * schools[row, AGE]
            aged[1, classes[row], species] += schools[row, NUMBERS]


@compiled
def by_cell(schools: Array, values: Array, cells: int, species: int) -> Array:
    totals = np.zeros((species, cells))
    for row in range(len(schools)):
        if schools[row, CELL] >= 0:
            totals[int(schools[row, SPECIES]), int(schools[row, CELL])] += values[row]
    return totals.T


@compiled
def by_species(schools: Array, values: Array, species: int) -> Array:
    totals = np.zeros(species)
    for row in range(len(schools)):
        totals[int(schools[row, SPECIES])] += values[row]
    return totals
