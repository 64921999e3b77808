"""Recording a community, and its records as OSMOSE gives them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.plugins.osmose.community import SchoolCommunity
from epocpy.plugins.output import Recorder

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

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
    universe.featured += [f"{name}.{field}" for field in ("counted_biomass", "trophic_level")]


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


def community_figure(result: ep.Result, community: str = "fish", since: float | None = None) -> Figure:
    """The size spectrum and the diets after the time `since`, as means across members."""
    from epocpy.presentation.style import WIDTH, Picture, clipped, colour, house_style

    spectrum = result[f"{community}.size_spectrum"].isel(time=slice(1, None))
    spectrum = spectrum.isel(time=spectrum["time"].values > (-np.inf if since is None else since + 1e-9))
    if not spectrum.sizes["time"]:
        raise ep.ModelError(f"found since={since!r}; expected a time before the end of the run")
    tonnes = spectrum.mean("time").weighted(result.weights).mean("member").values
    shares = diets(result, community, since).weighted(result.weights).mean("member")
    species, foods = ([clipped(name, 22) for name in shares[axis].values] for axis in ("species", "food"))
    with house_style():
        figure = Picture((WIDTH, 4.8), layout="constrained")
        left, right = figure.subplots(1, 2)
        # The first class starts at 0, which a log axis cannot show.
        lengths, shown = spectrum["length"].values[1:], np.where(tonnes > 0, tonnes, np.nan)[:, 1:]
        for index, (name, values) in enumerate(zip(species, shown, strict=True)):
            left.plot(lengths, values, color=colour(index), linestyle="-" if index < 8 else "--", label=name)
        left.plot(lengths, np.where(tonnes.any(axis=0), tonnes.sum(axis=0), np.nan)[1:], "k", label="all")
        left.set(
            xscale="log", yscale="log", xlabel="length, cm", ylabel="t in each class", title="Size spectrum"
        )
        left.set_ylim(bottom=max(tonnes.max(), 1.0) * 1e-5)
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower left", ncols=6, fontsize=8)
        drawn = right.imshow(100 * shares.values, cmap="Blues", vmin=0, vmax=100, aspect="auto")
        right.set_xticks(range(len(foods)), foods, rotation=60, ha="right", fontsize=8)
        right.set_yticks(range(len(species)), species, fontsize=8)
        right.set(title="Diet of each species")
        right.grid(False)
        figure.colorbar(drawn, label="% by weight")
    return figure
