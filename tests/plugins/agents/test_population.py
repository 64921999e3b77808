"""Agents against the aggregate models that they must average to, and in the food web."""

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins import agents as ag
from epocpy.plugins.biota import Driven, Logistic
from epocpy.plugins.feeding import FixedRation, Holling
from epocpy.plugins.fishery import Fleet, Harvest, Selectivity
from epocpy.plugins.ocean import AdvectionDiffusion
from epocpy.plugins.output import Recorder
from support import Pool, assert_same, refusal, universe

BOX = ep.Space.grid([0, 1], [0, 1])
STRIP = ep.Space.grid(np.arange(5) / 10, [0, 0.1])


def sea(*elements, space=BOX, end=2002):
    return universe(*elements, end=end, space=space)


def total(result, key):
    return result[key].sum("area").values


@pytest.mark.parametrize("resolution", [10.0, 365.0])
def test_births_and_deaths_have_the_mean_and_variance_of_the_linear_process(resolution):
    behaviours = {"death": ag.Mortality(rate=0.6), "birth": ag.Breeding(rate=1.0, birth_weight=1.0, cost=0.0)}
    replicates, first, growth = (12 if resolution < 100 else 150), 2000, np.exp(0.4 * 2)
    made = sea(ag.Individuals("seals", count=first, weight=1.0, behaviours=behaviours, resolution=resolution))
    ends = total(made.run(replicates=replicates), "seals.abundance")[:, -1]
    variance = first * 1.6 / 0.4 * growth * (growth - 1)  # Kendall's
    assert abs(ends.mean() - first * growth) < 3 * np.sqrt(variance / replicates)
    assert abs(ends.var(ddof=1) / variance - 1) < 3 * np.sqrt(2 / (replicates - 1))


def test_crowded_breeding_averages_to_the_logistic():
    behaviours = {"birth": ag.Breeding(rate=2.0, birth_weight=1.0, cost=0.0, capacity=50_000)}
    made = sea(ag.Individuals("seals", count=10_000, weight=1.0, behaviours=behaviours, resolution=2.0))
    expected = 50_000 / (1 + 4 * np.exp(-2.0 * np.arange(3)))
    np.testing.assert_allclose(total(made.run(), "seals.abundance")[0], expected, rtol=0.015)


@pytest.mark.parametrize("kind", [ag.Individuals, ag.Schools])
def test_fed_and_fished_agents_average_to_the_differential_equations(kind):
    from scipy.integrate import solve_ivp

    behaviours = {"growth": ag.FedGrowth(efficiency=0.3, respiration=0.2), "death": ag.Mortality(rate=0.3)}
    sizes = {"count": 40_000} if kind is ag.Individuals else {"count": 40, "heads": 1000}
    made = sea(
        kind("fish", weight=0.01, behaviours=behaviours, every="2 days", resolution=2.0, **sizes),
        Logistic("krill", biomass=3000.0, capacity=5000.0, rate=1.0, every="2 days"),
        Fleet("boats", rate=0.2),
    )
    made.link("fish", "krill", Holling(ration=5.0, half_saturation=2000 / BOX.sizes[0]))
    made.link("boats", "fish", Harvest())
    result = made.run()

    def rates(_, state):
        krill, fish, _ = state
        eaten = 5 * fish * krill / (2000 + krill)
        return krill * (1 - krill / 5000) - eaten, 0.3 * eaten - 0.7 * fish, 0.2 * fish

    expected = solve_ivp(rates, (0, 2), [3000, 400, 0], rtol=1e-9).y[:, -1]
    found = [
        result.stock("krill")[0, -1, 0],
        result.stock("fish")[0, -1, 0],
        result.flow("boats", "fish").sum(),
    ]
    np.testing.assert_allclose(found, expected, rtol=0.02 if kind is ag.Individuals else 0.003)


def test_each_agent_is_called_at_its_own_time_and_only_then():
    times = []

    class Instants:
        @ep.hookimpl
        def epocpy_instant(self, batch):
            times.append(batch.time)

    ages = [0.2, 0.5, 0.9, 0.9]
    behaviours = {"old age": ag.Mortality(lifespan=1.0)}
    made = sea(
        ag.Individuals("seals", count=1, weight=1.0, youngest=ages, behaviours=behaviours), space=STRIP
    )
    result = made.run(hooks=[Instants()])
    np.testing.assert_allclose(times, 2000 + np.array([0, 37, 183, 292, 365, 730]) / 365, rtol=0, atol=1e-9)
    assert result["seals.deaths"].sel(cause="old age").sum() == 4


def test_individuals_are_caught_whole_and_the_catch_is_right_on_average():
    made = sea(ag.Individuals("whales", count=30, weight=10.0), Fleet("boats", catch=23.0), end=2001)
    made.link("boats", "whales", Harvest())
    caught = made.run(replicates=200).flow("boats", "whales").values.ravel()
    assert set(caught.round(9)) == {20, 30}
    assert abs(caught.mean() - 23) < 3 * 10 * np.sqrt(0.3 * 0.7 / 200)


def test_the_web_sees_age_classes_with_their_traits():
    class Old(Selectivity):
        def select(self, prey):
            np.testing.assert_allclose(prey.trait("length"), 100.0)
            return prey.trait("age") >= 3

    fish = ag.Schools("cod", count=1, heads=100, weight=0.01, youngest=[0, 1, 4, 5], age_edges=(0, 3))
    made = sea(fish, Fleet("boats", rate=0.5), space=STRIP, end=2001)
    made.link("boats", "cod", Harvest(selectivity=Old()))
    np.testing.assert_allclose(made.run().flow("boats", "cod").values.ravel(), [0, 0, 0.5, 0.5])


def test_an_agent_that_wastes_away_dies():
    behaviours = {"growth": ag.FedGrowth(respiration=0.5, starves_at=0.5)}
    result = sea(ag.Individuals("seals", count=3, weight=1.0, behaviours=behaviours)).run()
    np.testing.assert_allclose(result.stock("seals").values.ravel(), [3, 3 * np.exp(-0.5), 0])


def test_a_burden_rises_to_its_balance_and_kills():
    exposure = ag.Exposure(concentration=2.0, uptake=0.1, clearance=1.0, lethality=3.0)
    result = sea(ag.Schools("fish", count=1, weight=1.0, behaviours={"oil": exposure}, every="1 week")).run()
    assert result["fish.behaviours.oil.burden"][0, -1] == pytest.approx(0.2 * (1 - np.exp(-2)))
    dose = 0.2 * (2 - 1 + np.exp(-2))
    assert result["fish.abundance"][0, -1, 0] == pytest.approx(1000 * np.exp(-3 * dose), rel=1e-4)


def test_roaming_settles_in_proportion_to_the_attraction():
    roaming = ag.Roaming(leg=12.0, interval=2.0, attraction=[1, 2, 4, 3])
    made = sea(
        ag.Individuals("seals", count=1500, weight=1.0, behaviours={"swim": roaming}, resolution=400),
        space=STRIP,
        end=2001,
    )
    ends = made.run()["seals.abundance"][0, -1]
    np.testing.assert_allclose(ends / 6000, [0.1, 0.2, 0.4, 0.3], atol=0.02)


def test_agents_live_on_polygons_too():
    space = ep.Space(
        {"a": 50, "b": 50},
        polygons={"a": [(0, 0), (10, 0), (0, 10)], "b": [(10, 0), (10, 10), (0, 10)]},
        geographic=False,
    )
    behaviours = {"swim": ag.Roaming(leg=4.0, interval=5.0)}
    made = sea(
        ag.Individuals("seals", count=[1000, 0], weight=1.0, behaviours=behaviours, resolution=400),
        space=space,
        end=2001,
    )
    np.testing.assert_allclose(made.run()["seals.abundance"][0, -1], 500, atol=3 * np.sqrt(250))


def test_larvae_settle_only_on_habitat_and_arrive_with_their_numbers():
    behaviours = {"settling": ag.Settling(rate=1e4, age=0.1, habitat=[0, 0, 1, 0])}
    made = sea(
        ag.Schools("larvae", count=3, heads=50, weight=0.002, behaviours=behaviours),
        ag.Individuals("fish", weight=1.0),
        space=STRIP,
    )
    made.route("larvae", "settlers", "fish")
    result = made.run()
    assert result["fish.abundance"][0, -1].values.tolist() == [0, 0, 150, 0]
    assert result.stock("fish")[0, -1, 2] == pytest.approx(0.3)


def web():
    """Nothing grows or dies of itself, and the agents keep all that they eat."""
    swim = ag.Roaming(leg=8.0, interval=20.0)
    fish = {
        "swim": swim,
        "growth": ag.FedGrowth(efficiency=1.0),
        "spawn": ag.EggLaying(rate=2.0, share=0.1, egg_weight=1e-6),
    }
    larvae = {
        "drift": ag.Drift(
            currents=AdvectionDiffusion(eastward="0.5 km/day", diffusivity="2 km2/day", open_edge=True),
            interval=7.0,
        ),
        "settle": ag.Settling(rate=8.0),
    }
    made = universe(
        Logistic("krill", biomass=900.0, rate=0.0, capacity=1.0, every="1 week"),
        ag.Schools(
            "fish",
            count=5,
            heads=1e5,
            weight=1e-4,
            behaviours=fish,
            cohort=0.2,
            age_edges=(0, 0.5),
            resolution=7.0,
        ),
        ag.Schools("larvae", weight=1e-6, behaviours=larvae, resolution=7.0),
        ag.Individuals(
            "sharks",
            count=20,
            weight=0.2,
            behaviours={"swim": swim, "growth": ag.FedGrowth(efficiency=1.0)},
            resolution=9.0,
        ),
        Pool("orcas", biomass=1.0, space=STRIP.merged("all"), every="3 months"),
        Fleet("boats", rate=0.3),
        ag.Storms("storms", rate=3.0, radius=20.0),
        ag.Patches("reef", biomass=5.0, capacity=9.0, rate=1.0, storm=ep.ref("storms.intensity")),
        end=2001,
        every="1 month",
        space=STRIP,
    )
    made.link("fish", "krill", Holling(ration=2.0, half_saturation=1.0))
    made.link("sharks", "fish", FixedRation(ration=1.0))
    made.link("orcas", "sharks", FixedRation(ration=3.0), forage="prey")
    made.link("boats", ["fish", "sharks"], Harvest())
    made.route("fish", "eggs", "larvae")
    made.route("larvae", "settlers", "fish")
    return made


def test_the_ledger_closes_between_schools_individuals_and_aggregate_stocks():
    result = web().run(seed=3)

    def flow(consumer, prey):
        return result.flow(consumer, prey).sum().item()

    def growth(stock):
        return result.budget(stock).sel(term="growth")

    assert abs(growth("larvae")).max() < 1e-10 and abs(growth("krill")).max() < 1e-10
    assert growth("fish").sum() == pytest.approx(flow("fish", "krill"), rel=1e-10)
    assert growth("sharks").sum() == pytest.approx(flow("sharks", "fish"), rel=1e-10)
    assert result["orcas.eaten"][0, -1, 0] == pytest.approx(flow("orcas", "sharks"))
    drifted = -result.budget("larvae").sel(term="outside").sum().item()
    gone = [drifted, flow("orcas", "sharks"), flow("boats", "fish"), flow("boats", "sharks")]
    held = sum(
        result.stock(name).sum("area").values[0, [0, -1]] for name in ("krill", "fish", "larvae", "sharks")
    )
    assert min(gone) > 0
    assert held[0] - held[1] == pytest.approx(sum(gone), rel=1e-10)


def test_the_ledger_closes_when_agents_eat_osmose_schools():
    made = ep.load("osmose", years=3, plankton="live")
    behaviours = {"swim": ag.Roaming(leg=25.0, interval=15.0), "growth": ag.FedGrowth(efficiency=1.0)}
    made.add(ag.Individuals("seals", count=4, weight=0.1, behaviours=behaviours, resolution=15.0))
    made.link("seals", ["anchovy", "hake"], Holling(ration=1.0, half_saturation=1.0))
    result = made.run()
    eaten = sum(result.flow("seals", prey).sum().item() for prey in ("anchovy", "hake"))
    assert eaten > 1
    assert np.ptp(result.stock("seals").sum("area").values) == pytest.approx(eaten, rel=1e-10)
    assert result["fish.deaths"].sel(cause="links").sum() == pytest.approx(eaten, rel=1e-10)


def test_a_run_saves_and_resumes_exactly(tmp_path):
    whole = web().run(seed=3)
    for pause in (2000.5, 2000.6123):
        web().begin(seed=3).run_until(pause).save(tmp_path / "paused.zip")
        assert_same(whole, web().resume(tmp_path / "paused.zip").finish())


def test_a_fork_can_change_the_behaviours():
    made = sea(
        ag.Individuals("seals", count=4000, weight=1.0, behaviours={"old age": ag.Mortality(lifespan=1.5)})
    )
    culled = {"seals.behaviours": {"cull": ag.Mortality(rate=0.5), "growth": ag.FedGrowth(respiration=0.1)}}
    result = made.begin().run_until(2001).fork(culled).finish()
    left = result["seals.abundance"][0, -1, 0].item()
    assert abs(left - 4000 * np.exp(-0.5)) < 3 * np.sqrt(4000 * 0.24)
    assert result.stock("seals")[0, -1, 0] == pytest.approx(left * np.exp(-0.1))


def test_a_tracked_agent_is_seen_where_the_current_takes_it():
    drift = ag.Drift(currents=AdvectionDiffusion(northward="0.01 km/day", open_edge=True))
    made = sea(
        ag.Individuals("larva", count=1, weight=1.0, behaviours={"drift": drift}, resolution=400),
        Recorder("log", fields=["larva.track"]),
        space=ep.Space.grid([0, 1], [0, 1, 2]),
    )
    made = made.with_values({"larva.count": [1, 0]})  # well south of the open edge, wherever it starts
    x, y = made.run()["larva.track"].values[0, :, 0].T
    np.testing.assert_allclose(
        [np.diff(x), np.diff(y)], [[0, 0], [np.degrees(3.65 / 6371.0088)] * 2], atol=1e-12
    )


def test_a_replicate_is_the_same_alone_or_among_others():
    together, alone = web().run({"boats.rate": [0.1, 0.3]}, replicates=2), web().run(replicates=[1])
    np.testing.assert_array_equal(together.stock("fish")[3], alone.stock("fish")[0])
    assert not np.array_equal(together.stock("fish")[2], alone.stock("fish")[0])


def test_a_trip_takes_the_swim_and_the_bouts_needed_to_fill():
    # A row of cells 11.12 km wide. The colony is in the first, and all the prey in one other.
    space = ep.Space.grid(np.arange(12) / 10, [0, 0.001])
    rates = []
    for cell in (2, 10):
        trips = ag.Trips(
            prey=ep.ref("krill.biomass"), speed=100.0, reach=50.0, bout=0.25, longest=9.0, rest=0.1,
            meal="0.9 kg", chick_share=0.5, chick_need="0.3 kg/day", chick_reserve="1 kg",
        )  # fmt: skip
        birds = ag.Individuals(
            "birds", count=100 * np.eye(11)[0], weight="4 kg", behaviours={"t": trips}, resolution=0.125
        )
        made = universe(birds, Driven("krill", level=1e3 * np.eye(11)[cell]), end="2000-01-21", space=space)
        made.link(
            "birds", "krill", ag.WhileFeeding(ration_per_head="2 kg/individual/day", half_saturation=1e-9)
        )
        result = made.run()
        made_, days, food, chicks = (
            total(result, f"birds.behaviours.t.{k}")[0, -1]
            for k in ("trips", "days_away", "delivered", "chicks")
        )
        assert days / made_ == pytest.approx(2 * cell * 11.12 / 100 + 0.5, rel=0.02)
        assert food / made_ == pytest.approx(0.5e-3, rel=1e-6)
        rates.append(chicks)
    assert rates == [100, 0]  # half a kilogram lasts a chick 1.7 days


def test_mistakes_are_named():
    refusal(
        sea(ag.Individuals("seals", weight=1.0), space=ep.Space({"sea": 1})).run, "a grid or have polygons"
    )
    refusal(sea(ag.Individuals("seals", weight=1.0, behaviours=[ag.Mortality()])).check, "by name")
    breeding = {"birth": ag.Breeding(rate=9.0, birth_weight=1.0, cost=0.0)}
    refusal(
        sea(ag.Individuals("seals", count=9, weight=1.0, behaviours=breeding, max_agents=99)).run,
        "max_agents",
    )
