"""An empirical rule that moves a fixed total catch away from areas where monitoring shows decline."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.delay_difference import SMOM
from epocpy.plugins.management.harvest_rule import HarvestRule
from epocpy.plugins.management.observations import SurveyData, SurveyRecord
from epocpy.toolkit import ratio, unknown


class FeedbackAllocation(HarvestRule):
    """Reallocates a total by the trends in a prey index and in the worst of the predator indices.

    Each area's catch is multiplied by `Δ + (1 − Δ) √(h(prey) h(predators))`, where h is the recent mean
    over the last value before the rule began, held between r1 and r2 (equations A2.1-A2.4). The
    `buffers` share the difference equally, so that the total stays; with none, all areas are rescaled.
    """

    citation: ClassVar[str] = SMOM

    limit: ep.Array = ep.param("t/yr", "catch allowed in all areas together, Y", ge=0, areas="none")
    prey_index: str = ep.setting("the survey of the prey; the others in `data` are of predators")
    buffers: Sequence[str] = ep.setting("areas that take up what the others give or gain", default=())
    inertia: ep.Array = ep.param("1", "weight of last year's catch, Δ", default=0.5, ge=0, le=1)
    min_ratio: ep.Array = ep.param("1", "r1", default=0.7, ge=0)
    max_ratio: ep.Array = ep.param("1", "r2", default=1.1, gt=0)
    max_change: ep.Array = ep.param(
        "1", "most that a monitored area's catch may change by in a step", default=0.1, ge=0, le=1
    )
    memory: int = ep.setting("observations averaged", default=3)

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.data and self.prey_index not in self.data:
            yield f"prey_index: in its data, {unknown('survey', self.prey_index, self.data)}"

    def setup(self) -> None:
        if self.initial is None:
            self.initial = self.limit
        super().setup()
        self._is_buffer = np.isin(
            np.arange(len(self.space)), [self.space.index(name) for name in self.buffers]
        )

    def advise(self, observations: SurveyData) -> ep.Array:
        first = self.limit * self.shares()
        previous = np.where(np.isnan(observations.previous), first, observations.previous)
        trends = {name: self._trend(record) for name, record in observations.items()}
        prey = trends.pop(self.prey_index)
        predators = np.fmin.reduce([*trends.values(), prey * np.nan])
        signal = np.sqrt(np.nan_to_num(prey, nan=1.0) * np.nan_to_num(predators, nan=1.0))
        change = previous * np.clip((1 - self.inertia) * (signal - 1), -self.max_change, self.max_change)
        updated = self._buffered(previous, change) if self.buffers else previous + change
        updated = updated * ratio(self.limit, updated.sum(axis=1, keepdims=True))
        return np.where(
            np.isnan(observations.previous) | (previous.sum(axis=1, keepdims=True) == 0), first, updated
        )

    def _trend(self, record: SurveyRecord) -> ep.Array:
        """NaN where there is no index, or nothing there to index."""
        baseline = record.before(-np.inf if self.since is None else self.since)
        return np.clip(ratio(record.recent(self.memory), baseline, np.nan), self.min_ratio, self.max_ratio)

    def _buffered(self, previous: ep.Array, change: ep.Array) -> ep.Array:
        def total(values: ep.Array) -> ep.Array:
            return np.asarray(values.sum(axis=1, keepdims=True))

        change = change * ~self._is_buffer
        gains, cuts = np.maximum(change, 0), np.minimum(change, 0)
        buffers = previous * self._is_buffer
        # The buffers cannot give more than they have, so gains beyond that are scaled back.
        change = cuts + gains * np.minimum(ratio(total(buffers) - total(cuts), total(gains), 1.0), 1.0)
        owed = total(change)
        for _ in self.buffers:
            able = self._is_buffer & ((buffers > 0) | (owed < 0))
            given = np.minimum(ratio(owed, total(able)) * able, buffers)
            buffers, owed = buffers - given, owed - total(given)
        return np.where(self._is_buffer, buffers, previous + change)
