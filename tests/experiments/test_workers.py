"""Runs spread over processes, and runs that are killed."""

import os
import signal
import subprocess

import numpy as np
import pytest

import epocpy as ep
from support import assert_same, bay, python, refusal

SCRIPT = '''
import os, signal, sys
from pathlib import Path
import epocpy as ep

class Tripwire(ep.Environment):
    """Defined in a script. Once armed it kills its process in mid-batch; with a store, in the third."""

    luck: ep.Array = ep.state("1", "a draw", default=0)
    gain: ep.Array = ep.param("1", "scale", default=1)
    folder: str = ""

    def advance(self, step):
        self.luck += self.gain * step.random.normal()
        store = Path(self.folder, "store")
        if step.now == 1975 and (not store.exists() or len(list(store.glob("batches/*.zip"))) == 2):
            try:
                Path(self.folder, "armed").unlink()
            except FileNotFoundError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

def run(folder, **options):
    model = ep.load("smom", end=1980)
    model.add(Tripwire("wire", folder=str(folder)))
    return model.run({"r": [0.4, 0.5]}, replicates=9, seed=3, **options)
'''
posix = pytest.mark.skipif(os.name != "posix", reason="it needs SIGKILL")


@pytest.fixture
def run():
    namespace = {"__name__": "__main__"}
    exec(SCRIPT, namespace)
    return namespace["run"]


def test_two_workers_agree_with_one_on_classes_from_a_script(run, tmp_path):
    assert_same(run(tmp_path), run(tmp_path, workers=2), rtol=1e-12)


def test_workers_can_write_a_large_result_in_place():
    alone, shared = (bay(end=2020).run(replicates=2000, workers=workers) for workers in (1, 2))
    assert alone.nbytes > 16 << 20
    assert_same(alone, shared, rtol=1e-12)


@posix
def test_a_dask_cluster_agrees_even_when_a_worker_is_killed(run, tmp_path):
    from distributed import Client, LocalCluster

    expected = run(tmp_path)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as cluster:
        assert_same(expected, run(tmp_path, scheduler=cluster.scheduler_address), rtol=1e-12)
        (tmp_path / "armed").touch()
        with Client(cluster) as client:
            assert_same(expected, run(tmp_path, scheduler=client, batch_size=3), rtol=1e-12)
    assert not (tmp_path / "armed").exists()


@posix
def test_a_killed_run_resumes_and_repeats_no_finished_batch(run, tmp_path, monkeypatch):
    class Counter:
        members = 0

        @ep.hookimpl
        def epocpy_instant(self, batch):
            self.members += batch.members * (batch.time == 1980)

    (tmp_path / "armed").touch()
    killed = subprocess.run(
        python(f"{SCRIPT}\nrun('.', store='store', batch_size=3)"), cwd=tmp_path, check=False
    )
    assert killed.returncode == -signal.SIGKILL
    counter = Counter()
    monkeypatch.chdir(tmp_path)
    resumed, again = (run(".", store="store", hooks=[counter]) for _ in range(2))
    assert counter.members == 18 - 2 * 3
    assert_same(run(tmp_path), resumed, rtol=1e-12)
    assert_same(resumed, again)
    assert sorted(path.name for path in (tmp_path / "store").iterdir()) == ["result.nc", "run.zip"]


def test_resuming_with_a_changed_model_is_refused(tmp_path):
    def stock(gain):
        class Growing(ep.Biota):
            biomass: ep.Array = ep.state("t", "stock", default=1)

            def advance(self, step):
                self.biomass += gain

        model = bay()
        model.add(Growing("growing"))
        return model

    first = stock(1).run(store=tmp_path)
    refusal(lambda: stock(2).run(store=tmp_path), "different model", "'growing'")
    refusal(lambda: stock(1).with_values({"seals.krill.ration": 3}).run(store=tmp_path), "'seals.krill'")
    refusal(lambda: stock(1).run(seed=1, store=tmp_path), "the seed")
    assert_same(first, stock(1).run(store=tmp_path))


def test_a_store_takes_several_structures_failures_and_reductions(tmp_path):
    vary = {"krill.rate": [1, 90], "krill.every": ["1 month", "3 months"]}
    whole, stored = (
        bay().run(vary, replicates=3),
        bay().run(vary, replicates=3, store=tmp_path / "a", batch_size=4),
    )
    assert_same(whole, stored)
    assert stored.failures == whole.failures != []
    reduced = bay().run(
        replicates=5,
        store=tmp_path / "b",
        workers=2,
        reduce=lambda batch: {"last": batch["dice.draw"][:, -1]},
    )
    np.testing.assert_array_equal(reduced["last"], bay().run(replicates=5)["dice.draw"][:, -1])


def test_large_batches_agree_on_workers_and_with_one_member_alone():
    model = ep.load("smom", end=1973)
    one, two = (model.run(replicates=6000, seed=2, workers=workers) for workers in (1, 2))
    alone = model.run(replicates=[5432], seed=2)
    for key in ("krill.biomass", "seals.numbers"):
        np.testing.assert_allclose(two[key], one[key], rtol=1e-12)
        np.testing.assert_allclose(two[key][5432], alone[key][0], rtol=1e-12)
    np.testing.assert_allclose(two.flow("fish", "krill"), one.flow("fish", "krill"), rtol=1e-12)
