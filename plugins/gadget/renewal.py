"""Fish that enter a stock from the inputs: at the start, and as listed recruits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import GADGET, KG, Grid, normal_shares
from epocpy.plugins.gadget.order import Timed
from epocpy.toolkit import remembered


class NewFish(ep.Part):
    """Fish spread normally over length. They weigh `a l^b`, or else the stock's reference weight."""

    citation: ClassVar[str] = GADGET

    mean_length: ep.Array = ep.param("cm", "mean length", gt=0)
    sd_length: ep.Array = ep.param("cm", "standard deviation of length", gt=0)
    weight_coefficient: ep.Array | None = ep.param("kg/individual", "a in W = a l^b", default=None, gt=0)
    weight_exponent: ep.Array = ep.param("1", "b in W = a l^b", default=3.0, gt=0)
    condition: ep.Array = ep.param("1", "multiplier on their weight", default=1.0, gt=0)

    def sized(self, number: ep.Array, grid: Grid, reference_weight: ep.Array) -> tuple[ep.Array, ep.Array]:
        """Their numbers and tonnes by length group."""
        inputs: list[object] = [reference_weight, self.mean_length, self.sd_length]
        inputs += [self.weight_coefficient, self.weight_exponent, self.condition]
        shares, tonnes = remembered(self, grid, inputs, lambda: self._of_one(grid, reference_weight))
        return number * shares, number * tonnes

    def _of_one(self, grid: Grid, weight: ep.Array) -> tuple[ep.Array, ep.Array]:
        shares = np.asfortranarray(normal_shares(grid.lengths, self.mean_length, self.sd_length))
        if self.weight_coefficient is not None:
            weight = self.weight_coefficient * grid.lengths**self.weight_exponent
        return shares, np.asfortranarray(shares * (weight * self.condition * KG))


class InitialFish(NewFish):
    """The stock at the start: for each area and age, a number of fish spread normally over length."""

    number: ep.Array = ep.param("individuals", "fish of each age", ge=0, axes="age")
    scale: ep.Array = ep.param("1", "multiplier on all the numbers", default=1.0, ge=0)
    mean_length: ep.Array = ep.param("cm", "mean length", gt=0, axes="age")
    sd_length: ep.Array = ep.param("cm", "standard deviation of length", gt=0, axes="age")
    weight_coefficient: ep.Array | None = ep.param(
        "kg/individual", "a in W = a l^b", default=None, gt=0, axes="age"
    )
    weight_exponent: ep.Array = ep.param("1", "b in W = a l^b", default=3.0, gt=0, axes="age")
    condition: ep.Array = ep.param("1", "multiplier on their weight", default=1.0, gt=0, axes="age")


class Renewal(NewFish, Timed):
    """Recruits that are given, not spawned. `number` of them enter in each step that it is due."""

    number: ep.Array = ep.param("individuals", "recruits, often a series by year", ge=0)
    scale: ep.Array = ep.param("1", "multiplier on the number", default=1.0, ge=0)
    strength: ep.Array = ep.param(
        "1", "multiplier for each of `years`, to be fitted", default=1.0, ge=0, axes="year", areas="none"
    )
    years: Sequence[int] = ep.setting("the years that have a strength of their own", default=())
    sd: ep.Array = ep.param("1", "standard deviation of log recruitment", default=0.0, ge=0, areas="none")
    age: int | None = ep.setting("age at which they enter; by default the stock's first", default=None)
    when: Sequence[float] | None = (0.0,)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"year": tuple(self.years) or ("every",)}

    def problems(self) -> Iterator[str]:
        yield from Timed.problems(self)

    def recruits(self, step: ep.Step) -> ep.Array:
        year, years = int(np.floor(step.time + 1e-9)), list(self.years)
        number = self.number * self.scale * step.random.lognormal(self.sd)[:, :1]  # the same in every area
        if years and year not in years:
            return np.asarray(number)
        return np.asarray(number * self.strength[..., years.index(year) if years else 0, None, None])
