import subprocess
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import CatchLimit, ConstantRate, Strategy, Survey
from random_universes import random_universe
from support import Dice, Pool, assert_same, bay, python, refusal, universe


def managed():
    model = universe(
        Logistic("cod", rate=0.5, capacity=100, biomass=80, every="1 month"), Fleet("boat", catch=5), end=2010
    )
    model.link("boat", "cod", Harvest())
    rule = ConstantRate(rate=0.2, lag=2, memory=2, implementation_sd=0.2)
    return Strategy(rule, [Survey("acoustic", cv=0.3, delay=1.5)])(model)


@settings(max_examples=15)
@given(st.integers(0, 10**9), st.sampled_from([2000, 2000.4, 2000.77, 2001, 2001.3]))
def test_a_run_saved_and_reloaded_at_any_time_equals_an_unbroken_one(tmp_path_factory, seed, time):
    path, vary = tmp_path_factory.mktemp("run") / "checkpoint.zip", {"fleet.catch": [1, 30]}
    random_universe(seed).begin(vary, replicates=2, seed=4).run_until(time).save(path)
    resumed = random_universe(seed).resume(path).finish()
    assert_same(random_universe(seed).run(vary, replicates=2, seed=4), resumed, atol=1e-12)


def test_noise_unreleased_data_and_pending_advice_survive_into_another_process(tmp_path):
    managed().begin(replicates=3, seed=2).run_until(2004.25).save(tmp_path / "c.zip")
    code = f"import runpy; runpy.run_path({__file__!r})['managed']().resume('c.zip').finish().save('r.nc')"
    subprocess.run(python(code), cwd=tmp_path, check=True)
    assert_same(managed().run(replicates=3, seed=2), ep.open_result(tmp_path / "r.nc"))
    with zipfile.ZipFile(tmp_path / "c.zip") as checkpoint:
        assert all(name.endswith((".npy", ".json")) for name in checkpoint.namelist())


def test_stepping_visits_each_instant_and_shows_the_state():
    run, whole = bay().begin(replicates=2), bay().run(replicates=2)
    assert [run.step().time for _ in range(3)] == pytest.approx(
        [2000 + month / 12 for month in (1, 2, 3)], abs=1e-9
    )
    np.testing.assert_array_equal(run["krill.biomass"], whole["krill.biomass"].isel(time=3))
    assert run.result()["krill.biomass"].sizes["time"] == 3
    while not run.finished:
        run.step()
    assert_same(whole, run.result())


def test_a_history_forks_under_other_strategies_as_if_each_had_run_it():
    base = ep.load("smom", end=2020)
    history = base.begin(replicates=2, seed=5).run_until(2007)
    for variant in (base.with_values({"limit": 4e6}), Strategy(CatchLimit(allocation="demand"))(base), base):
        assert_same(variant.run(replicates=2, seed=5), history.fork(variant).finish(), rtol=1e-12)
    assert history.time == 2007


def test_a_fork_can_change_values_add_elements_and_run_longer():
    history = universe(Pool("cod", biomass=100), Dice("dice")).begin().run_until(2002)
    fished = universe(Pool("cod", biomass=1), Dice("dice"), Fleet("boat", catch=10), Dice("late"), end=2005)
    fished.link("boat", "cod", Harvest())
    result = history.fork(fished).finish()
    assert result["cod.biomass"].values.ravel().tolist() == [100, 100, 100, 90, 80, 70]
    assert result.flow("boat", "cod").values.ravel().tolist() == [0, 0, 10, 10, 10]
    assert np.isnan(result["late.draw"].values.ravel()).tolist() == [True] * 2 + [False] * 4
    np.testing.assert_array_equal(result["dice.draw"], fished.run()["dice.draw"])


def test_a_fork_derives_its_values_again():
    class Doubling(Pool):
        gain: ep.Array = ep.param("t", "half the yearly gain")

        def setup(self):
            self._yearly = 2 * self.gain

        def advance(self, step):
            self.biomass += self._yearly

    history = universe(Doubling("d", biomass=0, gain=1)).begin().run_until(2002)
    assert history.fork({"d.gain": 5}).finish()["d.biomass"].values.ravel().tolist() == [0, 2, 4, 14, 24]


class Brittle(Pool):
    breaks: ep.Array = ep.param("yr", "when it raises", default=0)

    def advance(self, step):
        if (self.breaks == step.now).any():
            raise RuntimeError("snapped")
        self.biomass += 1


def test_members_that_raise_are_set_aside_before_and_after_a_save_or_a_fork(tmp_path):
    model, vary = universe(Brittle("b", biomass=0)), {"b.breaks": [0, 2001, 2003]}
    paused = model.begin(vary).run_until(2002)
    for run in (model.resume(paused.save(tmp_path / "c.zip")), paused.fork(), paused):
        result = run.finish()
        assert [(failure.member, failure.time) for failure in result.failures] == [(1, 2001), (2, 2003)]
        np.testing.assert_array_equal(result["b.biomass"], model.run(vary)["b.biomass"])


def test_what_cannot_be_resumed_or_forked_is_refused(tmp_path):
    paused = bay().begin().run_until(2001.5)
    path = paused.save(tmp_path / "c.zip")
    refusal(lambda: bay().with_values({"krill.rate": 1}).resume(path), "different model", "'krill'")
    refusal(lambda: paused.fork(bay().replace("seals", Pool("seals", biomass=1))), "middle of a step", "2002")
    refusal(lambda: paused.run_until(2000), "from 2001.5")
    path.write_bytes(path.read_bytes()[:500])
    refusal(lambda: bay().resume(path), "damaged", kind=ep.InputError)

    class Hoarder(Pool):
        def advance(self, step):
            self._kept = object()

    refusal(
        lambda: universe(Hoarder("h", biomass=1)).begin().run_until(2001).save(path),
        "h._kept",
        "cannot be saved",
    )
