"""Universes that run a multispecies VPA's stocks forwards: over its own years, or on from them (MSFOR)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment.cohorts import Cohorts
from epocpy.plugins.assessment.ration import KnownPredator, SuitabilityTable, SuitableRation
from epocpy.plugins.assessment.virtual import Multispecies, as_predator
from epocpy.plugins.biota import AgeStructured, Baranov, GivenRecruits, Removals, SizeAtAge
from epocpy.plugins.curves import Tabulated
from epocpy.plugins.curves.formulas import mean_survival
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.toolkit import ratio, unknown

THOUSAND = 1000.0  # fish in a unit of the tables, and kg in a tonne


@attrs.frozen
class _Calendar:
    """Turns tables by year and season into values of parameters. With `averaged` rows, one year repeats."""

    start: int
    seasons: int
    averaged: Sequence[int] | None = None

    def yearly(self, table: ep.Array) -> ep.Array:
        return table if self.averaged is None else table[list(self.averaged)].mean(axis=0, keepdims=True)

    def _series(self, rows: ep.Array, per_year: int) -> Any:
        if (rows == rows[0]).all():
            return np.array(rows[0])
        times = self.start + np.arange(len(rows) + 1) / per_year
        return ep.Series(
            times[:-1], rows, until=times[-1], outside="hold" if self.averaged is None else "repeat"
        )

    def by_season(self, table: ep.Array) -> Any:
        return self._series(self.yearly(table).reshape(-1, *table.shape[2:]), self.seasons)

    def by_exact_age(self, table: ep.Array) -> Any:
        """A row for each year, over every season of every age."""
        table = self.yearly(table)
        return self._series(table.swapaxes(1, 2).reshape(len(table), -1), 1)


def hindcast(found: Multispecies, *, separable: bool = False, name: str = "hindcast") -> ep.Universe:
    """The years of an MSVPA run forwards, from its first numbers, its recruits and its F.

    If `separable`, F is a rate for each year times one pattern by season and age.
    """
    data = next(iter(found.stocks.values())).data
    calendar = _Calendar(data.years[0], data.seasons)
    model = _universe(name, found, calendar, data.years[-1] + 1)
    for cohorts in found.stocks.values():
        numbers = np.append(cohorts.recruits[0], cohorts.numbers[0, 0, 1:])
        recruits = ep.Series(data.years[:-1], THOUSAND * cohorts.recruits[1:], outside="hold")
        rates = cohorts.mean_fishing()
        pattern = ratio(cohorts.fishing, rates[:, None, None])
        if separable:
            pattern = ratio(cohorts.fishing.mean(axis=0, keepdims=True), rates.mean())
        _add_stock(model, cohorts, calendar, numbers, GivenRecruits(recruits=recruits))
        _add_fleet(
            model,
            cohorts,
            ep.Series(data.years, rates, outside="hold"),
            calendar.by_exact_age(data.seasons * pattern),
        )
    return _with_predation(model, found, calendar)


def projection(
    found: Multispecies,
    years: int = 30,
    *,
    recent: int = 3,
    effort: float | Mapping[str, float] = 1.0,
    sigma: float = 0.0,
    name: str = "msfor",
) -> ep.Universe:
    """MSFOR: an MSVPA's survivors, run on with its `recent` years' mean biology, predators and F.

    `effort` multiplies F, for all stocks or by name. Recruits are the mean of all its years, with
    lognormal noise of standard deviation `sigma`.
    """
    data = next(iter(found.stocks.values())).data
    if not isinstance(recent, int) or not 1 <= recent <= len(data.years):
        raise ep.ModelError(
            f"found recent={recent!r}; expected a whole number of years from 1 to {len(data.years)}"
        )
    efforts = effort if isinstance(effort, Mapping) else dict.fromkeys(found.stocks, effort)
    if wrong := [stock for stock in efforts if stock not in found.stocks]:
        raise ep.ModelError(f"effort: {unknown('stock', stock, found.stocks)}" for stock in wrong)
    calendar = _Calendar(data.years[-1] + 1, data.seasons, range(-recent, 0))
    model = _universe(name, found, calendar, calendar.start + years)
    for stock, cohorts in found.stocks.items():
        survivors, recruits = cohorts.survivors[-1, -1], float(cohorts.recruits.mean())
        numbers = np.append(recruits, survivors[:-1])
        numbers[-1] += survivors[-1] * cohorts.data.plus_group
        rate = float(cohorts.mean_fishing()[-recent:].mean())
        _add_stock(model, cohorts, calendar, numbers, GivenRecruits(recruits=THOUSAND * recruits, sd=sigma))
        _add_fleet(
            model,
            cohorts,
            rate * efforts.get(stock, 1.0),
            calendar.by_exact_age(data.seasons * ratio(cohorts.fishing, rate)),
        )
    model.notes.append("Recruitment does not depend on the spawners, so no level of fishing can end it.")
    return _with_predation(model, found, calendar)


def steps_in_a_season(found: Multispecies) -> int:
    """Predation on mean numbers is followed through the season, in steps of about a month."""
    seasons = next(iter(found.stocks.values())).data.seasons
    return math.ceil(12 / seasons) if found.abundance == "mean" and found.suitabilities else 1


def step_survival(found: Multispecies, name: str) -> ep.Array:
    """What turns a stock's numbers as a step opens into those of the predation equation, at its past Z."""
    total = found[name].total / steps_in_a_season(found) * (found.abundance == "mean")
    return mean_survival(total)


def _within_step(found: Multispecies, predator: str) -> ep.Array:
    """A factor on a ration that makes up for meeting the stocks as each step opens, not at their means."""
    liking = found.suitabilities[predator]
    mean = opening = liking.other
    for prey, table in liking.prey.items():
        biomass = found[prey].mean_numbers * found[prey].data.stock_weight
        mean = mean + np.einsum("ysca,ysa->ysc", table, biomass)
        opening = opening + np.einsum("ysca,ysa->ysc", table, biomass / step_survival(found, prey))
    own = 1.0 if predator in found.predators else step_survival(found, predator)
    return np.asarray(own * ratio(opening, mean, 1.0))


def _universe(name: str, found: Multispecies, calendar: _Calendar, end: float) -> ep.Universe:
    notes = [*found.notes, "Catches are weighed at the stock's weights, not at the catch weights."]
    return ep.Universe(
        name, calendar.start, end, every=f"1/{calendar.seasons * steps_in_a_season(found)} year", notes=notes
    )


def exact_ages(cohorts: Cohorts) -> list[float]:
    return [
        age + season / cohorts.data.seasons
        for age in cohorts.data.ages
        for season in range(cohorts.data.seasons)
    ]


def _add_stock(
    model: ep.Universe, cohorts: Cohorts, calendar: _Calendar, numbers: ep.Array, recruitment: GivenRecruits
) -> None:
    """Recruits of a later season wait from New Year, with no weight and no deaths."""
    data = cohorts.data
    if np.isnan(data.maturity).any():
        model.notes.append(f"{data.name} was given no maturity, so its spawning biomass is shown as 0.")
    model.add(
        AgeStructured(
            data.name,
            youngest=data.ages[0],
            oldest=data.ages[-1],
            plus_group=data.plus_group,
            numbers=THOUSAND * numbers,
            mortality=calendar.by_season(data.mortality * data.seasons),
            growth=SizeAtAge(
                ages=exact_ages(cohorts),
                weight=calendar.by_exact_age(data.stock_weight / THOUSAND),
                linear=False,
            ),
            maturity=Tabulated(
                points=data.ages, values=calendar.by_exact_age(np.nan_to_num(data.maturity[:, :1]))
            ),
            recruitment=recruitment,
            catch_equation=Baranov(),
            removals=Removals(consumers=[f"{data.name}_fleet"]),
        )
    )
    model.featured.append(f"{data.name}.spawning_biomass")


def _add_fleet(model: ep.Universe, cohorts: Cohorts, rate: Any, pattern: Any) -> None:
    stock = cohorts.data.name
    model.add(Fleet(f"{stock}_fleet", rate=rate))
    model.link(
        f"{stock}_fleet", stock, Harvest(selectivity=Tabulated(points=exact_ages(cohorts), values=pattern))
    )


def _with_predation(model: ep.Universe, found: Multispecies, calendar: _Calendar) -> ep.Universe:
    for name, liking in found.suitabilities.items():
        eater = found.predators.get(name) or as_predator(found[name].data)
        if name in found.predators:
            model.add(
                KnownPredator(name, classes=eater.classes, level=calendar.by_season(THOUSAND * eater.numbers))
            )
        tables = {
            prey: SuitabilityTable(
                values=calendar.by_season(table),
                predator_classes=eater.classes,
                prey_classes=found[prey].data.ages,
            )
            for prey, table in liking.prey.items()
        }
        ration = eater.ration * _within_step(found, name)
        response = SuitableRation(
            classes=eater.classes,
            ration=calendar.by_season(ration * calendar.seasons / THOUSAND),
            other_food=calendar.by_season(liking.other),
            suitability=tables,
        )
        if tables:
            model.link(name, list(tables), response, name=f"{name}_diet")
    return model
