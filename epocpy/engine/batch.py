"""A batch of members going through time together: the order of things at each instant."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from epocpy.core.arrays import Array, frozen
from epocpy.core.clock import to_year
from epocpy.core.sources import Source
from epocpy.core.web import names
from epocpy.engine.account import Account
from epocpy.engine.actor import Actor
from epocpy.engine.bindings import Bindings
from epocpy.engine.failures import AllFailed, Casualties
from epocpy.engine.feeding import Feeding, View
from epocpy.engine.plan import Plan
from epocpy.engine.records import Records
from epocpy.engine.scheduler import Instant, Scheduler
from epocpy.engine.settlement import settle
from epocpy.engine.transfers import Transfers
from epocpy.errors import ModelError, PluginError, unknown

MOST_SIGNAL_WAVES = 100


class Batch:
    """The members of `replicates`, with `sources` in place of the plan's for the fields that vary.

    Run hooks see it as `batch`: they may read `time`, `members`, `replicates` and `batch["element.field"]`.
    """

    def __init__(
        self,
        plan: Plan,
        records: Records,
        sources: Mapping[str, Source],
        replicates: Array,
        seed: int,
        *,
        calm: bool = False,
        watcher: Callable[[Batch], object] | None = None,
    ) -> None:
        self.plan, self.records, self.sources = plan, records, sources
        self.replicates, self.members, self.seed, self.calm = replicates, len(replicates), seed, calm
        self.tick, self.started = plan.start, False
        self.stage: str | None = None
        self.running = "", ""  # the element and hook at work, should it raise
        self.signals: list[tuple[str, str, dict[str, Any]]] = []
        self.casualties = Casualties(self.members)
        self.actors = {name: Actor(element, self) for name, element in plan.elements.items()}
        self.feedings = {name: Feeding(link, self) for name, link in plan.links.items()}
        self.transfers = Transfers(self)
        self.scheduler = Scheduler(plan.start, plan.end, self.close, self.open)
        self._watcher = watcher
        self._rank = {name: rank for rank, name in enumerate(plan.act_order)}
        self.touched: dict[str, Actor] = {}  # at this instant: changed, and so of interest to mean references
        self.settled: set[str] = set()
        self._connect()
        records.attach(self)

    @property
    def time(self) -> float:
        return to_year(self.tick)

    @property
    def bindings(self) -> list[Bindings]:
        return [*self.actors.values(), *self.feedings.values(), *self.transfers.routes.values()]

    def __getitem__(self, key: str) -> Array:
        """A field as it stands, read-only."""
        if key not in self.plan.slots:
            raise ModelError(unknown("field", key, self.plan.slots))
        holder = self.plan.slots[key].holder
        value = next(bindings for bindings in self.bindings if bindings.name == holder).fields[key].value
        return value if value is None else frozen(value.view())

    def account(self, node: str) -> Account:
        element, stock = self.plan.nodes[node]
        return self.actors[element].accounts[stock]

    def _connect(self) -> None:
        feeds = {(f.consumer.node, feed.prey.node): feed for f in self.feedings.values() for feed in f.feeds}
        for consumer, prey in sorted(self.plan.web.edges):
            if (link := self.plan.web.edges[consumer, prey]["link"]) is not None:
                feed = feeds[consumer, prey]
                feed.prey.claimants.append(feed)
                feed.feeding.consumer.meals[prey] = feed
                if not link.stage:
                    feed.feeding.consumer.actor.prey.append(feed.prey.actor)
        for feeding in self.feedings.values():
            feeding.consumer.actor.feedings.append(feeding)
            feeding.consumer.actor.companions.append(feeding)
            if late := [stage for stage in feeding.link.stage if stage in self.plan.closing_stages]:
                if feeding.is_fleet and not feeding.consumer.actor.plan.staged:
                    feeding.consumer.actor.advances_late = True
                else:
                    feeding.consumer.late_meal = feeding.name, late[0]
        for actor in self.actors.values():
            actor.hunted = [account for account in actor.accounts.values() if account.claimants]
            actor.linked = [a for a in actor.accounts.values() if a.claimants or a.meals]
            if actor.hunted or actor.settles:
                actor.prey.append(actor)

    # Starting

    def set_up(self) -> None:
        for name in self.plan.setup_order:
            self.actors[name].set_up()
        for bindings in self.bindings[len(self.actors) :]:
            bindings.set_up()
        for bindings in self.bindings:
            bindings.finish_setting_up()
            for field in bindings.changing_refs:
                assert field.reading is not None
                owner, when = self.actors[field.reading.owner], field.reading.when
                if when == "mean":
                    owner.watchers.append((bindings, field))
                if (
                    when != "previous"
                    and self._rank.get(bindings.name, len(self._rank)) < self._rank[owner.name]
                ):
                    owner.guarded += [s for s in owner.states if field.reading.slot in (None, s.slot)]
        for feeding in self.feedings.values():
            for feed in feeding.feeds:
                self._check_prey(feed.prey)
        self._reading_previous = [
            (bindings, name)
            for name, actor in self.actors.items()
            for bindings in (actor, *actor.companions)
            if bindings.previous_refs
        ]
        self.started = True

    def _check_prey(self, prey: Account) -> None:
        self.running = prey.actor.name, "stock"
        shape = np.asarray(prey.actor.stock(prey.stock).biomass).shape
        if len(shape) != 3 or shape[:2] != (self.members, len(prey.actor.plan.space)):
            raise PluginError(
                f"{prey.node}: as prey it must show biomass by (member, area, class); found shape {shape}"
            )

    def begin(self) -> None:
        """Put the first instant on the agenda."""
        self.scheduler.at(self.tick).due.extend(self.actors)
        self.records.schedule_from(self.tick)

    def run_until(self, tick: int) -> None:
        if self.casualties.alive.any():
            self.scheduler.run_until(tick)
        self.tick = max(self.tick, min(tick, self.plan.end))

    def attempt(self, work: Callable[[], object]) -> None:
        """Do some of the batch's work, stopping early if no member is left."""
        try:
            with np.errstate(all="ignore"):  # what is not finite is caught, and named, by the checks
                np.setbufsize(1024)  # with its usual buffer, numpy copies each broadcast parameter
                work()
        except AllFailed:
            pass

    def release(self) -> None:
        """Free a finished batch's arrays now. Its objects refer to each other, so they would otherwise
        linger.
        """
        feeds = [feed for feeding in self.feedings.values() for feed in feeding.feeds]
        accounts = [account for actor in self.actors.values() for account in actor.accounts.values()]
        for bindings in self.bindings:
            for _, part in bindings.parts:
                del vars(part)["_host"]
            for field in bindings.fields.values():
                field.target = None
        for held in (*feeds, *accounts, *self.bindings, self.records, self.transfers, self.scheduler):
            vars(held).clear()

    # An instant

    def close(self, instant: Instant) -> None:
        self.tick = instant.tick
        due = [self.actors[name] for name in sorted(instant.due)]
        self.touched.update((actor.name, actor) for actor in due)
        for actor in due:
            if actor.mean_refs:
                actor.begin_closing()
        self._settle([*due, *(self.actors[name] for name, _ in instant.calls)])
        self._run_stages(self.plan.early_stages, due)
        for actor in due:
            if actor.fresh_refs:
                actor.read(actor.fresh_refs)
        for actor in due:
            if not actor.advances_late:
                actor.advance()
        self._deliver()
        self._run_stages(self.plan.closing_stages, due)
        if late := [actor for actor in due if actor.advances_late]:
            for actor in late:
                actor.advance()
            self._deliver()

    def open(self, instant: Instant) -> None:
        self.tick = tick = instant.tick
        if tick == self.plan.end:
            self.records.write(instant.records)
        else:
            self.records.opening = True
            due = [self.actors[name] for name in sorted(instant.due)]
            woken = self._act(due, instant.calls)
            self._run_stages(self.plan.opening_stages, due)
            while self.signals:
                woken += self._signal()
            for actor in due:
                actor.finish_opening()
                self.scheduler.at(actor.closes).due.append(actor.name)
            self.records.write(instant.records)
            self._demand({actor.name for actor in (*due, *woken)})
            for actor in self.touched.values():
                if actor.watchers:
                    actor.update_watchers()
            self.records.opening = False
        self.touched.clear()
        self.settled.clear()
        if self._watcher:
            self._watcher(self)

    def _settle(self, ending: Iterable[Actor]) -> None:
        """Settle the stocks of these elements, and their prey."""
        prey = sorted({stock.name: stock for actor in ending for stock in actor.prey}.items())
        for _, actor in prey:
            if actor.settles:
                actor.read(actor.fresh_refs)
        for name, actor in prey:
            settle(actor)
            self.settled.add(name)
            self.touched[name] = actor
        self._deliver()

    def _deliver(self) -> bool:
        receivers = self.transfers.deliver()
        self.touched.update((actor.name, actor) for actor in receivers)
        return bool(receivers)

    def _act(self, due: list[Actor], calls: list[tuple[str, dict[str, Any]]]) -> list[Actor]:
        """Open the steps that are due and make the calls asked for, in order. Returns who was woken."""
        woken = [self.actors[name] for name, _ in calls]
        opening = {actor.name for actor in due}
        for bindings, owner in self._reading_previous:
            if owner in opening:
                bindings.read(bindings.previous_refs)
        for name in sorted(opening | {name for name, _ in calls}, key=self._rank.__getitem__):
            actor = self.touched[name] = self.actors[name]
            self.running = name, "act"
            if name in opening:
                actor.open(self.tick)
            for called, data in calls:
                if called == name:
                    actor.wake(None, data)
        signalled = self._signal() if self.signals else []
        if self._deliver() or signalled:
            for actor in due:
                if not actor.acts:  # it has used none of its references yet
                    actor.read(actor.opening_refs)
        for actor in due:
            for bindings in actor.companions:
                bindings.bind(actor.opened, actor.closes)
        return woken + signalled

    def _signal(self) -> list[Actor]:
        """Wake the listeners of each signal, and then those of any that they emit."""
        woken = []
        for _ in range(MOST_SIGNAL_WAVES):
            wave, self.signals = sorted(self.signals, key=lambda signal: signal[:2]), []
            for _, signal, data in wave:
                listeners = [
                    a
                    for name in self.plan.act_order
                    if signal in names((a := self.actors[name]).element.listens)
                ]
                self.records.opening = False  # what is settled now was eaten before this instant
                self._settle(listeners)
                self.records.opening = True
                for actor in listeners:
                    self.touched[actor.name] = actor
                    actor.wake(signal, dict(data))
                woken += listeners
            self._deliver()
            if not self.signals:
                return woken
        raise PluginError(
            f"the signal {self.signals[0][1]!r} keeps waking elements that signal again at time {self.time:g}"
        )

    def _run_stages(self, stages: Iterable[str], due: list[Actor]) -> None:
        """In each stage: methods, then links, then deliveries, then records."""
        for self.stage in stages:
            working = [actor for actor in due if self.stage in actor.plan.staged]
            for actor in working:
                actor.read(actor.fresh_refs)
            for actor in working:
                for method in actor.plan.staged[self.stage]:
                    actor.call(method)
            asking = [
                feeding for actor in due for feeding in actor.feedings if self.stage in feeding.link.stage
            ]
            view = View()
            for feeding in asking:
                feeding.ask_in_stage(view)
            for name in sorted({feed.prey.actor.name for feeding in asking for feed in feeding.feeds}):
                self.touched[name] = self.actors[name]
                settle(self.actors[name], self.stage, view)
            self._deliver()
            self.records.write_stage(self.stage)
        self.stage = None

    def _demand(self, called: set[str]) -> None:
        view = View()
        for feeding in self.feedings.values():
            if feeding.link.stage:
                continue
            consumer = feeding.consumer.actor
            if consumer.name in called:
                if consumer.opened < self.tick:
                    feeding.read(feeding.opening_refs)
                feeding.renew(view)
            elif self.tick >= feeding.held_until and any(
                f.prey.actor.name in self.settled for f in feeding.feeds
            ):
                feeding.renew(view)
