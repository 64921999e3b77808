"""Suitability: the share of a prey of one length that is open to a predator of another, or to a fleet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves import Curve, Selectivity
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.gadget.grid import GADGET
from epocpy.toolkit import Prey, frozen, parameter_values, remembered

ANY_LENGTH = frozen(np.ones((1, 1, 1)))  # for a curve that does not read it


def _shape(unit: str, description: str, **options: Any) -> Any:
    return ep.param(unit, description, areas="none", **options)


class SuitabilityCurve(Selectivity):
    """A curve of the prey's length l, and perhaps the predator's L, held between 0 and 1."""

    citation: ClassVar[str] = GADGET
    hooks: ClassVar[tuple[str, ...]] = (*Selectivity.hooks, "curve")
    needs_prey: ClassVar[bool] = True
    needs_predator: ClassVar[bool] = False

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        """Its value for these lengths in cm, before it is held between 0 and 1."""
        raise NotImplementedError

    def at(self, lengths: ep.Array) -> ep.Array:
        """Its value where there is no predator's length, as for a fleet."""
        return self._kept(self._row, lengths)

    def select(self, prey: Prey) -> ep.Array:
        return self.at(prey.trait("length") if self.needs_prey else ANY_LENGTH)

    def table(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        """Its value for every pair: `(member, area, predator class, prey class)`."""
        return self._kept(self._table, prey, predator)

    def _kept(self, make: Callable[..., ep.Array], *lengths: ep.Array) -> ep.Array:
        if any(one.flags.writeable for one in lengths):  # they may change in place
            return make(*lengths)
        inputs = [*lengths, *parameter_values(self)]
        return remembered(self, tuple(map(id, lengths)), inputs, lambda: frozen(make(*lengths)))

    def _row(self, lengths: ep.Array) -> ep.Array:
        if self.needs_predator:
            raise ep.ModelError(f"{type(self).__name__} needs a predator's length, and here there is none")
        return np.asarray(np.clip(self.curve(lengths, np.zeros(1)), 0.0, 1.0))

    def _table(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        small, large = np.broadcast_arrays(prey[:, :, None, :], predator[..., None])
        pairs = (*small.shape[:2], -1)
        values = np.clip(self.curve(small.reshape(pairs), large.reshape(pairs)), 0.0, 1.0)
        return np.ascontiguousarray(values).reshape(*values.shape[:2], *small.shape[2:])


def length_curve_problems(name: str, given: object) -> Iterator[str]:
    """A complaint unless a setting is empty, or holds something to be read at the length groups."""
    if not isinstance(given, Curve):
        yield from expecting(name, given, SuitabilityCurve, optional=True)
    elif (given.trait, given.unit) != ("length", "cm"):
        yield f"found a {name} of {given.trait} in {given.unit}; expected one with trait='length', in cm"


class ConstantSuitability(SuitabilityCurve):
    """The same at every length."""

    needs_prey: ClassVar[bool] = False

    level: ep.Array = _shape("1", "suitability, p0", ge=0)

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        return np.asarray(self.level * np.ones_like(prey))


class StraightLine(SuitabilityCurve):
    """`p0 l + p1`."""

    slope: ep.Array = _shape("1/cm", "rise with length, p0")
    intercept: ep.Array = _shape("1", "value at no length, p1")

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        return np.asarray(self.slope * prey + self.intercept)


class ExponentialL50(SuitabilityCurve):
    """The logistic `1 / (1 + exp(−p0 (l − p1)))`."""

    slope: ep.Array = _shape("1/cm", "steepness, p0")
    l50: ep.Array = _shape("cm", "length at which it is a half, p1")

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        return np.asarray(1 / (1 + np.exp(-self.slope * (prey - self.l50))))


class ExponentialSuitability(SuitabilityCurve):
    """`p3 / (1 + exp(−(p0 + p1 l + p2 L)))`; for a fleet, L is 0.

    As in Gadget, p0 is negated if both p0 and p1 are positive, and p1 if both are negative.
    """

    intercept: ep.Array = _shape("1", "p0")
    prey_slope: ep.Array = _shape("1/cm", "p1")
    predator_slope: ep.Array | None = _shape("1/cm", "p2", default=None)
    height: ep.Array = _shape("1", "greatest value, p3", default=1.0, ge=0)

    @property
    def needs_predator(self) -> bool:  # type: ignore[override]
        return self.predator_slope is not None and bool(np.any(self.predator_slope))

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        p0, p1 = self.intercept, self.prey_slope
        logit = np.where((p0 > 0) & (p1 > 0), -p0, p0) + np.where((p0 < 0) & (p1 < 0), -p1, p1) * prey
        if self.predator_slope is not None:
            logit = logit + self.predator_slope * predator
        return np.asarray(self.height / (1 + np.exp(-logit)))


class Richards(ExponentialSuitability):
    """The exponential curve to the power `1 / p4`."""

    asymmetry: ep.Array = _shape("1", "p4", gt=0)

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        return np.asarray(super().curve(prey, predator) ** (1 / self.asymmetry))


class Andersen(SuitabilityCurve):
    """A lopsided bell in `z = ln(L / l)`: `p0 + p2 exp(−(z − p1)² / w)`."""

    needs_predator: ClassVar[bool] = True

    floor: ep.Array = _shape("1", "value far from the preferred size, p0", default=0.0)
    log_ratio: ep.Array = _shape("1", "preferred log of predator over prey length, p1")
    height: ep.Array = _shape("1", "height of the bell, p2", default=1.0, ge=0)
    small_width: ep.Array = _shape("1", "w for prey smaller than preferred, p3", gt=0)
    large_width: ep.Array = _shape("1", "w for prey larger than preferred, p4", gt=0)

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        beyond = np.log(predator / prey) - self.log_ratio
        width = np.where(beyond > 0, self.small_width, self.large_width)
        return np.asarray(self.floor + self.height * np.exp(-(beyond**2) / width))


class AndersenFleet(Andersen):
    """The Andersen curve, with a parameter in place of the predator's length."""

    needs_predator: ClassVar[bool] = False

    length: ep.Array = _shape("cm", "stands for the predator's length, p5", gt=0)

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        return super().curve(prey, self.length)


class GammaSuitability(SuitabilityCurve):
    """A gamma curve with its peak of 1 at the length `(p0 − 1) p1 p2`, as for a gill net."""

    shape: ep.Array = _shape("1", "p0", gt=1)
    scale: ep.Array = _shape("1", "p1", gt=0)
    mesh: ep.Array = _shape("cm", "mesh size, p2", gt=0)

    def curve(self, prey: ep.Array, predator: ep.Array) -> ep.Array:
        relative = prey / ((self.shape - 1) * self.scale * self.mesh)
        return np.asarray(np.exp((self.shape - 1) * (np.log(relative) + 1 - relative)))
