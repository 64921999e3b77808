"""A batch of members going through time together: the order of things at each instant."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import numpy as np

from epocpy.core.arrays import Array, frozen
from epocpy.core.caching import CHANGING
from epocpy.core.clock import to_year
from epocpy.core.sources import Source
from epocpy.core.web import names
from epocpy.engine.account import Account
from epocpy.engine.actor import Actor
from epocpy.engine.bindings import Bindings
from epocpy.engine.failures import AllFailed, Casualties
from epocpy.engine.feeding import Feeding, PreyShares
from epocpy.engine.plan import Plan
from epocpy.engine.records import Records
from epocpy.engine.roster import Roster, prey_of
from epocpy.engine.scheduler import Instant, Scheduler
from epocpy.engine.settlement import settle
from epocpy.engine.transfers import Transfers
from epocpy.errors import ModelError, PluginError, unknown

MOST_SIGNAL_WAVES = 100
MOST_ROSTERS = 1000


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
        self._rosters: dict[frozenset[str], Roster] = {}
        self._accruing = [
            (feeding, [feed.prey.actor.name for feed in feeding.feeds])
            for feeding in self.feedings.values()
            if not feeding.link.stage
        ]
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
                    feed.prey.accrues = True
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
        self._watched = [actor for actor in self.actors.values() if actor.watchers]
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
            self._rest(True)
            try:
                self.scheduler.run_until(tick)
            finally:
                self._rest(False)  # a paused batch may be written to
        self.tick = max(self.tick, min(tick, self.plan.end))

    def _rest(self, at_rest: bool) -> None:
        for actor in self.actors.values():
            actor.at_rest = at_rest
            actor.seen.clear()

    def attempt(self, work: Callable[[], object]) -> None:
        """Do some of the batch's work, stopping early if no member is left."""
        try:
            with np.errstate(all="ignore"):  # what is not finite is caught, and named, by the checks
                np.setbufsize(1024)  # with its usual buffer, numpy copies each broadcast parameter
                work()
        except AllFailed:
            pass

    def release(self) -> None:
        """Free a finished batch's arrays now; its objects refer to each other, and would linger."""
        feeds = [feed for feeding in self.feedings.values() for feed in feeding.feeds]
        accounts = [account for actor in self.actors.values() for account in actor.accounts.values()]
        for bindings in self.bindings:
            for _, part in bindings.parts:
                del vars(part)["_host"]
                vars(part).pop(CHANGING, None)
        for held in (*feeds, *accounts, *self.bindings, self.records, self.transfers, self.scheduler):
            vars(held).clear()

    # An instant

    def _roster(self, instant: Instant) -> Roster:
        due = frozenset(instant.due)
        if (roster := self._rosters.get(due)) is None:
            if len(self._rosters) > MOST_ROSTERS:
                self._rosters.clear()
            roster = self._rosters[due] = Roster(self, instant.due)
        return roster

    def close(self, instant: Instant) -> None:
        self.tick = instant.tick
        roster = self._roster(instant)
        self.touched.update(roster.actors)
        for actor in roster.with_means:
            actor.begin_closing()
        if instant.calls:
            self._settle(prey_of([*roster.due, *(self.actors[name] for name, _ in instant.calls)]))
        else:
            self._settle(roster.prey)
        if self.plan.early_stages:
            self._run_stages(self.plan.early_stages, roster)
        for actor in roster.with_fresh_refs:
            actor.read(actor.fresh_refs)
        for actor in roster.advancing:
            actor.advance()
        self._deliver()
        if self.plan.closing_stages:
            self._run_stages(self.plan.closing_stages, roster)
            for actor in roster.advancing_late:
                actor.advance()
            if roster.advancing_late:
                self._deliver()

    def open(self, instant: Instant) -> None:
        self.tick = instant.tick
        records = self.records
        if self.tick == self.plan.end:
            records.write(instant.records)
        else:
            records.opening = True
            roster = self._roster(instant)
            woken = self._act(roster, instant.calls)
            if self.plan.opening_stages:
                self._run_stages(self.plan.opening_stages, roster)
            while self.signals:
                woken += self._signal()
            for actor in roster.due:
                actor.finish_opening()
                self.scheduler.at(actor.closes).due.append(actor.name)
            if instant.records:
                records.write(instant.records)
            if self._accruing:
                self._demand({*roster.actors, *(actor.name for actor in woken)} if woken else roster.actors)
            for actor in self._watched:
                if actor.name in self.touched:
                    actor.update_watchers()
            records.opening = False
        self.touched.clear()
        self.settled.clear()
        if self._watcher:
            self._watcher(self)

    def _settle(self, prey: Mapping[str, Actor]) -> None:
        for actor in prey.values():
            if actor.fresh_refs and actor.settles:
                actor.read(actor.fresh_refs)
        for actor in prey.values():
            settle(actor)
        self.settled.update(prey)
        self.touched.update(prey)
        self._deliver()

    def _deliver(self) -> bool:
        if not self.transfers.pending:
            return False
        receivers = self.transfers.deliver()
        self.touched.update((actor.name, actor) for actor in receivers)
        return bool(receivers)

    def _act(self, roster: Roster, calls: list[tuple[str, dict[str, Any]]]) -> list[Actor]:
        """Open the steps that are due and make the calls asked for, in order. Returns who was woken."""
        for bindings in roster.reading_previous:
            bindings.read(bindings.previous_refs)
        self.touched.update(roster.actors)
        woken, acting = [], roster.in_act_order
        if calls:
            woken = [self.actors[name] for name, _ in calls]
            self.touched.update((actor.name, actor) for actor in woken)
            acting = sorted({*acting, *woken}, key=lambda actor: self._rank[actor.name])
        for actor in acting:
            self.running = actor.name, "act"
            if actor.name in roster.actors:
                actor.open(self.tick)
            for called, data in calls:
                if called == actor.name:
                    actor.wake(None, data)
        signalled = self._signal() if self.signals else []
        if self._deliver() or signalled:
            for actor in roster.due:
                if not actor.acts:  # it has used none of its references yet
                    actor.read(actor.opening_refs)
        for bindings, actor in roster.changing_companions:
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
                self._settle(prey_of(listeners))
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

    def _run_stages(self, stages: Iterable[str], roster: Roster) -> None:
        """In each stage: methods, then links, then deliveries, then records."""
        for self.stage in stages:
            stage = roster.stages[self.stage]
            for actor in stage.working:
                if actor.fresh_refs:
                    actor.read(actor.fresh_refs)
            for actor in stage.working:
                for method in actor.plan.staged[self.stage]:
                    actor.call(method)
            if stage.asking:
                shares = PreyShares()
                for feeding in stage.asking:
                    feeding.ask_in_stage(shares)
                self.touched.update(stage.prey)
                for actor in stage.prey.values():
                    settle(actor, self.stage)
            self._deliver()
            self.records.write_stage(self.stage)
        self.stage = None

    def _demand(self, called: Container[str]) -> None:
        shares = PreyShares()
        for feeding, prey in self._accruing:
            consumer = feeding.consumer.actor
            if consumer.name in called:
                if consumer.opened < self.tick:
                    feeding.read(feeding.opening_refs)
                feeding.renew(shares)
            elif self.tick >= feeding.held_until and not self.settled.isdisjoint(prey):
                feeding.renew(shares)
