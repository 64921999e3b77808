"""The common harvest rules."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.management.harvest_rule import HarvestRule
from epocpy.plugins.management.observations import SurveyData
from epocpy.toolkit import ratio


class CatchLimit(HarvestRule):
    """A constant total catch, allocated among areas by weight."""

    looks_back = False
    needs_data: ClassVar[bool] = False

    limit: ep.Array = ep.param("t/yr", "catch allowed in all areas together", ge=0, areas="none")

    def advise(self, observations: SurveyData) -> ep.Array:
        return self.limit


class ConstantRate(HarvestRule):
    """A fixed share of the surveyed biomass: area by area, or of its total if an allocation is given.

    An area that the survey does not cover counts as empty.
    """

    rate: ep.Array = ep.param("1/yr", "catch as a share of the surveyed biomass", ge=0, areas="none")
    memory: int = ep.setting("observations averaged", default=1)

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if not isinstance(self.memory, int) or self.memory < 1:
            yield f"found memory={self.memory!r}; expected a whole number, 1 or more"

    def advise(self, observations: SurveyData) -> ep.Array:
        return np.asarray(self.rate * self.pooled(self.only(observations).recent(self.memory)))

    def pooled(self, biomass: ep.Array) -> ep.Array:
        biomass = np.fmax(biomass, 0.0)
        return biomass if self.allocation is None else biomass.sum(axis=1, keepdims=True)


class CombinedRate(ConstantRate):
    """A fixed share of the biomass seen by all its surveys together, as for a catch of several stocks."""

    def advise(self, observations: SurveyData) -> ep.Array:
        seen = sum(self.pooled(record.recent(self.memory)) for record in observations.values())
        return np.asarray(self.rate * seen)


class HockeyStick(ConstantRate):
    """The full rate above a trigger, falling in a straight line to none at a cut-off."""

    trigger: ep.Array = ep.param(
        "1", "share of the baseline below which the rate falls", default=0.4, gt=0, areas="none"
    )
    cutoff: ep.Array = ep.param(
        "1", "share of the baseline at which fishing stops", default=0.1, ge=0, areas="none"
    )
    baseline: ep.Array | None = ep.param(
        "t", "biomass that those are shares of; by default, the first observation", default=None, ge=0
    )

    def setup(self) -> None:
        super().setup()
        self.fail(self.cutoff >= self.trigger, "it must be below the trigger", "cutoff")

    def advise(self, observations: SurveyData) -> ep.Array:
        record = self.only(observations)
        biomass = self.pooled(record.recent(self.memory))
        status = ratio(biomass, self.pooled(record.rows[0] if self.baseline is None else self.baseline))
        return np.asarray(
            self.rate * biomass * np.clip((status - self.cutoff) / (self.trigger - self.cutoff), 0, 1)
        )


class FunctionRule(HarvestRule):
    """A rule written as a plain function from `SurveyData` to advice in t/yr."""

    function: Callable[[SurveyData], Any] = ep.setting("takes the observations, and returns the advice")

    def advise(self, observations: SurveyData) -> Any:
        return self.function(observations)
