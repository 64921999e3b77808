import numpy as np
import pytest
from fits import SEEN, TIMES, heights, least_squares, line, line_fit
from scipy import stats

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.likelihoods import Index
from epocpy.plugins.management import CatchLimit, Strategy
from support import refusal, universe


@pytest.fixture(scope="module")
def fit():
    return line_fit()


def test_the_profile_of_a_linear_model_is_the_marginal_parabola(fit):
    best, covariance = least_squares()
    profile = fit.profile("line.slope")
    np.testing.assert_allclose(
        profile.rise, (profile.values - best[1]) ** 2 / (2 * covariance[1, 1]), atol=1e-6
    )
    assert profile.interval(0.9) == pytest.approx(stats.norm(best[1], covariance[1, 1] ** 0.5).interval(0.9))
    assert np.isnan(fit.profile("line.slope", [best[1], best[1] + 1]).interval()[0])


@pytest.mark.parametrize(
    ("method", "options"), [("hessian", {}), ("sir", {}), ("mcmc", {"steps": 260, "walkers": 200})]
)
def test_draws_have_the_normal_posterior(fit, method, options):
    best, covariance = least_squares()
    draws = fit.sample(1500, method=method, **options)
    assert (np.abs(draws.table.mean() - best) < 0.12 * covariance.diagonal() ** 0.5).all()
    np.testing.assert_allclose(draws.table.cov(), covariance, rtol=0.15)


def test_a_prior_on_a_log_scale_is_drawn_from_as_given():
    prior = stats.gamma(3, scale=0.5)
    fit = ep.fit(line(slope=0), {"line.gain": prior}, heights())  # the data say nothing
    assert fit["line.gain"] == pytest.approx(1.0, rel=1e-3)
    draws = fit.sample(3000)
    assert draws.interval("line.gain") == pytest.approx(prior.interval(0.9), rel=0.08)
    assert draws.table.equals(fit.sample(3000).table)


def test_short_chains_warn(fit):
    with pytest.warns(ep.ModelWarning, match="autocorrelation"):
        fit.sample(10, method="mcmc", steps=20)


def test_aic_prefers_the_line_to_the_level(fit):
    level = ep.fit(line(slope=0), "line.level", heights())
    table = ep.compare_fits({"level": level, "line": fit})
    best = least_squares()[0]
    squares = np.sum((SEEN - SEEN.mean()) ** 2) - np.sum((SEEN - best[0] - best[1] * (TIMES - 2000)) ** 2)
    assert table["delta"].to_dict() == pytest.approx({"line": 0, "level": squares / 0.25 - 2})
    other = ep.fit(line(), "line.level", heights(SEEN + 1))
    refusal(lambda: ep.compare_fits({"line": fit, "other": other}), "same data", "'other'")


@pytest.fixture(scope="module")
def stock():
    """A stock fished down and left to recover, and a fit that is exactly at the truth."""
    catches = ep.Series({2000: 60, 2003: 170, 2012: 20, 2022: 160, 2031: 30}, until=2040)
    model = universe(
        Logistic("cod", rate=0.4, capacity=1000, biomass=1000), Fleet("boats", history=catches), end=2040
    )
    model.link("boats", "cod", Harvest())
    exact = Index("cpue", of="cod.biomass", data=0.01 * model.run()["cod.biomass"][0, :, 0], sd=0.1)
    return ep.fit(model, ["cod.rate", ep.Parameter(["cod.capacity", "cod.biomass"])], exact)


def test_90_percent_intervals_cover_the_truth_in_200_trials(stock):
    trials = stock.self_test(200, level=0.9, seed=0)
    np.testing.assert_allclose(trials.truth, [0.4, 1000])
    assert all(0.85 <= share <= 0.95 for share in trials.coverage.values()), trials.coverage


def test_draws_are_a_reference_set_for_strategy_evaluation(stock):
    draws = stock.sample(12, method="hessian")
    result = stock.universe.run(draws.scenarios)
    np.testing.assert_allclose(result["cod.biomass"][:, 0, 0], draws.table["cod.capacity"])
    model = draws.universe.with_values({"boats.history": None, "boats.catch": 0})
    found = ep.evaluate(model, {"fixed": Strategy(CatchLimit(limit=50))}, replicates=1)
    rate, capacity = draws.table.values.T  # 50 t a year settles at the upper root of rB(1 − B/K) = 50
    settled = (1 + np.sqrt(1 - 200 / (rate * capacity))) / 2
    assert np.ravel(found.measure("final level"))[0] == pytest.approx(settled.mean(), rel=1e-4)
