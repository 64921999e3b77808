"""Small elements and universes that many tests share."""

import sys
from pathlib import Path

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import FixedRation

SEA = ep.Space({"north": 1200, "south": 3400})


class Pool(ep.Biota):
    """A stock that only keeps count of what it eats and loses."""

    biomass: ep.Array = ep.state("t", "standing stock", ge=0)
    eaten: ep.Array = ep.state("t", "eaten so far", default=0.0)
    asked: ep.Array = ep.state("t", "asked for so far", default=0.0)
    lost: ep.Array = ep.state("t", "lost so far", default=0.0)

    def advance(self, step):
        self.eaten += step.eaten
        self.asked += step.demand
        self.lost += step.lost


class Integrator(ep.Environment):
    """Adds up a rate over time."""

    total: ep.Array = ep.state("t", "integral so far", default=0.0)
    flux: ep.Array = ep.param("t/yr", "rate")

    def advance(self, step):
        self.total += self.flux * step.years


class Mirror(ep.Environment):
    """Shows what it reads."""

    seen: ep.Array = ep.state("{unit}", "the input as the step opened")
    source: ep.Array = ep.param("{unit}", "input")
    unit: str = "t"

    def act(self, step):
        self.seen = self.source


class Dice(ep.Environment):
    draw: ep.Array = ep.state("1", "a standard normal draw")

    def act(self, step):
        self.draw = step.random.normal()


class MassAction(ep.Response):
    attack: ep.Array = ep.param("1/t/yr", "share of the prey that a tonne of consumer eats a year", ge=0)

    def demand(self, meal):
        return [ep.Demand(self.attack * meal.consumer.biomass, prey.biomass) for prey in meal.prey]


def universe(*elements, start=2000, end=2004, **options):
    made = ep.Universe("test", start, end, **options)
    for element in elements:
        made.add(element)
    return made


def bay(end=2005):
    made = universe(
        Logistic("krill", rate=2.0, capacity=[4e4, 9e4], biomass=3e4, every="1 month"),
        Logistic("seals", rate=0.1, capacity=900, biomass=600, space=SEA.merged("coast")),
        Dice("dice"),
        end=end,
        space=SEA,
    )
    made.link("seals", "krill", FixedRation(ration=20))
    return made


def refusal(work, *words, kind=ep.ModelError):
    """Assert that some work is refused with a message that has all these words."""
    with pytest.raises(kind) as caught:
        work()
    for word in words:
        assert word in str(caught.value)
    return caught.value


def assert_same(one, other, rtol=0.0, atol=0.0):
    """Assert that every variable of one result is in another, with the same numbers."""
    assert one.variables
    for key in one.variables:
        np.testing.assert_allclose(other[key].values, one[key].values, rtol=rtol, atol=atol, err_msg=key)


def python(code):
    """The command that runs code in a fresh Python, with these helpers importable."""
    return [sys.executable, "-c", f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n{code}"]
