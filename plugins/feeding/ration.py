"""Rations, and how one is divided among several prey and their classes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

import epocpy as ep
from epocpy.toolkit import over_classes, ratio


class Rationed(ep.Response):
    """The base of responses that start from a greatest ration, per tonne or per head of consumer."""

    ration: ep.Array | None = ep.param(
        "1/yr", "tonnes eaten a year by a tonne of consumer, at most", default=None, ge=0
    )
    ration_per_head: ep.Array | None = ep.param(
        "t/individual/yr", "tonnes eaten a year by one consumer, at most", default=None, ge=0
    )
    preference: ep.Array = ep.param(
        "1", "weight given to a tonne of each prey", default=1.0, ge=0, axes="prey"
    )

    def problems(self) -> Iterator[str]:
        if (self.ration is None) == (self.ration_per_head is None):
            yield "give one of ration (per tonne of consumer) and ration_per_head"

    def appetite(self, meal: ep.Meal) -> ep.Array:
        """The whole ration of each home area and class, t/yr."""
        if self.ration is not None:
            return np.asarray(self.ration * meal.consumer.biomass)
        return np.asarray(self.ration_per_head * meal.consumer.numbers)

    def preferences(self) -> list[ep.Array]:
        return [self.preference[..., index : index + 1] for index in range(self.preference.shape[2])]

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
        demands = []
        for prey, part in zip(meal.prey, parts, strict=True):
            classes = prey.biomass.shape[2]
            demands.append(
                ep.Demand(
                    part,
                    None if classes == 1 else ratio(prey.biomass, over_classes(prey.biomass), 1 / classes),
                )
            )
        return demands

    def densities_met(self, meal: ep.Meal) -> list[ep.Array]:
        """Each prey's density where the consumer forages, times its preference: t/km² by home area."""
        met = (prey.forage.gather(over_classes(prey.density)) for prey in meal.prey)
        return [density * preference for density, preference in zip(met, self.preferences(), strict=True)]


class FixedRation(Rationed):
    """The whole ration, however scarce the prey; divided among several by preference times density."""

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        return self.split(meal, self.appetite(meal))
