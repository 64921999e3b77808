"""How much sampling of stomachs, lengths or ages it takes to detect the change in the toothfish's prey."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.management import Measure, SamplingPlan
from epocpy.plugins.output import Recorder
from epocpy.plugins.ross_sea.balance import PREY
from epocpy.toolkit import Party, unknown
from epocpy.universes.ross_sea import biology


def sampling_plan(
    universe: ep.Universe,
    years: Sequence[int] = (2000, 2013),
    areas: str | Sequence[str] | None = None,
    *,
    level: float = 0.05,
    design_effect: float = 1.0,
    length_cv: float = 0.1,
) -> SamplingPlan:
    """Run a `ross_sea` universe without chance, and find what samples in these years would show.

    `areas` are cells or research units; by default, all. `design_effect` multiplies variances, for animals
    that come in hauls. `length_cv` is the spread of length at age (assumed). A stomach counts if it holds
    either prey, and is icefish with the chance of its share in the mass eaten. Lengths and ages are those of
    the bycatch.
    """
    chosen = _cells(universe, areas)
    if len(set(years)) < 2 or any(year % 1 or not universe.start <= year < universe.end for year in years):
        raise ep.ModelError(
            f"found the years {list(years)}; expected two or more, from {universe.start} to "
            f"{universe.end - 1}"
        )
    if not (0 < level < 1 and design_effect > 0 and length_cv >= 0):
        raise ep.ModelError(
            "expected a level between 0 and 1, a design_effect above 0 and a length_cv from 0"
        )
    times = sorted(set(years))
    result = universe.replace("recorder", Recorder("recorder")).run(calm=True)

    def sampled(array: Any) -> Any:
        return array.isel(member=0).sel(time=times, area=chosen).sum("area")

    grenadier, icefish = (sampled(result.flow("toothfish", name)).values for name in PREY)
    with np.errstate(invalid="ignore"):  # areas without a prey give NaN
        share = icefish / (icefish + grenadier)
        measures = {"icefish in the diet": Measure("stomachs", share, share * (1 - share))}
        for name in reversed(PREY):
            numbers = sampled(result[f"{name}.numbers"]).sum("stage")
            ages = numbers["age"].values.astype(float)
            lengths = np.ravel(universe[name].growth.sizes(ages[None])["length"])
            weights = numbers.values * _selected(universe, name, ages, lengths)
            weights /= weights.sum(axis=1, keepdims=True)
            for what, values, cv in (("length", lengths, length_cv), ("age", ages, 0.0)):
                mean = weights @ values
                measures[f"{name} {what}"] = Measure(name, mean, weights @ values**2 * (1 + cv**2) - mean**2)
    return SamplingPlan(
        np.array(times, dtype=float),
        tuple(chosen),
        measures,
        level,
        design_effect,
        "Sampling the toothfish's prey",
    )


def _selected(universe: ep.Universe, name: str, ages: ep.Array, lengths: ep.Array) -> ep.Array:
    link = universe.links.get(f"{name}_fleet.{name}")
    curve = biology.selectivity(name, None) if link is None else getattr(link.response, "selectivity", None)
    if curve is None:
        return np.ones_like(ages)
    traits = {"age": ages[None, None], "length": lengths[None, None]}
    return np.ravel(curve.select(Party(name, universe.space, ep.Stock(traits=traits))))


def _cells(universe: ep.Universe, areas: str | Sequence[str] | None) -> list[str]:
    names, units = universe.space.names, universe.roles.get("units", {})
    wanted = names if areas is None else [areas] if isinstance(areas, str) else areas
    known = [*names, *sorted(set(units.values()) - {""})]
    if wrong := [area for area in wanted if area not in known]:
        raise ep.ModelError(unknown("cell or research unit", area, known) for area in wrong)
    return [name for name in names if name in wanted or units.get(name) in wanted]
