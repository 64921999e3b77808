"""The report on a run. It is made from the result alone, so a stored one can be reported later."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epocpy.core.arrays import Array, ratio
from epocpy.io.result import Result
from epocpy.presentation import provenance
from epocpy.presentation.diagrams import calendar_figure
from epocpy.presentation.ledger_report import Ledger
from epocpy.presentation.maps import can_map, map_figure
from epocpy.presentation.page import Page, Section
from epocpy.presentation.plots import MOST_PANELS
from epocpy.presentation.statistics import Trace, is_timed, quantiles, stock_traces, traces
from epocpy.presentation.times import moments
from epocpy.presentation.view import MOST_AREAS, MOST_DETAILED, View
from epocpy.presentation.words import Figures, percent

MOST_OPEN = 3  # sets of panels by area, or rows of maps; the rest are folded


def write_report(result: Result, path: Path) -> Path:
    view, manifest, members = View(result), result.manifest, result.member_table
    facts = {
        "Run": " to ".join(moments([manifest["start"], manifest["end"]])),
        "Areas": f"{max(len(space['areas']) for space in manifest['spaces'].values()):,}",
        "Scenarios": f"{len(np.unique(members['scenario'])):,}",
        "Replicates": f"{len(np.unique(members['replicate'])):,}",
        "Failed": f"{len(result.failures):,}",
        "Seed": result.seed,
    }
    page = Page(result.name, manifest["description"], facts)
    stocks, featured = stock_traces(view.result), _traces(view.result, manifest["featured"])
    _summary(page.section("Summary"), result, view, stocks)
    _trajectories(page, view, stocks, featured)
    _by_area(page, view, stocks)
    _maps(page, view, stocks, featured)
    ledger = Ledger(view)
    ledger.add_catches(page)
    ledger.add_web(page)
    ledger.add_budgets(page)
    ledger.add_shortfalls(page)
    provenance.add_failures(page, result.failures, len(members["member"]))
    _calendar(page.section("Calendar"), manifest)
    provenance.add_parameters(page, result)
    provenance.add_sources(page, [manifest])
    return page.write(path)


def _summary(section: Section, whole: Result, view: View, stocks: Sequence[Trace]) -> None:
    members = len(whole.member_table["member"])
    if whole.failures:
        section.notice(
            f"{len(whole.failures):,} of {members:,} members failed and are left out, which may bias what is "
            "shown."
        )
    if view.result is not whole:
        section.notice(f"Figures and statistics use {len(view.weights):,} of the {members:,} members.")
    if whole.manifest.get("reduced"):
        kept = [key for key, variable in whole.variables.items() if variable.path[0] == "reduced"]
        section.notice(f"This run kept only statistics: {', '.join(kept)}.")
    if rows := [_stock_row(trace, view.weights) for trace in stocks]:
        columns = [column for column in rows[0] if any(row[column] != "" for row in rows)]
        pooled = ", of all scenarios together" * (len(np.unique(whole.member_table["scenario"])) > 1)
        caption = f"Medians across members{pooled}. " * view.ensemble
        caption += "The lowest area is where End / start is least." * ("Lowest area" in columns)
        section.table(columns, [[row[column] for column in columns] for row in rows], caption.strip())
    provenance.add_notes(section, whole.manifest)
    for title, table in whole.manifest["tables"].items():
        section.heading(title)
        section.table(list(table[0]) if table else [], [list(row.values()) for row in table])


def _stock_row(trace: Trace, weights: Array) -> dict[str, Any]:
    total, by_area = trace.total(), trace.array.values
    marks = [total[:, 0], np.fmin.reduce(total, axis=1), np.fmax.reduce(total, axis=1), total[:, -1]]
    first, lowest, highest, last = quantiles(np.column_stack(marks), weights)[2]
    low, _, middle, _, high = quantiles(ratio(total[:, -1], total[:, 0], np.nan), weights)
    local = quantiles(ratio(by_area[:, -1], by_area[:, 0], np.nan), weights)[2]
    differs = len(local) <= MOST_AREAS and np.fmax.reduce(local) - np.fmin.reduce(local) > 0.005
    return {
        "Stock": trace.title,
        "Unit": trace.unit,
        "Start": first,
        "Lowest": lowest,
        "Highest": highest,
        "End": last,
        "End / start": percent(middle),
        "90% of members": Figures(f"{percent(low)} to {percent(high)}") if len(weights) > 1 else "",
        "Lowest area": f"{trace.areas[np.nanargmin(local)]}, {percent(np.nanmin(local))}" if differs else "",
    }


def _traces(result: Result, keys: Sequence[str]) -> list[Trace]:
    found = [list(traces(result, key)) for key in keys if is_timed(result, key)]
    return [trace for of_one_key in found if len(of_one_key) <= MOST_PANELS for trace in of_one_key]


def _trajectories(page: Page, view: View, stocks: Sequence[Trace], featured: Sequence[Trace]) -> None:
    shown = {f"{trace.element}.{field}" for trace in stocks for field in ("biomass", "numbers")}
    plain = [
        key
        for key, variable in view.result.variables.items()
        if key not in {*shown, *view.manifest["featured"]}
        and len(variable.dims) <= 3
        and len(variable.path) == 2
    ]
    others = _traces(view.result, plain)[:MOST_PANELS]
    if not (stocks or featured or others):
        return
    section = page.section("Trajectories")
    view.draw(section, stocks, "All areas together." * _has_areas(stocks))
    view.draw(section, featured, _meanings(featured))
    if others:
        view.draw(section.folded("Other recorded fields") if stocks else section, others, _meanings(others))


def _has_areas(shown: Sequence[Trace]) -> bool:
    return any(len(trace.areas) > 1 for trace in shown)


def _meanings(shown: Sequence[Trace]) -> str:
    fields = {str(t.array.name).rpartition(".")[2]: t.array.attrs.get("long_name", "") for t in shown}
    told = [f"{name}: {meaning}." for name, meaning in fields.items() if meaning not in ("", name)]
    pooled = ["Amounts are summed over areas, and other fields averaged."] * _has_areas(shown)
    return " ".join([*told, *pooled])


def _by_area(page: Page, view: View, stocks: Sequence[Trace]) -> None:
    detailed = [trace for trace in stocks if trace.changes and view.suits_panels(trace)][:MOST_DETAILED]
    if not detailed:
        return
    section = page.section("By area")
    for index, trace in enumerate(detailed):
        if index < MOST_OPEN:
            section.heading(trace.title)
        where = section if index < MOST_OPEN else section.folded(trace.title)
        view.draw(where, [trace], "Each area has its own scale; those with none are left out.", by_area=True)


def _maps(page: Page, view: View, stocks: Sequence[Trace], featured: Sequence[Trace]) -> None:
    def mapped(shown: Sequence[Trace]) -> list[tuple[Trace, Any]]:
        found = [(trace, view.space(trace)) for trace in shown if len(trace.areas) > 1]
        found = [(trace, space) for trace, space in found if space and can_map(space)]
        return sorted(found, key=lambda pair: not pair[0].changes)[:MOST_DETAILED]

    kinds = mapped(stocks), mapped(featured)
    if not any(kinds):
        return
    section = page.section("Maps")
    layered = any(space["depths"] for kind in kinds for _, space in kind)
    joined = " Amounts are summed over layers, and other fields averaged by thickness." * layered
    section.text(f"Each row has its own colour scale.{joined}{view.means}")
    for kind in kinds:
        for trace, space in kind[:MOST_OPEN]:
            section.figure(map_figure(trace, space, view.weights), "")
    for trace, space in (pair for kind in kinds for pair in kind[MOST_OPEN:]):
        section.folded(trace.title).figure(map_figure(trace, space, view.weights), "")


def _calendar(section: Section, manifest: dict[str, Any]) -> None:
    section.figure(
        calendar_figure(manifest),
        "Each bar is a step. An element acts as its step opens, and advances as it closes.",
    )
    if manifest["stages"]:
        section.text(f"Stages, in order: {', '.join(manifest['stages'])}.")
    rows = [
        [
            name,
            e["module"],
            e["clock"],
            len(manifest["spaces"][e["space"]]["areas"]),
            f"{e['class']}. {e['summary']}",
        ]
        for name, e in manifest["elements"].items()
    ]
    section.folded("Elements").table(["Element", "Module", "Clock", "Areas", "What it is"], rows)
