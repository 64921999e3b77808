import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epocpy as ep
from epocpy.plugins.feeding import FixedRation
from support import SEA, MassAction, Pool, assert_same, bay, refusal, universe


def test_scenarios_are_factorial_listed_or_a_table():
    rows = [{"krill.rate": rate, "seals.krill.ration": ration} for rate in (1, 2) for ration in (5, 10)]
    factorial = bay().run({"krill.rate": [1, 2], "seals.krill.ration": [5, 10]})
    for vary in (rows, pd.DataFrame(rows)):
        assert_same(factorial, bay().run(vary))
    assert_same(bay().with_values(rows[2]).run(), factorial.select(rows[2]), rtol=1e-12)


def test_vectors_series_and_settings_can_be_varied():
    vary = {
        "krill.capacity": [[4e4, 5e4], ep.Series({2000: 6e4, 2002: 3e4}, after="hold")],
        "krill.every": ["1 month", "3 months"],
    }
    result = bay().run(vary)
    for member, row in enumerate(ep.Scenarios.of(vary).rows):
        alone = bay().with_values(row).run()["krill.biomass"][0]
        np.testing.assert_allclose(result["krill.biomass"][member].dropna("time"), alone, rtol=1e-12)


def test_a_latin_hypercube_has_one_sample_in_each_stratum():
    distributions = {"krill.rate": stats.uniform(1, 1), "seals.rate": stats.lognorm(0.3, scale=0.1)}
    members = bay().run(ep.Scenarios.sampled(distributions, 20)).members
    for key, distribution in distributions.items():
        assert sorted((distribution.cdf(members[key]) * 20).astype(int)) == list(range(20))


def test_weights_multiply_and_are_shared_among_replicates():
    scenarios = ep.Scenarios.of({"krill.rate": [1, 2]}).weighted([1, 3]) * {"seals.rate": [0.1, 0.2]}
    assert bay().run(scenarios, replicates=2).weights.values == pytest.approx(np.repeat([1, 3], 4) / 16)


def test_structural_variants_lie_in_one_labelled_result_and_share_their_luck():
    responses = {"ration": FixedRation(ration=20), "mass action": MassAction(attack=1e-4)}
    result = bay().run(
        {"seals.krill": responses, "krill": {"logistic": bay()["krill"], "inert": Pool("k", biomass=1e6)}},
        replicates=2,
    )
    alone = bay().replace("seals.krill", responses["mass action"]).run(replicates=2)
    chosen = result.select({"seals.krill": "mass action", "krill": "logistic"})
    np.testing.assert_allclose(chosen["krill.biomass"], alone["krill.biomass"], rtol=1e-12)
    np.testing.assert_allclose(chosen.budget("krill"), alone.budget("krill"), rtol=1e-12)
    assert np.isnan(chosen["krill.eaten"]).all()
    assert (result["dice.draw"].values.reshape(4, -1) == alone["dice.draw"].values.ravel()).all()


def test_a_dropped_element_is_nan_and_takes_nothing():
    result = bay().run(
        {"variant": {"whole": lambda model: model, "no seals": lambda model: model.without("seals")}}
    )
    assert np.isnan(result["seals.biomass"][1]).all()
    assert (result.flow("seals", "krill")[1] == 0).all()


def test_a_loaded_universe_keeps_changes_made_to_it_when_an_option_is_varied():
    model = ep.load("smom", end=1980)
    model.end = 1973
    model["fleet"].history = 1000.0
    model.add(Pool("extra", biomass=5))
    result = model.without("seals").run({"r": [0.4, 0.5]})
    np.testing.assert_allclose(result.flow("fleet", "krill"), np.full((2, 3, 15), 1000))
    assert "extra.biomass" in result
    assert "seals.numbers" not in result


def test_an_option_that_the_users_change_overrides_is_pointed_out():
    with pytest.warns(ep.ModelWarning, match="changes nothing"):
        ep.load("smom", end=1971).with_values({"krill.rate": 0.5}).run({"r": [0.4, 0.6]})


def test_the_size_of_batches_changes_nothing():
    assert_same(
        bay().run({"krill.rate": [1, 2]}, replicates=5),
        bay().run({"krill.rate": [1, 2]}, replicates=5, batch_size=3),
        rtol=1e-12,
    )


def test_a_reduction_keeps_only_what_it_makes_and_marks_failures():
    def reduce(batch):
        krill = batch["krill.biomass"]
        return {"low": (krill < 3.5e4).any("time"), "total": krill.sum(["member", "area"])}

    vary = {"krill.rate": [0.5, 2.0, 90.0]}
    whole, result = (
        bay().run(vary, replicates=3)["krill.biomass"],
        bay().run(vary, replicates=3, reduce=reduce, batch_size=4),
    )
    np.testing.assert_array_equal(result["low"][:6], (whole < 3.5e4).any("time")[:6])
    assert np.isnan(result["low"][6:]).all()
    np.testing.assert_allclose(result["total"].sum("batch"), whole.sum(["member", "area"]))
    assert "krill.biomass" not in result


def test_a_run_too_large_for_memory_is_refused_at_once():
    model = universe(Pool("p", biomass=1, every="1 day"), space=SEA, end=2100)
    refusal(lambda: model.run(replicates=10**7), "10,000,000 members", "GB", "store=", "reduce=")
    refusal(lambda: model.run(replicates=10**12), "limit")


def test_bad_scenarios_are_named():
    refusal(lambda: bay().run({"krill.rat": [1]}), "did you mean 'krill.rate'")
    refusal(lambda: bay().run({"krill.rate": 2}), "list of alternatives")
    refusal(lambda: bay().run({"krill.capacity": {"north": 1, "south": 2}}), "list of alternatives")
    refusal(lambda: bay().run({"krill.rate": [1, -2]}), "krill.rate", "-2")
    refusal(lambda: bay().run({"seal": [None]}), "did you mean 'seals'")


def test_run_hooks_see_the_start_each_instant_and_the_end():
    seen = []

    class Audit:
        @ep.hookimpl
        def epocpy_run_start(self, members):
            seen.append(members)

        @ep.hookimpl
        def epocpy_instant(self, batch):
            seen.append(batch["p.biomass"].shape)
            assert batch.time < 2003

        @ep.hookimpl
        def epocpy_run_end(self, result):
            seen.append(result.name)

    universe(Pool("p", biomass=1), end=2002).run(replicates=3, hooks=[Audit()])
    assert seen == [3, (3, 1), (3, 1), (3, 1), "test"]
    with pytest.raises(AssertionError):
        universe(Pool("p", biomass=1)).run(hooks=[Audit()])
