"""A penguin colony with krill drifting past and a fishery upstream, after Mangel and Switzer (1998)."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.plugins.agents import Schools, Trips, WhileFeeding
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.ocean import AdvectionDiffusion
from epocpy.plugins.output import Recorder

_COLUMNS, _ROWS, _NEST = 21, 6, 12  # cells of about 10 km; the colony is on the southern shore
_CELL = 10.0


def universe(
    catch: float = 30_000.0,
    fishery_at: float = -40.0,
    current: float = 4.0,
    density: float = 10.0,
    parents: float = 40_000.0,
    groups: int = 200,
) -> ep.Universe:
    """One chick-rearing season of a colony that forages trip by trip. All values are invented.

    catch: tonnes of krill that the fleet aims for in the season.
    fishery_at: km from the colony to the middle of the fishing ground; negative is upstream.
    current: eastward drift, km a day.
    density: t/km2 of krill in the water that comes in.
    parents: penguins that each feed one chick.
    groups: agents that they are divided into.
    """
    sea = ep.Space.grid(-61 + 0.1916 * np.arange(_COLUMNS + 1), -62.27 + 0.09 * np.arange(_ROWS + 1))
    assert sea.cells is not None
    rows, columns = sea.cells.T
    if not -(_NEST - 1) * _CELL <= fishery_at <= (_COLUMNS - _NEST - 2) * _CELL:
        raise ep.ModelError(
            f"found fishery_at={fishery_at!r}; expected -110 to 70 km, so that it is on the map"
        )
    # The share of each cell that lies in a ground 30 km long and 40 km out from the shore.
    ground = np.clip(2 - abs(columns - _NEST - fishery_at / _CELL), 0, 1) * (rows < 4)
    season = 59 / 365
    world = ep.Universe(
        "foraging",
        "2000-01-01",
        "2000-03-01",
        space=sea,
        every="1 day",
        description="Penguins fetch krill for their chicks as it drifts past a fleet and their colony.",
        notes=[
            "Every value is invented. The structure follows the FAO review's account of Mangel and Switzer "
            "(1998).",
            "Its point is the chicks: a fishery upstream of the colony starves many, and one downstream few.",
        ],
    )
    # 1 m/s is 86.4 km a day.
    drift = AdvectionDiffusion(
        eastward=current / 86.4, diffusivity="15 km2/day", open_edge=True, inflow=density
    )
    standing = density * sea.sizes
    world.add(Logistic("krill", biomass=standing, rate=0.0, capacity=1.0, movement=drift, every="6 hours"))
    trips = Trips(
        prey=ep.ref("krill.biomass"),
        speed=150.0,
        reach=15.0,
        bout=0.125,
        longest=2.0,
        rest=0.4,
        meal="1 kg",
        chick_share=0.5,
        chick_need="0.33 kg/day",
        chick_reserve="1.5 kg",
    )
    nests = groups * ((rows == 0) & (columns == _NEST))
    world.add(
        Schools(
            "penguins",
            count=nests,
            heads=parents / max(groups, 1),
            weight="4.5 kg",
            resolution="2 hours",
            behaviours={"trips": trips},
        )
    )
    world.link("penguins", "krill", WhileFeeding(ration_per_head="5 kg/individual/day", half_saturation=25.0))
    world.add(Fleet("fleet", catch=catch / season * ground / ground.sum()))
    world.link("fleet", "krill", Harvest())
    tallies = [f"penguins.behaviours.trips.{name}" for name in ("chicks", "delivered", "trips", "days_away")]
    world.add(Recorder("daily", fields=["krill.biomass", "penguins.abundance", *tallies]))
    world.featured += tallies[:2]
    world.assume_all("invented for the example")
    return world
