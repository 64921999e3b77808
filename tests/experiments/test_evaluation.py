import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epocpy as ep
from epocpy.experiments import evaluation
from epocpy.experiments.performance import estimate
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import CatchLimit, ConstantRate, Strategy, Survey
from epocpy.universes.smom.strategies import feedback
from support import Pool, refusal, universe


def fishery(stock=None, end=2004):
    model = universe(stock or Pool("cod", biomass=100), Fleet("boat", catch=0), end=end)
    model.link("boat", "cod", Harvest())
    return model


def values(found, strategy="s"):
    return found.table[found.table["strategy"] == strategy].set_index("measure")


def test_measures_have_their_closed_forms():
    table = values(ep.evaluate(fishery(), {"s": Strategy(ConstantRate(rate=0.5))}, replicates=2))["value"]
    catches = np.array([50, 25, 12.5, 6.25])
    assert table[["risk", "final level", "recovery", "mean catch"]].tolist() == [1, 0.0625, 0, catches.mean()]
    assert table["catch CV"] == pytest.approx(catches.std(ddof=1) / catches.mean())
    assert table["catch AAV"] == pytest.approx((50 - 6.25) / 3 / catches.mean())


def test_risk_and_its_error_match_the_binomial():
    rule = CatchLimit(limit=20, implementation_sd=0.5)
    risk = values(ep.evaluate(fishery(end=2001), {"s": Strategy(rule)}, replicates=4000)).loc["risk"]
    chance = stats.norm.sf((np.log(25 / 20) + 0.125) / 0.5)
    assert risk["error"] == pytest.approx(np.sqrt(chance * (1 - chance) / 4000), rel=0.05)
    assert abs(risk["value"] - chance) < 3 * risk["error"]


def test_scenarios_that_share_their_draws_do_not_shrink_the_error():
    draws = np.random.default_rng(0).normal(size=50)
    mean, error, members = estimate(np.array([draws, draws + 4]), [0.75, 0.25])
    assert (mean, error, members) == pytest.approx((draws.mean() + 1, stats.sem(draws), 100))


def test_members_are_compared_with_their_own_twins_and_recover_once_fishing_stops():
    class Lucky(Logistic):
        def advance(self, step):
            super().advance(step)
            self.biomass *= step.random.lognormal(0.1)

    model = fishery(Lucky("cod", rate=0.8, capacity=100, biomass=100), end=2010)
    strategies = {"none": Strategy(CatchLimit(limit=0)), "heavy": Strategy(ConstantRate(rate=0.5))}
    found = ep.evaluate(model, strategies, replicates=20, recovery=20)
    assert values(found, "none").loc["lowest level", ["value", "error"]].tolist() == [1, 0]
    assert values(found, "heavy").loc[["final risk", "recovery"], "value"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "slip", [lambda latest: 1 / 0, lambda latest: latest * np.nan], ids=["raises", "nan"]
)
def test_one_replicate_that_goes_wrong_is_counted_and_the_rest_finish(slip):
    survey = Survey("survey", cv=0.5, every=[2000])
    seen = (
        Strategy(ConstantRate(rate=0), [survey])(fishery()).run(replicates=12)["survey.index"].values[:, 0, 0]
    )

    def rule(observations):
        latest = observations["survey"].latest
        return np.where(latest == seen[7], slip(latest), 1.0) if (latest == seen[7]).any() else 1.0

    found = ep.evaluate(fishery(), {"s": Strategy(rule, [survey])}, replicates=12)
    assert values(found).loc["mean catch", ["value", "members", "failed"]].tolist() == [1, 11, 1]
    assert "1 of 12 members failed" in found.notes[0]


def test_blocks_workers_and_a_store_change_nothing(monkeypatch, tmp_path):
    def table(**options):
        strategies = {"s": Strategy(ConstantRate(rate=0.2), [Survey("a", cv=0.4)])}
        return ep.evaluate(
            fishery(), strategies, vary={"cod.biomass": [50, 100]}, replicates=6, **options
        ).table

    whole = table()
    monkeypatch.setattr(evaluation, "BLOCK_BYTES", 3000)
    pd.testing.assert_frame_equal(table(workers=2, store=tmp_path), whole, rtol=1e-12)
    pd.testing.assert_frame_equal(table(store=tmp_path), whole, rtol=1e-12)


def test_one_strategy_object_runs_on_smom_and_kpfm_in_one_report(tmp_path):
    models = [ep.load("smom", end=2015), ep.load("kpfm", end=1980, gamma=0.01)]
    found = ep.evaluate(models, {"<b>=feedback": feedback()}, vary={}, replicates=4, recovery=2)
    catches = found.measure("mean catch").xs("all areas", level="area").squeeze()
    assert catches.tolist() == pytest.approx([620_000, 649_000], rel=0.15)
    page = found.report(tmp_path / "r.html").read_text("utf-8")
    assert "&lt;b&gt;=feedback" in page
    assert "not the published model" in page
    assert len(pd.read_csv(found.to_csv(tmp_path / "t.csv"))) == len(found.table)


def test_what_cannot_be_evaluated_is_named_before_anything_runs():
    refusal(lambda: ep.evaluate(fishery()), "no strategies")
    refusal(lambda: ep.evaluate("smom", ["feedbak"]), "did you mean 'feedback'")
    refusal(
        lambda: ep.evaluate(fishery(), {"a": CatchLimit(limit=1), "b": {"boat.cach": 1}}),
        "'a'",
        "Strategy",
        "'boat.catch'",
    )
    refusal(lambda: ep.evaluate(fishery(), {"a": {}}, threshold={"cd": 0.5}), "did you mean 'cod'")
