"""The outcome of a fit: estimates, their uncertainty, and how each data set was matched."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.universe import Universe
from epocpy.errors import ModelError, listing, unknown
from epocpy.experiments.fitting.curvature import Shape
from epocpy.experiments.fitting.likelihood import Comparison
from epocpy.experiments.fitting.objective import Objective
from epocpy.experiments.fitting.optimiser import Minima
from epocpy.experiments.fitting.posterior import Draws, markov_draws, normal_draws, resampled_draws
from epocpy.experiments.fitting.refitting import Profile, SelfTest, profile, self_test
from epocpy.experiments.members import whole_number

if TYPE_CHECKING:
    import pandas as pd

SAME_MINIMUM = 0.01  # starts that end within this of the best objective agree with it


def normal_quantile(level: float) -> float:
    if not 0 < level < 1:
        raise ModelError(f"found level={level!r}; expected a probability between 0 and 1, such as 0.9")
    return NormalDist().inv_cdf(0.5 + level / 2)


class Fit:
    """`fit["krill.rate"]` is an estimate, and `fit.universe` the model with all of them in place.

    `converged` is true only at a minimum that fixes every parameter; `message` says why it stopped.
    """

    def __init__(
        self, problem: Objective, ends: Minima, shape: Shape, method: str, converged: bool, message: str
    ) -> None:
        self.problem, self.ends, self.shape, self.method = problem, ends, shape, method
        self.converged, self.message = converged, message
        self.point: Array = ends.x[ends.value.argmin()]
        self.objective = float(ends.value.min())
        self.names = problem.scale.names
        self.estimates: dict[str, float] = dict(
            zip(self.names, problem.scale.values(self.point).tolist(), strict=True)
        )
        self.runs, self.batches, self.failures = problem.runs, problem.batches, problem.failures.copy()
        ((_, result, components),) = problem.results(self.point[None])
        self.comparisons: dict[str, Comparison] = problem.compare(result, components)
        self.profiles: dict[str, Profile] = {}
        self.draws: Draws | None = None  # the latest; reports show them, and the profiles

    def __getitem__(self, name: str) -> float:
        """A fitted value, or one found in closed form, such as "survey.catchability"."""
        if name in self.closed_form:
            return self.closed_form[name]
        return self.estimates[self.names[self.problem.scale.index(name)]]

    @cached_property
    def values(self) -> dict[str, Any]:
        """Whole fields and load options, as `Universe.with_values` takes them."""
        return self.problem.settings(self.point[None])[0]

    @property
    def universe(self) -> Universe:
        return self.problem.targets.universe.with_values(self.values)

    @property
    def closed_form(self) -> dict[str, float]:
        return {
            f"{name}.{key}": float(np.ravel(value)[0])
            for name, comparison in self.comparisons.items()
            for key, value in comparison.estimates.items()
        }

    @property
    def scores(self) -> dict[str, float]:
        """Each component's weighted score, and the priors'. They add up to the objective."""
        data, scale = self.problem.data, self.problem.scale
        scores = {
            name: data[name].weight * float(one.score[0]) if data[name].weight else 0.0
            for name, one in self.comparisons.items()
        }
        return scores | (
            {"(priors)": float(scale.prior_scores(self.point[None]).sum())} if scale.has_priors else {}
        )

    @property
    def on_bound(self) -> list[str]:
        return [name for name, side in zip(self.names, self.shape.bound, strict=True) if side]

    @property
    def unidentified(self) -> list[str]:
        return [name for name, flat in zip(self.names, self.shape.flat, strict=True) if flat]

    @property
    def agreeing_starts(self) -> int:
        return int((self.ends.value < self.objective + SAME_MINIMUM).sum())

    @property
    def starts(self) -> pd.DataFrame:
        """Where each start ended."""
        import pandas as pd

        ends = pd.DataFrame(self.problem.scale.values(self.ends.x), columns=self.names)
        return ends.assign(objective=self.ends.value, iterations=self.ends.rounds)

    @property
    def observations(self) -> int:
        return sum(one.used for name, one in self.comparisons.items() if name in self._evidence)

    @property
    def _evidence(self) -> list[str]:
        return [name for name, one in self.problem.data.items() if one.weight and not one.is_penalty]

    @property
    def parameter_count(self) -> int:
        """Those searched for, and those found in closed form."""
        return len(self.names) + sum(len(self.comparisons[name].estimates) for name in self._evidence)

    @property
    def aic(self) -> float:
        """From the data's scores alone, without priors and penalties."""
        scores = self.scores
        return 2 * sum(scores[name] for name in self._evidence) + 2 * self.parameter_count

    @property
    def aicc(self) -> float:
        count, spare = self.parameter_count, self.observations - self.parameter_count - 1
        return self.aic + 2 * count * (count + 1) / spare if spare > 0 else math.nan

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the estimates, from the Hessian; NaN for any on a bound or not identified."""
        import pandas as pd

        slopes = self.problem.scale.slopes(self.point)
        return pd.DataFrame(self.shape.covariance * np.outer(slopes, slopes), self.names, self.names)

    def table(self, level: float = 0.9) -> pd.DataFrame:
        """A row for each parameter. Intervals are normal on the fitting scale, and so keep within bounds."""
        import pandas as pd

        scale, sd = self.problem.scale, np.sqrt(self.shape.covariance.diagonal())
        reach = normal_quantile(level) * sd
        sides = {-1: "on its lower bound", 0: "", 1: "on its upper bound"}
        with np.errstate(over="ignore"):
            low, high = scale.values(self.point - reach), scale.values(self.point + reach)
        columns = {
            "estimate": list(self.estimates.values()),
            "se": sd * scale.slopes(self.point),
            "low": low,
            "high": high,
            "unit": [one.unit for one in scale.coordinates],
            "start": [one.start for one in scale.coordinates],
            "note": [
                "not identified" if flat else sides[side] or "poorly determined" * bool(wide > 2)
                for flat, side, wide in zip(self.shape.flat, self.shape.bound, sd, strict=True)
            ],
        }
        return pd.DataFrame(columns, pd.Index(self.names, name="parameter"))

    def profile(self, name: str, values: Sequence[float] | None = None, *, points: int = 21) -> Profile:
        """The least objective with one parameter held at each value; by default, across its interval."""
        self.profiles[name] = profile(self, name, values, points)
        return self.profiles[name]

    def sample(self, count: int = 500, *, method: str = "sir", seed: int = 0, **options: Any) -> Draws:
        """Draws by the "hessian" alone, by sampling-importance-resampling ("sir"), or by "mcmc"."""
        methods: dict[str, Any] = {"hessian": normal_draws, "sir": resampled_draws, "mcmc": markov_draws}
        if method not in methods:
            raise ModelError(unknown("method", method, methods))
        draws: Draws = methods[method](
            self, whole_number("count", count, 1), np.random.default_rng(seed), **options
        )
        self.draws = draws
        return draws

    def self_test(self, trials: int = 200, *, level: float = 0.9, seed: int = 0) -> SelfTest:
        """Simulate data sets with the estimates as the truth, and fit them all again at once."""
        return self_test(self, trials, normal_quantile(level), np.random.default_rng(seed))

    def report(self, path: str | Path) -> Path:
        """Write one self-contained HTML page on the fit."""
        from epocpy.presentation.fit_report import write_fit_report

        return write_fit_report(self, Path(path))

    def _repr_html_(self) -> str:
        from epocpy.presentation.notebook import fit_html

        return fit_html(self)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        name = self.problem.universe.name
        return f"<Fit of {name!r}, objective {self.objective:.6g}, {state}: {self.message}>"


def compare_fits(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Structural variants fitted to the same data, best first, with Akaike weights."""
    import pandas as pd

    def evidence(fit: Fit) -> dict[str, Any]:
        seen = {name: fit.comparisons[name].observed for name in fit._evidence}
        return {
            name: (fit.problem.data[name].weight, None if at is None else at.tobytes())
            for name, at in seen.items()
        }

    if not fits:
        raise ModelError("expected fits by name, like {'type II': first, 'type III': second}")
    first = next(iter(fits))
    if other := [name for name, fit in fits.items() if evidence(fit) != evidence(fits[first])]:
        raise ModelError(
            f"AIC compares fits to the same data; {listing(other)} used other data than {first!r}"
        )
    table = pd.DataFrame(
        [(fit.objective, fit.parameter_count, fit.aic, fit.aicc, fit.converged) for fit in fits.values()],
        pd.Index(list(fits), name="variant"),
        ["objective", "parameters", "aic", "aicc", "converged"],
    )
    table["delta"] = table["aic"] - table["aic"].min()
    support = np.exp(-table["delta"] / 2)
    return table.assign(weight=support / support.sum()).sort_values("aic")
