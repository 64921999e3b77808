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
    Terminal,
    msvpa,
)
from epocpy.plugins.assessment.simulated import simulated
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
    sds = (noise * sd for sd in (CATCH_SD, SURVEY_SD, DIET_SD))
    truth, stomachs = simulated(_outline(), *sds, seed=seed)
    terminal = {name: Terminal(survivors=one.survivors[:, -1]) for name, one in truth.stocks.items()}
    return Example([one.data for one in truth.stocks.values()], terminal, stomachs, truth)


def mark_invented(model: ep.Universe) -> ep.Universe:
    model.notes.insert(
        0, "This fishery is invented, and its data are simulated. The option 'assessment' takes your own."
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
