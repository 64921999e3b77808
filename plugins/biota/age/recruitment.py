"""Stock-recruit curves. Recruits are individuals a year, and spawners are tonnes unless counted by head."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.checks import expecting
from epocpy.toolkit import cached, common, ratio


class Unfished(NamedTuple):
    """Recruits a year, and spawners, in the unfished steady state: R₀ and S₀."""

    recruits: ep.Array
    spawners: ep.Array


class StockRecruit(ep.Part):
    """The base of stock-recruit curves. A subclass defines `expected` and `steady`.

    Recruits are the curve times `exp(deviation)`, times lognormal noise of mean 1 that is drawn once a year.
    """

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "expected", "steady", "own_scale")

    anomaly: ep.Array = ep.state("1", "this year's noise, in standard deviations", working=True)
    sd: ep.Array = ep.param("1", "standard deviation of log recruitment, σ_R", default=0.0, ge=0)
    autocorrelation: ep.Array = ep.param(
        "1", "correlation of that noise from year to year", default=0.0, gt=-1, lt=1
    )
    deviation: ep.Array = ep.param("1", "known log deviation, usually a series", default=0.0)
    shared_noise: bool = ep.setting("give all areas the same noise", default=True)

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        """Recruits a year from these spawners."""
        raise NotImplementedError

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        """The recruits that replace themselves if each gives so many spawners; 0 if there are none."""
        raise NotImplementedError

    def own_scale(self, per_recruit: ep.Array) -> ep.Array | None:
        """R₀, if its parameters fix the size of the stock."""
        return None

    @property
    def counts_heads(self) -> bool:
        """Whether its spawners are mature animals, not their tonnes."""
        return False

    @property
    def has_own_scale(self) -> bool:
        return type(self).own_scale is not StockRecruit.own_scale

    def setup(self) -> None:
        self.anomaly = np.where(np.isnan(self.anomaly), self._draw(), self.anomaly)

    def turn_year(self) -> None:
        fresh = self._draw() * np.sqrt(1 - self.autocorrelation**2)
        self.anomaly = self.autocorrelation * self.anomaly + fresh

    def realised(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        """Recruits a year, with their deviations."""
        return self.deviated(self.expected(spawners, unfished))

    def deviated(self, recruits: ep.Array) -> ep.Array:
        """Expected recruits, times this year's known deviation and noise."""
        factor, is_noisy = self._variation()
        if factor is not None:
            recruits = recruits * factor
        return recruits * np.exp(self.sd * (self.anomaly - self.sd / 2)) if is_noisy else recruits

    @cached("deviation", "sd")
    def _variation(self) -> tuple[ep.Array | None, bool]:
        factor = None if common(self.deviation) == 0 else np.exp(self.deviation)
        return factor, common(self.sd) != 0 and not self.context.random.calm

    def _draw(self) -> ep.Array:
        shape = self.anomaly.shape[1:]
        return self.context.random.normal(shape=(1,) * len(shape) if self.shared_noise else shape)


class RelativeCurve(StockRecruit):
    """The base of curves through the unfished state, which give `R/R₀` from `s = S/S₀`."""

    hooks: ClassVar[tuple[str, ...]] = (*StockRecruit.hooks, "relative", "depletion")

    def relative(self, s: ep.Array) -> ep.Array:
        raise NotImplementedError

    def depletion(self, potential: ep.Array) -> ep.Array:
        """The steady s at which each recruit gives this share, above 0, of its unfished spawning."""
        raise NotImplementedError

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        return np.asarray(unfished.recruits * self.relative(ratio(spawners, unfished.spawners)))

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        potential = np.maximum(ratio(per_recruit * unfished.recruits, unfished.spawners), 1e-300)
        return np.asarray(unfished.recruits * np.maximum(self.depletion(potential), 0.0) / potential)


class BevertonHolt(RelativeCurve):
    """Beverton and Holt's curve by steepness: `R = R₀ · 4hs / (1 − h + (5h − 1)s)`, with `s = S/S₀`."""

    steepness: ep.Array = ep.param("1", "share of R₀ produced by a fifth of S₀, h", gt=0.2, le=1)

    def relative(self, s: ep.Array) -> ep.Array:
        intercept, slope = self._line()
        return ratio(s, intercept + slope * s)

    @cached("steepness")
    def _line(self) -> tuple[ep.Array, ep.Array]:
        """Spawners for each recruit, relative to the unfished state, are a straight line in s."""
        h = self.steepness
        return (1 - h) / (4 * h), (5 * h - 1) / (4 * h)

    def depletion(self, potential: ep.Array) -> ep.Array:
        h = self.steepness
        return np.asarray((4 * h * potential - (1 - h)) / (5 * h - 1))


class BevertonHoltAlphaBeta(StockRecruit):
    """Beverton and Holt's curve as `R = αS / (β + S)`, which fixes the size of the stock."""

    max_recruits: ep.Array = ep.param("individuals/yr", "recruits from very many spawners, α", ge=0)
    half_saturation: ep.Array = ep.param("t", "spawners that give half of those, β", ge=0)

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        return ratio(self.max_recruits * spawners, self.half_saturation + spawners)

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        return self.own_scale(per_recruit)

    def own_scale(self, per_recruit: ep.Array) -> ep.Array:
        return np.asarray(
            np.maximum(self.max_recruits - ratio(self.half_saturation, per_recruit, np.inf), 0.0)
        )


class Ricker(RelativeCurve):
    """Ricker's dome by steepness: `R = R₀ s (5h)^(1.25 (1 − s))`, with `s = S/S₀`."""

    steepness: ep.Array = ep.param("1", "share of R₀ produced by a fifth of S₀, h; it may pass 1", gt=0.2)

    def relative(self, s: ep.Array) -> ep.Array:
        return np.asarray(s * (5 * self.steepness) ** (1.25 * (1 - s)))

    def depletion(self, potential: ep.Array) -> ep.Array:
        return np.asarray(1 + np.log(potential) / (1.25 * np.log(5 * self.steepness)))


class RickerAlphaBeta(StockRecruit):
    """Ricker's dome as `R = αS exp(−βS)`, which fixes the size of the stock. With β = 0 it is a line."""

    productivity: ep.Array = ep.param(
        "individuals/t/yr", "recruits for a tonne of spawners when they are few, α", ge=0, amount=False
    )
    crowding: ep.Array = ep.param(
        "1/t", "fall in the log of that for each tonne of spawners, β", ge=0, amount=False
    )

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        return np.asarray(self.productivity * spawners * np.exp(-self.crowding * spawners))

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        return self.own_scale(per_recruit)

    def own_scale(self, per_recruit: ep.Array) -> ep.Array:
        self.fail(self.crowding == 0, "without crowding the stock has no steady size", "crowding")
        return ratio(np.log(np.maximum(self.productivity * per_recruit, 1.0)), self.crowding * per_recruit)


class HockeyStickRecruits(RelativeCurve):
    """R₀ above a breakpoint, and in proportion to the spawners below it."""

    breakpoint: ep.Array = ep.param("1", "share of S₀ below which recruitment falls", gt=0, le=1)

    def relative(self, s: ep.Array) -> ep.Array:
        return np.asarray(np.minimum(s / self.breakpoint, 1.0))

    def depletion(self, potential: ep.Array) -> ep.Array:
        return np.where(potential >= self.breakpoint * (1 - 1e-12), potential, 0.0)


class Fecundity(StockRecruit):
    """Young for each mature animal, as for mammals: `R = f N (1 + A (1 − (N/N₀)^z))`, but not below 0.

    By default f is what keeps the unfished stock level.
    """

    fecundity: ep.Array | None = ep.param(
        "1/yr", "recruits for each mature animal in the unfished stock, f", default=None, ge=0
    )
    resilience: ep.Array = ep.param(
        "1", "rise in that when there are very few, as a share of it, A", default=0.0, ge=0
    )
    exponent: ep.Array = ep.param("1", "how late crowding sets in, z", default=1.0, gt=0)

    @property
    def counts_heads(self) -> bool:
        return True

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        room = 1 - ratio(spawners, unfished.spawners) ** self.exponent
        return np.asarray(self._rate(unfished) * spawners * np.maximum(1 + self.resilience * room, 0.0))

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        needed = ratio(1.0, self._rate(unfished) * per_recruit, np.inf) - 1
        # With no resilience, a stock that can replace itself has no size of its own; it keeps the unfished
        # one.
        room = ratio(needed, self.resilience, np.where(needed > 1e-12, 1.0, 0.0))
        return ratio(unfished.spawners * np.maximum(1 - room, 0.0) ** (1 / self.exponent), per_recruit)

    def _rate(self, unfished: Unfished) -> ep.Array:
        return ratio(unfished.recruits, unfished.spawners) if self.fecundity is None else self.fecundity


class ConstantRecruits(StockRecruit):
    """R₀, whatever the spawners."""

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        return unfished.recruits

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        return unfished.recruits


class GivenRecruits(StockRecruit):
    """Recruits from a series or another element. Those given for a step enter as it ends.

    The stock starts as if the first step's had always held.
    """

    recruits: ep.Array = ep.param("individuals/yr", "recruits, usually a series", ge=0)

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        return self.recruits

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        return self.recruits

    def own_scale(self, per_recruit: ep.Array) -> ep.Array:
        return self.recruits


class EnvironmentLinked(StockRecruit):
    """Another curve times `exp(slope × (driver − normal))`. Steady states are those of a normal year."""

    curve: StockRecruit = ep.setting("the curve of a normal year")
    driver: ep.Array = ep.param("{unit}", "the environment: a series, or a reference to a field")
    normal: ep.Array = ep.param("{unit}", "its value in a normal year", default=0.0)
    slope: ep.Array = ep.param("1", "change in log recruitment for each unit of the driver")
    unit: str = ep.setting("unit of the driver", default="1")

    def problems(self) -> Iterator[str]:
        yield from expecting("curve", self.curve, StockRecruit)

    @property
    def counts_heads(self) -> bool:
        return self.curve.counts_heads

    @property
    def has_own_scale(self) -> bool:
        return isinstance(self.curve, StockRecruit) and self.curve.has_own_scale

    def turn_year(self) -> None:
        super().turn_year()
        self.curve.turn_year()

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        effect = np.exp(self.slope * (self.driver - self.normal))
        return np.asarray(self.curve.realised(spawners, unfished) * effect)

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        return self.curve.steady(per_recruit, unfished)

    def own_scale(self, per_recruit: ep.Array) -> ep.Array | None:
        return self.curve.own_scale(per_recruit)
