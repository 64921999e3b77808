"""Mohn and Bowen's hybrid: what seals eat is added to the catch, and the VPA is done again."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment.catch_at_age import CatchAtAge
from epocpy.plugins.assessment.cohorts import Cohorts
from epocpy.plugins.assessment.terminal import Terminal
from epocpy.plugins.assessment.virtual import vpa
from epocpy.toolkit import ratio

_MOST_PASSES = 1000


def seal_hybrid(
    stock: CatchAtAge,
    terminal: Terminal | float,
    consumption: Any,
    share: float,
    selectivity: Any,
    *,
    reference_year: int | None = None,
    equation: str = "baranov",
) -> Cohorts:
    """A VPA in which a predator of known appetite is a second fleet. The result keeps it as `predation`.

    `consumption` is the tonnes of all food that it eats each year, spread evenly over the seasons. This
    stock is a constant `share` of that; or, with a `reference_year`, that share then and in proportion to
    the selected biomass in other years, up to all of it. Ages are eaten by `selectivity` times mean biomass.
    A terminal F given is the fishery's alone. The stock's own mortality should leave the predator out.
    """
    try:
        yearly = np.broadcast_to(np.asarray(consumption, dtype=float), len(stock.years))
        liking = np.broadcast_to(np.asarray(selectivity, dtype=float), len(stock.ages))
    except ValueError:
        raise ep.ModelError(
            f"expected a consumption for each of {len(stock.years)} years, and a selectivity for each of "
            f"{len(stock.ages)} ages"
        ) from None
    if not ((yearly >= 0).all() and (liking >= 0).all() and liking.any() and 0 <= share <= 1):
        raise ep.ModelError("expected consumption and selectivity of 0 or more, and a share from 0 to 1")
    if reference_year is not None and reference_year not in stock.years:
        raise ep.ModelError(
            f"found reference_year={reference_year!r}; expected {stock.years[0]} to {stock.years[-1]}"
        )
    terminal = terminal if isinstance(terminal, Terminal) else Terminal(terminal)
    found = vpa(stock, terminal, equation=equation)
    eaten = np.zeros(stock.catch.shape)
    for _ in range(_MOST_PASSES):
        selected = liking * found.mean_numbers
        biomass = (selected * stock.stock_weight).sum(axis=2, keepdims=True)
        shares = np.array(share)
        if reference_year is not None:
            shares = np.minimum(share * ratio(biomass, biomass[stock.years.index(reference_year)]), 1.0)
        wanted = shares * yearly[:, None, None] / stock.seasons * ratio(selected, biomass)
        if (np.abs(wanted - eaten) <= 1e-9 * found.numbers).all():
            return found
        eaten = wanted
        both = vpa(
            stock.evolve(catch=stock.catch + eaten), _with_predator(terminal, found, eaten), equation=equation
        )
        predation = both.fishing * ratio(eaten, np.nan_to_num(stock.catch) + eaten)
        found = Cohorts(stock, both.numbers, both.fishing - predation, predation)
    raise ep.ModelError(
        f"{stock.name}: the predator's consumption and the numbers did not settle in {_MOST_PASSES} passes"
    )


def _with_predator(terminal: Terminal, found: Cohorts, eaten: ep.Array) -> Terminal:
    """Terminal values for the two removals together, which leave the fishery's F as the user meant it."""
    from epocpy.plugins.assessment.backward import FISHING, LIKE_YOUNGER

    rule, value, link = (table[:, -1] for table in terminal.rules(found.data))
    fishing = np.where(rule == FISHING, value, np.nan)
    for year, age in np.argwhere(rule == LIKE_YOUNGER):
        fishing[year, age] = value[year, age] * found.fishing[year, -1, age - link[year, age] : age].mean()
    catch = found.data.catch[:, -1]
    return attrs.evolve(terminal, fishing=fishing * ratio(catch + eaten[:, -1], catch, 1.0))
