"""An element in a run: its current step, and the calls made to it."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from epocpy.core import inspection
from epocpy.core.arrays import SMALL, Array, frozen, over_classes
from epocpy.core.element import Biota, Element, Movement
from epocpy.core.stock import Stock
from epocpy.engine.account import Account
from epocpy.engine.bindings import Binding, Bindings, Mean
from epocpy.engine.failures import all_finite_and_not_negative, is_finite_and_not_negative
from epocpy.engine.plan import ElementPlan
from epocpy.engine.step import Step
from epocpy.errors import PluginError

if TYPE_CHECKING:
    from epocpy.engine.batch import Batch
    from epocpy.engine.feeding import Feeding


class Actor(Bindings):
    def __init__(self, plan: ElementPlan, batch: Batch) -> None:
        super().__init__(plan, batch, (len(plan.space), *[1] * len(plan.classes)))
        self.plan, self.extent = plan, (batch.members, len(plan.space))
        self.element: Element = self.part
        vars(self.element)["space"] = plan.space
        kind = type(self.element)
        self.acts, self.advances = (inspection.overrides(kind, hook) for hook in ("act", "advance"))
        is_biota = isinstance(self.element, Biota)
        self.settles = is_biota and inspection.overrides(kind, "settle")
        # Only the class that wrote `settle` can tell whether it needs calling.
        author = next(base for base in kind.__mro__ if "settle" in vars(base)) if self.settles else None
        self.settles_unclaimed = author is not None and vars(author).get("settles_unclaimed", True)
        moves_in_stage = any("move" in methods for methods in plan.staged.values())
        self.moves = is_biota and self.element.movement is not None and not moves_in_stage
        self.opened = self.closes = self.last_call = self.last_settled = batch.tick
        self.start = SimpleNamespace()
        self.step = Step(self)
        self.accounts = {stock: Account(self, stock) for stock in plan.stocks}
        self.hunted: list[Account] = []  # its stocks that are prey
        self.linked: list[Account] = []  # those that are prey or consumers
        self.feedings: list[Feeding] = []
        self.companions: list[Bindings] = []  # its links and routes, which keep its clock
        self.prey: list[Actor] = []  # settled whenever its step ends
        self.watchers: list[tuple[Bindings, Binding]] = []  # those who keep a mean of its fields
        self.guarded: list[Binding] = []  # states that others have read by the time it acts
        self.moving = False
        self.advances_late = False  # a fleet waits for the stages in which it fishes
        wakes = inspection.overrides(kind, "wake")
        early = self.acts or wakes
        self._looks_back_early = early or any(stage in plan.staged for stage in batch.plan.opening_stages)
        self._looks_back_late = self.advances or self.settles or bool(plan.staged) or self.moves or wakes
        called = [kind, *(type(part) for _, part in self.parts if isinstance(part, Movement))]
        looks_back = any(vars(one).get("looks_back", True) for one in called)
        self._own_states = [field for field in self.checked if looks_back and field.slot.prefix == self.name]
        self._has_many_small_states = len(self.checked) > 2 and all(
            f.value.size <= SMALL for f in self.checked
        )
        self._checked_apart = [f for f in self.checked if f.is_fine is not is_finite_and_not_negative]
        self._checked_together = [(f.store, f.name) for f in self.checked if f not in self._checked_apart]
        self._checks_together = False  # only once every state has been set

    def open(self, tick: int) -> None:
        """Begin a step, and act."""
        edges = self.plan.edges
        index = bisect_right(edges, tick)
        self.opened, self.closes = tick, edges[index]
        if self.timed or self.opening_refs:
            self.bind(tick, self.closes)
        for account in self.linked:
            account.clear()
        if self._looks_back_early:
            self.remember_start()
        if self.acts and edges[index - 1] == tick and (index > 1 or self.plan.schedule.acts_at_start(tick)):
            self._guarded_call("act")
            self.last_call = tick

    def remember_start(self) -> None:
        if self._own_states:
            self.start = SimpleNamespace()
            for field in self._own_states:
                self.start.__dict__[field.name] = self.copy_of(field)

    def finish_opening(self) -> None:
        """Note how things stand once everything at this instant has acted."""
        if self._looks_back_late:
            self.remember_start()
        for account in self.hunted:
            account.open()
        for field in self.mean_refs:
            self.means[field.slot.key] = Mean(self.look(field), self.opened)

    def begin_closing(self) -> None:
        for field in self.mean_refs:
            mean = self.means[field.slot.key]
            mean.accrue(self.closes)
            self.give(field, frozen(np.asarray(mean.total) / (self.closes - self.opened)))

    def update_watchers(self) -> None:
        for reader, field in self.watchers:
            if mean := reader.means.get(field.slot.key):
                mean.accrue(self.batch.tick)
                mean.value = reader.look(field)

    def advance(self) -> None:
        if self.advances:
            self.run("advance", self.step)
        if self.moves:
            self.call("move")

    def wake(self, signal: str | None, data: dict[str, Any]) -> None:
        """Call `wake` with references read afresh, and leave the step's own values as they were."""
        held = [(field, field.value) for field in self.opening_refs if field not in self.fresh_refs]
        self.read(self.opening_refs)
        self.step.signal, self.step.data, self.step.waking = signal, data, True
        self._guarded_call("wake", guard=signal is None)
        self.step.signal, self.step.data, self.step.waking = None, {}, False
        self.last_call = self.batch.tick
        for field, value in held:
            self.give(field, value)

    def call(self, method: str) -> None:
        if method == "move":
            self.run(method, by=self._move)
        else:
            self.run(method, self.step)

    def run(
        self, hook: str, *arguments: Any, by: Callable[..., None] | None = None, check: bool = True
    ) -> None:
        """Run a hook, which may change any state."""
        self.batch.running = self.name, hook
        self.at_rest = False
        self.seen.clear()
        (by or getattr(self.element, hook))(*arguments)
        self.at_rest = True
        if not check:
            return
        if self._checks_together and all_finite_and_not_negative(self._checked_together):
            self.check(self._checked_apart)
        else:
            self.check(self.checked)
            if self._has_many_small_states:
                self._checks_together = not any(field.unset for field in self.checked)

    def _move(self) -> None:
        before = self.standing() if self.batch.records.column("term", self.name, "movement") else None
        self.moving = True
        getattr(self.element, "move")(self.step)  # noqa: B009
        self.moving = False
        if before is not None:
            self.batch.records.book(self.name, "movement", self.standing() - before)

    def _guarded_call(self, method: str, guard: bool = True) -> None:
        before = [(field, self.copy_of(field)) for field in self.guarded] if guard and self.guarded else ()
        self.call(method)
        for field, value in before:
            if not np.array_equal(field.value, value, equal_nan=True):
                raise PluginError(
                    f"{field.slot.key}: it changed in {method}, after another element had read it; "
                    "declare it with ep.state(..., decided=True)"
                )

    def stock(self, name: str) -> Stock:
        shown: Stock | None = self.seen.get(name)
        if shown is None:
            shown = self.part.stock(name)
            if self.at_rest:
                self.seen[name] = shown
        return shown

    def standing(self) -> Array:
        """Tonnes in each of its stocks, `(member, area, stock)`; NaN for a stock that shows none."""
        element = self.element
        assert isinstance(element, Biota)
        if (shown := element.tonnes_by_stock()) is not None:
            return shown
        if element.stock_axis and not inspection.overrides(type(element), "stock"):
            layout, biomass = element._layout, getattr(element, "biomass", None)
            if layout.has_biomass and biomass is not None and biomass.ndim == 3:
                if len(self.plan.stocks) < biomass.shape[2]:  # not every label is a stock
                    biomass = biomass[..., [layout.slices[name][-1] for name in self.plan.stocks]]
                return np.asarray(biomass * (1.0 if layout.tonnes is None else layout.tonnes))
        standing = np.empty((self.batch.members, len(self.plan.space), len(self.plan.stocks)), order="F")
        for index, name in enumerate(self.plan.stocks):
            biomass = self.stock(name).biomass
            standing[..., index : index + 1] = np.nan if biomass is None else over_classes(biomass)
        return standing
