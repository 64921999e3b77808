import numpy as np
import pytest
from numpy.testing import assert_allclose

import epocpy as ep
from epocpy.plugins.curves import (
    DoubleNormal,
    GammaSize,
    KnifeEdge,
    LogisticCurve,
    LognormalSize,
    Product,
    SizeWindow,
    Tabulated,
)
from epocpy.plugins.feeding import (
    FixedRation,
    ForagingArena,
    HassellVarley,
    Holling,
    LinearHolling,
    LotkaVolterra,
    PatchHolling,
    SaturatingByClass,
    SaturatingRation,
    Suitability,
)
from epocpy.plugins.fishery import Fleet, Harvest, PredatorFleet
from tests.support import SEA, Pool, refusal, universe

BAY = ep.Space({"bay": 100})


class Sized(ep.Biota):
    numbers: ep.Array = ep.state("individuals", "by length", axes="length")
    body_mass: ep.Array = ep.param("t", "of one", axes="length", default=1.0)
    lengths: tuple = ()

    def axes(self, space):
        return {"length": self.lengths}


def eaten(response, krill=3000, squid=1000, seals=20, **options):
    """Tonnes of two prey, at 30 and 10 t/km2, that 20 t of seals eat in a year."""
    pools = [Pool(name, biomass=t) for name, t in (("krill", krill), ("squid", squid), ("seals", seals))]
    model = universe(*pools, space=BAY, end=2001)
    model.link("seals", ["krill", "squid"], response)
    result = model.run(**options)
    return np.squeeze([result.flow("seals", prey).values for prey in ("krill", "squid")])


@pytest.mark.parametrize(
    "response, expected",
    [
        (FixedRation(ration=2, preference=[1, 2]), [24, 16]),
        (LinearHolling(ration=2, saturation=80), [15, 5]),
        (LinearHolling(ration=2, saturation=8), [30, 10]),
        (Holling(ration=2, half_saturation=10), [24, 8]),
        (Holling(ration=2, half_saturation=20, exponent=2), [40 * 9 / 14, 40 / 14]),
        (PatchHolling(ration=2, half_saturation=500, scale=2), [24, 8]),
        (Suitability(ration=2, preference=[0.2, 0.8], other_food=6), [12, 16]),
        (LotkaVolterra(search=[0.1, 0.3]), [60, 60]),
        (LotkaVolterra(search=[0.1, 0.3], handling=[1, 2]), [6, 6]),
        (HassellVarley(search=0.1, interference=0.5, crowding=0.05), [30, 10]),
        (ForagingArena(search=5, vulnerability=[0.5, 2]), [3000 * 0.5 / 2, 1000 * 2 / 5]),
        (SaturatingRation(ration=2, saturation=np.log(4) / 4000, scale=0.5), [11.25, 3.75]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_each_response_gives_its_formula(response, expected):
    assert_allclose(eaten(response), expected)
    assert_allclose(eaten(response, seals=0), 0)
    assert_allclose(eaten(response, krill=0, squid=0), 0)


def test_limits():
    assert_allclose(eaten(SaturatingRation(ration=2, saturation=1e-12)).sum(), 40 * 4000e-12, rtol=1e-8)
    assert_allclose(eaten(SaturatingRation(ration=2, saturation=1)).sum(), 40)
    assert_allclose(eaten(ForagingArena(search=0.2, vulnerability=1e9)), eaten(LotkaVolterra(search=0.1)))
    assert_allclose(eaten(ForagingArena(search=1e9, vulnerability=0.1)), [300, 100])
    by_ratio = HassellVarley(search=0.01, interference=1, handling=0.5)
    assert_allclose(eaten(by_ratio, 9000, 3000, 60), 3 * eaten(by_ratio))


def test_the_noise_in_the_saturating_ration_has_mean_one():
    found = eaten(SaturatingRation(ration=2, saturation=1e-12, sd=0.4), replicates=20000).sum(axis=0) / 160e-9
    assert abs(found.mean() - 1) < 4 * np.sqrt(np.expm1(0.16) / 20000)
    assert abs(np.log(found).std() - 0.4) < 0.01


def test_holling_saturates_on_the_mean_density_and_patch_holling_area_by_area():
    def taken(response):
        model = universe(
            Pool("krill", biomass=[1200, 10200]), Pool("seals", biomass=[10, 0]), space=SEA, end=2001
        )
        model.link("seals", "krill", response, forage=[[0.5, 0.5], [0, 1]])
        return model.run().flow("seals", "krill").values.ravel()

    assert_allclose(taken(Holling(ration=2, half_saturation=2)), [5, 5])
    assert_allclose(taken(PatchHolling(ration=2, half_saturation=[2400, 6800])), [10 / 3, 6])


def lost(response, consumer=None):
    """Tonnes by class of 1,000 t each at 10, 20 and 40 cm, to 1 t at 50 cm and 2 t at 100 cm."""
    consumer = consumer or Sized("hake", numbers=[1, 2], lengths=(50, 100))
    model = universe(Sized("fish", numbers=1000, lengths=(10, 20, 40)), consumer, end=2001)
    model.link(consumer.name, "fish", response)
    return 1000 - model.run()["fish.numbers"].values[0, 1, 0]


RATIOS = np.array([10, 20, 40]) / np.array([[50], [100]])
G = -np.log(RATIOS)
PEAK = np.log(1 / 0.41)


@pytest.mark.parametrize(
    "size, liking",
    [
        (GammaSize(best=0.41, sharpness=4), (G / PEAK) ** 3 * np.exp(-(G - PEAK) / (PEAK / 3))),
        (LognormalSize(best=0.3, width=0.5), np.exp(-2 * np.log(RATIOS / 0.3) ** 2)),
        (SizeWindow(smallest=0.15, largest=0.3), np.array([[1, 0, 0], [0, 1, 0]])),
    ],
)
def test_size_preferences_on_every_kind_of_response(size, liking):
    eaters, met = np.array([1, 2]), 1000 * liking.sum(axis=1)
    diets = liking / liking.sum(axis=1, keepdims=True)
    pressure = 0.1 * eaters @ liking
    for response, expected in (
        (FixedRation(ration=5), 5 * eaters @ diets),
        (Holling(ration=5, half_saturation=700), 5 * eaters * met / (700 + met) @ diets),
        (Suitability(ration=5, other_food=700), 5 * eaters * met / (700 + met) @ diets),
        (SaturatingRation(ration=5, saturation=1e-3), 5 * eaters * -np.expm1(-met / 1e3) @ diets),
        (
            SaturatingRation(ration=5, saturation=1e-3, competition=0),
            5 * eaters * -np.expm1(-met / 1e3 / np.sqrt(eaters)) @ diets,
        ),
        (LotkaVolterra(search=0.1), 1000 * pressure),
        (ForagingArena(search=0.1, vulnerability=0.3), 300 * pressure / (0.6 + pressure)),
    ):
        assert_allclose(lost(response.evolve(size=size)), expected, atol=1e-10)


def test_gamma_preference_is_zero_for_prey_as_long_as_the_predator():
    found = lost(
        FixedRation(ration=5, size=GammaSize(best=0.41, sharpness=2)),
        PredatorFleet("p", biomass=1, length=20),
    )
    assert_allclose(found, [5, 0, 0])


def test_each_class_saturates_on_its_own():
    response = SaturatingByClass(
        max_intake=6, saturation=1e-3, selectivity=KnifeEdge(trait="length", first=0, last=20)
    )
    assert_allclose(lost(response), np.array([18, 18, 0]) * (1 - np.exp(-1)))


@pytest.mark.parametrize(
    "curve, expected",
    [
        (LogisticCurve(trait="length", half=20, spread=20), [1 / (1 + 19**0.5), 0.5, 0.95]),
        (DoubleNormal(trait="length", peak=20, left=10, right=10), [0.5, 1, 1 / 16]),
        (Tabulated(trait="length", points=[15, 35], values=[0.2, 0.6]), [0.2, 0.2, 0.6]),
        (Tabulated(trait="length", points=[15, 35], values=[0.2, 0.6], linear=True), [0.2, 0.3, 0.6]),
        (
            Product(
                factors=[KnifeEdge(trait="length", first=20), KnifeEdge(trait="length", first=0, last=30)]
            ),
            [0, 1, 0],
        ),
    ],
)
def test_selectivity_curves(curve, expected):
    assert_allclose(
        lost(Harvest(selectivity=curve), Fleet("net", rate=0.1)), 100 * np.array(expected), atol=1e-10
    )


@pytest.mark.parametrize(
    "orders, expected",
    [
        ({"catch": 60}, 60),
        ({"effort": 5}, 150),
        ({"rate": 0.02, "catch": 30}, 90),
        ({"effort": 5, "limit": 100, "history": 7}, 107),
        ({"catch": 60, "open": 0, "history": 7}, 7),
    ],
)
def test_a_fleets_orders_add_up(orders, expected):
    assert_allclose(lost(Harvest(catchability=0.01), Fleet("net", **orders)).sum(), expected)


def test_a_fleet_can_feed_as_a_predator_does():
    assert_allclose(lost(LotkaVolterra(search=0.01, per="individual"), Fleet("net", effort=5)), 50)


@pytest.mark.parametrize(
    "response, words",
    [
        (FixedRation(), "one of ration"),
        (FixedRation(ration=1, size=0.4), "expected a SizePreference"),
        (FixedRation(ration=1, size=SizeWindow(largest=0.5)), "trait 'length'"),
        (PatchHolling(ration=1, half_saturation=1, size=SizeWindow(largest=0.5)), "no size preference"),
        (SaturatingRation(ration=1), "one of saturation"),
        (SaturatingRation(ration=1, unfished_share=0.2), "no unfished state"),
    ],
)
def test_mistakes_are_named(response, words):
    refusal(lambda: eaten(response), words, kind=Exception)
