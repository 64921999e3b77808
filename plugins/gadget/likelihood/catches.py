"""Components for what fleets catch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import KG
from epocpy.plugins.gadget.likelihood import scores
from epocpy.plugins.gadget.likelihood.base import Component
from epocpy.plugins.gadget.likelihood.recording import catches, listed, record_catches, stacked
from epocpy.toolkit import Comparison, ratio, unknown

if TYPE_CHECKING:
    import xarray as xr


def epsilon() -> Any:
    return ep.param("1", "keeps the score finite where the model has nothing, ε", default=10.0, gt=0)


class CatchSamples(Component):
    """The base of components that sample a catch by age and length."""

    fleets: str | Sequence[str] = ep.setting("the fleets sampled, whose catches add up")
    stocks: str | Sequence[str] = ep.setting("the stocks sampled")

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        for stock in dict.fromkeys(self.rows.labels.get("stock", ())):
            if stock is not None and stock not in listed(self.stocks):
                yield f"among its stocks, {unknown('stock', stock, listed(self.stocks))}"

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        universe = universe.copy()
        record_catches(universe, listed(self.stocks), listed(self.fleets), "numbers")
        return universe

    def caught(self, result: ep.Result, field: str = "numbers") -> xr.DataArray:
        return catches(result, listed(self.stocks), listed(self.fleets), field)


class CatchDistribution(CatchSamples):
    """Numbers caught by age and length, of all the stocks together."""

    cell_axes: ClassVar[tuple[str, ...]] = ("length", "age")

    function: str = ep.setting(
        "how a sample is scored",
        default="sumofsquares",
        choices=("sumofsquares", "stratified", "multinomial", "pearson", "gamma", "log", "mvn", "mvlogistic"),
    )
    epsilon: Any = epsilon()
    sd: Any = ep.param("1", "standard deviation, for mvn and mvlogistic", default=1.0, gt=0)
    correlation: Any = ep.param("1", "between neighbouring lengths, for mvn", default=0.0, gt=-1, lt=1)

    def relabelled(self, labels: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
        return {axis: at for axis, at in labels.items() if axis != "stock"}

    def compare(self, result: ep.Result) -> Comparison:
        tables = self.tables(self.caught(result))
        observed, modelled = tables.observed, tables.modelled  # (member, sample, length, age)
        if self.function in ("mvn", "mvlogistic"):
            observed, modelled = observed.swapaxes(2, 3), modelled.swapaxes(2, 3)
        elif self.function not in ("stratified", "multinomial") or observed.shape[3] == 1:
            observed, modelled = (one.reshape(*one.shape[:2], 1, -1) for one in (observed, modelled))
        small, sd, correlation = (
            np.reshape(v, (-1, 1, 1, 1)) for v in (self.epsilon, self.sd, self.correlation)
        )
        if self.function in scores.BY_CELL:
            return self.comparison(
                tables.matched, scores.BY_CELL[self.function](observed, modelled, small), modelled
            )
        fitted, errors = scores.shares(modelled) * observed.sum(axis=3, keepdims=True), None
        if self.function == "multinomial":
            score = scores.multinomial(observed, modelled, small)
        elif self.function == "mvn":
            score, fitted = (
                scores.multivariate_normal(observed, modelled, sd, correlation),
                fitted.swapaxes(2, 3),
            )
        elif self.function == "mvlogistic":
            score, fitted = scores.multivariate_logistic(observed, modelled, sd), fitted.swapaxes(2, 3)
        else:
            errors = scores.shares(observed) - scores.shares(modelled)
            score = errors**2
        return self.comparison(tables.matched, score, fitted, errors)


class StockDistribution(CatchSamples):
    """The shares of the stocks, named in a column `stock`, within each age and length of a catch."""

    cell_axes: ClassVar[tuple[str, ...]] = ("length", "age", "stock")

    function: str = ep.setting(
        "how a cell is scored", default="sumofsquares", choices=("sumofsquares", "multinomial")
    )
    epsilon: Any = epsilon()

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if "stock" not in self.rows.labels:
            yield "the data need a column 'stock'"

    def _cells(self, axis: str, labels: list[Any] | None) -> list[Any]:
        return listed(self.stocks) if axis == "stock" else super()._cells(axis, labels)

    def compare(self, result: ep.Result) -> Comparison:
        tables = self.tables(self.caught(result))
        observed, modelled = tables.observed, tables.modelled
        fitted = scores.shares(modelled) * observed.sum(axis=-1, keepdims=True)
        if self.function == "multinomial":
            small = np.reshape(self.epsilon, (-1, 1, 1, 1, 1))
            return self.comparison(tables.matched, scores.multinomial(observed, modelled, small), fitted)
        errors = scores.shares(observed) - scores.shares(modelled)
        return self.comparison(tables.matched, errors**2, fitted, errors)


class MeanSizes(Component):
    """The base of components that score mean sizes as `Σ n (o − m)² / v`, with n a `sample_size`."""

    column: str = "mean_length"
    variance: str = ep.setting(
        "v: 1, the model's variance of length, or the square of a column `sd`",
        default="none",
        choices=("none", "model", "given"),
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.rows.size is None:
            yield "the data need a column 'sample_size'"
        if self.variance == "given" and self.rows.sd is None:
            yield "a given variance needs a column 'sd'"

    def compare_means(self, numbers: xr.DataArray, kilograms: xr.DataArray | None = None) -> Comparison:
        def total(values: ep.Array) -> ep.Array:
            return self.match(numbers.copy(data=values)).modelled

        matched, lengths = self.match(numbers), numbers["length"].values
        mean = ratio(
            total(numbers.values * lengths if kilograms is None else kilograms.values), matched.modelled
        )
        variance = np.ones(1) if self.variance != "given" else np.asarray(matched.data.sd) ** 2
        if self.variance == "model":
            variance = ratio(total(numbers.values * lengths**2), matched.modelled) - mean**2
            variance = np.where(variance > 1e-12 * mean**2, variance, 0.0)  # all in one group: no score
        errors = (matched.observed - mean) * np.sqrt(ratio(np.asarray(matched.data.size), variance))
        return self.comparison(matched, errors**2, mean, errors)


class CatchStatistics(MeanSizes, CatchSamples):
    """Mean length (cm) or weight (kg) in a catch, usually by age."""

    column: str = "mean_length"
    measure: str = ep.setting("what the means are of", default="length", choices=("length", "weight"))

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if (self.measure, self.variance) == ("weight", "model"):
            yield "the model has no variance of weight"

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        universe = super().prepare(universe)
        if self.measure == "weight":
            record_catches(universe, listed(self.stocks), listed(self.fleets), "biomass")
        return universe

    def compare(self, result: ep.Result) -> Comparison:
        kilograms = self.caught(result, "biomass") / KG if self.measure == "weight" else None
        return self.compare_means(self.caught(result), kilograms)


class CatchInKilos(Component):
    """The weight caught, by step or by year: `Σ (ln(m + ε) − ln(o + ε))²` in kg."""

    column: str = "kg"
    fleets: str | Sequence[str] = ep.setting("the fleets; a column `fleet` tells them apart")
    stocks: str | Sequence[str] = ep.setting("the stocks, of any kind")
    epsilon: Any = epsilon()

    def compare(self, result: ep.Result) -> Comparison:
        edges = {tuple(edge) for edge in result.manifest["web"]}
        stocks, flows = listed(self.stocks), {}
        for fleet in listed(self.fleets):
            flows[fleet] = [
                result.flow(fleet, stock) for stock in [s for s in stocks if (fleet, s) in edges] or stocks
            ]
        if missed := [stock for stock in stocks if not any((fleet, stock) in edges for fleet in flows)]:
            raise ep.ModelError(f"{missed[0]!r} is taken by none of {', '.join(map(repr, flows))}")
        matched = self.match(stacked("fleet", flows))
        caught = matched.modelled / KG
        errors = np.log(matched.observed + self.epsilon) - np.log(caught + self.epsilon)
        return self.comparison(matched, errors**2, caught, errors)
