"""Fish that leave for another stock: by maturing, by straying, or on reaching the last age."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves import Curve
from epocpy.plugins.gadget.grid import GADGET, Grid
from epocpy.plugins.gadget.order import Timed
from epocpy.plugins.gadget.suitability import SuitabilityCurve, length_curve_problems


class Maturation(Timed):
    """The share of fish that mature as they grow."""

    citation: ClassVar[str] = GADGET
    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "share")
    needs_condition: ClassVar[bool] = False

    min_age: float = ep.setting("younger fish do not mature; `route` makes it the next stock's", default=0)
    min_length: float = ep.setting("nor do shorter fish, in cm; `route` sets this too", default=0)

    def share(self, grid: Grid, length: ep.Array, jump: int, years: float, condition: ep.Array) -> ep.Array:
        """Of the fish that grow by `jump` groups to `length`."""
        raise NotImplementedError

    def by_jump(self, grid: Grid, jumps: int, years: float, condition: ep.Array) -> Sequence[ep.Array]:
        """The share for each jump, by the group that the fish grow from."""
        shares = []
        for jump in range(jumps):
            reached = grid.lengths + jump * grid.width
            # Gadget judges fish that end in the plus group by the length that they came from.
            judged = np.where(reached > grid.longest - grid.width, grid.lengths, reached)
            may = (grid.ages >= self.min_age) & (judged >= self.min_length)
            shares.append(self.share(grid, judged, jump, years, condition) * may)
        return shares


class ConstantMaturation(Maturation):
    """The share `P = 1 / (1 + exp(−p0 (l − p1) − p2 (a − p3)))` matures in each of its steps."""

    length_slope: ep.Array = ep.param("1/cm", "steepness in length, p0")
    l50: ep.Array = ep.param("cm", "length at which half mature, p1")
    age_slope: ep.Array = ep.param("1/yr", "steepness in age, p2", default=0.0)
    a50: ep.Array = ep.param("yr", "age at which half mature, p3", default=0.0)

    def share(self, grid: Grid, length: ep.Array, jump: int, years: float, condition: ep.Array) -> ep.Array:
        return np.asarray(1 / (1 + self._odds_against(grid, length)))

    def _odds_against(self, grid: Grid, length: ep.Array) -> ep.Array:
        logit = self.length_slope * (length - self.l50) + self.age_slope * (grid.ages - self.a50)
        return np.asarray(np.exp(-logit))


class ContinuousMaturation(ConstantMaturation):
    """Fish mature as fast as growing and ageing carry them up the curve P: `P (p0 j dl + p2 dt)`."""

    def share(self, grid: Grid, length: ep.Array, jump: int, years: float, condition: ep.Array) -> ep.Array:
        pace = self.length_slope * (jump * grid.width) + self.age_slope * years
        return np.asarray(np.clip(pace / (1 + self._odds_against(grid, length)), 0.0, 1.0))


class ConditionMaturation(ConstantMaturation):
    """As the constant function, but fat fish mature sooner: `−p4 (W / Wref − p5)` joins the exponent."""

    needs_condition: ClassVar[bool] = True

    condition_slope: ep.Array = ep.param("1", "steepness in condition, p4")
    condition50: ep.Array = ep.param("1", "condition at which half mature, p5", default=1.0)

    def share(self, grid: Grid, length: ep.Array, jump: int, years: float, condition: ep.Array) -> ep.Array:
        thinness = np.exp(-self.condition_slope * (condition - self.condition50))
        return np.asarray(1 / (1 + self._odds_against(grid, length) * thinness))


class FixedLengthMaturation(Maturation):
    """All fish at or above a length mature."""

    threshold: ep.Array = ep.param("cm", "the length, which may differ by season", ge=0)

    def share(self, grid: Grid, length: ep.Array, jump: int, years: float, condition: ep.Array) -> ep.Array:
        return np.asarray(length >= self.threshold, dtype=float)


class Straying(Timed):
    """A share of the fish, which may depend on their length and area, joins another stock."""

    citation: ClassVar[str] = GADGET

    share: ep.Array = ep.param("1", "share that strays in a step", default=1.0, ge=0, le=1, axes="length")
    curve: SuitabilityCurve | Curve | None = ep.setting("multiplies the share, by length", default=None)
    min_length: float = ep.setting("shorter fish stay, in cm; `route` makes it the next stock's", default=0)

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from length_curve_problems("curve", self.curve)

    def by_length(self, grid: Grid) -> ep.Array:
        share = self.share * (grid.lengths >= self.min_length)
        return np.asarray(share if self.curve is None else share * self.curve.at(grid.lengths))


class Transition(Timed):
    """The oldest age moves to another stock, by default as the year ends."""

    citation: ClassVar[str] = GADGET

    when: Sequence[float] | None = (1 - 1e-6,)
