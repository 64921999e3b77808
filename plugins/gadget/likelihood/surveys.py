"""Components for surveys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import KG
from epocpy.plugins.gadget.likelihood import scores
from epocpy.plugins.gadget.likelihood.base import Component
from epocpy.plugins.gadget.likelihood.catches import epsilon
from epocpy.plugins.gadget.likelihood.recording import (
    age_length_stock,
    catches,
    listed,
    record,
    record_catches,
    recorded,
    stacked,
)
from epocpy.plugins.gadget.suitability import SuitabilityCurve
from epocpy.plugins.likelihoods.observed import Groups
from epocpy.toolkit import Comparison, ratio

if TYPE_CHECKING:
    import xarray as xr


class Survey(Component):
    """The base of components that count the stocks as a step ends, before they age."""

    summed_over_steps: ClassVar[bool] = False

    stocks: str | Sequence[str] = ep.setting("the stocks surveyed, which add up")

    def surveying(self, universe: ep.Universe, field: str) -> ep.Universe:
        universe = universe.copy()
        for stock in listed(self.stocks):
            record(universe, age_length_stock(universe, stock).name, field)
        return universe

    def standing(self, result: ep.Result, field: str) -> xr.DataArray:
        return stacked("stock", {stock: [recorded(result, stock, field)] for stock in listed(self.stocks)})


class SurveyIndices(Survey):
    """The residual sum of squares of `I = α + β N`, or of the same in logs, for each area and group.

    α and β come from a regression over time, unless they are given.
    """

    column: str = "index"
    stocks: str | Sequence[str] = ()
    measure: str = ep.setting(
        "N: 'numbers', 'biomass' in kg, or the key of another field, such as 'trawl.effort'",
        default="numbers",
    )
    fleets: str | Sequence[str] = ep.setting("take N from their catch, not from the sea", default=())
    log: bool = ep.setting("regress ln I on ln N", default=True)
    slope: Any = ep.param("1", "β", default=None)
    intercept: Any = ep.param("1", "α", default=None)

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        if self.measure not in ("numbers", "biomass"):
            universe = universe.copy()
            record(universe, *universe.full_key(self.measure).split(".", 1))
            return universe
        if not self.stocks:
            raise ep.ModelError(f"{self.name}: name the stocks whose {self.measure} it measures")
        if not self.fleets:
            return self.surveying(universe, self.measure)
        universe = universe.copy()
        record_catches(universe, listed(self.stocks), listed(self.fleets), self.measure)
        return universe

    def _measured(self, result: ep.Result) -> xr.DataArray:
        if self.measure not in ("numbers", "biomass"):
            return recorded(result, *self.measure.split(".", 1))
        if self.fleets:
            return catches(result, listed(self.stocks), listed(self.fleets), self.measure)
        return self.standing(result, self.measure)

    def compare(self, result: ep.Result) -> Comparison:
        matched = self.match(self._measured(result))
        x, y = matched.modelled / (KG if self.measure == "biomass" else 1), matched.observed
        if self.log:
            if not (y > 0).all():
                time = matched.data.times[y[0].argmin()]
                raise ep.ModelError(f"the index at {time:g} is 0, which has no logarithm; leave it blank")
            x, y = np.log(x), np.log(y)
        series = Groups.of(matched.series)

        def mean(values: ep.Array) -> ep.Array:
            return series.means(values)[:, series.which]

        slope, intercept = self.slope, self.intercept
        if slope is None:
            dx, dy = (x - mean(x), y - mean(y)) if intercept is None else (x, y - intercept)
            slope = ratio(mean(dx * dy), mean(dx * dx))
        if intercept is None:
            intercept = mean(y - slope * x)
        line, estimates = intercept + slope * x, dict[str, ep.Array]()
        for name, value in (("intercept", intercept), ("slope", slope)):
            if getattr(self, name) is None:
                estimates |= series.named(name, series.means(np.broadcast_to(value, x.shape)))
        fitted = np.exp(line) if self.log else line
        return self.comparison(matched, (y - line) ** 2, fitted, y - line, estimates=estimates)


class SurveyDistribution(Survey):
    """Survey numbers by age and length, against `q0 S(l) (N + q1)` or `q0 S(l) N^q1`."""

    cell_axes: ClassVar[tuple[str, ...]] = ("length", "age")

    function: str = ep.setting(
        "how a sample is scored", default="pearson", choices=("pearson", "gamma", "log", "multinomial")
    )
    catchability: Any = ep.param("1", "q0", default=1.0, gt=0)
    offset: Any = ep.param("1", "q1 of the linear form", default=0.0)
    exponent: Any = ep.param("1", "q1 of the power form", default=1.0, gt=0)
    suitability: SuitabilityCurve | None = ep.setting(
        "S, taken at the middle of each length group", default=None
    )
    epsilon: Any = epsilon()

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        return self.surveying(universe, "numbers")

    def compare(self, result: ep.Result) -> Comparison:
        tables = self.tables(self.standing(result, "numbers"))
        numbers = tables.modelled
        if self.suitability is None:
            selected = np.ones((1, 1))
        elif all(isinstance(group, tuple | float) for group in tables.labels["length"]):
            middles = np.array([np.mean(group) for group in tables.labels["length"]])
            selected = self.suitability.at(middles)[:, None]
        else:
            raise ep.ModelError("a suitability needs data by length, as length_min and length_max")
        q0, offset, power, small = (
            np.reshape(value, (-1, 1, 1, 1))
            for value in (self.catchability, self.offset, self.exponent, self.epsilon)
        )
        expected = q0 * selected * (numbers**power + offset)
        observed, modelled = (one.reshape(*one.shape[:2], 1, -1) for one in (tables.observed, expected))
        score = scores.BY_CELL.get(self.function, scores.survey_multinomial)
        return self.comparison(tables.matched, score(observed, modelled, small), expected)
