"""KPFM composed from the toolbox's parts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import read_series
from epocpy.plugins.feeding import Holling
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.kpfm import (
    DriftingStock,
    MonitoredAllocation,
    PulseFishing,
    RickerPredator,
    SurveyedAllocation,
)
from epocpy.plugins.kpfm.allocation import BASES
from epocpy.plugins.kpfm.start import FirstDemand, PastSuccess, rescaled
from epocpy.plugins.management import StockClosure, Survey
from epocpy.toolkit import unknown
from epocpy.universes.kpfm import parameters
from epocpy.universes.kpfm.parameters import Parameters, by_season
from epocpy.universes.smom import SEASONS, strategies

DESCRIPTION = (
    "Krill, predator populations and the krill fishery in the Scotia Sea's management units, in half-year "
    "steps."
)
DERIVED = (
    "No parameter folder was given, so this is not the published model: it runs on a small set derived from "
    "SMOM's "
    "tables, with no drift and with assumed feeding and recruitment. Those tables are restricted to "
    "CCAMLR's work."
)


def universe(
    folder: str | Path | None = None,
    parameter_set: str = "mlt",
    start: int = 1970,
    end: float = 2008,
    allocation: int = 3,
    gamma: float | None = None,
    fishing_from: float | None = None,
    fishing_until: float | None = None,
    recruitment_sd: float = 0.0,
    reassess: int | None = None,
    survey_cv: float = 0.0,
    low_density: float = 0.0,
    base_allocation: int = 3,
    monitored: Sequence[str] | None = None,
    monitored_group: str = "penguins",
    index_bias: float = 1.0,
    index_sd: float = 0.0,
    pulses: Any = None,
    transport: Any = None,
    boundary_sizes: Mapping[str, float] | None = None,
) -> ep.Universe:
    """Krill, its predators and the fishery in the Scotia Sea (KPFM2, or FOOSA; Watters et al. 2013).

    folder: holds krill.csv, predators.csv, foraging.csv and forcing.csv; with none, a set derived from SMOM.
    parameter_set: which of the folder's sets to use.
    start, end: the years run; the forcing's year 1 is `start`, and its last values hold afterwards.
    allocation: 1 by past catch, 2 by demand, 3 by biomass, 4 by biomass less demand, 5 monitored, 6 pulses.
    gamma: the limit as a share of the first biomass. With a folder it is the original's 0.093, a stress
        test; without, 0.01, which is near SMOM's limit.
    fishing_from, fishing_until: by default, the whole run.
    recruitment_sd: standard deviation of log krill recruitment.
    reassess, survey_cv: years between surveys of biomass and demand, if any, and their error.
    low_density: g/m² below which an SSMU is not fished.
    base_allocation, monitored, monitored_group, index_bias, index_sd: for option 5, the option that is
        rescaled, the SSMUs (by default, all with the group), and whose feeding success is watched, how well.
    pulses: for option 6, the share of the limit by half-year and SSMU: a series or a file.
    transport: the folder of transport_summer.csv and transport_winter.csv, or False for no drift.
    boundary_sizes: km² of each boundary area, if they are not the published three.
    """
    if allocation not in range(1, 7) or base_allocation not in range(1, 5) or start % 1:
        raise ep.ModelError(
            "expected an allocation from 1 to 6, a base_allocation from 1 to 4 and a whole year to start "
            "in; "
            f"found {allocation!r}, {base_allocation!r} and {start!r}"
        )
    given = (
        parameters.from_smom()
        if folder is None
        else parameters.read(Path(folder), parameter_set, start, transport, boundary_sizes)
    )
    gamma = gamma if gamma is not None else 0.01 if folder is None else 0.093
    model = ep.Universe("kpfm", start, end, space=given.ssmus, every=SEASONS, description=DESCRIPTION)
    model.add(
        DriftingStock(
            "krill", space=given.sea, recruiting_season="summer", recruitment_sd=recruitment_sd, **given.krill
        )
    )
    for name in given.predators:
        _add_predator(model, name, given)
    model.derive(
        "krill.sought", FirstDemand({name: group.foraging for name, group in given.predators.items()})
    )
    model["krill"].sought = None

    since = start if fishing_from is None else fishing_from
    dates = [start, *(np.arange(since + reassess, end, reassess).tolist() if reassess else ())]
    for name, target in (("biomass survey", "krill.biomass"), ("demand survey", "krill.sought")):
        model.add(Survey(name, target=ep.ref(target), cv=survey_cv, every=dates))
    shared: dict[str, Any] = {
        "gamma": gamma,
        "since": since,
        "until": fishing_until,
        "allocation": given.historical_catch,
        "data": list(model.elements)[-2:],
    }
    pattern: Any = by_season(2 * given.catch_shares)
    if allocation == 5:
        shared["data"] += _add_monitoring(model, monitored_group, monitored, index_bias, index_sd)
        model.add(MonitoredAllocation(basis=BASES[base_allocation - 1], every="1 year", **shared))
        model.assume("manager.max_scaling", "the original has no such cap")
    elif allocation == 6:
        table = read_series(pulses, outside="zero") if isinstance(pulses, str | Path) else pulses
        model.add(PulseFishing(pulses=_rotation(given, start) if table is None else table, **shared))
        pattern = 1.0
        if table is None:
            model.assume(
                "manager.pulses", "invented: the whole limit goes to one subarea after another, by biomass"
            )
    else:
        model.add(SurveyedAllocation(basis=BASES[int(allocation) - 1], every="1 year", **shared))
    model.add(
        StockClosure(
            "closure", biomass=ep.ref("krill.biomass"), baseline=given.ssmus.sizes, threshold=low_density
        )
    )
    model.add(Fleet("fleet", catch=ep.ref("manager.catch"), open=ep.ref("closure.open"), pattern=pattern))
    model.link("fleet", "krill", Harvest())
    _describe(model, given, since, gamma, derived=folder is None)
    return model


def _add_predator(model: ep.Universe, name: str, given: Parameters) -> None:
    group = given.predators[name]
    model.add(RickerPredator(name, breeding_season="summer", past_success=None, **group.fields))
    response = Holling(
        ration_per_head=ep.ref(f"{name}.ration"), half_saturation=by_season(group.half_saturation)
    )
    model.link(name, "krill", response, forage=by_season(rescaled(group.foraging)), hold="step")
    model.derive(f"{name}.past_success", PastSuccess(name, group.foraging))


def _add_monitoring(
    model: ep.Universe, group: str, areas: Sequence[str] | None, bias: float, sd: float
) -> list[str]:
    if not isinstance(model.elements.get(group), RickerPredator):
        raise ep.ModelError(
            unknown("group to monitor", group, [link.consumer for link in model.links.values()])
        )
    coverage = (
        model[group].numbers > 0
        if areas is None
        else {"*": 0} | dict.fromkeys([areas] if isinstance(areas, str) else areas, 1)
    )
    model.add(
        Survey(
            "index survey",
            target=ep.ref(f"{group}.success"),
            unit="1",
            bias=bias,
            sd=sd,
            coverage=coverage,
            every="1 year",
        )
    )
    model.add(Survey("prey survey", target=ep.ref("krill.biomass"), every="1 year"))
    return ["index survey", "prey survey"]


def _rotation(given: Parameters, start: int) -> ep.Series:
    biomass = given.krill["biomass"][: len(given.ssmus)]
    subareas = np.array([name[:2] for name in given.ssmus.names])
    weights = [biomass * (subareas == subarea) for subarea in dict.fromkeys(subareas)]
    rows = [shares * weight / weight.sum() for weight in weights for shares in given.catch_shares]
    return ep.Series(start + np.arange(len(rows)) / 2, rows, outside="repeat")


def _describe(model: ep.Universe, given: Parameters, since: float, gamma: float, *, derived: bool) -> None:
    biomass = given.krill["biomass"][: len(given.ssmus)]
    model.roles |= {
        "target": "krill",
        "fleet": "fleet",
        "manager": "manager",
        "since": since,
        "recovery": 30,
        "thresholds": {"krill": 0.2},
        "limit": gamma * biomass.sum(),
        "allocations": {
            "catch": given.historical_catch,
            "biomass": ep.ref("krill.biomass"),
            "demand": ep.ref("krill.sought"),
        },
        "strategies": strategies.strategies,
    }
    if derived:
        model.notes.append(DERIVED)
        for key in (
            "krill.max_recruits",
            "krill.half_saturation",
            *(f"{n}.{f}" for n in given.predators for f in ("slope", "peak_adults", "peak_recruits")),
        ):
            model.assume(key, "chosen so that recruits roughly replace the losses at the start")
        for name in given.predators:
            model.assume(f"{name}.krill.half_saturation", "invented")
        model.assume("krill.biomass", "the densities of EPOC's demonstration")
