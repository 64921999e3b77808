import numpy as np
import pytest
from numpy.testing import assert_allclose

import epocpy as ep
from tests.support import refusal

HAKES = ("capensis", "paradoxus")


@pytest.fixture
def short(tmp_path):
    path = tmp_path / "catches.csv"
    path.write_text("year,capensis,paradoxus\n" + "".join(f"{year},4e4,6e4\n" for year in range(1990, 1994)))
    return ep.load("punt_butterworth", catches=path, end=2004)


def test_unfished_and_calm_nothing_changes():
    result = ep.load("punt_butterworth", catches=False, end=1927).run(calm=True)
    for name in (*HAKES, "seals"):
        assert_allclose(result[f"{name}.numbers"][0, -1], result[f"{name}.numbers"][0, 0], rtol=1e-8)


def test_the_first_half_year_follows_equations_18_and_19():
    model = ep.load("punt_butterworth", catches=False, end=1917.5).without("recorder")
    result, ages = model.run(calm=True), np.arange(16)
    assert_allclose(result.flow("seals", "capensis").item(), 0.1 * 20 * result.stock("seals")[0, 0, 0] / 2)
    assert result.flow("seals", "paradoxus").item() == 0
    weight = 0.00505e-6 * (270.6 * (1 - np.exp(-0.039 * (ages + 0.25 + 0.73)))) ** 3.113
    numbers = 150e3 * 18_000 * np.exp(-ages) * 0.3 / 2
    assert_allclose(result.flow("small_fish", "capensis").item(), numbers @ weight)


def test_the_catch_limit_follows_the_surveys(short):
    result = short.run(calm=True)
    seen = sum(result[f"{name}.spawning_biomass"].values[0, :, 0] for name in HAKES)
    limit, expected = 1e5, []
    for year in range(4, 14):
        limit = np.clip(0.08 * seen[year - 3 : year].mean(), 0.9 * limit, 1.1 * limit)
        expected.append(limit)
    assert expected[-1] < 1.09 * expected[-2]  # the surveys set it, not the limit on change
    assert_allclose(sum(result.flow("fleet", name) for name in HAKES)[0, :, 0], [0] * 4 + expected)


def test_a_cull_helps_the_hake_that_seals_eat_at_the_cost_of_the_one_that_it_eats(short):
    result = short.with_values({"end": 2010}).run(vary={"cull": [0, 0.1]}, calm=True)
    seals = result.stock("seals").values[:, :, 0]
    assert_allclose(seals[1, :5], seals[0, :5])
    assert seals[1, -1] < 0.7 * seals[0, -1]
    capensis, paradoxus = (np.diff(result[f"{name}.spawning_biomass"].values[:, -1, 0]) for name in HAKES)
    assert capensis > 0 > paradoxus


def test_a_replicate_is_the_same_alone_or_in_a_batch(short):
    batch, alone = short.run(replicates=3, seed=2), short.run(replicates=[2], seed=2)
    assert_allclose(batch["capensis.numbers"][2], alone["capensis.numbers"][0], rtol=1e-12)
    assert not np.allclose(batch["capensis.numbers"][1], batch["capensis.numbers"][2])


def test_it_says_what_is_assumed_and_refuses_a_gap_before_the_projection(short):
    assert {"seals.capensis+paradoxus.unfished_share", "manager.rate"} <= short.assumptions.keys()
    assert not {"capensis.mortality", "capensis_fleet.history"} & short.assumptions.keys()
    refusal(lambda: ep.load("punt_butterworth", projection=2020), "1918 to 2014")
