import random
import weakref

import numpy as np
import pytest

import epocpy as ep
from epocpy import testing
from epocpy.plugins.biota import Logistic, RandomExchange
from support import SEA, MassAction, Pool, bay, refusal


def test_one_element_steps_alone_fed_and_hunted():
    after = testing.step(Pool("p", biomass=100, every="3 months", space=SEA), 3, eats=[4, 8], loses=20)
    assert (after.biomass.tolist(), after.eaten.tolist()) == ([[85, 85]], [[3, 6]])
    assert testing.step(Logistic("k", rate=1, capacity=4, biomass=2, every="2 years")).biomass.item() == 4


@pytest.mark.parametrize(
    "plugin",
    [Logistic("k", rate=1, capacity=4, biomass=2), MassAction(attack=0.1), RandomExchange(emigration=0.2)],
    ids=repr,
)
def test_sound_plugins_keep_the_contract(plugin):
    assert testing.check_contract(plugin) is None


def own_dice(self, step):
    self.biomass += np.random.default_rng().random()


def dice_of_the_standard_library(self, step):
    self.biomass += random.random()


def luck_of_others(self, step):
    self.biomass += step.random.uniform().mean()


def states_of_others(self, step):
    self.biomass += self.biomass.sum()


def rate_of_the_first_member(self, step):
    self.biomass += self.rate[0]


def least_rate(self, step):
    self.biomass += self.rate.min()


def branch_on_an_array(self, step):
    if self.biomass[:, 0] > 0:
        self.biomass += 1


def memory_that_cannot_be_saved(self, step):
    self._memory = getattr(self, "_memory", iter(range(9)))
    self.biomass += next(self._memory)


MEMORY = weakref.WeakKeyDictionary()


def memory_outside_the_element(self, step):
    MEMORY[self] = MEMORY.get(self, 0) + 1
    self.biomass += MEMORY[self]


def another_shape(self, step):
    self.biomass = np.ones((len(self.biomass), 7))


def divide_by_stock(self, step):
    self.biomass += 1 / self.biomass


def overflow(self, step):
    self.biomass += 1e-9 * np.exp(self.biomass)


class Grower(ep.Biota):
    biomass: ep.Array = ep.state("t", "standing stock", default=1.0)
    rate: ep.Array = ep.param("t/yr", "growth", default=2.0)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"size": ep.param("", "a length", default=1.0)}, "Careless.size lacks a unit"),
        ({"size": ep.param("cm", "", default=1.0)}, "Careless.size lacks a unit or a description"),
        ({"size": ep.param("hands of kelp", "a length", default=1.0)}, "'hands of kelp'"),
        ({"advance": another_shape}, "shape"),
        ({"advance": own_dice}, "two runs on one seed"),
        ({"advance": dice_of_the_standard_library}, "two runs on one seed"),
        ({"advance": luck_of_others}, "a batch and a member alone"),
        ({"advance": states_of_others}, "a batch and a member alone"),
        ({"advance": rate_of_the_first_member}, "a batch and a member alone"),
        ({"advance": least_rate}, "a batch and a member alone"),
        ({"advance": branch_on_an_array}, "raised on a batch"),
        ({"advance": memory_that_cannot_be_saved}, "cannot be saved"),
        ({"advance": memory_outside_the_element}, "after a save and resume"),
        ({"advance": divide_by_stock}, "at 0 times its size"),
        ({"advance": overflow}, "at 1000 times its size"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_each_breach_by_an_element_is_found(body, words):
    careless = type("Careless", (Grower,), dict(body))
    refusal(lambda: testing.check_contract(careless("c")), words, kind=AssertionError)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (lambda attack, prey: attack * np.random.default_rng().random(), "two runs on one seed"),
        (lambda attack, prey: attack * prey.mean() / 1000, "a batch and a member alone"),
        (lambda attack, prey: attack * prey / prey, "with prey at 0 times its size"),
        (lambda attack, prey: np.ones((1, 7, 1)), "shape"),
    ],
)
def test_each_breach_by_a_response_is_found(rate, words):
    class Careless(MassAction):
        def demand(self, meal):
            return [ep.Demand(rate(self.attack, prey.biomass), prey.biomass) for prey in meal.prey]

    refusal(lambda: testing.check_contract(Careless(attack=0.1)), words, kind=AssertionError)


def test_values_that_cannot_be_changed_are_no_breach():
    class Strict(Grower):
        legs: ep.Array = ep.param("1", "a count", default=8)
        lag: ep.Array = ep.param("1", "another, which is looked at later", default=2)

        def setup(self):
            self.fail(self.legs % 1 != 0, "legs come whole")

        def advance(self, step):
            self.fail(self.lag % 1 != 0, "so do lags")

    class Leaky(Strict):
        def act(self, step):
            self.biomass += self.rate[0]

    assert testing.check_contract(Strict("s")) is None
    refusal(lambda: testing.check_contract(Leaky("s")), "a member alone", kind=AssertionError)


def test_universes_and_results_show_themselves_in_a_notebook_as_text():
    model = bay()
    model.add(Pool("<i>", biomass=1))
    for shown in (model._repr_html_(), model.run()._repr_html_()):
        assert "&lt;i&gt;" in shown
        assert "krill.rate" in shown
    model.add(Logistic("unready"))
    assert "Not ready to run" in model._repr_html_()
    assert "no elements" in ep.Universe("empty", 0, 1)._repr_html_()
