"""Maps of fields on grids and polygons."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from epocpy.core.arrays import Array
from epocpy.presentation.statistics import Trace, mean
from epocpy.presentation.style import WIDTH, clipped, house_style, short
from epocpy.presentation.times import moments, spread_over

MOMENTS = 4
LAND = "#DDD8CC"


def can_map(space: Mapping[str, Any]) -> bool:
    return len(space["areas"]) > 1 and bool(space["polygons"] or space["cells"])


def map_figure(trace: Trace, space: Mapping[str, Any], weights: Array) -> Figure:
    """A trace at a few moments. Amounts are shown per km², and layers are joined."""
    outlines, columns = _outlines(space)
    points = np.vstack([ring for rings in outlines for ring in rings])
    aspect = 1 / max(math.cos(math.radians(points[:, 1].mean())), 0.2) if space["geographic"] else 1.0
    height = (
        float(np.clip(aspect * np.ptp(points[:, 1]) / np.ptp(points[:, 0]), 0.3, 1.3))
        * WIDTH
        / (MOMENTS + 0.9)
    )
    times = trace.array["time"].values
    shown = spread_over(times, MOMENTS)
    values = mean(trace.array.isel(time=shown).reindex(area=space["areas"]).values, weights)
    if trace.sizes is None:
        shares, unit = 1 / np.array(space["sizes"]), f"{trace.unit}/km²"
    else:
        thickness = np.diff(space["depths"])[:, 0] if space["depths"] else np.ones(len(columns))
        shares, unit = thickness / np.bincount(columns, thickness)[columns], trace.unit * (trace.unit != "1")
    values = np.array([np.bincount(columns, one * shares) for one in values])
    scale, beyond = _scale(values, from_zero=trace.sizes is None)
    with house_style():
        figure = Figure((WIDTH, height + 0.7), layout="constrained")
        figure.suptitle(clipped(trace.title, 130), x=0.004, ha="left", fontsize=10, fontweight="bold")
        row = figure.subplots(1, len(shown), squeeze=False, sharey=True)[0]
        for axes, title, layer in zip(row, moments(times[shown]), values, strict=True):
            drawn = _draw(axes, outlines, layer, scale, aspect)
            axes.set_title(title, fontsize=8, fontweight="normal")
        figure.colorbar(
            drawn,
            ax=list(row),
            label=unit,
            format=FuncFormatter(short),
            pad=0.01,
            aspect=12,
            extend="max" if beyond else "neither",
        )
    return figure


def _scale(values: Array, from_zero: bool) -> tuple[Normalize, bool]:
    """The colour scale, and whether it stops short of a few cells that would leave the rest dark."""
    known = values[np.isfinite(values)]
    if not known.size:
        return Normalize(0, 1), False
    low = min(known.min(), 0) if from_zero else known.min()
    above = known[known > low]
    most = np.quantile(above, 0.995) if above.size else low
    beyond = above.size > 400 and 0 < most - low < (known.max() - low) / 1.5
    return Normalize(low, most if beyond else known.max()), bool(beyond)


def _outlines(space: Mapping[str, Any]) -> tuple[list[list[Array]], Array]:
    """The rings of each place on the map, and the place of each area; layers share one."""
    keys = space["polygons"] or [tuple(cell) for cell in space["cells"]]
    places = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    if space["polygons"]:
        import shapely

        parts = (shapely.get_parts(shapely.from_wkt(text)) for text in places)
        outlines = [[np.array(part.exterior.coords)[:, :2] for part in polygons] for polygons in parts]
    else:
        x, y = space["grid_edges"]
        outlines = [
            [np.array([(x[c], y[r]), (x[c + 1], y[r]), (x[c + 1], y[r + 1]), (x[c], y[r + 1])])]
            for r, c in places
        ]
    return outlines, np.array([places[key] for key in keys])


def _draw(
    axes: Axes, outlines: list[list[Array]], values: Array, scale: Normalize, aspect: float
) -> PolyCollection:
    rings = [(ring, value) for own, value in zip(outlines, values, strict=True) for ring in own]
    rings.sort(key=lambda item: -np.ptp(item[0], axis=0).prod())  # an area inside another is drawn over it
    few = len(rings) < 200
    drawn = PolyCollection(
        [ring for ring, _ in rings],
        norm=scale,
        cmap="viridis",
        edgecolors="white" if few else "face",
        linewidths=0.4,
    )
    drawn.set_array([value for _, value in rings])
    axes.add_collection(drawn)
    axes.set(facecolor=LAND, aspect=aspect)
    axes.margins(0)
    axes.autoscale_view()
    axes.grid(False)
    axes.tick_params(labelsize=7)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3))
        axis.set_major_formatter(FuncFormatter(short))
    return drawn
