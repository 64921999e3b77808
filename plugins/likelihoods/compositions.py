"""Samples sorted into classes: ages, lengths, or the prey found in stomachs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.plugins.likelihoods.matching import field_or_diet
from epocpy.plugins.likelihoods.observations import Observations
from epocpy.plugins.likelihoods.observed import Groups, Matched, Observed
from epocpy.toolkit import Comparison, ratio, unknown

if TYPE_CHECKING:
    import xarray as xr

LEAST_SHARE = 1e-10  # so that a class that is seen but not modelled costs much, not infinitely much


class Composition(Observed):
    """Multinomial samples by age, length or any other class. A perfect fit scores 0.

    Rows with the same time and the same other labels are one sample, whose shares are taken among the
    classes that it lists. Its size is the column `size`, or `size` here, or else the sum of its counts.
    """

    over: Any = ep.setting("the column or columns of classes", default="age")
    size: Any = ep.setting("effective size of every sample", default=None)

    @property
    def _classes(self) -> list[str]:
        return [axis.casefold() for axis in ([self.over] if isinstance(self.over, str) else self.over)]

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        data = self.observations
        yield from (
            unknown("column of classes", axis, data.labels)
            for axis in self._classes
            if axis not in data.labels
        )
        if self.size is not None and not self.size > 0:
            yield f"found size={self.size!r}; expected a number above 0"
        totals = self._samples(data).sums(np.nan_to_num(data.values)[None])
        if self.size is None and data.size is None and 0 < totals.max() < 1.5:
            yield "the values are shares, not counts; give the samples' effective size as size="

    def _samples(self, data: Observations) -> Groups:
        others = data.names([axis for axis in data.labels if axis not in self._classes])
        return Groups.of([f"{time!r} {name}" for time, name in zip(data.times.tolist(), others, strict=True)])

    def unusable(self, data: Observations) -> dict[str, ep.Array]:
        samples = self._samples(data)
        totals = samples.sums(np.nan_to_num(data.values)[None])[0]
        return super().unusable(data) | {"in an empty sample": totals[samples.which] == 0}

    def _shares(self, result: ep.Result) -> tuple[Matched, Groups, ep.Array, ep.Array, ep.Array]:
        matched = self.match(self.quantity(result))
        data = matched.data
        if (key := ("samples", id(data))) not in self._matchers:
            self._matchers[key] = self._samples(data)
        samples: Groups = self._matchers[key]
        counts = samples.sums(matched.observed)[:, samples.which]
        fitted = ratio(matched.modelled, samples.sums(matched.modelled)[:, samples.which])
        size = data.size if data.size is not None else counts if self.size is None else self.size
        return matched, samples, matched.observed / counts, fitted, np.broadcast_to(size, fitted.shape)

    def compare(self, result: ep.Result) -> Comparison:
        matched, _, seen, fitted, size = self._shares(result)
        floored = fitted + LEAST_SHARE
        terms = size * seen * np.log(np.where(seen > 0, seen, 1.0) / floored)
        deviance = 2 * np.maximum(terms + size * (floored - seen), 0.0)
        residuals = np.sign(seen - floored) * np.sqrt(deviance)
        return self.comparison(matched, terms.sum(axis=1), fitted, residuals, observed=seen[0])

    def simulate(self, result: ep.Result, random: np.random.Generator) -> ep.Array:
        _, samples, _, fitted, size = self._shares(result)
        counts = np.zeros(fitted.shape)
        for sample in range(len(samples.names)):
            rows = np.flatnonzero(samples.which == sample)
            counts[:, rows] = random.multinomial(
                np.maximum(np.rint(size[:, rows[0]]), 1).astype(int), fitted[:, rows]
            )
        return counts


class PreyCounts(Composition):
    """Prey items counted in stomachs, as multinomial samples (Ross-Gillespie and Butterworth, 4.21).

    `of` is a consumer, whose flows give the shares, or a field that holds what is eaten by class.
    """

    over: Any = "prey"

    def quantity(self, result: ep.Result) -> xr.DataArray:
        return field_or_diet(result, self.of)
