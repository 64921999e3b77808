"""What passes between a stock and the food web: its view, the claims on it, and parcels of matter."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce

import attrs
import numpy as np

from epocpy.core.arrays import Array, exceeds, ratio


@attrs.define
class Stock:
    """How a stock or fleet shows itself. Every array broadcasts against `(member, area, class)`.

    `biomass` is in tonnes of wet weight. `traits` hold what responses need to know of each class
    (length, weight, age), and `contents` the amount of each substance in a tonne.
    """

    biomass: Array | None = None
    numbers: Array | None = None
    traits: Mapping[str, Array] = attrs.field(factory=dict)
    contents: Mapping[str, Array | float] = attrs.field(factory=dict)


@attrs.define
class Claim:
    """One consumer's demand on one stock since the last settlement, in tonnes by area and class.

    Whoever settles it sets `share`, the part granted. A `proportional` claim stands for a mortality
    rate times the biomass, not for a fixed amount. If a smaller share meets it in full, as when that
    rate works on a dwindling stock, set `due` to that share: only what is short of it is a shortfall.
    """

    consumer: str
    is_fleet: bool
    amount: Array
    weight: Array
    proportional: bool = False
    share: Array | float | None = None
    due: Array | float | None = None


class Claims:
    """All the claims on one stock, in order of the consumers' names.

    `biomass` is the stock as it stands, and `allowance` the most that the default rule lets go now.
    """

    def __init__(self, stock: str, biomass: Array, allowance: Array, claims: list[Claim]) -> None:
        self.stock, self.biomass, self.allowance, self._claims = stock, biomass, allowance, claims
        self._total: Array | None = None

    @property
    def total(self) -> Array:
        """The tonnes asked for in all."""
        if self._total is None:
            amounts = [claim.amount for claim in self._claims]
            total = reduce(np.add, amounts[:2]) if amounts else self.biomass * 0.0
            for amount in amounts[2:]:
                total += amount
            self._total = total
        return self._total

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._claims)

    def grant(self, share: Array | float) -> Array:
        """Grant every claim the same share. Returns the tonnes granted in all."""
        for claim in self._claims:
            claim.share = share
        return self.total if isinstance(share, float) and share == 1.0 else self.total * share

    def grant_up_to(self, available: Array) -> Array:
        """Grant what is asked, or else all that is available, by demand times competition weight."""
        if not exceeds(self.total, available):
            return self.grant(1.0)
        weights = {claim.weight.item() if claim.weight.size == 1 else None for claim in self._claims}
        if len(weights) == 1 and None not in weights:
            share = available / self.total
            return self.grant(np.fmin(share, 1.0, out=share))  # 1 where nothing is asked
        short = self.total > available
        # Raise a common level until the food is gone. Each pass finds at least one more claim met in full.
        level: Array = np.zeros_like(self.total)
        for _ in self:
            met = [claim.weight * level >= 1 for claim in self]
            given = sum(claim.amount * full for claim, full in zip(self, met, strict=True))
            pull = sum(claim.amount * claim.weight * ~full for claim, full in zip(self, met, strict=True))
            level = np.maximum(level, ratio(available - given, pull))
        for claim in self:
            claim.share = np.where(short, np.minimum(claim.weight * level, 1.0), 1.0)
        return np.asarray(sum(claim.amount * np.asarray(claim.share) for claim in self))


@attrs.define
class Settlement:
    """The claims on an element's stocks that accrued over the last `years`, or were made in a `stage`."""

    years: float
    stage: str | None
    claims: Mapping[str, Claims]

    def __iter__(self) -> Iterator[Claims]:
        return iter(self.claims.values())


@attrs.define
class Parcel:
    """Matter that arrives by a route, on the receiver's areas and the sender's classes.

    `amounts` holds whatever else travels with the tonnes, such as numbers or nitrogen. `traits` are
    those of the sender's classes, by which a receiver can place them among its own.
    """

    source: str
    outlet: str
    stock: str
    tonnes: Array
    amounts: Mapping[str, Array] = attrs.field(factory=dict)
    traits: Mapping[str, Array] = attrs.field(factory=dict)
