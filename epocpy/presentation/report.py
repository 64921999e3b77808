"""The report on a run. It is made from the result alone, so a stored one can be reported later."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from epocpy.core.arrays import Array, ratio
from epocpy.io.result import Result, UnknownKey
from epocpy.presentation import provenance
from epocpy.presentation.diagrams import calendar_figure, web_figure
from epocpy.presentation.maps import can_map, map_figure
from epocpy.presentation.page import Page, Section
from epocpy.presentation.plots import MOST_LINES, MOST_PANELS, budget_figure, trajectories
from epocpy.presentation.statistics import Trace, is_timed, mean, quantiles, sampled, stock_traces, traces
from epocpy.presentation.words import Figures, given, number, percent

MOST_AREAS = 30  # drawn one by one
MOST_DETAILED = 8  # stocks drawn by area, mapped or budgeted; the largest go first
MOST_TERMS = 8


def write_report(result: Result, path: Path) -> Path:
    return _Report(result).page.write(path)


class _Report:
    def __init__(self, whole: Result) -> None:
        self.result = result = sampled(whole)
        self.manifest = manifest = whole.manifest
        self.weights: Array = result.weights.values
        members, scenarios = len(whole.member_table["member"]), len(np.unique(whole.member_table["scenario"]))
        self.ensemble = members > 1
        self.bands = " Lines are medians; bands hold 50% and 90% of members." * self.ensemble
        facts = {
            "Years": f"{manifest['start']:g} to {manifest['end']:g}",
            "Areas": f"{max(len(space['areas']) for space in manifest['spaces'].values()):,}",
            "Scenarios": f"{scenarios:,}",
            "Replicates": f"{len(np.unique(whole.member_table['replicate'])):,}",
            "Failed": f"{len(whole.failures):,}",
            "Seed": whole.seed,
        }
        self.page = page = Page(whole.name, manifest["description"], facts)
        self.stocks = stock_traces(result)
        self.flows = self._flows()
        summary = page.section("Summary")
        if whole.failures:
            summary.notice(
                f"{len(whole.failures):,} of {members:,} members failed and are left out, which may bias "
                "what is shown."
            )
        if result is not whole:
            summary.notice(f"Figures and statistics use {len(self.weights):,} of the {members:,} members.")
        if manifest.get("reduced"):
            summary.notice(
                "This run kept only statistics: "
                f"{', '.join(k for k, v in whole.variables.items() if v.path[0] == 'reduced')}."
            )
        self._summary(summary)
        provenance.add_notes(summary, manifest)
        for title, rows in manifest["tables"].items():
            summary.heading(title)
            summary.table(list(rows[0]) if rows else [], [list(row.values()) for row in rows])
        self._structure()
        self._trajectories()
        self._maps()
        self._catches()
        self._budgets()
        self._shortfalls()
        provenance.add_failures(page, whole.failures, members)
        provenance.add_parameters(page, whole)
        provenance.add_sources(page, [manifest])

    def _flows(self) -> dict[tuple[str, str], float]:
        """Mean tonnes a year along each recorded edge of the web."""
        years, found = self.manifest["end"] - self.manifest["start"], {}
        for consumer, prey in self.manifest["web"]:
            try:
                found[consumer, prey] = self._mean_total(self.result.flow(consumer, prey)) / years
            except UnknownKey:
                continue
        return found

    def _mean_total(self, flow: xr.DataArray) -> float:
        return float(self.weights @ np.nansum(flow.values, axis=(1, 2)))

    def _is_fleet(self, node: str) -> bool:
        return bool(self.manifest["elements"][self.manifest["nodes"][node]]["module"] == "fishery")

    def _summary(self, section: Section) -> None:
        rows = []
        for trace in self.stocks:
            ends = Trace("", "", trace.array.isel(time=[0, -1]), trace.sizes)
            total, by_area = ends.total(), ends.array.values
            first, last = quantiles(total, self.weights)[2]
            low, _, middle, _, high = quantiles(ratio(total[:, 1], total[:, 0], np.nan), self.weights)
            spread = [Figures(f"{percent(low)} to {percent(high)}")] * self.ensemble
            local = quantiles(ratio(by_area[:, 1], by_area[:, 0], np.nan), self.weights)[2]
            worst = ""
            if len(trace.areas) > 1 and not np.isnan(local).all():
                worst = f"{trace.areas[np.nanargmin(local)]}, {percent(np.nanmin(local))}"
            rows.append([trace.title, trace.unit, first, last, percent(middle), *spread, worst])
        if rows:
            columns = [
                "Stock",
                "Unit",
                "Start",
                "End",
                "End / start",
                *["90% of members"] * self.ensemble,
                "Lowest area",
            ]
            used = len(columns) - (not any(row[-1] for row in rows))
            section.table(
                columns[:used], [row[:used] for row in rows], "Medians across members." * self.ensemble
            )

    def _structure(self) -> None:
        manifest = self.manifest
        if manifest["web"]:
            section = self.page.section("Food web")
            caption = "Arrows run from prey to consumer, wider where more is taken. Fleets are orange."
            section.figure(web_figure(manifest, self.flows), caption)
            rows = [
                [
                    link["consumer"],
                    prey,
                    link["response"],
                    link["forage"],
                    self.flows.get((link["consumer"], prey), np.nan),
                ]
                for link in manifest["links"].values()
                for prey in link["prey"]
            ]
            if rows:
                (section if len(rows) < 16 else section.folded("Links")).table(
                    ["Consumer", "Prey", "Response", "Forages", "Mean taken, t/yr"], rows
                )
        section = self.page.section("Calendar")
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

    def _draw(self, section: Section, shown: Sequence[Trace], caption: str, by_area: bool = False) -> None:
        scenario = self.result.member_table["scenario"]
        groups = None
        if 1 < len(np.unique(scenario)) <= MOST_LINES // 2:
            labels = {key: at for key, at in self.result.scenario_table.items() if key != "weight"}
            names = {
                s: ", ".join(f"{key} = {given(at[s].item())}" for key, at in labels.items())
                for s in np.unique(scenario)
            }
            distinct = len({name[:33] for name in names.values()}) == len(names)
            groups = {name if distinct else f"scenario {s}": scenario == s for s, name in names.items()}
        for first in range(0, len(shown), MOST_PANELS):
            figure = trajectories(shown[first : first + MOST_PANELS], self.weights, groups, by_area=by_area)
            section.figure(figure, caption + self.bands)

    def _others(self, keys: Sequence[str]) -> list[Trace]:
        found = [list(traces(self.result, key)) for key in keys if is_timed(self.result, key)]
        return [trace for of_one_key in found if len(of_one_key) <= MOST_PANELS for trace in of_one_key]

    def _trajectories(self) -> None:
        manifest = self.manifest
        featured = self._others(manifest["featured"])
        shown = {f"{trace.element}.{field}" for trace in self.stocks for field in ("biomass", "numbers")}
        plain = [
            k
            for k, v in self.result.variables.items()
            if k not in {*shown, *manifest["featured"]} and len(v.dims) <= 3 and len(v.path) == 2
        ]
        others = self._others(plain)[:MOST_PANELS]
        if not (self.stocks or featured or others):
            return
        section = self.page.section("Trajectories")
        self._draw(section, self.stocks, "All areas together.")
        self._draw(
            section, featured, "All areas together: amounts are summed, and other fields averaged by area."
        )
        if others:
            where = section.folded("Other recorded fields") if self.stocks else section
            self._draw(
                where, others, "All areas together: amounts are summed, and other fields averaged by area."
            )
        detailed = [trace for trace in self.stocks if 1 < len(trace.areas) <= MOST_AREAS][:MOST_DETAILED]
        if detailed:
            section = self.page.section("By area")
        for trace in detailed:
            section.heading(trace.title)
            self._draw(
                section, [trace], "Each area has its own scale; those with none are left out.", by_area=True
            )

    def _maps(self) -> None:
        by_space: dict[str, list[Trace]] = {}
        for trace in [*self.stocks[:MOST_DETAILED], *self._others(self.manifest["featured"])[:MOST_DETAILED]]:
            name = self.manifest["elements"].get(trace.element, {}).get("space")
            if name and len(trace.areas) > 1 and can_map(self.manifest["spaces"][name]):
                by_space.setdefault(name, []).append(trace)
        section = self.page.section("Maps") if by_space else None
        for name, shown in by_space.items():
            assert section is not None
            section.figure(
                map_figure(shown, self.manifest["spaces"][name], self.weights),
                "Through the run." + " Means across members." * self.ensemble,
            )

    def _catches(self) -> None:
        caught = [
            Trace(f"{prey} caught by {fleet}", "t/yr", _yearly(self.result.flow(fleet, prey)), None)
            for (fleet, prey), _ in sorted(self.flows.items(), key=lambda item: -item[1])
            if self._is_fleet(fleet)
        ]
        if caught:
            section = self.page.section("Catches")
            self._draw(section, caught[:MOST_PANELS], "What was really taken.")
            for trace in [trace for trace in caught if 1 < len(trace.areas) <= MOST_AREAS][:3]:
                section.heading(f"{trace.title}, by area")
                self._draw(section, [trace], "Each area has its own scale.", by_area=True)

    def _budgets(self) -> None:
        losses = {
            node: sum(flow for (_, prey), flow in self.flows.items() if prey == node)
            for node in self.manifest["stocks"]
        }
        busy = [
            node
            for node in sorted(losses, key=lambda node: -losses[node])
            if self.manifest["stocks"][node]["terms"]
        ]
        budgets = {}
        for node in busy[:MOST_DETAILED]:
            try:
                budgets[node] = self._mean_budget(self.result.budget(node))
            except UnknownKey:
                continue
        if not budgets:
            return
        section, one = self.page.section("Budgets"), np.ones(1)
        caption = (
            "Gains lie above the line and losses below. Growth is net of natural deaths."
            + " Means across members." * self.ensemble
        )
        section.figure(
            budget_figure(
                _main_terms({node: b.sum("area", keep_attrs=True) for node, b in budgets.items()}), one
            ),
            caption,
        )
        node, budget = next(iter(budgets.items()))
        if 1 < budget.sizes["area"] <= MOST_AREAS:
            by_area = {str(area): budget.sel(area=area) for area in budget["area"].values}
            section.folded(f"{node}, by area").figure(budget_figure(_main_terms(by_area), one), caption)

    def _mean_budget(self, budget: xr.DataArray) -> xr.DataArray:
        return budget.isel(member=[0]).copy(data=mean(budget.values, self.weights)[None])

    def _shortfalls(self) -> None:
        rows, linked = (
            [],
            [(link["consumer"], prey) for link in self.manifest["links"].values() for prey in link["prey"]],
        )
        for consumer, prey in (pair for pair in linked if pair in self.flows):
            short, taken = self.result.shortfall(consumer, prey), self.result.flow(consumer, prey)
            felt = short.values > 1e-9 * taken.values  # rounding is no shortfall
            if (members := felt.any(axis=(1, 2)) & (self.weights > 0)).any():
                missed, by_area = self._mean_total(short), np.nansum(mean(short.values, self.weights), axis=0)
                first = Figures(f"{short['time'].values[felt[members].any(axis=(0, 2)).argmax()]:g}")
                row: list[Any] = [
                    consumer,
                    prey,
                    number(missed),
                    percent(missed / (missed + self._mean_total(taken))),
                ]
                rows.append(
                    [
                        *row,
                        percent(self.weights[members].sum()),
                        first,
                        str(short["area"].values[by_area.argmax()]),
                    ]
                )
        if any(pair in self.flows for pair in linked):
            section = self.page.section("Shortfalls")
            if rows:
                columns = [
                    "Consumer",
                    "Prey",
                    "Not got, t",
                    "Share of demand",
                    "Members affected",
                    "First in",
                    "Most in",
                ]
                section.table(columns, rows, "What was asked for but could not be taken, over the whole run.")
            else:
                section.text("Every consumer and fleet got all that it asked for.")


def _yearly(flow: xr.DataArray) -> xr.DataArray:
    """Tonnes in each interval as a rate; over whole years, if the run has many of them."""
    edges, values = np.append(flow["time"].values, flow.attrs["until"]), flow.values
    opens = np.flatnonzero(np.diff(np.floor(edges[:-1] + 1e-9), prepend=-np.inf))
    if len(opens) >= 8:
        flow, values, edges = (
            flow.isel(time=opens),
            np.add.reduceat(values, opens, axis=1),
            edges[[*opens, -1]],
        )
    return flow.copy(data=values / np.diff(edges)[:, None])


def _main_terms(budgets: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Keep the terms that matter most to any of these budgets, and add the rest up as "others"."""
    weight: dict[str, float] = {}
    for budget in budgets.values():
        sizes = np.nansum(np.abs(budget.values), axis=(0, 1))
        for term, size in zip(budget["term"].values.tolist(), ratio(sizes, sizes.sum()), strict=True):
            weight[term] = weight.get(term, 0.0) + size
    kept = sorted(weight, key=lambda term: -weight[term])[:MOST_TERMS]

    def cut(budget: xr.DataArray) -> xr.DataArray:
        main = budget["term"].isin(kept).values
        rest = budget.isel(term=~main).sum("term").expand_dims(term=["others"], axis=-1)
        return (
            budget
            if main.all()
            else xr.concat([budget.isel(term=main), rest], "term").assign_attrs(budget.attrs)
        )

    return {name: cut(budget) for name, budget in budgets.items()}
