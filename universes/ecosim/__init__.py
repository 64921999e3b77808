"""Ecosim on a small invented web."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins import ewe

DATA = Path(__file__).parent / "data"


def model() -> ewe.Model:
    """The invented web, as `ewe.read` gives a user's own."""
    return ewe.read(DATA).evolve(
        name="ecosim",
        conventions="ewe",
        area=10_000.0,
        description="An invented shelf web. Every number is made up, and none describes a real sea.",
    )


def seascape() -> ewe.Seascape:
    """An invented coast, deeper to the east, with a reserve from year 11."""
    row, column = np.mgrid[:8, :10]
    water = column >= np.array([2, 1, 0, 0, 0, 1, 2, 3])[:, None]
    shallows = np.clip(1.1 - column / 9, 0.1, 1)
    return ewe.Seascape(
        water,
        12.0,
        capacity={"Young cod": shallows, "Flatfish": shallows, "Adult cod": 0.4 + column / 15},
        productivity=1.2 - row / 18,
        dispersal={"*": 30.0, "Herring": 150.0, "Seals": 150.0, "Benthos": 3.0, "Detritus": 3.0},
        sailing_cost={"Trawl": 1 + column / 4},
        reserves=[ewe.Reserve((row >= 2) & (row <= 4) & (column <= 3), since=11)],
    )


def universe(
    years: float = 40,
    effort: Any = None,
    vulnerability: Any = 2.0,
    production: Any = None,
    conventions: str = "ewe",
    substeps: int | None = None,
    ecospace: bool = False,
    managed: str | None = None,
) -> ep.Universe:
    """Ecosim on an invented shelf web of nine groups and two fleets.

    years: the length of the run.
    effort: relative effort by fleet and year; by default the trawl's rises to 1.5 in year 6 and halves in 21.
    vulnerability: one for all predators, or some by name.
    production: a multiplier on primary production, by year.
    conventions: "ewe" or "rpath".
    substeps: Runge-Kutta steps a month; by default, as many as are needed.
    ecospace: run on an invented map with a reserve.
    managed: a group whose landings pass to a fleet that harvest strategies can govern.
    """
    if effort is None:
        effort = {"Trawl": {year: level for year, level in ((6, 1.5), (21, 0.75)) if year <= years}}
    made = model().universe(
        years=years,
        effort=effort,
        vulnerability=vulnerability,
        production=production,
        conventions=conventions,
        substeps=substeps,
        ecospace=ecospace and seascape(),
        managed=managed,
    )
    for field in ("biomass", "pb", "qb", "ee", "ge", "unassimilated", "diet", "landings", "discards"):
        made.assume(f"ecosim.ecopath.{field}", "invented for this example")
    return made
