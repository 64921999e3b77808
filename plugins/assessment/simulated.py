"""Data simulated from a planned multispecies history of one season a year."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment.catch_at_age import CatchAtAge, TuningSeries
from epocpy.plugins.assessment.cohorts import Cohorts
from epocpy.plugins.assessment.forward import hindcast
from epocpy.plugins.assessment.predation import Stomachs, Suitabilities
from epocpy.plugins.assessment.virtual import Multispecies, as_predator

SURVEY_CATCHABILITY = 1e-3


def simulated(
    outline: Multispecies, catch_sd: float, survey_sd: float, diet_sd: float, *, seed: int
) -> tuple[Multispecies, dict[str, Stomachs]]:
    """Run an outline's hindcast. Returns the true history, with sampled catches and surveys, and stomachs."""
    result, random = hindcast(outline).run(), np.random.default_rng(seed)
    histories = {}
    for name, planned in outline.stocks.items():
        data = planned.data
        numbers = result[f"{name}.numbers"].values[0, :-1] / 1000
        catch = result[f"{name}.removals.numbers"].values[0, 1:, :, 0] / 1000
        caught, seen = (np.exp(sd * random.standard_normal(catch.shape)) for sd in (catch_sd, survey_sd))
        survey = TuningSeries("survey", data.years, data.ages, (SURVEY_CATCHABILITY * numbers * seen)[:, 0])
        data = data.evolve(catch=catch * caught, surveys=[survey])
        histories[name] = attrs.evolve(planned, data=data, numbers=numbers)
    stocks = {name: history.data for name, history in histories.items()}
    stomachs = {}
    for predator, liking in outline.suitabilities.items():
        shares = _diet(liking, histories)
        eaten = (histories[predator].numbers * stocks[predator].ration)[..., None]
        for prey, share in shares.items():
            biomass = histories[prey].numbers * stocks[prey].stock_weight
            histories[prey].predation[...] += (eaten * share).sum(axis=2) / biomass
        stomachs[predator] = _sampled(shares, stocks[predator], stocks, diet_sd, random)
    diets = {name: sample.tabulated(as_predator(stocks[name]), stocks) for name, sample in stomachs.items()}
    return attrs.evolve(outline, stocks=histories, diets=diets), stomachs


def _diet(liking: Suitabilities, histories: Mapping[str, Cohorts]) -> dict[str, ep.Array]:
    suitable = {
        prey: table * (histories[prey].numbers * histories[prey].data.stock_weight)[:, :, None]
        for prey, table in liking.prey.items()
    }
    food = liking.other + sum(tonnes.sum(axis=3) for tonnes in suitable.values())
    return {prey: tonnes / food[..., None] for prey, tonnes in suitable.items()}


def _sampled(
    shares: Mapping[str, ep.Array],
    predator: CatchAtAge,
    stocks: Mapping[str, CatchAtAge],
    sd: float,
    random: np.random.Generator,
) -> Stomachs:
    """Every third year, for the ages that eat fish."""
    rows = []
    for prey, table in shares.items():
        total = table.sum(axis=3, keepdims=True)
        seen = table / total * (np.sqrt(total) + sd * random.standard_normal(total.shape)) ** 2
        rows += [
            (
                predator.years[year],
                1,
                predator.ages[size],
                prey,
                stocks[prey].ages[age],
                seen[year, 0, size, age],
            )
            for year, _, size, age in np.ndindex(table.shape)
            if year % 3 == 1 and predator.ration[year, 0, size]
        ]
    return Stomachs(*zip(*rows, strict=True))
