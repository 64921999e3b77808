"""Newton's method for many problems at once, each of whose Jacobians is a single batch."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import Array

CONVERGED = "converged"
_NUDGE = 1e-7
_SHORTEST_STEP = 2.0**-12


@attrs.frozen(eq=False)
class Roots:
    """For each problem: where the search stopped, the residuals there, and why it stopped."""

    x: Array
    residuals: Array
    reasons: list[str]
    iterations: Array

    @property
    def converged(self) -> Array:
        return np.array([reason == CONVERGED for reason in self.reasons])


def newton(
    residuals: Callable[[Array, Array], Array],
    start: Array,
    *,
    tolerance: float = 1e-10,
    max_iterations: int = 60,
    longest_step: float = np.inf,
    polish: bool = False,
    limits: tuple[Any, Any] = (-np.inf, np.inf),
) -> Roots:
    """Solve `residuals(x, problems) = 0` for each row of `start`.

    `residuals` is given rows of unknowns and the problem that each belongs to, and returns a row for
    each, NaN where it has no value. Unknowns and residuals should both be scaled to about 1. With more
    residuals than unknowns, or a singular Jacobian, steps are those of least squares. No problem's
    path depends on any other's. With `polish`, one more step is taken unchecked once the tolerance is met,
    which about squares the error.
    """
    best = np.array(start, dtype=float)
    count, width = best.shape
    trial, step, length = best.copy(), np.zeros_like(best), np.ones(count)
    misses: Array = np.empty((count, 0))
    sizes, iterations = np.full(count, np.inf), np.zeros(count, dtype=int)
    reasons = [f"it had not converged after {max_iterations} iterations"] * count
    active = np.arange(count)
    nudges = np.vstack([np.zeros(width), _NUDGE * np.eye(width)])
    for _ in range(max_iterations):
        points = (trial[active, None] + nudges).reshape(-1, width)
        found = residuals(points, np.repeat(active, width + 1)).reshape(len(active), width + 1, -1)
        if not misses.size:
            misses = np.full((count, found.shape[2]), np.nan)
        going = []
        for problem, values in zip(active.tolist(), found, strict=True):
            iterations[problem] += 1
            size, reason = np.linalg.norm(values[0]), ""
            if size < sizes[problem] and (np.isfinite(values).all() or np.abs(values[0]).max() <= tolerance):
                best[problem], misses[problem], sizes[problem] = trial[problem], values[0], size
                if np.abs(values[0]).max() <= tolerance:
                    reason = CONVERGED
                    if polish and np.isfinite(values).all():
                        best[problem] += _step(values)
                else:
                    step[problem] = _step(values)
                    reach = np.abs(step[problem]).max()
                    length[problem] = min(1.0, longest_step / reach) if reach else 0.0
                    reason = "" if reach else "the unknowns have no effect on what is left to balance"
            elif np.isinf(sizes[problem]):
                reason = "the model fails at the first guess"
            else:
                length[problem] /= 4
                if (
                    length[problem] * np.abs(step[problem]).max() < _SHORTEST_STEP * _NUDGE
                    or length[problem] < _SHORTEST_STEP**2
                ):
                    reason = (
                        "no step from here reduces the imbalance"
                        if np.isfinite(values).all()
                        else "the model fails at every step from here"
                    )
            if reason:
                reasons[problem] = reason
            else:
                trial[problem] = np.clip(best[problem] + length[problem] * step[problem], *limits)
                going.append(problem)
        if not going:
            break
        active = np.array(going)
    return Roots(best, misses, reasons, iterations)


def _step(values: Array) -> Array:
    """Newton's step, from the residuals at a point and then at each nudge from it."""
    return np.asarray(np.linalg.lstsq((values[1:] - values[0]).T / _NUDGE, -values[0], rcond=1e-9)[0])
