import numpy as np
import pytest
from scipy import stats

from epocpy.engine import draws
from epocpy.engine.random import Random


def stream(replicates, name="a", seed=1, shape=(3,), **options):
    return Random(seed, name, np.array(replicates), shape, **options)


@pytest.mark.parametrize("shape", [(1,), (15,), (5000,)])
def test_a_replicate_draws_the_same_in_any_company(shape):
    alone, together = stream([700], shape=shape), stream([9000, 3, 700, 701, 700], shape=shape)
    for method in ("normal", "uniform", "normal"):
        np.testing.assert_array_equal(getattr(together, method)()[[2, 4]], [getattr(alone, method)()[0]] * 2)
    assert alone.generators()[0].random() == together.generators()[2].random()


def test_streams_and_draws_are_independent_standard_normals():
    one = stream(range(6000))
    found = np.array(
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
    assert len(np.unique(found)) == found.size
    assert stats.kstest(found.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(found) - np.eye(4)).max() < 4 / np.sqrt(18000)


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


def test_a_large_batch_draws_the_same_bits_as_one_member():
    alone, together = stream([4321], shape=(15,)), stream(range(5000), shape=(15,))
    for _ in range(10):
        for draw in (Random.normal, Random.uniform, lambda random: random.lognormal(0.2)):
            np.testing.assert_array_equal(draw(together)[4321], draw(alone)[0])


def test_the_bits_are_those_of_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]  # for the seed 1234567
    found = draws.uniforms(draws.places(np.array([0]), (4,)), np.uint64(1234567))[0, 1:]
    assert found.tolist() == [(bits >> 11) / 2**53 for bits in published]


def test_normal_draws_are_the_quantiles_of_the_uniform_ones_far_into_the_tails():
    uniform = np.floor(np.append(np.geomspace(1, 2**52 - 1, 5000), 0)) / 2**53
    quantiles = stats.norm.ppf(uniform + 2.0**-54)
    np.testing.assert_allclose(draws.normals(uniform, 1.0, 0.0), quantiles, atol=1e-9, rtol=0)
    np.testing.assert_allclose(draws.normals(1 - 2.0**-53 - uniform, 1.0, 0.0), -quantiles, atol=1e-9, rtol=0)


def test_neighbouring_areas_members_and_draws_are_uncorrelated():
    random = stream(range(2000), shape=(20,))
    found = np.array([random.normal() for _ in range(20)])
    for axis in range(3):
        for values in (found, (found**2 - 1) / np.sqrt(2)):
            assert abs((values * np.roll(values, 1, axis)).mean()) < 4 / np.sqrt(found.size)
