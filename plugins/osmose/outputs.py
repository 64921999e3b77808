"""Recording a community, and its records as OSMOSE gives them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.plugins.osmose.community import SchoolCommunity
from epocpy.plugins.output import Recorder

if TYPE_CHECKING:
    import xarray as xr

_MEANS = {
    "biomass": "counted_biomass",
    "numbers": "counted_numbers",
    "spawning_biomass": "spawning_biomass",
    "size_spectrum": "size_spectrum",
}
_WEIGHTED = {"mean_length": "counted_numbers", "trophic_level": "counted_biomass"}
_SUMS = ("catch", "diet", "deaths")


def add_outputs(universe: ep.Universe, community: SchoolCommunity, maps_every: Any = "1 year") -> None:
    """Record the totals at every step, and the maps and the ledger, which are large, less often."""
    name = community.name
    totals = [f"{name}.{field}" for field in (*_MEANS.values(), *_WEIGHTED, *_SUMS, "school_count")]
    universe.add(Recorder("totals", fields=totals, flows=False, every=community.every))
    universe.add(Recorder("maps", fields=[f"{name}.biomass"], every=maps_every))
    universe.featured += [f"{name}.{field}" for field in ("counted_biomass", "catch", "trophic_level")]


def annual(result: ep.Result, community: str = "fish") -> xr.Dataset:
    """Each year's mean biomass, numbers, length, trophic level and spectrum, and its catch, diet and deaths.

    A year is counted from the start of the run, and labelled by the time at which it opens.
    """
    import xarray as xr

    per_year = int(result.manifest["fields"][f"{community}.steps_per_year"]["given"])

    def by_year(field: str) -> xr.DataArray:
        steps = result[f"{community}.{field}"]
        times = steps["time"].values
        if not np.allclose(np.diff(times) * per_year, 1):
            raise ep.ModelError(f"{steps.name!r} was not recorded at every step, so it has no yearly figures")
        # A record tells of the step that has just closed.
        years = steps.isel(time=slice(1, 1 + (len(times) - 1) // per_year * per_year)).coarsen(time=per_year)
        split = years.construct(time=("year", "step"), keep_attrs=True).drop_vars("time")
        return split.assign_coords(year=times[0] + np.arange(split.sizes["year"]))

    found = {
        label: by_year(field).mean("step", skipna=False, keep_attrs=True) for label, field in _MEANS.items()
    }
    found |= {field: by_year(field).sum("step", skipna=False, keep_attrs=True) for field in _SUMS}
    for field, weight in _WEIGHTED.items():
        values, weights = by_year(field), by_year(weight)
        found[field] = (values * weights).sum("step") / weights.sum("step", skipna=False)
        found[field].attrs = values.attrs
    return xr.Dataset(
        {
            label: values.drop_attrs(deep=False).assign_attrs(units=values.attrs["units"])
            for label, values in found.items()
        }
    )


def diets(result: ep.Result, community: str = "fish", since: float | None = None) -> xr.DataArray:
    """The share of each food in what each species ate after the time `since`: `(member, species, food)`."""
    eaten = result[f"{community}.diet"]
    if since is not None:
        eaten = eaten.isel(time=eaten["time"].values > since + 1e-9)
    total = eaten.sum("time", skipna=False)
    return (total / total.sum("food", skipna=False)).assign_attrs(units="1").rename("diet shares")
