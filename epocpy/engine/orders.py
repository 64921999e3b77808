"""A demand as it falls on the prey, and its tracing back to the consumer once it is settled."""

from __future__ import annotations

from typing import TypeAlias

import attrs
import numpy as np

from epocpy.core.arrays import Array, filled, over_classes, weighed
from epocpy.core.forage import Forage
from epocpy.core.web import Demand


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
        return np.asarray(demand.appetite * weighed(met, np.swapaxes(demand.preference, 2, 3)))

    def by_classes(self, share: Array | float = 1.0) -> Array:
        """As `traced`, but with the prey's classes kept apart: `(member, area, own class, prey class)`."""
        demand = self.demand
        got = share if demand.availability is None else demand.availability * share
        met = self.forage.gather(filled(self.rate.shape, got))[:, :, None, :]
        rate = demand.appetite[..., None] * met
        return np.asarray(rate if demand.preference is None else rate * demand.preference)


Spells: TypeAlias = list[tuple[Order, float]]  # orders, and the years for which each stood


class Tally:
    """One consumer's settled claims on one prey in its step.

    Tracing them back costs more than settling them, so the latest waits until someone asks.
    """

    def __init__(self, itemises: bool = False) -> None:
        self.itemises = itemises
        self.totals: dict[str, Array] = {}
        self._latest: tuple[Spells, Array | float, Array, Array, dict[str, Array]] | None = None

    def clear(self) -> None:
        self.totals.clear()
        self._latest = None

    def add(
        self, spells: Spells, share: Array | float, asked: Array, taken: Array, contents: dict[str, Array]
    ) -> None:
        if self._latest is not None:
            self.fold()
        self._latest = spells, share, asked, taken, contents

    def total(self, what: str) -> Array | None:
        """One of "taken", "eaten", "demand", "diet", or "sought" or "content" and a substance."""
        self.fold()
        traced = self.totals.get(what)
        if (untraced := self.totals.get(f"{what} by prey class")) is None:
            return traced
        return over_classes(untraced) if traced is None else traced + over_classes(untraced)

    @property
    def met_in_full(self) -> bool:
        """Known only while nothing has been traced."""
        share = 1.0 if self._latest is None else self._latest[1]
        return not self.totals and isinstance(share, float) and share == 1

    def fold(self) -> None:
        if self._latest is None:
            return
        (spells, share, asked, taken, contents), self._latest = self._latest, None
        self._add("taken", taken)
        in_full = isinstance(share, float) and share == 1
        # All that one class takes in its own areas is its own, which leaves nothing to trace.
        first = spells[0][0]
        plain = len(spells) == 1 and first.forage.stays_home and first.demand.appetite.shape[2] == 1
        if plain:
            self._add("demand by prey class", asked)
            self._add("eaten by prey class", taken)
        for order, years in spells:
            if not plain:
                wanted = order.traced(1.0) * years
                self._add("demand", wanted)
                self._add("eaten", wanted if in_full else order.traced(share) * years)
            for substance, content in contents.items():
                sought = order.traced(content) * years
                self._add(f"sought {substance}", sought)
                self._add(
                    f"content {substance}", sought if in_full else order.traced(content * share) * years
                )
            if self.itemises:
                self._add("diet", order.by_classes(share) * years)

    def _add(self, what: str, amount: Array) -> None:
        totals = self.totals
        totals[what] = totals[what] + amount if what in totals else amount
