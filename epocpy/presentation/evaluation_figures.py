"""The figures of a strategy evaluation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, PercentFormatter

from epocpy.experiments.evaluation import Evaluation, ModelOutcome, Worms
from epocpy.experiments.performance import ALL_AREAS
from epocpy.presentation.plots import band, from_zero
from epocpy.presentation.style import GREY, INK, WIDTH, clipped, colour, house_style, legend, panels, short
from epocpy.presentation.times import time_axis
from epocpy.presentation.words import percent

WORMS = 4


def pick(rows: pd.DataFrame, strategy: str, stock: str, measure: str) -> pd.DataFrame:
    return rows[(rows["strategy"] == strategy) & (rows["stock"] == stock) & (rows["measure"] == measure)]


def stock_name(node: str) -> str:
    """A community's group without the community, so that models which share a stock call it alike."""
    return node.partition("/")[2] or node


def _worst_areas(rows: pd.DataFrame) -> dict[str, str]:
    """Where each stock falls lowest, under any strategy."""
    lowest = rows[rows["measure"] == "lowest level"].sort_values("value").drop_duplicates("stock")
    return dict(zip(lowest["stock"], lowest["area"], strict=True))


def _mark_limits(axes: Axes, model: ModelOutcome, stock: str, worms: Worms) -> None:
    axes.axhline(model.thresholds[stock], color=GREY, ls="--", lw=1)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if worms.times[-1] > model.window.until + 1e-9:
        axes.axvspan(model.window.until, worms.times[-1], color=GREY, alpha=0.1, lw=0)


def _rows_from_zero(grid: Sequence[Axes], columns: int) -> None:
    """The panels of a row share an axis, so the one that reaches highest sets it."""
    for first in range(0, len(grid), columns):
        from_zero(max(grid[first : first + columns], key=lambda axes: axes.dataLim.y1))


def models_figure(evaluation: Evaluation, stocks: Sequence[dict[str, str]]) -> Figure:
    """A column for each model, and a row for each stock, which is given by its name in each model."""
    table, names = evaluation.table, list(evaluation.models)
    areas = {name: _worst_areas(table[table["model"] == name]) for name in names}
    cells = [(name, own[name], areas[name][own[name]]) for own in stocks for name in names]
    titles = [
        f"{name}: {stock_name(stock)}" + f", {area}" * (area != ALL_AREAS) for name, stock, area in cells
    ]
    with house_style():
        figure, grid = panels(titles, len(names), 2.1, plain=True, sharey="row")
        for axes, (name, stock, area) in zip(grid, cells, strict=True):
            model = evaluation.models[name]
            for index, strategy in enumerate(evaluation.strategies):
                worms = model.levels[strategy, stock]
                if len(worms.values):
                    values = worms.values[..., worms.areas.index(area)]
                    band(axes, worms.times, values, worms.weights, colour(index))
            _mark_limits(axes, model, stock, worms)
            axes.tick_params(labelleft=True)
            time_axis(axes, worms.times[0], worms.times[-1], 5)
        _rows_from_zero(grid, len(names))
        lines = {name: Line2D([], [], color=colour(i)) for i, name in enumerate(evaluation.strategies)}
        legend(figure, {**lines, "threshold": Line2D([], [], color=GREY, ls="--", lw=1)})
    return figure


def trade_offs(rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]) -> Figure:
    catches = rows[(rows["measure"] == "mean catch") & (rows["area"] == ALL_AREAS)]
    with house_style():
        figure, grid = panels(stocks, 3 if len(stocks) < 7 else 4)
        marks = {}
        for axes, stock in zip(grid, stocks, strict=True):
            for index, strategy in enumerate(strategies):
                catch, level = (
                    catches[catches["strategy"] == strategy],
                    pick(rows, strategy, stock, "lowest level").nsmallest(1, "value"),
                )
                errors = {
                    "xerr": 2 * np.nan_to_num(catch["error"].sum()),
                    "yerr": 2 * np.nan_to_num(level["error"].sum()),
                }
                marks[strategy] = axes.errorbar(
                    catch["value"].sum(),
                    level["value"].sum(),
                    **errors,
                    fmt="osD^v<>P"[index % 8],
                    color=colour(index),
                    ms=7,
                    alpha=0.85,
                )
            axes.axhline(model.thresholds[stock], color=GREY, ls="--", lw=1)
            axes.set(xlabel="mean catch, t/yr", ylim=(0, max(axes.get_ylim()[1], 1.05)))
            axes.margins(x=0.15)
            axes.xaxis.set_major_formatter(FuncFormatter(short))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.set_yticks([0, 0.25, 0.5, 0.75, 1])
        legend(figure, marks)
    return figure


def risk_grid(rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]) -> Figure:
    risks = rows[(rows["measure"] == "risk") & rows["stock"].isin(stocks)]
    areas = list(dict.fromkeys(risks["area"]))
    with house_style():
        figure = Figure((WIDTH, 0.9 + len(stocks) * (0.6 + 0.22 * len(strategies))), layout="constrained")
        for axes, stock in zip(figure.subplots(len(stocks), 1, squeeze=False)[:, 0], stocks, strict=True):
            table = (
                risks[risks["stock"] == stock]
                .pivot_table("value", "strategy", "area")
                .reindex(index=strategies, columns=areas)
                .to_numpy()
            )
            axes.pcolormesh(
                np.ma.masked_invalid(table), cmap="OrRd", vmin=0, vmax=1.15, edgecolors="white", linewidth=1
            )
            for row, column in np.argwhere(~np.isnan(table)):
                value = table[row, column]
                text = "<1" if 0 < value < 0.005 else f"{100 * value:.0f}"
                axes.text(
                    column + 0.5,
                    row + 0.5,
                    text,
                    ha="center",
                    va="center",
                    fontsize=8,
                    color="white" if value > 0.65 else INK if value else GREY,
                )
            axes.set_title(f"{clipped(stock, 60)}, below {percent(model.thresholds[stock])} of unfished")
            axes.set_yticks(np.arange(len(strategies)) + 0.5, [clipped(name, 28) for name in strategies])
            axes.set_xticks(
                np.arange(len(areas)) + 0.5,
                [clipped(area, 10) for area in areas],
                fontsize=7.5,
                rotation=0 if len(areas) < 20 else 45,
            )
            axes.invert_yaxis()
            axes.grid(False)
            axes.tick_params(length=0)
            axes.spines[:].set_visible(False)
    return figure


def worm_figure(rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]) -> Figure:
    lowest = _worst_areas(rows)
    lines: list[tuple[str, str, dict[tuple[str, str], Worms], str]] = [
        (
            stock if lowest[stock] == ALL_AREAS else f"{stock}\n{lowest[stock]}",
            stock,
            model.levels,
            lowest[stock],
        )
        for stock in stocks
    ]
    lines += [
        (f"{stock_name(stock)} catch\nt/yr", stock, model.catches, ALL_AREAS)
        for stock in list(dict.fromkeys(s for _, s in model.catches))[:3]
    ]
    with house_style():
        titles = [*strategies, *[""] * (len(strategies) * (len(lines) - 1))]
        figure, grid = panels(titles, len(strategies), 1.6, sharex=True, sharey="row")
        for row, (label, stock, source, area) in enumerate(lines):
            grid[row * len(strategies)].set_ylabel("\n".join(clipped(part, 22) for part in label.split("\n")))
            for index, strategy in enumerate(strategies):
                axes, worms = grid[row * len(strategies) + index], source.get((strategy, stock))
                if worms is None or not len(worms.values):
                    continue
                values = worms.values[..., worms.areas.index(area)]
                axes.plot(
                    worms.times,
                    values[np.linspace(0, len(values) - 1, WORMS).astype(int)].T,
                    color=INK,
                    lw=0.45,
                    alpha=0.55,
                )
                band(axes, worms.times, values, worms.weights, colour(index))
                if source is model.levels:
                    _mark_limits(axes, model, stock, worms)
        _rows_from_zero(grid, len(strategies))
    return figure
