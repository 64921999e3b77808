"""Schaefer's production model: fitted to one stock's data, or inside a management loop."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.likelihoods import Index, Observations, Shortfall
from epocpy.plugins.management import HarvestRule, SurveyData
from epocpy.toolkit import Scores, minimise

if TYPE_CHECKING:
    from epocpy.toolkit import Fit

RATES = (0.005, 2.0)  # beyond 2, yearly steps oscillate
CAPACITIES = (1.0, 1000.0)  # times the largest catch
_MOST_TAKEN, _SHORTFALL_SD = 0.95, 0.05  # as in the universe of `production_model`


def production_model(
    data: Any, *, depletion: float = 1.0, catch: str = "catch", index: str = "index"
) -> ep.Universe:
    """A stock that begins at `depletion` times K, with its parameters and data in `roles["fit"]`.

    `data` is a file or table of year, catch and index. The index is of the stock as each year opens.
    """
    catches, seen = (Observations.of(data, column) for column in (catch, index))
    years = np.sort(catches.times)
    if not (catches.values >= 0).all() or not catches.values.any() or (np.diff(years) != 1).any():
        raise ep.InputError(
            "a production model needs one catch, 0 or more, for every year in a row, and some above 0"
        )
    if not 0 < depletion < np.inf:
        raise ep.ModelError(f"found depletion={depletion!r}; expected a share of K above 0")
    largest = float(catches.values.max())
    model = ep.Universe(
        Path(data).stem if isinstance(data, str | Path) else "production", years[0], years[-1] + 1
    )
    model.add(Logistic("stock", rate=0.3, capacity=15 * largest))
    model.derive("stock.biomass", lambda scenarios: depletion * scenarios.value("stock.capacity"))
    model.add(Fleet("fleet", history=ep.Series(catches.times, catches.values, outside="zero")))
    model.link("fleet", "stock", Harvest())
    model.roles["fit"] = {
        "parameters": {"stock.rate": RATES, "stock.capacity": tuple(largest * times for times in CAPACITIES)},
        "data": [
            Index(
                "index", of="stock.biomass", data=Observations(seen.times, seen.values, {}, seen.sd, seen.cv)
            ),
            Shortfall("catch not taken", of=("fleet", "stock")),
        ],
    }
    return model


def fit_production(data: Any, *, starts: int = 12, **options: Any) -> Fit:
    """Fit r and K of `production_model(data, **options)`, with errors in the index alone."""
    model = production_model(data, **options)
    return ep.fit(model, **model.roles["fit"], starts=starts)


class ProductionAssessment(HarvestRule):
    """Fits Schaefer's model to its survey and the catches at each step, and advises a share of F_MSY.

    All members are fitted at once. The rate falls in proportion below the `trigger`. Where the data are too
    few, or r or K ends on a bound, the advice stays as it was and `assessed` is 0.
    """

    fewest: ClassVar[int] = 5  # observations

    assessed: ep.Array = ep.state(
        "1", "1 if this step's fit was used", default=0.0, areas="none", decided=True
    )
    estimated_rate: ep.Array = ep.state(
        "1/yr", "r of the latest fit", default=np.nan, gaps=True, areas="none", decided=True
    )
    estimated_capacity: ep.Array = ep.state(
        "t", "its K", default=np.nan, gaps=True, areas="none", decided=True
    )
    estimated_biomass: ep.Array = ep.state(
        "t", "its stock now", default=np.nan, gaps=True, areas="none", decided=True
    )
    landed: ep.Array | None = ep.param(
        "t",
        "`landed` of a fleet with the same step; by default, the catch aimed for",
        default=None,
        ge=0,
        areas="none",
    )
    other_catch: ep.Array = ep.param(
        "t/yr", "known catch besides that, as before it began", default=0.0, ge=0, areas="none"
    )
    depletion: ep.Array = ep.param(
        "1", "assumed share of K at the start of the run", default=1.0, gt=0, areas="none"
    )
    catchability: ep.Array | None = ep.param(
        "1", "q of the survey, if it is known", default=None, gt=0, areas="none"
    )
    prior_rate: ep.Array | None = ep.param(
        "1/yr", "median of a lognormal prior on r", default=None, gt=0, areas="none"
    )
    prior_sd: ep.Array = ep.param(
        "1", "standard deviation of that prior's logarithm", default=0.5, gt=0, areas="none"
    )
    fraction: ep.Array = ep.param("1", "share of F_MSY advised", default=0.75, ge=0, areas="none")
    trigger: ep.Array = ep.param(
        "1", "share of K below which the rate falls", default=0.25, gt=0, areas="none"
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.initial is None:
            yield "give it an initial catch, to stand until the stock can be assessed"

    def setup(self) -> None:
        super().setup()
        self._catches: list[ep.Array] = []  # tonnes in each past step
        self._planned: list[ep.Array] = []

    def act(self, step: ep.Step) -> None:
        if self._planned:
            aimed, other = self._planned
            self._catches.append(other + (aimed if self.landed is None else self.landed) + 0 * self.assessed)
        super().act(step)
        self._planned = [step.years * self.catch.sum(axis=1, keepdims=True), step.years * self.other_catch]

    def advise(self, observations: SurveyData) -> ep.Array:
        record, previous = self.only(observations), observations.previous.sum(axis=1, keepdims=True)
        standing = np.where(np.isnan(previous), np.asarray(self.initial), previous)
        if len(record) < self.fewest or not self._catches:
            return standing
        members = len(standing)
        index = np.broadcast_to(np.nansum(record.values, axis=2), (members, len(record)))
        history = _History(self, np.hstack(self._catches), record.times, index)
        largest = np.maximum(history.catches.max(axis=1, keepdims=True), 1e-300)
        low, high = (
            np.log(np.hstack([rate + 0 * largest, times * largest]))
            for rate, times in zip(RATES, CAPACITIES, strict=True)
        )
        guesses = [
            np.log(np.hstack([rate + 0 * largest, times * largest]))
            for rate, times in ((0.15, 30), (0.6, 10))
        ]
        last = np.log(np.hstack([self.estimated_rate, self.estimated_capacity]))
        starts = np.vstack([np.where(np.isnan(last), guesses[0] + 0.7, last), *guesses])
        found = minimise(
            history.scores,
            starts,
            np.tile(low, (3, 1)),
            np.tile(high, (3, 1)),
            tolerance=1e-7,
            max_iterations=60,
        )
        best = found.value.reshape(3, members).argmin(axis=0) * members + np.arange(members)
        x = found.x[best]
        usable = found.settled[best] & ((x > low + 1e-6) & (x < high - 1e-6)).all(axis=1)
        usable = (usable & history.catches.any(axis=1) & (history.seen.sum(axis=1) >= self.fewest))[:, None]
        rate, capacity = np.exp(x[:, :1]), np.exp(x[:, 1:])
        biomass = history.run(x, np.arange(members))[0][:, -1:]
        self.assessed = usable * 1.0
        self.estimated_rate, self.estimated_capacity, self.estimated_biomass = (
            np.where(usable, estimate, np.nan) for estimate in (rate, capacity, biomass)
        )
        advice = self.fraction * rate / 2 * biomass * np.minimum(biomass / (self.trigger * capacity), 1.0)
        return np.where(usable, advice, standing)


class _History:
    """What the assessor knows of each member, and the model that it believes."""

    def __init__(
        self, rule: ProductionAssessment, catches: ep.Array, times: ep.Array, index: ep.Array
    ) -> None:
        edges = rule.context.times[: catches.shape[1] + 1]
        self.rule, self.catches, self.years = rule, catches, np.diff(edges)
        place = np.interp(times, edges, np.arange(len(edges)))
        self.before = np.minimum(place.astype(int), len(edges) - 2)
        self.along, self.seen = place - self.before, index > 0
        self.logs = np.log(np.where(self.seen, index, 1.0))

    def _own(self, values: ep.Array, members: ep.Array) -> ep.Array:
        return np.asarray(np.broadcast_to(values[:, 0], len(self.catches))[members])

    def run(self, x: ep.Array, members: ep.Array) -> tuple[ep.Array, ep.Array]:
        """The biomass at each step's edge, and the share of each catch that it could not give."""
        rate, capacity = np.exp(x).T
        catches, biomass = self.catches[members], np.empty((len(x), len(self.years) + 1))
        biomass[:, 0] = now = self._own(self.rule.depletion, members) * capacity
        for step, years in enumerate(self.years):
            growth = years * rate * now * (1 - now / capacity)
            biomass[:, step + 1] = now = now + growth - np.minimum(catches[:, step], _MOST_TAKEN * now)
        return biomass, np.maximum(catches - _MOST_TAKEN * biomass[:, :-1], 0.0) / np.maximum(catches, 1e-300)

    def scores(self, x: ep.Array, problems: ep.Array) -> Scores:
        rule, members = self.rule, problems % len(self.catches)
        biomass, unmet = self.run(x, members)
        seen = self.seen[members]
        modelled = biomass[:, self.before] * (1 - self.along) + biomass[:, self.before + 1] * self.along
        count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
        errors = np.ascontiguousarray((self.logs[members] - np.log(modelled)) * seen)
        known = rule.catchability
        errors -= seen * (
            errors.sum(axis=1, keepdims=True) / count
            if known is None
            else np.log(self._own(known, members))[:, None]
        )
        spread = np.maximum(np.sqrt((errors**2).sum(axis=1, keepdims=True) / count), 1e-6)
        others = [unmet / _SHORTFALL_SD]
        if rule.prior_rate is not None:
            others.append(
                ((x[:, 0] - np.log(self._own(rule.prior_rate, members))) / self._own(rule.prior_sd, members))[
                    :, None
                ]
            )
        penalties = np.ascontiguousarray(np.hstack(others))
        total = (count * np.log(spread))[:, 0] + (penalties**2).sum(axis=1) / 2
        spreads = np.hstack([np.broadcast_to(spread, errors.shape), np.ones(penalties.shape)])
        return Scores(
            np.where(np.isfinite(total), total, np.inf), np.hstack([errors / spread, penalties]), spreads
        )
