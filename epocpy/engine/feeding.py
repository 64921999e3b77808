"""Links in a run: demand set, accrued, and traced back to the consumer once it is settled."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from epocpy.core.arrays import Array, filled, over_classes, ratio
from epocpy.core.clock import YEAR
from epocpy.core.element import Fishery
from epocpy.core.forage import FollowingForage, Forage
from epocpy.core.stock import Claim, Stock
from epocpy.core.web import Demand, Link, Meal, Party, Prey
from epocpy.engine.account import Account
from epocpy.engine.bindings import Bindings
from epocpy.engine.failures import is_finite_and_not_negative
from epocpy.engine.plan import LinkPlan
from epocpy.errors import PluginError

if TYPE_CHECKING:
    from epocpy.engine.batch import Batch

_FLOAT = np.dtype(float)


@attrs.define
class Order:
    """A demand, where it falls, and the rate that it comes to on the prey's areas and classes."""

    demand: Demand
    forage: Forage
    season: str | None
    rate: Array

    def traced(self, share: Array | float) -> Array:
        """The rate on the consumer's areas and classes, if `share` of each prey class is got."""
        demand = self.demand
        got = np.asarray(share if demand.availability is None else demand.availability * share)
        if got.shape[1:] != self.rate.shape[1:]:
            got = filled((len(got) if got.ndim else 1, *self.rate.shape[1:]), got)
        met = self.forage.gather(got)
        if demand.preference is None:
            return np.asarray(demand.appetite * over_classes(met))
        return np.asarray(demand.appetite * _times(met, np.swapaxes(demand.preference, 2, 3)))

    def by_classes(self, share: Array | float = 1.0) -> Array:
        """As `traced`, but with the prey's classes kept apart: `(member, area, own class, prey class)`."""
        demand = self.demand
        got = share if demand.availability is None else demand.availability * share
        met = self.forage.gather(filled(self.rate.shape, got))[:, :, None, :]
        rate = demand.appetite[..., None] * met
        return np.asarray(rate if demand.preference is None else rate * demand.preference)


def _times(rows: Array, matrix: Array) -> Array:
    """`(member, area, i)` times `(member, area, i, j)`."""
    if matrix.shape[:2] == (1, 1):
        return (
            np.asarray(matrix[0, 0].T @ rows.T.reshape(rows.shape[2], -1)).reshape(-1, *rows.shape[1::-1]).T
        )
    return np.asarray(rows[:, :, None, :] @ matrix)[:, :, 0, :]


class Tally:
    """One consumer's settled claims on one prey in its step.

    Tracing them back costs more than settling them, so the latest waits until someone asks.
    """

    def __init__(self, itemises: bool = False) -> None:
        self.itemises = itemises
        self.clear()

    def clear(self) -> None:
        self.totals: dict[str, Array] = {}
        self._latest: tuple[list[tuple[Order, float]], Array | float, Array, dict[str, Array]] | None = None

    def add(
        self,
        spells: list[tuple[Order, float]],
        share: Array | float,
        taken: Array,
        contents: dict[str, Array],
    ) -> None:
        self.fold()
        self._latest = spells, share, taken, contents

    def total(self, what: str) -> Array | None:
        self.fold()
        return self.totals.get(what)

    @property
    def met_in_full(self) -> bool:
        """Known only while nothing has been traced."""
        share = 1.0 if self._latest is None else self._latest[1]
        return not self.totals and isinstance(share, float) and share == 1

    def fold(self) -> None:
        if self._latest is not None:
            (spells, share, taken, contents), self._latest = self._latest, None
            self._add("taken", taken)
            for order, years in spells:
                asked = order.traced(1.0) * years
                self._add("demand", asked)
                in_full = isinstance(share, float) and share == 1
                self._add("eaten", asked if in_full else order.traced(share) * years)
                for substance, content in contents.items():
                    sought = order.traced(content) * years
                    self._add(f"sought {substance}", sought)
                    self._add(
                        f"content {substance}", sought if in_full else order.traced(content * share) * years
                    )
                if self.itemises:
                    self._add("diet", order.by_classes(share) * years)

    def _add(self, what: str, amount: Array) -> None:
        self.totals[what] = self.totals[what] + amount if what in self.totals else amount


class Feed:
    """One edge of the food web: a link's demand on one of its prey."""

    def __init__(self, feeding: Feeding, prey: Account) -> None:
        self.feeding, self.prey = feeding, prey
        self.order: Order | None = None
        self.staged = bool(feeding.link.stage)
        self.since = 0
        self.spells: list[tuple[Order, float]] = []  # earlier orders not yet settled, and their years
        self.tally = Tally(getattr(feeding.consumer.actor.element, "itemises_diet", False))

    def prey_stock(self) -> Stock:
        return self.prey.actor.stock(self.prey.stock)

    def prey_biomass(self) -> Array:
        biomass = self.prey_stock().biomass
        assert biomass is not None
        return biomass

    def accrue(self, tick: int) -> None:
        if self.order is not None and tick > self.since:
            self.spells.append((self.order, (tick - self.since) / YEAR))
        self.since = tick

    def claim(self) -> Claim:
        feeding = self.feeding
        (order, years), *earlier = self.spells
        amount, proportional = order.rate * years, order.demand.proportional
        for order, years in earlier:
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
        spaces = [feed.prey.actor.plan.space for feed in self.feeds]
        # A consumer that follows its prey follows all of them that share a space, together.
        self._alike = [
            tuple(f.prey for f, other in zip(self.feeds, spaces, strict=True) if other == space)
            for space in spaces
        ]
        self._checked_forms: set[tuple[Any, ...]] = set()

    def renew(self, view: View) -> None:
        """Set the rates for the time ahead."""
        actor, tick = self.consumer.actor, self.batch.tick
        for feed, order in zip(
            self.feeds, self._orders((actor.closes - actor.opened) / YEAR, view), strict=True
        ):
            feed.accrue(tick)
            feed.order = order
        self.held_until = actor.closes if self.plan.hold is None else tick + self.plan.hold

    def ask_in_stage(self, view: View) -> None:
        """Ask at once for this stage's part of the step's demand."""
        actor = self.consumer.actor
        years = (actor.closes - actor.opened) / YEAR / len(self.link.stage)
        for feed, order in zip(self.feeds, self._orders(years, view), strict=True):
            feed.order = order
            feed.spells.append((order, years))

    def _orders(self, years: float, view: View) -> list[Order]:
        batch, plan, actor = self.batch, self.plan, self.consumer.actor
        batch.running = self.name, "demand"
        if self.fresh_refs or actor.fresh_refs:
            self.read(self.fresh_refs)
            actor.read(actor.fresh_refs)
        season = None if None in plan.forage else actor.step.season
        prey = []
        for feed, forage, alike in zip(self.feeds, plan.forage[season], self._alike, strict=True):
            account = feed.prey
            forage_now = forage or FollowingForage(view.shares(alike), len(plan.space))
            prey.append(Prey(account.node, account.actor.plan.space, view.stock(account), forage_now))
        shown = actor.stock(self.consumer.stock) if actor.fresh_refs else view.stock(self.consumer)
        consumer = Party(self.consumer.node, plan.space, shown)
        try:
            demands = self.link.response.demand(Meal(consumer, prey, batch.tick / YEAR, years, batch.stage))
            if (
                not isinstance(demands, (list, tuple))
                or len(demands) != len(prey)
                or set(map(type, demands)) != {Demand}
            ):
                raise PluginError(
                    f"its response must return a list with one ep.Demand for each of {len(prey)} prey"
                )
            return [
                self._order(demand, consumer, one, season) for demand, one in zip(demands, prey, strict=True)
            ]
        except PluginError as error:
            raise PluginError(f"link {self.name!r}: {error}") from error

    def _order(self, demand: Demand, consumer: Party, prey: Prey, season: str | None) -> Order:
        factors = demand.appetite, demand.availability, demand.preference
        if (form := (prey.name, *[getattr(f, "shape", f) for f in factors])) not in self._checked_forms:
            _check_shapes(demand, consumer, prey)
            self._checked_forms.add(form)
        mine, theirs = consumer.stock, prey.stock
        shown = set(
            map(
                id,
                (
                    mine.biomass,
                    mine.numbers,
                    theirs.biomass,
                    theirs.numbers,
                    *mine.traits.values(),
                    *theirs.traits.values(),
                ),
            )
        )
        for factor in factors:
            # The order outlives this instant, so it must not be a view of anybody's state.
            if factor is not None and (
                factor.base is not None or id(factor) in shown or factor.dtype is not _FLOAT
            ):
                appetite, availability, preference = map(_copy, factors)
                demand = Demand(appetite, availability, preference, demand.proportional, demand.pooled)
                break
        if (active := self.link.active) is not None:
            demand = attrs.evolve(demand, appetite=demand.appetite * active)
        preference = demand.preference
        rate = prey.forage.spread(
            over_classes(demand.appetite) if preference is None else _times(demand.appetite, preference)
        )
        if demand.availability is not None:
            rate = rate * demand.availability
        if rate.shape != (shape := prey.biomass.shape):
            rate = filled(shape, rate)
        if not is_finite_and_not_negative(rate):
            wrong = ~((rate >= 0) & (rate < np.inf))
            reason = f"its demand on {prey.name!r} is negative or not finite"
            self.batch.casualties.note(
                wrong, self.batch.tick, self.name, "demand", prey.space, lambda _: reason
            )
        return Order(demand, prey.forage, season, rate)


class View:
    """The stocks as they stand while demands are set, looked at once however many links ask."""

    def __init__(self) -> None:
        self._stocks: dict[Account, Stock] = {}
        self._shares: dict[tuple[Account, ...], Array] = {}

    def stock(self, prey: Account) -> Stock:
        if prey not in self._stocks:
            self._stocks[prey] = prey.actor.stock(prey.stock)
        return self._stocks[prey]

    def shares(self, prey: tuple[Account, ...]) -> Array:
        """Each area's share of these prey, which have one space; by size where there are none."""
        if prey not in self._shares:
            food = reduce(np.add, [over_classes(np.asarray(self.stock(one).biomass)) for one in prey])
            sizes = prey[0].actor.plan.space.sizes
            self._shares[prey] = ratio(
                food, np.add.reduce(food, axis=1, keepdims=True), sizes[:, None] / sizes.sum()
            )
        return self._shares[prey]


def _copy(factor: Any) -> Any:
    """A read-only factor is a parameter, or made from them, and can be kept as it is."""
    if factor is None or (factor.dtype is _FLOAT and not factor.flags.writeable):
        return factor
    return np.array(factor, dtype=float, order="F")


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
