"""What is to be fitted, as the user says it, and the scales on which it is searched."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.fields import Bounds
from epocpy.errors import ModelError, unknown

TRANSFORMS = ("log", "logit", "linear")
_FURTHEST = 25.0  # on a log or logit scale; beyond it, numbers cannot be told from their bound


def _names(given: Any) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


@attrs.frozen(eq=False)
class Parameter:
    """A field, a load option or a component's parameter to be fitted. Several keys share their values.

    `by` names the axes with a value for each label, "time" and "season" included; by default, those
    along which the field was given values, and those in `at`. `at` picks labels, `{"area": ["north"]}`,
    and leaves the rest as they are. With `multiplier`, what is fitted is a factor on the given values.
    `low` and `high` narrow the declared bounds. `prior` is a frozen scipy distribution. The parameter
    is held at its `start` until its `phase`.
    """

    keys: tuple[str, ...] = attrs.field(converter=_names)
    start: Any = None
    low: float | None = None
    high: float | None = None
    prior: Any = None
    phase: int = 1
    by: str | Sequence[str] | None = None
    at: Mapping[str, Any] = attrs.field(factory=dict)
    multiplier: bool = False
    transform: str | None = None
    name: str | None = None

    @property
    def label(self) -> str:
        return self.name or self.keys[0] + " multiplier" * self.multiplier

    def problems(self) -> Iterable[str]:
        for side in ("low", "high"):
            if (bound := getattr(self, side)) is not None and (
                not isinstance(bound, Real) or math.isnan(bound)
            ):
                yield f"found {side}={bound!r}; expected a number"
        if self.prior is not None and not (hasattr(self.prior, "logpdf") and hasattr(self.prior, "support")):
            yield f"found prior={self.prior!r}; expected a distribution, such as scipy.stats.norm(0.3, 0.1)"
        if not isinstance(self.phase, Integral) or self.phase < 1:
            yield f"found phase={self.phase!r}; expected a whole number, 1 or more"
        if self.transform is not None and self.transform not in TRANSFORMS:
            yield unknown("transform", self.transform, TRANSFORMS)
        if not isinstance(self.at, Mapping):
            yield f"found at={self.at!r}; expected labels by axis, like {{'area': ['north']}}"


def listed(parameters: Any) -> list[Parameter]:
    """From keys and `Parameter`s; or from a mapping of keys to a start, `(low, high)` or arguments."""
    if isinstance(parameters, Mapping):
        found = [_from_item(key, given) for key, given in parameters.items()]
    else:
        many = isinstance(parameters, Iterable) and not isinstance(parameters, str)
        found = [
            Parameter(one) if isinstance(one, str) else one for one in (parameters if many else [parameters])
        ]
    if not found or not all(isinstance(one, Parameter) and one.keys for one in found):
        raise ModelError(f"found parameters={parameters!r:.80}; expected keys such as ['krill.rate']")
    if problems := [f"{one.label}: {problem}" for one in found for problem in one.problems()]:
        raise ModelError(problems)
    return found


def _from_item(key: Any, given: Any) -> Parameter:
    if isinstance(given, Mapping):
        arguments = [field.name for field in attrs.fields(Parameter)][1:]
        if wrong := [name for name in given if name not in arguments]:
            raise ModelError(f"{key}: {unknown('argument', name, arguments)}" for name in wrong)
        return Parameter(key, **given)
    if isinstance(given, tuple) and len(given) == 2:
        return Parameter(key, low=given[0], high=given[1])
    return Parameter(key, prior=given) if hasattr(given, "logpdf") else Parameter(key, given)


@attrs.frozen
class Coordinate:
    """One fitted number. `floor` and `ceiling` are the ends of its scale; `low` and `high` its bounds."""

    name: str
    unit: str
    start: float
    low: float
    high: float
    transform: str
    floor: float
    ceiling: float
    size: float  # of a unit step, on a linear scale
    parameter: Parameter

    @classmethod
    def of(
        cls, parameter: Parameter, name: str, unit: str, start: float, declared: Bounds, *, given: bool
    ) -> Coordinate:
        """`given` says that the user chose the start, so that it may not be moved within the bounds."""
        floor = max((b for b in (declared.ge, declared.gt) if b is not None), default=-math.inf)
        ceiling = min((b for b in (declared.le, declared.lt) if b is not None), default=math.inf)
        support = (-math.inf, math.inf) if parameter.prior is None else parameter.prior.support()
        low = max(floor, float(support[0]), -math.inf if parameter.low is None else parameter.low)
        high = min(ceiling, float(support[1]), math.inf if parameter.high is None else parameter.high)
        if not low < high:
            raise ModelError(f"its bounds leave no room: from {low:g} to {high:g}")
        if not (low <= start <= high and declared.low <= start <= declared.high):
            if given or not math.isfinite(high - low):
                raise ModelError(f"it starts at {start:g}; expected a start between {low:g} and {high:g}")
            start = math.sqrt(low * high) if low > 0 else (low + high) / 2
        if floor == -math.inf and ceiling == math.inf and low >= 0:
            floor = 0.0
        transform = parameter.transform
        if transform == "logit":
            floor, ceiling = low, high
        elif transform == "log":
            floor, ceiling = floor if math.isfinite(floor) else 0.0, math.inf
        ends = math.isfinite(floor) + math.isfinite(ceiling)
        inside = floor < start < ceiling
        if transform is None:
            transform = ("linear", "log", "logit")[ends] if inside else "linear"
        elif transform != "linear" and not (inside and (transform == "log" or ends == 2)):
            raise ModelError(
                f"a {transform} scale needs a start strictly within finite bounds; found {start:g}"
            )
        if transform == "linear":
            low, high = _within(low, declared.gt, 1), _within(high, declared.lt, -1)
        else:
            low = max(low, floor)
        size = (
            min(abs(start) or 1.0, (high - low) / 4) if start or math.isinf(high - low) else (high - low) / 4
        )
        return cls(name, unit, start, low, high, transform, floor, ceiling, size, parameter)

    def scaled(self, value: Any) -> Array:
        value = np.asarray(value, dtype=float)
        if self.transform == "linear":
            return np.asarray(value / self.size)
        with np.errstate(divide="ignore"):
            above = np.log(value - self.floor) if math.isfinite(self.floor) else 0.0
            below = np.log(self.ceiling - value) if math.isfinite(self.ceiling) else 0.0
        return np.asarray(above - below)

    def value(self, x: Array) -> Array:
        if self.transform == "linear":
            value = x * self.size
        elif self.transform == "logit":
            value = self.floor + (self.ceiling - self.floor) / (1 + np.exp(-x))
        else:
            value = self.floor + np.exp(x) if math.isfinite(self.floor) else self.ceiling - np.exp(-x)
        return np.asarray(np.minimum(np.maximum(value, self.low), self.high))

    def slope(self, x: Array) -> Array:
        """How fast the value changes along the scale."""
        if self.transform == "linear":
            return np.full(np.shape(x), self.size)
        if self.transform == "logit":
            return np.asarray((self.ceiling - self.floor) / (2 + 2 * np.cosh(x)))
        return np.asarray(np.exp(x if math.isfinite(self.floor) else -x))

    @property
    def box(self) -> tuple[float, float]:
        low, high, start = self.scaled([self.low, self.high, self.start]).tolist()
        if self.transform == "linear":
            return low, high
        middle = 0.0 if self.transform == "logit" else start
        return min(max(low, middle - _FURTHEST), start), max(min(high, middle + _FURTHEST), start)


def _within(bound: float, excluded: float | None, inwards: int) -> float:
    return bound + inwards * 1e-12 * (abs(bound) or 1.0) if bound == excluded else bound


class Scale:
    """All the fitted numbers, and the way between their values and points `(candidate, parameter)`."""

    def __init__(self, coordinates: Sequence[Coordinate]) -> None:
        self.coordinates = list(coordinates)
        self.names = [one.name for one in coordinates]
        self.start: Array = np.array([one.scaled(one.start) for one in coordinates])
        self.low, self.high = np.array([one.box for one in coordinates]).T
        self.phases: Array = np.array([one.parameter.phase for one in coordinates])
        self._priors: dict[int, tuple[Any, list[int]]] = {}
        for index, one in enumerate(coordinates):
            if (prior := one.parameter.prior) is not None:
                self._priors.setdefault(id(prior), (prior, []))[1].append(index)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def has_priors(self) -> bool:
        return bool(self._priors)

    def index(self, name: str) -> int:
        if name not in self.names:
            raise ModelError(unknown("fitted parameter", name, self.names))
        return self.names.index(name)

    def values(self, x: Array) -> Array:
        return np.stack([one.value(x[..., i]) for i, one in enumerate(self.coordinates)], axis=-1)

    def slopes(self, x: Array) -> Array:
        return np.stack([one.slope(x[..., i]) for i, one in enumerate(self.coordinates)], axis=-1)

    def prior_scores(self, x: Array) -> Array:
        """Minus the log prior density of each value; 0 where there is no prior."""
        scores = np.zeros(x.shape)
        if self._priors:
            values = self.values(x)
            for prior, columns in self._priors.values():
                scores[:, columns] = -prior.logpdf(values[:, columns])
        return scores

    def prior_curvature(self, x: Array, step: float = 1e-3) -> Array:
        scores = self.prior_scores
        with np.errstate(invalid="ignore"):
            bend = (scores(x + step) - 2 * scores(x) + scores(x - step)) / step**2
        inside = (x - step > self.low) & (x + step < self.high) & np.isfinite(bend)
        return np.where(inside, np.maximum(bend, 0.0), 0.0)

    def log_volume(self, x: Array) -> Array:
        """What turns a density of values into one of points. A log scale with no prior is left uniform."""
        counted = [one.parameter.prior is not None or one.transform == "logit" for one in self.coordinates]
        return np.asarray(np.log(self.slopes(x))[:, counted].sum(axis=1))

    def region(self, spread: float) -> tuple[Array, Array]:
        """Where to look: up to each bound that the user gave, and else `spread` from the start."""
        low, high = np.maximum(self.start - spread, self.low), np.minimum(self.start + spread, self.high)
        for index, one in enumerate(self.coordinates):
            ends = one.scaled([one.low, one.high])
            if one.parameter.low is not None and np.isfinite(ends[0]):
                low[index] = self.low[index]
            if one.parameter.high is not None and np.isfinite(ends[1]):
                high[index] = self.high[index]
        return low, high
