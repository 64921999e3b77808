"""A quasi-Newton search that advances many problems in step, so that each round is two batches.

scipy's minimisers ask for one point at a time. Here the problems are starts, points of a profile, simulated
data sets or the members of a management loop, and a round costs little more for all of them than for one.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from epocpy.core.arrays import Array

GRADIENT_STEP = 1e-5
LONGEST_STEP = 3.0
_FRACTIONS = np.array([1.0, 0.5, 0.2, 0.04])  # of the longest step tried
_PATIENCE = 20  # rounds, after which trial steps are corrected too
SETTLED, STALLED, OUT_OF_ROUNDS, FAILED = range(4)


@attrs.frozen(eq=False)
class Scores:
    """The objective at each point, and any residuals with the spreads that they were divided by."""

    total: Array
    residuals: Array
    spreads: Array


# Points (candidate, parameter), and the problem that each belongs to.
Function = Callable[[Array, Array], Scores]


@attrs.frozen(eq=False)
class Slopes:
    value: Array
    gradient: Array
    curvature: Array  # along each axis
    information: Array  # the Gauss-Newton matrix of the residuals
    pull: Array  # times a nearby point's residuals and spreads, the gradient there


@attrs.define(eq=False)
class Minima:
    x: Array
    value: Array
    status: Array
    rounds: Array

    @property
    def settled(self) -> Array:
        return np.asarray(self.status == SETTLED)


def difference_steps(curvature: Array) -> Array:
    """A thousandth of a standard deviation at most: a stock near collapse is that sensitive."""
    return np.asarray(np.clip(1e-3 / np.sqrt(np.abs(curvature) + 1.0), 1e-10, GRADIENT_STEP))


def slopes(
    function: Function,
    x: Array,
    problems: Array,
    free: Array,
    low: Array,
    high: Array,
    steps: Array | float = GRADIENT_STEP,
) -> Slopes:
    """Central differences in one batch; one-sided beside a bound or a candidate that fails."""
    count, width = x.shape
    row, column = np.nonzero(free)
    centre, pairs = x[row, column], np.arange(len(row))
    up, down, step = x[row], x[row], np.broadcast_to(steps, x.shape)[row, column]
    up[pairs, column] = np.minimum(centre + step, np.broadcast_to(high, x.shape)[row, column])
    down[pairs, column] = np.maximum(centre - step, np.broadcast_to(low, x.shape)[row, column])
    scores = function(np.vstack([x, up, down]), np.concatenate([problems, problems[row], problems[row]]))
    total = scores.total
    above, below = (
        np.where(np.isfinite(total[at]), at, row) for at in (count + pairs, count + len(row) + pairs)
    )
    ahead = np.where(above == row, 0.0, up[pairs, column] - centre)
    behind = np.where(below == row, 0.0, centre - down[pairs, column])
    span = np.where(ahead + behind > 0, ahead + behind, np.inf)
    gradient, curvature = np.zeros(x.shape), np.zeros(x.shape)
    jacobian = np.zeros((count, width, scores.residuals.shape[1]))
    with np.errstate(all="ignore"):
        gradient[row, column] = (total[above] - total[below]) / span
        rises = (total[above] - total[row]) / ahead + (total[below] - total[row]) / behind
        curvature[row, column] = 2 * rises / span
        raw = scores.residuals * scores.spreads
        jacobian[row, column] = (raw[above] - raw[below]) / (span[:, None] * scores.spreads[row])
    gradient, curvature, jacobian = (
        np.where(np.isfinite(a), a, 0.0) for a in (gradient, curvature, jacobian)
    )
    with np.errstate(all="ignore"):
        pull = np.nan_to_num(jacobian / scores.spreads[:count, None])
    return Slopes(total[:count], gradient, curvature, jacobian @ jacobian.swapaxes(1, 2), pull)


def minimise(
    function: Function,
    start: Array,
    low: Array,
    high: Array,
    *,
    free: Array | None = None,
    stiffness: Callable[[Array], Array] | None = None,
    tolerance: float = 1e-9,
    max_iterations: int = 300,
    watcher: Callable[[float], object] | None = None,
) -> Minima:
    """Minimise from each row of `start`, within bounds, moving only what is `free`.

    Each round tries trust-region steps of several lengths on two models, BFGS and Gauss-Newton, and takes
    the best. `stiffness` gives curvature along each axis that the residuals do not show.
    """
    count, width = start.shape
    free = np.broadcast_to(True if free is None else free, start.shape)
    low, high = np.broadcast_to(low, start.shape), np.broadcast_to(high, start.shape)
    found = Minima(
        np.clip(start, low, high),
        np.full(count, np.inf),
        np.full(count, OUT_OF_ROUNDS),
        np.zeros(count, dtype=int),
    )
    gradient, moved = np.zeros(start.shape), np.zeros(start.shape)
    models = np.zeros((2, count, width, width))  # BFGS, Gauss-Newton
    reach, idle = np.ones(count), np.zeros(count, dtype=int)
    fresh, active = np.ones(count, dtype=bool), np.arange(count)
    stale, diagonal = active, np.arange(width)
    pulls: dict[int, Array] = {}
    for turn in range(max_iterations):
        if len(stale):
            nudges = difference_steps(models[1, stale][:, diagonal, diagonal])
            now = slopes(function, found.x[stale], stale, free[stale], low[stale], high[stale], nudges)
            information = now.information
            pulls.update(zip(stale.tolist(), now.pull, strict=True) if turn >= _PATIENCE - 5 else ())
            if stiffness is not None:
                information[:, diagonal, diagonal] += stiffness(found.x[stale])
            anew = information.copy()
            shown = information[:, diagonal, diagonal]
            anew[:, diagonal, diagonal] = np.where(shown > 0.1 * now.curvature, shown, np.abs(now.curvature))
            anew[:, diagonal, diagonal] += np.where(shown == 0, np.maximum(-now.curvature, 0.0), 0.0)
            before = np.where(fresh[stale, None, None], anew, models[0, stale])
            models[0, stale] = _updated(before, moved[stale], now.gradient - gradient[stale])
            models[1, stale], gradient[stale], found.value[stale] = information, now.gradient, now.value
        found.status[active[~np.isfinite(found.value[active])]] = FAILED
        active = active[found.status[active] == OUT_OF_ROUNDS]
        x, slope = found.x[active], gradient[active]
        open_ = free[active] & ~((x <= low[active]) & (slope > 0)) & ~((x >= high[active]) & (slope < 0))
        steps, promised = _steps(models[:, active], slope, open_, reach[active])
        small = tolerance * (1 + 1e-3 * np.abs(found.value[active]))
        # A model that promises nothing may be a poor one, so it is believed only after an idle round.
        done = ((promised < small) & (idle[active] > 0)) | (idle[active] > 3) | ~(slope * open_).any(axis=1)
        found.status[active[done]] = SETTLED
        active, x, steps, small = active[~done], x[~done], steps[~done], small[~done]
        if not len(active):
            break
        points = np.clip(x[:, None] + steps, low[active, None], high[active, None])
        tried = function(points.reshape(-1, width), np.repeat(active, steps.shape[1]))
        values = tried.total.reshape(len(x), -1)
        if turn >= _PATIENCE and tried.residuals.size:
            none = np.zeros((width, tried.residuals.shape[1]))
            pull = np.array(
                [own if (own := pulls.get(problem, none)).size else none for problem in active.tolist()]
            )
            box = low[active, None], high[active, None]
            _back_to_floor(
                function, active, points, tried, models[1, active], pull * free[active, :, None], box
            )
        best, rows = values.argmin(axis=1), np.arange(len(x))
        gain = found.value[active] - values[rows, best]
        better = gain > 0
        own_gain = found.value[active] - values[:, : steps.shape[1] // 2].min(axis=1)
        fresh[active] = (own_gain < 0.5 * gain) | (~better & ~fresh[active])
        idle[active] = np.where(gain < small, idle[active] + 1, 0)
        moved[active] = np.where(better[:, None], points[rows, best] - x, 0.0)
        shortest = np.linalg.norm(steps, axis=2)[:, len(_FRACTIONS) - 1]
        reach[active] = np.where(
            better,
            np.clip(4 * np.linalg.norm(moved[active], axis=1), 0.25 * reach[active], LONGEST_STEP),
            0.1 * shortest,
        )
        found.rounds[active] += 1
        found.status[active[~np.isfinite(values).any(axis=1) & (idle[active] > 3)]] = STALLED
        stale = active[better]
        found.x[stale], found.value[stale] = points[rows, best][better], values[rows, best][better]
        if watcher is not None:
            watcher(float(found.value.min()))
    return found


def _back_to_floor(
    function: Function,
    problems: Array,
    points: Array,
    tried: Scores,
    information: Array,
    pull: Array,
    box: tuple[Array, Array],
) -> None:
    """A straight step leaves a narrow valley that bends. Move each trial back across it, if that is lower."""
    count, trials, width = points.shape
    stiffest = information.diagonal(axis1=1, axis2=2).max(axis=1)
    damped = information + (1e-4 * stiffest + 1e-30)[:, None, None] * np.eye(width)
    moved, latest, values = points.copy(), tried, tried.total.reshape(count, trials)
    for _ in range(2):
        if latest.residuals.shape[1] != pull.shape[2]:
            return
        with np.errstate(all="ignore"):
            raw = (latest.residuals * latest.spreads).reshape(count, trials, -1)
            step = np.linalg.solve(damped, pull @ np.where(np.isfinite(raw), raw, 0.0).swapaxes(1, 2))
        moved = np.clip(moved - np.clip(np.nan_to_num(step), -1, 1).swapaxes(1, 2), *box)
        latest = function(moved.reshape(-1, width), np.repeat(problems, trials))
        lower = latest.total.reshape(count, trials) < values
        points[lower], values[lower] = moved[lower], latest.total.reshape(count, trials)[lower]


def _updated(matrix: Array, step: Array, change: Array) -> Array:
    """BFGS with Powell's damping, which keeps the matrix positive where the objective bends the wrong way."""
    pushed = (matrix @ step[..., None])[..., 0]
    expected, seen = (step * pushed).sum(axis=1), (step * change).sum(axis=1)
    usable = expected > 1e-300
    expected = np.where(usable, expected, 1.0)
    weak = seen < 0.2 * expected
    blend = np.where(weak, 0.8 * expected / np.where(weak, expected - seen, 1.0), 1.0)[:, None]
    change = blend * change + (1 - blend) * pushed
    seen = np.where(usable, (step * change).sum(axis=1), 1.0)
    update = (
        change[:, :, None] * change[:, None] / seen[:, None, None]
        - pushed[:, :, None] * pushed[:, None] / expected[:, None, None]
    )
    return np.asarray(matrix + np.where(usable[:, None, None], update, 0.0))


def _steps(models: Array, gradient: Array, open_: Array, reach: Array) -> tuple[Array, Array]:
    """Steps `(problem, trial, parameter)` for both models, and the fall that BFGS promises."""
    bends, axes = np.linalg.eigh(models * (open_[:, :, None] & open_[:, None]))
    bends = np.maximum(bends, 1e-14 * bends.max(axis=-1, keepdims=True, initial=0.0) + 1e-30)
    pull = np.einsum("mpij,pi->mpj", axes, -gradient * open_)
    newton = np.linalg.norm(pull / bends, axis=-1)
    radii = np.maximum(np.minimum(newton, reach)[..., None] * _FRACTIONS, 1e-100)[..., None]
    pull, bends = pull[:, :, None], bends[:, :, None]
    damping = np.maximum((np.abs(pull) / radii - bends).max(axis=-1, keepdims=True), 0.0)
    with np.errstate(all="ignore"):
        for _ in range(8):  # Newton's method on the reciprocal of the step's length, from below
            parts = pull / (bends + damping)
            length = np.linalg.norm(parts, axis=-1, keepdims=True)
            change = (
                (length / radii - 1) * length**2 / (parts**2 / (bends + damping)).sum(axis=-1, keepdims=True)
            )
            damping = damping + np.where(change > 0, change, 0.0)
    steps = np.einsum("mpij,mptj->mpti", axes, pull / (bends + damping)) * open_[:, None]
    # Where the objective levels off, a quadratic model falls short.
    steps = np.concatenate([steps, 2 * steps[:, :, :1]], axis=2)
    return np.concatenate(list(steps), axis=1), 0.5 * (pull**2 / bends)[0, :, 0].sum(axis=-1)
