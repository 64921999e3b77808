"""The diet likelihoods of Ross-Gillespie and Butterworth's section 4.6."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.curves import LogisticCurve
from epocpy.plugins.likelihoods import DietShare, Observations, PreyCounts
from epocpy.toolkit import listing, ratio, unknown
from epocpy.universes.hake.biology import OLDEST, SPECIES

if TYPE_CHECKING:
    import xarray as xr

    from epocpy.toolkit import Fit


def problem(shares: Any = None, counts: Any = None, **options: Any) -> dict[str, Any]:
    """The universe, parameters and data for `ep.fit`. `options` are hake's load options.

    `shares` is a table of year, predator, age and value: the share of hake in the diet (4.19). It fixes
    each predator's pristine share, and so κ and λ. `counts` is a table of year, predator, age, prey,
    prey_age and value: the hake found in stomachs (4.21). It fixes the sharpness α of its preference.
    """
    parameters, data = [], list[ep.Likelihood]()
    for species, seen in _by_predator("shares", shares, ("age",)).items():
        parameters.append(ep.Parameter(f"{_link(species)}.unfished_share"))
        data.append(DietShare(f"hake in {species}", of=partial(hake_in_diet, species), data=seen))
    for species, seen in _by_predator("counts", counts, ("age", "prey", "prey_age")).items():
        parameters.append(ep.Parameter(f"{_link(species)}.size.sharpness"))
        data.append(
            PreyCounts(f"prey of {species}", of=partial(rations, species), data=seen, over="prey_age")
        )
    if not data:
        raise ep.ModelError("give the shares of hake in the diet, the counts of prey, or both")
    return {"universe": ep.load("hake", **{**options, "diet": True}), "parameters": parameters, "data": data}


def fit_diet(
    shares: Any = None, counts: Any = None, *, starts: int = 1, seed: int = 0, **options: Any
) -> Fit:
    """Fit `problem`."""
    return ep.fit(**problem(shares, counts, **options), starts=starts, seed=seed, spread=0.5)


def rations(species: str, result: ep.Result) -> xr.DataArray:
    """R of 4.15, by the year that it was set for; the stock records it as that year ends."""
    recorded = result[f"{species}.diet.ration"][:, 1:]
    return recorded.assign_coords(time=recorded["time"].values - 1)


def hake_in_diet(species: str, result: ep.Result) -> xr.DataArray:
    """H of 4.19: the hake that a predator seeks, over its whole ration."""

    def own(field: str) -> ep.Array:
        return result[f"{_link(species)}.{field}"].values.reshape(-1, 1, 1)

    sought = rations(species, result).sum(["prey", "prey_age"], skipna=False)
    ages = np.minimum(sought["age"].values + 5.5 / 12, OLDEST)  # the mean of a class's months, in January
    curve = LogisticCurve(half=own("ration_curve.half"), spread=own("ration_curve.spread"))
    whole = own("ration_per_head") * own("scale") * curve.shape(ages.reshape(1, 1, -1))
    return sought.copy(data=ratio(sought.values, whole[:, None])).assign_attrs(units="1")


def _link(species: str) -> str:
    return f"{species}.{'+'.join(SPECIES)}"


def _by_predator(what: str, table: Any, columns: tuple[str, ...]) -> dict[str, Observations]:
    if table is None:
        return {}
    seen = Observations.of(table)
    if lacking := [column for column in ("predator", *columns) if column not in seen.labels]:
        raise ep.ModelError(f"the {what} lack the columns {listing(lacking)}")
    predators = np.array([str(name).casefold() for name in seen.labels["predator"]])
    if wrong := sorted(set(predators.tolist()) - set(SPECIES)):
        raise ep.ModelError(f"in the {what}, {unknown('predator', name, SPECIES)}" for name in wrong)
    seen = attrs.evolve(seen, labels={axis: at for axis, at in seen.labels.items() if axis != "predator"})
    return {species: seen[predators == species] for species in SPECIES if species in predators}
