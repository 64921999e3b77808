"""How natural deaths and all the claims on a stock act together over a stretch of time.

Arrays are `(member, area, class)`. `natural` is the natural mortality rate times the stretch's length.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import ClassVar

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.curves.formulas import mean_survival
from epocpy.toolkit import (
    Claim,
    Claims,
    cached,
    common,
    exceeds,
    has_no_zero,
    over_classes,
    ratio,
    remembered,
)

_MOST_ITERATIONS = 80


class CatchEquation(ep.Part):
    """The base of catch equations. A subclass defines `answer` and `at_rate`."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "answer", "at_rate")

    def answer(self, claims: Claims, natural: ep.Array) -> ep.Array:
        """Set each claim's share, and return the share of each class that survives."""
        raise NotImplementedError

    def at_rate(self, natural: ep.Array, fishing: ep.Array, most: ep.Array) -> tuple[ep.Array, ep.Array]:
        """The shares that survive and that are caught, if one fleet fishes at a rate (times the length)."""
        raise NotImplementedError


class Pope(CatchEquation):
    """Half the natural mortality, then all catches and meals at once, then the other half.

    An amount is shared among classes by their selected biomass at that midpoint. A rate is a share of it.
    """

    def answer(self, claims: Claims, natural: ep.Array) -> ep.Array:
        half = np.exp(natural * -0.5)
        caught = _take_at_midpoint(list(claims), claims, half)
        return np.asarray(half * np.maximum(half - ratio(caught, claims.biomass), 0.0))

    def at_rate(self, natural: ep.Array, fishing: ep.Array, most: ep.Array) -> tuple[ep.Array, ep.Array]:
        half = np.exp(natural * -0.5)
        caught = half * fishing * ratio(most, np.maximum(fishing.max(axis=2, keepdims=True), most))
        return half * (half - caught), caught


class PopeWithPredationRate(Pope):
    """Pope's equation for fleets, with predators as a mortality rate beside the natural one.

    If they ask for the share s of a class, that rate is `−μ ln(1 − s)` over the stretch.
    """

    citation: ClassVar[str] = (
        "Ross-Gillespie, A. and Butterworth, D.S. Incorporating cannibalism and inter-species predation "
        "effects into the hake assessment model: methods and some preliminary results."
    )

    predation_scale: ep.Array = ep.param("1", "multiplier on the predation rate, μ", default=1.0, ge=0, le=1)

    def answer(self, claims: Claims, natural: ep.Array) -> ep.Array:
        predators: list[Claim] = []
        fleets: list[Claim] = []
        for claim in claims:
            (fleets if claim.is_fleet else predators).append(claim)
        if not predators:
            return super().answer(claims, natural)
        biomass = claims.biomass
        eaten = _grant(predators, [1.0] * len(predators), biomass, claims.allowance)
        sought = ratio(eaten, biomass)
        left = np.maximum(1.0 - sought, 0.0)
        if (scale := self._scale()) is not None:
            left = left**scale
            felt = ratio(1 - left, sought, 1.0)
            eaten = eaten * felt
            for claim in predators:
                in_full = isinstance(claim.share, float)
                claim.due, claim.share = felt, felt if in_full else felt * np.asarray(claim.share)
        survival: ep.Array = left * remembered(self, "survival", (natural,), lambda: np.exp(-natural))
        if fleets:
            half = np.sqrt(survival)
            caught = _take_at_midpoint(fleets, claims, half)
            survival = half * np.maximum(half - ratio(caught, biomass), 0.0)
            # Under heavy fishing the approximation could count a fish as both eaten and caught.
            if exceeds(eaten, dead := biomass - biomass * survival - caught):
                cut = np.clip(ratio(dead, eaten, 1.0), 0.0, 1.0)
                for claim in predators:
                    claim.share = cut * np.asarray(claim.share)
        return survival

    @cached("predation_scale")
    def _scale(self) -> ep.Array | None:
        scale = self.predation_scale
        return None if common(scale) == 1 else scale.reshape(len(scale), -1, 1)


class Baranov(CatchEquation):
    """All deaths at steady rates: a claim with the rate F gets `F/Z (1 − exp(−Z))` of each class.

    The rates that give the amounts claimed are solved for together, keeping each claim's selectivity.
    """

    def answer(self, claims: Claims, natural: ep.Array) -> ep.Array:
        biomass, total = claims.biomass, natural
        at_rates = [claim for claim in claims if claim.proportional]
        for claim in at_rates:
            total = total + ratio(claim.amount, biomass)
        if fixed := [claim for claim in claims if not claim.proportional]:
            # No finite rate takes all of a stock.
            _grant(fixed, [1.0] * len(fixed), biomass, np.minimum(claims.allowance, biomass * (1 - 1e-6)))
            wanted = [ratio(claim.amount * np.asarray(claim.share), biomass) for claim in fixed]
            scales = _scales(np.stack(wanted, axis=-1), biomass, total)
            total = total + sum(one * scales[..., index] for index, one in enumerate(wanted))
        mean = mean_survival(total)
        for claim in at_rates:
            claim.share = claim.due = mean
        for index, claim in enumerate(fixed):
            claim.share = scales[..., index] * mean * np.asarray(claim.share)
        return np.asarray(np.exp(-total))

    def at_rate(self, natural: ep.Array, fishing: ep.Array, most: ep.Array) -> tuple[ep.Array, ep.Array]:
        total = natural + fishing
        return np.exp(-total), fishing * mean_survival(total)


def _scales(shares: ep.Array, biomass: ep.Array, other: ep.Array) -> ep.Array:
    """Multipliers on each claim's `shares` of the classes that make them the rates which take its amount.

    The catches are the gradient of a convex function of the log multipliers, so there is one answer.
    """
    targets = (shares * biomass[..., None]).sum(axis=2)
    identity = np.eye(shares.shape[-1])
    scales = np.ones_like(targets)
    for _ in range(_MOST_ITERATIONS):
        rates = shares * scales[:, :, None]
        total = other + rates.sum(axis=3)
        mean = mean_survival(total)
        catches = (rates * (biomass * mean)[..., None]).sum(axis=2)
        misses = np.nan_to_num(np.log(ratio(targets, catches, 1.0)), posinf=0.0, neginf=0.0)
        if not np.abs(misses).max() > 1e-14:
            break
        slope = np.where(total > 1e-6, ratio(np.exp(-total) - mean, total), -0.5)
        crossed = np.swapaxes(rates * (biomass * slope)[..., None], 2, 3) @ rates
        jacobian = identity + np.nan_to_num(ratio(crossed, catches[..., None]))
        step = np.linalg.solve(jacobian + 1e-14 * identity, misses[..., None])[..., 0]
        scales = scales * np.exp(step / np.maximum(np.abs(step).max(axis=2, keepdims=True), 1.0))
    return np.asarray(scales[:, :, None])


def _take_at_midpoint(chosen: Sequence[Claim], claims: Claims, half: ep.Array) -> ep.Array:
    """Answer these claims from the share `half` of the stock that is left; returns the tonnes taken."""
    shares: list[ep.Array | float] = []
    for claim in chosen:
        if claim.proportional:
            share = claim.due = half
        elif has_no_zero(offered := over_classes(claim.amount * half)):
            share = claim.due = half * (over_classes(claim.amount) / offered)
        else:
            share = half * ratio(over_classes(claim.amount), offered, 1.0)
        shares.append(share)
    return _grant(chosen, shares, claims.biomass, claims.allowance * half, half)


def _grant(
    claims: Sequence[Claim],
    shares: Sequence[ep.Array | float],
    biomass: ep.Array,
    allowed: ep.Array,
    left: ep.Array | float = 1.0,
) -> ep.Array:
    """Give these shares, cut to what is allowed; returns the tonnes granted. The share `left` is still alive.

    A fleet that wants too much is first cut in all classes alike, so that it keeps its selectivity.
    """
    wanted = []
    for claim, share in zip(claims, shares, strict=True):
        claim.share = share
        wanted.append(claim.amount if isinstance(share, float) else claim.amount * share)
    total: ep.Array = reduce(np.add, wanted)
    if not exceeds(total, allowed):
        return total
    biomass = biomass * left
    highest = ratio(allowed, biomass).max(axis=2, keepdims=True)
    eased = []
    for claim, amount in zip(claims, wanted, strict=True):
        if claim.is_fleet:
            cut = np.minimum(ratio(highest, ratio(amount, biomass).max(axis=2, keepdims=True), 1.0), 1.0)
            claim.share, amount = cut * np.asarray(claim.share), cut * amount
        eased.append(attrs.evolve(claim, amount=amount))
    granted = Claims("", biomass, allowed, eased).grant_up_to(allowed)
    for claim, answered in zip(claims, eased, strict=True):
        claim.share = np.asarray(claim.share) * np.asarray(answered.share)
    return granted
