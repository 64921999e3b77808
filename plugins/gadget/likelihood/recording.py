"""Having a run record what a component needs, and reading it back for several stocks as one array."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.order import CENSUS
from epocpy.plugins.gadget.samples import CatchRecord
from epocpy.plugins.gadget.stock import AgeLengthStock
from epocpy.plugins.output import Recorder
from epocpy.toolkit import unknown

if TYPE_CHECKING:
    import xarray as xr


def listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def age_length_stock(universe: ep.Universe, name: str) -> AgeLengthStock:
    found = {key: one for key, one in universe.elements.items() if isinstance(one, AgeLengthStock)}
    if name not in found:
        raise ep.ModelError(unknown("age-length stock", name, found))
    return found[name]


def record(universe: ep.Universe, element: str, field: str) -> None:
    """Record a field in each of its element's steps, before the fish age."""
    name, key = f"{CENSUS} of {element}", f"{element}.{field}"
    if element not in universe.elements:
        raise ep.ModelError(unknown("element", element, universe.elements))
    if name not in universe:
        universe.add(Recorder(name, stage=CENSUS, fields=(), every=universe[element].every))
    universe[name].fields = tuple(dict.fromkeys((*universe[name].fields, key)))


def recorded(result: ep.Result, element: str, field: str) -> xr.DataArray:
    key = f"{CENSUS} of {element}.{element}.{field}"
    if key not in result:
        raise ep.ModelError(f"{element}.{field} was not recorded; run the universe that prepare() returns")
    return result[key]


def record_catches(universe: ep.Universe, stocks: Sequence[str], fleets: Sequence[str], field: str) -> None:
    web = universe.web
    for fleet in fleets:
        if not any(web.has_edge(universe.node(fleet), universe.node(stock)) for stock in stocks):
            raise ep.ModelError(f"{fleet!r} takes none of {', '.join(map(repr, stocks))}")
    for name in stocks:
        stock = age_length_stock(universe, name)
        if not (taking := [fleet for fleet in fleets if web.has_edge(universe.node(fleet), name)]):
            raise ep.ModelError(f"{name!r} is taken by none of {', '.join(map(repr, fleets))}")
        for fleet in taking:
            stock.catches = {fleet: CatchRecord(), **stock.catches}
            record(universe, name, f"catches.{fleet}.{field}")


def catches(result: ep.Result, stocks: Sequence[str], fleets: Sequence[str], field: str) -> xr.DataArray:
    edges = {tuple(edge) for edge in result.manifest["web"]}
    return stacked(
        "stock",
        {
            stock: [recorded(result, stock, f"catches.{f}.{field}") for f in fleets if (f, stock) in edges]
            for stock in stocks
        },
    )


def stacked(axis: str, arrays: Mapping[str, Sequence[xr.DataArray]]) -> xr.DataArray:
    """The sum of each list, side by side along a new axis, with zeros for the classes that one lacks."""
    import xarray as xr

    every = [array for group in arrays.values() for array in group]
    first = every[0]
    for array in every:
        if any(not array.get_index(shared).equals(first.get_index(shared)) for shared in ("time", "area")):
            raise ep.ModelError(f"{first.name} and {array.name} must share their steps and areas")
    classes = {
        dim: np.unique(np.concatenate([array[dim].values for array in every])) for dim in first.dims[3:]
    }
    values = np.zeros((*first.shape[:3], len(arrays), *map(len, classes.values())))
    for index, group in enumerate(arrays.values()):
        for array in group:
            cells = np.ix_(*(np.searchsorted(labels, array[dim].values) for dim, labels in classes.items()))
            where: tuple[Any, ...] = (..., *cells)
            values[:, :, :, index][where] += array.values
    coords = {"time": first["time"].values, "area": first["area"].values, axis: list(arrays), **classes}
    return xr.DataArray(values, coords, ("member", *coords), name=first.name, attrs=first.attrs)
