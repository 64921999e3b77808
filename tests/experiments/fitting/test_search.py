import numpy as np
import pytest
from fits import SEEN, TIMES, Line, heights, least_squares, line, line_fit
from scipy import stats

import epocpy as ep
from epocpy.core.origin import build
from epocpy.experiments.fitting.optimiser import Scores, minimise
from epocpy.plugins.likelihoods import Normal, Penalty
from support import refusal, universe

BOTH = ["line.level", "line.slope"]


@pytest.mark.parametrize("options", [{}, {"starts": 4}, {"method": "evolution"}])
def test_a_straight_line_gets_the_regression_and_its_covariance(options):
    fit, (best, covariance) = line_fit(**options), least_squares()
    assert fit.converged
    np.testing.assert_allclose(list(fit.estimates.values()), best, rtol=1e-7)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-5)
    assert fit.objective == pytest.approx(
        -stats.norm(best[0] + best[1] * (TIMES - 2000), 0.5).logpdf(SEEN).sum()
    )
    assert fit.table(0.9).loc["line.slope", "high"] == pytest.approx(
        best[1] + 1.644854 * covariance[1, 1] ** 0.5
    )
    assert fit.universe.run()["line.level"].values[0, -1, 0] == pytest.approx(best[0] + 11 * best[1])


def test_a_normal_prior_gives_the_precision_weighted_mean():
    years = TIMES - 2000
    precision = (years**2).sum() / 0.25 + 1 / 0.01**2
    fit = ep.fit(line(level=5), {"line.slope": stats.norm(1, 0.01)}, heights())
    assert fit["line.slope"] == pytest.approx(((years * (SEEN - 5)).sum() / 0.25 + 1 / 0.01**2) / precision)
    assert fit.table()["se"].item() == pytest.approx(precision**-0.5, rel=1e-4)
    assert sum(fit.scores.values()) == pytest.approx(fit.objective)


def test_a_later_phase_is_held_until_its_turn():
    tried = []

    def spy(result):
        tried.append(result["fit.values"].values.std(axis=0) > 1e-12)
        return 0 * result["line.slope"]

    fit = ep.fit(
        line(), ["line.level", ep.Parameter("line.slope", phase=2)], [heights(), Penalty("spy", cost=spy)]
    )
    assert tried[1].tolist() == [True, False]
    np.testing.assert_allclose(list(fit.estimates.values()), least_squares()[0], rtol=1e-7)


def test_parameters_end_on_their_bounds_and_say_so():
    capped = ep.fit(line(), {"line.level": None, "line.slope": (0.1, 0.5)}, heights())
    assert capped.converged and capped.on_bound == ["line.slope"] and "on a bound" in capped.message
    assert capped["line.level"] == pytest.approx(np.mean(SEEN - 0.5 * (TIMES - 2000)))
    declared = ep.fit(line(), ["line.level", "line.gain"], heights(SEEN[::-1]))
    assert declared.on_bound == ["line.gain"] and declared["line.gain"] < 1e-6
    assert np.isnan(declared.table().loc["line.gain", "se"])


def test_a_start_on_a_bound_can_leave_it():
    fit = ep.fit(line(gain=0), ["line.level", "line.gain"], heights())
    assert fit["line.gain"] == pytest.approx(least_squares()[0][1])


@pytest.mark.parametrize("options", [{"starts": 8}, {"method": "evolution"}])
def test_a_wider_search_leaves_a_local_minimum(options):
    # Wells near 1 and 2.5; only the second reaches 0.
    wells = Penalty(
        "wells", cost=lambda r: (r["line.slope"] - 2.5) ** 2 * (0.2 + 30 * (r["line.slope"] - 1) ** 2)
    )
    parameters = [ep.Parameter("line.slope", low=-1, high=4, transform="linear")]
    assert ep.fit(line(), parameters, wells, **options)["line.slope"] == pytest.approx(2.5, abs=1e-4)


def test_data_that_miss_the_run_are_refused():
    early = Normal("early", of="line.level", data={1950: 1, 1960: 2}, sd=1)
    refusal(
        lambda: ep.fit(line(), BOTH, [heights(), early]),
        "early",
        "1950 to 1960",
        "do not overlap",
        "2000 to 2011",
    )


class Fragile(Line):
    limit: float = 0.0

    def setup(self):
        self.fail(self.slope > self.limit, "it is too steep", "slope")


def test_a_fit_in_which_every_candidate_fails_says_why():
    model = universe(Fragile("line"), end=2011)
    refusal(lambda: ep.fit(model, {"line.slope": (0.5, 2)}, heights()), "every one of", "too steep")


def test_a_failing_start_is_replaced_and_an_edge_is_no_success():
    fit = ep.fit(universe(Fragile("line", limit=0.9), end=2011), BOTH, heights())
    assert fit.converged and fit.failures
    assert fit["line.slope"] == pytest.approx(least_squares()[0][1])
    with pytest.warns(ep.ModelWarning, match="makes the model fail.*too steep"):
        assert not ep.fit(
            universe(Fragile("line", limit=0.6, slope=0.3), end=2011), BOTH, heights()
        ).converged


def test_a_product_of_two_parameters_is_flat_and_no_success():
    with pytest.warns(ep.ModelWarning, match="do not identify"):
        fit = ep.fit(line(), [*BOTH, "line.gain"], heights())
    assert not fit.converged and "NOT CONVERGED" in repr(fit)
    assert fit.unidentified == ["line.slope", "line.gain"]
    assert fit.table().loc["line.level", "se"] == pytest.approx(least_squares()[1][0, 0] ** 0.5, rel=1e-3)
    refusal(lambda: fit.sample(method="hessian"), "did not converge")
    refusal(lambda: fit.sample(method="sir"), "no posterior")


@pytest.mark.parametrize("sd", [None, 0.005, 50])
@pytest.mark.parametrize("slope", [(0, 3), 0.05])
def test_a_level_valley_that_bends_is_flat_at_any_precision(sd, slope):
    with pytest.warns(ep.ModelWarning, match="do not identify 'line.slope', 'line.gain'"):
        ep.fit(line(), {"line.level": None, "line.slope": slope, "line.gain": 2}, heights(sd=sd))


def test_a_parameter_without_effect_is_not_identified():
    model = line()
    model.add(Line("unseen"))
    with pytest.warns(ep.ModelWarning, match="unseen.gain"):
        fit = ep.fit(model, [*BOTH, "unseen.gain"], heights())
    assert fit.unidentified == ["unseen.gain"] and not fit.on_bound


def test_too_few_iterations_are_no_success():
    with pytest.warns(ep.ModelWarning, match="limit of 1 iterations"):
        assert not ep.fit(line(slope=1e-3), BOTH, heights(), iterations=1).converged


def test_single_areas_shared_keys_and_multipliers():
    south = heights(select={"area": "south"})
    level, slope = least_squares()[0]
    picked = [ep.Parameter(key, at={"area": "south"}) for key in BOTH]
    fit = ep.fit(line(areas=True, slope=[7, 1]), picked, south)
    np.testing.assert_allclose(fit.values["line.slope"], [7, slope])
    assert fit["line.level[south]"] == pytest.approx(level)
    scaled = ep.fit(
        line(areas=True, slope=[6, 2]), ["line.level", ep.Parameter("line.slope", multiplier=True)], south
    )
    np.testing.assert_allclose(scaled.values["line.slope"], [3 * slope, slope])
    shared = ep.fit(line(), ["line.level", ep.Parameter(["line.slope", "line.gain"])], heights())
    assert shared["line.slope"] == pytest.approx(slope**0.5)


def test_a_series_is_fitted_by_time_and_seasons_by_name():
    model = line(level=SEEN[0], slope=ep.Series(TIMES[:-1], np.ones(11)))
    fit = ep.fit(model, "line.slope", heights())
    np.testing.assert_allclose(list(fit.estimates.values()), np.diff(SEEN), atol=1e-6)
    np.testing.assert_allclose(fit.universe.run()["line.level"].values.ravel(), SEEN, atol=1e-6)
    seasonal = universe(Line("line", slope={"wet": 1, "dry": 2}), every=ep.Seasons(wet=0, dry=0.5))
    fit = ep.fit(seasonal, "line.slope", Normal("two", of="line.level", data={2000.5: 6, 2001: 9}, sd=1))
    assert fit.values["line.slope"] == pytest.approx({"wet": 4, "dry": 6})


def test_a_load_option_is_fitted_and_derived_values_follow():
    def five_gains(scenarios):
        return 5 * scenarios.value("line.gain")

    def builder(root=1.0):
        if root > 2:
            raise ep.ModelError("too large")
        model = line(slope=root**2, level=None)
        model.derive("line.level", five_gains)
        return model

    level, slope = least_squares()[0]
    fit = ep.fit(build(builder, {}), {"root": (0.1, 5), "line.gain": None}, heights(), starts=3)
    assert fit.estimates == pytest.approx({"root": (5 * slope / level) ** 0.5, "line.gain": level / 5})
    assert fit.universe.options["root"] == fit["root"]


def test_a_components_own_parameter_is_fitted():
    level, slope = least_squares()[0]
    fit = ep.fit(line(), [*BOTH, "heights.sd"], heights())
    assert fit["heights.sd"] == pytest.approx(np.std(SEEN - level - slope * (TIMES - 2000)), rel=1e-4)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        (["line.slop"], ["did you mean 'line.slope'"]),
        (["line.every"], ["is a setting"]),
        (["line.slope", "line.slope"], ["fitted twice"]),
        ({"line.gain": -1}, ["starts at -1"]),
        ({"line.slope": (2, 1)}, ["no room"]),
        ({"line.slope": {"lo": 1}}, ["did you mean 'low'"]),
        ({"line.slope": {"at": {"area": "suoth"}}}, ["did you mean 'south'"]),
        ({"line.slope": {"by": ()}}, ["multiplier=True"]),
        ([], ["expected keys"]),
    ],
)
def test_bad_parameters_are_named(parameters, words):
    refusal(lambda: ep.fit(line(areas=True, slope=[1, 2]), parameters, heights()), *words)


def test_the_optimiser_solves_many_valleys_at_once_without_residuals():
    centres, calls = np.linspace(0.5, 2, 20), []

    def rosenbrock(x, problems):
        calls.append(len(x))
        none = np.zeros((len(x), 0))
        return Scores((centres[problems] - x[:, 0]) ** 2 + 100 * (x[:, 1] - x[:, 0] ** 2) ** 2, none, none)

    found = minimise(rosenbrock, np.tile([-1.2, 1.0], (20, 1)), np.full(2, -9.0), np.full(2, 9.0))
    np.testing.assert_allclose(found.x, np.column_stack([centres, centres**2]), atol=1e-4)
    assert found.settled.all() and len(calls) < 150


class Jittery(Line):
    def advance(self, step):
        self.level += step.years * self.slope + step.random.normal()


def test_candidates_share_their_luck():
    model, falls = universe(Jittery("line", level=5), end=2011), []
    seen = heights(model.with_values({"line.slope": 0.3}).run(seed=4)["line.level"].values.ravel())
    assert ep.fit(model, "line.slope", seen, luck=4, progress=falls.append)["line.slope"] == pytest.approx(
        0.3
    )
    assert falls == sorted(falls, reverse=True) != []
    assert ep.fit(model, "line.slope", seen)["line.slope"] != pytest.approx(0.3, abs=1e-3)
