"""`ep.fit`: starts, phases and the search, and the verdict on where it ended."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.universe import Universe
from epocpy.errors import ModelError, ModelWarning, listing, unknown
from epocpy.experiments.fitting.curvature import LEVEL, Shape, examine
from epocpy.experiments.fitting.estimate import Fit
from epocpy.experiments.fitting.objective import Objective
from epocpy.experiments.fitting.optimiser import OUT_OF_ROUNDS, Minima, minimise
from epocpy.experiments.members import whole_number

METHODS = ("quasi-newton", "evolution")
_MOST_RESTARTS = 4


def fit(
    universe: Universe,
    parameters: Any,
    data: Any,
    *,
    method: str = "quasi-newton",
    starts: int = 1,
    spread: float = 1.0,
    seed: int = 0,
    iterations: int = 300,
    luck: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Fit:
    """Fit `parameters` (keys or `ep.Parameter`s) of a universe to `data` (likelihood components).

    The first of the `starts` is the values given. The others, and the population of the "evolution"
    method, lie within the bounds given, or else within `spread` of it on the fitting scale; `seed` places
    them. Runs have no chance in them, unless `luck` gives a seed for all candidates to share. `progress`
    is called with the best objective so far.

    If the data and the run do not overlap, or every candidate fails, it raises `ep.ModelError`. If the
    search does not end at one well-defined minimum, it warns, and the fit's `converged` is false.
    """
    if method not in METHODS:
        raise ModelError(unknown("method", method, METHODS))
    if not 0 < spread < np.inf:
        raise ModelError(f"found spread={spread!r}; expected a number above 0")
    starts, iterations = whole_number("starts", starts, 1), whole_number("iterations", iterations, 1)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    objective = Objective(universe, parameters, data, luck)
    scale = objective.scale

    def descend(points: Array, free: Array | None = None) -> Minima:
        return minimise(
            objective,
            points,
            scale.low,
            scale.high,
            free=free,
            stiffness=scale.prior_curvature if scale.has_priors else None,
            max_iterations=iterations,
            watcher=progress,
        )

    points, rounds = _starts(objective, starts, spread, random), np.zeros(starts, dtype=int)
    for phase in np.unique(scale.phases):
        free = scale.phases <= phase
        if method == "evolution":
            points[0] = _evolved(objective, points[0], free, spread, iterations, random)
        found = descend(points, free)
        points, rounds = found.x, rounds + found.rounds
    best = int(found.value.argmin())
    shape = examine(objective, points[best], found.value[best])
    for _ in range(_MOST_RESTARTS):
        if shape.lower is None or found.status[best] == OUT_OF_ROUNDS:
            break
        again = descend(shape.lower[None])
        points[best], found.value[best], found.status[best] = again.x[0], again.value[0], again.status[0]
        rounds[best] += again.rounds[0]
        shape = examine(objective, points[best], found.value[best])
    found.rounds = rounds
    converged, message = _verdict(objective, shape, found.status[best] == OUT_OF_ROUNDS, iterations)
    if not converged:
        warnings.warn(f"the fit did not converge: {message}", ModelWarning, stacklevel=2)
    return Fit(objective, found, shape, method, converged, message)


def _scattered(low: Array, high: Array, count: int, random: np.random.Generator) -> Array:
    from scipy.stats import qmc

    return np.asarray(low + (high - low) * qmc.LatinHypercube(len(low), seed=random).random(count))


def _starts(objective: Objective, count: int, spread: float, random: np.random.Generator) -> Array:
    """Points at which the model runs. One that fails gives way to the best of a wider scatter."""
    scale = objective.scale
    points = np.tile(scale.start, (count, 1))
    if count > 1:
        points[1:] = _scattered(*scale.region(spread), count - 1, random)
    failed, tried = ~np.isfinite(objective(points).total), count
    for width in (1, 0.3, 3):
        if not failed.any():
            break
        spare = _scattered(*scale.region(spread * width), 8 * int(failed.sum()) + 32, random)
        values, tried = objective(spare).total, tried + len(spare)
        usable = np.argsort(values)[: min(np.isfinite(values).sum(), failed.sum())]
        mended = np.flatnonzero(failed)[: len(usable)]
        points[mended], failed[mended] = spare[usable], False
    if failed.all():
        raise ModelError(f"every one of the {tried} candidates tried has failed: {objective.why_failed()}")
    return points


def _evolved(
    objective: Objective, x: Array, free: Array, spread: float, generations: int, random: np.random.Generator
) -> Array:
    from scipy.optimize import differential_evolution

    low, high = objective.scale.region(3 * spread)
    low, high = np.minimum(low, x)[free], np.maximum(high, x)[free]

    def scores(population: Array) -> Array:
        points = np.tile(x, (population.shape[1], 1))
        points[:, free] = population.T
        return objective(points).total

    search: Any = differential_evolution
    population = np.vstack([x[free], _scattered(low, high, max(40, min(15 * len(low), 400)), random)])
    with np.errstate(invalid="ignore"):
        found = search(
            scores,
            np.column_stack([low, high]),
            init=population,
            maxiter=generations,
            tol=0,
            atol=0.05,
            seed=random,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
    best = x.copy()
    best[free] = found.x
    return best


def _verdict(objective: Objective, shape: Shape, exhausted: bool, iterations: int) -> tuple[bool, str]:
    names = np.array(objective.scale.names)
    if shape.cliff.any():
        return False, (
            f"the search stopped where the least change in {listing(names[shape.cliff])} makes the model "
            f"fail ({objective.why_failed()})"
        )
    if exhausted and shape.remaining > LEVEL:
        return False, f"the objective was still falling after the limit of {iterations} iterations"
    if shape.flat.any():
        how = "it" if shape.flat.sum() == 1 else "some combination of them"
        return False, (
            f"the data do not identify {listing(names[shape.flat])}: the objective is flat along {how}; "
            "hold a value fixed, give a prior, or add data"
        )
    if shape.remaining > 10 * LEVEL:
        return False, (
            "no step lowered the objective further, but its slope is not zero; "
            "the model may have a kink here, as when a catch or a ration meets its cap"
        )
    pressed = f", with {listing(names[shape.bound != 0])} on a bound" if shape.bound.any() else ""
    return True, f"the objective stopped falling at a minimum{pressed}"
