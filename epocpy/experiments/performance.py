"""Performance measures of a strategy against the matching unfished run, with their Monte Carlo errors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from epocpy.core.arrays import Array, ratio
from epocpy.errors import ModelError
from epocpy.io.result import Result, UnknownKey

if TYPE_CHECKING:
    import xarray as xr

ALL_AREAS = "all areas"
_SLACK = 1e-9  # years

MEANINGS = {
    "risk": (
        "probability of falling below the threshold, as a share of the unfished run, at any time while "
        "fishing"
    ),
    "final risk": "probability of being below it when fishing ends",
    "final level": "mean share of the unfished run when fishing ends",
    "lowest level": "mean of each member's lowest share of the unfished run",
    "recovery": (
        "among members that fell below the threshold, the probability of being above it as the run ends"
    ),
    "mean catch": "mean yearly catch, t",
    "catch CV": "mean of each member's coefficient of variation of yearly catch",
    "catch AAV": (
        "mean of each member's average change in catch from year to year, as a share of its mean catch"
    ),
    "catch not got": "mean share of the catch aimed for that the stock could not give",
}


@attrs.frozen
class Window:
    """What is looked at in an operating model: which stocks and fleets, and when."""

    stocks: tuple[str, ...]
    fleets: tuple[str, ...]
    since: float
    until: float

    def __call__(self, result: Result) -> dict[str, xr.DataArray]:
        """Cut a batch down to the stocks from `since` on, and the fleets' catch and shortfall in each whole
        year.
        """
        kept = {f"stock {name}": self._stock(result, name) for name in self.stocks}
        for fleet, prey in result.manifest["web"]:
            if fleet in self.fleets:
                for kind, flow in (
                    ("catch", result.flow(fleet, prey)),
                    ("short", result.shortfall(fleet, prey)),
                ):
                    kept[f"{kind} {prey}"] = self._yearly(flow, fleet) + kept.get(f"{kind} {prey}", 0.0)
        return kept

    def _stock(self, result: Result, name: str) -> xr.DataArray:
        if name in result:
            array = result[name]
        else:
            try:
                array = result.stock(name)
            except UnknownKey:
                if f"{name}.numbers" not in result:
                    raise
                array = result[f"{name}.numbers"]
        array = array.sum([dim for dim in array.dims if dim not in ("member", "time", "area")], skipna=False)
        array = array if "area" in array.dims else array.expand_dims(area=[ALL_AREAS], axis=-1)
        return array.sel(time=slice(self.since - _SLACK, None))

    def _yearly(self, flow: xr.DataArray, fleet: str) -> xr.DataArray:
        """Where a step straddles a new year, its catch is shared by time."""
        edges = np.append(flow["time"].values, flow.attrs["until"])
        years = self.since + np.arange(np.floor(self.until - self.since + _SLACK) + 1)
        if len(years) < 2:
            raise ModelError(
                f"{fleet!r} is managed for less than a year, from {self.since:g} to {self.until:g}"
            )
        overlap = np.minimum(edges[1:], years[1:, None]) - np.maximum(edges[:-1], years[:-1, None])
        shares = np.where(overlap > _SLACK, overlap, 0.0) / np.diff(edges)
        values = shares @ np.nan_to_num(flow.values)
        return (
            flow.isel(time=np.zeros(len(shares), dtype=int)).copy(data=values).assign_coords(time=years[:-1])
        )


def with_total(array: xr.DataArray) -> tuple[Array, list[str]]:
    """`(member, time, area)` with all areas together first."""
    values, areas = array.values, [str(area) for area in array["area"].values]
    if len(areas) == 1:
        return values, [ALL_AREAS]
    return np.concatenate([values.sum(axis=2, keepdims=True), values], axis=2), [ALL_AREAS, *areas]


def relative(managed: Result, unfished: Result, stock: str) -> tuple[Array, Array, list[str]]:
    """A stock over its unfished twin, NaN where that is zero; with its times and areas."""
    (mine, areas), (theirs, _) = (with_total(result[f"stock {stock}"]) for result in (managed, unfished))
    times = managed[f"stock {stock}"]["time"].values
    if not np.array_equal(times, unfished[f"stock {stock}"]["time"].values) or mine.shape != theirs.shape:
        raise ModelError(f"a strategy must leave the areas and recorded times of {stock!r} as they are")
    return ratio(mine, theirs, np.nan), times, areas


def by_member(
    managed: Result, unfished: Result, window: Window, thresholds: Mapping[str, float]
) -> Iterator[tuple[str, str, list[str], Array]]:
    """Each measure for each member: its stock, name, areas and `(member, area)` values; NaN where it does not
    apply.
    """
    for stock in window.stocks:
        level, times, areas = relative(managed, unfished, stock)
        fishing = level[:, times <= window.until + _SLACK]
        lowest, final, last = np.fmin.reduce(fishing, axis=1), fishing[:, -1], level[:, -1]

        def below(values: Array, threshold: float = thresholds[stock]) -> Array:
            return np.where(np.isnan(values), np.nan, values < threshold)

        yield stock, "risk", areas, below(lowest)
        yield stock, "final risk", areas, below(final)
        yield stock, "final level", areas, final
        yield stock, "lowest level", areas, lowest
        yield stock, "recovery", areas, np.where(below(lowest) == 1, 1 - below(last), np.nan)
    for stock in caught(managed):
        (catch, areas), (short, _) = (with_total(managed[f"{kind} {stock}"]) for kind in ("catch", "short"))
        mean = catch.mean(axis=1)
        yield stock, "mean catch", areas, mean
        if catch.shape[1] > 1:
            yield stock, "catch CV", areas, ratio(catch.std(axis=1, ddof=1), mean, np.nan)
            yield stock, "catch AAV", areas, ratio(np.abs(np.diff(catch, axis=1)).mean(axis=1), mean, np.nan)
        yield stock, "catch not got", areas, ratio(short.mean(axis=1), short.mean(axis=1) + mean, np.nan)


def caught(result: Result) -> list[str]:
    return [
        key.removeprefix("catch ")
        for key, v in result.variables.items()
        if v.path[0] == "reduced" and key.startswith("catch ")
    ]


def estimate(values: Array, weights: Sequence[float] | Array) -> tuple[Any, Any, Any]:
    """The weighted mean of `(scenario, replicate, ...)` values, its standard error, and the members counted.

    Scenarios share their draws, so only replicates are independent: the error is that of a ratio of
    two sums over them. NaN is left out.
    """
    known = ~np.isnan(values)
    totals, counts = np.tensordot(weights, np.where(known, values, 0.0), 1), np.tensordot(weights, known, 1)
    mean = ratio(totals.sum(axis=0), counts.sum(axis=0), np.nan)
    replicates = (counts > 0).sum(axis=0)
    spread = ((totals - mean * counts) ** 2).sum(axis=0) * ratio(replicates, replicates - 1, np.nan)
    return mean, ratio(np.sqrt(np.abs(spread)), counts.sum(axis=0), np.nan), known.sum(axis=(0, 1))
