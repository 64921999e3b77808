import numpy as np
import pandas as pd
import pytest

import epocpy as ep
from epocpy.plugins.curves import DoubleNormal, Hyperbolic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.output import Recorder
from epocpy.plugins.seapodym import (
    FeedingHabitat,
    ForageRation,
    Micronekton,
    Swimming,
    Tuna,
)
from epocpy.plugins.seapodym.layers import GROUPS
from support import refusal, universe

AGES = np.append(np.arange(36) + 0.5, 46)
MORTALITY = 0.2545 * np.exp(-0.066 * AGES) + 0.00452 * AGES**1.137
OCEAN = {"temperature": 28.0, "oxygen": 9.0, "surface_temperature": 28.0, "production": 40.0, "forage": 0.1}


def sea(months=1, space=None, **values):
    tuna = Tuna(**{"latitude": 0.0, "habitat_effect": 0.0, **OCEAN, **values})
    records = Recorder("records", fields=["*", "tuna.numbers"])
    return universe(tuna, records, end=2000 + months / 12, every="1 month", space=space)


def spawning_habitat(forage=0.1):
    surface = 0.5 * forage + 3 * forage / 12
    food = (40 * 0.0948) ** 2
    curve = np.exp(2.306 - 1.534**2 / 2 - (np.log(surface) - 2.306) ** 2 / (2 * 1.534**2)) / surface
    return np.exp(-(0.5**2) / (2 * 1.493**2)) * food / (5.7e-4 + food) * curve


def test_the_habitats_are_those_of_the_equations():
    length, weight = np.linspace(3, 90, 37), np.linspace(0.1, 15, 37)
    layers = {
        "temperature": {"upper": 29, "middle": 27, "lower": 8},
        "oxygen": {"upper": 4.5, "middle": 3.7, "lower": 1},
    }
    result = sea(length=length, weight=weight, **layers).run()
    best, tolerance = 31.10 - 5.05 * (length[11] / 90) ** 2.831, 1.493 + 1.507 * weight[11] / 15
    upper, middle = (
        np.exp(-((t - best) ** 2) / (2 * tolerance**2)) / (1 + 1e-4 ** (o - 3.764))
        for t, o in ((29, 4.5), (27, 3.7))
    )
    food = 0.1 * (4 * upper + 0.05 * middle + 0.897 * (upper + middle) / 2 + 4 * upper / 2)
    assert result["tuna.feeding_habitat"].values.flat[0] == pytest.approx(food / (1 + food**8) ** (1 / 8))
    assert result["tuna.spawning_habitat"].values.flat[0] == pytest.approx(spawning_habitat())


def adults_per_larva():
    alive = np.exp(-np.cumsum(MORTALITY) + MORTALITY)
    alive[-1] /= -np.expm1(-MORTALITY[-1])
    return alive[11:].sum()


def test_one_cell_settles_where_the_adults_replace_themselves():
    adults = sea(400).run()["tuna.numbers"].values[0, -1, 0, 11:].sum()
    assert adults == pytest.approx((38.7 * spawning_habitat() * adults_per_larva() - 1) / 0.1605, rel=1e-6)


def test_the_published_fecundity_cannot_be_in_single_larvae():
    assert 0.0387 * adults_per_larva() < 0.03  # even in perfect habitat, and with no fishing


def test_short_steps_age_the_fish_once_a_month():
    first = np.arange(37) == 5
    model = sea(3, numbers=1e3 * first, every="1/48 year", habitat_effect=0.5, forage=0.0)
    expected = 1e3 * np.exp(-1.5 * MORTALITY[5:8].sum()) * np.roll(first, 3)
    np.testing.assert_allclose(model.run()["tuna.numbers"].values[0, -1, 0], expected, rtol=1e-12)
    refusal(sea(4, every="2 months").check, "a month at most")


def immortal(space, months, **values):
    still = {"predation": 0.0, "senescence": 0.0, "fecundity": 0.0, "length": 50.0}
    return sea(months, space, **still, **values).run()["tuna.numbers"].values[0, -1]


def test_adults_settle_where_taxis_balances_diffusion():
    space = ep.Space.grid(np.arange(9), [-0.5, 0.5])
    forage = np.outer(np.linspace(0.01, 0.05, 8), np.ones(6))
    ideal = FeedingHabitat(young_temperature=28, old_temperature=28, weights=1.0, sharpness=40)
    movement = Swimming(lingering=0.0, wandering=1.0)
    start = np.outer(np.ones(8), np.arange(37) == 36)
    end = immortal(space, 120, forage=forage, feeding=ideal, movement=movement, numbers=start)[:, -1]
    taxis, diffusivity = 0.489 * 0.5**0.428 * 111195.08 / (0.24 / 7), 1.0 * 0.25 * 30 * 86400 / 4
    expected = np.exp(taxis / diffusivity * forage.sum(axis=1))
    np.testing.assert_allclose(end, expected / expected.mean(), rtol=1e-8)


def test_larvae_drift_at_the_surface_and_adults_with_the_layer_that_feeds_them():
    space = ep.Space.grid(np.arange(61), [-0.5, 0.5])
    movement = Swimming(eastward={"upper": 0.2, "middle": -0.1, "lower": 0}, wandering=0.0, substeps=10)
    start = np.outer(np.arange(60) == 25, np.isin(np.arange(37), [0, 20]))
    end = immortal(space, 1, forage={"mesopelagic": 1.0, "*": 0.0}, movement=movement, numbers=start)[
        :, [1, 21]
    ]
    np.testing.assert_allclose(
        (np.arange(60) - 25) @ end * 111195 / (365 * 86400 / 12), [0.2, -0.1], rtol=1e-3
    )


def test_long_days_send_adults_to_the_spawning_habitat():
    space = ep.Space.grid(np.arange(5), [-0.5, 0.5])
    values = {"surface_temperature": [20, 24, 26, 28.5], "movement": Swimming(), "numbers": 1.0}
    feeding, spawning = (immortal(space, 1, spawning_daylight=share, **values) for share in (0.6, 0.4))
    np.testing.assert_allclose(feeding[:, 20], 1)
    np.testing.assert_allclose(spawning[:, 8], 1)
    assert (np.diff(spawning[:, 20]) > 0).all()


def test_the_ration_is_taken_from_the_forage_in_reach():
    model = sea(numbers=np.isin(np.arange(37), [1, 20]) * 1.0, weight=2.0, oxygen={"upper": 9, "*": 0})
    model.add(Micronekton("forage", biomass=100.0, temperature=10, production=0, latitude=0))
    model.link("tuna", list(GROUPS), ForageRation())
    result = model.run()
    eaten = [result.flow("tuna", group).item() for group in GROUPS]
    np.testing.assert_allclose(eaten, 0.002 * 0.06 * 365 / 12 * np.array([2, 0, 1, 0, 0, 1]) / 4, atol=1e-14)


@pytest.mark.parametrize(
    ("gear", "selected"),
    [
        (Hyperbolic(trait="length", half=20), 0.75),
        (
            DoubleNormal(trait="length", peak=50, left=10 * np.sqrt(2 * np.log(2)), floor=0.2),
            0.2 + 0.8 * np.exp(-0.5),
        ),
    ],
)
def test_fishing_is_catchability_times_effort_times_selectivity(gear, selected):
    model = sea(numbers=1.0, length=60.0, weight=1000.0)
    model.add(Fleet("boats", effort=3))
    model.link("boats", "tuna", Harvest(catchability=0.1, selectivity=gear))
    assert model.run().flow("boats", "tuna").item() == pytest.approx(37 * 0.3 * selected / 12)


def test_the_default_growth_is_skipjacks(reference):
    table = pd.read_csv(reference / "seapodym/skipjack_age_classes.csv")
    model = sea(space=ep.Space({str(age): 1 for age in range(37)}), numbers=np.eye(37))
    np.testing.assert_allclose(
        model.run()["tuna.density"].values[0, 0, 4:] * 1000, table.weight_kg[4:], rtol=0.04
    )
