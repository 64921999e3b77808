"""Fitting Ecosim's vulnerabilities to the observations of a time-series file."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.compose import NAME, compose
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.readers.series import read_time_series
from epocpy.plugins.ewe.series import Record, TimeSeries
from epocpy.plugins.likelihoods import Abundance, Index
from epocpy.plugins.output import Recorder
from epocpy.toolkit import listing, ratio

if TYPE_CHECKING:
    import xarray as xr

    from epocpy.toolkit import Fit

BOUNDS = (1.01, 1000.0)
_FIELDS = {0: "biomass", 1: "biomass", 5: "total_mortality", 6: "catch", 61: "catch", 104: "fishing"}
_RELATIVE = (0, 61)


class _Recording(Abundance):
    """Records only what the series need: the flows of a large web would fill the memory."""

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        if any(isinstance(element, ep.Output) for element in universe.elements.values()):
            return universe
        lean = universe.copy()
        fields = [f"{NAME}.{field}" for field in ("biomass", "catch", "total_mortality")]
        lean.add(Recorder("series", fields=fields, flows=False, every="1 month"))
        return lean


class AbsoluteSeries(_Recording):
    """A series of biomass, catch or mortality in the model's units, with lognormal errors."""


class RelativeSeries(_Recording, Index):
    """A series of relative biomass or catch, with lognormal errors and its scale in closed form."""


def problem(
    model: Model,
    series: str | Path | TimeSeries,
    predators: Sequence[str] | None = None,
    links: Sequence[str] = (),
    *,
    sd: float | None = 0.3,
    monthly: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """The universe, parameters and data for `ep.fit`. `options` are those of `ep.load` for the model.

    `series` is a file or one of the model's data sets; its drivers force the run. One vulnerability is
    fitted for each of the `predators`, by default those with a series, and for each of the `links`, named
    "prey -> predator". `sd` is that of a series with no CV of its own; None estimates it for each.
    """
    if not isinstance(series, TimeSeries):
        series = model.datasets.get(str(series)) or read_time_series(series, monthly=monthly)
    series = series.matched(model)
    universe = compose(model, series=series, **options)
    if len(universe.space) > 1:
        raise ep.ModelError("vulnerabilities are fitted in Ecosim; leave out ecospace=")
    observed = [record for record in series.observations if record.weight > 0 and len(record.values)]
    if unused := [f"{record.name} ({record.kind})" for record in observed if record.code not in _FIELDS]:
        universe.notes.append(f"The series {listing(unused)} are of kinds that cannot be fitted.")
        warnings.warn(f"{series.name}: {universe.notes[-1]}", ep.ModelWarning, stacklevel=2)
    if not (observed := [record for record in observed if record.code in _FIELDS]):
        raise ep.InputError(f"{series.name}: it holds no biomass, catch or mortality to fit to")
    names = [record.name for record in observed]
    data = [
        _component(record, record.name if names.count(record.name) == 1 else f"{record.name} ({at + 1})", sd)
        for at, record in enumerate(observed)
    ]
    if predators is None:
        seen = {record.group for record in observed}
        predators = [] if links else [name for name in model.named(model.eats) if name in seen]
    given = universe[f"{NAME}.vulnerability"]
    starts = np.clip(np.nan_to_num([given.get(name, 2.0) for name in predators], nan=2.0), *BOUNDS)
    parameters = [
        ep.Parameter(f"{NAME}.{field}", start, low=BOUNDS[0], high=BOUNDS[1], at={axis: chosen})
        for field, axis, chosen, start in (
            ("vulnerability", "predator", predators, starts),
            ("link_vulnerability", "link", links, 2.0),
        )
        if chosen
    ]
    if not parameters:
        raise ep.ModelError(f"{series.name}: no predator has a series; name the predators or links to fit")
    return {"universe": universe, "parameters": parameters, "data": data}


def fit_vulnerabilities(
    model: Model,
    series: str | Path | TimeSeries,
    predators: Sequence[str] | None = None,
    links: Sequence[str] = (),
    *,
    starts: int = 1,
    seed: int = 0,
    **options: Any,
) -> Fit:
    """Fit `problem`. With one sd for all, this minimises the weighted sum of squared log ratios."""
    return ep.fit(**problem(model, series, predators, links, **options), starts=starts, seed=seed)


def _component(record: Record, name: str, sd: float | None) -> ep.Likelihood:
    kind = RelativeSeries if record.code in _RELATIVE else AbsoluteSeries
    return kind(
        name,
        of=partial(_modelled, record),
        data={"time": record.times, "value": record.values},
        span=record.interval,
        sd=sd if record.cv is None else float(np.sqrt(np.log1p(record.cv**2))),
        weight=record.weight,
    )


def _modelled(record: Record, result: ep.Result) -> xr.DataArray:
    """A group's monthly means, scaled so that those of one interval add up to its mean."""
    import xarray as xr

    def monthly(field: str) -> ep.Array:
        recorded = result.variables.get(f"{NAME}.{field}")
        if recorded is None or not np.allclose(np.diff(recorded.coords["time"]), 1 / 12):
            raise ep.ModelError(f"'{NAME}.{field}' must be recorded every month")
        values = recorded.data[:, :, 0, recorded.coords["group"].tolist().index(record.group)]
        # Rates are recorded as their month ends.
        return np.asarray((values[:, 1:] + values[:, :-1]) / 2 if field == "biomass" else values[:, 1:])

    field = _FIELDS[record.code]
    means = ratio(monthly("catch"), monthly("biomass")) if field == "fishing" else monthly(field)
    edges = result.manifest["start"] + np.arange(means.shape[1] + 1) / 12
    return xr.DataArray(
        means / (12 * record.interval), {"time": edges[:-1]}, ("member", "time"), attrs={"until": edges[-1]}
    )
