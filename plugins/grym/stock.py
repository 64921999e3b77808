"""An age-structured stock that grows, dies and is fished on a daily grid within each year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.formulas import von_bertalanffy
from epocpy.toolkit import ratio

POINTS = 366
_TERMS = 22  # of exp(-F s) as a power series; exact to rounding for F up to 2
_ADULT_AGES = 6  # in the proportional recruitment model


class YieldModelStock(ep.Biota):
    """A stock with seasonal growth and proportional recruitment, as in CCAMLR's assessment of krill.

    Each member draws its own maturity and selectivity, and its own pair of mortality and recruitment
    variability if pairs are listed. It starts from a random unfished age structure. Each year one F is
    solved for to take all the claims on it. Times within the year are points of a grid from 1 to 366.
    """

    citation: ClassVar[str] = (
        "The Generalised Yield Model of Constable and de la Mare (1996), as in Grym by S. Wotherspoon, D. "
        "Maschette and others."
    )

    numbers: ep.Array = ep.state("individuals", "animals at the start of the year", axes="age", ge=0)
    spawning_biomass: ep.Array = ep.state("t", "mean over the last spawning season, SSB", ge=0)
    surveyed_biomass: ep.Array = ep.state("t", "mean total biomass over the last survey season", ge=0)
    fishing_mortality: ep.Array = ep.state("1/yr", "F in the last year", default=0.0, ge=0)
    unfished_spawners: ep.Array = ep.param(
        "t", "SSB0; by default the median over random unfished age structures", default=None, gt=0
    )
    mean_recruits: ep.Array = ep.param("individuals", "mean number at age 1", default=1.0, gt=0)
    mortality: ep.Array = ep.param("1/yr", "natural mortality, M", default=None, gt=0)
    recruitment_cv: ep.Array = ep.param("1", "coefficient of variation of recruitment", default=None, gt=0)
    pairs: Sequence[Sequence[float]] | None = ep.setting(
        "(M, CV) pairs, of which each member draws one", default=None
    )
    breakpoint: ep.Array = ep.param(
        "1", "share of SSB0 below which recruits fall in proportion", default=0.2, gt=0
    )
    asymptotic_length: ep.Array = ep.param("mm", "L∞", gt=0)
    growth_rate: ep.Array = ep.param("1/yr", "growth coefficient, K", gt=0)
    growth_season: tuple[float, float] = ep.setting(
        "the days of the year between which it grows", default=(0, 365)
    )
    weight_coefficient: ep.Array = ep.param("t", "weight at a length of 1 mm, a", gt=0, amount=False)
    weight_exponent: ep.Array = ep.param("1", "power of length in weight, b", gt=0)
    maturity_range: tuple[float, float] = ep.setting("mm between which the length at half maturity is drawn")
    maturity_width: ep.Array = ep.param("mm", "lengths over which maturity rises", gt=0)
    selectivity_range: tuple[float, float] = ep.setting(
        "mm between which the length at half selection is drawn"
    )
    selectivity_width: ep.Array = ep.param("mm", "lengths over which selectivity rises", gt=0)
    spawning_points: tuple[int, int] = ep.setting("first and last point of the spawning season")
    survey_points: tuple[int, int] = ep.setting("first and last point of the survey season")
    fishing_points: tuple[int, int] = ep.setting(
        "first and last point of the fishing season", default=(1, 365)
    )
    max_fishing: ep.Array = ep.param("1/yr", "greatest F", default=1.5, gt=0, le=2)
    oldest: int = ep.setting("last age, with no plus group", default=7)
    structures: int = ep.setting("unfished age structures behind SSB0", default=1000)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[int]]:
        return {"age": range(1, self.oldest + 1)}

    def problems(self) -> Iterator[str]:
        if [self.mortality is None, self.recruitment_cv is None] != [self.pairs is not None] * 2:
            yield "give mortality and recruitment_cv, or else pairs of them"
        for name in ("spawning_points", "survey_points", "fishing_points"):
            if not 1 <= getattr(self, name)[0] < getattr(self, name)[1] <= POINTS:
                yield f"found {name}={getattr(self, name)}; expected two rising points from 1 to {POINTS}"

    def setup(self) -> None:
        random, years = self.context.random, np.diff(self.context.times)
        if not np.allclose(years, 1) or len(self.space) > 1:
            raise ep.ModelError("it needs one area, and steps of one year")
        choice = random.uniform()
        if self.pairs is not None:
            pairs = np.asarray(self.pairs, dtype=float)
            self.mortality, self.recruitment_cv = np.moveaxis(pairs[(choice * len(pairs)).astype(int)], -1, 0)
        self._integrate_year(random.uniform(*self.maturity_range), random.uniform(*self.selectivity_range))
        recruits = self._draw_recruits(self.structures + 2 * self.oldest + len(years))
        survivors = np.exp(-self.mortality * np.arange(self.oldest))
        if self.unfished_spawners is None:
            # Overlapping runs of one series: each is a random structure, at a seventh of the draws.
            windows = np.lib.stride_tricks.sliding_window_view(
                recruits[:, : self.structures + self.oldest - 1], self.oldest, axis=1
            )
            per_recruit = (survivors * self._series["spawning"][0])[:, 0, :, None]
            self.unfished_spawners = np.median(windows @ per_recruit, axis=1, keepdims=True)
        self.numbers = recruits[:, None, self.structures + self.oldest :][..., : self.oldest] * survivors
        self._recruits = recruits[:, None, -len(years) :].copy()
        self._measure(np.zeros((1, 1, 1)))

    def _draw_recruits(self, count: int) -> ep.Array:
        """`q/((1 − q) m)` with q from a beta distribution, which has a mean of 1 and the CV asked for."""
        members, calm = self.context.members, self.context.random.calm
        mean = 1 / np.exp(-self.mortality * np.arange(1, _ADULT_AGES + 1)).sum(axis=2)
        ratios = mean * (1 + mean) / (self.recruitment_cv[..., 0] * mean) ** 2
        shapes = np.broadcast_to(
            np.hstack(np.broadcast_arrays(mean * (ratios + 1), ratios + 2)), (members, 2)
        )
        shares = np.array(
            [g.beta(a, b, count) for g, (a, b) in zip(self.context.random.generators(), shapes, strict=True)]
        )
        return np.asarray(
            self.mean_recruits[..., 0] * (np.ones_like(shares) if calm else shares / ((1 - shares) * mean))
        )

    def _integrate_year(self, maturing: ep.Array, selected: ep.Array) -> None:
        """Each sum over the year's grid, per animal of each age, as a power series in F.

        With that done once, solving for F in every year and member costs almost nothing.
        """
        members, time = self.context.members, np.linspace(0, 1, POINTS)
        since = np.arange(1, self.oldest + 1)[:, None] + time - self.growth_season[0] / 365
        age = np.floor(since) + np.minimum(
            1, since % 1 * 365 / (self.growth_season[1] - self.growth_season[0])
        )
        length = von_bertalanffy(age, self.asymptotic_length, self.growth_rate)  # (member, age, point)
        mass = self.weight_coefficient * length**self.weight_exponent
        effort = np.zeros(POINTS)
        effort[self.fishing_points[0] - 1 : self.fishing_points[1]] = 1
        effort /= _trapezoid(1, POINTS) @ effort
        self._first_mass = np.moveaxis(mass[..., :1], 2, 1)
        self._series = {
            name: np.empty((_TERMS, members, 1, self.oldest)) for name in ("catch", "spawning", "survey")
        }
        self._exposure = np.empty((members, 1, self.oldest))
        inputs = length, mass, maturing, selected, self.maturity_width, self.selectivity_width, self.mortality
        for first in range(0, members, 32):  # a few at a time, to stay in the cache
            rows = slice(first, first + 32)
            length, mass, mature_at, select_at, mature_width, select_width, mortality = (
                a if len(a) == 1 else a[rows] for a in inputs
            )
            fishing = np.ascontiguousarray(np.clip((length - select_at) / select_width + 0.5, 0, 1) * effort)
            exposure = (np.cumsum(fishing, axis=2) - (fishing + fishing[..., :1]) / 2) / (POINTS - 1)
            alive = mass * np.exp(-mortality * time)
            mature = np.clip((length - mature_at) / mature_width + 0.5, 0, 1)
            weights = [
                fishing * _trapezoid(1, POINTS),
                mature * _trapezoid(*self.spawning_points),
                _trapezoid(*self.survey_points),
            ]
            stacked = np.stack(np.broadcast_arrays(*(alive * weight for weight in weights)), axis=2)
            powers = np.ones_like(exposure)
            for order in range(_TERMS):
                for series, total in zip(
                    self._series.values(),
                    np.moveaxis((stacked @ powers[..., None])[..., 0], 2, 0),
                    strict=True,
                ):
                    series[order, rows, 0] = total
                powers *= exposure
                powers *= -1 / (order + 1)
            self._exposure[rows, 0] = exposure[..., -1]

    def _coefficients(self, name: str) -> ep.Array:
        return np.asarray((self._series[name] * self.numbers).sum(axis=3, keepdims=True))

    def _measure(self, fishing: ep.Array) -> None:
        self.spawning_biomass = _polynomial(self._coefficients("spawning"), fishing)[0]
        self.surveyed_biomass = _polynomial(self._coefficients("survey"), fishing)[0]

    def stock(self, name: str = "") -> ep.Stock:
        """One class: selectivity is the stock's own business."""
        return ep.Stock((self.numbers * self._first_mass).sum(axis=2, keepdims=True))

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        if abs(settlement.years - 1) > 1e-9:
            raise ep.ModelError(
                "it settles whole years, so its fleets and predators must have yearly steps too"
            )
        fishing = np.zeros(self.fishing_mortality.shape)
        for claims in settlement:
            coefficients = self._coefficients("catch")
            for _ in range(8):  # the catch is concave in F, so Newton's steps rise steadily from zero
                per_unit, slope = _polynomial(coefficients, fishing)
                fishing = np.clip(
                    fishing + ratio(claims.total - fishing * per_unit, per_unit + fishing * slope),
                    0,
                    self.max_fishing,
                )
            most = fishing * _polynomial(coefficients, fishing)[0]
            claims.grant(
                np.where((fishing < self.max_fishing) & (most > 0), 1.0, ratio(most, claims.total, 1.0))
            )
        self._measure(fishing)
        self.fishing_mortality = fishing
        self.numbers *= np.exp(-self.mortality - fishing * self._exposure)

    def advance(self, step: ep.Step) -> None:
        year = round(step.time - self.context.times[0])
        self.numbers[..., 1:] = self.numbers[..., :-1]
        self.numbers[..., :1] = self._recruits[..., year, None] * np.minimum(
            1, self.spawning_biomass / (self.breakpoint * self.unfished_spawners)
        )


def _trapezoid(first: int, last: int) -> ep.Array:
    """Weights on the grid that give the mean from one point to another."""
    weights = np.zeros(POINTS)
    weights[first - 1 : last] = 1
    weights[[first - 1, last - 1]] = 0.5
    return np.asarray(weights / weights.sum())


def _polynomial(coefficients: ep.Array, x: ep.Array) -> tuple[ep.Array, ep.Array]:
    """A power series and its slope."""
    value = slope = 0 * coefficients[0]
    for coefficient in coefficients[::-1]:
        value, slope = value * x + coefficient, slope * x + value
    return value, slope
