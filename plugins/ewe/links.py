"""The links of a web, in the order that Ecosim keeps them."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.scenario import link_name

IMPORT, PRODUCTION = -2, -1  # in place of a prey's index


@attrs.frozen(eq=False, slots=False)
class Links:
    """Feeding links in order of predator, and the pairs of a group and a fleet that catches it."""

    model: Model
    prey: ep.Array
    predator: ep.Array
    caught: ep.Array
    fleet: ep.Array

    @classmethod
    def of(cls, model: Model) -> Links:
        count = len(model.groups)
        present = np.vstack([model.diet > 0, model.imported > 0, (model.kind > 0) & ~model.is_pool])
        predator, prey = np.nonzero(present.T)
        caught, fleet = np.nonzero(model.landings + model.discards)
        return cls(model, np.where(prey < count, prey, prey - len(present)), predator, caught, fleet)

    @cached_property
    def names(self) -> list[str]:
        ends = np.array([*self.model.groups, "Import", "Production"], dtype=object)
        return list(map(link_name, ends[self.prey], ends[self.predator]))

    @property
    def catch_names(self) -> list[str]:
        groups, fleets = self.model.groups, self.model.fleets
        return [link_name(groups[i], fleets[j]) for i, j in zip(self.caught, self.fleet, strict=True)]

    @property
    def inner(self) -> ep.Array:
        """Whether each is between two groups."""
        return self.prey >= 0

    @property
    def produces(self) -> ep.Array:
        return np.asarray(self.prey == PRODUCTION)

    def named(self, chosen: ep.Array) -> list[str]:
        return [self.names[index] for index in np.flatnonzero(chosen)]

    def shares(self, model: Model) -> ep.Array:
        """Each link's share of its predator's diet; 1 for production."""
        table = np.vstack([model.diet, model.imported, np.ones(len(model.groups))])
        return np.asarray(table[self.prey, self.predator])


def or_none(labels: list[str] | tuple[str, ...]) -> list[str]:
    """An axis needs a label even in a web that has no fleet or no predator."""
    return list(labels) or ["none"]
