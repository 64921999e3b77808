"""Fields in any unit. Each shows its `value` for the step ahead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

import epocpy as ep
from epocpy.io import read_series


class Field(ep.Environment):
    value: ep.Array = ep.state("{unit}", "mean over the step ahead", decided=True)
    unit: str = ep.setting("unit of the field")


class Forcing(Field):
    """A field read from data: a series, values by season, a table or a NetCDF file."""

    looks_back = False

    data: ep.Array = ep.param("{unit}", "the field through time")

    @classmethod
    def from_file(
        cls,
        name: str,
        path: str | Path,
        variable: str | Sequence[str] | None = None,
        *,
        unit: str | None = None,
        **options: Any,
    ) -> Self:
        """Read it with `read_series`, whose options it takes too. A table needs its `unit`."""
        own = {key: options.pop(key) for key in ("every", "space") if key in options}
        series = read_series(path, variable, **options)
        if not (unit := unit or series.unit):
            raise ep.InputError(f"{path}: it does not say its unit; pass unit=")
        return cls(name, data=series, unit=unit, **own)

    def setup(self) -> None:
        self.value = self.data

    def act(self, step: ep.Step) -> None:
        self.value = self.data


class SeasonalCycle(Field):
    """A cosine through the year, with an optional trend. A step gets its exact mean."""

    mean: ep.Array = ep.param("{unit}", "mean over a cycle, at the start of the run")
    amplitude: ep.Array = ep.param("{unit}", "height of the peak above the mean", ge=0)
    peak: ep.Array = ep.param("yr", "a time at which it peaks", default=0.0)
    period: ep.Array = ep.param("yr", "length of a cycle", default=1.0, gt=0)
    trend: ep.Array = ep.param("{unit}/yr", "change in the mean", default=0.0)

    def setup(self) -> None:
        self.value = self._over(*self.context.times[:2])

    def act(self, step: ep.Step) -> None:
        self.value = self._over(step.time, step.end)

    def _over(self, opening: float, closing: float) -> ep.Array:
        middle = (opening + closing) / 2
        wave = np.cos(2 * math.pi * ((middle - self.peak) / self.period % 1)) * np.sinc(
            (closing - opening) / self.period
        )
        return np.asarray(self.mean + self.trend * (middle - self.context.times[0]) + self.amplitude * wave)


class Noise(Field):
    """Autocorrelated noise about a mean, with the same spread and memory at any step length.

    It starts from its stationary distribution. If `lognormal`, it multiplies the mean without biasing
    it, and `sd` is that of its logarithm.
    """

    anomaly: ep.Array = ep.state("1", "the standard normal process behind it", record=False)
    mean: ep.Array = ep.param("{unit}", "mean of the field; a reference adds noise to another", default=0.0)
    sd: ep.Array = ep.param("1", "standard deviation, in the field's unit or of its logarithm", ge=0)
    autocorrelation: ep.Array = ep.param(
        "1", "correlation between values a year apart, ρ", default=0.0, ge=0, le=1
    )
    synchrony: ep.Array = ep.param("1", "correlation between areas", default=0.0, ge=0, le=1)
    lognormal: bool = ep.setting("multiply the mean instead of adding to it", default=False)
    unit = "1"

    def setup(self) -> None:
        self.anomaly = self._shock()
        self._show()

    def act(self, step: ep.Step) -> None:
        self._show()

    def advance(self, step: ep.Step) -> None:
        memory = self.autocorrelation**step.years
        self.anomaly = memory * self.anomaly + np.sqrt(1 - memory**2) * self._shock()

    def _shock(self) -> ep.Array:
        random = self.context.random
        return np.asarray(
            np.sqrt(self.synchrony) * random.normal(shape=(1,))
            + np.sqrt(1 - self.synchrony) * random.normal()
        )

    def _show(self) -> None:
        sd = self.sd * (not self.context.random.calm)
        self.value = (
            self.mean * np.exp(sd * self.anomaly - sd**2 / 2)
            if self.lognormal
            else self.mean + sd * self.anomaly
        )
