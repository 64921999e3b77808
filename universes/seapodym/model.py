"""SEAPODYM composed from its plugins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.curves import DoubleNormal
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.seapodym import (
    ForageRation,
    LayerDrift,
    Micronekton,
    Swimming,
    SyntheticBasin,
    Tuna,
)
from epocpy.plugins.seapodym.layers import GROUPS
from epocpy.toolkit import unknown
from epocpy.universes.seapodym import oceans

# Invented: the latitudes (middle, width) that each fishes, vessels for a million km² there, and its dome.
FLEETS = {
    "purse_seine": ((0.0, 7.0), 20.0, {"peak": 55.0, "left": 14.13, "floor": 0.3}),
    "pole_and_line": ((15.0, 10.0), 5.0, {"peak": 48.0, "left": 9.42, "floor": 0.05}),
}
SWEPT = 2e4  # km² that a vessel fishes out in a year
SYNTHETIC = (
    "The ocean is synthetic: formulas that look like the tropical Pacific, with an El Niño in {:g}. It is "
    "no data."
)
NOTES = (
    "The forage groups without transport reproduce SeapoPym. Transport and tuna follow the published "
    "equations, "
    "and have been checked only against mathematics, not against the SEAPODYM program.",
    "The parameters are skipjack's, which were fitted to other forcing and catches. The fleets are invented.",
    "Tuna start from a rough first guess, so the first three years or so are a spin-up.",
)
ASSUMED = {
    "tuna.fecundity": "the published 0.0387 is read as thousands of larvae, or no stock could persist",
    "tuna.movement.straight_time": "a day; the published 30 scatters skipjack far into cold water",
    "tuna.movement.steepest": "a fixed scale; the steepest of each step makes grazed cells alternate",
    "tuna.first_larvae": "a first guess",
    "tuna.feeding.sharpness": "the source gives no form for its smooth cap",
    "tuna.spawning.larval_food": "the source gives no factor",
    "tuna.movement.larval_diffusivity": "a typical eddy diffusivity",
    "forage.movement.diffusivity": "a typical eddy diffusivity",
}


def universe(
    forcing: Any = None,
    start: float | None = None,
    end: float | None = None,
    every: str = "1 month",
    resolution: float = 4.0,
    el_nino: float = 1.0,
    fishing: float = 1.0,
    effort: Mapping[str, Any] | None = None,
    predation: bool = True,
    variables: Mapping[str, Any] | None = None,
    longitudes: Sequence[float] | None = None,
    latitudes: Sequence[float] | None = None,
    space: ep.Space | None = None,
    euphotic_depth: float = 70.0,
    layer_axis: str | None = None,
    outside: str | None = None,
) -> ep.Universe:
    """Six forage groups, skipjack tuna and two fleets on an ocean grid (SEAPODYM; Lehodey and others).

    forcing: NetCDF files (a path, folder, pattern or list) or xarray data; by default, a synthetic basin.
    start, end: the years run; by default those of the forcing, or 2000 to 2010.
    every: the step, a month at most.
    resolution: side of the synthetic basin's cells, in degrees.
    el_nino: strength of its El Niño, from -1 to 1, which peaks 7 years after the start.
    fishing: multiplier on the catchability of all fleets.
    effort: vessels in each cell for "purse_seine" or "pole_and_line", in place of the invented ones.
    predation: whether the tuna deplete the forage.
    variables: for any field of the ocean, its name in the files, or a value to use instead.
    longitudes, latitudes: the part of the forcing to use, (west, east) and (south, north).
    space: a grid to run on, in place of the forcing's own.
    euphotic_depth: metres, from which the three layers are cut (assumed).
    layer_axis: the axis of the files that holds the three layers, if they have no depths.
    outside: the rule beyond the forcing's dates, "hold" or "repeat".
    """
    ocean: ep.Environment
    if forcing is None:
        if any(option is not None for option in (variables, longitudes, latitudes, layer_axis, outside)):
            raise ep.ModelError(
                "variables, longitudes, latitudes, layer_axis and outside apply only to a forcing"
            )
        start = 2000 if start is None else start
        end, space = start + 10 if end is None else end, space or oceans.synthetic_grid(resolution)
        ocean, source = SyntheticBasin("ocean", peak=start + 7, strength=el_nino), SYNTHETIC.format(start + 7)
    else:
        ocean, top = oceans.ocean_from(forcing, variables or {}, euphotic_depth, layer_axis, outside)
        if top.years is None and None in (start, end):
            raise ep.ModelError("the forcing has no dates, so give a start and an end")
        first, last = top.years or (0, 0)
        start, end = first if start is None else start, last if end is None else end
        space, source = space or top.space(longitudes, latitudes), f"The ocean is that of {top!r}."
    model = ep.Universe(
        "seapodym",
        start,
        end,
        space=space,
        every=every,
        description=f"Forage, skipjack tuna and fleets in a {'synthetic ' * (forcing is None)}basin.",
        notes=[source, *NOTES],
    )
    model.add(ocean)
    _add_life(model, predation)
    _add_fleets(model, fishing, effort or {})
    model.featured = [
        "ocean.surface_temperature",
        "ocean.production",
        "tuna.feeding_habitat",
        "tuna.spawning_habitat",
        "tuna.adult_density",
    ]
    model.roles = {"target": "tuna", "fleet": "purse_seine", "stocks": ["tuna"]}
    return model


def _add_life(model: ep.Universe, predation: bool) -> None:
    def ocean(*fields: str) -> dict[str, Any]:
        return {field: ep.ref(f"ocean.{field}") for field in fields}

    currents = ocean("eastward", "northward")
    model.add(
        Tuna(
            "tuna",
            every=model.every,
            forage=ep.ref("forage.biomass"),
            movement=Swimming(**currents, straight_time=1.0, steepest=1e-3),
            **ocean("temperature", "oxygen", "surface_temperature", "production"),
        )
    )
    model.add(Micronekton("forage", movement=LayerDrift(**currents), **ocean("temperature", "production")))
    if predation:
        model.link("tuna", [f"forage/{group}" for group in GROUPS], ForageRation(), name="predation")
    for key, why in ASSUMED.items():
        model.assume(key, why)


def _add_fleets(model: ep.Universe, fishing: float, effort: Mapping[str, Any]) -> None:
    if wrong := [name for name in effort if name not in FLEETS]:
        raise ep.ModelError(f"effort: {unknown('fleet', name, FLEETS)}" for name in wrong)
    sizes, latitude = model.space.sizes, model.space.centres[:, 1]
    for name, ((middle, width), vessels, dome) in FLEETS.items():
        invented = vessels * sizes / 1e6 * np.exp(-0.5 * ((latitude - middle) / width) ** 2)
        model.add(Fleet(name, effort=effort.get(name, invented)))
        model.link(
            name,
            "tuna",
            Harvest(catchability=fishing * SWEPT / sizes, selectivity=DoubleNormal(trait="length", **dome)),
        )
        model.assume(f"{name}.tuna.catchability", "invented")
        if name not in effort:
            model.assume(f"{name}.effort", "invented")
