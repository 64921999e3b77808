import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet
from support import SEA, Mirror, Pool, refusal, universe


def test_every_problem_is_listed_at_once():
    class Lazy(Pool):
        def advnce(self, step):
            raise AssertionError

    model = universe(
        Logistic("krill", rat=2, capacity={"nort": 1, "south": 2}, biomass=[1, -5]),
        Lazy("lazy", biomass=[1, 2, 3], every="1 mnth"),
        Mirror("thermometer", source=ep.ref("krill.biomass"), unit="degC"),
        Mirror("lost", source=ep.ref("krill.biomas")),
        Mirror("early", source=ep.Series({2000: 1})),
        Pool("far", biomass=1, space=ep.Space({"elsewhere": 1})),
        space=SEA,
    )
    model.link("lazy", "kril", FixedRation(ration=1))
    model.link("far", "krill", FixedRation(ration=-1))
    error = refusal(
        model.run,
        "krill: there is no parameter 'rat'; did you mean 'rate'?",
        "krill.capacity: there is no area 'nort'; did you mean 'north'?",
        "krill.biomass: found -5 in area 'south'; expected a finite number >= 0",
        "lazy: the method 'advnce' would never be called; did you mean 'advance'?",
        "lazy.biomass: found values of shape (3,)",
        "did you mean 'month'",
        "thermometer.source: ref('krill.biomass') is in 't', which cannot be converted to 'degC'",
        "did you mean 'krill.biomass'",
        "early.source: the series ends at 2001",
        "no stock or fleet 'kril'; did you mean 'krill'?",
        "no overlap is known",
        "far.krill.ration: found -1",
    )
    assert len(error.problems) == 13  # with the rate that krill was never given


@pytest.mark.parametrize(
    "name", ["Advance", "advanced", "_advance", "set_up", "acts", "atc", "setle", "update"]
)
def test_a_near_miss_of_a_hook_is_an_error(name):
    kind = type("Slip", (ep.Biota,), {name: lambda self, step: None})
    refusal(universe(kind("slip")).check, repr(name))


def test_a_helper_that_looks_like_a_hook_is_fine_if_it_is_called():
    class Tidy(Pool):
        def _advance(self):
            self.biomass += 1

        def advance(self, step):
            self._advance()

    assert universe(Tidy("t", biomass=0)).run()["t.biomass"].values.max() == 4


def test_links_that_cannot_work_are_refused():
    model = universe(
        Pool("a", biomass=1), Pool("b", biomass=1), Fleet("f", catch=1), Mirror("m", source=1), space=SEA
    )

    def refused(consumer, prey, *words, response=None, **options):
        variant = model.copy()
        variant.link(consumer, prey, response or FixedRation(ration=1), **options)
        refusal(variant.check, *words)

    refused("a", "f", "'f' has no biomass")
    refused("m", "a", "environment")
    refused("a", ["b", "b"], "already linked")
    refused("a", "b", "expected a response", response=FixedRation)
    refused("a", "b", "ration_per_head", response=FixedRation())
    refused("a", "b", "numbers of 'a'", response=FixedRation(ration_per_head=1))
    refused("a", "b", "did you mean 'home'", forage="hom")
    refused("a", "b", "'north'", "at most 1", forage=[[1, 1], [0, 1]])
    refused("a", "b", "no stage 'lunch'", stage="lunch")
    refused("a", "b", "a cap needs a stage", cap=0.5)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda self: setattr(self, "biomas", 1), ["'biomas'", "did you mean 'biomass'"]),
        (lambda self: setattr(self, "biomass", np.ones(3)), ["k.biomass", "shape (3,)"]),
        (lambda self: setattr(self, "rate", 3), ["k.rate", "ep.state"]),
    ],
)
def test_an_assignment_that_would_go_astray_stops_the_run(slip, words):
    class Clumsy(Logistic):
        def advance(self, step):
            slip(self)

    refusal(universe(Clumsy("k", rate=1, capacity=1, biomass=1), space=SEA).run, *words)


def test_a_bad_frame_is_refused():
    refusal(universe(Pool("a", biomass=1), end=1999).run, "must end after")
    refusal(universe().run, "no elements")
    refusal(lambda: universe(Pool("a", biomass=1)).run(replicates=0), "replicates=0")
    refusal(lambda: universe(Pool("a", biomass=1)).run(seed=-1), "seed=-1")
