"""One mixed box of an ERSEM-type community over a simple bed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ersem import Planktivore, Plankton
from epocpy.plugins.ersem.pools import GROUPS
from epocpy.plugins.feeding import Holling

# Assumed: a temperate shelf sea in winter, before any nutrients have settled to its bed.
WINTER_NUTRIENTS = {"ammonium": 0.5, "nitrate": 4.0, "phosphate": 0.2, "silicate": 4.0}
WINTER_CARBON = dict(zip(GROUPS, (7, 7, 30, 7, 35, 23, 8, 23, 23, 1700, 70, 27, 8), strict=True))
# The state to which the default box, begun from that one, returns each January.
_EACH_JANUARY = {
    "carbon": [7.1, 6.66, 29.3, 7.49, 35.6, 23.1, 7.5, 22.6, 22.2, 1630, 75.4, 28.8, 7.87],
    "nitrogen": [0.096, 0.098, 0.684, 0.11, 0.534, 0.492, 0.179, 0.364, 0.186, 0, 1.23, 0.534, 0.076],
    "phosphorus": [0.004, 0.004, 0.019, 0.005, 0.059, 0.025, 0.008, 0.022, 0.011, 0, 0.051, 0.022, 0.007],
    "silicon": {"diatoms": 0.213, "medium_detritus": 0.324, "large_detritus": 0.127, "*": 0},
    "chlorophyll": [0.241, 0.291, 1.27, 0.298],
    "nutrients": {"ammonium": 0.293, "nitrate": 0.745, "phosphate": 0.087, "silicate": 2.37},
    "bed_carbon": [24, 3160, 1730],
    "bed_nitrogen": [0.34, 45.2, 24.7],
    "bed_phosphorus": [0.019, 2.63, 0.833],
    "bed_silicon": [0, 35.2, 0],
}
FISH_FOOD = ("plankton/mesozooplankton", "plankton/microzooplankton")


def _seasons(model: ep.Universe, mean: float, amplitude: float, lowest_day: float) -> ep.Series:
    """The daily means of a cosine through the year."""
    first = math.floor(model.start)
    days = np.arange(365 * (math.floor(model.end) + 1 - first))
    values = mean - amplitude * np.sinc(1 / 365) * np.cos(2 * np.pi * (days + 0.5 - lowest_day) / 365)
    return ep.Series((first + days / 365).tolist(), values[:, None], columns=["*"], outside="repeat")


def add_plankton(model: ep.Universe, temperature: Any = None, shortwave: Any = None, **values: Any) -> None:
    """The community "plankton", in the weather given or else in a synthetic temperate year."""
    for name, given, usual in (
        ("temperature", temperature, (12.5, 3.5, 45)),
        ("shortwave", shortwave, (130, 100, -10)),
    ):
        values[name] = _seasons(model, *usual) if given is None else given
        if given is None:
            model.assume(f"plankton.{name}", "a synthetic temperate year")
    model.add(Plankton("plankton", **{"nutrients": WINTER_NUTRIENTS, "carbon": WINTER_CARBON, **values}))
    for state in ("nutrients", "carbon"):
        model.assume(f"plankton.{state}", "a temperate shelf sea in winter")
    model.assume("plankton.wet_weight", "a round figure")
    model.featured += ["plankton.nutrients", "plankton.chlorophyll"]


def river(nitrogen: float) -> dict[str, float]:
    """The tonnes of each nutrient that an invented river brings with so much nitrogen."""
    shares = {"nitrate": 0.8, "ammonium": 0.2, "phosphate": 0.1, "silicate": 1.0}
    return {nutrient: nitrogen * share for nutrient, share in shares.items()}


def recycle(model: ep.Universe, fish: str) -> None:
    """Return a fish's waste and its dead to the plankton."""
    for outlet, pool in (
        ("faeces", "medium_detritus"),
        ("excretion", "nutrients"),
        ("dead", "large_detritus"),
    ):
        model.route(fish, outlet, f"plankton/{pool}")


def add_fish(model: ep.Universe, density: float, **values: Any) -> None:
    """The stock "fish", at a density in t/km², feeding on the zooplankton."""
    space = values.get("space", model.space)
    model.add(
        Planktivore(
            "fish", biomass=density * space.sizes, respiration=2.0, mortality=0.4, crowding=0.05, **values
        )
    )
    link = model.link(
        "fish", FISH_FOOD, Holling(ration=20.0, half_saturation=10.0, exponent=2), name="grazing"
    )
    recycle(model, "fish")
    for key in (
        "fish.respiration",
        "fish.mortality",
        "fish.crowding",
        f"{link.name}.ration",
        f"{link.name}.half_saturation",
    ):
        model.assume(key, "an invented small pelagic fish")


def universe(
    start: float = 2001,
    end: float = 2003,
    depth: float = 30.0,
    temperature: Any = None,
    shortwave: Any = None,
    fish: float = 0.0,
    every: str = "1 day",
) -> ep.Universe:
    """Plankton and nutrients in one mixed box (ERSEM-type; Butenschön et al. 2016).

    start, end: the years run.
    depth: depth of the box, m.
    temperature: °C, as a number or a series; by default a synthetic year.
    shortwave: radiation at the surface in W/m², likewise.
    fish: t/km² of fish that graze the zooplankton and return their waste; 0 for none.
    every: the step at which the weather changes and results are recorded.
    """
    model = ep.Universe(
        "ersem",
        start,
        end,
        space=ep.Space({"box": 1.0}),
        every=every,
        description="Four algae, three grazers, bacteria, detritus and the bed in one closed box of 1 km².",
        notes=[
            "The default weather and first state are synthetic, and stand for no real place.",
            "The box starts on its yearly cycle, which has no spring bloom. With other weather, another "
            "depth or fish, the first year is spin-up.",
        ],
    )
    add_plankton(model, temperature, shortwave, depth=depth, every=every, **_EACH_JANUARY)
    if fish:
        add_fish(model, fish)
    return model
