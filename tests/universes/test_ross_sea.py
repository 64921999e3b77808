import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epocpy as ep
from epocpy.universes.ross_sea import sampling_plan
from tests.support import refusal

SPECIES = ("toothfish", "grenadier", "icefish")
DYING = 1 - np.exp(-np.array([0.084, 0.485]))
CELLS = """cell,row,col,ssru,depth_m,temp_500m_c,habitat_fraction,hills,toothfish_recruit_weight,\
grenadier_recruit_mult,icefish_recruit_mult
shelf,1,1,A,700,-1.5,0.4,0,1,0.2,0
slope,2,1,B,1500,0.5,0.7,0,0,3,1
east,2,2,B,1200,0.2,0.5,0,0,2,2
hills,3,1,C,2500,1.5,0.3,1,0,1,0.1
"""
CATCHES = "year,cell,toothfish_kg,grenadier_kg,icefish_kg\n" + "".join(
    f"{year},slope,3e6,1e5,2e3\n" for year in range(1990, 1996)
)


@pytest.fixture
def folder(tmp_path):
    """Four invented cells."""
    (tmp_path / "cells.csv").write_text(CELLS)
    (tmp_path / "catch_by_cell.csv").write_text(CATCHES)
    return tmp_path


def totals(result):
    return np.array([result.stock(name).values[0].sum(axis=1) for name in SPECIES])


def test_it_matches_spms_stored_run(reference):
    result = ep.load("ross_sea", cells=reference / "ross_sea", balance=False).run()
    stored = np.loadtxt(reference / "ross_sea" / "spm_run.csv", delimiter=",", skiprows=1)[:, 1:].T / 1e3
    spawners = [result[f"{name}.spawning_biomass"].values[0, 1:].sum(axis=1) for name in SPECIES]
    eaten = [result.flow("toothfish", name).values[0].sum(axis=1) for name in SPECIES[1:]]
    assert_allclose([*spawners, totals(result)[0, :-1], *eaten], stored, rtol=1e-4)


def test_rebalanced_the_22_cells_are_level_until_fishing_starts(reference):
    result = ep.load("ross_sea", cells=reference / "ross_sea", electivity=(0.173, 0.827)).run()
    biomass = totals(result)
    assert_allclose(biomass[:, :14] / biomass[:, :1], 1, rtol=1e-6)
    sheet = np.genfromtxt(reference / "ross_sea" / "balance_1985.csv", delimiter=",", names=True)
    assert_allclose(result.stock("toothfish")[0, 0], sheet["toothfish_kg"] / 1e3, rtol=1e-4)
    assert_allclose(result["balance.consumption"][0, 0], sheet["rebalanced_consumption_rate"], rtol=1e-4)
    assert_allclose(result["balance.top_up"][0, 0], sheet["rebalanced_topup_kg"] / 1e3, rtol=1e-4)


def test_one_area_balances_to_the_papers_electivities_and_diet():
    result = ep.load("ross_sea").run()
    assert result["balance.electivity"].values[0, 0, 0].round(2).tolist() == [0.17, 0.83]
    assert_allclose(totals(result)[:, :14].T, [[98e3, *(98e3 * 1.8 * 0.25 / DYING)]] * 14, rtol=1e-10)
    assert_allclose(result["balance.consumption"], 1.8 * 0.5)
    assert_allclose(result.flow("toothfish_fleet", "toothfish").sum(), 32_957)


@pytest.mark.parametrize(
    "options", [{}, {"response": "holling", "half_saturation": 0.1}, {"prey_movement": "redistribute"}]
)
def test_every_cell_is_level_until_fishing_frees_the_prey(folder, options):
    result = ep.load("ross_sea", cells=folder, **options).run()
    for name in SPECIES:
        biomass = result.stock(name).values[0]
        assert_allclose(biomass[:6], biomass[[0] * 6], rtol=1e-9)
    change = totals(result)[:, -1] / totals(result)[:, 0]
    assert change[0] < 0.9 < 1.01 < change[2]
    icefish = result.stock("icefish").values[0, [0, -1], 1:]
    assert (np.ptp(icefish[1] / icefish[0]) < 1e-12) == ("prey_movement" in options)


def test_hollings_response_is_the_papers_equation_2():
    result = ep.load("ross_sea", response="holling", half_saturation=0.1).run()
    toothfish, _, icefish = totals(result)[:, :-1]
    b = 0.1 * icefish[0]
    a = DYING[1] * (b + icefish[0]) / toothfish[0]
    assert_allclose(result.flow("toothfish", "icefish")[0, :, 0], toothfish * a * icefish / (b + icefish))


def test_the_balance_is_found_again_for_each_member(folder):
    values = {"toothfish": 5e4, "icefish.unfished_predation": 0.3, "toothfish.mortality": 0.2}
    model = ep.load("ross_sea", cells=folder, toothfish=9e4)
    both = model.run(vary=[{**values, "toothfish": 9e4, "toothfish.mortality": 0.1}, values])
    alone = model.with_values(values).run()
    assert_allclose(both["icefish.numbers"][1], alone["icefish.numbers"][0], rtol=1e-12)
    assert_allclose(totals(alone)[0, 0], 5e4)
    assert_allclose(totals(alone)[:, 5], totals(alone)[:, 0])


def test_its_report_has_maps(folder):
    page = ep.load("ross_sea", cells=folder).run().report(folder / "report.html")
    assert ">Maps<" in page.read_text(encoding="utf-8")


def test_it_is_an_operating_model(folder):
    model = ep.load("ross_sea", cells=folder, end=1998, limit=500)
    result = model.roles["strategies"]()["constant catch"](model).run()
    assert_allclose(result.flow("toothfish_fleet", "toothfish")[0, -1], [0, 500, 0, 0])


def test_the_samples_needed_give_their_power_in_simulated_surveys(tmp_path):
    model = ep.load("ross_sea")
    plan, result, rng = sampling_plan(model), model.run(), np.random.default_rng(1)
    eaten = np.array(
        [result.flow("toothfish", name).sel(time=[2000, 2013]).values.ravel() for name in SPECIES[1:]]
    )
    count = plan.samples("icefish in the diet")
    shares = rng.binomial(count, eaten[1] / eaten.sum(axis=0), (4000, 2)) / count
    z = np.diff(shares)[:, 0] / np.sqrt((shares * (1 - shares)).sum(axis=1) / count)
    assert abs(np.mean(abs(z) > 1.96) - 0.8) < 0.025

    ages, shape, lengths = np.arange(1, 51), (4000, plan.samples("icefish length")), []
    for year in (2000, 2013):
        caught = result["icefish.numbers"].sel(time=year).sum("stage").values.ravel() / (
            1 + 19 ** ((2.6 - ages) / 1.3)
        )
        drawn = rng.choice(ages, shape, p=caught / caught.sum())
        lengths.append(57.67 * (1 - np.exp(-0.1 * (drawn + 5.59))) * rng.normal(1, 0.1, shape))
    assert abs(np.mean(stats.ttest_ind(*lengths, axis=1, equal_var=False).pvalue < 0.05) - 0.8) < 0.025
    assert "icefish in the diet" in plan.report(tmp_path / "plan.html").read_text(encoding="utf-8")


def test_sampling_by_research_unit_and_before_any_change(folder):
    model = ep.load("ross_sea", cells=folder)
    assert sampling_plan(model, (1990, 1995), "B").areas == ("slope", "east")
    assert sampling_plan(model, (1985, 1989)).samples("icefish age") == math.inf
    refusal(lambda: sampling_plan(model, (1990, 1995), "slop"), "'slope'")
    refusal(lambda: sampling_plan(model), "from 1985 to 1995")


@pytest.mark.parametrize(
    "name, text, words",
    [
        ("cells.csv", CELLS.replace("east,2,2", "east,2,1"), "row and col of its own"),
        ("cells.csv", CELLS.replace("0.7,0,0,3", "0.7,0,0,-3"), "'slope'"),
        ("cells.csv", CELLS.replace("depth_m", "deep"), "depth_m"),
        ("cells.csv", CELLS + "Total,8,5,,5900,0.7,1.9,1,1,6.2,3.1", "delete the row of totals"),
        ("catch_by_cell.csv", CATCHES + "1990,slop,1,1,1", "'slope'"),
        ("catch_by_cell.csv", CATCHES + "1990,slope,1,1,1", "a second row"),
    ],
)
def test_bad_files_are_refused(folder, name, text, words):
    (folder / name).write_text(text)
    refusal(lambda: ep.load("ross_sea", cells=folder), words, kind=ep.InputError)


def test_bad_options_are_refused():
    refusal(
        lambda: ep.load("ross_sea", response="hollings", prey_movement="redistribute"), "'holling'", "cells"
    )
    refusal(ep.load("ross_sea", electivity=(0.5, 0.5)).run, "more grenadier than die naturally")
