"""The figures of Plagányi and Butterworth (2008); data/README.md has their credit and terms."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

import epocpy as ep
from epocpy.io import read_series, read_table

DATA = Path(__file__).parent / "data"
KRILL_MASS = 0.46e-6  # t
FISH_MASS = 0.11e-3  # t; the paper misprints 0.11 g
PROJECTION = 2007
WINTER_FISHED = ("SGPA", "SGW", "SGE")
PELAGIC = ("APPA", "SOPA", "SGPA")

# S, S_juv, P and T
LIFE_HISTORY = {
    "penguins": (0.89, 0.8, 0.91, 3),
    "seals": (0.94, 0.8, 0.88, 4),
    "fish": (0.72, 0.67, 3.0, 3),
    "whales": (0.975, 0.8, 0.5, 5),
}
# The reference set: penguins and seals move together.
SURVIVALS = ((0.88, 0.92), (0.89, 0.94), (0.90, 0.96))
JUVENILE_SURVIVALS = ((0.7, 0.6), (0.8, 0.8))
STEEPNESSES = (0.47, 0.742)


@cache
def _ssmus() -> dict[str, ep.Array]:
    table = read_table(DATA / "ssmus.csv")
    return {"ssmu": table.texts("ssmu")} | {str(name): table.numbers(name) for name in table.columns[1:]}  # type: ignore[return-value]


def column(name: str) -> ep.Array:
    """A column of Table 3."""
    return _ssmus()[name].copy()


@cache
def space() -> ep.Space:
    return ep.Space(dict(zip(map(str, _ssmus()["ssmu"]), (column("area_m2") / 1e6).tolist(), strict=True)))


@cache
def catches(species: str) -> ep.Series:
    """Table 1 or 2, t a year; the years that it lacks had no catch."""
    return read_series(DATA / f"{species}_catch.csv", outside="zero")


def krill_biomass() -> ep.Array:
    return np.asarray(column("area_m2") * column("krill_g_per_m2") / 1e6)


def ration(predator: str) -> ep.Array:
    """λ, t of krill a head a year."""
    return column(f"qmax_{predator}") * KRILL_MASS


def demand(predator: str) -> ep.Array:
    return np.asarray(column(predator) * ration(predator))
