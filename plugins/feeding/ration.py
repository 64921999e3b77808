"""Rations, and how one is divided among several prey and their classes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves import Selectivity
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.curves.shapes import class_shares
from epocpy.plugins.feeding.selective import Selective
from epocpy.toolkit import Prey, over_classes, ratio


class Rationed(Selective):
    """The base of responses that start from a greatest ration, per tonne or per head of consumer."""

    ration: ep.Array | None = ep.param(
        "1/yr", "tonnes eaten a year by a tonne of consumer, at most", default=None, ge=0
    )
    ration_per_head: ep.Array | None = ep.param(
        "t/individual/yr", "tonnes eaten a year by one consumer, at most", default=None, ge=0
    )
    ration_curve: Selectivity | None = ep.setting(
        "multiplier on the ration, by the consumer's age or size", default=None
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from expecting("ration_curve", self.ration_curve, Selectivity, optional=True)
        if (self.ration is None) == (self.ration_per_head is None):
            yield "give one of ration (per tonne of consumer) and ration_per_head"

    def appetite(self, meal: ep.Meal) -> ep.Array:
        """The whole ration of each home area and class, t/yr."""
        if self.ration is not None:
            whole = self.ration * meal.consumer.biomass
        else:
            whole = self.ration_per_head * meal.consumer.numbers
        return np.asarray(
            whole if self.ration_curve is None else whole * self.ration_curve.select(meal.consumer)
        )

    def split(
        self, meal: ep.Meal, wanted: ep.Array, pulls: Sequence[ep.Array] | None = None
    ) -> list[ep.Demand]:
        """Divide a rate among the prey by `pulls` on the home areas; by default, the densities met."""
        parts = [wanted]
        if len(meal.prey) > 1:
            pulls = pulls or self.densities_met(meal)
            fallback = ratio(self.preference, over_classes(self.preference))
            total = reduce(np.add, pulls)
            parts = [wanted * ratio(pull, total, fallback[..., i : i + 1]) for i, pull in enumerate(pulls)]
        return [self._among_classes(meal, prey, part) for prey, part in zip(meal.prey, parts, strict=True)]

    def _among_classes(self, meal: ep.Meal, prey: Prey, wanted: ep.Array) -> ep.Demand:
        """A demand that is spread as the foraging is, and falls on the classes selected and liked."""
        liking = self.liking(meal, prey)
        if prey.biomass.shape[2] == 1 and self.selectivity is None and liking is None:
            return ep.Demand(wanted)
        selected = self.selected(prey)
        shares = class_shares(selected, over_classes(selected), prey)
        if liking is None:
            return ep.Demand(wanted, shares)
        foraged = prey.forage.gather(over_classes(shares))
        return ep.Demand(wanted * ratio(foraged, self.met(meal, prey, shares)), shares, liking)


class FixedRation(Rationed):
    """The whole ration, however scarce the prey; divided among several by preference times density."""

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        return self.split(meal, self.appetite(meal))


class Suitability(Rationed):
    """A constant ration, shared among the prey and other food by suitability, as in MSVPA.

    Prey i gets the share `d_i / (Σ d_j + O)`, where d is the density met times its preference (its
    electivity) and size preference. With no food at all, nothing is asked for.
    """

    citation: ClassVar[str] = "Jurado-Molina et al. (2005), as given by Mormede et al. (2014)"

    other_food: ep.Array = ep.param(
        "t/km2", "density of all other food, times its suitability, O", default=0.0, ge=0
    )

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        met = self.densities_met(meal)
        total = reduce(np.add, met)
        return self.split(meal, self.appetite(meal) * ratio(total, total + self.other_food), met)
