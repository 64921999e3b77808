"""The links of a web, in the order that Ecosim keeps them."""

from __future__ import annotations

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.scenario import link_name

IMPORT, PRODUCTION = -2, -1  # in place of a prey's index


@attrs.frozen(eq=False)
class Links:
    """Feeding links in order of predator, and the pairs of a group and a fleet that catches it."""

    names: list[str]
    prey: ep.Array
    predator: ep.Array
    catch_names: list[str]
    caught: ep.Array
    fleet: ep.Array

    @classmethod
    def of(cls, model: Model) -> Links:
        count, sources = len(model.groups), [*model.groups, "Import", "Production"]
        present = np.vstack([model.diet > 0, model.imported > 0, (model.kind > 0) & ~model.is_pool])
        predator, prey = np.nonzero(present.T)
        caught, fleet = np.nonzero(model.landings + model.discards)
        return cls(
            [
                link_name(sources[i], sources[j])
                for i, j in zip(prey.tolist(), predator.tolist(), strict=True)
            ],
            np.where(prey < count, prey, prey - len(sources)),
            predator,
            [link_name(model.groups[i], model.fleets[j]) for i, j in zip(caught, fleet, strict=True)],
            caught,
            fleet,
        )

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
