"""Components for recaptured tags."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import epocpy as ep
from epocpy.plugins.gadget.likelihood import scores
from epocpy.plugins.gadget.likelihood.base import Component
from epocpy.plugins.gadget.likelihood.catches import MeanSizes
from epocpy.plugins.gadget.likelihood.recording import record, recorded, stacked
from epocpy.plugins.gadget.stock import AgeLengthStock
from epocpy.toolkit import Comparison, unknown

if TYPE_CHECKING:
    import xarray as xr


class Returns(Component):
    """The base of components for one experiment's tags, from whichever stocks they have reached."""

    experiment: str = ep.setting("the name of a tagging experiment")

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        universe = universe.copy()
        stocks = [stock for stock in universe.elements.values() if isinstance(stock, AgeLengthStock)]
        if not (carrying := [stock.name for stock in stocks if self.experiment in stock.tags]):
            known = dict.fromkeys(name for stock in stocks for name in stock.tags)
            raise ep.ModelError(f"{self.name}: {unknown('tagging experiment', self.experiment, known)}")
        for stock in carrying:
            record(universe, stock, f"tags.{self.experiment}.recaptured")
        return universe

    def recaptured(self, result: ep.Result) -> xr.DataArray:
        field = f"tags.{self.experiment}.recaptured"
        stocks = [
            stock for stock in result.manifest["stocks"] if f"{stock}.{field}" in result.manifest["fields"]
        ]
        if not stocks:
            raise ep.ModelError(f"no stock carries the tags of {self.experiment!r}")
        return stacked("stock", {stock: [recorded(result, stock, field)] for stock in stocks})


class Recaptures(Returns):
    """Numbers of tags returned, perhaps by length, as Poisson counts: `Σ (m − o ln m + ln o!)`."""

    cell_axes: ClassVar[tuple[str, ...]] = ("length",)

    def compare(self, result: ep.Result) -> Comparison:
        tables = self.tables(self.recaptured(result))
        return self.comparison(
            tables.matched, scores.poisson(tables.observed, tables.modelled), tables.modelled
        )


class RecStatistics(MeanSizes, Returns):
    """The mean length of recaptured fish."""

    column: str = "mean_length"

    def compare(self, result: ep.Result) -> Comparison:
        return self.compare_means(self.recaptured(result))
