import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins import bioenergetic as bio
from epocpy.plugins.bioenergetic.responses import Encounter
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.universes.bioenergetic import RESPONSES
from support import Pool, refusal, universe

# A 16 kg consumer: T = 2.3/2, and h = 2/8.9.
INTAKE = (2.3 / 2 + 0.1) / 0.85
PREY = INTAKE / (0.5 * (1 - 2 / 8.9 * INTAKE))
HOPF = 2 * PREY + 1 / (0.5 * 2 / 8.9)


def pair(end=60, **values):
    fields = {
        "basal": ["prey"],
        "consumers": {"fish": ["prey"]},
        "metabolism": {"fish": "vertebrate ectotherm"},
        "capture": bio.PredatorInterference(),
        "biomass": {"prey": 5, "fish": 2},
        "rate": 3,
        "weight": 16,
        "mortality": 0.1,
        "attack": 0.5,
        "capacity": 10,
    }
    return universe(bio.Bioenergetic("web", **fields | values), start=0, end=end)


def test_equilibrium_and_the_onset_of_cycles():
    capacities = [10, 0.8 * HOPF, 1.2 * HOPF]
    values = pair().run({"web.capacity": capacities})["web.biomass"].values[:, :, 0]
    np.testing.assert_allclose(values[0, -1], [PREY, 3 * PREY * (1 - PREY / 10) / INTAKE], rtol=1e-6)
    swing = np.ptp(values[:, -120:, 0], axis=1) / PREY
    assert swing[1] < 0.02 and swing[2] > 1
    alone = pair(end=10, capacity=capacities[1]).run()["web.biomass"].values[0, :, 0]
    np.testing.assert_allclose(alone, values[1, :121], rtol=1e-12)


@pytest.mark.parametrize(
    ("response", "capture"),
    [
        (bio.PredatorInterference(interference=np.array(0.5)), [1, 3]),
        (bio.GeneralisedHolling(exponent=np.array(2.0)), [4, 36]),
        (bio.FrequencyDependent(exponent=np.array(1.0)), [0.5, 4.5]),
        (bio.SigmoidCapture(threshold=2), [1, 4.5]),
        (bio.ArenaCapture(exchange=3), None),
    ],
)
def test_responses_by_hand(response, capture):
    met = Encounter(np.array([2.0, 6]), np.array([4.0, 4]), 0.1, np.sum)
    expected = [0.6, 1.8] if capture is None else np.array(capture) / (1 + 0.1 * sum(capture))
    np.testing.assert_allclose(response.intake(1.0, met), expected)
    np.testing.assert_allclose(response.attack_for(np.array(expected), met), 1)


@pytest.mark.parametrize("response", RESPONSES)
def test_every_response_rests_at_the_same_biomasses_until_fished(response):
    values = ep.load("bioenergetic", response=response, years=13).run()["web.biomass"].values[0, :, 0]
    np.testing.assert_allclose(values[120], [8, 12, 2, 0.02], rtol=1e-10)
    assert values[-1, 2] < 1.9


def test_a_fished_basal_group_gives_schaefers_yield():
    sea = pair(end=12, biomass={"prey": 5, "fish": 0})
    sea.add(Fleet("boats", rate=1.0))
    sea.link("boats", "prey", Harvest())
    assert float(sea.run().flow("boats", "prey")[0, -1, 0]) == pytest.approx(10 * (1 - 1 / 3), rel=1e-8)


def test_food_from_another_element_is_assimilated():
    sea = pair(end=1 / 12, attack=0, mortality=0, respiration=0)
    sea.add(Pool("scraps", biomass=100))
    sea.link("fish", "scraps", FixedRation(ration=1))
    fish = sea.run({"fish.scraps.ration": [6, 12]})["web.biomass"].values[:, -1, 0, 1]
    np.testing.assert_allclose(fish, [2 + 0.85, 2 + 1.7])


def test_impossible_webs():
    refusal(pair(consumers={"fish": ["pray"]}).run, "did you mean 'prey'")
    refusal(pair(metabolism={}).run, "'fish'", "metabolic type")
    refusal(pair(attack=None, realised=0.2).run, "no attack rates")
