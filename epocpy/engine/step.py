"""What an element is handed each time it is called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epocpy.core.arrays import Array, by_class, filled, over_classes, zeros
from epocpy.core.clock import YEAR, to_tick, to_year
from epocpy.core.web import names
from epocpy.engine.account import Account
from epocpy.engine.random import Random
from epocpy.errors import ModelError, PluginError, unknown

if TYPE_CHECKING:
    from epocpy.engine.actor import Actor


class Step:
    """An element's current step. Times are in decimal years, and matter in tonnes."""

    __slots__ = ("_actor", "data", "signal", "waking")

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        self.signal: str | None = None  # in `wake`, the signal that woke it
        self.data: dict[str, Any] = {}  # in `wake`, what came with the signal or call
        self.waking = False

    @property
    def time(self) -> float:
        """When the step opened; in `wake`, now."""
        return self.now if self.waking else self._actor.opened / YEAR

    @property
    def end(self) -> float:
        """When the step closes."""
        return self._actor.closes / YEAR

    @property
    def now(self) -> float:
        return self._actor.batch.tick / YEAR

    @property
    def years(self) -> float:
        """The step's length; in `wake`, the time since the element last acted or woke."""
        actor = self._actor
        return ((actor.batch.tick - actor.last_call) if self.waking else (actor.closes - actor.opened)) / YEAR

    @property
    def season(self) -> str | None:
        """The season in which the step opened, if the element or the universe names seasons."""
        seasons = self._actor.plan.seasons
        return seasons.at(self._actor.opened) if seasons else None

    def years_until(self, time_of_year: float, *, from_end: bool = False) -> float:
        """From the step's opening, or its end, to the next such moment of the year; 0 if that is now."""
        actor = self._actor
        return (round(time_of_year * YEAR) - (actor.closes if from_end else actor.opened)) % YEAR / YEAR

    @property
    def stage(self) -> str | None:
        return self._actor.batch.stage

    @property
    def start(self) -> Any:
        """A copy of the element's states as the step opened: in `act` before it, afterwards after it."""
        return self._actor.start

    @property
    def random(self) -> Random:
        return self._actor.random

    def of(self, stock: str = "") -> Account:
        """What one of the element's stocks has eaten and lost in this step, in more detail."""
        accounts = self._actor.accounts
        if stock not in accounts:
            raise PluginError(f"{self._actor.name}: in step.of(), {unknown('stock', stock, accounts)}")
        return accounts[stock]

    @property
    def eaten(self) -> Array:
        """What the element really ate or caught in this step, on its own areas."""
        return self.of().eaten

    @property
    def demand(self) -> Array:
        """What it asked for."""
        return self.of().demand

    @property
    def lost(self) -> Array:
        """What was eaten or caught of it."""
        return self.of().lost

    def call_at(self, time: Any, **data: Any) -> None:
        """Ask for `wake` to be called at a later time, with plain `data`."""
        actor = self._actor
        if isinstance(time, np.ndarray):
            if actor.batch.plan.batched and actor.batch.members > 1 and time.size > 1 and np.ptp(time) > 0:
                raise PluginError(
                    f"{actor.name}: its event times differ between members; set batched = False on it"
                )
            if np.ptp(time) > 0:
                raise PluginError(f"{actor.name}: call_at takes one time; found {time}")
            time = time.flat[0]
        if (tick := to_tick(time)) <= actor.batch.tick:
            raise ModelError(f"it asked for a call at {to_year(tick):g}; expected a time after {self.now:g}")
        actor.batch.scheduler.call(tick, actor.name, data)

    def emit(self, signal: str, **data: Any) -> None:
        """Wake every element that listens to this signal, once all have acted at this instant."""
        actor = self._actor
        if signal not in names(actor.element.emits):
            raise PluginError(
                f"{actor.name}: in its `emits`, {unknown('signal', signal, names(actor.element.emits))}"
            )
        actor.batch.signals.append((actor.name, signal, data))

    def send(
        self,
        outlet: str,
        tonnes: Array,
        *,
        stock: str = "",
        remove: bool = True,
        traits: Mapping[str, Array] | None = None,
        **amounts: Array,
    ) -> None:
        """Send matter along the routes of an outlet; it arrives after the current stage.

        It is removed from the stock, unless `remove` is false: for waste, or if the element has seen to
        that. `amounts` travel with it, such as `numbers`; the stock's contents do so unasked. So do its
        traits if it is removed, unless `traits` describe the classes sent.
        """
        sender = self.of(stock)
        self._actor.batch.transfers.send(sender, outlet, self._by_area(tonnes), remove, amounts, traits)

    def book(self, term: str, tonnes: Array, *, stock: str | None = None) -> None:
        """Enter a gain (or, negative, a loss) in the budget under one of the element's `terms`.

        An element with several stocks names one, or gives `(member, area, stock)`.
        """
        actor = self._actor
        if type(tonnes) is not np.ndarray or tonnes.ndim != 3 or tonnes.shape[:2] != actor.extent:
            tonnes = self._by_area(tonnes)
        if stock is None and len(actor.accounts) > 1:
            entry = tonnes
        else:
            entry = zeros((*tonnes.shape[:2], len(actor.accounts)))
            entry[..., actor.plan.stocks.index(self.of(stock or "").stock)] = over_classes(tonnes)[..., 0]
        actor.batch.records.book(actor.name, term, entry)
        if actor.moving:
            actor.batch.records.book(actor.name, "movement", -entry)

    def book_flows(self, tonnes: Array) -> None:
        """Enter what was eaten along each of the element's `inner_links`: `(member, area, link)`."""
        self._actor.batch.records.add(("inner", self._actor.name), tonnes)

    def _by_area(self, tonnes: Any) -> Array:
        return by_class(filled((*self._actor.extent, *np.shape(tonnes)[2:]), tonnes))
