"""Functional responses within a bioenergetic community. Arrays are `(member, area, link)`."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

import epocpy as ep
from epocpy.toolkit import power, ratio


class Encounter(NamedTuple):
    """The biomass at each end of each link, t/km2; `pooled` sums over all the links of a link's predator."""

    prey: ep.Array
    predator: ep.Array
    handling: ep.Array  # years that a predator needs to eat its own weight
    pooled: Callable[[ep.Array], ep.Array]


class Capture(ep.Part):
    """A response of the form F = C / (1 + h ΣC), where C is the attack rate times `pull`."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "pull", "intake", "attack_for")

    def pull(self, met: Encounter) -> ep.Array:
        raise NotImplementedError

    def intake(self, attack: ep.Array, met: Encounter) -> ep.Array:
        """Tonnes eaten a year by a tonne of predator, F."""
        capture = attack * self.pull(met)
        return np.asarray(capture / (1 + met.handling * met.pooled(capture)))

    def attack_for(self, intake: ep.Array, met: Encounter) -> ep.Array:
        """The attack rates that give this intake; negative or infinite where none can."""
        return np.asarray(intake / (1 - met.handling * met.pooled(intake)) / self.pull(met))


class PredatorInterference(Capture):
    """Type II with interference among predators: C = a B_prey / B_predator^q."""

    interference: ep.Array = ep.param(
        "1", "q: 0 for plain type II, 1 for ratio dependence", default=0.0, ge=0, le=1, axes="link"
    )

    def pull(self, met: Encounter) -> ep.Array:
        return ratio(met.prey, power(met.predator, self.interference))


class GeneralisedHolling(Capture):
    """C = a B_prey^b."""

    exponent: ep.Array = ep.param("1", "b: 1 for type II, more for type III", default=2.0, ge=1, axes="link")

    def pull(self, met: Encounter) -> ep.Array:
        return power(met.prey, self.exponent)


class FrequencyDependent(Capture):
    """Predators favour their commoner prey: C = a B_prey × B_prey^b / Σ B^b."""

    exponent: ep.Array = ep.param("1", "strength of switching, b", default=1.0, ge=0, axes="link")

    def pull(self, met: Encounter) -> ep.Array:
        favour = power(met.prey, self.exponent)
        return np.asarray(met.prey * ratio(favour, met.pooled(favour)))


class SigmoidCapture(Capture):
    """Scarce prey are overlooked: C = a B_prey² / (θ + B_prey). An assumed form, in place of Evans's."""

    threshold: ep.Array = ep.param("t/km2", "prey biomass at which half are noticed, θ", ge=0, axes="link")

    def pull(self, met: Encounter) -> ep.Array:
        return ratio(met.prey**2, self.threshold + met.prey)


class ArenaCapture(Capture):
    """Ecosim's foraging arena, with no handling time: F = a v B_prey / (2v + a B_predator)."""

    exchange: ep.Array = ep.param(
        "1/yr", "rate at which prey enter and leave the arena, v", gt=0, axes="link"
    )

    def intake(self, attack: ep.Array, met: Encounter) -> ep.Array:
        return np.asarray(attack * self.exchange * met.prey / (2 * self.exchange + attack * met.predator))

    def attack_for(self, intake: ep.Array, met: Encounter) -> ep.Array:
        return np.asarray(2 * self.exchange * intake / (self.exchange * met.prey - intake * met.predator))
