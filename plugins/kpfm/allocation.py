"""KPFM's six ways to allocate a limit that is a share of the surveyed biomass."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.kpfm.drifting import KPFM
from epocpy.plugins.management import HarvestRule, SurveyData
from epocpy.toolkit import ratio

BASES = ("allocation", "demand", "biomass", "surplus")
FEWEST_PAIRS = 3


class SurveyedAllocation(HarvestRule):
    """A share of the surveyed biomass, allocated by fixed weights, demand, biomass, or biomass less demand.

    These are options 1 to 4. It is reassessed whenever its surveys release anything new.
    """

    citation: ClassVar[str] = KPFM

    gamma: ep.Array = ep.param("1/yr", "limit as a share of the surveyed biomass, γ", ge=0, areas="none")
    basis: str = ep.setting("what the shares follow", default="biomass", choices=BASES)
    biomass_survey: str = ep.setting("the survey of biomass", default="biomass survey")
    demand_survey: str = ep.setting("the survey of predators' demand", default="demand survey")

    def limit(self, observations: SurveyData) -> ep.Array:
        return np.asarray(self.gamma * observations[self.biomass_survey].latest.sum(axis=1, keepdims=True))

    def advise(self, observations: SurveyData) -> ep.Array:
        weights = self.shares() if self.basis == "allocation" else observations[self.biomass_survey].latest
        if self.basis in ("demand", "surplus"):
            demand = observations[self.demand_survey].latest
            weights = demand if self.basis == "demand" else np.maximum(weights - demand, 0.0)
        return self.limit(observations) * ratio(weights, weights.sum(axis=1, keepdims=True))


class MonitoredAllocation(SurveyedAllocation):
    """Option 5: that allocation, rescaled each year by the prey abundance that a predator index implies.

    In each monitored area the index is regressed on the logarithm of the prey, over all earlier years.
    The latest index is turned back into an abundance, and the catch multiplied by that over the first
    one seen. The catch is left alone until there are three years with a rising line through them.
    """

    index_survey: str = ep.setting("the survey of the predator's feeding success", default="index survey")
    prey_survey: str = ep.setting(
        "the survey of the prey, made as each breeding season opens", default="prey survey"
    )
    max_scaling: ep.Array = ep.param(
        "1", "greatest multiplier, since a nearly flat line implies any abundance", default=3.0, ge=1
    )

    def advise(self, observations: SurveyData) -> ep.Array:
        index, prey = observations[self.index_survey], observations[self.prey_survey]
        # An index tells of the season since the survey of the prey before it.
        earlier = np.searchsorted(prey.times, index.times - 1e-9) - 1
        paired = np.flatnonzero(earlier >= 0)[:-1]
        advice = super().advise(observations)
        if len(paired) < FEWEST_PAIRS:
            return advice
        x, y = np.log(_stacked(prey.rows, earlier[paired])), _stacked(index.rows, paired)
        mean_x, mean_y = x.mean(axis=0), y.mean(axis=0)
        spread = ((x - mean_x) ** 2).sum(axis=0)
        slope = ratio(((x - mean_x) * (y - mean_y)).sum(axis=0), spread)
        scaling = np.exp(mean_x + ratio(index.latest - mean_y, slope)) / prey.rows[0]
        usable = (slope > 0) & (spread > 1e-18) & ~np.isnan(scaling)
        return np.asarray(advice * np.where(usable, np.minimum(scaling, self.max_scaling), 1.0))


def _stacked(rows: Sequence[ep.Array], which: ep.Array) -> ep.Array:
    return np.stack([rows[index] for index in which])


class PulseFishing(SurveyedAllocation):
    """Option 6: a table by time and area multiplies the whole limit."""

    pulses: ep.Array = ep.param("1", "share of a year's limit taken in each area in the step", ge=0)

    def act(self, step: ep.Step) -> None:
        self._years = step.years
        super().act(step)

    def advise(self, observations: SurveyData) -> ep.Array:
        return np.asarray(self.limit(observations) * self.pulses / self._years)
