"""An invented tropical coast in the manner of INVITRO: agents, aggregate stocks, habitat and human uses."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.plugins import agents as ag
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import Holling
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.ocean import AdvectionDiffusion
from epocpy.plugins.output import Recorder

_START = 2000
# North at the top: # land, s seagrass, . open water.
_MAP = """
............
............
............
..s.......ss
.sss..ss.ss#
sssssssss###
##ssss######
"""


def universe(
    years: int = 6,
    fishing: float = 0.3,
    discharge: float = 1.0,
    ships: float = 2000.0,
    building: float = 0.1,
    storms: float = 1.0,
    reserve_from: float | None = 2003.0,
) -> ep.Universe:
    """Snapper schools, their larvae, turtles and sharks over seagrass, by a port. All values are invented.

    years: length of the run.
    fishing: harvest rate of snapper, a year.
    discharge: multiplier on the port's outfalls of nutrient and contaminant.
    ships: passages a year.
    building: pace of coastal development around the port, a year.
    storms: storms a year.
    reserve_from: when the western reserve is shut to fishing, shipping and building; None for never.
    """
    cells = np.array([list(line) for line in _MAP.split()])[::-1]
    sea = ep.Space.grid(116 + 0.1 * np.arange(13), -20.7 + 0.1 * np.arange(8), cells != "#")
    coast = ep.Universe(
        "invitro",
        _START,
        _START + years,
        space=sea,
        every="1 month",
        description="Fish schools, larvae, turtles and sharks, each on its own clock, among plankton, "
        "seagrass, storms, a fleet and a growing port.",
        notes=[
            "The coast and every value are invented. The structure follows the FAO review's account of "
            "INVITRO.",
            "Turtles and sharks are taken whole, so their shortfalls are luck, and may be negative.",
        ],
    )
    flow = AdvectionDiffusion(eastward="-0.3 km/day", diffusivity="6 km2/day", open_edge=True)
    meadows = (cells == "s")[cells != "#"]
    zoning = _people(coast, flow, discharge, ships, building, reserve_from)
    _habitat(coast, meadows, storms)
    _animals(coast, meadows, flow)
    coast.add(Fleet("fleet", rate=fishing, open=zoning.where("fishing")))
    coast.link("fleet", ["snapper", "sharks"], Harvest(preference={"snapper": 1.0, "sharks": 0.1}))
    coast.featured += [
        "seagrass.cover",
        "nutrient.concentration",
        "turtles.abundance",
        "shipping.strike_rate",
        "storms.battering",
    ]
    coast.add(Recorder("monthly"))
    coast.assume_all("invented for the example")
    return coast


def _people(
    coast: ep.Universe,
    flow: AdvectionDiffusion,
    discharge: float,
    ships: float,
    building: float,
    reserve_from: float | None,
) -> ag.Zoning:
    sea = coast.space
    assert sea.cells is not None
    rows, columns = sea.cells.T
    port = (rows == 1) & (columns == 7)
    zoning = coast.add(
        ag.Zoning(
            "zoning",
            zones={"reserve": np.array(sea.names)[(columns <= 3) & (rows <= 3)].tolist()},
            bans={} if reserve_from is None else {"reserve": ["fishing", "shipping", "development"]},
            since=reserve_from,
        )
    )
    outfall = {"currents": flow, "allowed": zoning.where("discharge")}
    coast.add(
        ag.Outfall(
            "nutrient",
            load=600 * discharge * port,
            decay=12.0,
            half_saturation=0.05,
            boost=0.5,
            harm=0.6,
            **outfall,
        )
    )
    coast.add(ag.Outfall("contaminant", load=2 * discharge * port, decay=1.0, **outfall))
    coast.add(
        ag.Shipping(
            "shipping",
            passages=ships,
            lane=10.5 * ((rows == 2) & (columns <= 7) | port),
            detour=11.0 * ((columns == 7) & (rows < 5) | (rows == 5) & (columns <= 7)),
            allowed=zoning.where("shipping"),
            swath=0.03,
            lethality=0.01,
        )
    )
    pace = building * np.exp(-np.hypot(rows - 1, columns - 7) / 2)
    coast.add(ag.Development("development", rate=pace, limit=0.8, allowed=zoning.where("development")))
    return zoning


def _habitat(coast: ep.Universe, meadows: ep.Array, storms: float) -> None:
    # Storms come in the first third of the year.
    season = ep.Series([_START, _START + 1 / 3], [3 * storms, 0.0], until=_START + 1, outside="repeat")
    coast.add(ag.Storms("storms", rate=season, radius=25.0, weakest=0.4))
    coast.add(
        ag.Patches(
            "seagrass",
            biomass=1600.0 * meadows,
            capacity=2000.0 * meadows,
            rate=1.5,
            extinction=0.05,
            viable=0.05,
            colonisation=0.6,
            dispersal=15.0,
            available=ep.ref("development.remaining"),
            stress=ep.ref("nutrient.hazard"),
            storm=ep.ref("storms.intensity"),
        )
    )
    coast.add(
        Logistic(
            "plankton",
            biomass=900.0,
            capacity=1000.0,
            rate=8.0,
            multiplier=ep.ref("nutrient.multiplier"),
            every="5 days",
        )
    )


def _animals(coast: ep.Universe, meadows: ep.Array, flow: AdvectionDiffusion) -> None:
    cover = ep.ref("seagrass.cover")
    spring = ep.Series([_START, _START + 0.75], [0.0, 4.0], until=_START + 1, outside="repeat")
    snapper = {
        "swimming": ag.Roaming(leg=6.0, interval=10.0, attraction=ep.ref("plankton.biomass"), unit="t"),
        "growth": ag.FedGrowth(efficiency=0.3, respiration=0.5, max_weight="2 kg", starves_at=0.4),
        "natural": ag.Mortality(rate=0.5, lifespan=8.0),
        "spawning": ag.EggLaying(rate=spring, age=2.0, share=0.2, egg_weight="1 mg"),
    }
    larvae = {
        "drift": ag.Drift(currents=flow, interval=5.0),
        "growth": ag.FedGrowth(unfed_growth=85.0, max_weight="20 g"),
        "natural": ag.Mortality(rate=70.0, lifespan=0.25),
        "settling": ag.Settling(rate=60.0, age=0.12, habitat=cover),
    }
    turtles = {
        "swimming": ag.Roaming(leg=10.0, interval=7.0, attraction=cover),
        "growth": ag.FedGrowth(efficiency=0.1, respiration=0.25, max_weight="120 kg", starves_at=0.5),
        "natural": ag.Mortality(rate=0.06),
        "ship strikes": ag.Mortality(rate=ep.ref("shipping.strike_rate")),
        "poisoning": ag.Exposure(
            concentration=ep.ref("contaminant.concentration"), uptake=0.01, clearance=0.5, lethality=2000.0
        ),
        "breeding": ag.Breeding(rate=0.25, age=5.0, birth_weight="15 kg", capacity=1000.0),
    }
    sharks = {
        "swimming": ag.Roaming(leg=20.0, interval=4.0),
        "growth": ag.FedGrowth(efficiency=0.25, respiration=0.2, max_weight="200 kg", starves_at=0.5),
        "natural": ag.Mortality(rate=0.1),
        "breeding": ag.Breeding(rate=0.15, age=4.0, litter=2, birth_weight="15 kg", capacity=600.0),
    }
    slow = {"resolution": 5.0}
    coast.add(
        ag.Schools(
            "snapper",
            count=4,
            heads=10_000,
            weight="0.8 kg",
            age_span=4.0,
            cohort=0.3,
            behaviours=snapper,
            **slow,
        )
    )
    coast.add(ag.Schools("larvae", weight="1 mg", behaviours=larvae, **slow))
    coast.add(
        ag.Individuals(
            "turtles", count=15 * meadows, weight="90 kg", age_span=25.0, behaviours=turtles, **slow
        )
    )
    coast.add(ag.Individuals("sharks", count=2, weight="120 kg", age_span=12.0, behaviours=sharks, **slow))
    coast.route("snapper", "eggs", "larvae")
    coast.route("larvae", "settlers", "snapper")
    coast.link("snapper", "plankton", Holling(ration=12.0, half_saturation=4.0))
    coast.link("turtles", "seagrass", Holling(ration=6.0, half_saturation=4.0))
    coast.link(
        "sharks",
        ["snapper", "turtles"],
        Holling(ration=3.0, half_saturation=0.2, preference={"snapper": 1.0, "turtles": 0.3}),
    )
