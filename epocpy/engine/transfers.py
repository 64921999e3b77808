"""Matter that moves without being eaten: sent, carried between spaces, and delivered."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from epocpy.core.arrays import Array, by_class, over_classes, ratio
from epocpy.core.element import Biota
from epocpy.core.stock import Parcel
from epocpy.engine.account import Account
from epocpy.engine.actor import Actor
from epocpy.engine.bindings import Bindings
from epocpy.errors import PluginError, unknown

if TYPE_CHECKING:
    from epocpy.engine.batch import Batch


class Transfers:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self.routes = {
            name: Bindings(plan, batch, (len(plan.space), 1)) for name, plan in batch.plan.routes.items()
        }
        self.pending: list[tuple[str, Parcel]] = []  # with the route of each
        self._outlets: dict[str, dict[str, list[str]]] = {}
        for name, plan in batch.plan.routes.items():
            self._outlets.setdefault(plan.source, {}).setdefault(plan.route.outlet, []).append(name)
            batch.account(plan.source).actor.companions.append(self.routes[name])

    def send(
        self,
        sender: Account,
        outlet: str,
        tonnes: Array,
        remove: bool,
        extra: Mapping[str, Array],
        traits: Mapping[str, Array] | None = None,
    ) -> None:
        batch, actor = self._batch, sender.actor
        outlets = self._outlets.get(sender.node, {})
        if outlet not in outlets:
            raise PluginError(
                f"{sender.node}: among those with a route, {unknown('outlet', outlet, outlets)}"
            )
        amounts = self._carried(sender, tonnes, remove) | {
            n: by_class(np.array(a, dtype=float)) for n, a in extra.items()
        }
        if traits is None:
            traits = {n: np.array(t) for n, t in actor.stock(sender.stock).traits.items()} if remove else {}
        shares = {name: self.routes[name].part.share for name in outlets[outlet]}
        actor.element.fail(~(tonnes >= 0), f"it sent a negative or undefined amount of {outlet!r}")
        actor.element.fail(
            abs(sum(shares.values()) - 1) > 1e-12, f"the routes of {outlet!r} have shares that miss 1"
        )
        if remove and isinstance(actor.element, Biota):
            actor.element.remove(sender.stock, tonnes)
        for name, share in shares.items():
            plan, part = batch.plan.routes[name], tonnes * share
            batch.records.add(("sent", name), over_classes(part))
            if plan.areas is not None:
                carried = {what: plan.areas(amount * share) for what, amount in amounts.items()}
                stock = batch.account(plan.target).stock
                arriving = plan.areas(part)
                # A trait that differs by area arrives as its mean over the tonnes.
                described = {
                    what: trait
                    if trait.shape[1] == 1 or plan.areas.is_identity
                    else ratio(plan.areas(part * trait), arriving)
                    for what, trait in traits.items()
                }
                self.pending.append((name, Parcel(sender.node, outlet, stock, arriving, carried, described)))

    def _carried(self, sender: Account, tonnes: Array, remove: bool) -> dict[str, Array]:
        """The contents of tonnes of the sender's own stock, and its numbers if they leave it."""
        stock = sender.actor.stock(sender.stock)
        if stock.biomass is None:
            return {}
        if stock.biomass.shape != tonnes.shape:
            if remove:
                raise PluginError(
                    f"{sender.node}: it sends {tonnes.shape[2]} classes from a stock of "
                    f"{stock.biomass.shape[2]}"
                )
            return {
                name: tonnes * content for name, content in stock.contents.items() if np.ndim(content) == 0
            }
        carried = {substance: tonnes * content for substance, content in stock.contents.items()}
        if remove and stock.numbers is not None:
            carried["numbers"] = tonnes * ratio(stock.numbers, stock.biomass)
        return carried

    def deliver(self) -> list[Actor]:
        """Hand over what is due after the current stage. Returns the receivers."""
        batch, waiting, receivers = self._batch, sorted(self.pending, key=lambda item: item[0]), []
        self.pending = []
        for name, parcel in waiting:
            plan = batch.plan.routes[name]
            if plan.route.stage not in (None, batch.stage):
                self.pending.append((name, parcel))
                continue
            actor = batch.account(plan.target).actor
            actor.run("receive", parcel)
            batch.records.add(("received", name), over_classes(parcel.tonnes))
            receivers.append(actor)
        return receivers
