"""Links in a run: demand set, checked and accrued."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from epocpy.core.arrays import SMALL, Array, filled, has_no_zero, over_classes, ratio, weighed
from epocpy.core.clock import YEAR
from epocpy.core.element import Fishery
from epocpy.core.forage import FollowingForage
from epocpy.core.stock import Claim, Stock
from epocpy.core.web import Demand, Link, Meal, Party, Prey
from epocpy.engine.account import Account
from epocpy.engine.bindings import Bindings
from epocpy.engine.failures import is_finite_and_not_negative
from epocpy.engine.orders import Order, Spells, Tally
from epocpy.engine.plan import LinkPlan
from epocpy.errors import PluginError

if TYPE_CHECKING:
    from epocpy.engine.batch import Batch

_FLOAT = np.dtype(float)
_LISTS = (list, tuple)


class Feed:
    """One edge of the food web: a link's demand on one of its prey."""

    def __init__(self, feeding: Feeding, prey: Account) -> None:
        self.feeding, self.prey = feeding, prey
        self.order: Order | None = None
        self.staged = bool(feeding.link.stage)
        self.since = 0
        self.spells: Spells = []  # earlier orders not yet settled
        self.tally = Tally(getattr(feeding.consumer.actor.element, "itemises_diet", False))
        self.taken, self.lost, self.shortfall = (
            feeding.batch.records.column(kind, feeding.consumer.node, prey.node)
            for kind in ("taken", "lost", "shortfall")
        )
        self.alike: tuple[Account, ...] = ()  # a consumer follows all its prey that share a space, together
        self.form: tuple[Any, ...] = ()  # the shapes of the last demand that was checked

    def prey_stock(self) -> Stock:
        return self.prey.actor.stock(self.prey.stock)

    def prey_biomass(self) -> Array:
        biomass = self.prey.actor.stock(self.prey.stock).biomass
        assert biomass is not None
        return biomass

    def accrue(self, tick: int) -> None:
        if self.order is not None and tick > self.since:
            self.spells.append((self.order, (tick - self.since) / YEAR))
        self.since = tick

    def claim(self) -> Claim:
        feeding, spells = self.feeding, self.spells
        order, years = spells[0]
        amount, proportional = order.rate * years, order.demand.proportional
        for order, years in spells[1:]:
            amount = amount + order.rate * years
            proportional &= order.demand.proportional
        return Claim(feeding.consumer.node, feeding.is_fleet, amount, feeding.link.weight, proportional)


class Feeding(Bindings):
    """A link in a run."""

    def __init__(self, plan: LinkPlan, batch: Batch) -> None:
        super().__init__(plan, batch, (len(plan.space), 1))
        self.plan = plan
        self.link: Link = self.part
        self.consumer = batch.account(plan.consumer)
        self.is_fleet = isinstance(self.consumer.actor.element, Fishery)
        self.feeds = [Feed(self, batch.account(prey)) for prey in plan.prey]
        self.held_until = batch.tick
        for feed in self.feeds:
            space = feed.prey.actor.plan.space
            feed.alike = tuple(other.prey for other in self.feeds if other.prey.actor.plan.space == space)
        self._ways = {
            season: list(zip(self.feeds, forages, strict=True)) for season, forages in plan.forage.items()
        }

    def renew(self, shares: PreyShares) -> None:
        """Set the rates for the time ahead."""
        actor, tick = self.consumer.actor, self.batch.tick
        for feed in self.feeds:
            if feed.since < tick:
                feed.accrue(tick)
        self._place_orders((actor.closes - actor.opened) / YEAR, shares)
        self.held_until = actor.closes if self.plan.hold is None else tick + self.plan.hold

    def ask_in_stage(self, shares: PreyShares) -> None:
        """Ask at once for this stage's part of the step's demand."""
        actor = self.consumer.actor
        years = (actor.closes - actor.opened) / YEAR / len(self.link.stage)
        self._place_orders(years, shares)
        for feed in self.feeds:
            assert feed.order is not None
            feed.spells.append((feed.order, years))

    def _place_orders(self, years: float, shares: PreyShares) -> None:
        batch, space, actor = self.batch, self.plan.space, self.consumer.actor
        batch.running = self.name, "demand"
        if self.fresh_refs or actor.fresh_refs:
            self.read(self.fresh_refs)
            actor.read(actor.fresh_refs)
        season = None if None in self._ways else actor.step.season
        prey = []
        for feed, fixed in self._ways[season]:
            account = feed.prey
            holder = account.actor
            forage = fixed or FollowingForage(shares[feed.alike], actor.extent[1])
            prey.append(Prey(account.node, holder.plan.space, holder.stock(account.stock), forage))
        consumer = Party(self.consumer.node, space, actor.stock(self.consumer.stock))
        try:
            demands = self.link.response.demand(Meal(consumer, prey, batch.tick / YEAR, years, batch.stage))
            if not isinstance(demands, _LISTS) or len(demands) != len(prey):
                raise self._not_demands()
            for index, feed in enumerate(self.feeds):
                feed.order = self._order(feed, demands[index], consumer, prey[index], season)
        except PluginError as error:
            raise PluginError(f"link {self.name!r}: {error}") from error

    def _not_demands(self) -> PluginError:
        return PluginError(
            f"its response must return a list with one ep.Demand for each of {len(self.feeds)} prey"
        )

    def _order(self, feed: Feed, demand: Demand, consumer: Party, prey: Prey, season: str | None) -> Order:
        if type(demand) is not Demand:
            raise self._not_demands()
        appetite, availability, preference = demand.appetite, demand.availability, demand.preference
        form = (
            getattr(appetite, "shape", 0),
            getattr(availability, "shape", 0),
            getattr(preference, "shape", 0),
        )
        if form != feed.form:
            _check_shapes(demand, consumer, prey)
            feed.form = form
        mine, theirs = consumer.stock, prey.stock
        active = self.link.active
        appetite = _lasting(appetite, mine, theirs) if active is None else appetite * active
        if preference is None:
            rate = over_classes(appetite)
        else:
            preference = _lasting(preference, mine, theirs)
            rate = weighed(appetite, preference)
        if not prey.forage.stays_home:
            rate = prey.forage.spread(rate)
        if availability is not None:
            availability = _lasting(availability, mine, theirs)
            rate = rate * availability
        if rate.shape != (shape := theirs.biomass.shape):  # type: ignore[union-attr]
            rate = filled(shape, rate)
        if not is_finite_and_not_negative(rate):
            wrong = ~((rate >= 0) & (rate < np.inf))
            reason = f"its demand on {prey.name!r} is negative or not finite"
            self.batch.casualties.note(
                wrong, self.batch.tick, self.name, "demand", prey.space, lambda _: reason
            )
        kept = Demand(appetite, availability, preference, demand.proportional, demand.pooled)
        return Order(kept, prey.forage, season, rate)


class PreyShares(dict[tuple[Account, ...], Array]):
    """Each area's share of some prey that have one space, worked out once however many links ask."""

    def __missing__(self, prey: tuple[Account, ...]) -> Array:
        food = reduce(np.add, [over_classes(np.asarray(one.actor.stock(one.stock).biomass)) for one in prey])
        total = np.add.reduce(food, 1, keepdims=True)
        if has_no_zero(total):
            self[prey] = food / total
        else:
            sizes = prey[0].actor.plan.space.sizes
            self[prey] = ratio(food, total, sizes[:, None] / sizes.sum())
        return self[prey]


def _lasting(factor: Array, mine: Stock, theirs: Stock) -> Array:
    """An order outlives its instant, so no factor of it may be anybody's state, or a view of one."""
    if factor.dtype is not _FLOAT:
        return np.array(factor, dtype=float, order="F")
    if not factor.flags.writeable:  # a parameter, or made from them
        return factor
    if factor.size > SMALL and factor.base is None:
        shown = mine.biomass, mine.numbers, theirs.biomass, theirs.numbers
        if id(factor) not in map(id, (*shown, *mine.traits.values(), *theirs.traits.values())):
            return factor
    return factor.copy("F")


def _check_shapes(demand: Demand, consumer: Party, prey: Prey) -> None:
    shown = consumer.stock.numbers if consumer.stock.biomass is None else consumer.stock.biomass
    eaters, classes = 1 if shown is None or demand.pooled else shown.shape[2], prey.biomass.shape[2]
    found: tuple[int, ...] = getattr(demand.appetite, "shape", ())
    if len(found) != 3 or found[2] != eaters or found[1] not in (1, len(consumer.space)):
        raise PluginError(
            f"found an appetite of shape {found}; expected (member, {len(consumer.space)}, {eaters})"
        )
    spread = 1
    if demand.availability is not None:
        found = np.shape(demand.availability)
        if len(found) != 3 or found[1] not in (1, len(prey.space)) or found[2] not in (1, classes):
            raise PluginError(
                f"found an availability of shape {found}; expected (member, {len(prey.space)}, {classes})"
            )
        spread = found[2]
    if demand.preference is not None:
        if np.shape(demand.preference)[2:] != (eaters, classes):
            found = np.shape(demand.preference)
            raise PluginError(
                f"found a preference of shape {found}; expected (member, area, {eaters}, {classes})"
            )
    elif spread != classes:
        raise PluginError(f"{prey.name!r} has {classes} classes; give an availability or preference for each")
