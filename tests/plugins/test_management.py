import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Driven, Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import (
    CatchLimit,
    ConstantRate,
    FeedbackAllocation,
    FunctionRule,
    HockeyStick,
    StockClosure,
    Strategy,
    Survey,
    decision_rules,
    harvest_for_level,
)
from support import SEA, MassAction, refusal, universe

TRUTH = ep.ref("cod.biomass")


def watched(*elements, levels=(100, 80, 60, 40, 20, 5), **options):
    cod = Driven("cod", level=ep.Series(dict(enumerate(levels, 2000))))
    return universe(cod, *elements, end=2000 + len(levels), **options)


def catches(model):
    return model.run()["manager.catch"].values[0, :-1].squeeze().tolist()


def test_a_survey_has_its_bias_and_its_coefficient_of_variation():
    model = watched(Survey("s", target=TRUTH, bias=0.5, cv=0.4, coverage=[1, 0]), levels=[100], space=SEA)
    index = model.run(replicates=20000)["s.index"].values[:, 0]
    assert (index[:, 0].mean(), index[:, 0].std()) == pytest.approx((50, 20), rel=0.02)
    assert np.isnan(index[:, 1]).all()


def test_a_rule_sees_only_what_has_been_released_and_misses_none_of_it():
    seen = {}

    def spy(observations):
        seen[observations.time] = {name: record.times.tolist() for name, record in observations.items()}
        assert observations["slow"].latest.item() == 100 - 20 * (observations["slow"].times[-1] - 2000)
        return 1.0

    surveys = Survey("slow", target=TRUTH, delay=1.5), Survey("quick", target=TRUTH, every="6 months")
    model = watched(
        *surveys, FunctionRule(function=spy, data=["slow", "quick"], initial=7), levels=[100, 80, 60, 40]
    )
    assert catches(model) == [7, 7, 1, 1]
    assert seen[2002] == {"slow": [2000], "quick": [2000, 2000.5, 2001, 2001.5, 2002]}
    assert seen[2003]["slow"] == [2000, 2001]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (ConstantRate(rate=0.1), [10, 8, 6, 4, 2, 0.5]),
        (ConstantRate(rate=0.1, memory=2), [10, 9, 7, 5, 3, 1.25]),
        (ConstantRate(rate=0.1, lag=2, initial=3), [3, 3, 10, 8, 6, 4]),
        (
            ConstantRate(rate=0.1, max_decrease=0.1, max_increase=0.5, initial=4),
            [6, 8, 7.2, 6.48, 5.832, 5.2488],
        ),
        (ConstantRate(rate=0.1, since=2001.5, until=2004), [0, 4, 6, 4, 0, 0]),
        (HockeyStick(rate=0.1, trigger=0.6, cutoff=0.1), [10, 8, 6, 2.4, 0.4, 0]),
        (CatchLimit(limit=4, implementation_bias=1.5), [6] * 6),
    ],
)
def test_rules_give_their_advice(rule, expected):
    assert catches(watched(Survey("s", target=TRUTH), rule.evolve(data="s"))) == pytest.approx(expected)


def test_areas_and_seasons_can_be_shut_with_or_without_displacement():
    rule = CatchLimit(
        limit=12, allocation=[1, 2], open={"wet": [0, 1], "dry": 1}, every=ep.Seasons(wet=0, dry=0.5)
    )
    assert catches(watched(rule, levels=[1], space=SEA)) == [[0, 8], [4, 8]]
    assert catches(watched(rule.evolve(displace=True), levels=[1], space=SEA)) == [[0, 12], [4, 8]]


def test_a_stock_closure_shuts_the_fleet_out_while_the_stock_is_low():
    closure = StockClosure("closure", biomass=TRUTH, threshold=0.5, since=2002)
    model = watched(
        closure, Fleet("boat", catch=1, open=ep.ref("closure.open")), levels=[100, 10, 10, 50, 49]
    )
    model.link("boat", "cod", Harvest())
    assert model.run().flow("boat", "cod").values.ravel().tolist() == [1, 1, 0, 1, 0]


def test_implementation_error_is_unbiased():
    catch = (
        watched(CatchLimit(limit=10, implementation_sd=0.3), levels=[1])
        .run(replicates=20000)["manager.catch"]
        .values[:, 0]
    )
    assert (catch.mean(), np.log(catch).std()) == pytest.approx((10, 0.3), rel=0.02)


def feedback(prey, predators, allocation, **options):
    """The allocation a year after the indices have gone from 1 to these values."""
    space, indices = ep.Space(dict.fromkeys("abcpq", 1)), {"prey": prey, **predators}
    surveys = [
        Survey(
            name,
            target=ep.Series({2000: 1.0, 2001: np.nan_to_num(values)}, after="hold"),
            coverage=~np.isnan(values),
            delay=1,
        )
        for name, values in indices.items()
    ]
    rule = FeedbackAllocation(
        limit=100,
        allocation=allocation,
        prey_index="prey",
        data=list(indices),
        since=2001,
        **{"memory": 1} | options,
    )
    found = catches(universe(*surveys, rule, space=space, end=2003))
    assert found[1] == pytest.approx(allocation)
    return found[2]


def test_the_feedback_rule_follows_its_equations():
    nan = np.nan
    predators = {"penguins": [1.0, 2.0, 0.1, nan, nan], "seals": [0.81, nan, nan, nan, nan]}
    found = feedback([1, 2, 0.1, 0.1, 1], predators, [20] * 5, buffers=["p", "q"])
    # a: the worse predator, √0.81; b: both held at 1.1; c: both held at 0.7, then the 10% limit.
    assert found == pytest.approx([19, 21, 18, 21, 21])
    averaged = feedback([0.62, 1, 1, 1, 1], {}, [20] * 5, buffers=["p", "q"], memory=3)
    assert averaged == pytest.approx([19, 20, 20, 20.5, 20.5])


def test_the_feedback_rule_keeps_its_total_when_buffers_run_out_or_there_are_none():
    rising = [2, 2, 2, 1, 1], {"penguins": [2.0] * 5}
    assert feedback(*rising, [30, 30, 30, 9, 1], buffers=["p", "q"]) == pytest.approx(
        [31.5, 31.5, 31.5, 5.5, 0]
    )
    assert feedback(*rising, [33, 33, 31, 2, 1], buffers=["p", "q"]) == pytest.approx(
        [*np.divide([33, 33, 31], 0.97), 0, 0]
    )
    assert sum(feedback(*rising, [20] * 5)) == pytest.approx(100)


def test_bad_rules_are_named():
    def run(function):
        watched(Survey("s", target=TRUTH), FunctionRule(function=function, data="s"), space=SEA).run()

    refusal(lambda: run(lambda seen: -1), "manager.advice", "negative")
    refusal(lambda: run(lambda seen: seen["s"].latest * np.nan), "not a number")
    refusal(lambda: run(lambda seen: np.ones((1, 3))), "shape (1, 3)")
    refusal(lambda: run(lambda seen: seen["S"]), "did you mean 's'")
    refusal(watched(ConstantRate(rate=0.1)).check, "no survey")
    refusal(watched(Survey("s", target=TRUTH), ConstantRate(rate=0.1, data="z")).check, "'z.index'")


def logistic(**roles):
    model = universe(Logistic("cod", rate=0.5, capacity=100, biomass=100), Fleet("boat", rate=0.0), end=2100)
    model.link("boat", "cod", Harvest())
    model.roles |= roles
    return model


def test_a_strategy_takes_over_a_fleet_when_its_time_comes_or_brings_its_own():
    model = logistic(since=2002).with_values({"boat.rate": None, "boat.catch": 3})
    result = Strategy(CatchLimit(limit=5))(model).run()
    assert result.flow("boat before", "cod").values.ravel()[:4].tolist() == [3, 3, 0, 0]
    assert result.flow("boat", "cod").values.ravel()[:4].tolist() == [0, 0, 5, 5]
    own = Strategy(lambda seen: 0.1 * seen["survey"].latest, target="cod")(model.without("boat"))
    assert own.run()["cod.biomass"].values[0, -1, 0] == pytest.approx(80)
    refusal(lambda: Strategy(CatchLimit(limit=5))(model.without("boat")), "found none")
    refusal(lambda: Strategy(CatchLimit(allocation="fair"))(ep.load("smom")), "no allocation 'fair'")


def test_decision_rules_on_a_logistic_stock_have_their_closed_forms():
    # The stock settles at 1 - F/r of its capacity.
    found = decision_rules(
        logistic(), "boat.rate", "cod.biomass", between=(0, 0.45), replicates=1, tolerance=1e-4
    )
    assert (found.escapement.value, found.depletion.value, found.gamma) == pytest.approx(
        (0.125, 0.4, 0.125), abs=1.1e-4
    )
    narrow = decision_rules(logistic(), "boat.rate", "cod.biomass", between=(0, 0.2), replicates=1)
    assert np.isnan(narrow.gamma)
    assert "widen" in narrow.depletion.reason


def test_the_harvest_that_leaves_a_predator_at_a_level_has_its_closed_form():
    class Seal(ep.Biota):
        biomass: ep.Array = ep.state("t", "stock", ge=0)

        def advance(self, step):
            self.biomass += step.eaten / 2 - 0.25 * step.start.biomass

    model = logistic().with_values({"end": 2400})
    model.add(Seal("seals", biomass=10))
    model.link("seals", "cod", MassAction(attack=0.01))
    # The seals hold the cod at 50, and so settle at (r/2 - F)/attack.
    found = harvest_for_level(model, "boat.rate", "seals.biomass", 0.6, between=(0, 0.2))
    assert found.value == pytest.approx(0.1, abs=1e-4)
