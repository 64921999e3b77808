"""Punt and Butterworth's minimum realistic model: the Cape hakes, fur seals and other predatory fish."""

from __future__ import annotations

from numbers import Real
from pathlib import Path
from typing import Any

import epocpy as ep
from epocpy.plugins.biota import (
    AgeStructured,
    BevertonHolt,
    Fecundity,
    Logistic,
    SizeAtAge,
    balance_predation,
)
from epocpy.plugins.curves import DoubleNormal, Exponential, KnifeEdge
from epocpy.plugins.feeding import SaturatingByClass, SaturatingRation
from epocpy.plugins.feeding.saturating import PUNT_BUTTERWORTH
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import CombinedRate, Survey
from epocpy.plugins.output import Recorder
from epocpy.toolkit import Ref
from epocpy.universes.hake import biology
from epocpy.universes.hake.biology import SPECIES
from epocpy.universes.hake.catches import History, read_catches, stylised

HALF_YEARS = ep.Seasons(first=0, second=0.5)
BASAL_MORTALITY = 0.1
PROJECTION = 1994
DESCRIPTION = (
    "The two Cape hakes, fur seals and other predatory fish in half-year steps, with a catch limit that "
    "follows the surveys. It asks whether a seal cull would benefit the fishery."
)
NOTES = (
    "The structure, equations and basal mortality are those in Plagányi's (2007) account of the model. Every "
    "other value is assumed, the harvest rule included, so this is an illustration and no advice on a cull.",
)
# Assumed: tonnes of each group, and for each hake the most of age 0 that a tonne eats a year, and the years
# of age over which that falls by a factor of e.
OTHER_FISH = {"small_fish": (150e3, 20_000, 1.0), "large_fish": (50e3, 3500, 3.0)}


def universe(
    catches: str | Path | bool = True,
    projection: int = PROJECTION,
    end: float | None = None,
    cull: Any = 0.0,
    seals_on_paradoxus: float = 0.0,
    harvest_rate: float = 0.08,
    sigma: float = 0.25,
    diet_sd: float = 0.2,
    survey_cv: float = 0.15,
) -> ep.Universe:
    """The Cape hakes, fur seals and other predatory fish (Punt and Butterworth 1995), with assumed values.

    catches: a file of hake catches as for `hake`; true for a stylised history; false for no fishing at all.
    projection: the year from which the feedback rule, and any cull, replace the history.
    end: by default, 20 years after that.
    cull: share of the seals aged 1 or more that is killed each year of the projection.
    seals_on_paradoxus: seals' preference for the deep-water hake, where that for the other is 1.
    harvest_rate: the catch limit as a share of both hakes' surveyed spawning biomass.
    sigma, diet_sd: standard deviations of log recruitment, and of the log noise in diets, σ_η.
    survey_cv: coefficient of variation of the surveys.
    """
    if not isinstance(catches, bool | str | Path):
        raise ep.ModelError(f"found catches={catches!r}; expected a file, true or false")
    history = stylised() if isinstance(catches, bool) else read_catches(catches)
    years = [year for by_year in history.values() for year in by_year]
    if not isinstance(projection, Real) or projection not in range(min(years) + 1, max(years) + 2):
        raise ep.ModelError(
            f"found projection={projection!r}; expected a year from {min(years) + 1} to {max(years) + 1}, to "
            "follow on from the catches"
        )
    model = ep.Universe(
        "punt_butterworth",
        min(years),
        projection + 20 if end is None else end,
        space=ep.Space({"South Africa": 1.0}),
        every=HALF_YEARS,
        description=DESCRIPTION,
        citations=[PUNT_BUTTERWORTH],
        notes=NOTES,
    )
    _add_hakes(model, sigma, diet_sd)
    _add_seals(model, seals_on_paradoxus, diet_sd)
    _add_other_fish(model, diet_sd)
    balance_predation(model, SPECIES)
    if catches is not False:
        _add_fishery(model, history, projection, harvest_rate, survey_cv)
    model.add(Fleet("cull", rate=cull, open=ep.Series({projection: 1.0}, before="zero", after="hold")))
    model.link("cull", "seals", Harvest(selectivity=KnifeEdge(first=1)))
    model.add(Recorder("recorder", every="1 year"))
    model.notes.append(
        "With the assumed values the deep-water hake cycles even without noise, and the cycles grow in the "
        "projection. Its last value is one point on a cycle, so compare means over years and replicates."
    )
    model.featured += [f"{species}.spawning_biomass" for species in SPECIES]
    model.featured += ["manager.catch"] * (catches is not False)
    _mark_assumed(model, real_catches=not isinstance(catches, bool))
    return model


def _add_hakes(model: ep.Universe, sigma: float, diet_sd: float) -> None:
    for species in SPECIES:
        model.add(
            AgeStructured(
                species,
                **biology.life_history(species),
                weighed_at=0.25,
                mortality=BASAL_MORTALITY,
                unfished_spawners=biology.SPAWNERS[species],
                recruitment=BevertonHolt(steepness=biology.STEEPNESS, sd=sigma),
            )
        )
        # Shallow-water hake eat the young of both; the deep-water hake meets only its own.
        prey = SPECIES if species == "capensis" else [species]
        model.link(
            species,
            prey,
            biology.feeding(species, biology.HAKE_IN_DIET[species], biology.SHARPNESS, sd=diet_sd),
        )


def _add_seals(model: ep.Universe, on_paradoxus: float, diet_sd: float) -> None:
    model.add(
        AgeStructured(
            "seals",
            oldest=15,
            growth=SizeAtAge(ages=(0, 4, 10), weight=(0.01, 0.05, 0.08)),
            maturity=KnifeEdge(first=4),
            mortality={0: 0.4, "*": 0.1},
            unfished_recruits=150_000,
            recruitment=Fecundity(resilience=1.5, exponent=2.39),
        )
    )
    response = SaturatingRation(
        ration=20.0,
        unfished_share=0.1,
        preference={"capensis": 1.0, "paradoxus": on_paradoxus},
        selectivity=DoubleNormal(trait="length", peak=22, left=8, right=12),
        sd=diet_sd,
    )
    model.link("seals", SPECIES, response)


def _add_other_fish(model: ep.Universe, diet_sd: float) -> None:
    for name, (tonnes, most, scale) in OTHER_FISH.items():
        model.add(Logistic(name, biomass=tonnes, capacity=tonnes, rate=0.3))
        in_proportion = {species: most * biology.SPAWNERS[species] / 1e6 for species in SPECIES}
        response = SaturatingByClass(
            max_intake=in_proportion, selectivity=Exponential(scale=scale), unfished_share=0.3, sd=diet_sd
        )
        model.link(name, SPECIES, response)


def _add_fishery(model: ep.Universe, history: History, projection: int, rate: float, cv: float) -> None:
    last_catch = 0.0
    for (species, fleet), by_year in history.items():
        if past := {year: tonnes for year, tonnes in by_year.items() if year < projection}:
            model.add(Fleet(f"{species}_{fleet}", history=ep.Series(past, outside="zero")))
            model.link(f"{species}_{fleet}", species, Harvest(selectivity=biology.trawl_selectivity()))
            last_catch += past.get(projection - 1, 0.0)
    surveys = [f"{species}_survey" for species in SPECIES]
    for name, species in zip(surveys, SPECIES, strict=True):
        target = ep.ref(f"{species}.spawning_biomass")
        model.add(Survey(name, target=target, cv=cv, delay=1, since=projection - 5, every="1 year"))
    limits: dict[str, Any] = {"max_increase": 0.1, "max_decrease": 0.1, "initial": last_catch}
    model.add(CombinedRate(data=surveys, rate=rate, memory=3, since=projection, every="1 year", **limits))
    model.add(Fleet("fleet", catch=ep.ref("manager.catch")))
    model.link("fleet", SPECIES, Harvest(selectivity=biology.trawl_selectivity()))
    stocks = [f"{species}.spawning_biomass" for species in SPECIES]
    model.roles |= {
        "fleet": "fleet",
        "target": "paradoxus",
        "manager": "manager",
        "since": projection,
        "limit": last_catch,
        "stocks": [*stocks, "seals"],
        "thresholds": dict.fromkeys(stocks, 0.2),
        "reference_set": ep.Scenarios([{"seals_on_paradoxus": share} for share in (0.0, 1.0)]),
        "strategies": {"no cull": {"cull.rate": 0.0}, "cull of 10% a year": {"cull.rate": 0.1}},
    }


def _mark_assumed(model: ep.Universe, real_catches: bool) -> None:
    """Every number given, but for the hakes' basal mortality, a user's catches and the scenario's dates."""
    known = {f"{species}.mortality" for species in SPECIES} | {"manager.since", "cull.open", "cull.rate"}
    for key, (part, name, declared) in model.fields.items():
        value = getattr(part, name)
        given = declared.role != "setting" and value is not None and value is not declared.default
        if (
            given
            and part not in model.links.values()
            and key not in known
            and not isinstance(value, Ref)
            and not (real_catches and name == "history")
        ):
            model.assume(key, "the original's value was not available")
