"""Currents, habitat, storms and human uses, against closed forms."""

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins import agents as ag
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.ocean import AdvectionDiffusion
from support import refusal, universe

KM = 111.195
STRIP = ep.Space.grid(np.arange(5) / 10, [0, 0.1])
FLOW = AdvectionDiffusion(
    eastward="1 km/day", northward="-0.5 km/day", diffusivity="8 km2/day", open_edge=True
)


def tracer(biomass, currents):
    return Logistic("krill", biomass=biomass, rate=0.0, capacity=1.0, movement=currents)


def test_drifting_agents_and_an_advected_stock_spread_as_advection_diffusion_says():
    space = ep.Space.grid(np.arange(-20, 32) * 2 / KM, np.arange(-26, 22) * 2 / KM)  # cells of 2 km
    patch = 1.0 * (space.cells == (26, 20)).all(axis=1)
    drift = {"drift": ag.Drift(currents=FLOW)}
    larvae = ag.Individuals("larvae", count=20_000 * patch, weight=1 / 20_000, behaviours=drift)
    result = universe(tracer(patch, currents=FLOW), larvae, end="2000-01-06", space=space).run()
    places = 2.0 * (space.cells[:, ::-1] - (20, 26))
    for name, error in (("krill", 0.005), ("larvae", 0.2)):
        shares = result.stock(name).values[0, -1]
        mean = shares @ places
        np.testing.assert_allclose(mean, [5, -2.5], atol=error)
        np.testing.assert_allclose(
            shares @ (places - mean) ** 2, 2 * 8 * 5, rtol=0.01 if name == "krill" else 0.04
        )


def test_a_closed_sea_keeps_its_tracer_and_an_open_one_books_what_crosses():
    space = ep.Space.grid(
        np.arange(5) / 10, 50 + np.arange(4) / 10, [[1, 1, 0, 1], [1, 1, 1, 1], [0, 1, 1, 1]]
    )
    closed = universe(tracer(np.arange(10.0), currents=FLOW.evolve(open_edge=False)), space=space).run()
    np.testing.assert_allclose(closed.stock("krill").sum("area"), 45, rtol=1e-12)
    result = universe(
        tracer(0.0, currents=FLOW.evolve(northward=0, diffusivity="3 km2/day", inflow=2.0)), space=STRIP
    ).run()
    np.testing.assert_allclose(result.stock("krill")[0, -1], 2 * STRIP.sizes, rtol=1e-9)
    budget = result.budget("krill").sum(["time", "area"])[0]
    assert budget.sel(term="outside") == pytest.approx(2 * STRIP.sizes.sum())
    assert abs(budget.sel(term="movement")) < 1e-8


def test_an_outfall_conserves_its_load_and_has_the_effects_stated():
    slow = AdvectionDiffusion(eastward=1e-3, diffusivity=12.0, open_edge=True)
    outfall = ag.Outfall("drain", load=[10, 0, 0, 0], currents=slow)
    made = universe(outfall, space=STRIP)
    together = made.run({"drain.currents.eastward": [1e-3, 0.03]})
    np.testing.assert_allclose(together["drain.mass"][0], made.run()["drain.mass"][0], rtol=1e-12)
    run = made.begin().run_until(2003)
    assert run["drain.exported"].sum() > 1
    assert (run["drain.mass"] + run["drain.exported"]).sum() == pytest.approx(30, rel=1e-12)
    still = outfall.evolve(currents=AdvectionDiffusion(), decay=0.5, boost=0.4, harm=2.0, half_saturation=0.1)
    result = universe(still, space=STRIP).run()
    concentration = 20 * (1 - np.exp(-2)) / STRIP.sizes[0]
    effect = concentration / (concentration + 0.1)
    found = [result[f"drain.{field}"][0, -1, 0] for field in ("concentration", "multiplier", "hazard")]
    np.testing.assert_allclose(found, [concentration, 1 + 0.4 * effect, 2 * effect])


def test_patches_follow_the_logistic_under_stress_and_development():
    patches = ag.Patches(
        "grass",
        biomass=[10, 10, 10, 0],
        capacity=[100, 100, 100, 0],
        rate=1.0,
        stress=[0, 0.4, 0, 0],
        available=[1, 1, 0.5, 1],
    )
    ends = universe(patches, space=STRIP).run()["grass.biomass"][0, -1]
    expected = [k / (1 + (k / 10 - 1) * np.exp(-4 * r)) for k, r in ((100, 1), (60, 0.6), (50, 1))]
    np.testing.assert_allclose(ends, [*expected, 0])


def test_patches_settle_at_the_occupancy_of_levins():
    space = ep.Space.grid(np.arange(21) / 100, np.arange(11) / 100)
    patches = ag.Patches(
        "reef",
        biomass=1.0,
        capacity=1.0,
        rate=0.0,
        founding=1.0,
        extinction=0.4,
        colonisation=1 / 199,
        dispersal=1e9,
    )
    occupied = universe(patches, space=space, end=2025, every="1/24 year").run(replicates=8)["reef.occupied"]
    assert occupied[:, 240:].mean() == pytest.approx(1 - 0.4 / 1.0, abs=0.02)


def test_colonisation_falls_with_distance():
    patches = ag.Patches(
        "reef", biomass=[1, 0, 0, 0], capacity=1.0, rate=0.0, colonisation=2.0, dispersal=KM / 10
    )
    occupied = universe(patches, space=STRIP, end=2001).run(replicates=4000)["reef.occupied"][:, -1, 1:]
    np.testing.assert_allclose(occupied.mean("member"), 1 - np.exp(-2 * np.exp(-np.arange(1, 4))), atol=0.024)


def test_storms_are_poisson_in_their_season_and_each_takes_its_share():
    season = ep.Series([2000, 2000.5], [6.0, 0.0], until=2001, outside="repeat")
    storms = ag.Storms("storms", rate=season, radius=1e9, weakest=0.5, strongest=0.5)
    reef = ag.Patches(
        "reef", biomass=8.0, capacity=8.0, rate=0.0, fragility=0.2, storm=ep.ref("storms.intensity")
    )
    result = universe(storms, reef, space=STRIP, end=2001, every="6 months").run(replicates=200)
    counts = result["storms.count"].values
    np.testing.assert_array_equal(counts[:, 1], counts[:, 2])
    assert abs(counts[:, 2].mean() - 3) < 3 * np.sqrt(3 / 200)
    assert abs(counts[:, 2].var() - 3) < 3 * np.sqrt((3 + 2 * 9) / 200)
    np.testing.assert_allclose(result["reef.biomass"][:, -1, 0], 8 * 0.9 ** counts[:, 2])
    assert abs(result.budget("reef").sel(term="growth")).max() < 1e-12


def test_zoning_stops_each_use_in_its_zone_from_its_date():
    bans = {"park": ["fishing", "shipping", "development", "discharge"]}
    zoning = ag.Zoning("plan", zones={"park": ["r0c0"]}, bans=bans, since=2002)
    lanes = {"lane": [5, 5, 0, 0], "detour": [0, 0, 7, 0], "swath": 0.1, "lethality": 0.5}
    made = universe(
        zoning,
        ag.Shipping("ships", passages=100.0, allowed=zoning.where("shipping"), **lanes),
        ag.Development("port", rate=0.3, limit=0.5, allowed=zoning.where("development")),
        ag.Outfall("drain", load=1.0, currents=AdvectionDiffusion(), allowed=zoning.where("discharge")),
        ag.Schools(
            "turtles", count=1, weight=1.0, behaviours={"hit": ag.Mortality(rate=ep.ref("ships.strike_rate"))}
        ),
        ag.Schools("fish", count=1, weight=1.0),
        Fleet("boats", rate=0.5, open=zoning.where("fishing")),
        space=STRIP,
    )
    made.link("boats", "fish", Harvest())
    result, years = made.run(), np.array([2, 4, 4, 4])
    np.testing.assert_allclose(result["port.developed"][0, -1], 0.5 * (1 - np.exp(-0.3 * years)))
    np.testing.assert_allclose(result["drain.mass"][0, -1], years)
    np.testing.assert_allclose(result["fish.abundance"][0, -1], 1000 * 0.5**years)
    swept = 2 * 100 * np.array([5, 5, 7, 0]) * 0.1 / STRIP.sizes
    np.testing.assert_allclose(result["turtles.abundance"][0, -1], 1000 * np.exp(-0.5 * swept))


def test_mistakes_in_a_zoning_are_named():
    wrong = ag.Zoning("plan", zones={"park": ["r0c9"]}, bans={"parc": ["fishng"]})
    refusal(universe(wrong, space=STRIP).check, "did you mean 'park'", "did you mean 'fishing'")
    refusal(universe(wrong.evolve(bans={}), space=STRIP).check, "no area 'r0c9'")
