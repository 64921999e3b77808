"""Settlement: a prey answers all the claims on it together, and the answers go in the ledger."""

from __future__ import annotations

from functools import reduce
from typing import TypeAlias

import numpy as np

from epocpy.core.arrays import SMALL, Array, filled, over_classes, ratio
from epocpy.core.clock import YEAR
from epocpy.core.stock import Claim, Claims, Settlement, Stock
from epocpy.engine.account import Account
from epocpy.engine.actor import Actor
from epocpy.engine.feeding import Feed
from epocpy.errors import PluginError

# A claim, what was asked before the link's own cap, and the share that the cap let through.
_Entry: TypeAlias = tuple[Feed, Claim, Array, Array | None]


def settle(actor: Actor, stage: str | None = None) -> None:
    """Settle what has accrued on an element's stocks, or else what was asked in a stage."""
    batch = actor.batch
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
        if entries := _entries(account, stage, batch.tick):
            stock = actor.stock(account.stock)
            claims[account.stock] = _claims(account, np.asarray(stock.biomass), entries, stage)
            books.append((account, entries, _contents(stock) if stock.contents else {}))
    if claims or actor.settles_unclaimed:
        actor.run("settle", actor.step, Settlement(years, stage, claims), check=actor.settles)
    for account, entries, contents in books:
        _enter(account, entries, contents)


def _entries(account: Account, stage: str | None, tick: int) -> list[_Entry]:
    entries: list[_Entry] = []
    in_stage = stage is not None
    for feed in account.claimants:
        if feed.staged is in_stage:
            if not in_stage:
                feed.accrue(tick)
            if feed.spells:
                claim = feed.claim()
                asked, capped = claim.amount, None
                if (cap := feed.feeding.link.cap) is not None:
                    claim.amount = np.minimum(asked, cap * feed.prey_biomass())
                    capped = ratio(claim.amount, asked, 1.0)
                entries.append((feed, claim, asked, capped))
    return entries


def _claims(account: Account, biomass: Array, entries: list[_Entry], stage: str | None) -> Claims:
    if stage is not None:
        caps = [entry[0].feeding.link.cap for entry in entries]
        allowance = biomass * reduce(np.maximum, [account.max_loss if cap is None else cap for cap in caps])
    elif not account.losses:
        allowance = np.minimum(account.allowed, biomass)
    else:
        allowance = np.minimum(np.maximum(account.allowed - account.total_losses(), 0.0), biomass)
    if account.actor.settles:  # its override may change the stock and still look back
        biomass = biomass.copy("F")
    return Claims(account.stock, biomass, allowance, [entry[1] for entry in entries])


def _contents(stock: Stock) -> dict[str, Array]:
    return {
        substance: filled(np.asarray(stock.biomass).shape, content)
        for substance, content in stock.contents.items()
    }


def _enter(account: Account, entries: list[_Entry], contents: dict[str, Array]) -> None:
    """Tell each consumer and the ledger what its claim came to."""
    batch = account.actor.batch
    tick = batch.tick
    ahead = tick + batch.records.opening  # what is taken as a step opens belongs to that step
    short: tuple[Array, Array] | None = None  # a share, and the areas where it is not whole
    for feed, claim, asked, capped in entries:
        if (share := claim.share) is None:
            raise PluginError(f"{account.node}: its settle() left the claim of {claim.consumer!r} unanswered")
        if capped is not None:
            share = share * capped
        in_full = isinstance(share, float) and share == 1
        taken = asked if in_full else asked * share
        feed.tally.add(feed.spells, share, asked, taken, contents)
        feed.spells = []
        account.losses.append(taken)
        if feed.taken is None:  # no ledger is kept
            continue
        tonnes = over_classes(taken)
        feed.taken.add(ahead, tonnes)
        if feed.lost is not None:
            feed.lost.add(tick, tonnes)
        if in_full or claim.due is share or feed.shortfall is None:
            continue
        due = asked if claim.due is None else asked * claim.due
        if tonnes.size <= SMALL:
            feed.shortfall.add(ahead, over_classes(due - taken))
            continue
        # Few areas run short, and the others' records cost no memory while they are untouched.
        if claim.due is None and isinstance(share, np.ndarray) and share.shape == asked.shape:
            if short is None or short[0] is not share:
                short = share, np.flatnonzero((share != 1).any(axis=(0, 2)))
            areas = short[1]
        else:
            areas = np.flatnonzero((due != taken).any(axis=(0, 2)))
        feed.shortfall.add(ahead, over_classes(due[:, areas] - taken[:, areas]), areas)
