"""Components that hold no data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import GADGET, KG
from epocpy.plugins.gadget.likelihood.recording import listed, record, recorded
from epocpy.plugins.gadget.migration import Migration
from epocpy.toolkit import Comparison, unknown


class _Penalty(ep.Likelihood):
    citation: ClassVar[str] = GADGET
    is_penalty: ClassVar[bool] = True


class BoundLikelihood(_Penalty):
    """A parameter at a distance x outside its bounds costs `w x^p`, or `w x^(1/p)` if x is under 1."""

    bounds: Mapping[str, Sequence[float]] = ep.setting("the lower and upper bound of each parameter named")
    exponent: float = ep.setting("p", default=2.0)
    lower_weight: float = ep.setting("w below the lower bound", default=1.0)
    upper_weight: float = ep.setting("w above the upper bound", default=1.0)

    def problems(self) -> Iterator[str]:
        for key, ends in self.bounds.items():
            if np.shape(ends) != (2,) or not ends[0] <= ends[1]:
                yield f"found the bounds {ends!r} for {key!r}; expected a lower and an upper"
        if not self.exponent > 0:
            yield f"found exponent={self.exponent!r}; expected a number above 0"

    def compare(self, result: ep.Result) -> Comparison:
        score = np.zeros(len(result.member_table["member"]))
        for key, (low, high) in self.bounds.items():
            values = self._fitted(result, key)
            is_fitted = values.size > 0
            if not is_fitted:
                values = result[key].values.reshape(len(score), -1)
            outside = np.maximum(np.maximum(low - values, values - high), 0.0)
            costs = outside ** np.where(outside < 1, 1 / self.exponent, self.exponent)
            costs *= np.where(values < low, self.lower_weight, self.upper_weight)
            # One number, repeated in every area and class, is one parameter.
            repeated = (values == values[:, :1]).all(axis=1) & (not is_fitted)
            score += np.where(repeated, costs[:, 0], costs.sum(axis=1))
        return Comparison(score)

    @staticmethod
    def _fitted(result: ep.Result, key: str) -> ep.Array:
        if "fit.values" not in result:
            return np.empty(0)
        names = result["fit.values"]["parameter"].values
        return np.asarray(result["fit.values"].values[:, [key in (n, n.partition("[")[0]) for n in names]])


class Understocking(_Penalty):
    """The kg asked for and not got in each step and area, to the power p."""

    consumers: str | Sequence[str] | None = ep.setting("predators and fleets; by default, all", default=None)
    exponent: float = ep.setting("p", default=2.0)

    def compare(self, result: ep.Result) -> Comparison:
        edges = [(consumer, prey) for consumer, prey in result.manifest["web"]]
        consumers = dict.fromkeys(consumer for consumer, _ in edges)
        wanted = list(consumers) if self.consumers is None else listed(self.consumers)
        if wrong := [name for name in wanted if name not in consumers]:
            raise ep.ModelError(unknown("predator or fleet", wrong[0], consumers))
        totals: dict[Any, ep.Array] = {}  # by clock and map
        for consumer, prey in edges:
            within_community = "/" in prey and consumer.partition("/")[0] == prey.partition("/")[0]
            if consumer in wanted and not within_community:
                short = result.shortfall(consumer, prey)
                where = (*short["time"].values, *short["area"].values)
                totals[where] = totals.get(where, 0.0) + short.values / KG
        score = np.zeros(len(result.member_table["member"]))
        return Comparison(
            score + sum((kilograms**self.exponent).sum(axis=(1, 2)) for kilograms in totals.values())
        )


class MigrationPenalty(_Penalty):
    """`(Σ |v|^p0)^p1`, over a stock's migration shares outside 0 to 1 and areas' totals that are not 1.

    Each different matrix counts once, however often it is used.
    """

    stock: str = ep.setting("a stock that moves by `Migration`")
    exponents: Sequence[float] = ep.setting("p0 and p1", default=(2.0, 1.0))

    def problems(self) -> Iterator[str]:
        if np.shape(self.exponents) != (2,):
            yield f"found exponents={self.exponents!r}; expected two numbers"

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        moving = [
            n for n, e in universe.elements.items() if isinstance(getattr(e, "movement", None), Migration)
        ]
        if self.stock not in moving:
            raise ep.ModelError(f"{self.name}: {unknown('migrating stock', self.stock, moving)}")
        universe = universe.copy()
        record(universe, self.stock, "movement.shares")
        return universe

    def compare(self, result: ep.Result) -> Comparison:
        scores = []
        for matrices in recorded(result, self.stock, "movement.shares").values:
            shares = np.unique(matrices, axis=0)
            totals = np.clip(shares, 0, 1).sum(axis=2)
            wrong = np.concatenate([shares[(shares < 0) | (shares > 1)], totals[abs(totals - 1) > 1e-10]])
            scores.append((abs(wrong) ** self.exponents[0]).sum() ** self.exponents[1])
        return Comparison(np.array(scores))
