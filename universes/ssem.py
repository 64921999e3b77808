"""An invented bay with a nutrient load from land, and fish that swim."""

from __future__ import annotations

from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.environment import FoodHabitat
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.ocean import AdvectionDiffusion
from epocpy.plugins.output import Recorder
from epocpy.universes import ersem

ROWS, COLUMNS, CELL = 4, 6, 0.05  # degrees
RIVER = "r1c0"
SEKINE = (
    "Sekine et al. (1991), as described in Plagányi, É. E. (2007). Models for an ecosystem approach to "
    "fisheries. FAO Fisheries Technical Paper 477, section 2.1.3."
)
NOTES = (
    "The bay, its weather, its currents and its fish are invented.",
    "SSEM's own equations were not available. This universe has the processes that the FAO review lists for "
    "it, with ERSEM-type plankton; it is no reproduction of that program.",
    "The bay starts as open-sea water. The river's load and the fish's grazing then turn it over to large "
    "algae, which grow more than tenfold and level off after about five years.",
)


def bay() -> ep.Space:
    """The river enters in the west, and the eastern side is the mouth."""
    wet = np.ones((ROWS, COLUMNS), dtype=bool)
    wet[[0, -1, -1, 0], [0, 0, 1, -1]] = False
    return ep.Space.grid(np.arange(COLUMNS + 1) * CELL, 34 + np.arange(ROWS + 1) * CELL, wet)


def universe(
    start: float = 2001,
    end: float = 2003,
    load: float = 1000.0,
    flushing: float = 0.1,
    current: float = 0.01,
    swimming: float = 500.0,
    fishing: float = 0.3,
    temperature: Any = None,
    shortwave: Any = None,
) -> ep.Universe:
    """An invented bay with a nutrient load from land, currents, and fish that swim (after SSEM).

    start, end: the years run.
    load: tonnes of nitrogen a year from the river, with phosphorus and silicon in proportion.
    flushing: share of the water at the mouth that the open sea replaces in a day.
    current: top speed of the anticlockwise circulation, m/s.
    swimming: the fish's speed for a unit gradient of habitat, m²/s; 0 lets them only wander.
    fishing: the fleet's catch a year as a share of the stock.
    temperature: °C, as a number, a series or gridded forcing; by default a synthetic year.
    shortwave: radiation at the surface in W/m², likewise.
    """
    space = bay()
    model = ep.Universe(
        "ssem",
        start,
        end,
        space=space,
        every="1 day",
        description="Plankton, fish and a fishery in an invented bay 15 m deep, which a river enriches.",
        citations=[SEKINE],
        notes=NOTES,
    )
    assert space.cells is not None
    north, east = ((space.cells + 0.5) / (ROWS, COLUMNS) * np.pi).T
    water = AdvectionDiffusion(
        eastward=current * np.sin(east) * np.cos(north),
        northward=-current * np.cos(east) * np.sin(north) * 0.8,
        diffusivity=60.0,
    )
    model.add(FoodHabitat("prospect", food=ep.ref("plankton/mesozooplankton.biomass"), half_saturation=5.0))
    ersem.add_fish(
        model,
        40.0,
        movement=AdvectionDiffusion(diffusivity=100.0, taxis=swimming, habitat=ep.ref("prospect.habitat")),
    )
    ersem.add_plankton(
        model,
        temperature,
        shortwave,
        depth=15.0,
        load={RIVER: ersem.river(load), "*": 0.0},
        flushing=flushing * (space.cells[:, 1] == COLUMNS - 1),
        movement=water,
    )
    model.add(Fleet("boats", rate=fishing))
    model.link("boats", "fish", Harvest())
    model.add(Recorder("records", every="5 days"))
    for key in (
        "plankton.load",
        "plankton.flushing",
        "plankton.movement.diffusivity",
        "fish.movement.taxis",
        "prospect.half_saturation",
    ):
        model.assume(key, "invented")
    model.roles = {"stocks": ["fish"]}
    return model
