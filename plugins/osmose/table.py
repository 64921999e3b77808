"""The table of schools: a row for each, with these columns."""

from __future__ import annotations

import numpy as np

import epocpy as ep

COLUMNS = ("species", "cell", "age", "length", "weight", "numbers", "level", "starving", "range")
SPECIES, CELL, AGE, LENGTH, WEIGHT, NUMBERS, LEVEL, STARVING, RANGE = range(len(COLUMNS))
# Age is in steps, length in cm and weight in tonnes a fish. STARVING is a rate, 1/yr.
OUTSIDE, UNPLACED = -1, -2  # in CELL, and in RANGE
EGG_LEVEL = 3.0
TONNES_PER_GRAM = 1e-6

CAUSES = ("predation", "starvation", "additional", "fishing", "links", "crowding", "outside", "old age")
PREDATION, STARVATION, ADDITIONAL, FISHING, LINKS, CROWDING, AWAY, OLD_AGE = range(len(CAUSES))


def empty(rows: int = 0) -> ep.Array:
    return np.zeros((rows, len(COLUMNS)))


def species_of(schools: ep.Array) -> ep.Array:
    return schools[:, SPECIES].astype(np.intp)


def cells_of(schools: ep.Array) -> ep.Array:
    """For indexing; a school that is in no cell is given the first."""
    return np.asarray(np.maximum(schools[:, CELL], 0).astype(np.intp))


def biomass_of(schools: ep.Array) -> ep.Array:
    return np.asarray(schools[:, NUMBERS] * schools[:, WEIGHT])


def of_member(values: ep.Array, member: int) -> ep.Array:
    """One member's values of a parameter that has no areas, as a plain array for a kernel."""
    return np.asarray(values[member % len(values), 0]).copy()
