"""An invented fishery: cod eat pollock and young cod, and pollock their own young."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment import (
    CatchAtAge,
    Cohorts,
    Multispecies,
    SizeSuitability,
    Stomachs,
    Suitabilities,
    Terminal,
    TuningSeries,
    hindcast,
    msvpa,
)
from epocpy.plugins.assessment.virtual import as_predator

YEARS, AGES = range(2005, 2020), range(1, 7)
# kg, maturity, M1, kg eaten a year, selectivity, mean recruits in thousands, and F in the first and last
# years
STOCKS: dict[str, Any] = {
    "cod": (
        (0.15, 0.7, 1.6, 2.9, 4.3, 6.2),
        (0, 0.1, 0.5, 0.9, 1, 1),
        0.25,
        (0.6, 2.2, 4.4, 7, 9.5, 12.5),
        (0.1, 0.5, 1, 1, 1, 1),
        1.5e5,
        (0.25, 0.7),
    ),
    "pollock": (
        (0.03, 0.14, 0.33, 0.55, 0.75, 1.0),
        (0, 0.1, 0.5, 0.9, 1, 1),
        0.3,
        (0, 0, 1.0, 1.5, 1.9, 2.4),
        (0.05, 0.3, 1, 1, 1, 1),
        6e6,
        (0.5, 0.2),
    ),
}
FEEDING = {
    "cod": SizeSuitability({"cod": 0.8, "pollock": 1.5}, log_ratio=3.9, variance=1.0, other_food=1.2e6),
    "pollock": SizeSuitability({"pollock": 0.6}, log_ratio=3.9, variance=0.6, other_food=1.2e6),
}
CATCH_SD, SURVEY_SD, DIET_SD = 0.1, 0.2, 0.03


@attrs.frozen(eq=False)
class Example:
    """Simulated data, as `msvpa` takes them, and the true history with those data beside it."""

    stocks: list[CatchAtAge]
    terminal: Mapping[str, Terminal]  # the true survivors
    stomachs: Mapping[str, Stomachs]
    truth: Multispecies

    def assessment(self) -> Multispecies:
        return msvpa(self.stocks, self.terminal, self.stomachs, abundance="opening")


def example(noise: float = 0.0, seed: int = 0) -> Example:
    """Run the fishery and sample it. `noise` multiplies the usual errors of the data."""
    outline, random = _outline(), np.random.default_rng(seed)
    result = hindcast(outline).run()
    histories = {}
    for name, planned in outline.stocks.items():
        numbers = result[f"{name}.numbers"].values[0, :-1] / 1000
        catch = result[f"{name}.removals.numbers"].values[0, 1:, :, 0] / 1000
        errors = np.exp(
            noise
            * random.standard_normal((2, *catch.shape))
            * np.reshape([CATCH_SD, SURVEY_SD], (2, 1, 1, 1))
        )
        survey = TuningSeries("survey", YEARS, AGES, (1e-3 * numbers * errors[1])[:, 0])
        histories[name] = attrs.evolve(
            planned, data=planned.data.evolve(catch=catch * errors[0], surveys=[survey]), numbers=numbers
        )
    stocks = {name: history.data for name, history in histories.items()}
    stomachs = {}
    for predator, liking in outline.suitabilities.items():
        shares = _diet(liking, histories)
        eaten = (histories[predator].numbers * stocks[predator].ration)[..., None]
        for prey, share in shares.items():
            histories[prey].predation[...] += (eaten * share).sum(axis=2) / (
                histories[prey].numbers * stocks[prey].stock_weight
            )
        stomachs[predator] = _sampled(shares, stocks[predator], noise * DIET_SD, random)
    diets = {name: sample.tabulated(as_predator(stocks[name]), stocks) for name, sample in stomachs.items()}
    terminal = {name: Terminal(survivors=history.survivors[:, -1]) for name, history in histories.items()}
    return Example(
        list(stocks.values()), terminal, stomachs, attrs.evolve(outline, stocks=histories, diets=diets)
    )


def mark_invented(model: ep.Universe) -> ep.Universe:
    model.notes.insert(
        0, "This fishery is invented, and its data are simulated. Give your own as `assessment`."
    )
    for name in STOCKS:
        for field in ("numbers", "mortality", "growth.weight", "recruitment.recruits"):
            model.assume(f"{name}.{field}", "invented")
        model.assume(f"{name}_fleet.rate", "invented")
        model.assume(f"{name}_diet.ration", "invented")
    return model


def _outline() -> Multispecies:
    """All that a hindcast reads: the biology, F, the first year's numbers and the recruits."""
    random, planned = np.random.default_rng(1), {}
    for name, (weight, maturity, mortality, ration, selectivity, recruits, rates) in STOCKS.items():
        shape = (len(YEARS), 1, len(AGES))
        data = CatchAtAge(name, YEARS, AGES, np.zeros(shape), weight, mortality, maturity, weight, ration)
        numbers = np.zeros(shape)
        numbers[0] = recruits * np.exp(-0.7 * np.arange(len(AGES)))
        numbers[:, 0, 0] = recruits * random.lognormal(0, 0.5, len(YEARS))
        fishing = np.outer(np.linspace(rates[0], rates[1], len(YEARS)), selectivity)[:, None]
        planned[name] = Cohorts(data, numbers, fishing, np.zeros(shape))
    stocks = {name: one.data for name, one in planned.items()}
    liking = {name: sizes.laid_out(as_predator(stocks[name]), stocks) for name, sizes in FEEDING.items()}
    return Multispecies(planned, {}, liking, {}, "opening", 0, [])


def _diet(liking: Suitabilities, histories: Mapping[str, Cohorts]) -> dict[str, ep.Array]:
    suitable = {
        prey: table * (histories[prey].numbers * histories[prey].data.stock_weight)[:, :, None]
        for prey, table in liking.prey.items()
    }
    food = liking.other + sum(tonnes.sum(axis=3) for tonnes in suitable.values())
    return {prey: tonnes / food[..., None] for prey, tonnes in suitable.items()}


def _sampled(
    shares: Mapping[str, ep.Array], predator: CatchAtAge, sd: float, random: np.random.Generator
) -> Stomachs:
    """Every third year, for the ages that eat fish."""
    rows = []
    for prey, table in shares.items():
        total = table.sum(axis=3, keepdims=True)
        seen = table / total * (np.sqrt(total) + sd * random.standard_normal(total.shape)) ** 2
        rows += [
            (YEARS[year], 1, AGES[size], prey, AGES[age], seen[year, 0, size, age])
            for year, _, size, age in np.ndindex(table.shape)
            if year % 3 == 1 and predator.ration[year, 0, size]
        ]
    return Stomachs(*zip(*rows, strict=True))
