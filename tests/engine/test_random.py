import numpy as np
import pytest
from scipy import stats

from epocpy.engine.random import Random


def stream(replicates, name="a", seed=1, shape=(3,), **options):
    return Random(seed, name, np.array(replicates), shape, **options)


@pytest.mark.parametrize("shape", [(1,), (15,), (5000,)])
def test_a_replicate_draws_the_same_in_any_company(shape):
    alone, together = stream([700], shape=shape), stream([9000, 3, 700, 701, 700], shape=shape)
    for method in ("normal", "uniform", "normal"):
        np.testing.assert_array_equal(getattr(together, method)()[[2, 4]], [getattr(alone, method)()[0]] * 2)
    assert alone.generators()[0].random() == together.generators()[2].random()


def test_streams_draws_and_blocks_are_independent_standard_normals():
    one = stream(range(6000))
    draws = np.array(
        [
            d.ravel()
            for d in (
                one.normal(),
                one.normal(),
                stream(range(6000), "b").normal(),
                stream(range(6000), seed=2).normal(),
            )
        ]
    )
    assert len(np.unique(draws)) == draws.size
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 4 / np.sqrt(18000)


def test_lognormal_has_mean_one_and_sample_follows_its_distribution():
    random = stream(range(20000))
    assert random.lognormal(0.5).mean() == pytest.approx(1, abs=4 * np.sqrt(np.expm1(0.25) / 60000))
    assert stats.kstest(random.sample(stats.gamma(3)).ravel(), stats.gamma(3).cdf).pvalue > 0.001


def test_no_noise_still_counts_as_a_draw():
    quiet, noisy = stream([0]), stream([0])
    quiet.lognormal(0.0), noisy.lognormal(0.3)
    np.testing.assert_array_equal(quiet.normal(), noisy.normal())


def test_a_calm_stream_gives_means():
    calm = stream([0], shape=(1,), calm=True)
    assert [
        d.item()
        for d in (calm.normal(2, 5), calm.lognormal(1.0), calm.uniform(2, 4), calm.sample(stats.gamma(3)))
    ] == [2, 1, 3, 3]
