"""Conditioning SMOM on 1970-2007, with the likelihood of its paper's Appendix 1."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.io import read_table
from epocpy.plugins.likelihoods import Abundance, Shortfall
from epocpy.toolkit import unknown
from epocpy.universes.smom import tables

if TYPE_CHECKING:
    from epocpy.toolkit import Fit

STEP = 1987  # from which krill may grow more slowly
SD = 0.5  # of every log abundance
STEEPNESS = (0.25, 0.95)
GROUPS = ("penguins", "seals", "whales")


def problem(calendar: str | Path | None = None, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The universe, parameters and data for `ep.fit`. `values` are load options or fields of SMOM.

    The fish of 1970 are fitted so that, after Table 2's catches, those of 2007 are Table 3's. With a
    `calendar` (columns group, ssmu, year, ratio_to_1970), each group in it starts from the numbers that the
    calendar turns into Table 3's. Its h and N/K* are then fitted, and the fall in krill growth after 1986.
    """
    model = ep.load("smom", end=tables.PROJECTION, sigma=0, fish_history=True).with_values(values or {})
    recent, areas = tables.column("fish"), tables.space().names
    caught = np.sum(tables.catches("fish").rows, axis=0) / tables.FISH_MASS
    # Begin where every catch can be taken; below that the objective has kinks.
    parameters = [ep.Parameter("fish.numbers", np.maximum(recent, caught), by="area")]
    data = [
        Abundance(
            "fish",
            of="fish.numbers",
            data={"time": [tables.PROJECTION] * len(areas), "area": areas, "value": recent},
            sd=SD,
        ),
        Shortfall("fish catch not taken", of=("fish_fleet", "fish"), sd=0.01),
    ]
    if calendar is not None:
        # On the paper's lower curve, the search runs into values for which fish have no K*.
        own = {
            "krill.multiplier": ep.Series({1970: 1.0, STEP: 1.0}, outside="hold"),
            "fish.steepness": tables.STEEPNESSES[1],
        }
        model = model.with_values(own | dict(values or {}))
        parameters.append(ep.Parameter("krill.multiplier", 0.8, at={"time": STEP}, low=0.05, high=1.5))
    for group, seen in ({} if calendar is None else _read_calendar(calendar)).items():
        first, numbers = _absolute(model, group, seen)
        model = model.with_values({f"{group}.numbers": first, f"{group}.crowding": 0.1})
        parameters.append(ep.Parameter(f"{group}.steepness", low=STEEPNESS[0], high=STEEPNESS[1]))
        parameters.append(ep.Parameter(f"{group}.crowding", low=0.001, high=1))
        data.append(Abundance(group, of=f"{group}.numbers", data={**seen, "value": numbers}, sd=SD))
    return {"universe": model, "parameters": parameters, "data": data}


def condition(
    calendar: str | Path | None = None, values: Mapping[str, Any] | None = None, **search: Any
) -> Fit:
    """Fit `problem`; `search` is for `ep.fit`."""
    return ep.fit(**problem(calendar, values), **search)


def conditioned(fit: Fit, **options: Any) -> ep.Universe:
    """SMOM with a fit's values and Table 2's catches, run on to its usual end unless the options differ."""
    usual = ep.load("smom").options
    model = fit.universe.with_values({"end": usual["end"], "sigma": usual["sigma"], **options})
    model.roles["reference_set"] = ep.Scenarios([{}])  # other survivals need a fit of their own
    return model


def conditioned_reference_set(calendar: str | Path, **search: Any) -> ep.Scenarios:
    """The paper's six pairs of survivals, each with the h and the fish that fit it best."""
    rows = []
    for adults in tables.SURVIVALS:
        for young in tables.JUVENILE_SURVIVALS:
            survivals = {
                f"{group}.{field}": pair[index]
                for field, pair in (("survival", adults), ("juvenile_survival", young))
                for index, group in enumerate(("penguins", "seals"))
            }
            fit = condition(calendar, survivals, **search)
            if not fit.converged:
                raise ep.ModelError(f"the fit with {survivals} did not converge: {fit.message}")
            held = {key: fit.universe[key] for key in ("fish.steepness", *(f"{g}.numbers" for g in GROUPS))}
            rows.append({"fish_history": True, **survivals, **held, **fit.values})
    return ep.Scenarios(rows)


def _absolute(model: ep.Universe, group: str, seen: Mapping[str, Any]) -> tuple[ep.Array, ep.Array]:
    """The numbers of 1970 that the calendar turns into Table 3's by 2007, and its entries as numbers."""
    names = [name.casefold() for name in model.space_of(model[group]).names]
    areas = [name.casefold() for name in seen.get("area", names * len(seen["time"]))]
    if wrong := [area for area in areas if area not in names]:
        raise ep.InputError(
            f"the calendar of {group}: {unknown('SSMU', wrong[0].upper(), model.space.names)}"
        )
    where, ratios = np.array([names.index(area) for area in areas]), np.asarray(seen["value"])
    first = np.array(np.broadcast_to(model[group].numbers, len(names)), dtype=float)
    last = (np.asarray(seen["time"]) == tables.PROJECTION) & (ratios > 0)
    first[where[last]] /= ratios[last]
    return first, first[where] * ratios


def _read_calendar(path: str | Path) -> dict[str, dict[str, Any]]:
    table = read_table(path, expect=["group", "ssmu", "year", "ratio_to_1970"])
    if wrong := sorted({name for name in table.texts("group") if name.casefold() not in GROUPS}):
        raise ep.InputError(f"{path}: {unknown('group', name, GROUPS)}" for name in wrong)
    found = {}
    for group in GROUPS:
        if not len(own := table.where("group", group)):
            continue
        years, ratios = own.times("year"), own.numbers("ratio_to_1970", blank=np.nan)
        found[group] = {"time": years, "area": own.texts("ssmu"), "value": ratios}
        if group == "whales":  # one population
            found[group] = {
                "time": np.unique(years),
                "value": [ratios[years == year].mean() for year in np.unique(years)],
            }
    return found
