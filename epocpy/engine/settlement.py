"""Settlement: a prey answers all the claims on it together, and the answers go in the ledger."""

from __future__ import annotations

from functools import reduce

import attrs
import numpy as np

from epocpy.core.arrays import Array, filled, over_classes, ratio
from epocpy.core.clock import YEAR
from epocpy.core.element import Biota
from epocpy.core.stock import Claim, Claims, Settlement, Stock
from epocpy.engine.account import Account
from epocpy.engine.actor import Actor
from epocpy.engine.feeding import Feed, View
from epocpy.errors import PluginError


@attrs.define
class _Entry:
    feed: Feed
    claim: Claim
    asked: Array  # before the link's own cap
    capped: Array | None = None  # the share that the cap let through


def settle(actor: Actor, stage: str | None = None, view: View | None = None) -> None:
    """Settle what has accrued on an element's stocks, or else what was asked in a stage, from that `view`."""
    batch, element = actor.batch, actor.element
    assert isinstance(element, Biota)
    years = 0.0
    if stage is None:
        years, actor.last_settled = (batch.tick - actor.last_settled) / YEAR, batch.tick
        if not years:
            return
    batch.running = actor.name, "settle"
    books, claims = [], {}
    for account in actor.hunted:
        if account.losses:
            account.total_losses()  # so that a long step keeps one array, not one for each settlement
        feeds = [feed for feed in account.claimants if feed.staged == (stage is not None)]
        for feed in feeds if stage is None else ():
            feed.accrue(batch.tick)
        if entries := [_entry(feed) for feed in feeds if feed.spells]:
            stock = actor.stock(account.stock) if view is None or actor.fresh_refs else view.stock(account)
            claims[account.stock] = _claims(account, np.asarray(stock.biomass), entries, stage)
            books.append((account, entries, _contents(stock)))
    if actor.settles:
        actor.call("settle", Settlement(years, stage, claims))
    elif claims:
        element.settle(actor.step, Settlement(years, stage, claims))
    for account, entries, contents in books:
        for entry in entries:
            account.losses.append(_enter(entry, contents))


def _entry(feed: Feed) -> _Entry:
    claim, cap = feed.claim(), feed.feeding.link.cap
    entry = _Entry(feed, claim, claim.amount)
    if cap is not None:
        claim.amount = np.minimum(entry.asked, cap * feed.prey_biomass())
        entry.capped = ratio(claim.amount, entry.asked, 1.0)
    return entry


def _claims(account: Account, biomass: Array, entries: list[_Entry], stage: str | None) -> Claims:
    if stage is not None:
        caps = [entry.feed.feeding.link.cap for entry in entries]
        allowance = biomass * reduce(np.maximum, [account.max_loss if cap is None else cap for cap in caps])
    elif not account.losses:
        allowance = np.minimum(account.allowed, biomass)
    else:
        allowance = np.minimum(np.maximum(account.allowed - account.total_losses(), 0.0), biomass)
    if account.actor.settles:  # its override may change the stock and still look back
        biomass = biomass.copy(order="F")
    return Claims(account.stock, biomass, allowance, [entry.claim for entry in entries])


def _contents(stock: Stock) -> dict[str, Array]:
    return {
        substance: filled(np.asarray(stock.biomass).shape, content)
        for substance, content in stock.contents.items()
    }


def _enter(entry: _Entry, contents: dict[str, Array]) -> Array:
    """Tell the consumer and the ledger what a claim came to, and return the tonnes taken."""
    feed, share = entry.feed, entry.claim.share
    if share is None:
        raise PluginError(
            f"{feed.prey.node}: its settle() left the claim of {entry.claim.consumer!r} unanswered"
        )
    if entry.capped is not None:
        share = share * entry.capped
    in_full = isinstance(share, float) and share == 1
    taken = entry.asked if in_full else entry.asked * share
    feed.tally.add(feed.spells, share, taken, contents)
    feed.spells = []
    due = entry.claim.due
    shortfall = None
    if not in_full and due is not share:
        shortfall = over_classes((entry.asked if due is None else entry.asked * due) - taken)
    feed.feeding.batch.records.book_flow(entry.claim.consumer, feed.prey.node, over_classes(taken), shortfall)
    return taken
