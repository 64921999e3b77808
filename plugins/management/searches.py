"""Searches for the largest harvest that meets a conservation goal. Every trial shares the same draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import epocpy as ep

if TYPE_CHECKING:
    import pandas as pd

_MOST_TRIALS = 40


@attrs.frozen(eq=False)
class Threshold:
    """The largest value that meets a goal, NaN if none was found, and why the search stopped."""

    value: float
    reason: str


@attrs.frozen(eq=False)
class Gammas:
    """The outcome of CCAMLR's two decision rules. `trials` has both statistics at every value tried."""

    depletion: Threshold
    escapement: Threshold
    trials: pd.DataFrame

    @property
    def gamma(self) -> float:
        """The smaller of the two, which is the advice."""
        return float(np.minimum(self.depletion.value, self.escapement.value))


class _Trials:
    """Statistics of a run at each value of one parameter, kept so that no value is run twice."""

    def __init__(
        self,
        universe: ep.Universe,
        key: str,
        reduce: Callable[[ep.Result], Any],
        summarise: Callable[[ep.Result], dict[str, float]],
        options: Mapping[str, Any],
    ) -> None:
        self._universe, self._options = universe, {"reduce": reduce, **options}
        self._summarise, self.key = summarise, key
        self.found: dict[float, dict[str, float]] = {}

    def at(self, value: float) -> dict[str, float]:
        if value not in self.found:
            result = self._universe.with_values({self.key: value}).run(**self._options)
            if result.failures:
                raise ep.ModelError(
                    f"with {self.key} = {value:g}, {len(result.failures):,} members failed, and leaving them "
                    "out "
                    f"would bias the search; the first: {result.failures[0]}"
                )
            self.found[value] = self._summarise(result)
        return self.found[value]

    def largest(
        self, margin: Callable[[dict[str, float]], float], between: tuple[float, float], tolerance: float
    ) -> Threshold:
        """The largest value with a margin of zero or more, if the margin falls as the value rises."""
        low, high = between
        if not low < high or not tolerance > 0:
            raise ep.ModelError(
                f"expected between=(low, high) and a positive tolerance; found {between} and {tolerance}"
            )
        if not margin(self.at(low)) >= 0:
            return Threshold(np.nan, f"the goal is missed even at {low:g}")
        if margin(self.at(high)) >= 0:
            return Threshold(np.nan, f"the goal is still met at {high:g}; widen `between`")
        for trial in range(_MOST_TRIALS):
            high = min(value for value, found in self.found.items() if margin(found) < 0)
            low = max(value for value in self.found if value < high)
            if high - low <= tolerance * (1 + 1e-9):
                return Threshold(low, f"the goal is met at {low:.6g} and missed at {high:.6g}")
            above, below = margin(self.found[low]), margin(self.found[high])
            # Interpolation is quick on a smooth margin; every third trial halves, in case it is not.
            guess = (low + high) / 2 if trial % 3 == 2 else low + (high - low) * above / (above - below)
            room = min(tolerance, (high - low) / 2)
            self.at(float(np.clip(guess, low + room, high - room)))
        return Threshold(np.nan, f"after {_MOST_TRIALS} trials it lies between {low:.6g} and {high:.6g}")


def _total(result: ep.Result, key: str) -> Any:
    array = result[key] if key in result or key not in result.manifest["stocks"] else result.stock(key)
    return array.sum([dim for dim in array.dims if dim not in ("member", "time")], skipna=False)


def _median(result: ep.Result, key: str) -> float:
    return float(np.quantile(result[key].values, 0.5, weights=result.weights.values, method="inverted_cdf"))


def decision_rules(
    universe: ep.Universe,
    gamma: str,
    spawning: str,
    unfished: str | None = None,
    *,
    between: tuple[float, float] = (0.0, 0.3),
    depleted: float = 0.2,
    risk: float = 0.1,
    escapement: float = 0.75,
    tolerance: float = 1e-3,
    replicates: int = 1000,
    **options: Any,
) -> Gammas:
    """CCAMLR's decision rules: the largest values of the parameter `gamma` that pass each.

    By the first, the field `spawning` ever falls below `depleted` times its unfished level in at most
    `risk` of members. By the second, its final median is at least `escapement` times the median
    unfished level. That level is the field `unfished`, or else the first record of `spawning`. Both are
    summed over areas and classes, and watched from the universe's role "since". `options` are `run`'s.
    """
    import pandas as pd

    since = universe.roles.get("since")

    def reduce(result: ep.Result) -> dict[str, Any]:
        stock = _total(result, spawning)
        level = _total(result, unfished or spawning).isel(time=0, missing_dims="ignore", drop=True)
        return {
            "lowest": stock.sel(time=slice(since, None)).min("time") / level,
            "final": stock.isel(time=-1),
            "level": level,
        }

    def summarise(result: ep.Result) -> dict[str, float]:
        share = float(result.weights.values @ (result["lowest"].values < depleted))
        return {"depletion": share, "escapement": _median(result, "final") / _median(result, "level")}

    trials = _Trials(universe, gamma, reduce, summarise, {"replicates": replicates, **options})
    second = trials.largest(lambda found: found["escapement"] - escapement, between, tolerance)
    first = trials.largest(lambda found: risk + 1e-12 - found["depletion"], between, tolerance)
    return Gammas(
        first, second, pd.DataFrame.from_dict(trials.found, orient="index").sort_index().rename_axis(gamma)
    )


def harvest_for_level(
    universe: ep.Universe,
    harvest: str,
    predator: str,
    level: float,
    *,
    between: tuple[float, float],
    area: str | None = None,
    years: float = 0.0,
    tolerance: float | None = None,
    **options: Any,
) -> Threshold:
    """The `harvest` that leaves a predator at `level` times its unfished size (Butterworth and Thomson).

    The field `predator`, in all areas or in one, is averaged over members and over the last `years` of
    the run, and compared with the same at a harvest of zero. `options` are those of `run`.
    """

    def reduce(result: ep.Result) -> dict[str, Any]:
        array = result[predator] if predator in result else result.stock(predator)
        if area is not None and area not in array["area"]:
            raise ep.ModelError(f"{predator!r} has no area {area!r}")
        array = (array if area is None else array.sel(area=area)).sel(
            time=slice(float(array["time"][-1]) - years, None)
        )
        return {"size": array.mean("time").sum([dim for dim in array.dims if dim not in ("member", "time")])}

    trials = _Trials(
        universe, harvest, reduce, lambda r: {"size": float(r.weights.values @ r["size"].values)}, options
    )
    pristine = trials.at(0.0)["size"]
    if not pristine > 0:
        raise ep.ModelError(f"{predator!r} is zero there even with no harvest")
    return trials.largest(
        lambda found: found["size"] / pristine - level, between, tolerance or 1e-4 * (between[1] - between[0])
    )
