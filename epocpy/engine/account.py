"""What one stock or fleet has eaten and lost since its step opened."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from epocpy.core.arrays import Array, by_class, filled, over_classes, zeros
from epocpy.core.stock import Stock
from epocpy.errors import PluginError, unknown

if TYPE_CHECKING:
    from epocpy.engine.actor import Actor
    from epocpy.engine.feeding import Feed


class Account:
    """Tonnes on the element's own areas, shaped like its stock. Reached as `step.of(stock)`."""

    def __init__(self, actor: Actor, stock: str) -> None:
        self.actor, self.stock = actor, stock
        self.node = f"{actor.name}/{stock}" if stock else actor.name
        self.meals: dict[str, Feed] = {}  # by prey
        self.claimants: list[Feed] = []  # in order of consumer
        self.accrues = False  # whether any of them claims outside a stage
        self.losses: list[Array] = []
        self.allowed: Array = np.zeros(())
        self.late_meal: tuple[str, str] | None = None  # a link of its own, and its stage after `advance`

    @property
    def eaten(self) -> Array:
        """What it really got, from all its prey."""
        self._check_not_early()
        return self._total(feed.tally.total("eaten") for feed in self.meals.values())

    @property
    def demand(self) -> Array:
        """What it asked for."""
        self._check_not_early()
        return self._total(feed.tally.total("demand") for feed in self.meals.values())

    @property
    def lost(self) -> Array:
        """What its consumers took from it."""
        return self._total(self.losses)

    @property
    def consumers(self) -> list[str]:
        """The stocks and fleets that are linked to it."""
        return [feed.feeding.consumer.node for feed in self.claimants]

    def surely_got_all(self, prey: str) -> bool:
        """A cheap test that spares `eaten_from`. If it is false, the claims may still have been met."""
        return self._meal(prey).tally.met_in_full

    def eaten_from(self, prey: str) -> Array:
        return self._total([self._meal(prey).tally.total("eaten")])

    def eaten_of(self, substance: str, prey: str | None = None) -> Array:
        """How much of a substance was in what it ate, of one prey or of all."""
        self._check_not_early()
        meals = self.meals if prey is None else {prey: self._meal(prey)}
        lacking = [name for name, feed in meals.items() if substance not in feed.prey_stock().contents]
        if lacking:
            raise PluginError(f"{self.node}: its prey {lacking[0]!r} declares no content of {substance!r}")
        return self._total(feed.tally.total(f"content {substance}") for feed in meals.values())

    def demand_of(self, substance: str, otherwise: float) -> Array:
        """How much of a substance it asked for; a tonne of prey that declares none holds `otherwise`."""
        parts = []
        for feed in self.meals.values():
            sought, asked = feed.tally.total(f"sought {substance}"), feed.tally.total("demand")
            parts.append(asked * otherwise if sought is None and asked is not None else sought)
        return self._total(parts)

    def diet(self, prey: str) -> Array | None:
        """What it ate, `(member, area, own class, prey class)`, if anything. It needs `itemises_diet`."""
        tally = self._meal(prey).tally
        if not tally.itemises:
            raise PluginError(f"{self.node}: to read its diet by class, make `itemises_diet` true on it")
        return tally.total("diet")

    def shown_by(self, prey: str) -> Stock:
        """One of its prey as it stands, for the traits of the classes in `taken_from` and `diet`."""
        return self._meal(prey).prey_stock()

    def taken_from(self, prey: str) -> Array:
        """What it took, on the prey's own areas and classes: `(member, area, class)`."""
        feed = self._meal(prey)
        taken = feed.tally.total("taken")
        return zeros(feed.prey_biomass().shape) if taken is None else taken.copy(order="F")

    def sought_from(self, prey: str) -> Array:
        """Its latest demand on a prey, t/yr: `(member, own area, own class, prey class)`."""
        order = self._meal(prey).order
        if order is None:
            raise PluginError(f"{self.node}: it has not yet made a demand on {prey!r}")
        return order.by_classes()

    def _check_not_early(self) -> None:
        if self.late_meal and self.actor.batch.running == (self.actor.name, "advance"):
            link, stage = self.late_meal
            raise PluginError(
                f"{self.node}: it reads its food in advance, before the link {link!r} feeds it in the stage "
                f"{stage!r}; put 'advance' after that stage in the universe's stages"
            )

    def _meal(self, prey: str) -> Feed:
        self._check_not_early()
        feed = self.meals.get(prey) or next((f for f in self.meals.values() if f.prey.stock == prey), None)
        if feed is None:
            raise PluginError(f"{self.node}: among what it eats, {unknown('prey', prey, self.meals)}")
        return feed

    def _total(self, parts: Iterable[Array | None]) -> Array:
        actor = self.actor
        classes = () if getattr(actor.element, "stock_axis", None) else actor.plan.classes
        lead, found = actor.extent, [part for part in parts if part is not None]
        if found and not classes and all(part.shape == (*lead, 1) for part in found):
            return np.array(reduce(np.add, found)[..., 0], order="F")
        if not found:
            stock = actor.stock(self.stock)
            shown = stock.numbers if stock.biomass is None else stock.biomass
            found = [np.zeros((1, 1, 1 if shown is None else shown.shape[2]))]
        if any(part.shape[2] == 1 for part in found):  # a pooled meal cannot be laid out by class
            found = [over_classes(part) for part in found]
        total = filled((*lead, max(part.shape[2] for part in found)), reduce(np.add, found))
        if total.shape[2] == math.prod(classes):
            return total.reshape(*lead, *classes)
        return total.reshape(*lead, *[1] * len(classes)) if total.shape[2] == 1 else total

    def clear(self) -> None:
        self.losses = []
        for feed in self.meals.values():
            feed.tally.clear()

    def open(self) -> None:
        """Fix how much of the stock can go in the step that has just opened."""
        if not self.accrues:  # a stage has a cap of its own
            return
        self.allowed = self.claimants[0].prey_biomass() * self.max_loss
        if self.losses:  # taken in an opening stage, and already gone
            self.allowed += self.total_losses()

    def total_losses(self) -> Array:
        self.losses = [reduce(np.add, self.losses)]
        return self.losses[0]

    @property
    def max_loss(self) -> Array:
        return by_class(self.actor.part.max_loss)
