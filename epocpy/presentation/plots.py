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
from epocpy.presentation.times import MANY_YEARS, time_axis, year_openings, yearly_means

MOST_PANELS = 60
MOST_LINES = 12
_WITHOUT_ZERO = ("degC", "K")  # units whose axis need not begin at zero


def band(
    axes: Axes, times: Array, values: Array, weights: Array, tint: str, *, until: float | None = None
) -> Any:
    """The median of `(member, time)` with 50% and 90% bands; as steps, for intervals that run `until`."""
    levels = quantiles(values, weights)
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
    (line,) = axes.plot(times, levels[2], color=tint, drawstyle="default" if until is None else "steps-post")
    if len(times) > 150:
        line.set_linewidth(1.0)
    return line


def from_zero(axes: Axes) -> None:
    """Begin the axis at zero unless something lies below it, and leave room above."""
    low, high = axes.dataLim.intervaly
    if np.isfinite(high) and low >= -1e-9 * high:
        axes.set_ylim(0, 1.1 * high or 1)


def is_seasonal(trace: Trace, by_area: bool) -> bool:
    """Whether the first member of a stock or state has seasons that would hide its trend."""
    lines = trace.array.values[0].T if by_area else trace.total()[:1]
    times = trace.array["time"].values
    return "until" not in trace.array.attrs and any(yearly_means(times, line) for line in lines)


def _add_yearly_mean(axes: Axes, line: Any) -> None:
    if means := yearly_means(*line.get_data()):
        line.set(alpha=0.4, linewidth=0.8)
        axes.plot(*means, color=line.get_color())


def trajectories(
    shown: Sequence[Trace],
    weights: Array,
    groups: Mapping[str, Array] | None = None,
    *,
    by_area: bool = False,
    yearly: bool = False,
) -> Figure:
    """A panel for each trace, or for each of its areas. `groups` picks the members of each line.

    `yearly` draws the yearly mean of a single member over its seasons.
    """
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
        figure, grid = panels(
            [title for title, _, _ in cells], columns, 2.4 if columns < 4 else 1.8, plain=True
        )
        lines = {}
        for index, (axes, (_, trace, values)) in enumerate(zip(grid, cells, strict=True)):
            if index % columns == 0 or trace.unit != cells[index - 1][1].unit:
                axes.set_ylabel("" if trace.unit == "1" else trace.unit)
            times, until = trace.array["time"].values, trace.array.attrs.get("until")
            for number, (label, chosen) in enumerate((groups or {"": np.arange(len(weights))}).items()):
                lines[label] = band(axes, times, values[chosen], weights[chosen], colour(number), until=until)
            if yearly and until is None:
                _add_yearly_mean(axes, axes.lines[0])
            if trace.unit not in _WITHOUT_ZERO:
                from_zero(axes)
            time_axis(axes, times[0], until or times[-1], {4: 4, 5: 3}.get(columns, 6))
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
            plain=True,
        )
        tints: dict[str, str] = {}
        drawn: dict[str, Any] = {}
        for axes, budget in zip(grid, budgets.values(), strict=True):
            edges = np.append(budget["time"].values, budget.attrs["until"])
            totals = np.vstack(
                [np.zeros(budget.sizes["term"]), np.cumsum(mean(budget.values, weights), axis=0)]
            )
            kept = year_openings(edges[:-1])
            if len(kept) < MANY_YEARS:
                kept = np.arange(0, len(edges) - 1, max(1, len(edges) // 120))
            edges, totals = edges[[*kept, -1]], totals[[*kept, -1]]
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
            net = axes.stairs(rates.sum(axis=1), edges, baseline=None, color="black", lw=0.8)
            time_axis(axes, edges[0], edges[-1], 6 if len(budgets) < 5 else 4)
            axes.set_ylabel("t/yr")
            axes.use_sticky_edges = False
        legend(figure, {**drawn, "net change": net})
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
