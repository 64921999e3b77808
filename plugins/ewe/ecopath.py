"""Ecopath's inputs as parameters, so that each member of a batch can start from a balance of its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.balanced import Balanced
from epocpy.plugins.ewe.diets import TOLERATED
from epocpy.plugins.ewe.links import Links, or_none
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.rest import obstacles
from epocpy.toolkit import listing

BY_GROUP = ("biomass", "pb", "qb", "ee", "ge", "accumulation", "unassimilated")
INPUTS = (*BY_GROUP, "diet", "landings", "discards")


def _input(unit: str, description: str, axis: str = "group", **bounds: Any) -> Any:
    return ep.param(unit, description, default=None, axes=axis, areas="none", **bounds)


class Ecopath(ep.Part):
    """The mass balance from which Ecosim starts. It is solved again for each member whose inputs differ."""

    citation = "Christensen & Walters (2024), Ecosystem Modelling with EwE, doi:10.14288/24d7-ab68"

    model: Model = ep.setting("the web, and every input that is not given here")
    biomass: ep.Array = _input("t/km2", "biomass, B; NaN to estimate it", ge=0, gaps=True)
    pb: ep.Array = _input("1/yr", "production over biomass, P/B", ge=0, gaps=True)
    qb: ep.Array = _input("1/yr", "consumption over biomass, Q/B", ge=0, gaps=True)
    ee: ep.Array = _input("1", "ecotrophic efficiency, EE; NaN to estimate it", ge=0, gaps=True)
    ge: ep.Array = _input("1", "production over consumption, P/Q, where one is missing", ge=0, gaps=True)
    accumulation: ep.Array = _input("t/km2/yr", "biomass accumulation, BA")
    unassimilated: ep.Array = _input("1", "share of food that is not assimilated", ge=0, le=1)
    diet: ep.Array = _input("1", "share of the predator's diet", "meal", ge=0)
    landings: ep.Array = _input("t/km2/yr", "landings", "haul", ge=0)
    discards: ep.Array = _input("t/km2/yr", "discards", "haul", ge=0)

    @classmethod
    def of(cls, model: Model) -> Ecopath:
        return cls(model=model, **inputs_of(model, Links.of(model)))

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        links = Links.of(self.model)
        meals, hauls = or_none(links.named(~links.produces)), or_none(links.catch_names)
        return {"group": self.model.groups, "meal": meals, "haul": hauls}

    def setup(self) -> None:
        self._links = links = Links.of(self.model)
        usual, own = self.model.balance(), inputs_of(self.model, links)
        given = {
            name: own[name][None] if (held := getattr(self, name)) is None else held[:, 0] for name in INPUTS
        }
        solved = {b"".join(own[name].tobytes() for name in INPUTS): (usual, obstacles(usual))}
        self._balances = []
        for member in range(max(map(len, given.values()))):
            row = {name: values[member % len(values)] for name, values in given.items()}
            if (key := b"".join(row[name].tobytes() for name in INPUTS)) not in solved:
                solved[key] = _rebalanced(usual, with_inputs(self.model, links, row))
            balance, faults = solved[key]
            self._balances.append(balance)
            if faults:
                self.fail(np.arange(max(map(len, given.values()))) == member, "; ".join(faults))

    @property
    def links(self) -> Links:
        return self._links

    @property
    def balances(self) -> list[Balanced]:
        """One for each member, or one for them all."""
        return self._balances

    def stacked(self, read: Callable[[Balanced], Any]) -> ep.Array:
        """Something of each member's balance, `(member, 1, ...)`."""
        return np.array([read(balance) for balance in self._balances], dtype=float)[:, None]


def _rebalanced(usual: Balanced, variant: Model) -> tuple[Balanced, list[str]]:
    """A variant's balance and what is wrong with it that was not wrong before."""
    model = usual.model
    gap = (variant.diet - model.diet).sum(axis=0) + variant.imported - model.imported
    if wrong := model.named(abs(gap) > TOLERATED):
        return usual, [f"the diet of {listing(wrong)} no longer adds up"]
    try:
        balance = variant.balance()
    except ep.ModelError as error:
        return usual, error.problems
    known = {group for group, _ in usual.faults}
    faults = [text for group, text in balance.faults if group not in known]
    return (usual, faults + obstacles(balance)) if faults or obstacles(balance) else (balance, [])


def inputs_of(model: Model, links: Links) -> dict[str, ep.Array]:
    inputs = {name: getattr(model, name) for name in BY_GROUP}
    inputs["diet"] = links.shares(model)[~links.produces]
    inputs |= {name: getattr(model, name)[links.caught, links.fleet] for name in ("landings", "discards")}
    return {name: values if values.size else np.zeros(1) for name, values in inputs.items()}


def with_inputs(model: Model, links: Links, inputs: Mapping[str, ep.Array]) -> Model:
    fields = {name: np.array(inputs[name]) for name in BY_GROUP}
    diet, eats = np.zeros((len(model.groups) + 2, len(model.groups))), ~links.produces
    diet[links.prey[eats], links.predator[eats]] = inputs["diet"]
    for name in ("landings", "discards"):
        fields[name] = np.zeros(model.landings.shape)
        fields[name][links.caught, links.fleet] = inputs[name]
    for species in model.species:  # what the file lists for the stanzas that follow would be stale
        own = [model.index(group) for group in species.groups]
        if not all(
            np.array_equal(fields[f][own], getattr(model, f)[own], equal_nan=True) for f in BY_GROUP[:3]
        ):
            for name, leader in (("biomass", species.leads_biomass), ("qb", species.leads_qb)):
                fields[name][[at for at in own if model.groups[at] != leader]] = np.nan
    return model.evolve(diet=diet[:-2], imported=diet[-2], **fields)
