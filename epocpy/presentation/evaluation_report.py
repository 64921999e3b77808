"""The report on a strategy evaluation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from epocpy.experiments.evaluation import Evaluation, ModelOutcome, Worms
from epocpy.experiments.performance import ALL_AREAS, MEANINGS
from epocpy.presentation import provenance
from epocpy.presentation.page import Page, Section
from epocpy.presentation.plots import band
from epocpy.presentation.style import GREY, INK, WIDTH, clipped, colour, house_style, legend, panels, short
from epocpy.presentation.words import Figures, number, percent

MOST_STOCKS = 8
MOST_AREAS = 30
WORMS = 4


def write_evaluation(evaluation: Evaluation, path: Path) -> Path:
    members = sum(len(model.scenarios) for model in evaluation.models.values()) * evaluation.replicates
    facts = {
        "Strategies": len(evaluation.strategies),
        "Operating models": sum(len(model.scenarios) for model in evaluation.models.values()),
        "Replicates": f"{evaluation.replicates:,}",
        "Members a strategy": f"{members:,}",
        "Seed": evaluation.seed,
    }
    lead = "Each strategy is compared with the same members left unfished, on the same random draws."
    page = Page(f"Strategy evaluation: {', '.join(evaluation.models)}", lead, facts)
    summary = page.section("Summary")
    for note in evaluation.notes:
        summary.notice(note)
    for name, model in evaluation.models.items():
        rows = evaluation.table[evaluation.table["model"] == name]
        stocks = _most_at_risk(rows, model)
        _summary(summary, name, rows, model, stocks)
        _details(page.section(name), rows, model, stocks, evaluation.strategies)
    section = page.section("Measures")
    section.table(["Measure", "Meaning"], list(MEANINGS.items()))
    section.text(
        "A figure after ± is one Monte Carlo standard error. It counts replicates as the independent units, "
        "since the "
        "operating models share their draws. It is zero when every replicate agrees, and says nothing of "
        "whether the "
        "models are right."
    )
    if not evaluation.notes:
        section.text("No member failed.")
    provenance.add_sources(
        page, [manifest for model in evaluation.models.values() for manifest in model.manifests]
    )
    return page.write(path)


def _most_at_risk(rows: pd.DataFrame, model: ModelOutcome) -> list[str]:
    lowest = rows[rows["measure"] == "lowest level"].groupby("stock")["value"].min()
    kept = set(lowest.nsmallest(MOST_STOCKS).index)
    return [stock for stock in model.window.stocks if stock in kept]


def _pick(rows: pd.DataFrame, strategy: str, stock: str, measure: str) -> pd.DataFrame:
    return rows[(rows["strategy"] == strategy) & (rows["stock"] == stock) & (rows["measure"] == measure)]


def _worst(rows: pd.DataFrame, strategy: str, stock: str) -> Any:
    """The row of risk for the area with the greatest, or among equals the lowest level."""
    risk, level = (_pick(rows, strategy, stock, measure) for measure in ("risk", "lowest level"))
    return risk.iloc[np.lexsort((level["value"], -risk["value"]))[0]]


def _with_error(rows: Any, share: bool = True) -> Figures:
    if isinstance(rows, pd.DataFrame):
        if rows.empty:
            return Figures("–")
        rows = rows.iloc[0]
    value, error = rows["value"], rows["error"]
    spread = (
        ""
        if not error > 1e-9 * abs(value)
        else f" ± {100 * error:.{1 if error >= 0.001 else 2}f}"
        if share
        else f" ± {number(error, 2)}"
    )
    return Figures(f"{percent(value) if share else number(value)}{spread}")


def _summary(section: Section, name: str, rows: pd.DataFrame, model: ModelOutcome, stocks: list[str]) -> None:
    strategies, whole = list(dict.fromkeys(rows["strategy"])), rows[rows["area"] == ALL_AREAS]
    table: list[list[Any]] = []
    for stock in dict.fromkeys(stock for _, stock in model.catches):
        table.append(
            [
                f"Mean catch of {stock}, t/yr",
                *(_with_error(_pick(whole, s, stock, "mean catch"), False) for s in strategies),
            ]
        )
        table.append(
            [
                "Change in that catch from year to year",
                *(_with_error(_pick(whole, s, stock, "catch AAV")) for s in strategies),
            ]
        )
    for stock in stocks:
        worst = [_worst(rows, strategy, stock) for strategy in strategies]
        cells = [
            Figures(f"{_with_error(row)}{f' ({row.area})' if row.value and row.area != ALL_AREAS else ''}")
            for row in worst
        ]
        table.append([f"Risk of {stock} below {percent(model.thresholds[stock])} of unfished", *cells])
    section.heading(f"{name}, fished from {model.window.since:g} to {model.window.until:g}")
    section.table(["", *strategies], table, "Each risk is that of the area where it is greatest.")


def _details(
    section: Section, rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]
) -> None:
    if model.catches:
        section.heading("Trade-offs")
        caption = (
            "Mean catch against each stock's mean lowest level, in the area where that is least. Up and "
            "right is better. Bars are two standard errors; the dashed line is the threshold."
        )
        section.figure(_trade_offs(rows, model, stocks, strategies), caption)
    if 2 < rows["area"].nunique() <= MOST_AREAS + 1:
        section.heading("Risk by area")
        section.figure(
            _risk_grid(rows, model, stocks, strategies),
            "Probability, in per cent, of falling below the threshold while fishing lasts. A blank is an "
            "area without that stock.",
        )
    section.heading("Trajectories")
    kept = len(next(iter(model.levels.values())).values)
    caption = (
        "Each stock as a share of its unfished twin, in the area that suffers most under any strategy. "
        f"Thick lines are medians of {kept:,} members, bands hold 50% and 90% of them, and thin lines are "
        "single members."
    )
    caption += " In the shaded years fishing has stopped." * (model.manifests[0]["end"] > model.window.until)
    section.figure(_worm_figure(rows, model, stocks, strategies), caption)
    whole = rows[rows["area"] == ALL_AREAS]
    table = [
        [
            stock,
            measure,
            *(_with_error(_pick(whole, s, stock, measure), measure != "mean catch") for s in strategies),
        ]
        for stock, measure in dict.fromkeys(zip(whole["stock"], whole["measure"], strict=True))
    ]
    section.folded("Every measure, all areas together").table(["Stock", "Measure", *strategies], table)
    fallen = rows[rows["measure"] == "recovery"]
    if not fallen.empty:
        years = model.manifests[0]["end"] - model.window.until
        table = [
            [
                stock,
                area,
                *(
                    _with_error(_pick(fallen[fallen["area"] == area], s, stock, "recovery"))
                    for s in strategies
                ),
            ]
            for stock, area in dict.fromkeys(zip(fallen["stock"], fallen["area"], strict=True))
        ]
        when = f"{years:g} years after fishing stops" if years else "as the run ends"
        section.folded("Recovery").table(
            ["Stock", "Area", *strategies],
            table,
            f"Among members that fell below the threshold, the share that is above it {when}.",
        )
    merged = {
        "notes": list(dict.fromkeys(n for m in model.manifests for n in m["notes"])),
        "fields": {k: f for m in model.manifests for k, f in m["fields"].items()},
    }
    provenance.add_notes(section, merged)


def _trade_offs(rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]) -> Figure:
    catches = rows[(rows["measure"] == "mean catch") & (rows["area"] == ALL_AREAS)]
    with house_style():
        figure, grid = panels(stocks, 3 if len(stocks) < 7 else 4)
        marks = {}
        for axes, stock in zip(grid, stocks, strict=True):
            for index, strategy in enumerate(strategies):
                catch, level = (
                    catches[catches["strategy"] == strategy],
                    _pick(rows, strategy, stock, "lowest level").nsmallest(1, "value"),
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


def _risk_grid(rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]) -> Figure:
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


def _worm_figure(rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]) -> Figure:
    lowest = rows[rows["measure"] == "lowest level"].sort_values("value").groupby("stock")["area"].first()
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
        (f"{stock} catch\nt/yr", stock, model.catches, ALL_AREAS)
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
                    axes.axhline(model.thresholds[stock], color=GREY, ls="--", lw=1)
                    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
                    if worms.times[-1] > model.window.until + 1e-9:
                        axes.axvspan(model.window.until, worms.times[-1], color=GREY, alpha=0.1, lw=0)
    return figure
