"""The seven growth functions, and the beta-binomial spread of growth around their mean."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import ClassVar

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import GADGET, Grid
from epocpy.toolkit import ratio


@attrs.frozen
class Fish:
    """A stock's length groups in one step, each array `(member, area, 1, length)`. Weights are in kg.

    `max_consumption` is a fish's greatest meal in one sub-step.
    """

    grid: Grid
    years: float
    weight: ep.Array
    reference_weight: ep.Array
    temperature: ep.Array
    feeding_level: ep.Array
    max_consumption: ep.Array


@attrs.frozen
class Jumps:
    """For each jump of 0, 1, ... groups: the share of fish that make it, and the kg that each gains.

    With `weight_after`, fish weigh that in their new group, whatever they weighed before.
    """

    shares: Sequence[ep.Array]
    gains: Sequence[ep.Array] | None = None
    weight_after: ep.Array | None = None


def beta_binomial(mean: ep.Array, beta: ep.Array, most: int) -> list[ep.Array]:
    """The chances of 0 to `most`, for a mean below `most`."""
    alpha = beta * mean / (most - mean)
    chance = beta / (alpha + beta)
    for k in range(1, most):
        chance = chance * ((beta + k) / (alpha + (beta + k)))
    chances = [chance]
    for j in range(most):
        chances.append(chances[-1] * (alpha + j) * ((most - j) / (j + 1) / (beta + (most - j - 1))))
    return chances


class GrowthFunction(ep.Part):
    """A mean growth in length and weight, spread over jumps of whole length groups."""

    citation: ClassVar[str] = GADGET
    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "jumps")
    # Of "weight", "temperature" and "appetite". With none, its jumps are kept from step to step.
    needs: ClassVar[tuple[str, ...]] = ()

    beta: ep.Array = ep.param("1", "β of the beta-binomial; less spreads growth more", default=20.0, gt=0)
    max_jump: int = ep.setting("most length groups that a fish can grow in a step, n", default=5)

    def problems(self) -> Iterator[str]:
        if not isinstance(self.max_jump, Integral) or not 1 <= self.max_jump <= 1000:
            yield f"found max_jump={self.max_jump!r}; expected a whole number from 1 to 1000"

    def jumps(self, fish: Fish) -> Jumps:
        raise NotImplementedError

    def mean_jump(self, increment: ep.Array, grid: Grid) -> ep.Array:
        groups = np.maximum(increment / grid.width, 0.0)
        return np.where(groups >= self.max_jump, self.max_jump - 0.1, groups)

    def spread(self, increment: ep.Array, grid: Grid) -> list[ep.Array]:
        return beta_binomial(self.mean_jump(increment, grid), self.beta, self.max_jump)


class LengthGrowth(GrowthFunction):
    """Growth in length alone. Weight follows from a curve or table, by default the stock's reference."""

    weight_coefficient: ep.Array | None = ep.param("kg/individual", "a in W = a l^b", default=None, gt=0)
    weight_exponent: ep.Array = ep.param("1", "b in W = a l^b", default=3.0, gt=0)
    weight_table: ep.Array | None = ep.param(
        "kg/individual", "weight by length group, in place of a and b", default=None, gt=0, axes="length"
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.weight_coefficient is not None and self.weight_table is not None:
            yield "give a weight_coefficient or a weight_table, not both"

    def weights(self, fish: Fish) -> ep.Array:
        if self.weight_coefficient is not None:
            return np.asarray(self.weight_coefficient * fish.grid.lengths**self.weight_exponent)
        return fish.reference_weight if self.weight_table is None else self.weight_table


class LengthVB(LengthGrowth):
    """von Bertalanffy growth in length, after which fish have the weight of their new group."""

    asymptotic_length: ep.Array = ep.param("cm", "greatest length, L∞ or p0", gt=0)
    growth_rate: ep.Array = ep.param("1/yr", "growth rate, k or p1", ge=0)

    def jumps(self, fish: Fish) -> Jumps:
        return Jumps(self._shares(fish.grid, fish.years), weight_after=self.weights(fish))

    def _shares(self, grid: Grid, years: float) -> list[ep.Array]:
        return self.spread(
            (self.asymptotic_length - grid.lengths) * -np.expm1(-self.growth_rate * years), grid
        )


class LengthVBSimple(LengthVB):
    """von Bertalanffy growth in length. Fish gain what the weight curve gains between groups."""

    def jumps(self, fish: Fish) -> Jumps:
        weights = self.weights(fish)
        groups = np.arange(weights.shape[3])
        landing = (np.minimum(groups + jump, groups[-1]) for jump in range(self.max_jump + 1))
        gains = [weights.T[group].T - weights for group in landing]
        return Jumps(self._shares(fish.grid, fish.years), gains)


class LengthPower(LengthGrowth):
    """Length grows by `p1 dt l^p0`, after which fish have the weight of their new group."""

    exponent: ep.Array = ep.param("1", "power of length, p0")
    rate: ep.Array = ep.param("1/yr", "cm a year at a length of 1 cm, p1", ge=0)

    def jumps(self, fish: Fish) -> Jumps:
        return Jumps(self._shares(fish.grid, fish.years), weight_after=self.weights(fish))

    def _shares(self, grid: Grid, years: float) -> list[ep.Array]:
        return self.spread(self.rate * years * grid.lengths**self.exponent, grid)


class Multspec(GrowthFunction):
    """Growth by feeding level ψ and temperature T.

    `dL = dt p0 l^p1 ψ (p2 T + p3)` and `dW = dt p4 W^p5 (ψ − p6)(p7 T + p8)`, so hungry fish lose weight.
    """

    needs: ClassVar[tuple[str, ...]] = ("weight", "temperature", "appetite")

    length_rate: ep.Array = ep.param("1/yr", "p0, for lengths in cm", ge=0)
    length_exponent: ep.Array = ep.param("1", "p1")
    length_warming: ep.Array = ep.param("1/degC", "p2")
    length_intercept: ep.Array = ep.param("1", "p3")
    weight_rate: ep.Array = ep.param("1/yr", "p4, for weights in kg", ge=0)
    weight_exponent: ep.Array = ep.param("1", "p5", ge=0)
    maintenance: ep.Array = ep.param("1", "feeding level at which weight is just kept, p6")
    weight_warming: ep.Array = ep.param("1/degC", "p7")
    weight_intercept: ep.Array = ep.param("1", "p8")

    def jumps(self, fish: Fish) -> Jumps:
        warmth, level = fish.temperature, fish.feeding_level
        longer = self.length_rate * (self.length_warming * warmth + self.length_intercept) * fish.years
        longer = longer * fish.grid.lengths**self.length_exponent * level
        heavier = self.weight_rate * (self.weight_warming * warmth + self.weight_intercept) * fish.years
        heavier = heavier * fish.weight**self.weight_exponent * (level - self.maintenance)
        return Jumps(self.spread(longer, fish.grid), [heavier] * (self.max_jump + 1))


class WeightGrowth(GrowthFunction):
    """Growth in weight, of which thin fish put less into length.

    `r = (W − (p0 + x (p1 + p2 x)) Wref) / W` and `dL = clip(p3 + p4 r, 0, p5) dW / (p6 p7 l^(p7 − 1))`.
    """

    condition: ep.Array = ep.param("1", "condition aimed for at a feeding level x of 0, p0", default=1.0)
    condition_slope: ep.Array = ep.param("1", "its rise with x, p1", default=0.0)
    condition_curvature: ep.Array = ep.param("1", "its rise with x², p2", default=0.0)
    allocation: ep.Array = ep.param("1", "growth in length at that condition, p3", default=1.0)
    allocation_slope: ep.Array = ep.param("1", "its rise with spare weight r, p4", default=0.0)
    max_allocation: ep.Array = ep.param("1", "its greatest value, p5", default=1.0, ge=0)
    weight_coefficient: ep.Array = ep.param("kg/individual", "a in W = a l^b, p6", gt=0)
    weight_exponent: ep.Array = ep.param("1", "b in W = a l^b, p7", default=3.0, gt=0)

    def from_weight(self, fish: Fish, gain: ep.Array, level: ep.Array) -> Jumps:
        grid, weight, power = fish.grid, fish.weight, self.weight_exponent
        gain = np.where(weight > 0, np.maximum(gain, 0.0), 0.0)
        aim = self.condition + level * (self.condition_slope + self.condition_curvature * level)
        spare = ratio(weight - aim * fish.reference_weight, weight)
        allocation = np.clip(self.allocation + self.allocation_slope * spare, 0.0, self.max_allocation)
        longer = allocation * gain / (self.weight_coefficient * power * grid.lengths ** (power - 1))
        mean = self.mean_jump(longer, grid)
        per_group = weight * (power * grid.width / grid.lengths)
        gains = [gain + per_group * (jump - mean) for jump in range(self.max_jump + 1)]
        return Jumps(beta_binomial(mean, self.beta, self.max_jump), gains)


class WeightVB(WeightGrowth):
    """von Bertalanffy growth in weight: `dW = dt q0 exp(q1 T) ((W / q2)^q4 − (W / q3)^q5)`."""

    needs: ClassVar[tuple[str, ...]] = ("weight", "temperature")

    feeding_level: ep.Array = ep.param("1", "the fixed x, p8", default=1.0)
    rate: ep.Array = ep.param("1/yr", "kg a year, q0", ge=0)
    warming: ep.Array = ep.param("1/degC", "q1", default=0.0)
    anabolic_weight: ep.Array = ep.param("kg/individual", "q2", gt=0)
    catabolic_weight: ep.Array = ep.param("kg/individual", "q3", gt=0)
    anabolic_exponent: ep.Array = ep.param("1", "q4", default=2 / 3)
    catabolic_exponent: ep.Array = ep.param("1", "q5", default=1.0)

    def jumps(self, fish: Fish) -> Jumps:
        return self.from_weight(fish, self._gain(fish), self.feeding_level)

    def _gain(self, fish: Fish) -> ep.Array:
        building = (fish.weight / self.anabolic_weight) ** self.anabolic_exponent
        wasting = (fish.weight / self.catabolic_weight) ** self.catabolic_exponent
        return np.asarray(
            fish.years * self.rate * np.exp(self.warming * fish.temperature) * (building - wasting)
        )


class WeightVBExpanded(WeightVB):
    """von Bertalanffy growth in weight, times effects of the year, the step and the area."""

    year_effect: ep.Array = ep.param("1", "multiplier, usually a series", default=1.0, ge=0)
    step_effect: ep.Array = ep.param("1", "multiplier, usually by season", default=1.0, ge=0)
    area_effect: ep.Array = ep.param("1", "multiplier, usually by area", default=1.0, ge=0)

    def _gain(self, fish: Fish) -> ep.Array:
        return np.asarray(super()._gain(fish) * (self.year_effect * self.step_effect * self.area_effect))


class WeightJones(WeightGrowth):
    """Growth by what is eaten, less metabolism: `dW = dt (ψ M / (q0 W^q1) − q2 W^q3 exp(q4 T + q5))`."""

    needs: ClassVar[tuple[str, ...]] = ("weight", "temperature", "appetite")

    food_cost: ep.Array = ep.param("1", "food for a unit of growth, q0", gt=0)
    food_exponent: ep.Array = ep.param("1", "q1")
    metabolism: ep.Array = ep.param("1/yr", "q2, for weights in kg", ge=0)
    metabolic_exponent: ep.Array = ep.param("1", "q3")
    warming: ep.Array = ep.param("1/degC", "q4", default=0.0)
    metabolic_offset: ep.Array = ep.param("1", "q5", default=0.0)

    def jumps(self, fish: Fish) -> Jumps:
        weight = fish.weight
        food = ratio(fish.feeding_level * fish.max_consumption, self.food_cost * weight**self.food_exponent)
        upkeep = self.metabolism * np.exp(self.warming * fish.temperature + self.metabolic_offset)
        gain = fish.years * (food - upkeep * weight**self.metabolic_exponent)
        return self.from_weight(fish, gain, fish.feeding_level)


def table(by_jump: Sequence[ep.Array], members: int, areas: int) -> ep.Array:
    """Values for each jump, laid out for the compiled loops: in one lane, if all lanes are alike."""
    ages, groups = by_jump[0].shape[2:]
    if all(len(values) == 1 and (values == values[:, :1]).all() for values in by_jump):
        by_jump, members, areas = [values[:, :1] for values in by_jump], 1, 1
    laid = np.empty((len(by_jump), groups, ages, areas, members))
    for jump, values in enumerate(by_jump):
        laid[jump] = values.T
    return laid.reshape(len(by_jump), groups, ages, -1)
