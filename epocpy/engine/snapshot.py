"""A paused batch as plain data, and putting that into a batch that has just been set up.

The batch that takes it may be of a variant universe: things are matched by name.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import broadcast, frozen
from epocpy.core.caching import CACHE, CHANGING, STEADY
from epocpy.core.checksum import checksum
from epocpy.core.clock import to_year
from epocpy.core.element import Biota
from epocpy.core.forage import FollowingForage
from epocpy.core.part import children, declarations
from epocpy.core.stock import Parcel
from epocpy.core.web import Demand
from epocpy.engine.actor import Actor
from epocpy.engine.batch import Batch
from epocpy.engine.bindings import Bindings, Mean
from epocpy.engine.failures import Failure
from epocpy.engine.feeding import Feeding
from epocpy.engine.orders import Order
from epocpy.engine.scheduler import Scheduler
from epocpy.errors import ModelError

_ENGINES_OWN = ("_host", "_unknown", "_layout", CACHE, STEADY, CHANGING)


def loose_attributes(bindings: Bindings) -> Iterator[tuple[str, dict[str, Any], str]]:
    """What its parts hold besides parameters, states and other parts: a key, the holder and the name."""
    for prefix, part in bindings.parts:
        declared, nested = declarations(type(part)), {name for name, _, _ in children(part)}
        for name in vars(part):
            if (
                name not in _ENGINES_OWN
                and name not in nested
                and (name not in declared or declared[name].role == "setting")
            ):
                yield f"{prefix}.{name}", vars(part), name


def marks(batch: Batch) -> dict[str, str]:
    """Checksums of the loose attributes. Those that keep the values that `setup` gave them need no saving."""
    return {
        key: checksum(store[name]) for one in batch.bindings for key, store, name in loose_attributes(one)
    }


def snapshot(batch: Batch, after_setup: dict[str, str]) -> dict[str, Any]:
    """It shares arrays with the batch, so save or restore it before the batch runs on."""
    return {
        "tick": batch.tick,
        "elements": {name: _of_actor(actor, after_setup) for name, actor in batch.actors.items()},
        "links": {name: _of_feeding(feeding, after_setup) for name, feeding in batch.feedings.items()},
        "routes": {name: _of_bindings(route, after_setup) for name, route in batch.transfers.routes.items()},
        "parcels": [
            (route, attrs.astuple(parcel, recurse=False)) for route, parcel in batch.transfers.pending
        ],
        "calls": [
            (tick, *call) for tick, instant in batch.scheduler.agenda.items() for call in instant.calls
        ],
        "signals": batch.signals,
        "touched": list(batch.touched),
        "settled": sorted(batch.settled),
        "failures": [(tick, attrs.astuple(failure)) for tick, failure in batch.casualties.failures],
    }


def _of_bindings(bindings: Bindings, after_setup: dict[str, str]) -> dict[str, Any]:
    def changed(key: str, value: Any) -> bool:
        view = isinstance(value, np.ndarray) and any(
            np.may_share_memory(value, s.value) for s in bindings.states
        )
        return not view and checksum(value) != after_setup.get(key)

    return {
        "classes": [type(part).__name__ for _, part in bindings.parts],
        "states": {f.slot.key: (f.slot.declared.unit, f.value, f.unset) for f in bindings.states},
        "bound": {f.slot.key: f.value for f in (*bindings.timed, *bindings.changing_refs)},
        "means": {key: (mean.value, mean.since, mean.total) for key, mean in bindings.means.items()},
        "loose": {
            key: store[name] for key, store, name in loose_attributes(bindings) if changed(key, store[name])
        },
        "draws": bindings.random.draws,
    }


def _of_actor(actor: Actor, after_setup: dict[str, str]) -> dict[str, Any]:
    return {
        **_of_bindings(actor, after_setup),
        "ticks": (actor.opened, actor.closes, actor.last_call, actor.last_settled),
        "start": vars(actor.start),
        "accounts": {account.stock: (account.allowed, account.losses) for account in actor.hunted},
    }


def _of_feeding(feeding: Feeding, after_setup: dict[str, str]) -> dict[str, Any]:
    def of_order(order: Order) -> tuple[Any, ...]:
        shares = order.forage.shares if isinstance(order.forage, FollowingForage) else None
        return attrs.astuple(order.demand, recurse=False), shares, order.season, order.rate

    feeds = {}
    for feed in feeding.feeds:
        feed.tally.fold()
        spells = [(of_order(order), years) for order, years in feed.spells]
        feeds[feed.prey.node] = (feed.order and of_order(feed.order), feed.since, spells, feed.tally.totals)
    return {**_of_bindings(feeding, after_setup), "held_until": feeding.held_until, "feeds": feeds}


def restore(batch: Batch, saved: dict[str, Any]) -> None:
    saved = copy.deepcopy(saved)
    batch.tick = tick = saved["tick"]
    batch.scheduler = Scheduler(tick, batch.plan.end, batch.close, batch.open)
    batch.records.schedule_from(tick)
    for name, actor in batch.actors.items():
        actor.opened = actor.closes = actor.last_call = actor.last_settled = tick
        if name in saved["elements"]:
            _into_actor(actor, saved["elements"][name])
        batch.scheduler.at(actor.closes).due.append(name)
    for name, feeding in batch.feedings.items():
        _into_feeding(feeding, saved["links"].get(name))
    for name in saved["routes"].keys() & batch.transfers.routes.keys():
        _into_bindings(batch.transfers.routes[name], saved["routes"][name])
    batch.transfers.pending = [
        (r, Parcel(*parcel)) for r, parcel in saved["parcels"] if r in batch.transfers.routes
    ]
    batch.scheduler.at(tick)
    for at, name, data in saved["calls"]:
        if name in batch.actors and _is_same_kind(batch.actors[name], saved["elements"][name]):
            batch.scheduler.call(at, name, data)
    batch.signals = saved["signals"]
    batch.touched = {name: batch.actors[name] for name in saved["touched"] if name in batch.actors}
    batch.settled |= set(saved["settled"])
    batch.casualties.failures = [(at, Failure(*failure)) for at, failure in saved["failures"]]
    batch.casualties.alive[...] = True
    batch.casualties.alive[[failure.member for _, failure in batch.casualties.failures]] = False


def _is_same_kind(bindings: Bindings, saved: dict[str, Any]) -> bool:
    return bool(type(bindings.part).__name__ == saved["classes"][0])


def _into_bindings(bindings: Bindings, saved: dict[str, Any]) -> None:
    for field in bindings.states:
        unit, value, unset = saved["states"].get(field.slot.key, (None, None, True))
        if unit == field.slot.declared.unit and value.shape == field.value.shape:
            field.value[...], field.unset = value, unset
    for field in (*bindings.timed, *bindings.changing_refs):
        if (value := saved["bound"].get(field.slot.key)) is not None and value.shape[1:] == field.shape:
            field.store[field.name] = broadcast(value, field.shape)
    bindings.means = {key: Mean(*mean) for key, mean in saved["means"].items()}
    bindings.random.draws = saved["draws"]
    if _is_same_kind(bindings, saved):
        for prefix, part in bindings.parts:
            for key, value in saved["loose"].items():
                if (name := key.removeprefix(f"{prefix}.")).isidentifier():
                    vars(part)[name] = value


def _into_actor(actor: Actor, saved: dict[str, Any]) -> None:
    tick, (opened, closes) = actor.batch.tick, saved["ticks"][:2]
    if closes > tick and not (
        _is_same_kind(actor, saved) and (closes in actor.plan.edges or closes > actor.plan.edges[-1])
    ):
        raise ModelError(
            f"{actor.name}: its class or clock cannot change in the middle of a step; "
            f"fork at {to_year(opened):g} or {to_year(closes):g}"
        )
    for field in actor.states if isinstance(actor.element, Biota) else ():
        unit, value, _ = saved["states"].get(field.slot.key, (None, None, True))
        if field.name in ("biomass", "numbers") and (
            unit != field.slot.declared.unit or value.shape != field.value.shape
        ):
            raise ModelError(
                f"{field.slot.key}: the run so far has no such state, in this unit and shape, to carry on "
                "from"
            )
    _into_bindings(actor, saved)
    actor.opened, actor.closes, actor.last_call, actor.last_settled = saved["ticks"]
    actor.closes = min(actor.closes, actor.plan.edges[-1])
    actor.start = SimpleNamespace(**{name: frozen(value) for name, value in saved["start"].items()})
    for account in actor.hunted:
        if account.stock in saved["accounts"]:
            account.allowed, account.losses = saved["accounts"][account.stock]
        else:
            account.open()
    for field in actor.mean_refs:
        if field.slot.key not in actor.means:
            actor.means[field.slot.key] = Mean(actor.look(field), actor.opened)


def _into_feeding(feeding: Feeding, saved: dict[str, Any] | None) -> None:
    batch, actor = feeding.batch, feeding.consumer.actor
    if saved is not None:
        _into_bindings(feeding, saved)
    elif actor.closes > batch.tick:
        feeding.bind(actor.opened, actor.closes)
    for index, feed in enumerate(feeding.feeds):
        feed.since = batch.tick
        if saved is None or feed.prey.node not in saved["feeds"]:
            batch.settled.add(feed.prey.actor.name)  # so that its demand is set as the run goes on
            feeding.held_until, saved = (
                batch.tick,
                None if saved is None else {**saved, "held_until": batch.tick},
            )
            continue
        order, feed.since, spells, feed.tally.totals = saved["feeds"][feed.prey.node]
        feed.order = order and _order(feeding, index, *order)
        feed.spells = [(_order(feeding, index, *order), years) for order, years in spells]
        feeding.held_until = saved["held_until"]


def _order(
    feeding: Feeding, prey: int, demand: tuple[Any, ...], shares: Any, season: str | None, rate: Any
) -> Order:
    ways = feeding.plan.forage
    forage = (
        FollowingForage(shares, len(feeding.plan.space))
        if shares is not None
        else ways.get(season, next(iter(ways.values())))[prey]
    )
    if forage is None:
        if feeding.consumer.actor.closes > feeding.batch.tick:
            raise ModelError(
                f"link {feeding.name!r}: its forage cannot change in the middle of its consumer's step"
            )
        forage = FollowingForage(
            np.zeros((1, rate.shape[1], 1)), len(feeding.plan.space)
        )  # about to be replaced
    return Order(Demand(*demand), forage, season, rate)
