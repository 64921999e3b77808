"""Spawning: what it costs the spawners, and the recruits that it brings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.age.recruitment import StockRecruit, Unfished
from epocpy.plugins.curves import Curve
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.gadget.grid import GADGET, KG, Grid, grid_problems
from epocpy.plugins.gadget.order import Timed, falls_in
from epocpy.plugins.gadget.renewal import NewFish
from epocpy.plugins.gadget.suitability import SuitabilityCurve, length_curve_problems
from epocpy.toolkit import ratio

_NO_SCALE = Unfished(np.zeros(()), np.zeros(()))  # a curve with its own scale never reads it


class LengthFecundity(StockRecruit):
    """`R = p0 Σ l^p1 a^p2 N^p3 W^p4`, over the cells of an `AgeLengthStock` that hold spawners."""

    citation: ClassVar[str] = GADGET

    scale: ep.Array = ep.param("1/yr", "multiplier that turns the sum into recruits a year, p0", ge=0)
    length_exponent: ep.Array = ep.param("1", "power of length in cm, p1", default=0.0)
    age_exponent: ep.Array = ep.param("1", "power of age, p2", default=0.0)
    number_exponent: ep.Array = ep.param("1", "power of the number of spawners, p3", default=1.0)
    weight_exponent: ep.Array = ep.param("1", "power of weight in kg, p4", default=0.0)

    def of_cells(self, grid: Grid, numbers: ep.Array, biomass: ep.Array) -> ep.Array:
        eggs = grid.lengths**self.length_exponent * grid.ages**self.age_exponent
        eggs = eggs * numbers**self.number_exponent * ratio(biomass / KG, numbers) ** self.weight_exponent
        return np.asarray(self.scale * np.where(numbers > 0, eggs, 0.0).sum(axis=(2, 3), keepdims=True))

    def expected(self, spawners: ep.Array, unfished: Unfished) -> ep.Array:
        raise ep.ModelError("LengthFecundity can only be the recruitment of a gadget.Spawning")

    def steady(self, per_recruit: ep.Array, unfished: Unfished) -> ep.Array:
        return self.expected(per_recruit, unfished)


class Spawning(Timed):
    """A share s of the fish spawns. They survive it with `exp(−m)`, and lose the share u of their weight.

    Each of s, m and u is a parameter by area and length, times a curve if one is given. With
    `recruitment` and `offspring`, recruits go along the route "spawning" to the first age of a stock.
    The curve gives recruits a year, which are shared equally among the times that it spawns.
    """

    citation: ClassVar[str] = GADGET

    share: ep.Array = ep.param("1", "share that spawns, s", default=1.0, ge=0, le=1, axes="length")
    mortality: ep.Array = ep.param("1", "spawning mortality, m", default=0.0, ge=0, axes="length")
    weight_loss: ep.Array = ep.param("1", "share of weight lost, u", default=0.0, ge=0, lt=1, axes="length")
    share_curve: SuitabilityCurve | Curve | None = ep.setting("multiplies s", default=None)
    mortality_curve: SuitabilityCurve | Curve | None = ep.setting("multiplies m", default=None)
    weight_loss_curve: SuitabilityCurve | Curve | None = ep.setting("multiplies u", default=None)
    recruitment: StockRecruit | None = ep.setting(
        "recruits a year from the tonnes that spawn in each area", default=None
    )
    offspring: NewFish | None = ep.setting("the recruits' lengths and weights", default=None)
    lengths: Sequence[float] | None = ep.setting(
        "length groups of the recruits; `route` makes them the next stock's", default=None
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        for name in ("share_curve", "mortality_curve", "weight_loss_curve"):
            yield from length_curve_problems(name, getattr(self, name))
        yield from expecting("recruitment", curve := self.recruitment, StockRecruit, optional=True)
        if isinstance(curve, StockRecruit) and not (
            curve.has_own_scale or isinstance(curve, LengthFecundity)
        ):
            yield (
                f"{type(curve).__name__} needs an unfished state, which an age-length stock lacks; use a "
                "curve that fixes the stock's size, such as BevertonHoltAlphaBeta or RickerAlphaBeta"
            )
        if (self.recruitment is None) != (self.offspring is None):
            yield "give both recruitment and offspring, or neither"
        if self.lengths is not None:
            yield from grid_problems((0, 0), self.lengths)

    def recruits(self, step: ep.Step, grid: Grid, numbers: ep.Array, biomass: ep.Array) -> ep.Array:
        """This step's recruits in each area, from the fish that spawn."""
        curve = self.recruitment
        assert curve is not None
        if isinstance(curve, LengthFecundity):
            yearly = curve.deviated(curve.of_cells(grid, numbers, biomass))
        else:
            yearly = curve.realised(biomass.sum(axis=(2, 3), keepdims=True), _NO_SCALE)
        if self.when is None:
            return yearly * step.years
        times = set(self.when)
        return yearly * (sum(falls_in(step, [time]) for time in times) / len(times))

    def by_length(self, grid: Grid) -> tuple[ep.Array, ep.Array, ep.Array]:
        """The share that spawns, and the shares of the stock's numbers and biomass that are left after."""

        def shaped(values: ep.Array, curve: SuitabilityCurve | Curve | None) -> ep.Array:
            return values if curve is None else np.asarray(values * curve.at(grid.lengths))

        share = shaped(self.share, self.share_curve)
        survivors = share * np.exp(-shaped(self.mortality, self.mortality_curve))
        kept = 1 - shaped(self.weight_loss, self.weight_loss_curve)
        return share, 1 - share + survivors, 1 - share + survivors * kept
