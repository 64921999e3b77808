"""Trajectories, with bands across the members of an ensemble."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epocpy.core.arrays import Array
from epocpy.errors import ModelError, unknown
from epocpy.io.files import replacing
from epocpy.io.result import Result
from epocpy.presentation.statistics import Trace, is_timed, mean, quantiles, sampled, stock_traces, traces
from epocpy.presentation.style import GREY, colour, house_style, legend, panels

MOST_PANELS = 60
MOST_LINES = 12
MOST_POINTS = 1500


def band(
    axes: Axes, times: Array, values: Array, weights: Array, tint: str, *, until: float | None = None
) -> Any:
    """The median of `(member, time)` with 50% and 90% bands; as steps, for intervals that run `until`."""
    stride = -(-len(times) // MOST_POINTS)
    times, levels = times[::stride], quantiles(values[:, ::stride], weights)
    known = ~np.isnan(levels[2])
    times, levels = times[known], levels[:, known]
    if until is not None and known.any():
        times, levels = np.append(times, until), np.column_stack([levels, levels[:, -1]])
    if len(values) > 1:
        for low, high, alpha in ((0, 4, 0.16), (1, 3, 0.26)):
            axes.fill_between(
                times,
                levels[low],
                levels[high],
                color=tint,
                alpha=alpha,
                lw=0,
                step=None if until is None else "post",
            )
    if levels.size and levels.min() >= 0:
        axes.update_datalim([(times[0], 0)])
    (line,) = axes.plot(times, levels[2], color=tint, drawstyle="default" if until is None else "steps-post")
    line.sticky_edges.y.append(0)
    return line


def trajectories(
    shown: Sequence[Trace],
    weights: Array,
    groups: Mapping[str, Array] | None = None,
    *,
    by_area: bool = False,
) -> Figure:
    """A panel for each trace, or for each of its areas. `groups` picks the members of each line."""
    cells: list[tuple[str, Trace, Array]] = []
    for trace in shown:
        if by_area:
            values = trace.array.values
            lead = f"{trace.title}, " if len(shown) > 1 else ""
            present = [i for i in range(len(trace.areas)) if np.nan_to_num(values[..., i]).any()]
            cells += [
                (lead + trace.areas[i], trace, values[..., i]) for i in present or range(len(trace.areas))
            ]
        else:
            cells.append((trace.title, trace, trace.total()))
    if len(cells) > MOST_PANELS:
        raise ModelError(
            f"that would be {len(cells)} panels, and {MOST_PANELS} is the most; plot fewer fields"
        )
    columns = 5 if len(cells) > 12 else 4 if len(cells) in (4, 7, 8) or len(cells) > 9 else 3
    with house_style():
        figure, grid = panels([title for title, _, _ in cells], columns, 2.4 if columns < 4 else 1.8)
        lines = {}
        for index, (axes, (_, trace, values)) in enumerate(zip(grid, cells, strict=True)):
            if index % columns == 0 or trace.unit != cells[index - 1][1].unit:
                axes.set_ylabel("" if trace.unit == "1" else trace.unit)
            for number, (label, chosen) in enumerate((groups or {"": np.arange(len(weights))}).items()):
                times, until = trace.array["time"].values, trace.array.attrs.get("until")
                lines[label] = band(axes, times, values[chosen], weights[chosen], colour(number), until=until)
        if groups:
            legend(figure, lines)
    return figure


def budget_figure(budgets: Mapping[str, xr.DataArray], weights: Array) -> Figure:
    """Mean yearly gains above the line and losses below it, for each `(member, time, term)` budget."""
    with house_style():
        figure, grid = panels(
            list(budgets),
            1 if len(budgets) == 1 else 2 if len(budgets) < 5 else 4,
            3.0 if len(budgets) < 5 else 1.9,
        )
        tints: dict[str, str] = {}
        drawn: dict[str, Any] = {}
        for axes, budget in zip(grid, budgets.values(), strict=True):
            edges = np.append(budget["time"].values, budget.attrs["until"])
            totals = np.vstack(
                [np.zeros(budget.sizes["term"]), np.cumsum(mean(budget.values, weights), axis=0)]
            )
            if len(edges) > 240:  # too many steps to tell apart, so show years, or else longer stretches
                years = np.flatnonzero(np.diff(np.floor(edges + 1e-9), prepend=-np.inf))
                kept = np.union1d(
                    years if len(years) > 8 else np.arange(0, len(edges), len(edges) // 120), [len(edges) - 1]
                )
                edges, totals = edges[kept], totals[kept]
            rates = np.diff(totals, axis=0) / np.diff(edges)[:, None]
            floors = {1: np.zeros(len(rates)), -1: np.zeros(len(rates))}
            for term, rate in zip(budget["term"].values.tolist(), rates.T, strict=True):
                tint = tints.setdefault(term, GREY if term == "others" else colour(len(tints)))
                for sign, floor in floors.items():
                    part = np.where(sign * rate > 0, rate, 0.0)
                    drawn[term] = axes.stairs(
                        floor + part, edges, baseline=floor.copy(), fill=True, color=tint, alpha=0.85, lw=0
                    )
                    floor += part
            drawn["net change"] = axes.stairs(rates.sum(axis=1), edges, baseline=None, color="black", lw=1)
            axes.set_ylabel("t/yr")
            axes.use_sticky_edges = False
        legend(figure, drawn)
    return figure


def plot(
    result: Result, keys: Sequence[str], *, by_area: bool, by: str | None, path: str | Path | None
) -> Figure:
    result = sampled(result)
    shown = [] if keys else stock_traces(result)
    for key in keys:
        if key not in result and key in result.manifest["nodes"]:
            shown += [t for t in stock_traces(result) if t.element == key] or [
                Trace(key, "t", result.stock(key), None)
            ]
        elif "time" in result[key].dims:
            shown += traces(result, key)
        else:
            raise ModelError(f"{key!r} does not change through time; see its values with result[{key!r}]")
    shown = shown or [trace for key in result if is_timed(result, key) for trace in traces(result, key)]
    if not shown:
        raise ModelError("this result holds nothing through time to plot")
    figure = trajectories(shown, np.maximum(result.weights.values, 0), _groups(result, by), by_area=by_area)
    if path is not None:
        with replacing(Path(path)) as scratch, house_style():
            figure.savefig(scratch, format=Path(path).suffix[1:] or "png", dpi=150)
    return figure


def _groups(result: Result, by: str | None) -> dict[str, Array] | None:
    if by is None:
        return None
    members = result.members
    if by not in members:
        raise ModelError(unknown("label of members", by, members.columns))
    values = members[by].unique()
    if len(values) > MOST_LINES:
        raise ModelError(
            f"{by!r} has {len(values)} values, and {MOST_LINES} lines is the most; select() some first"
        )
    return {f"{by} = {value}": (members[by] == value).to_numpy() for value in values}
