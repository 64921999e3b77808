"""Spawning: what it costs the spawners, and the recruits that it brings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import GADGET, KG, Grid, grid_problems
from epocpy.plugins.gadget.order import Timed
from epocpy.plugins.gadget.renewal import NewFish
from epocpy.plugins.gadget.suitability import SuitabilityCurve
from epocpy.toolkit import ratio


@attrs.frozen
class Spawners:
    """The fish that spawn, `(member, area, age, length)`, before any die of it."""

    grid: Grid
    numbers: ep.Array
    biomass: ep.Array

    @property
    def kilograms(self) -> ep.Array:
        """The spawning stock in each area."""
        return np.asarray(self.biomass.sum(axis=(2, 3), keepdims=True) / KG)


class SpawningRecruitment(ep.Part):
    """The recruits of each area's spawners. SSB is in kg, as in Gadget."""

    citation: ClassVar[str] = GADGET
    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "recruits")

    def recruits(self, spawners: Spawners) -> ep.Array:
        raise NotImplementedError


class SimpleSSB(SpawningRecruitment):
    """`R = p0 SSB`."""

    productivity: ep.Array = ep.param("1", "recruits for a kg of spawners, p0", ge=0)

    def recruits(self, spawners: Spawners) -> ep.Array:
        return np.asarray(self.productivity * spawners.kilograms)


class RickerSSB(SimpleSSB):
    """`R = p0 SSB exp(−p1 SSB)`."""

    crowding: ep.Array = ep.param("1", "density dependence for a kg of spawners, p1", ge=0)

    def recruits(self, spawners: Spawners) -> ep.Array:
        spawning = spawners.kilograms
        return np.asarray(self.productivity * spawning * np.exp(-self.crowding * spawning))


class BevertonHoltSSB(SpawningRecruitment):
    """`R = p0 SSB / (p1 + SSB)`."""

    most: ep.Array = ep.param("individuals", "recruits of an endless spawning stock, p0", ge=0)
    half: ep.Array = ep.param("kg", "spawning stock that gives half as many, p1", ge=0)

    def recruits(self, spawners: Spawners) -> ep.Array:
        spawning = spawners.kilograms
        return ratio(self.most * spawning, self.half + spawning)


class LengthFecundity(SpawningRecruitment):
    """`R = p0 Σ l^p1 a^p2 N^p3 W^p4`, over the cells that hold spawners."""

    scale: ep.Array = ep.param("1", "p0", ge=0)
    length_exponent: ep.Array = ep.param("1", "p1", default=0.0)
    age_exponent: ep.Array = ep.param("1", "p2", default=0.0)
    number_exponent: ep.Array = ep.param("1", "p3", default=1.0)
    weight_exponent: ep.Array = ep.param("1", "p4, for weights in kg", default=0.0)

    def recruits(self, spawners: Spawners) -> ep.Array:
        grid, numbers = spawners.grid, spawners.numbers
        eggs = grid.lengths**self.length_exponent * grid.ages**self.age_exponent
        eggs = eggs * numbers**self.number_exponent
        eggs = eggs * ratio(spawners.biomass / KG, numbers) ** self.weight_exponent
        return np.asarray(self.scale * np.where(numbers > 0, eggs, 0.0).sum(axis=(2, 3), keepdims=True))


class Spawning(Timed):
    """A share s of the fish spawns. They survive it with `exp(−m)`, and lose the share u of their weight.

    Each of s, m and u is a parameter by area and length, times a curve if one is given. With
    `recruitment` and `offspring`, recruits go along the route "spawning" to the first age of a stock.
    """

    citation: ClassVar[str] = GADGET

    share: ep.Array = ep.param("1", "share that spawns, s", default=1.0, ge=0, le=1, axes="length")
    mortality: ep.Array = ep.param("1", "spawning mortality, m", default=0.0, ge=0, axes="length")
    weight_loss: ep.Array = ep.param("1", "share of weight lost, u", default=0.0, ge=0, lt=1, axes="length")
    share_curve: SuitabilityCurve | None = ep.setting("multiplies s", default=None)
    mortality_curve: SuitabilityCurve | None = ep.setting("multiplies m", default=None)
    weight_loss_curve: SuitabilityCurve | None = ep.setting("multiplies u", default=None)
    recruitment: SpawningRecruitment | None = ep.setting("how many recruits the spawners give", default=None)
    offspring: NewFish | None = ep.setting("the recruits' lengths and weights", default=None)
    sd: ep.Array = ep.param("1", "standard deviation of log recruitment", default=0.0, ge=0, areas="none")
    lengths: Sequence[float] | None = ep.setting(
        "length groups of the recruits; `route` makes them the next stock's", default=None
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if (self.recruitment is None) != (self.offspring is None):
            yield "give both recruitment and offspring, or neither"
        if self.lengths is not None:
            yield from grid_problems((0, 0), self.lengths)

    def by_length(self, grid: Grid) -> tuple[ep.Array, ep.Array, ep.Array]:
        """The share that spawns, and the shares of the stock's numbers and biomass that are left after."""

        def shaped(values: ep.Array, curve: SuitabilityCurve | None) -> ep.Array:
            return values if curve is None else np.asarray(values * curve.at(grid.lengths))

        share = shaped(self.share, self.share_curve)
        survivors = share * np.exp(-shaped(self.mortality, self.mortality_curve))
        kept = 1 - shaped(self.weight_loss, self.weight_loss_curve)
        return share, 1 - share + survivors, 1 - share + survivors * kept
