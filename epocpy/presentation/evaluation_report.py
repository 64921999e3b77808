"""The report on a strategy evaluation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epocpy.experiments.evaluation import Evaluation, ModelOutcome
from epocpy.experiments.performance import ALL_AREAS, MEANINGS
from epocpy.presentation import provenance
from epocpy.presentation.evaluation_figures import (
    models_figure,
    pick,
    risk_grid,
    stock_name,
    trade_offs,
    worm_figure,
)
from epocpy.presentation.page import Page, Section
from epocpy.presentation.words import Figures, number, percent

MOST_STOCKS = 8
MOST_SHARED = 5  # stocks on which models are compared
MOST_AREAS = 30
_SHADED = " In the shaded years fishing has stopped."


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
    if shared := _shared_stocks(evaluation):
        _across_models(summary, evaluation, shared)
    for name, model in evaluation.models.items():
        rows, section = evaluation.table[evaluation.table["model"] == name], page.section(name)
        stocks, where = _most_at_risk(rows, model), section if shared else summary
        where.heading(f"{name}, fished from {model.window.since:g} to {model.window.until:g}")
        caption = "Each risk is that of the area where it is greatest." * (rows["area"].nunique() > 1)
        where.table(["", *evaluation.strategies], summary_rows(evaluation, name), caption)
        _details(section, rows, model, stocks, evaluation.strategies)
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


def _shared_stocks(evaluation: Evaluation) -> list[dict[str, str]]:
    """The stocks that several models all have, most at risk first, each by its name in every model."""
    if len(evaluation.models) < 2:
        return []
    table, own = evaluation.table, {}
    for name, rows in table[table["measure"] == "risk"].groupby("model", sort=False):
        own[str(name)] = {stock_name(stock): stock for stock in rows["stock"]}
    if len(own) < len(evaluation.models):  # every member of one has failed
        return []
    shared = [
        {name: stocks[stock] for name, stocks in own.items()}
        for stock in next(iter(own.values()))
        if all(stock in stocks for stocks in own.values())
    ]
    risks = table[table["measure"] == "risk"].groupby(["model", "stock"])["value"].max().to_dict()
    return sorted(shared, key=lambda stock: -max(risks[pair] for pair in stock.items()))[:MOST_SHARED]


def _across_models(section: Section, evaluation: Evaluation, stocks: list[dict[str, str]]) -> None:
    lines = []
    for strategy in evaluation.strategies:
        for name, model in evaluation.models.items():
            rows = evaluation.table[evaluation.table["model"] == name]
            whole = rows[rows["area"] == ALL_AREAS]
            caught = dict.fromkeys(stock for _, stock in model.catches)
            line: dict[str, Any] = {"Strategy": strategy, "Model": name}
            for stock in (own[name] for own in stocks):
                line[_risk_heading(model, stock)] = _greatest_risk(rows, strategy, stock)
            for stock in caught:
                mean = _with_error(pick(whole, strategy, stock, "mean catch"), False)
                line[f"Mean catch of {stock_name(stock)}, t/yr"] = mean
            lines.append(line)
    columns = list(dict.fromkeys(column for line in lines for column in line))
    spatial = evaluation.table["area"].nunique() > 1
    section.table(
        columns,
        [[line.get(column, "") for column in columns] for line in lines],
        "A risk is the chance of falling so low at any time while fishing lasts"
        + ", in the area where that is greatest" * spatial
        + ". Figures after ± are Monte Carlo standard errors.",
    )
    section.figure(
        models_figure(evaluation, stocks),
        "Each stock as a share of its unfished twin"
        + ", in the area that suffers most" * spatial
        + ". Lines are medians; bands hold 50% and 90% of members."
        + _SHADED * any(map(_recovers, evaluation.models.values())),
    )


def _recovers(model: ModelOutcome) -> bool:
    return bool(model.manifests[0]["end"] > model.window.until)


def _risk_heading(model: ModelOutcome, stock: str) -> str:
    return f"Risk of {stock_name(stock)} below {percent(model.thresholds[stock])} of unfished"


def _most_at_risk(rows: pd.DataFrame, model: ModelOutcome) -> list[str]:
    lowest = rows[rows["measure"] == "lowest level"].groupby("stock")["value"].min()
    kept = set(lowest.nsmallest(MOST_STOCKS).index)
    return [stock for stock in model.window.stocks if stock in kept]


def _greatest_risk(rows: pd.DataFrame, strategy: str, stock: str) -> Figures:
    """The risk in the area with the greatest, or among equals the lowest level."""
    risk, level = (pick(rows, strategy, stock, measure) for measure in ("risk", "lowest level"))
    if risk.empty:
        return Figures("–")
    row = risk.iloc[np.lexsort((level["value"], -risk["value"]))[0]]
    return Figures(_with_error(row) + f" ({row.area})" * bool(row.value and row.area != ALL_AREAS))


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


def summary_rows(evaluation: Evaluation, name: str) -> list[list[Any]]:
    """One model's catches and risks, with a column for each strategy."""
    rows, model = evaluation.table[evaluation.table["model"] == name], evaluation.models[name]
    strategies, whole = evaluation.strategies, rows[rows["area"] == ALL_AREAS]
    table: list[list[Any]] = []
    for stock in dict.fromkeys(stock for _, stock in model.catches):
        table.append(
            [
                f"Mean catch of {stock_name(stock)}, t/yr",
                *(_with_error(pick(whole, s, stock, "mean catch"), False) for s in strategies),
            ]
        )
        table.append(
            [
                "Change in that catch from year to year",
                *(_with_error(pick(whole, s, stock, "catch AAV")) for s in strategies),
            ]
        )
    for stock in _most_at_risk(rows, model):
        table.append([_risk_heading(model, stock), *(_greatest_risk(rows, s, stock) for s in strategies)])
    return table


def _details(
    section: Section, rows: pd.DataFrame, model: ModelOutcome, stocks: list[str], strategies: list[str]
) -> None:
    if model.catches and len(strategies) > 1:
        section.heading("Trade-offs")
        caption = (
            "Mean catch against each stock's mean lowest level, in the area where that is least. Up and "
            "right is better. Bars are two standard errors; the dashed line is the threshold."
        )
        section.figure(trade_offs(rows, model, stocks, strategies), caption)
    if 2 < rows["area"].nunique() <= MOST_AREAS + 1:
        section.heading("Risk by area")
        section.figure(
            risk_grid(rows, model, stocks, strategies),
            "Probability, in per cent, of falling below the threshold while fishing lasts. A blank is an "
            "area without that stock.",
        )
    section.heading("Trajectories")
    kept = len(next(iter(model.levels.values())).values)
    caption = (
        "Each stock as a share of its unfished twin"
        + ", in the area that suffers most under any strategy" * (rows["area"].nunique() > 1)
        + f". Thick lines are medians of {kept:,} members, bands hold 50% and 90% of them, and thin lines "
        "are single members."
    )
    caption += _SHADED * _recovers(model)
    section.figure(worm_figure(rows, model, stocks, strategies), caption)
    whole = rows[rows["area"] == ALL_AREAS]
    table = [
        [
            stock,
            measure,
            *(_with_error(pick(whole, s, stock, measure), measure != "mean catch") for s in strategies),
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
                    _with_error(pick(fallen[fallen["area"] == area], s, stock, "recovery"))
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
