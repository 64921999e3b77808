"""Short runs of the real engine with trial values, as solvers need them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.clock import schedule
from epocpy.core.element import Output, Recording
from epocpy.core.fields import Bounds
from epocpy.engine.execution import batch_size, execute
from epocpy.engine.failures import Failure
from epocpy.engine.layout import Layout
from epocpy.engine.plan import ElementPlan
from epocpy.engine.records import allocate
from epocpy.errors import ModelError
from epocpy.experiments.newton import Roots, newton
from epocpy.experiments.scenarios import ScenarioGroup


class Trials:
    """Runs a group's scenarios without chance, and gives the named fields at the start and at the end."""

    def __init__(self, group: ScenarioGroup, watched: Sequence[str]) -> None:
        plan = group.plan
        self.group, self.watched = group, [group.slot(key).key for key in watched]
        ends = ElementPlan(
            "", Output(""), plan.universe.space, [plan.start, plan.end], None, Output(""), schedule("never")
        )
        self._layout = Layout(plan, [(ends, Recording(tuple(self.watched), flows=False))])
        self.failures: list[Failure] = []  # of the latest call

    def __call__(self, rows: Array, values: Mapping[str, Array]) -> tuple[Array, Array]:
        """For members from these rows of the group: all watched numbers side by side, first and last."""
        job = self.group.job(self._layout, rows, np.zeros(len(rows), dtype=int), 0, values, calm=True)
        arrays, size = allocate(self._layout, len(job)), batch_size(self._layout)
        self.failures = []
        for first in range(0, len(job), size):
            part = slice(first, first + size)
            self.failures += execute(job[part], {key: array[part] for key, array in arrays.items()}).failures
        both = np.concatenate([arrays[key].reshape(len(job), -1, 2) for key in self.watched], axis=1)
        return both[..., 0], both[..., 1]


@attrs.frozen(eq=False)
class Unknown:
    """A field to solve for, on a scale where steps of about 1 make sense and its bounds cannot be crossed."""

    key: str
    guess: Array  # (scenario, area, ...), with 1 along any axis that shares a value
    bounds: Bounds

    @property
    def width(self) -> int:
        return math.prod(self.guess.shape[1:])

    @property
    def _limits(self) -> tuple[float | None, float | None]:
        bounds = self.bounds
        return bounds.gt if bounds.ge is None else bounds.ge, bounds.lt if bounds.le is None else bounds.le

    def value(self, x: Array, rows: Array) -> Array:
        """The field for unknowns `x`, which are 0 at the guess. A guess on a bound stays there."""
        (low, high), guess = self._limits, self.guess[rows]
        x = x.reshape(guess.shape)
        if low is not None and high is not None:
            above = (guess - low) * np.exp(x)
            return np.asarray(low + (high - low) * above / (above + high - guess))
        if (bound := high if low is None else low) is not None:
            return np.asarray(bound + (guess - bound) * np.exp(x))
        return np.asarray(guess + x * np.where(guess == 0, 1.0, np.abs(guess)))


def values_of(unknowns: Sequence[Unknown], x: Array, rows: Array) -> dict[str, Array]:
    parts = np.split(x, np.cumsum([unknown.width for unknown in unknowns])[:-1], axis=1)
    return {unknown.key: unknown.value(part, rows) for unknown, part in zip(unknowns, parts, strict=True)}


def relative_change(first: Array, last: Array) -> Array:
    size = np.where(first == 0, np.abs(last), np.abs(first))
    return np.asarray((last - first) / np.where(size == 0, 1.0, size))


def solve_level(
    trials: Trials, unknowns: Sequence[Unknown], tolerance: float, max_iterations: int = 60
) -> Roots:
    """Find the unknowns with which the watched fields end as they began."""

    def imbalance(x: Array, rows: Array) -> Array:
        return relative_change(*trials(rows, values_of(unknowns, x, rows)))

    start = np.zeros((len(trials.group), sum(unknown.width for unknown in unknowns)))
    return newton(
        imbalance, start, tolerance=tolerance, max_iterations=max_iterations, longest_step=1.0, polish=True
    )


def balanced(
    group: ScenarioGroup, key: str, guess: Array, level: Sequence[str], tolerance: float = 3e-7
) -> Array:
    """For a rule of `Universe.derive`: the field with which those in `level` end the run as they began.

    `group` is usually a short variant of the scenarios. Those with no answer get NaN, and so fail; if
    none has one, that is an error.
    """
    slot = group.slot(key)
    trials, unknown = Trials(group, level), Unknown(slot.key, guess, slot.declared.bounds)
    roots = solve_level(trials, [unknown], tolerance)
    if not roots.converged.any():
        cause = f" ({trials.failures[0]})" if trials.failures else ""
        raise ModelError(
            f"{key}: no value was found that keeps {', '.join(level)} level; {roots.reasons[0]}{cause}"
        )
    values = unknown.value(roots.x, np.arange(len(group)))
    values[~roots.converged] = np.nan
    return values
