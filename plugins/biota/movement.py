"""Movement between areas by given rates, or at random."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.delay_difference import SMOM
from epocpy.toolkit import ratio


def moved(amount: ep.Array, shares: ep.Array) -> ep.Array:
    """What arrives in each area, if `shares[member, from, to]` of an amount `(member, from, ...)` goes."""
    if len(shares) == 1:
        return np.asarray(shares[0].T @ amount.T).T
    return np.asarray(np.einsum("mij,mi...->mj...", shares, amount))


class Transport(ep.Movement):
    """Drift by a matrix of rates, to and from boundary areas that the outside keeps stocked.

    In a step, the share `(v_ij/V_i)(1 − exp(−φ V_i years))` goes from i to j, with `V_i = Σ_j v_ij`. So
    nothing moves twice in a step, and no area can go negative however large the rates.
    """

    terms: ClassVar[tuple[str, ...]] = ("outside",)

    rates: ep.Array = ep.param(
        "1/yr", "rate of drift from each area to each other, v", ge=0, axes=("from", "to"), areas="none"
    )
    scale: ep.Array = ep.param("1", "multiplier on all rates, φ", default=1.0, ge=0, areas="none")
    boundaries: Sequence[str] = ep.setting(
        "areas in the matrix that lie outside the stock's space", default=()
    )
    boundary_biomass: ep.Array | None = ep.param(
        "t", "biomass in each boundary area", default=None, ge=0, axes="boundary", areas="none"
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        places = (*space.names, *self.boundaries)
        return {"from": places, "to": places, "boundary": self.boundaries or ("none",)}

    def problems(self) -> Iterator[str]:
        if bool(self.boundaries) != (self.boundary_biomass is not None):
            yield "give both boundaries and boundary_biomass, or neither"

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        areas = len(self.context.space)
        rates = self.rates[:, 0] * (1 - np.eye(self.rates.shape[-1]))
        leaving = rates.sum(axis=2, keepdims=True)
        gone = -np.expm1(-leaving * self.scale.reshape(-1, 1, 1) * step.years)
        shares = rates * ratio(gone, leaving) + (1 - gone) * np.eye(rates.shape[-1])
        after = [moved(amount, shares[:, :areas, :areas]) for amount in amounts]
        if self.boundary_biomass is not None:
            if len(amounts) > 1 or amounts[0].ndim > 2:
                raise ep.ModelError(
                    "boundary areas hold plain biomass, so they cannot feed a stock with classes or numbers"
                )
            arriving = (self.boundary_biomass[:, 0, :, None] * shares[:, areas:, :areas]).sum(axis=1)
            after[0] = after[0] + arriving
            step.book("outside", arriving - amounts[0] * shares[:, :areas, areas:].sum(axis=2))
        return after


class RandomExchange(ep.Movement):
    """A share of every area's stock leaves, and the emigrants are dealt out again at random.

    Each area gets them in proportion to what it sent, times lognormal noise. Nothing is lost, and with
    no noise nothing changes (Plagányi and Butterworth 2008, equations A1.2 and A1.3).
    """

    citation: ClassVar[str] = SMOM

    emigration: ep.Array = ep.param("1", "share that leaves an area in a year, Em", ge=0, le=1)
    sd: ep.Array = ep.param(
        "1", "standard deviation of log immigration; the paper gives none", default=0.5, ge=0
    )

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        leaving = 1 - (1 - self.emigration) ** step.years
        pull = amounts[0] * leaving * step.random.lognormal(self.sd)
        arriving = ratio(pull, pull.sum(axis=1, keepdims=True))
        return [
            amount * (1 - leaving) + arriving * (amount * leaving).sum(axis=1, keepdims=True)
            for amount in amounts
        ]
