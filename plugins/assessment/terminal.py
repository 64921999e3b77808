"""What a VPA must be told: the size of each cohort where its catches end."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment.catch_at_age import CatchAtAge

if TYPE_CHECKING:
    from epocpy.plugins.assessment.cohorts import Cohorts

_FEWEST_YEARS = 4  # of a tuning series at one age


@attrs.frozen(eq=False)
class Terminal:
    """The `fishing` mortality, opening `numbers` or `survivors` of the last season of terminal cells.

    Those cells are all ages of the last year, and in every year the oldest true age and the plus group.
    Each argument is a number or a list by age, for the last year; or values by `(year, age)`; or a table
    `(year, age)`, of which only the terminal cells are read. Survivors overrule numbers, and numbers F.

    Where none is given, F at the oldest true age is `oldest_ratio` times its mean over the `oldest_ages`
    before it, and a plus group has the F of that age. With `tune`, the last year's F is whatever makes
    the numbers agree with the stock's surveys, at the ages that they cover.
    """

    fishing: Any = None
    numbers: Any = None
    survivors: Any = None
    oldest_ages: int = attrs.field(default=3, validator=attrs.validators.ge(1))
    oldest_ratio: float = attrs.field(default=1.0, validator=attrs.validators.gt(0))
    tune: bool = False

    def rules(self, stock: CatchAtAge) -> tuple[ep.Array, ep.Array, ep.Array]:
        """The rule, value and link of each `(year, season, age)`, as `backward.sweep` reads them."""
        from epocpy.plugins.assessment.backward import (
            ABSENT,
            FISHING,
            FOLLOWS,
            LIKE_YOUNGER,
            NUMBERS,
            SURVIVORS,
        )

        shape, last = stock.catch.shape, len(stock.ages) - 1 - stock.plus_group
        rules, values = np.where(stock.present, FOLLOWS, ABSENT), np.zeros(shape)
        links = np.broadcast_to(np.arange(shape[2]), shape).copy()
        rule, value, link = rules[:, -1], values[:, -1], links[:, -1]
        link += 1
        ending = np.zeros(rule.shape, dtype=bool)
        ending[-1], ending[:, last:] = True, True
        rule[ending], value[ending], link[ending] = LIKE_YOUNGER, 1.0, 1
        value[:, last], link[:, last] = self.oldest_ratio, min(self.oldest_ages, last)
        lacking = ending & ((np.arange(shape[2]) < last) | (link == 0))
        for kind, name in ((FISHING, "fishing"), (NUMBERS, "numbers"), (SURVIVORS, "survivors")):
            given = _table(stock, name, getattr(self, name), ending)
            known = ~np.isnan(given)
            rule[known], value[known], lacking[known] = kind, given[known], False
        if self.tune:
            tuned = self.tuned(stock)
            rule[-1, tuned], value[-1, tuned] = FISHING, 0.5 / stock.seasons
            lacking[-1, np.flatnonzero(tuned)[0] :] = False  # an age without a survey is like the one before
        empty = ending & (stock.catch[:, -1] == 0) & np.isin(rule, (FISHING, LIKE_YOUNGER))
        empty[:, last + 1 :] = False
        problems = [
            f"{stock.place(year, shape[1] - 1, age)}: {problem}"
            for cells, problem in (
                (lacking, "its cohort ends here; give its terminal fishing, numbers or survivors"),
                (
                    empty,
                    "its cohort ends with no catch, so F cannot give its size; give its survivors, or pool "
                    "the ages",
                ),
            )
            for year, age in np.argwhere(cells)[:4]
        ]
        if problems:
            raise ep.ModelError(problems)
        return rules, values, links

    def tuned(self, stock: CatchAtAge) -> ep.Array:
        """The ages whose last year a survey covers, and which are not given by numbers."""
        covered = np.zeros(len(stock.ages), dtype=bool)
        for _, index in _indices(stock):
            covered |= ~np.isnan(index[-1])
        everywhere = np.ones((len(stock.years), len(stock.ages)), dtype=bool)
        for name in ("numbers", "survivors"):
            covered &= np.isnan(_table(stock, name, getattr(self, name), everywhere)[-1])
        if not covered.any():
            raise ep.ModelError(
                f"{stock.name}: tuning needs a survey in {stock.years[-1]} and in {_FEWEST_YEARS - 1} "
                "earlier years"
            )
        return covered


def _table(stock: CatchAtAge, name: str, given: Any, ending: ep.Array) -> ep.Array:
    table = np.full(ending.shape, np.nan)
    if isinstance(given, Mapping):
        for cell, value in given.items():
            year, age = cell if isinstance(cell, tuple) else (stock.years[-1], cell)
            at = (year - stock.years[0], age - stock.ages[0])
            if year not in stock.years or age not in stock.ages or not ending[at]:
                raise ep.ModelError(
                    f"{stock.name}: terminal {name} is given for age {age} in {year}, where no cohort ends"
                )
            table[at] = value
    elif given is not None:
        if np.shape(given) not in ((), ending.shape[1:], ending.shape):
            raise ep.ModelError(
                f"{stock.name}: found terminal {name} of shape {np.shape(given)}; expected one value, "
                f"{len(stock.ages)} by age, or {ending.shape} by year and age"
            )
        table[slice(None) if np.ndim(given) == 2 else -1] = given
    table[~ending] = np.nan
    if (table < 0).any() or np.isinf(table).any():
        raise ep.ModelError(f"{stock.name}: terminal {name} must be finite numbers, 0 or more")
    return table


def survey_tables(stock: CatchAtAge) -> list[ep.Array]:
    """Each survey on the stock's years and true ages, with NaN where it has no value."""
    tables = []
    for survey in stock.surveys:
        table = np.full((len(stock.years), len(stock.ages)), np.nan)
        for (row, column), value in np.ndenumerate(survey.index):
            year, age = survey.years[row], survey.ages[column]
            if value > 0 and year in stock.years and age in stock.ages[: len(stock.ages) - stock.plus_group]:
                table[year - stock.years[0], age - stock.ages[0]] = value
        tables.append(table)
    return tables


def _indices(stock: CatchAtAge) -> list[tuple[float, ep.Array]]:
    found = []
    for survey, table in zip(stock.surveys, survey_tables(stock), strict=True):
        table[~stock.present[:, min(int(survey.timing * stock.seasons), stock.seasons - 1)]] = np.nan
        table[:, (~np.isnan(table)).sum(axis=0) < _FEWEST_YEARS] = np.nan
        found.append((survey.timing, table))
    return found


def excess(cohorts: Cohorts) -> ep.Array:
    """By age, the log of the last year's numbers over what the surveys imply.

    Each survey's catchability is its geometric mean in the earlier years, and surveys are weighted by the
    inverse of its variance, as in Laurec and Shepherd's tuning.
    """
    total, weights = np.zeros((2, len(cohorts.data.ages)))
    for timing, index in _indices(cohorts.data):
        ages = ~np.isnan(index[-1])
        logs = np.log(index[:, ages] / cohorts.numbers_at(timing)[:, ages])
        weight = 1 / np.maximum(np.nanvar(logs[:-1], axis=0, ddof=1), 1e-4)
        total[ages] += weight * (np.nanmean(logs[:-1], axis=0) - logs[-1])
        weights[ages] += weight
    return np.asarray(total / np.where(weights > 0, weights, 1.0))
