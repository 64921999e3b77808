"""Curves of one trait, such as age, length or depth. Most run from 0 to 1."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, ClassVar, TypeVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.checks import expecting
from epocpy.toolkit import (
    Party,
    frozen,
    has_no_zero,
    listing,
    over_classes,
    parameter_values,
    ratio,
    remembered,
)

Given = TypeVar("Given")
_UNITS = {"age": "yr", "length": "cm", "weight": "t", "distance": "km"}
_ROUNDING = 1e-9  # so that 48 twelfths count as 4


class Selectivity(ep.Part):
    """The share of each class of a stock that is open to a fleet or predator."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "select")

    def select(self, prey: Any) -> ep.Array:
        """Shares that broadcast against the prey's `(member, area, class)`, usually from its traits."""
        raise NotImplementedError


def curve_for(curves: Given | Mapping[str, Given], prey: Party) -> Given:
    """The one curve given for all prey, or that under this prey's name."""
    if not isinstance(curves, Mapping):
        return curves
    for name in (prey.name, prey.name.partition("/")[2]):
        if name in curves:
            return curves[name]
    raise ep.ModelError(f"no selectivity is given for {prey.name!r}; there is one for {listing(curves)}")


def selected_biomass(selectivity: Selectivity | dict[str, Selectivity] | None, prey: Party) -> ep.Array:
    """A prey's biomass times its selectivity."""
    if selectivity is None:
        return prey.biomass
    curve: Selectivity | None = curve_for(selectivity, prey)
    return prey.biomass if curve is None else np.asarray(prey.biomass * curve.select(prey))


def class_shares(selected: ep.Array, total: ep.Array, prey: Party) -> ep.Array:
    """Each class's share of what is selected in its area.

    Where nothing is, only the empty classes are asked; they refuse, and so the want is recorded.
    """
    if has_no_zero(total):
        return np.asarray(selected / total)
    empty = prey.biomass == 0
    return ratio(selected, total, ratio(empty, over_classes(empty)))


def selectivity_problems(given: object) -> Iterator[str]:
    for one in given.values() if isinstance(given, dict) else [given]:
        yield from expecting("selectivity", one, Selectivity, optional=True)


class Product(Selectivity):
    """Several selectivities multiplied, such as one by age and one by life stage."""

    factors: Sequence[Selectivity] = ep.setting("the selectivities")

    def problems(self) -> Iterator[str]:
        for factor in self.factors:
            yield from expecting("a factor", factor, Selectivity)

    def select(self, prey: Party) -> ep.Array:
        return np.asarray(math.prod(factor.select(prey) for factor in self.factors))


class Curve(Selectivity):
    """The base of curves of one trait. A subclass declares its parameters and defines `shape`."""

    hooks: ClassVar[tuple[str, ...]] = (*Selectivity.hooks, "shape")

    trait: str = ep.setting("what it is a curve of: 'age', 'length', 'weight' or another", default="age")
    unit: str = ep.setting("unit of that trait", default="yr")

    def __init__(self, **values: Any) -> None:
        super().__init__(**{"unit": _UNITS.get(values.get("trait", "age"), "1"), **values})

    def shape(self, x: ep.Array) -> ep.Array:
        """Its values at `x`, which broadcasts against its parameters."""
        raise NotImplementedError

    def at(self, x: ep.Array) -> ep.Array:
        """`shape`, worked out only once for a read-only `x`."""
        if x.flags.writeable:
            return self.shape(x)
        return remembered(self, id(x), (x, *parameter_values(self)), lambda: frozen(self.shape(x)))

    def select(self, prey: Party) -> ep.Array:
        return self.at(prey.trait(self.trait))


def like(parameter: Any, x: ep.Array) -> ep.Array:
    """A parameter with one value for each member, shaped to broadcast against `x`."""
    return np.reshape(parameter, (-1, *[1] * (x.ndim - 1)))


class LogisticCurve(Curve):
    """`1 / (1 + 19^((half − x)/spread))`. A negative spread makes it fall."""

    half: ep.Array = ep.param("{unit}", "where it is 0.5", areas="none")
    spread: ep.Array = ep.param("{unit}", "from there to where it is 0.95", areas="none")

    def problems(self) -> Iterator[str]:
        if isinstance(self.spread, Real) and self.spread == 0:
            yield "a spread of 0 is a step; use KnifeEdge"

    def shape(self, x: ep.Array) -> ep.Array:
        odds = np.log(19) * (x - like(self.half, x)) / like(self.spread, x)
        return np.asarray(np.exp(-np.logaddexp(0.0, -odds)))


class LogisticPassage(LogisticCurve):
    """The share that must pass at each age for the share that has passed to follow a logistic curve.

    None pass before the age `first`, and all from `last`, or once the curve is above 0.9999.
    """

    first: ep.Array = ep.param("{unit}", "first age at which any pass", areas="none")
    last: ep.Array = ep.param("{unit}", "age from which all pass", areas="none")

    def shape(self, x: ep.Array) -> ep.Array:
        first = like(self.first, x)
        before = np.where(x - 1 < first, 0.0, super().shape(x - 1))
        passing = ratio(super().shape(x) - before, 1 - before)
        return np.where(x < first, 0.0, np.where((x >= like(self.last, x)) | (before > 0.9999), 1.0, passing))


class KnifeEdge(Curve):
    """1 from `first` on, and 0 below it and above `last`."""

    first: ep.Array = ep.param("{unit}", "least value at which it is 1", areas="none")
    last: ep.Array | None = ep.param("{unit}", "greatest such value", default=None, areas="none")

    def shape(self, x: ep.Array) -> ep.Array:
        slack = _ROUNDING * np.abs(x)
        inside = x + slack >= like(self.first, x)
        if self.last is not None:
            inside = inside & (x - slack <= like(self.last, x))
        return np.asarray(inside, dtype=float)


class DoubleNormal(Curve):
    """A dome, `2^(−((x − peak)/s)²)`, with `s` the distance at which it has halved on that side.

    That is 1.177 standard deviations. With a `floor`, the right side falls from 1 to that instead of to 0.
    """

    peak: ep.Array = ep.param("{unit}", "where it is 1", areas="none")
    left: ep.Array = ep.param("{unit}", "distance below the peak at which it is 0.5", gt=0, areas="none")
    right: ep.Array | None = ep.param(
        "{unit}", "the same above it; by default, as on the left", default=None, gt=0, areas="none"
    )
    floor: ep.Array = ep.param("1", "its value far above the peak", default=0.0, ge=0, le=1, areas="none")

    def shape(self, x: ep.Array) -> ep.Array:
        offset = x - like(self.peak, x)
        right = self.left if self.right is None else self.right
        dome = np.exp2(-((offset / np.where(offset > 0, like(right, x), like(self.left, x))) ** 2))
        return np.asarray(dome + like(self.floor, x) * (offset > 0) * (1 - dome))


class Hyperbolic(Curve):
    """`x / (half + x)`."""

    half: ep.Array = ep.param("{unit}", "where it is 0.5", gt=0, areas="none")

    def shape(self, x: ep.Array) -> ep.Array:
        return np.asarray(x / (like(self.half, x) + x))


class Exponential(Curve):
    """`exp(−x / scale)`."""

    scale: ep.Array = ep.param("{unit}", "distance over which it falls by a factor of e", gt=0, areas="none")

    def shape(self, x: ep.Array) -> ep.Array:
        return np.asarray(np.exp(-x / like(self.scale, x)))


class Tabulated(Curve):
    """Values at given points. Each holds up to the next point, and the first and last hold beyond."""

    points: Sequence[float] = ep.setting("values of the trait, in rising order")
    values: ep.Array = ep.param("1", "its value at each point", ge=0, axes="point", areas="none")
    linear: bool = ep.setting("join the points by straight lines instead", default=False)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[float]]:
        return {"point": self.points}

    def problems(self) -> Iterator[str]:
        yield from rising("points", self.points)

    def shape(self, x: ep.Array) -> ep.Array:
        return looked_up(x, self.points, self.values, self.linear)


def rising(what: str, points: Sequence[float]) -> Iterator[str]:
    if not all(isinstance(one, Real) for one in points) or any(b <= a for a, b in pairwise(points)):
        yield f"found the {what} {list(points)}; expected numbers in rising order"


def looked_up(x: ep.Array, points: Sequence[float], values: Any, linear: bool) -> ep.Array:
    """Each member's row of `values`, read at `x`."""
    knots = np.asarray(points, dtype=float)
    rows = np.reshape(values, (-1, len(knots)))
    members = like(np.arange(len(rows)), x)
    below = np.clip(np.searchsorted(knots, x + _ROUNDING * np.abs(x), side="right") - 1, 0, len(knots) - 1)
    if not linear:
        return np.asarray(rows[members, below], dtype=float)
    part = np.interp(x, knots, np.arange(len(knots))) - below
    above = np.minimum(below + 1, len(knots) - 1)
    return np.asarray(rows[members, below] * (1 - part) + rows[members, above] * np.maximum(part, 0.0))
