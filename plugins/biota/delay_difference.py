"""A predator counted as adults, whose breeding depends on its food."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.toolkit import cached, fused, ratio

SMOM = (
    "Plagányi, É.E. and Butterworth, D.S. (2008). An updated description and parameterisation of the "
    "Spatial Multi-species Operating Model (SMOM). CCAMLR document WG-SAM-08/17."
)


class DelayDifference(ep.Biota):
    """Adults that breed once a year, better when food is plentiful, and whose young join them years later.

    Births are `N f(x)` times lognormal noise, with `f(x) = (αx/(α − 1 + x))^c` and x the food over its
    capacity. Recruits join as the breeding step closes, thinned by `(1 − N/K*)^c`. Derived values use
    the parameters of the first step.
    """

    citation: ClassVar[str] = SMOM

    numbers: ep.Array = ep.state("individuals", "mature animals of both sexes, N", ge=0)
    births: ep.Array = ep.state(
        "individuals", "breeding success times adults, by years ago, b", ge=0, axes="years ago", working=True
    )
    success: ep.Array = ep.state("1", "breeding success when it last bred, f", ge=0, working=True)
    survival: ep.Array = ep.param("1", "share of adults that survive a year, S", gt=0, le=1)
    juvenile_survival: ep.Array = ep.param("1", "greatest first-year survival, S_juv", ge=0, le=1)
    fecundity: ep.Array = ep.param("1", "most young reared by a female in a year, P", ge=0)
    female_share: ep.Array = ep.param("1", "share of young that are female, q", default=0.5, ge=0, le=1)
    first_breeding: int = ep.setting("age at first breeding in years, T")
    food: ep.Array = ep.param("t", "food within reach, B; usually a reference", ge=0)
    food_capacity: ep.Array = ep.param("t", "food at which breeding is at its best, K", gt=0)
    steepness: ep.Array = ep.param("1", "undamped breeding success at a fifth of that food, h", gt=0.2, lt=1)
    damping: ep.Array = ep.param("1", "exponent on the effects of food and crowding, c", default=1.0, gt=0)
    breeding_sd: ep.Array = ep.param(
        "1", "standard deviation of log breeding success, σ_BR", default=0.0, ge=0
    )
    breeding_time: float = ep.setting("time of year at which it breeds, from 0 to under 1", default=0.0)
    capacity: ep.Array = ep.param(
        "individuals",
        "adults at which no young survive, K*; by default such that N is steady",
        default=None,
        ge=0,
    )
    crowding: ep.Array | None = ep.param("1", "N/K* at the start, to set K* from", default=None, gt=0)
    half_food: ep.Array = ep.param(
        "1",
        "share of the food capacity at which undamped success is halved; by default from h",
        default=None,
        gt=0,
    )
    body_mass: ep.Array | None = ep.param(
        "t/individual", "mass of an adult, if it is to be caught or eaten", default=None, gt=0
    )
    held: bool = ep.setting(
        "keep to the yearly cycle of a steady population, whatever the food", default=False
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[int]]:
        return {"years ago": range(self.first_breeding if self._has_valid_age() else 1)}

    def _has_valid_age(self) -> bool:
        return isinstance(self.first_breeding, int | np.integer) and self.first_breeding >= 1

    def problems(self) -> Iterator[str]:
        if not self._has_valid_age():
            yield f"found first_breeding={self.first_breeding!r}; expected a whole number of years, 1 or more"
        if not 0 <= self.breeding_time < 1:
            yield f"found breeding_time={self.breeding_time!r}; expected a time of year from 0 to under 1"
        if self.capacity is not None and self.crowding is not None:
            yield "give capacity or crowding, not both"

    def setup(self) -> None:
        if np.diff(self.context.times).max() > 1 + 1e-9:
            raise ep.ModelError("it breeds every year, so its steps can be no longer than that")
        if self.half_food is None:
            alpha = self._curve()[0]
            self.half_food = 0.5 * (alpha - 1) / (alpha - 0.5)
        self.success = success = _success(np.ones_like(self.numbers), self.food, *self._curve(), self.damping)
        self.births = (self.numbers * success)[..., None]
        if self.held:
            self._steady = self.numbers.copy()
        elif self.capacity is None:
            self.capacity = (
                self._steady_capacity(success) if self.crowding is None else self.numbers / self.crowding
            )

    def _curve(self) -> tuple[ep.Array, ep.Array]:
        """α and β of the breeding curve `αB/(β + B)`."""
        alpha = 4 * self.steepness / (5 * self.steepness - 1)
        return alpha, (alpha - 1) * self.food_capacity

    def _recruits_per_birth(self, years_as_adult: float) -> ep.Array:
        rearing = self.female_share * self.fecundity * self.juvenile_survival
        return np.asarray(rearing * self.survival**years_as_adult)

    @cached("survival")
    def _surviving(self, years: float) -> ep.Array:
        return np.asarray(self.survival**years)

    @cached(
        "steepness", "food_capacity", "capacity", "survival", "female_share", "fecundity", "juvenile_survival"
    )
    def _breeding(self, years_as_adult: float) -> tuple[ep.Array, ...]:
        return *self._curve(), ratio(1.0, self.capacity, 1e300), self._recruits_per_birth(years_as_adult)

    def _steady_capacity(self, success: ep.Array) -> ep.Array:
        """K* such that recruits just replace the year's deaths."""
        needed = ratio(1 - self.survival, success * self._recruits_per_birth(self.first_breeding - 1), np.inf)
        room = 1 - needed ** (1 / self.damping)
        self.fail(
            (room <= 0) & (self.numbers > 0),
            "it cannot replace itself on this food even uncrowded, so no K* keeps it steady",
            "capacity",
        )
        return np.where(room > 0, ratio(self.numbers, room), 0.0)

    def advance(self, step: ep.Step) -> None:
        if self.held:
            self.numbers = self._steady / self._surviving(step.years_until(self.breeding_time, from_end=True))
            return
        years, numbers, births = step.years, self.numbers, self.births
        numbers *= self._surviving(years)
        if (wait := step.years_until(self.breeding_time)) < years:
            alpha, beta, crowding, recruits = self._breeding(self.first_breeding - 2 + years - wait)
            adults, noise = step.start.numbers, step.random.lognormal(self.breeding_sd)
            for age in range(self.first_breeding - 1, 0, -1):
                births[..., age] = births[..., age - 1]
            self.success = _success(noise, self.food, alpha, beta, self.damping)
            np.multiply(adults, self.success, out=births[..., 0])
            numbers += _joining(births[..., -1], recruits, adults, crowding, self.damping)


@fused
def _success(noise: Any, food: Any, alpha: Any, beta: Any, exponent: Any) -> Any:
    return noise * (alpha * food / (food + beta)) ** exponent


@fused
def _joining(births: Any, recruits: Any, adults: Any, crowding: Any, exponent: Any) -> Any:
    return births * recruits * np.maximum(1 - adults * crowding, 0.0) ** exponent


def greatest_growth_rate(
    survival: float,
    juvenile_survival: float,
    fecundity: float,
    first_breeding: int,
    female_share: float = 0.5,
) -> float:
    """The instantaneous yearly growth rate R of a population with ample food and no crowding.

    It solves `exp(RT) = exp(R(T − 1)) S + q P S_juv S^(T−1)`, the Leslie matrix's characteristic
    equation (Plagányi and Butterworth 2008, equation A3.1).
    """
    shares = {"survival": survival, "juvenile_survival": juvenile_survival, "female_share": female_share}
    problems = [
        f"found {name}={value}; expected a share above 0, up to 1"
        for name, value in shares.items()
        if not 0 < value <= 1
    ]
    if fecundity < 0 or first_breeding < 1 or first_breeding != int(first_breeding):
        problems.append(
            f"expected fecundity >= 0 and a whole first_breeding >= 1; found {fecundity} and {first_breeding}"
        )
    if problems:
        raise ep.ModelError(problems)
    polynomial = np.zeros(int(first_breeding) + 1)
    polynomial[:2] = 1, -survival
    polynomial[-1] -= female_share * fecundity * juvenile_survival * survival ** (first_breeding - 1)
    return math.log(np.abs(np.roots(polynomial)).max())
