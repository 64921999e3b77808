"""Surveys and indices: the truth, seen with bias, noise and delay."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

import epocpy as ep

RELEASE = "release"


class Survey(ep.Management):
    """Observes a field at each of its steps, and releases the observation after a delay.

    It sees `bias × target^exponent`, times lognormal noise of mean 1, plus normal noise. Its `index` is
    the latest observation released, and NaN before the first and in areas that it does not cover.
    """

    observes: ClassVar[bool] = True
    emits = (RELEASE,)

    index: ep.Array = ep.state(
        "{unit}", "latest observation released", default=np.nan, gaps=True, decided=True
    )
    made: ep.Array = ep.state(
        "yr", "when it was made", default=np.nan, gaps=True, areas="none", record=False, decided=True
    )
    target: ep.Array = ep.param("{unit}", "what is observed; a reference")
    unit: str = ep.setting("unit of the target", default="t")
    bias: ep.Array = ep.param("1", "multiplier on the truth, q", default=1.0, gt=0)
    exponent: ep.Array = ep.param(
        "1", "exponent on the truth; below 1 the index is hyperstable", default=1.0, gt=0
    )
    cv: ep.Array = ep.param("1", "coefficient of variation of the lognormal noise", default=0.0, ge=0)
    sd: ep.Array = ep.param("{unit}", "standard deviation of the normal noise", default=0.0, ge=0)
    coverage: ep.Array = ep.param("1", "1 in the areas surveyed, 0 elsewhere", default=1.0, ge=0, le=1)
    delay: float = ep.setting("years from an observation to its release", default=0.0)
    since: float | None = ep.setting("when it begins; by default, at the start", default=None)

    def problems(self) -> Iterator[str]:
        if not isinstance(self.delay, int | float) or not self.delay >= 0:
            yield f"found delay={self.delay!r}; expected zero or more years"

    def act(self, step: ep.Step) -> None:
        if self.since is not None and step.time < self.since - 1e-9:
            step.random.skip(2)  # so that a year's luck does not depend on when the survey began
            return
        seen = self.bias * self.target**self.exponent * step.random.lognormal(np.sqrt(np.log1p(self.cv**2)))
        if self.sd.any():
            seen = seen + step.random.normal(sd=self.sd)
        else:
            step.random.skip()
        seen = np.where(self.coverage > 0, seen, np.nan)
        if self.delay:
            step.call_at(step.time + self.delay, seen=seen, made=step.time)
        else:
            self._release(step, seen, step.time)

    def wake(self, step: ep.Step) -> None:
        if step.signal is None:
            self._release(step, **step.data)

    def _release(self, step: ep.Step, seen: ep.Array, made: float) -> None:
        self.index, self.made[...] = seen, made
        step.emit(RELEASE)
