"""Summaries of a result's arrays across areas, classes and members."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np
import xarray as xr

from epocpy.core.arrays import Array
from epocpy.io.result import Result

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_NUMBERS = 40_000_000  # in one variable; beyond this a report looks at a sample of the members


def quantiles(values: Array, weights: Array, levels: tuple[float, ...] = LEVELS) -> Array:
    """Weighted quantiles along the first axis, leaving out NaN; one row for each level."""
    order = np.argsort(values, axis=0)
    ranked = np.take_along_axis(values, order, axis=0)
    mass = np.where(np.isnan(ranked), 0.0, weights[order])
    below = np.cumsum(mass, axis=0)
    rows = []
    for level in levels:
        # Where the level falls exactly between two members, take their mean.
        sides = [np.argmax(below > level * below[-1] * (1 + nudge), axis=0)[None] for nudge in (-1e-9, 1e-9)]
        low, high = (np.take_along_axis(ranked, side, axis=0)[0] for side in sides)
        rows.append(np.where(below[-1] > 0, (low + high) / 2, np.nan))
    return np.array(rows)


def mean(values: Array, weights: Array) -> Array:
    """The weighted mean along the first axis, leaving out NaN."""
    known = ~np.isnan(values)
    total = np.tensordot(weights, known, 1)
    return np.asarray(
        np.tensordot(weights, np.where(known, values, 0.0), 1) / np.where(total > 0, total, np.nan)
    )


def sampled(result: Result) -> Result:
    """The result, or as many whole replicates of it as can be summarised quickly."""
    members = result.member_table
    largest = max((variable.data.size for variable in result.variables.values()), default=0)
    if largest <= MOST_NUMBERS:
        return result
    count = max(1, len(members["member"]) * MOST_NUMBERS // largest)
    order = np.lexsort((np.random.default_rng(0).random(len(members["member"])), members["replicate"]))
    return result.select({"member": members["member"][order[:count]]})


@attrs.frozen(eq=False)
class Trace:
    """Something to plot through time: `(member, time, area)`, with how its areas make a whole."""

    title: str
    unit: str
    array: xr.DataArray
    sizes: Array | None  # of the areas, if it is averaged over them; None if it is summed
    element: str = ""

    @property
    def areas(self) -> list[str]:
        return [str(area) for area in self.array["area"].values]

    @property
    def changes(self) -> bool:
        values = self.array.values
        return not np.allclose(values, values[:, :1], rtol=1e-9, atol=0, equal_nan=True)

    def total(self) -> Array:
        values = self.array.values
        known = ~np.isnan(values)
        weights = np.ones(values.shape[2]) if self.sizes is None else self.sizes
        cover = known @ weights
        whole = (
            np.where(known, values, 0.0)
            @ weights
            / (1.0 if self.sizes is None else np.where(cover > 0, cover, 1.0))
        )
        return np.where(cover > 0, whole, np.nan)


def traces(result: Result, key: str) -> Iterator[Trace]:
    """A field as one trace; or one for each label of an axis of names, or of one that cannot be summed."""
    array = result[key]
    field = result.manifest["fields"].get(key) or result.manifest["fields"].get(key.partition(".")[2], {})
    if "area" not in array.dims:
        array = array.expand_dims(area=["all"], axis=2)
    element = result.manifest["elements"].get(field.get("holder"))
    space = result.manifest["spaces"][element["space"]] if element else {"areas": [], "sizes": []}
    size = dict(zip(space["areas"], space["sizes"], strict=True))
    sizes = (
        None
        if field.get("amount", True)
        else np.array([size.get(area, 1.0) for area in array["area"].values])
    )
    extra = [dim for dim in array.dims if dim not in ("member", "time", "area")]
    apart = [dim for dim in extra if not field.get("adds_over_classes") or array[dim].dtype.kind not in "iuf"]
    array = array.sum([dim for dim in extra if dim not in apart], skipna=False, keep_attrs=True)
    for index in np.ndindex(*(array.sizes[dim] for dim in apart)):
        one = array.isel(dict(zip(apart, index, strict=True)))
        labels = [str(v) if isinstance(v := one[dim].item(), str) else f"{dim} {v:g}" for dim in apart]
        title = f"{key}: {', '.join(labels)}" if labels else key
        yield Trace(
            title,
            array.attrs.get("units", ""),
            one.transpose("member", "time", "area"),
            sizes,
            field.get("holder", ""),
        )


def stock_traces(result: Result) -> list[Trace]:
    """Each stock in its most telling measure: its own `biomass` or `numbers`, or else its tonnes."""
    manifest, found = result.manifest, []
    for name, element in manifest["elements"].items():
        nodes = [
            node
            for node, holder in manifest["nodes"].items()
            if holder == name and element["module"] == "biota"
        ]
        recorded = [node for node in nodes if manifest["stocks"].get(node, {}).get("standing") in result]
        own = next(
            (key for field in ("biomass", "numbers") if is_timed(result, key := f"{name}.{field}")), None
        )
        if nodes and own and (not recorded or (len(nodes) == 1 and result[own].ndim == 3)):
            found += [attrs.evolve(t, title=t.title.replace(own, name, 1)) for t in traces(result, own)]
        else:
            found += [
                Trace(node.partition("/")[2] if len(nodes) > 1 else node, "t", result.stock(node), None, name)
                for node in recorded
            ]
    return found


def is_timed(result: Result, key: str) -> bool:
    return key in result and result.variables[key].dims[:2] == ("member", "time")
