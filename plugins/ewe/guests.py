"""Groups whose place in an Ecosim web other elements hold, and the response on their links."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.lanes import Derived, Lanes
from epocpy.plugins.ewe.links import Links
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.fishery import Selectivity
from epocpy.toolkit import over_classes, ratio


class Guest(ep.Part):
    """An Ecosim community's view of the stock that stands in for one of its groups."""

    stock: ep.Array = ep.param("t", "the stock's biomass", ge=0)
    catch: ep.Array = ep.state(
        "t/yr",
        "what the community's own fleets aim to take of it",
        default=0.0,
        ge=0,
        record=False,
    )


class Arena(ep.Response):
    """A link of an Ecosim web that has another element at one end: the community works out the flow.

    The flow is shared among the consumer's classes by biomass, and among the prey's by selected biomass.
    """

    flow: ep.Array = ep.param("t/yr", "what the foraging arena yields", ge=0)
    proportional: bool = ep.setting("the flow follows the prey through the month", default=False)
    selectivity: Selectivity | None = ep.setting("which classes of the prey are eaten", default=None)

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        if len(meal.prey) != 1:
            raise ep.ModelError("an Arena stands for one link; give it one prey")
        prey, eaters = meal.prey[0], meal.consumer.biomass
        open_to_it = (
            prey.biomass if self.selectivity is None else prey.biomass * self.selectivity.select(prey)
        )
        appetite = self.flow * ratio(eaters, over_classes(eaters))
        return [
            ep.Demand(appetite, ratio(open_to_it, over_classes(open_to_it)), proportional=self.proportional)
        ]


def touching(links: Links, model: Model, guests: Mapping[str, Guest]) -> ep.Array:
    """Whether each link has a guest at either end."""
    held = [model.index(group) for group in guests]
    return np.asarray(np.isin(links.prey, held) | np.isin(links.predator, held))


class Hosting(Derived):
    """Works out the guests' links as a month opens, and then leaves those flows to the engine."""

    def __init__(self, model: Model, links: Links, lanes: Lanes, guests: Mapping[str, Guest]) -> None:
        self.links, self.lanes, self.guests = links, lanes, guests
        self.held = [model.index(group) for group in guests]
        self.chosen = np.flatnonzero(touching(links, model, guests))
        self._rates = np.zeros(0)

    def shut(self) -> None:
        """Take the guests' links out of the community's own equations, whenever those are set afresh."""
        self._rates = self.lanes.view(self.lanes.mediators.rate)[..., self.chosen]
        self._set(0.0)

    def _set(self, rates: ep.Array | float) -> None:
        for array in (self.lanes.web.rate, self.lanes.mediators.rate):
            self.lanes.view(array)[..., self.chosen] = rates

    def mirror(self, biomass: ep.Array, sizes: ep.Array) -> None:
        for group, guest in zip(self.held, self.guests.values(), strict=True):
            biomass[..., group : group + 1] = guest.stock / sizes

    def offer(self, biomass: ep.Array, foraging: ep.Array, sizes: ep.Array) -> tuple[ep.Array, ep.Array]:
        """The flow along each of their links, and the food that each group is to get by them, t/km2/yr."""
        lanes, biomass = self.lanes, biomass.copy(order="F")
        self.mirror(biomass, sizes)
        lanes.groups.food[:] = 0
        self._set(self._rates)
        lanes.evaluate(biomass, foraging)
        flows = lanes.view(lanes.web.flow)[..., self.chosen]
        self._set(0.0)
        catch = lanes.view(lanes.rates.catch) * sizes
        for group, guest in zip(self.held, self.guests.values(), strict=True):
            guest.catch = catch[..., group : group + 1]
        food = np.zeros(biomass.shape, order="F")
        np.add.at(food.T, self.links.predator[self.chosen], flows.T)
        return flows, food
