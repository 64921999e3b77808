"""The hake cannibalism model composed from the general plugins."""

from __future__ import annotations

from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import (
    Baranov,
    BevertonHolt,
    Diet,
    MonthlyAgeStructured,
    PopeWithPredationRate,
    balance_predation,
)
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import CatchLimit, ConstantRate, HockeyStick, Strategy, Survey
from epocpy.plugins.output import Recorder
from epocpy.toolkit import unknown
from epocpy.universes.hake import biology
from epocpy.universes.hake.biology import SPECIES, for_each
from epocpy.universes.hake.catches import History, read_catches, stylised

if TYPE_CHECKING:
    from epocpy.toolkit import Equilibrium

DESCRIPTION = (
    "The shallow-water and deep-water Cape hakes off South Africa, month by month: each is fished, and eats "
    "the young of both."
)
NOTES = (
    "The equations are those of Ross-Gillespie and Butterworth, whose paper gives few parameter values. The "
    "rest are assumed and were fitted to nothing, so this is an illustration and no assessment of the "
    "stocks.",
)
EQUATIONS = ("pope", "baranov")


def universe(
    catches: str | Path | bool = True,
    end: float | None = None,
    mu: float = 1.0,
    theta: float = 1.0,
    spawners: Any = None,
    steepness: Any = None,
    hake_in_diet: Any = None,
    diet_ratio: Any = 1.0,
    sharpness: Any = None,
    sigma: float = 0.0,
    split_by: str = "biomass",
    catch_equation: str = "pope",
    limit: Any = 140_000,
    diet: bool = False,
) -> ep.Universe:
    """The two Cape hakes, with cannibalism and predation on each other (Ross-Gillespie and Butterworth).

    catches: a file of tonnes by year and species; true for a stylised history, 1917-2013; false for none.
    end: by default, when the catches end. Later years are a projection under `limit`.
    mu: μ, from 0 for fixed natural mortality to 1 for predation in full.
    theta: θ, a multiplier on the mass of hake eaten.
    spawners: pristine spawning biomass K in tonnes. This and the next four take a value, or one by species.
    steepness: of the Beverton-Holt curve.
    hake_in_diet: share of hake in the diet of the oldest, as observed.
    diet_ratio: λ, that observed share over the pristine one.
    sharpness: α of the preference for prey length.
    sigma: standard deviation of log recruitment.
    split_by: share the mass eaten among prey by "biomass", or by "numbers" as the paper prints it.
    catch_equation: "pope" as in the paper, or "baranov".
    limit: tonnes a year of both species together in a projection (assumed).
    diet: record each age's diet by age of prey, as "capensis.diet.ration".
    """
    shares = for_each("hake_in_diet", hake_in_diet, biology.HAKE_IN_DIET)
    ratios = for_each("diet_ratio", diet_ratio, dict.fromkeys(SPECIES, 1.0))
    _check(catches, mu, catch_equation, [*shares.values()], [*ratios.values()])
    history = stylised() if isinstance(catches, bool) else read_catches(catches)
    first = min(min(by_year) for by_year in history.values())
    projection = max(max(by_year) for by_year in history.values()) + 1
    model = ep.Universe(
        "hake",
        first,
        projection if end is None else end,
        space=ep.Space({"South Africa": 1.0}),
        description=DESCRIPTION,
        citations=[PopeWithPredationRate.citation],
        notes=NOTES,
    )
    extra = np.zeros(biology.OLDEST + 1)
    extra[: len(biology.JUVENILE_MORTALITY)] = biology.JUVENILE_MORTALITY
    for species in SPECIES:
        slope = for_each("steepness", steepness, dict.fromkeys(SPECIES, biology.STEEPNESS))[species]
        model.add(
            MonthlyAgeStructured(
                species,
                **biology.life_history(species),
                mortality=biology.BASAL_MORTALITY + (1 - mu) * extra,
                unfished_spawners=for_each("spawners", spawners, biology.SPAWNERS)[species],
                recruitment=BevertonHolt(steepness=slope, sd=sigma),
                catch_equation=PopeWithPredationRate(predation_scale=mu)
                if catch_equation == "pope"
                else Baranov(),
                diet=Diet(prey=SPECIES, prey_ages=range(biology.OLDEST + 1)) if diet else None,
            )
        )
        response = biology.feeding(
            species,
            shares[species] / ratios[species],
            for_each("sharpness", sharpness, dict.fromkeys(SPECIES, biology.SHARPNESS))[species],
            competition=biology.COMPETITION,
            scale=theta,
            split_by=split_by,
            yearly=True,
        )
        biology.mark_assumed(model, species, model.link(species, SPECIES, response).name)
        if spawners is None:
            model.assume(f"{species}.unfished_spawners", biology.SPAWNERS_ASSUMED)
        if mu < 1:
            model.assume(f"{species}.mortality", "the part that stands in for predation is invented")
    balance_predation(model, SPECIES)
    if catches is not False:
        _add_history(model, history, invented=catches is True)
        if isinstance(model.end, Real) and float(model.end) > projection:
            _add_projection(model, projection, limit)
    model.add(Recorder("recorder", every="1 year"))
    model.featured += [
        f"{species}.{field}" for field in ("spawning_biomass", "recruits") for species in SPECIES
    ]
    return model


def pristine_state(**options: Any) -> Equilibrium:
    """The unfished steady state with these load options, and its eigenvalues a year."""
    return ep.equilibrium(ep.load("hake", **{**options, "catches": False}))


def _check(catches: Any, mu: Any, equation: str, shares: list[Any], ratios: list[Any]) -> None:
    problems = []
    if not isinstance(catches, bool | str | Path):
        problems.append(f"found catches={catches!r}; expected a file, true or false")
    if not isinstance(mu, Real) or not 0 <= float(mu) <= 1:
        problems.append(f"found mu={mu!r}; expected a number from 0 to 1")
    if equation not in EQUATIONS:
        problems.append(unknown("catch_equation", equation, EQUATIONS))
    elif equation == "baranov" and mu != 1:
        problems.append(
            "catch_equation='baranov' takes predation in full, so it needs mu=1; vary theta instead"
        )
    if not all(isinstance(one, Real) for one in (*shares, *ratios)) or min(ratios) <= 0:
        problems.append(f"found hake_in_diet {shares} and diet_ratio {ratios}; expected positive numbers")
    if problems:
        raise ep.ModelError(problems)


def _add_history(model: ep.Universe, history: History, invented: bool) -> None:
    for (species, fleet), by_year in history.items():
        name = f"{species}_{fleet}"
        model.add(Fleet(name, history=ep.Series(by_year, outside="zero")))
        link = model.link(name, species, Harvest(selectivity=biology.trawl_selectivity()))
        biology.mark_selectivity(model, link.name)
        if invented:
            model.assume(f"{name}.history", "a stylised history, not the recorded catches")


def _add_projection(model: ep.Universe, since: int, limit: Any) -> None:
    model.add(CatchLimit("manager", limit=limit, since=since))
    model.assume("manager.limit", "about the catch of recent years")
    model.add(Fleet("fleet", catch=ep.ref("manager.catch")))
    link = model.link("fleet", SPECIES, Harvest(selectivity=biology.trawl_selectivity()))
    biology.mark_selectivity(model, link.name)
    spawning = [f"{species}.spawning_biomass" for species in SPECIES]
    model.roles |= {
        "fleet": "fleet",
        "target": "paradoxus",
        "manager": "manager",
        "since": since,
        "limit": limit,
        "stocks": spawning,
        "thresholds": dict.fromkeys(spawning, 0.2),
        "strategies": _strategies,
    }


def _strategies() -> dict[str, Strategy]:
    survey = [Survey("survey", target=ep.ref("paradoxus.spawning_biomass"), cv=0.2, delay=1)]
    return {
        "constant catch": Strategy(CatchLimit()),
        "constant rate": Strategy(ConstantRate(rate=0.15, memory=3), survey),
        "hockey stick": Strategy(
            HockeyStick(rate=0.2, memory=3, baseline=biology.SPAWNERS["paradoxus"]), survey
        ),
    }
