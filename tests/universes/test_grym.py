import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.management import decision_rules


def test_the_base_case_gives_the_published_gammas(reference):
    model = ep.load("grym", draws=reference / "grym" / "recruitment_draws.csv")
    found = decision_rules(
        model,
        "gamma",
        "krill.spawning_biomass",
        "krill.unfished_spawners",
        between=(0.06, 0.18),
        replicates=3000,
    )
    assert (found.escapement.value, found.depletion.value) == pytest.approx((0.109, 0.129), abs=0.01)


def test_a_year_on_the_grid_is_integrated_as_written():
    fixed = {"krill.maturity_range": (34, 34), "krill.selectivity_range": (32, 32)}
    result = ep.load("grym", gamma=0.4, years=1).with_values(fixed).run(calm=True)
    numbers, rate = (
        result["krill.numbers"].values[0, 1, 0],
        result["krill.fishing_mortality"].values[0, -1, 0],
    )
    time = np.linspace(0, 1, 366)
    u = np.arange(1, 8)[:, None] + time - 21 / 365
    length = 60 * (1 - np.exp(-0.48 * (np.floor(u) + np.minimum(1, u % 1 / (114 / 365)))))
    effort = (time < 1) / np.trapezoid(1.0 * (time < 1), time)
    fishing = rate * effort * np.clip((length - 32) / 11 + 0.5, 0, 1)
    lost = np.pad(np.cumsum((fishing[:, 1:] + fishing[:, :-1]) / 730, axis=1), ((0, 0), (1, 0))) + 0.85 * time
    biomass = numbers[:, None] * np.exp(-lost) * 2.236e-12 * length**3.314
    spawning = (biomass * np.clip((length - 34) / 6 + 0.5, 0, 1)).sum(axis=0)[75:138]
    assert 0.3 < rate < 1.5
    assert result.flow("fleet", "krill").values[0, 1, 0] == pytest.approx(
        np.trapezoid((fishing * biomass).sum(axis=0), time), rel=1e-11
    )
    assert result["krill.spawning_biomass"].values[0, -1, 0] == pytest.approx(
        np.trapezoid(spawning) / 62, rel=1e-11
    )


def test_recruits_have_the_mean_and_variability_asked_for():
    recruits = (
        ep.load("grym", gamma=0, years=40).run(replicates=300)["krill.numbers"].sel(age=1).values / 1e12
    )
    assert (recruits.mean(), recruits.std()) == pytest.approx((1, 0.6), abs=0.02)


def test_a_catch_beyond_the_greatest_rate_is_cut_and_reported():
    result = ep.load("grym", gamma=3, years=2).run(calm=True)
    assert result["krill.fishing_mortality"].values[0, -1, 0] == 1.5
    assert result.shortfall("fleet", "krill").values[0, 1, 0] > 0
