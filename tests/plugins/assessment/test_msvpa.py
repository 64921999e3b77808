import attrs
import numpy as np
import pytest
from baltic import SIZES, baltic

import epocpy as ep
from epocpy.plugins.assessment import (
    CatchAtAge,
    Predator,
    Stomachs,
    Suitabilities,
    Terminal,
    hindcast,
    msvpa,
    read_stomachs,
    vpa,
)
from epocpy.universes.msm import example
from support import refusal


@pytest.fixture(scope="module")
def fishery():
    return example()


def test_with_no_predator_it_is_a_vpa(fishery):
    found = msvpa(fishery.stocks, fishery.terminal, {}, equation="pope")["pollock"]
    stock = fishery.stocks[1]
    half = np.exp(stock.mortality / 2)
    np.testing.assert_allclose(
        found.numbers[:-1, :, :4],
        found.numbers[1:, :, 1:5] * half[1:, :, :4] ** 2 + (stock.catch * half)[:-1, :, :4],
    )
    np.testing.assert_array_equal(
        found.numbers, vpa(stock, fishery.terminal["pollock"], equation="pope").numbers
    )


def test_stomachs_recover_a_history_of_cannibals_run_by_the_engine(fishery):
    found = fishery.assessment()
    for name, truth in fishery.truth.stocks.items():
        assert truth.predation.max() > 0.1
        np.testing.assert_allclose(found[name].numbers, truth.numbers, rtol=1e-7)
        np.testing.assert_allclose(found[name].predation, truth.predation, rtol=1e-6)


def sprat_and_seals():
    sprat = CatchAtAge("sprat", [2000, 2001], [1, 2], np.full((2, 2), 100.0), 0.01, 0.1, plus_group=False)
    return (
        [sprat],
        {"sprat": Terminal(survivors=np.full((2, 2), 5000.0))},
        [Predator("seals", [2000, 2001], [5], [[2], [3]], 10.0)],
    )


def test_on_mean_numbers_a_predator_eats_just_its_share_of_its_ration():
    stocks, terminal, seals = sprat_and_seals()
    found = msvpa(stocks, terminal, {"seals": Suitabilities({"sprat": 1.0}, other=0.0)}, seals)
    np.testing.assert_allclose(found["sprat"].eaten, [20, 30])
    stomachs = Stomachs([2000, 2000, 1980], 1, 5, "Sprat", [1, 2, 1], [0.3, 0.1, 0.5])
    found = msvpa(stocks, terminal, {"seals": stomachs}, seals)
    np.testing.assert_allclose((found["sprat"].predation * found["sprat"].mean_numbers)[0, 0] * 0.01, [6, 2])
    assert "1 rows of stomachs lie outside" in found.notes[0]


@pytest.mark.parametrize(
    ("feeding", "words"),
    [
        ({}, "give its suitabilities"),
        ({"seals": Suitabilities({"spart": 1}, 1)}, "did you mean 'sprat'"),
        ({"seals": Suitabilities({"sprat": [1, 2, 3]}, 1)}, "shape (3,)"),
        ({"seals": Stomachs([1980], 1, 5, "sprat", 1, 0.5)}, "do not overlap"),
        ({"seals": Stomachs([2000], 1, 5, "sprat", 7, 0.5)}, "age 7"),
        ({"seals": Stomachs([2000], 1, 5, "sprat", 1, 50)}, "expected 0 to 1"),
        ({"seals": Stomachs(2000, 1, 5, "sprat", [1, 2], 0.7)}, "add up to 1.4"),
    ],
)
def test_bad_feeding_is_named(feeding, words):
    stocks, terminal, seals = sprat_and_seals()
    refusal(lambda: msvpa(stocks, terminal, feeding, seals), words)


@pytest.fixture(scope="module")
def key_run(reference):
    return baltic(reference)


def run_a(key_run, sizes=SIZES, abundance="opening"):
    stocks, terminal, cod, published = key_run
    fitted = [stock.evolve(catch=published[stock.name]["catch_n_fitted"]) for stock in stocks]
    return msvpa(fitted, terminal, {"cod": sizes}, [cod], abundance=abundance)


def test_baltic_run_a_gives_the_published_m2_and_ssb(key_run):
    found = run_a(key_run)
    for name, published in key_run[3].items():
        np.testing.assert_allclose(found[name].predation, np.nan_to_num(published["m2"]), rtol=1e-3)
        np.testing.assert_allclose(found[name].ssb, published["ssb"], rtol=1e-3)


def test_the_window_as_printed_lets_in_two_cells_that_the_published_run_leaves_out(key_run):
    found = run_a(key_run, attrs.evolve(SIZES, window={**SIZES.window, "herring": (3.333, 1969.175)}))
    published = key_run[3]["herring"]
    assert np.argwhere(found["herring"].predation > 1.01 * published["m2"]).tolist() == [
        [2, 1, 2],
        [32, 2, 2],
    ]
    np.testing.assert_allclose(found["herring"].ssb, published["ssb"], rtol=1e-3)


def test_baltic_suitabilities_from_stomachs_give_the_ranges_of_a_separate_program(key_run, reference):
    stocks, terminal, cod, published = key_run
    stomachs = read_stomachs(reference / "msvpa" / "baltic_2022" / "stomachs_by_age.csv").evolve(
        average="sums"
    )
    found = msvpa(stocks, terminal, {"cod": stomachs}, [cod])
    for name, ends in (("herring", (0.85, 1.07)), ("sprat", (0.45, 1.00))):
        ratios = found[name].ssb / published[name]["ssb"]
        assert (ratios.min(), ratios.max()) == pytest.approx(ends, abs=0.005)


def test_the_engine_runs_the_baltic_forwards_to_the_published_numbers(key_run):
    result = hindcast(run_a(key_run)).run()
    for name, published in key_run[3].items():
        numbers = result[f"{name}.numbers"].values[0, :-1, 0].reshape(published["n"].shape) / 1000
        assert np.nanmax(np.abs(numbers / published["n"] - 1)) < 1e-3


def test_monthly_steps_follow_an_msvpa_on_mean_numbers(key_run):
    found = run_a(key_run, abundance="mean")
    result = hindcast(found).run()
    for name, cohorts in found.stocks.items():
        np.testing.assert_allclose(result.stock(name).values[0, :-1:12, 0], cohorts.biomass, rtol=0.01)


def test_msfor_begins_from_the_survivors_and_settles_where_the_equations_do(fishery):
    found = fishery.assessment()
    result = ep.load("msfor", assessment=found, years=80).run({"effort": [1.0, {"cod": 0.2}]})
    survivors = found["cod"].survivors[-1, 0]
    np.testing.assert_allclose(
        result["cod.numbers"][0, 0, 0, 1:] / 1000, [*survivors[:4], survivors[4:].sum()]
    )
    numbers = {name: result[f"{name}.numbers"].values[0, -1, 0] / 1000 for name in found.stocks}
    biomass = {name: numbers[name] * found[name].data.stock_weight[0, 0] for name in numbers}
    predation = 0
    for name, liking in fishery.truth.suitabilities.items():
        food = liking.other[0, 0] + sum(table[0, 0] @ biomass[prey] for prey, table in liking.prey.items())
        predation += (numbers[name] * found[name].data.ration[0, 0] / food) @ liking.prey["pollock"][0, 0]
    total = 0.3 + predation + found["pollock"].fishing[-3:, 0].mean(axis=0)
    np.testing.assert_allclose(numbers["pollock"][1:5], (numbers["pollock"] * np.exp(-total))[:4], rtol=1e-6)
    spared, usual = result.stock("pollock").values[::-1, -1, 0]
    assert spared < 0.9 * usual  # more cod eat more pollock
