"""A fleet that is set a catch, an effort or a rate, and the response that turns those into demand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.shapes import Selectivity, class_shares, selected_biomass, selectivity_problems
from epocpy.toolkit import Prey, by_class, over_classes, ratio


class Fleet(ep.Fishery):
    """A fleet set a catch, an effort or a harvest rate; link it to its stocks with `Harvest`.

    Any that are given add up. Its effort also counts as its numbers, so a ration per head makes it
    fish as a predator eats.
    """

    landed: ep.Array = ep.state("t", "catch in its last step", default=0.0, ge=0, record=False)
    catch: ep.Array | None = ep.param("t/yr", "catch aimed for", default=None, ge=0)
    effort: ep.Array | None = ep.param(
        "individuals", "vessels, or other units of effort, at work", default=None, ge=0
    )
    rate: ep.Array | None = ep.param(
        "1/yr", "catch a year as a share of the selected biomass, F", default=None, ge=0
    )
    limit: ep.Array | None = ep.param("t/yr", "most that it aims for, however it is set", default=None, ge=0)
    history: ep.Array | None = ep.param(
        "t/yr", "recorded catch, taken whatever the limits and closures", default=None, ge=0
    )
    pattern: ep.Array = ep.param(
        "1", "multiplier by season, with a mean of 1 over the year", default=1.0, ge=0
    )
    open: ep.Array = ep.param(
        "1", "1 where it may fish and 0 where not; what is shut is not made up", default=1.0, ge=0, le=1
    )

    def problems(self) -> Iterator[str]:
        if all(getattr(self, name) is None for name in ("catch", "effort", "rate", "history")):
            yield "give it a catch, an effort, a rate or a history"

    def stock(self, name: str = "") -> ep.Stock:
        active = self.pattern * self.open
        traits = {}
        for order in ("catch", "rate", "effort", "limit"):
            if (value := getattr(self, order)) is not None:
                traits[order] = by_class(value * active)
        if self.history is not None:
            traits["history"] = by_class(self.history * self.pattern)
        return ep.Stock(None, traits.get("effort", by_class(active)), traits)

    def advance(self, step: ep.Step) -> None:
        self.landed = step.eaten


class PredatorFleet(ep.Fishery):
    """A predator treated as a fleet: its size is given, and what it eats does not change that.

    Link it with any feeding response. A predator whose catch is known is simply a `Fleet`.
    """

    eaten: ep.Array = ep.state("t", "what it took in its last step", default=0.0, ge=0)
    biomass: ep.Array | None = ep.param("t", "its biomass, usually a series", default=None, ge=0)
    numbers: ep.Array | None = ep.param("individuals", "its numbers, usually a series", default=None, ge=0)
    length: ep.Array | None = ep.param("cm", "its length, for a size preference", default=None, gt=0)

    def problems(self) -> Iterator[str]:
        if self.biomass is None and self.numbers is None:
            yield "give it a biomass, numbers or both"

    def stock(self, name: str = "") -> ep.Stock:
        biomass, numbers = (None if one is None else by_class(one) for one in (self.biomass, self.numbers))
        return ep.Stock(biomass, numbers, {} if self.length is None else {"length": by_class(self.length)})

    def advance(self, step: ep.Step) -> None:
        self.eaten = step.eaten


class Harvest(ep.Response):
    """Fishing: the fleet's catch, plus its rate and its effort times catchability on the selected biomass.

    A catch is shared among stocks and classes by their selected biomass, and among areas as the link
    forages. A rate or an effort takes the same share in every area that the fleet covers.
    """

    catchability: ep.Array | None = ep.param(
        "1/individual/yr", "harvest rate for a unit of effort, q", default=None, ge=0, axes="prey"
    )
    preference: ep.Array = ep.param(
        "1", "multiplier on the selectivity of each stock", default=1.0, ge=0, axes="prey"
    )
    selectivity: Selectivity | dict[str, Selectivity] | None = ep.setting(
        "by class: one for all stocks, or one for each by name", default=None
    )

    def problems(self) -> Iterator[str]:
        yield from selectivity_problems(self.selectivity)

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        orders = meal.consumer.stock.traits
        by_rate = "rate" in orders or "effort" in orders
        if not (by_rate or "catch" in orders or "history" in orders):
            raise ep.ModelError(
                f"Harvest needs a Fleet, and {meal.consumer.name!r} shows no catch, rate or effort"
            )
        selected = [selected_biomass(self.selectivity, prey) for prey in meal.prey]
        aim: ep.Array | float = orders.get("catch", 0.0)
        if not by_rate:
            return self._by_catch(meal, selected, aim, None)
        demands = [self._by_rate(meal, index, biomass) for index, biomass in enumerate(selected)]
        if not orders.keys() & {"catch", "history", "limit"}:
            return demands
        yields = [
            d.appetite * p.forage.gather(over_classes(np.asarray(d.availability)))
            for d, p in zip(demands, meal.prey, strict=True)
        ]
        return self._by_catch(meal, selected, aim + reduce(np.add, yields), yields)

    def _by_rate(self, meal: ep.Meal, index: int, selected: ep.Array) -> ep.Demand:
        """The fleet sweeps its rate times its own area each year, and meets the selected density."""
        orders, prey, own = meal.consumer.stock.traits, meal.prey[index], slice(index, index + 1)
        rate: ep.Array | float = orders.get("rate", 0.0)
        if "effort" in orders:
            if self.catchability is None:
                raise ep.ModelError(
                    f"{meal.consumer.name!r} is set an effort, so Harvest needs a catchability"
                )
            rate = rate + orders["effort"] * self.catchability[..., own]
        sizes = meal.consumer.space.sizes[None, :, None]
        covered = prey.forage.spread(sizes)
        ground = covered if prey.forage.follows_prey else np.maximum(covered, _ground(meal, prey))
        return ep.Demand(rate * self.preference[..., own] * sizes, ratio(selected, ground), proportional=True)

    def _by_catch(
        self, meal: ep.Meal, selected: list[ep.Array], aim: ep.Array | float, pulls: list[ep.Array] | None
    ) -> list[ep.Demand]:
        orders = meal.consumer.stock.traits
        if "limit" in orders:
            aim = np.minimum(aim, orders["limit"])
        if "history" in orders:
            aim = aim + orders["history"] if isinstance(aim, np.ndarray) else orders["history"]
        parts = [np.asarray(aim)]
        totals = list(map(over_classes, selected))
        if len(selected) > 1:
            met = [
                prey.forage.gather(total / prey.space.sizes[:, None])
                * self.preference[..., index : index + 1]
                for index, (prey, total) in enumerate(zip(meal.prey, totals, strict=True))
            ]
            # With nothing to catch the want is still shared out, so that it is recorded as a shortfall.
            shares = [ratio(one, reduce(np.add, met), 1 / len(met)) for one in met]
            if pulls is not None:
                shares = [
                    ratio(pull, reduce(np.add, pulls), share)
                    for pull, share in zip(pulls, shares, strict=True)
                ]
            parts = [parts[0] * share for share in shares]
        return list(map(_among_classes, parts, selected, totals, meal.prey))


def _among_classes(catch: ep.Array, selected: ep.Array, total: ep.Array, prey: Prey) -> ep.Demand:
    return ep.Demand(catch, None if selected is total else class_shares(selected, total, prey))


def _ground(meal: ep.Meal, prey: Prey) -> ep.Array:
    """The km² that a fleet sweeps to cover each area. One with no layers shares its sweep out by depth."""
    space = prey.space
    if space.depths is None or meal.consumer.space.depths is not None:
        return space.sizes[:, None]
    shares = space.depths[:, 1] - space.depths[:, 0]
    for column in space.columns:
        shares[column] /= shares[column].sum()
    return np.asarray(space.sizes * shares)[:, None]
