"""The sections of a run's report that come from the ledger: catches, the web, budgets and shortfalls."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from epocpy.core.arrays import ratio
from epocpy.io.result import UnknownKey
from epocpy.presentation.diagrams import web_figure
from epocpy.presentation.page import Page
from epocpy.presentation.plots import MOST_PANELS, budget_figure
from epocpy.presentation.statistics import Trace, mean
from epocpy.presentation.times import MANY_YEARS, moments, year_openings
from epocpy.presentation.view import MOST_AREAS, MOST_DETAILED, View
from epocpy.presentation.words import Figures, percent, short_names

OWN_CATCH = ("catch", "fishing")  # budget terms under which a community books its own fleets
MOST_TERMS = 8
MOST_OPEN_ROWS = 16
ROUNDING = 1e-9


class Ledger:
    def __init__(self, view: View) -> None:
        self.view, self.result, self.manifest = view, view.result, view.manifest
        self.names = short_names(self.manifest["nodes"])
        self.years = self.manifest["end"] - self.manifest["start"]
        self.taken: dict[
            tuple[str, str], float
        ] = {}  # mean tonnes along each recorded edge, in the whole run
        for consumer, prey in self.manifest["web"]:
            with suppress(UnknownKey):
                self.taken[consumer, prey] = self._mean_total(self.result.flow(consumer, prey))

    def _mean_total(self, flow: xr.DataArray) -> float:
        return float(self.view.weights @ np.nansum(flow.values, axis=(1, 2)))

    def _is_fleet(self, node: str) -> bool:
        return bool(self.manifest["elements"][self.manifest["nodes"][node]]["module"] == "fishery")

    @cached_property
    def _hauls(self) -> dict[tuple[str, str], xr.DataArray]:
        """Tonnes caught in each step, by stock and fleet."""
        hauls = {
            (prey, fleet): self.result.flow(fleet, prey)
            for fleet, prey in self.taken
            if self._is_fleet(fleet)
        }
        for node, stock in self.manifest["stocks"].items():
            for label, *_ in stock["terms"]:
                if label in OWN_CATCH and label not in self.manifest["nodes"]:
                    with suppress(UnknownKey):
                        booked = self.result.budget(node).sel(term=label, drop=True)
                        hauls[node, f"within {self.manifest['nodes'][node]}"] = booked.copy(
                            data=-booked.values
                        )
        totals = {key: self._mean_total(haul) for key, haul in hauls.items()}
        return {key: hauls[key] for key in sorted(hauls, key=lambda key: -totals[key]) if totals[key] > 0}

    def add_catches(self, page: Page) -> None:
        if not (hauls := self._hauls):
            return
        section, names = page.section("Catches"), self.names
        by_fleet, by_stock = [], []
        for stock in dict.fromkeys(stock for stock, _ in hauls):
            own = {fleet: haul for (caught, fleet), haul in hauls.items() if caught == stock}
            holder = self.manifest["nodes"][stock]
            by_stock.append(Trace(names[stock], "t/yr", _as_rate(list(own.values())), None, holder))
            if len(own) > 1:
                by_fleet += [
                    Trace(f"{names[stock]}: {f}", "t/yr", _as_rate([h]), None) for f, h in own.items()
                ]
        self.view.draw(section, by_stock[:MOST_PANELS], "What all fleets really removed, landed or not.")
        totals = [(names[stock], fleet, self._mean_total(haul)) for (stock, fleet), haul in hauls.items()]
        (section if len(totals) < MOST_OPEN_ROWS else section.folded("Totals")).table(
            ["Stock", "Fleet", "Mean, t/yr", "Whole run, t"],
            [[stock, fleet, total / self.years, total] for stock, fleet, total in totals],
            self.view.means.strip(),
        )
        if by_fleet:
            self.view.draw(section.folded("By fleet"), by_fleet[:MOST_PANELS], "")
        for trace in filter(self.view.suits_panels, by_stock[:MOST_DETAILED]):
            folded = section.folded(f"{trace.title}, by area")
            self.view.draw(folded, [trace], "Each area has its own scale.", by_area=True)

    def add_web(self, page: Page) -> None:
        manifest, names = self.manifest, self.names
        if not manifest["web"]:
            return
        section, joined = page.section("Food web"), {node for edge in manifest["web"] for node in edge}
        caption = "Arrows run from prey to consumer, wider where more is taken."
        caption += " A dotted one carried nothing." * (0 in self.taken.values())
        caption += " Fleets are orange." * any(map(self._is_fleet, joined))
        caption += " ↻ marks a cannibal." * any(consumer == prey for consumer, prey in manifest["web"])
        if apart := [names[node] for node in manifest["nodes"] if node not in joined]:
            caption += f" Left out, having no link: {', '.join(apart)}."
        section.figure(web_figure(manifest, self.taken), caption)
        links = {
            (link["consumer"], prey): link for link in manifest["links"].values() for prey in link["prey"]
        }
        rows = []
        for consumer, prey in manifest["web"]:
            link = links.get(
                (consumer, prey), {"response": f"within {manifest['nodes'][prey]}", "forage": ""}
            )
            taken = self.taken.get((consumer, prey), np.nan) / self.years
            rows.append([names[consumer], names[prey], link["response"], link["forage"], taken])
        (section if len(rows) < MOST_OPEN_ROWS else section.folded("Links")).table(
            ["Consumer", "Prey", "Response", "Forages", "Mean taken, t/yr"], rows
        )

    def add_budgets(self, page: Page) -> None:
        stocks = self.manifest["stocks"]
        losses = {node: sum(t for (_, prey), t in self.taken.items() if prey == node) for node in stocks}
        budgets: dict[str, xr.DataArray] = {}
        fished = {stock for stock, _ in self._hauls}
        for node in sorted(stocks, key=lambda node: (node not in fished, -losses[node])):
            if stocks[node]["terms"] and len(budgets) < MOST_DETAILED:
                with suppress(UnknownKey):
                    budget = self._mean_budget(node)
                    if np.nansum(abs(budget.sum("area").values)) > self._rounding(node):
                        budgets[self.names[node]] = budget
        if not budgets:
            return
        section, one = page.section("Budgets"), np.ones(1)
        caption = (
            f"Gains lie above the line and losses below. Growth is net of natural deaths.{self.view.means}"
        )
        whole = {name: budget.sum("area", keep_attrs=True) for name, budget in budgets.items()}
        section.figure(budget_figure(_main_terms(whole), one), caption)
        name, budget = next(iter(budgets.items()))
        if 1 < budget.sizes["area"] <= MOST_AREAS:
            by_area = {str(area): budget.sel(area=area) for area in budget["area"].values}
            section.folded(f"{name}, by area").figure(budget_figure(_main_terms(by_area), one), caption)

    def _rounding(self, node: str) -> float:
        return ROUNDING * float(np.nansum(mean(self.result.stock(node).values, self.view.weights)))

    def _mean_budget(self, node: str) -> xr.DataArray:
        budget = self.result.budget(node)
        terms = budget["term"].values.tolist()
        labels = [self.names.get(term, term) for term in terms]
        one = budget.isel(member=[0]).copy(data=mean(budget.values, self.view.weights)[None])
        return one.assign_coords(term=labels if len(set(labels)) == len(labels) else terms)

    def add_shortfalls(self, page: Page) -> None:
        linked = [
            (link["consumer"], prey) for link in self.manifest["links"].values() for prey in link["prey"]
        ]
        if not (recorded := [pair for pair in linked if pair in self.taken]):
            return
        section = page.section("Shortfalls")
        if rows := [row for pair in recorded if (row := self._shortfall(*pair))]:
            caption = "What was asked for but could not be taken, over the whole run."
            section.table(list(rows[0]), [list(row.values()) for row in rows], caption + self.view.means)
        else:
            section.text("Every consumer and fleet got all that it asked for.")

    def _shortfall(self, consumer: str, prey: str) -> dict[str, Any]:
        short, weights = self.result.shortfall(consumer, prey), self.view.weights
        felt = short.values > ROUNDING * self.result.flow(consumer, prey).values
        if not (members := felt.any(axis=(1, 2)) & (weights > 0)).any():
            return {}
        missed, by_area = self._mean_total(short), np.nansum(mean(short.values, weights), axis=0)
        return {
            "Consumer": self.names[consumer],
            "Prey": self.names[prey],
            "Not got, t": missed,
            "Share of demand": percent(missed / (missed + self.taken[consumer, prey])),
            **({"Members affected": percent(weights[members].sum())} if self.view.ensemble else {}),
            "First in": Figures(moments(short["time"].values[felt[members].any(axis=(0, 2))][:1])[0]),
            "Most in": str(short["area"].values[by_area.argmax()]),
        }


def _as_rate(flows: list[xr.DataArray]) -> xr.DataArray:
    """Flows added up as a rate; over whole years, if the run has many. Each is even within its own steps."""
    own_edges = [np.append(flow["time"].values, flow.attrs["until"]) for flow in flows]
    edges = np.unique(np.concatenate(own_edges))
    if len(opens := year_openings(edges[:-1])) >= MANY_YEARS:
        edges = edges[[*opens, -1]]
    rates = np.zeros(())
    for flow, own in zip(flows, own_edges, strict=True):
        values = flow.values
        running = np.nancumsum(values, axis=1)
        step = np.clip(np.searchsorted(own, edges, "right") - 1, 0, len(own) - 2)
        to_come = np.clip((own[step + 1] - edges) / np.diff(own)[step], 0, 1)[:, None]
        rates = rates + np.diff(running[:, step] - to_come * values[:, step], axis=1)
    rate = flows[0].isel(time=np.zeros(len(edges) - 1, dtype=int)).copy(data=rates / np.diff(edges)[:, None])
    return rate.assign_coords(time=edges[:-1]).assign_attrs(until=edges[-1])


def _main_terms(budgets: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Keep the terms that matter most to any of these budgets, and add the rest up as "others"."""
    weight: dict[str, float] = {}
    for budget in budgets.values():
        sizes = np.nansum(np.abs(budget.values), axis=(0, 1))
        for term, size in zip(budget["term"].values.tolist(), ratio(sizes, sizes.sum()), strict=True):
            weight[term] = weight.get(term, 0.0) + size
    felt = [term for term in sorted(weight, key=lambda term: -weight[term]) if weight[term] > ROUNDING]

    def cut(budget: xr.DataArray) -> xr.DataArray:
        main, minor = (budget["term"].isin(terms).values for terms in (felt[:MOST_TERMS], felt[MOST_TERMS:]))
        if not minor.any():
            return budget.isel(term=main)
        rest = budget.isel(term=minor).sum("term").expand_dims(term=["others"], axis=-1)
        return xr.concat([budget.isel(term=main), rest], "term").assign_attrs(budget.attrs)

    return {name: cut(budget) for name, budget in budgets.items()}
