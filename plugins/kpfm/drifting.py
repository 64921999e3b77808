"""A stock that is eaten, fished, dies and drifts all at once, through one catch equation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.movement import moved
from epocpy.plugins.curves.formulas import mean_survival
from epocpy.toolkit import Claims, cached, ratio

KPFM = (
    "KPFM2, or FOOSA, by G. Watters, J. Hinke, S. Hill and co-workers: Watters et al. (2013), Ecological "
    "Applications 23: 710-725."
)
LEAST_RATE, GREATEST_RATE = 1e-10, 100.0  # of removal in one settlement, as in the original


def removal_rate(taken: ep.Array, others: ep.Array) -> ep.Array:
    """The x for which `taken = (x/Z)(1 − exp(−Z))` with `Z = x + others`, or the nearer limit if there is
    none.
    """
    # Both are below the root, and the curve is concave, so Newton's steps rise steadily to it.
    rate = np.maximum(
        -np.log1p(-np.minimum(taken, 1 - 1e-16)), taken * ratio(others, -np.expm1(-others), 1.0)
    )
    rate = np.clip(rate, LEAST_RATE, GREATEST_RATE)
    for _ in range(60):
        total = rate + others
        dying = -np.expm1(-total)
        slope = (others * dying / total + rate * (1 - dying)) / total
        better = np.clip(rate + (taken - rate * dying / total) / slope, LEAST_RATE, GREATEST_RATE)
        if not (np.abs(better - rate) > 1e-9 * rate).any():  # the error left is the square of that
            return np.asarray(better)
        rate = better
    return np.asarray(rate)


class DriftingStock(ep.Biota):
    """A prey stock with lagged Beverton-Holt recruits, whose removals, deaths and drift compete as rates.

    Claims are cut to `max_loss` of the stock, and then met by the removal rate that takes just that much.
    Boundary areas are part of its space, so they can be fed in, but are reset from outside every step.
    """

    citation: ClassVar[str] = KPFM
    terms: ClassVar[tuple[str, ...]] = ("movement", "outside", "overdrawn")

    biomass: ep.Array = ep.state("t", "standing stock, K", ge=0)
    past: ep.Array = ep.state("t", "the stock at the end of earlier steps", axes="steps ago", working=True)
    sought: ep.Array = ep.state(
        "t", "predators' demand in the latest recruiting season", default=0.0, ge=0, record=False
    )
    asked: ep.Array = ep.state("t", "predators' demand so far in this step", default=0.0, working=True)
    mortality: ep.Array = ep.param("1/yr", "other mortality, M0", default=0.0, ge=0)
    drift: ep.Array = ep.param(
        "1/yr", "rate of drift from each area to each other, v", default=0.0, ge=0, axes="to"
    )
    max_recruits: ep.Array = ep.param("t", "recruits from a very large stock, α", ge=0)
    half_saturation: ep.Array = ep.param("t", "stock that gives half as many, β", default=0.0, ge=0)
    environment: ep.Array = ep.param("1", "anomaly in log recruitment", default=0.0)
    sensitivity: ep.Array = ep.param("1", "multiplier on that anomaly", default=1.0)
    recruitment_sd: ep.Array = ep.param(
        "1", "standard deviation of log recruitment, shared by all areas", default=0.0, ge=0, areas="none"
    )
    delay: int = ep.setting("steps from the parent stock to its recruits", default=4)
    recruiting_season: str | None = ep.setting(
        "the season at whose end recruits enter; by default, every step", default=None
    )
    boundaries: Sequence[str] = ep.setting("areas whose stock is forced", default=())
    boundary_biomass: ep.Array | None = ep.param(
        "t", "their stock at the end of each step", default=None, ge=0, axes="boundary", areas="none"
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {
            "to": space.names,
            "steps ago": range(1, max(self.delay, 1) + 1),
            "boundary": self.boundaries or ("none",),
        }

    def problems(self) -> Iterator[str]:
        if self.delay < 1:
            yield f"found delay={self.delay!r}; expected 1 step or more"
        if bool(self.boundaries) != (self.boundary_biomass is not None):
            yield "give both boundaries and boundary_biomass, or neither"

    def setup(self) -> None:
        self._outer = [self.space.index(name) for name in self.boundaries]
        self._inner = ~np.isin(np.arange(len(self.space)), self._outer)
        if self.boundary_biomass is not None:
            self.biomass[:, self._outer] = self.boundary_biomass[:, 0]
        self.past = self.biomass[..., None]

    @cached("drift")
    def _drift(self) -> tuple[ep.Array, ep.Array]:
        rates = self.drift * (1 - np.eye(len(self.space)))
        return rates, rates.sum(axis=2)

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        stock, (rates, leaving), years = self.biomass, self._drift(), settlement.years
        taken = self._grant(settlement.claims[""]) if settlement.claims else 0 * stock
        others = (leaving + self.mortality * self._inner) * years
        removal = removal_rate(ratio(taken, stock), others) * self._inner
        total = removal + others
        exposed = stock * mean_survival(total)  # the mean stock over the time
        arriving = moved(exposed * years, rates)
        step.book("movement", arriving - exposed * leaving * years)
        # At the greatest rate the original credits consumers with more than leaves the stock.
        step.book("overdrawn", np.where(removal >= GREATEST_RATE, taken - exposed * removal, 0.0))
        if self._outer:
            step.book("outside", taken * ~self._inner)
        self.biomass = stock * np.exp(-total) + arriving

    def _grant(self, claims: Claims) -> ep.Array:
        """In a shortage each claim is cut again by its weight over the largest; what that frees is left."""
        share = np.minimum(ratio(claims.allowance, claims.total, 1.0), 1.0)
        self.asked += sum(claim.amount[..., 0] for claim in claims if not claim.is_fleet)
        weights = [claim.weight for claim in claims]
        if all(weight.size == 1 and weight == weights[0] for weight in weights):
            return claims.grant(share)[..., 0]
        largest = reduce(np.maximum, [claim.weight * (claim.amount > 0) for claim in claims])
        for claim in claims:
            claim.share = np.where(share < 1, share * np.minimum(ratio(claim.weight, largest), 1.0), 1.0)
        return np.asarray(sum(claim.amount * np.asarray(claim.share) for claim in claims))[..., 0]

    def advance(self, step: ep.Step) -> None:
        if self.recruiting_season in (None, step.season):
            parents, luck = self.past[..., -1], step.random.lognormal(self.recruitment_sd, shape=(1,))
            most = self.max_recruits * np.exp(self.sensitivity * self.environment) * self._inner
            self.biomass += most * ratio(parents, self.half_saturation + parents) * luck
            self.sought = self.asked
        self.asked[...] = 0
        if self.boundary_biomass is not None:
            before = self.biomass.copy(order="F")
            self.biomass[:, self._outer] = self.boundary_biomass[:, 0]
            step.book("outside", self.biomass - before)
        self.past[..., 1:] = self.past[..., :-1]
        self.past[..., 0] = self.biomass
