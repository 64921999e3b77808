"""A fleet that goes where it expects a profit, discards, and keeps the rules only in part."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import epocpy as ep
from epocpy.plugins.ersem.pools import SUBSTANCES
from epocpy.toolkit import over_classes, ratio, unknown


def _total(values: ep.Array) -> ep.Array:
    return np.asarray(values.sum(axis=1, keepdims=True))


class ProfitFleet(ep.Fishery):
    """Vessels that choose among its areas, and port, by the profit that they remember.

    Those that comply keep out of closures, stop as the quota runs out, and discard what is over it.
    The rest fish on, and land it unreported. Link it with `Harvest`, and route its outlet "discards".
    """

    outlets = ("discards",)

    effort: ep.Array = ep.state("individuals", "vessels at work in the step ahead", default=0.0, ge=0)
    expected_revenue: ep.Array = ep.state(
        "money/individual/yr", "revenue remembered", default=np.nan, gaps=True
    )
    expected_catch: ep.Array = ep.state(
        "t/individual/yr", "target kept of late", default=0.0, ge=0, record=False
    )
    landed: ep.Array = ep.state("t", "landed so far, legally or not", default=0.0, ge=0, axes="species")
    discarded: ep.Array = ep.state("t", "discarded so far", default=0.0, ge=0, axes="species")
    illegal: ep.Array = ep.state("t", "landed over the quota so far", default=0.0, ge=0)
    profit: ep.Array = ep.state("money", "revenue less costs so far", default=0.0)
    quota_used: ep.Array = ep.state(
        "t", "legal landings of the target this year", default=0.0, areas="none", record=False
    )
    reported: ep.Array = ep.state("t", "those of the last whole year", default=0.0, ge=0, areas="none")

    vessels: ep.Array = ep.param("individuals", "size of the fleet", ge=0, areas="none")
    price: ep.Array = ep.param("money/t", "price of each species", ge=0, axes="species")
    cost: ep.Array = ep.param("money/individual/yr", "cost of working in each area", ge=0)
    indifference: ep.Array = ep.param(
        "money/individual/yr", "gain in profit that draws e times the effort", gt=0, areas="none"
    )
    memory: ep.Array = ep.param(
        "yr", "time over which old catch rates are forgotten", default=0.25, gt=0, areas="none"
    )
    unwanted: ep.Array = ep.param(
        "1", "share of each species that is discarded", default=0.0, ge=0, le=1, axes="species"
    )
    first_kept: ep.Array = ep.param(
        "1",
        "first class, from 0, that is large enough to keep",
        default=0.0,
        ge=0,
        axes="species",
        areas="none",
    )
    quota: ep.Array | None = ep.param(
        "t/yr", "landings of the target allowed in a calendar year", default=None, ge=0, areas="none"
    )
    open: ep.Array = ep.param("1", "1 where fishing is allowed and 0 where not", default=1.0, ge=0, le=1)
    compliance: ep.Array = ep.param(
        "1", "share of vessels that keep the rules", default=1.0, ge=0, le=1, areas="none"
    )

    species: Sequence[str] = ep.setting("the stocks that it is linked to")
    target: str | None = ep.setting("the one that the quota is for; by default the first", default=None)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"species": self.species}

    def problems(self) -> Iterator[str]:
        if isinstance(self.species, str):
            yield f"found species={self.species!r}; expected a list of names"
        elif self.target is not None and self.target not in self.species:
            yield f"target: {unknown('species', self.target, self.species)}"

    def setup(self) -> None:
        self.lawful = np.zeros_like(self.effort)  # the effort of those that comply

    def stock(self, name: str = "") -> ep.Stock:
        return ep.Stock(numbers=self.effort[..., None], traits={"effort": self.effort[..., None]})

    def _shares(self, allowed: ep.Array | float) -> ep.Array:
        """The share of vessels that choose each area. Port, and an area not yet tried, earn nothing."""
        appeal = np.nan_to_num(self.expected_revenue - self.cost) / self.indifference + np.log(allowed)
        best = np.maximum(appeal.max(axis=1, keepdims=True), 0.0)
        odds = np.exp(appeal - best)
        return np.asarray(odds / (_total(odds) + np.exp(-best)))

    def _quota_left(self) -> ep.Array:
        return np.maximum((np.inf if self.quota is None else self.quota) - self.quota_used, 0.0)

    def act(self, step: ep.Step) -> None:
        lawful = self.vessels * self.compliance * self._shares(self.open)
        lawless = self.vessels * (1 - self.compliance) * self._shares(1.0)
        theirs, ours = (_total(effort * self.expected_catch) * step.years for effort in (lawless, lawful))
        left = self._quota_left()
        self.lawful = lawful * np.clip(ratio(left - theirs, ours, left > theirs), 0, 1)
        self.effort = self.lawful + lawless

    def advance(self, step: ep.Step) -> None:
        meals, target = step.of(), list(self.species).index(self.target or self.species[0])
        if len(meals.meals) != len(self.species):
            raise ep.ModelError(f"{self.name}: its species must be the stocks that it is linked to")
        caught = np.stack([meals.eaten_from(name) for name in self.species], axis=2)
        small = np.stack(
            [self._undersized(meals.taken_from(name), i) for i, name in enumerate(self.species)], axis=2
        )
        kept = caught * (1 - small) * (1 - self.unwanted)
        wanted = kept[..., target].copy()
        over = wanted * np.maximum(1 - ratio(self._quota_left(), _total(wanted), 1.0), 0.0)
        dumped = over * ratio(self.lawful, self.effort)
        kept[..., target] -= dumped
        self.landed += kept
        self.illegal += over - dumped
        self.quota_used += _total(wanted - over)
        self._discard(step, caught, np.maximum(caught - kept, 0.0))
        self._learn(step, over_classes(kept * self.price)[..., 0], wanted, dumped * self.price[..., target])
        if math.floor(step.end + 1e-9) > math.floor(step.time + 1e-9):
            self.reported = self.quota_used
            self.quota_used[...] = 0.0

    def _undersized(self, taken: ep.Array, species: int) -> ep.Array:
        """The share of a catch `(member, area, class)` that is too small, over all areas."""
        small = np.clip(self.first_kept[..., species, None] - np.arange(taken.shape[2]), 0, 1)
        return ratio(_total((taken * small).sum(axis=2)), _total(taken.sum(axis=2)))

    def _discard(self, step: ep.Step, caught: ep.Array, discards: ep.Array) -> None:
        meals, shares = step.of(), ratio(discards, caught)
        known = [
            s for s in SUBSTANCES if all(s in feed.prey_stock().contents for feed in meals.meals.values())
        ]
        contents = {
            s: np.sum(
                [meals.eaten_of(s, name) * shares[..., i] for i, name in enumerate(self.species)], axis=0
            )
            for s in known
        }
        self.discarded += discards
        step.send("discards", discards.sum(axis=2), stock="", remove=False, **contents)

    def _learn(self, step: ep.Step, revenue: ep.Array, wanted: ep.Array, forgone: ep.Array) -> None:
        worked = self.effort * step.years
        self.profit += revenue - self.cost * worked
        fresh = np.where(np.isnan(self.expected_revenue), 1.0, -np.expm1(-step.years / self.memory))
        remembered = (1 - fresh) * np.nan_to_num(self.expected_revenue) + fresh * ratio(
            revenue + forgone, worked
        )
        self.expected_revenue = np.where(worked > 0, remembered, self.expected_revenue)
        self.expected_catch = np.where(worked > 0, ratio(wanted, worked), self.expected_catch)
