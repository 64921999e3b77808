"""The base of components that compare one quantity of the model with a table of observations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.likelihoods.matching import Matcher, quantity, time_weights
from epocpy.plugins.likelihoods.observations import Observations
from epocpy.toolkit import Comparison

if TYPE_CHECKING:
    import xarray as xr

LEAST_SD = 1e-6  # so that a perfect fit has a finite score
HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)


@attrs.frozen(eq=False)
class Matched:
    """The observations in use, and the model's values for them."""

    data: Observations
    observed: ep.Array  # (1 or member, observation)
    modelled: ep.Array  # (member, observation)
    skipped: Mapping[str, int]
    series: list[str]


class Observed(ep.Likelihood):
    """Observations of one quantity. Subclasses call `match`, and score what it returns."""

    of: Any = ep.setting("a field's key, a stock, a flow (consumer, prey), or a function of the result")
    data: Any = ep.setting("values by time, a table or a file")
    column: str | None = ep.setting("the table's column of observed values", default=None)
    ignore: Any = ep.setting("columns of the table that are not labels", default=())
    select: Mapping[str, Any] = ep.setting("labels that all observations share, by axis", default={})
    span: float | None = ep.setting("years that each covers from its time on", default=None)
    timing: float = ep.setting("years to add to each time, such as 0.5 for a mid-year survey", default=0.0)

    @cached_property
    def observations(self) -> Observations:
        data = Observations.of(self.data, self.column, self.ignore)
        return attrs.evolve(data, times=data.times + self.timing)

    @cached_property
    def _matchers(self) -> dict[Any, Any]:
        return {}

    def evolve(self, **values: Any) -> Self:
        twin = super().evolve(**values)
        for cached in ("observations", "_matchers"):
            vars(twin).pop(cached, None)
        return twin

    def problems(self) -> Iterator[str]:
        if self.span is not None and not self.span > 0:
            yield f"found span={self.span!r}; expected a number of years above 0"
        data = self.observations
        if (data.values < 0).any():
            row = int(np.nanargmin(data.values))
            yield f"found {data.values[row]:g} at time {data.times[row]:g}; leave a missing value blank"
        if both := data.labels.keys() & {axis.casefold() for axis in self.select}:
            yield f"{', '.join(sorted(both))} is both a column of the data and in select="
        self._matchers.clear()  # made here, so that the copies of a fit share it

    def quantity(self, result: ep.Result) -> xr.DataArray:
        return quantity(result, self.of)

    def unusable(self, data: Observations) -> dict[str, ep.Array]:
        """Rows to skip, by reason."""
        reasons = {"missing": np.isnan(data.values)}
        for name in ("sd", "cv", "size"):
            if (column := getattr(data, name)) is not None:
                reasons[f"without its {name}"] = ~(column > 0)
        return reasons

    def match(self, array: xr.DataArray, pooled: tuple[str, ...] = ()) -> Matched:
        """Read an array for each usable observation, summing over the `pooled` axes whatever the labels."""
        if "time" not in array.dims:
            raise ep.ModelError(f"{array.name} has no records in time; name it in a Recorder")
        if array.dims[:2] != ("member", "time"):
            array = array.transpose("member", "time", ...)
        key = (pooled, array.attrs.get("until"), *((axis, *array.get_index(axis)) for axis in array.dims[1:]))
        if key not in self._matchers:
            data, skipped = self._usable(array)
            labels = {axis: at for axis, at in data.labels.items() if axis not in pooled}
            select = {axis: at for axis, at in self.select.items() if axis not in pooled}
            matcher = Matcher.of(array, attrs.evolve(data, labels=labels), select, self.span)
            self._matchers[key] = data, skipped, matcher, data.names()
        data, skipped, matcher, series = self._matchers[key]
        observed = data.values[None] if self.stand_in is None else self.stand_in
        if observed.shape[1] != len(data):
            raise ep.ModelError("its data were simulated from a run that covers other times than this one")
        return Matched(data, observed, matcher(array), skipped, series)

    def _usable(self, array: xr.DataArray) -> tuple[Observations, dict[str, int]]:
        data = self.observations
        covered = {time: bool(time_weights(array, time, self.span)) for time in set(data.times.tolist())}
        outside = ~np.array([covered[time] for time in data.times.tolist()])
        kept, skipped = np.ones(len(data), dtype=bool), {}
        for reason, rows in {**self.unusable(data), "outside the run": outside}.items():
            if count := int((rows & kept).sum()):
                skipped[reason] = count
            kept &= ~rows
        if outside.all():
            times = array["time"].values
            raise ep.ModelError(
                f"the data, from {data.times.min():g} to {data.times.max():g}, do not overlap the run's "
                f"records, from {times[0]:g} to {array.attrs.get('until', times[-1]):g}"
            )
        if not kept.any():
            raise ep.ModelError(
                "none of its observations can be used: "
                f"{', '.join(f'{n} {why}' for why, n in skipped.items())}"
            )
        return data[kept], skipped

    def comparison(
        self, matched: Matched, score: ep.Array, fitted: ep.Array, residuals: ep.Array, **more: Any
    ) -> Comparison:
        details = {"observed": matched.observed[0], "series": matched.series, **more}
        return Comparison(
            score,
            fitted=fitted,
            residuals=residuals,
            times=matched.data.times,
            skipped=matched.skipped,
            **details,
        )


@attrs.frozen(eq=False)
class Groups:
    """Observations that share a name."""

    names: list[str]
    which: ep.Array

    @classmethod
    def of(cls, names: list[str]) -> Groups:
        order = {name: index for index, name in enumerate(dict.fromkeys(names))}
        return cls(list(order), np.array([order[name] for name in names]))

    def sums(self, values: ep.Array) -> ep.Array:
        """`(member, observation)` to `(member, group)`."""
        order = np.argsort(self.which, kind="stable")
        firsts = np.searchsorted(self.which[order], np.arange(len(self.names)))
        return np.add.reduceat(values[:, order], firsts, axis=1)

    def means(self, values: ep.Array, weights: ep.Array | float = 1.0) -> ep.Array:
        weights = np.broadcast_to(weights, values.shape)
        return np.asarray(self.sums(values * weights) / self.sums(weights))

    def named(self, what: str, values: ep.Array) -> dict[str, ep.Array]:
        return {
            f"{what}[{name}]" if len(self.names) > 1 else what: values[:, i]
            for i, name in enumerate(self.names)
        }
