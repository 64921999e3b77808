"""The Hessian at a point, and what it says: a minimum or not, on a bound, or flat in some direction."""

from __future__ import annotations

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.experiments.fitting.objective import Objective
from epocpy.experiments.fitting.optimiser import (
    GRADIENT_STEP,
    Function,
    Slopes,
    difference_steps,
    minimise,
    slopes,
)

LEVEL = 1e-4  # a change in the objective that is of no consequence
WIDEST = 100.0  # a standard deviation, on the fitting scale, beyond which the data say nothing
_COLLINEAR = 1e-7  # the least eigenvalue of the Hessian's correlation form that differences can resolve
_SUSPECT, _MOST_SUSPECTS = 1e-3, 4  # directions with smaller eigenvalues are checked
_NARROW = 1e-4
_LEAPS = np.array([-24.0, -8.0, -3.0, -1.0, 1.0, 3.0, 8.0, 24.0])


def hessians(function: Function, x: Array, free: Array, low: Array, high: Array) -> tuple[Slopes, Array]:
    """Each problem's slopes at its row of `x`, and its Hessian along the axes that are `free` in all."""
    count, columns = len(x), np.flatnonzero(free)
    problems, width = np.arange(count), len(columns)
    moving = np.broadcast_to(free, x.shape)
    first = slopes(function, x, problems, moving, low, high)
    if (nudges := difference_steps(first.curvature)).min() < 0.1 * GRADIENT_STEP:
        first = slopes(function, x, problems, moving, low, high, nudges)
    # A hundredth of a standard deviation is far above rounding, and within the quadratic region.
    rise = np.maximum(1e-4, 1e-7 * np.abs(first.value))[:, None]
    steps = np.clip(np.sqrt(rise / np.maximum(np.abs(first.curvature[:, columns]), 1e-12)), 1e-9, 1e-2)
    steps = np.maximum(np.minimum(steps, np.minimum(x - low, high - x)[:, columns]), 1e-9)
    row, column = np.triu_indices(width, 1)
    unit = np.eye(x.shape[1])[columns]
    scaled = np.zeros(x.shape)
    scaled[:, columns] = steps
    offsets = np.vstack([unit, unit[row] + unit[column]]) * scaled[:, None]
    points = x[:, None] + np.concatenate([offsets, -offsets], axis=1)
    values = function(points.reshape(-1, x.shape[1]), np.repeat(problems, points.shape[1])).total
    with np.errstate(invalid="ignore"):
        rises = (values.reshape(count, 2, -1) - first.value[:, None, None]).sum(axis=1)
        matrix = np.zeros((count, width, width))
        matrix[:, row, column] = (rises[:, width:] - rises[:, row] - rises[:, column]) / 2
    matrix += matrix.swapaxes(1, 2)
    matrix[:, np.arange(width), np.arange(width)] = rises[:, :width]
    return first, matrix / (steps[:, :, None] * steps[:, None])


@attrs.frozen(eq=False)
class Shape:
    """The objective about a point. `covariance` is on the fitting scale, and NaN where there is none."""

    bound: Array  # -1 on the lower bound, 1 on the upper, else 0
    flat: Array  # whether each parameter takes part in a direction that the data do not fix
    covariance: Array
    remaining: float  # the fall that Newton's method still expects; infinite at a saddle
    cliff: Array  # whether the model fails right beside the point along each axis
    lower: Array | None  # a better point, if one was met


def examine(objective: Objective, x: Array, value: float) -> Shape:
    scale, width = objective.scale, len(x)
    level = LEVEL * (1 + 1e-4 * abs(value))
    bound, lower = _leap(objective, x, value, level)
    free = bound == 0
    flat, cliff, covariance = (
        np.zeros(width, dtype=bool),
        np.zeros(width, dtype=bool),
        np.full((width, width), np.nan),
    )
    if lower is not None or not free.any():
        return Shape(bound, flat, covariance, 0.0 if lower is None else np.inf, cliff, lower)
    first, (matrix,) = hessians(objective, x[None], free, scale.low, scale.high)
    gradient = first.gradient[0, free]
    if not np.isfinite(matrix).all():
        alone = ~np.isfinite(matrix.diagonal())
        cliff[free] = alone if alone.any() else ~np.isfinite(matrix).all(axis=1)
        return Shape(bound, flat, covariance, np.inf, cliff, None)
    sizes = np.sqrt(np.maximum(np.abs(matrix.diagonal()), WIDEST**-2))
    bends, axes = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    resolved = _COLLINEAR
    information = (first.information[0] + np.diag(scale.prior_curvature(x[None])[0]))[np.ix_(free, free)]
    if bends[0] < _NARROW and np.allclose(
        information / np.outer(sizes, sizes), matrix / np.outer(sizes, sizes), atol=0.25
    ):
        # In so narrow a valley the residuals' slopes are more exact than second differences.
        (bends, axes), resolved = np.linalg.eigh(information / np.outer(sizes, sizes)), _COLLINEAR**2
    directions = axes / sizes[:, None]
    lengths = np.linalg.norm(directions, axis=0)
    loose = bends <= np.maximum(resolved, (lengths / WIDEST) ** 2)
    suspects = np.flatnonzero(~loose & (bends < _SUSPECT))[:_MOST_SUSPECTS]
    if len(suspects):
        reaches = np.zeros((len(suspects), width))
        reaches[:, free] = (directions[:, suspects] / np.sqrt(bends[suspects])).T
        loose[suspects] = _are_valleys(objective, x, value, reaches, free)
    shares = np.maximum(np.abs(axes), np.abs(directions) / lengths)
    flat[free] = (shares[:, loose] > 0.05).any(axis=1)
    inverse = (directions[:, ~loose] / bends[~loose]) @ directions[:, ~loose].T
    covariance[np.ix_(free, free)] = inverse
    covariance[flat], covariance[:, flat] = np.nan, np.nan
    # Newton's step, and steps both ways along whatever is level or bends down.
    moves = np.vstack(
        [-inverse @ gradient, (directions / lengths).T[loose], -(directions / lengths).T[loose]]
    )
    points = np.tile(x, (4 * len(moves), 1))
    points[:, free] += np.vstack([moves * fraction for fraction in (1, 0.3, 0.03, 0.003)])
    points = np.clip(points, scale.low, scale.high)
    values = objective(points).total
    lower = points[values.argmin()] if values.min() < value - 0.01 * level else None
    remaining = max(0.5 * float(gradient @ inverse @ gradient), value - float(values.min())) / (level / LEVEL)
    return Shape(bound, flat, covariance, remaining, cliff, lower)


def _are_valleys(objective: Objective, x: Array, value: float, reaches: Array, free: Array) -> Array:
    """Whether the objective stays level along each direction, given as one standard deviation.

    A level valley that bends has a little false curvature in the Hessian, so its floor is followed instead.
    """
    scale, leading = objective.scale, np.tile(np.abs(reaches).argmax(axis=1), 2)
    reaches, rows = np.vstack([reaches, -reaches]), np.arange(len(leading))
    lengths = np.abs(reaches[rows, leading])
    points = np.clip(x + reaches * np.minimum(1, 0.5 / lengths)[:, None], scale.low, scale.high)
    expected = 0.5 * ((points - x)[rows, leading] / lengths) ** 2
    moving = free & (np.arange(len(x)) != leading[:, None])
    floors = minimise(objective, points, scale.low, scale.high, free=moving, max_iterations=15).value
    return np.asarray((floors - value <= 0.02 * expected + 1e-12).reshape(2, -1).all(axis=0))


def _leap(objective: Objective, x: Array, value: float, level: float) -> tuple[Array, Array | None]:
    """Long steps along each axis. A log or logit scale hides both a bound and the way back from it."""
    scale, width = objective.scale, len(x)
    leaps = np.hstack([np.tile(_LEAPS, (width, 1)), np.outer(scale.start - x, [1, 0.75])])
    points = np.clip(x + leaps[..., None] * np.eye(width)[:, None], scale.low, scale.high)
    runs_before = objective.failures.copy()
    rises = objective(points.reshape(-1, width)).total.reshape(width, -1) - value
    objective.failures = runs_before  # these were meant to go too far
    bound = np.zeros(width, dtype=int)
    for index, one in enumerate(scale.coordinates):
        for side, end, edge, outward in (
            (-1, one.low, scale.low, slice(0, 4)),
            (1, one.high, scale.high, slice(4, 8)),
        ):
            pressed = abs(x[index] - edge[index]) < 1e-6 or (np.abs(rises[index, outward]) < level).all()
            if pressed and np.isfinite(end) and rises[index].max() > level:
                bound[index] = side
    best = np.unravel_index(rises.argmin(), rises.shape)
    return bound, points[best] if rises[best] < -level else None
