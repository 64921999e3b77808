import numpy as np
import pandas as pd
import pytest

import epocpy as ep
import plain_smom
from epocpy.plugins.biota import greatest_growth_rate
from epocpy.universes.smom import reference_set
from support import Mirror, assert_same, refusal

PREDATORS = ("penguins", "seals", "fish", "whales")


def test_the_base_case_equals_the_reference(reference):
    result, table = ep.load("smom", sigma=0).run(), pd.read_csv(reference / "smom" / "base_case.csv")
    columns = {"krill.biomass": "krill_t", "whales.numbers": "whales_all_areas"} | {
        f"{n}.numbers": n for n in PREDATORS[:3]
    }
    for key, column in columns.items():
        np.testing.assert_allclose(
            np.broadcast_to(result[key][0], (78, 15)).ravel(), table[column], rtol=1e-6
        )
    np.testing.assert_allclose(
        result.flow("fleet", "krill").values.ravel(), table["catch_t"].dropna(), rtol=1e-6
    )
    np.testing.assert_allclose(
        result["krill.capacity"][0], pd.read_csv(reference / "smom" / "capacity.csv").capacity_t, rtol=1e-6
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"h": 0.742, "r": 0.6},
        {"n": 1, "r": 0.8, "end": 2020},
        {"n": 1.5, "r": 0.5, "history": False},
        {"fish_history": True},
        {"allocation": "biomass", "limit": 5.61e6},
        {"allocation": "demand", "limit": 5.61e6},
        {"start": 1990, "end": 2012},
        {"start": 1960, "end": 1980},
        {"start": 2010},
    ],
    ids=str,
)
def test_other_options_equal_the_equations_written_out(options):
    result, expected = ep.load("smom", sigma=0, **options).run(), plain_smom.run(**options)
    found = {
        "krill": result["krill.biomass"],
        "catch": result.flow("fleet", "krill"),
        "capacity": result["krill.capacity"],
    }
    for name, array in (found | {name: result[f"{name}.numbers"] for name in PREDATORS}).items():
        np.testing.assert_allclose(array[0], expected[name], rtol=1e-7, err_msg=name)


def test_varying_an_option_equals_loading_with_it():
    varied = ep.load("smom").run(vary={"r": [0.5, 0.6]}, replicates=2)
    for r in (0.5, 0.6):
        assert_same(ep.load("smom", r=r).run(replicates=2), varied.select({"r": r}), rtol=1e-10, atol=1e-6)
        np.testing.assert_allclose(
            varied.select({"r": r})["krill.capacity"][0], plain_smom.capacity(r=r), rtol=1e-10
        )


def test_varying_a_parameter_derives_the_capacities_again_and_keeps_the_users_changes():
    model = ep.load("smom", end=1972, sigma=0).with_values({"whales.crowding": 1.0})
    result = model.run({"krill.rate": [0.4, 0.6], "h": [0.47, 0.742]})
    expected = [plain_smom.capacity(r=r, h=h) for r in (0.4, 0.6) for h in (0.47, 0.742)]
    np.testing.assert_allclose(result["krill.capacity"], expected, rtol=1e-10)
    assert result["whales.numbers"].values[:, 1, 0] == pytest.approx(34096 * 0.975)


def test_an_element_that_only_watches_changes_nothing_even_if_it_watches_the_manager():
    model, watched = ep.load("smom", end=1975), ep.load("smom", end=1975)
    watched.add(Mirror("daily", source=ep.ref("manager.catch"), unit="t/yr", every="1 day"))
    assert_same(model.run(), watched.run())


def test_a_predator_that_cannot_replace_itself_is_named_with_its_areas():
    refusal(lambda: ep.load("smom", n=1).run(), "fish", "cannot replace itself", "SGW")
    result = ep.load("smom", end=1975).run({"n": [1, 2]})
    assert [(failure.member, failure.element) for failure in result.failures] == [(0, "fish")]


def test_the_reference_set_has_twelve_working_models():
    result = ep.load("smom", end=1975).run(reference_set())
    assert not result.failures
    assert len(result.members[["penguins.survival", "seals.juvenile_survival", "h"]].drop_duplicates()) == 12


def test_breeding_noise_is_lognormal_with_mean_one():
    calm, noisy = (
        ep.load("smom", sigma=sigma, end=1973).run(replicates=count)["fish.numbers"]
        for sigma, count in ((0, 1), (0.3, 2000))
    )
    # The first noisy births join the adults in the third year.
    survivors = 0.72 * calm.sel(time=1972).values
    luck = (noisy.sel(time=1973).values - survivors) / (calm.sel(time=1973).values - survivors)
    assert (luck.mean(), np.log(luck).std()) == pytest.approx((1, 0.3), abs=0.006)


def test_driven_krill_follows_its_series_and_predators_follow_it():
    series = ep.Series({1970: plain_smom.B0, 1986: plain_smom.B0 / 2}, after="hold")
    result = ep.load("smom", krill_model="driven", krill_series=series, sigma=0, end=2000).run()
    np.testing.assert_allclose(
        result["krill.biomass"].sel(time=[1985, 1990])[0], [plain_smom.B0, plain_smom.B0 / 2]
    )
    penguins = result["penguins.numbers"].sel(area="SGW", time=[1970, 1988, 1989]).values[0]
    assert penguins[1] == pytest.approx(penguins[0])
    assert penguins[2] < 0.99 * penguins[0]
    assert "outside" in result.budget("krill").term


def test_transport_moves_krill_by_the_users_matrices(tmp_path):
    areas = [*plain_smom.TABLE.ssmu, "tub"]
    summer = pd.DataFrame(0.0, areas, areas)
    summer.loc["APW", "APE"], summer.loc["tub", "SOW"] = 0.3, 0.1
    summer.to_csv(tmp_path / "summer.csv")
    options = {
        "krill_model": "transport",
        "transport": {"summer": tmp_path / "summer.csv", "winter": summer * 0},
        "end": 1971,
    }
    budget = ep.load("smom", boundary_biomass={"tub": 1e6}, **options).run().budget("krill")[0, 0]
    k = plain_smom.capacity()
    leaving = plain_smom.half_year(plain_smom.B0, plain_smom.N0, k, 0, True, 0.4, 2, 0.47)[0][1] * -np.expm1(
        -0.3
    )
    assert budget.sel(term="movement", area=["APW", "APE"]).values == pytest.approx([-leaving, leaving])
    assert budget.sel(term="outside", area="SOW") == pytest.approx(1e6 * -np.expm1(-0.1))
    refusal(lambda: ep.load("smom", **options), "tub", "boundary_biomass")


def test_the_published_matrices_run(reference):
    matrices = {
        season: reference / "scotia_sea" / f"transport_{season}.csv" for season in ("summer", "winter")
    }
    result = ep.load(
        "smom", krill_model="transport", transport=matrices, boundary_biomass=2e7, transport_scale=0.1
    ).run()
    assert (result["krill.biomass"] > 0).all()


def test_temperature_scales_growth():
    warm = ep.load("smom", sst=6.0, sigma=0, end=1980, r=0.8).run()
    np.testing.assert_allclose(
        warm["krill.biomass"][0], plain_smom.run(end=1980, r=0.8 * (1.047 - 0.016 * 25))["krill"], rtol=1e-9
    )


def test_feedback_keeps_the_total_and_moves_catch_away_from_decline():
    catch = (
        ep.load("smom", allocation="feedback", sigma=0).run()["manager.catch"].sel(time=slice(2007, 2046))[0]
    )
    np.testing.assert_allclose(catch.sum("area"), 620_000)
    coastal = catch.drop_sel(area=["APPA", "SOPA", "SGPA"]).values
    assert np.abs(coastal[1:] / coastal[:-1] - 1).max() <= 0.1 + 1e-12
    assert catch.sel(area="APDPW")[-1] < 0.2 * catch.sel(area="APDPW")[0]


@pytest.mark.parametrize(
    ("life", "rate", "places"),
    [
        ((0.88, 0.8, 0.91, 3), 0.10, 2),
        ((0.98, 0.8, 0.5, 5), 0.10, 2),
        ((0.92, 0.8, 0.88, 4), 0.111, 3),
        ((0.96, 0.6, 0.88, 4), 0.117, 3),
        ((0.6, 0.6, 3.0, 3), -0.046, 3),
    ],
)
def test_leslie_growth_rates_solve_their_equation_and_match_the_quoted_figures(life, rate, places):
    (survival, young, fecundity, age), found = life, greatest_growth_rate(*life)
    recruits = 0.5 * fecundity * young * survival ** (age - 1)
    assert np.exp(found * age) == pytest.approx(np.exp(found * (age - 1)) * survival + recruits, rel=1e-12)
    assert found == pytest.approx(rate, abs=10.0**-places)


def test_wrong_options_are_named():
    refusal(lambda: ep.load("smom", sigm=0), "did you mean 'sigma'")
    refusal(lambda: ep.load("smom", allocation="bimass", start=1970.5), "'biomass'", "whole year")
    refusal(lambda: ep.load("smom", krill_model="driven"), "krill_series")
    refusal(ep.load("smom", h=0.1).run, "steepness", "> 0.2")
