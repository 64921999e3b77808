"""Observations that are normal on some scale: indices, abundance, catch, diet shares and mean size."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.likelihoods.matching import field_or_diet, is_consumer, quantity
from epocpy.plugins.likelihoods.observations import Observations
from epocpy.plugins.likelihoods.observed import HALF_LOG_TWO_PI, LEAST_SD, Groups, Matched, Observed
from epocpy.toolkit import Comparison, ratio

if TYPE_CHECKING:
    import xarray as xr


class Normal(Observed):
    """Observations with normal errors. With no `sd`, given here or in the data, it is estimated."""

    sd: Any = ep.param("1", "standard deviation; added in quadrature to any in the data", default=None, ge=0)
    sd_by: Any = ep.setting(
        "columns whose labels each have their own estimated sd; by default all", default=None
    )

    def forward(self, values: ep.Array) -> ep.Array:
        """To the scale on which errors are normal."""
        return values

    def back(self, values: ep.Array) -> ep.Array:
        return values

    def matched(self, result: ep.Result) -> Matched:
        return self.match(self.quantity(result))

    def own_sd(self, data: Observations) -> ep.Array | None:
        return data.sd if data.sd is not None or data.cv is None else data.cv * data.values

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.sd is not None and (
            np.ndim(self.sd) or (self.sd == 0 and self.own_sd(self.observations) is None)
        ):
            yield f"found sd={self.sd!r:.40}; expected one number above 0, or a column 'sd' in the data"

    def offsets(
        self, matched: Matched, errors: ep.Array, weights: ep.Array
    ) -> tuple[Any, dict[str, ep.Array]]:
        """What to add to the model's values on the normal scale, and the estimates that it stands for."""
        return 0.0, {}

    def compare(self, result: ep.Result) -> Comparison:
        return self._scored(result)[0]

    def _scored(self, result: ep.Result) -> tuple[Comparison, ep.Array]:
        matched = self.matched(result)
        data, expected = matched.data, self.forward(matched.modelled)
        errors, own = self.forward(matched.observed) - expected, self.own_sd(data)
        estimated = own is None and self.sd is None
        sd = np.hypot(0.0 if own is None else own, 0.0 if self.sd is None else self.sd) + estimated
        sd = np.broadcast_to(sd if data.size is None else sd / np.sqrt(data.size), errors.shape)
        offsets, estimates = self.offsets(matched, errors, sd**-2.0)
        residuals, spread = (errors - offsets) / sd, np.ones((1, 1))
        if estimated:
            by = [self.sd_by] if isinstance(self.sd_by, str) else self.sd_by
            groups = Groups.of(matched.series if by is None else data.names([axis.casefold() for axis in by]))
            if np.bincount(groups.which).min() < 3:
                raise ep.ModelError("a series has too few observations to estimate their sd from; give sd=")
            spreads = np.maximum(np.sqrt(groups.means(residuals**2)), LEAST_SD)
            spread, estimates = spreads[:, groups.which], estimates | groups.named("sd", spreads)
            residuals, sd = residuals / spread, sd * spread
        score = (np.log(sd) + residuals**2 / 2 + HALF_LOG_TWO_PI).sum(axis=1)
        fitted = self.back(expected + offsets)
        return self.comparison(matched, score, fitted, residuals, spread=spread, estimates=estimates), sd

    def simulate(self, result: ep.Result, random: np.random.Generator) -> ep.Array:
        comparison, sd = self._scored(result)
        assert comparison.fitted is not None
        return self.back(self.forward(comparison.fitted) + sd * random.standard_normal(sd.shape))


class Abundance(Normal):
    """Absolute estimates of a stock, with lognormal errors. `sd` is that of the logarithm."""

    offset: float = ep.setting("added before taking logarithms, so that zeros can be used", default=0.0)

    def unusable(self, data: Observations) -> dict[str, ep.Array]:
        return super().unusable(data) | {"zero, which has no logarithm": data.values + self.offset <= 0}

    def forward(self, values: ep.Array) -> ep.Array:
        return np.asarray(np.log(values + self.offset))

    def back(self, values: ep.Array) -> ep.Array:
        return np.asarray(np.exp(values) - self.offset)

    def own_sd(self, data: Observations) -> ep.Array | None:
        return data.sd if data.sd is not None or data.cv is None else np.sqrt(np.log1p(data.cv**2))


class Index(Abundance):
    """A relative index, `catchability` times the model's value, with lognormal errors.

    Unless they are given, q and σ take their maximum-likelihood values, for each series of labels.
    """

    catchability: Any = ep.param("1", "catchability; by default in closed form", default=None, gt=0)
    catchability_by: Any = ep.setting(
        "columns whose labels each have their own q; by default all", default=None
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.offset:
            yield "an index takes no offset, since it is not in the model's unit"

    def offsets(
        self, matched: Matched, errors: ep.Array, weights: ep.Array
    ) -> tuple[Any, dict[str, ep.Array]]:
        if self.catchability is not None:
            return np.log(self.catchability), {}
        by = [self.catchability_by] if isinstance(self.catchability_by, str) else self.catchability_by
        groups = Groups.of(matched.series if by is None else matched.data.names([a.casefold() for a in by]))
        logs = groups.means(errors, weights)
        return logs[:, groups.which], groups.named("catchability", np.exp(logs))


class Catch(Abundance):
    """Tonnes really taken, with lognormal errors. `of` is `(fleet, stock)`, or a fleet for all its stocks."""

    span: float | None = 1.0

    def quantity(self, result: ep.Result) -> xr.DataArray:
        return field_or_diet(result, self.of)


class DietShare(Normal):
    """The share of a prey in a diet, normal after a square root (Ross-Gillespie and Butterworth, 4.19).

    `of` is a consumer, and the data have a column `prey`; or it is a field that holds the shares.
    """

    sd_by: Any = ()
    total: Any = ep.setting("what `of` is divided by, if it holds amounts", default=None)

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if (self.observations.values > 1).any():
            yield f"found a share of {np.nanmax(self.observations.values):g}; expected shares from 0 to 1"

    def forward(self, values: ep.Array) -> ep.Array:
        return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))

    def back(self, values: ep.Array) -> ep.Array:
        return np.asarray(values * np.abs(values))  # a simulated root below zero stays so

    def matched(self, result: ep.Result) -> Matched:
        array = field_or_diet(result, self.of)
        part = self.match(array)
        if self.total is None and not is_consumer(result, self.of):
            return part
        whole = self.match(array if self.total is None else quantity(result, self.total), ("prey",))
        return attrs.evolve(part, modelled=ratio(part.modelled, whole.modelled))


class MeanSize(Normal):
    """Mean length, weight or age, with normal errors. A column `size` divides the sd by its root."""

    trait: Any = ep.setting("a numeric axis of `of`, or a field, to average with `of` as the weights")

    def matched(self, result: ep.Result) -> Matched:
        numbers = self.quantity(result)
        trait = numbers[self.trait] if self.trait in numbers.dims else quantity(result, self.trait)
        weighed = (numbers * trait).assign_attrs(numbers.attrs)
        heads = self.match(numbers)
        return attrs.evolve(heads, modelled=ratio(self.match(weighed).modelled, heads.modelled, np.nan))
