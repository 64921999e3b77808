"""MSVPA's predation as parts of a forward model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio


class KnownPredator(ep.Biota):
    """A predator whose numbers by class are given."""

    forced: ClassVar[bool] = True

    numbers: ep.Array = ep.state("individuals", "numbers by class", axes="class", ge=0)
    level: ep.Array = ep.param("individuals", "the numbers imposed, usually a series", axes="class", ge=0)
    classes: Sequence[Any] = ep.setting("labels of its ages or sizes")

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"class": self.classes}

    def setup(self) -> None:
        self.numbers = self.level

    def act(self, step: ep.Step) -> None:
        self.numbers = self.level


class SuitabilityTable(ep.Part):
    """How suitable each class of a predator finds each class of one prey."""

    values: ep.Array = ep.param("1", "suitability, S", ge=0, axes=("predator_class", "prey_class"))
    predator_classes: Sequence[Any] = ep.setting("labels of the predator's classes")
    prey_classes: Sequence[Any] = ep.setting("labels of the prey's classes")

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"predator_class": self.predator_classes, "prey_class": self.prey_classes}


class SuitableRation(ep.Response):
    """A constant ration, shared among prey and other food by their suitable biomass, as in MSVPA.

    It imposes the mortality `M2_i = Σ_j N_j R_j S_ij / (Σ_k S_kj B_k + O_j)`, with the stocks as they stand.
    """

    ration: ep.Array = ep.param(
        "t/individual/yr", "food eaten by one predator, R", ge=0, axes="predator_class"
    )
    other_food: ep.Array = ep.param("t", "suitable biomass of all other food, O", ge=0, axes="predator_class")
    preference: ep.Array = ep.param(
        "1", "multiplier on each prey's suitabilities", default=1.0, ge=0, axes="prey"
    )
    classes: Sequence[Any] = ep.setting("labels of the predator's classes")
    suitability: dict[str, SuitabilityTable] = ep.setting("a table for each prey, by name")

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"predator_class": self.classes}

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        food, tables = self.other_food, []
        for index, prey in enumerate(meal.prey):
            classes = (meal.consumer.numbers.shape[2], prey.biomass.shape[2])
            if prey.name not in self.suitability or self.suitability[prey.name].values.shape[2:] != classes:
                raise ep.ModelError(
                    f"it needs a table of {classes[0]} by {classes[1]} suitabilities for {prey.name!r}"
                )
            tables.append(self.suitability[prey.name].values * self.preference[..., index, None, None])
            food = food + np.sum(tables[-1] * prey.forage.gather(prey.biomass)[:, :, None], axis=3)
        appetite = ratio(self.ration * meal.consumer.numbers, food)
        return [
            ep.Demand(appetite, prey.biomass, table, proportional=True)
            for prey, table in zip(meal.prey, tables, strict=True)
        ]
