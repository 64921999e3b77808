"""Draws of the parameters: from the Hessian, by importance resampling, or by MCMC."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.universe import Universe
from epocpy.errors import ModelError, ModelWarning, listing
from epocpy.experiments.design import Scenarios
from epocpy.experiments.fitting.objective import Objective

if TYPE_CHECKING:
    import pandas as pd

    from epocpy.experiments.fitting.estimate import Fit

_DEGREES = 5  # of the t distribution that proposes, whose tails must be heavier than the posterior's
_FEWEST_EFFECTIVE = 50


@attrs.frozen(eq=False)
class Draws:
    """Equally likely sets of parameters. `effective` is the number of independent draws they are worth."""

    problem: Objective
    points: Array
    method: str
    effective: float
    doubt: str = ""  # why they should not be trusted, if so

    def __attrs_post_init__(self) -> None:
        if self.doubt:
            warnings.warn(self.doubt, ModelWarning, stacklevel=5)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.problem.scale.values(self.points), columns=self.problem.scale.names)

    def interval(self, name: str, level: float = 0.9) -> tuple[float, float]:
        values = self.problem.scale.values(self.points)[:, self.problem.scale.index(name)]
        low, high = np.quantile(values, [0.5 - level / 2, 0.5 + level / 2])
        return float(low), float(high)

    @property
    def scenarios(self) -> Scenarios:
        """A scenario for each draw, to give to `vary`."""
        return Scenarios(self.problem.settings(self.points))

    @property
    def universe(self) -> Universe:
        """The universe at the draws' centre, with the draws as its reference set."""
        centre = self.problem.settings(np.median(self.points, axis=0)[None])[0]
        model = self.problem.targets.universe.with_values(centre)
        model.roles["reference_set"] = self.scenarios
        return model

    def __repr__(self) -> str:
        return f"<{len(self):,} draws by {self.method}, worth {self.effective:,.0f} independent ones>"


def _log_density(problem: Objective, x: Array) -> Array:
    scale, density = problem.scale, np.full(len(x), -np.inf)
    inside = ((x >= scale.low) & (x <= scale.high)).all(axis=1)
    if inside.any():
        density[inside] = scale.log_volume(x[inside]) - problem(x[inside]).total
    return density


def _rough_shape(fit: Fit) -> tuple[Array, Array]:
    """A centre and covariance to begin from, made up for parameters on which the Hessian is silent."""
    scale, silent = fit.problem.scale, np.isnan(fit.shape.covariance.diagonal())
    covariance = np.nan_to_num(fit.shape.covariance) + np.diag(
        silent * np.minimum(1.0, (scale.high - scale.low) / 4) ** 2
    )
    centre = np.where(silent, np.clip(fit.point, scale.start - 3, scale.start + 3), fit.point)
    return centre, covariance


def normal_draws(fit: Fit, count: int, random: np.random.Generator) -> Draws:
    """Normal on the fitting scale, within the bounds. A parameter on a bound stays there."""
    if not fit.converged:
        raise ModelError(f"the Hessian gives no draws, since the fit did not converge: {fit.message}")
    scale, kept = fit.problem.scale, np.zeros((0, len(fit.point)))
    for _ in range(200):
        points = random.multivariate_normal(
            fit.point, np.nan_to_num(fit.shape.covariance), count, method="eigh"
        )
        points[:, fit.shape.bound != 0] = fit.point[fit.shape.bound != 0]
        kept = np.vstack([kept, points[((points >= scale.low) & (points <= scale.high)).all(axis=1)]])
        if len(kept) >= count:
            return Draws(fit.problem, kept[:count], "the Hessian", count)
    raise ModelError("nearly all normal draws fall outside the bounds; use method='mcmc'")


def resampled_draws(
    fit: Fit, count: int, random: np.random.Generator, proposals: int | None = None, rounds: int = 3
) -> Draws:
    """Propose from a t distribution, adapted in each of the `rounds`, and resample the last by importance."""
    from scipy.stats import multivariate_t

    _check_proper(fit)
    (centre, covariance), proposals = _rough_shape(fit), proposals or max(2000, 10 * count)
    for _ in range(max(rounds, 1)):
        proposal: Any = multivariate_t(centre, covariance, df=_DEGREES, seed=random, allow_singular=True)
        points = proposal.rvs(proposals).reshape(proposals, -1)
        log_weights = _log_density(fit.problem, points) - proposal.logpdf(points)
        if not np.isfinite(log_weights).any():
            raise ModelError(f"every one of the {proposals:,} proposals failed: {fit.problem.why_failed()}")
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        effective = float(1 / (weights**2).sum())
        trust = effective / (effective + 5 * len(centre))
        mean = weights @ points
        covariance = (1 - trust) * covariance + trust * (weights * (points - mean).T) @ (points - mean)
        centre = (1 - trust) * centre + trust * mean
    doubt = (
        f"the {proposals:,} proposals are worth only {effective:.0f} independent draws; "
        "raise proposals=, or use method='mcmc'"
    )
    chosen = points[random.choice(proposals, count, p=weights)]
    poor = effective < max(_FEWEST_EFFECTIVE, count / 4)
    return Draws(fit.problem, chosen, "importance resampling", min(effective, count), doubt * poor)


def markov_draws(
    fit: Fit, count: int, random: np.random.Generator, walkers: int | None = None, steps: int = 600
) -> Draws:
    """emcee's ensemble, each half of it one batch. The first half of the `steps` is discarded."""
    try:
        import emcee  # type: ignore[import-untyped]
    except ImportError:
        raise ModelError("MCMC needs the package emcee; install it with `pip install emcee`") from None
    _check_proper(fit)
    problem, width = fit.problem, len(fit.point)
    walkers = walkers or max(64, 4 * width)
    if walkers < max(2 * width, 4) or steps < 20:
        raise ModelError(f"expected {max(2 * width, 4)} walkers or more, and 20 steps or more")
    centre, covariance = _rough_shape(fit)
    spare = random.multivariate_normal(centre, covariance / 4, 8 * walkers, method="eigh")
    spare = np.where(spare < problem.scale.low, 2 * problem.scale.low - spare, spare)
    spare = np.where(spare > problem.scale.high, 2 * problem.scale.high - spare, spare)
    usable = spare[np.isfinite(_log_density(problem, spare))]
    if len(usable) < walkers:
        raise ModelError(f"too few candidates near the estimate can run: {problem.why_failed()}")
    moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)]
    sampler = emcee.EnsembleSampler(
        walkers, width, lambda x: _log_density(problem, x), moves=moves, vectorize=True
    )
    seeded = np.random.RandomState(random.integers(2**32)).get_state()
    sampler.run_mcmc(emcee.State(usable[:walkers], random_state=seeded), steps, skip_initial_state_check=True)
    chain = sampler.get_chain(discard=steps // 2)
    with np.errstate(invalid="ignore"):
        memory = float(np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=len(chain)).max())
    points = chain.reshape(-1, width)
    doubt = (
        f"the chains are only {len(chain) / memory:.0f} autocorrelation times long, so they may not have "
        "mixed; raise steps="
    )
    chosen = points[random.choice(len(points), count, replace=count > len(points))]
    return Draws(
        problem, chosen, "MCMC", min(len(points) / max(memory, 1), count), doubt * (len(chain) < 15 * memory)
    )


def _check_proper(fit: Fit) -> None:
    """A level objective on an endless scale has no distribution to draw from."""
    loose = [
        one.name
        for one, flat, side in zip(
            fit.problem.scale.coordinates, fit.shape.flat, fit.shape.bound, strict=True
        )
        if one.parameter.prior is None and one.transform != "logit"
        if not np.isfinite(
            one.scaled([one.low] * bool(flat or side < 0) + [one.high] * bool(flat or side > 0))
        ).all()
    ]
    if loose:
        raise ModelError(
            f"the objective does not rise on both sides of {listing(loose)}, so there is no posterior; "
            "give a prior, or both bounds and transform='linear'"
        )
