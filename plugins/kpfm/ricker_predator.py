"""A predator whose recruits depend on how well their parents fed, and on how well they fed themselves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.kpfm.drifting import KPFM
from epocpy.toolkit import cached, common, power, ratio


class RickerPredator(ep.Biota):
    """Adults with a generalised Ricker recruitment from the breeders of some steps ago.

    Feeding success P is what was eaten over the ration. Recruits are
    `α (N P^φ)^g exp(−g N/S) P'^φ'`, with N and P as the breeding season ended, P' in the step after, and
    `g = ln(R/α)/(ln S − 1)`, so that they peak at R when N is S.
    """

    citation: ClassVar[str] = KPFM

    numbers: ep.Array = ep.state("individuals", "adults, N", ge=0)
    success: ep.Array = ep.state("1", "feeding success in the latest breeding season, P", ge=0)
    past_numbers: ep.Array = ep.state(
        "individuals", "adults at the end of earlier steps", axes="steps ago", working=True
    )
    past_success: ep.Array = ep.state(
        "1", "feeding success in earlier steps", default=1.0, axes="steps ago", working=True
    )
    ration: ep.Array = ep.param(
        "t/individual/yr", "most that one eats, Qmax; its link should read this", ge=0
    )
    mortality: ep.Array = ep.param("1/yr", "adult mortality, M", ge=0)
    slope: ep.Array = ep.param("1", "scale of recruitment, α", gt=0)
    peak_adults: ep.Array = ep.param("individuals", "adults that give the most recruits, S", gt=math.e)
    peak_recruits: ep.Array = ep.param("individuals", "that number of recruits, R", gt=0)
    breeding_effect: ep.Array = ep.param(
        "1", "exponent on feeding success while breeding, φ", default=1.0, ge=0
    )
    juvenile_effect: ep.Array = ep.param(
        "1", "exponent on feeding success in the step after, φ'", default=0.0, ge=0
    )
    variable_survival: ep.Array = ep.param(
        "1", "weight of feeding success in adult survival, m", default=0.0, ge=0, le=1
    )
    neutral_success: ep.Array = ep.param(
        "1", "feeding success at which survival is unchanged, u", default=0.5, gt=0, lt=1
    )
    delay: ep.Array = ep.param("1", "steps from breeding to recruitment, L", ge=2)
    max_delay: int = ep.setting("most steps that the delay can be", default=12)
    breeding_season: str | None = ep.setting(
        "the season at whose end recruits enter; by default, every step", default=None
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[int]]:
        return {"steps ago": range(1, max(self.max_delay, 2) + 1)}

    def problems(self) -> Iterator[str]:
        if self.max_delay < 2:
            yield f"found max_delay={self.max_delay!r}; expected 2 steps or more"

    def setup(self) -> None:
        self.fail(
            (self.delay % 1 != 0) | (self.delay > self.max_delay),
            "expected whole steps, up to max_delay",
            "delay",
        )
        self.past_numbers = self.numbers[..., None]
        self.success = self.past_success[..., 1]

    @cached("slope", "peak_adults", "peak_recruits")
    def _shape(self) -> ep.Array:
        return np.asarray(np.log(self.peak_recruits / self.slope) / (np.log(self.peak_adults) - 1))

    def _ago(self, past: ep.Array, steps: ep.Array) -> ep.Array:
        index = np.clip(steps.astype(int), 1, self.max_delay) - 1
        if len(index) == 1:
            return np.asarray(past.T[index[0], np.arange(index.shape[1])].T)
        return np.take_along_axis(past, index[..., None], axis=2)[..., 0]

    def advance(self, step: ep.Step) -> None:
        success = ratio(step.eaten, step.start.numbers * (self.ration * step.years))
        survival = np.exp(-self.mortality * step.years)
        if common(self.variable_survival) != 0:
            fed = success ** (-self.mortality * step.years / np.log(self.neutral_success))
            survival = survival + self.variable_survival * (fed - survival) * (self.ration > 0)
        self.numbers *= survival
        if self.breeding_season in (None, step.season):
            parents, shape = self._ago(self.past_numbers, self.delay), self._shape()
            breeders = parents * power(self._ago(self.past_success, self.delay), self.breeding_effect)
            first_winter = power(self._ago(self.past_success, self.delay - 1), self.juvenile_effect)
            recruits = (
                self.slope * breeders**shape * np.exp(-shape * parents / self.peak_adults) * first_winter
            )
            self.numbers += np.where(breeders > 0, recruits, 0.0)
            self.success = success
        for past, latest in ((self.past_numbers, self.numbers), (self.past_success, success)):
            for ago in range(past.shape[2] - 1, 0, -1):
                past[..., ago] = past[..., ago - 1]
            past[..., 0] = latest
