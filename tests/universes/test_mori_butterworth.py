import numpy as np
import pytest
from fits import assert_recovered

import epocpy as ep
from epocpy.plugins.likelihoods import Abundance
from epocpy.universes.mori_butterworth.model import KRILL, PREDATORS
from support import refusal

NUMBERS, BIRTHS, DEATHS, RATIONS, CROWDED = (
    np.array(column).reshape(6, -1) for column in zip(*PREDATORS.values(), strict=True)
)
CROWDING = CROWDED / np.where(NUMBERS > 0, NUMBERS, 1)
FED = (DEATHS + CROWDING * NUMBERS) / BIRTHS


def capacity(rate):
    return KRILL / (1 - (RATIONS * NUMBERS * FED).sum(axis=0) / (rate * np.array(KRILL)))


@pytest.fixture
def whaling(tmp_path):
    path = tmp_path / "whaling.csv"
    path.write_text(
        "Year,Blue,Fin,Fur seals,Sei\n"
        + "".join(f"{year},9000,12000,50000,1\n" for year in range(1905, 1925))
    )
    return path


def test_no_catch_no_change_and_k_is_derived_for_each_member():
    result = ep.load("mori_butterworth", catches=False).run({"r": [0.4, 0.6]})
    np.testing.assert_allclose(result["krill.capacity"], [capacity(0.4), capacity(0.6)], rtol=1e-10)
    for key in ("krill.biomass", *(f"{name}.numbers" for name in PREDATORS)):
        np.testing.assert_allclose(result[key][:, -1], result[key][:, 0], rtol=1e-9)


def test_the_stylised_whaling_is_taken_and_leaves_krill_to_the_others():
    model = ep.load("mori_butterworth")
    result = model.run()
    assert "stylised" in model.assumptions["blue.catch"]
    assert not any(result[f"{name}.uncaught"].any() for name in PREDATORS)
    change = {
        key: result[key].sel(time=1960).sum() / result[key][0, 0].sum()
        for key in result
        if "time" in result[key].dims
    }
    assert change["blue.numbers"] < 1 < min(change["krill.biomass"], change["crabeater_seals.numbers"])


@pytest.mark.parametrize("n", [1, 2])
def test_it_follows_equations_32_and_33(whaling, n):
    model = ep.load("mori_butterworth", start=1900, end=1950, catches=whaling, pacific_share=0, n=n)
    krill, numbers, half = np.array(KRILL), NUMBERS * 1.0, KRILL * (1 / FED - 1) ** (1 / n)
    for year in range(1900, 1950):
        fed = krill**n / (half**n + krill**n)
        catch = np.outer([9000, 12000, 0, 0, 50000, 0], [1905 <= year < 1925, 0])
        krill = krill + 0.4 * krill * (1 - krill / capacity(0.4)) - (RATIONS * numbers * fed).sum(axis=0)
        numbers = numbers + (BIRTHS * fed - DEATHS - CROWDING * numbers) * numbers - catch
    result = model.run()
    np.testing.assert_allclose(result["krill.biomass"][0, -1], krill, rtol=1e-9)
    np.testing.assert_allclose([result[f"{name}.numbers"][0, -1] for name in PREDATORS], numbers, rtol=1e-9)
    assert "'Sei'" in " ".join(model.notes) and "blue.birth_rate" in model.assumptions


def test_known_parameters_are_recovered_from_several_starts(whaling):
    model = ep.load("mori_butterworth", start=1900, end=1960, catches=whaling, pacific_share=0.1)
    truth, keys = model.run(), ["krill.biomass", "blue.numbers", "fin.numbers", "minke.numbers"]
    data = [
        Abundance(key, of=key, data=truth[key][0, ::3], sd=0.05).simulated(truth, seed)
        for seed, key in enumerate(keys)
    ]
    parameters = {
        "r": {"start": 0.5, "low": 0.3, "high": 0.8},
        "blue.numbers": [3e5, 5e4],
        "blue.mortality": 0.04,
        "fin.birth_rate": 0.2,
        "fin.ration": 90,
    }
    fit = ep.fit(model, parameters, data, starts=3, spread=0.3)
    assert_recovered(fit, [0.4, *NUMBERS[0], 0.03, 0.16, 110], 3)


def test_the_recorded_whaling_is_read_and_taken(reference):
    folder = reference / "mori_butterworth"
    catches = [
        folder / "southern_hemisphere_whale_catch.csv",
        {"blue": folder / "blue_whale_catch_by_basin.csv"},
    ]
    model = ep.load("mori_butterworth", catches=catches)
    assert np.sum(model["fin.catch"].rows) == pytest.approx(726_461)
    assert "1912 is counted once" in " ".join(model.notes)
    result = model.run()
    assert not any(result[f"{name}.uncaught"].any() for name in PREDATORS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,blue\n1900,-1", "negative"),
        ("year,blue\n1900,1\n1900,2", "and differ"),
        ("year,cod\n1900,1", "no column for"),
        ("year,region,blue\n1900,Pacfic,1", "'Pacific'"),
    ],
)
def test_bad_catches_are_refused(tmp_path, text, words):
    (tmp_path / "catches.csv").write_text(text)
    refusal(lambda: ep.load("mori_butterworth", catches=tmp_path / "catches.csv"), words, kind=ep.InputError)


def test_a_predator_that_cannot_be_steady_says_so():
    refusal(ep.load("mori_butterworth").with_values({"blue.mortality": 0.5}).run, "deaths exceed its births")
