"""Many fits at once: the points of a profile, and data sets simulated from a fit."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.errors import ModelError, ModelWarning
from epocpy.experiments.fitting.curvature import hessians
from epocpy.experiments.fitting.objective import Objective
from epocpy.experiments.fitting.optimiser import Minima, minimise
from epocpy.experiments.members import whole_number

if TYPE_CHECKING:
    import pandas as pd

    from epocpy.experiments.fitting.estimate import Fit


@attrs.frozen(eq=False)
class Profile:
    """How far the least objective rises above the fit's with one parameter held at each of `values`."""

    name: str
    values: Array
    rise: Array

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """The likelihood-ratio interval. An end that the profile does not reach is NaN."""
        height = NormalDist().inv_cdf(0.5 + level / 2)
        roots = np.sqrt(2 * np.maximum(self.rise, 0))  # nearly straight on each side
        inside = np.flatnonzero(roots <= height)

        def crossing(inner: int, outer: int) -> float:
            if not 0 <= outer < len(roots) or not np.isfinite(roots[outer]):
                return math.nan
            return float(np.interp(height, roots[[inner, outer]], self.values[[inner, outer]]))

        if not len(inside):
            return math.nan, math.nan
        return crossing(inside[0], inside[0] - 1), crossing(inside[-1], inside[-1] + 1)


def _descend(problem: Objective, points: Array, free: Array | None = None) -> Minima:
    scale = problem.scale
    stiffness = scale.prior_curvature if scale.has_priors else None
    return minimise(problem, points, scale.low, scale.high, free=free, stiffness=stiffness, tolerance=1e-7)


def profile(fit: Fit, name: str, values: Sequence[float] | None, count: int) -> Profile:
    scale = fit.problem.scale
    index = scale.index(name)
    one, covariance = scale.coordinates[index], np.nan_to_num(fit.shape.covariance[index])
    if values is None:
        reach = min(3.5 * math.sqrt(covariance[index]), 4.0) or 3.0
        centre = (
            fit.point[index]
            if covariance[index]
            else np.clip(fit.point[index], *(scale.start[index] + [-3, 3]))
        )
        ends = np.clip([centre - reach, centre + reach], scale.low[index], scale.high[index])
        held = np.linspace(ends[0], ends[1], whole_number("points", count, 3))
    else:
        if not len(values) or not all(one.low <= value <= one.high for value in values):
            raise ModelError(f"{name}: expected values to profile from {one.low:g} to {one.high:g}")
        held = np.clip(one.scaled(np.sort(values)), scale.low[index], scale.high[index])
    # Each point starts twice: at the estimate, and along the valley that the Hessian shows.
    along = fit.point + np.outer(held - fit.point[index], covariance / (covariance[index] or 1.0))
    points = np.vstack([along, np.tile(fit.point, (len(held), 1))])
    points[:, index] = np.tile(held, 2)
    found = _descend(fit.problem, points, np.arange(len(scale)) != index)
    rise = found.value.reshape(2, -1).min(axis=0) - fit.objective
    if rise.min() < -0.01:
        warnings.warn(
            f"the profile of {name!r} found an objective lower than the fit's by {-rise.min():.3g}, at "
            f"{one.value(held[rise.argmin()]):.6g}; fit again from there, or with more starts",
            ModelWarning,
            stacklevel=3,
        )
    return Profile(name, one.value(held), rise)


@attrs.frozen(eq=False)
class SelfTest:
    """Estimates and Hessian intervals `(trial, parameter)` from simulated data; NaN where there is none."""

    names: Sequence[str]
    truth: Array
    estimates: Array
    low: Array
    high: Array

    @property
    def coverage(self) -> dict[str, float]:
        """The share of all trials whose interval holds the truth. One with no interval is a miss."""
        covered = (self.low <= self.truth) & (self.truth <= self.high)
        return dict(zip(self.names, covered.mean(axis=0).tolist(), strict=True))

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        columns = {
            "truth": self.truth,
            "median": np.nanmedian(self.estimates, axis=0),
            "sd": np.nanstd(self.estimates, axis=0),
            "coverage": list(self.coverage.values()),
            "without interval": np.isnan(self.low).sum(axis=0),
        }
        return pd.DataFrame(columns, pd.Index(self.names, name="parameter"))


def self_test(fit: Fit, trials: int, quantile: float, random: np.random.Generator) -> SelfTest:
    scale = fit.problem.scale
    truth = np.tile(fit.point, (whole_number("trials", trials, 1), 1))
    batches = [
        {name: one.simulate(result, random) for name, one in components.items() if not one.is_penalty}
        for _, result, components in fit.problem.results(truth)
    ]
    problem = fit.problem.with_data(
        {name: np.vstack([batch[name] for batch in batches]) for name in batches[0]}
    )
    found = _descend(problem, truth)
    _, matrices = hessians(problem, found.x, np.ones(len(scale), dtype=bool), scale.low, scale.high)
    usable = found.settled & np.isfinite(matrices).all(axis=(1, 2))
    usable[usable] = np.linalg.eigvalsh(matrices[usable])[:, 0] > 0
    reach = np.full(truth.shape, np.nan)
    reach[usable] = quantile * np.sqrt(np.linalg.inv(matrices[usable]).diagonal(axis1=1, axis2=2))
    estimates = np.where(found.settled[:, None], scale.values(found.x), np.nan)
    with np.errstate(over="ignore"):
        low, high = scale.values(found.x - reach), scale.values(found.x + reach)
    return SelfTest(scale.names, scale.values(fit.point), estimates, low, high)
