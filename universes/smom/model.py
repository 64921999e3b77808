"""SMOM composed from the general plugins."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import read_series, read_table
from epocpy.plugins.biota import DelayDifference, Driven, Logistic, RandomExchange, Transport
from epocpy.plugins.biota.delay_difference import SMOM
from epocpy.plugins.environment import GrowthMultiplier
from epocpy.plugins.feeding import PatchHolling
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import CatchLimit, StockClosure
from epocpy.plugins.output import Recorder
from epocpy.toolkit import ScenarioGroup, balanced, unknown
from epocpy.universes.smom import strategies, tables

SEASONS = ep.Seasons(summer=0, winter=0.5)
ALLOCATIONS = (*strategies.ALLOCATIONS, "feedback")
KRILL_MODELS = ("closed", "driven", "transport")
DESCRIPTION = (
    "Krill, penguins, seals, fish, whales and the krill fishery in the 15 small-scale management units "
    "(SSMUs) of the Scotia Sea, in half-year steps."
)
NOTES = (
    "The data are Tables 1-3 of WG-SAM-08/17, which credit the CCAMLR Statistical Bulletin, Hewitt et al. "
    "(2004) "
    "and Hill et al. (2007). That paper restricts their use to CCAMLR's work unless their owners agree.",
    "The model follows the paper's equations. No output of the original program was available to compare "
    "with.",
    "In the base case, allocating the limit as past catches were taken depletes krill and its predators in "
    "APDPW. That is the "
    "model's "
    "finding, not a fault.",
)


class DrivenKrill(Driven):
    """Krill given as a series. It has a rate and capacity only because the predators' food is scaled by K."""

    rate: ep.Array = ep.param("1/yr", "intrinsic growth rate, r, used only to solve for K", ge=0)
    capacity: ep.Array = ep.param("t", "carrying capacity, K", gt=0)


def universe(
    start: int = 1970,
    end: float = 2047,
    r: Any = 0.4,
    n: float = 2,
    h: float = 0.47,
    sigma: float = 0.2,
    history: bool = True,
    fish_history: bool = False,
    limit: Any = 620_000,
    allocation: str = "catch",
    krill_model: str = "closed",
    krill_series: Any = None,
    transport: Any = None,
    boundary_biomass: Any = None,
    transport_scale: float = 1.0,
    exchange: float = 0.0,
    sst: Any = None,
) -> ep.Universe:
    """Krill, its predators and the fishery in the Scotia Sea (SMOM; Plagányi and Butterworth 2008).

    start, end: the years run; Table 3 is the state at `start`, and the projection begins in 2007.
    r: krill growth a year.
    n: exponent of the feeding response. The paper's 1 is unstable with these densities.
    h: steepness of breeding success; the paper's two curves are 0.470 and 0.742.
    sigma: standard deviation of log breeding success (assumed); 0 is deterministic.
    history, fish_history: take the recorded catches of krill, and of fish.
    limit: tonnes of krill a year from 2007.
    allocation: share the limit by past "catch", initial "biomass" or predator "demand"; or by "feedback"
        from yearly indices, whose noise is off when sigma is 0.
    krill_model: "closed" areas, a "driven" series, or "transport" between areas.
    krill_series: for "driven", biomass by SSMU in tonnes: a series or a file.
    transport: for "transport", rates a half-year from row to column: a matrix or file, or one a season.
    boundary_biomass: tonnes in each area of those matrices that is no SSMU.
    transport_scale: multiplier on the rates, φ.
    exchange: share of krill exchanged at random between closed areas each year, Em.
    sst: sea surface temperature in °C, a series or a file, which then scales r.
    """
    _check(start, allocation, krill_model, krill_series, transport, exchange, history, fish_history)
    model = ep.Universe(
        "smom",
        start,
        end,
        space=tables.space(),
        every=SEASONS,
        description=DESCRIPTION,
        citations=[SMOM],
        notes=NOTES,
    )
    if krill_model == "driven":
        model.add(DrivenKrill("krill", level=_series(krill_series), rate=r))
    else:
        movement = _transport(transport, boundary_biomass, transport_scale) if transport is not None else None
        krill = model.add(Logistic("krill", biomass=tables.krill_biomass(), rate=r, movement=movement))
        model.assume(
            "krill.biomass", "Table 3 lacks its krill column; these are the densities of EPOC's demonstration"
        )
        if exchange:
            krill.movement = RandomExchange(emigration=exchange)
            model.assume("krill.movement.sd", "the paper does not say how random the immigration is")
        if sst is not None:
            model.add(GrowthMultiplier("growth", temperature=_series(sst)))
            model.elements["krill"] = krill.evolve(multiplier=ep.ref("growth.value"))
    model.derive("krill.capacity", _capacity)
    for name in tables.LIFE_HISTORY:
        _add_predator(model, name, n, h, sigma)
    _add_fishery(model, history, limit, allocation)
    if fish_history:
        model.add(Fleet("fish_fleet", history=tables.catches("fish"), pattern={"summer": 2, "winter": 0}))
        model.link("fish_fleet", "fish", Harvest())
    model.add(Recorder("recorder", every="1 year"))
    model.roles |= {
        "target": "krill",
        "fleet": "fleet",
        "manager": "manager",
        "since": max(tables.PROJECTION, start),
        "recovery": 20,
        "thresholds": {"krill": 0.2},
        "reference_set": reference_set(),
        "strategies": strategies.strategies,
    }
    return strategies.feedback(noise=float(np.any(sigma)))(model) if allocation == "feedback" else model


@cache
def reference_set() -> ep.Scenarios:
    """The paper's 12 operating models: three adult survivals, two juvenile survivals and two steepnesses."""

    def paired(field: str, pairs: tuple[tuple[float, float], ...]) -> ep.Scenarios:
        return ep.Scenarios(
            {f"penguins.{field}": penguins, f"seals.{field}": seals} for penguins, seals in pairs
        )

    return (
        paired("survival", tables.SURVIVALS)
        * paired("juvenile_survival", tables.JUVENILE_SURVIVALS)
        * {"h": tables.STEEPNESSES}
    )


def _check(
    start: Any, allocation: str, krill_model: str, series: Any, transport: Any, exchange: Any, *switches: Any
) -> None:
    problems = []
    if not isinstance(start, Real) or start % 1:
        problems.append(
            f"found start={start!r}; expected a whole year, since Table 3 is the state as summer opens"
        )
    if allocation not in ALLOCATIONS:
        problems.append(unknown("allocation", allocation, ALLOCATIONS))
    if krill_model not in KRILL_MODELS:
        problems.append(unknown("krill_model", krill_model, KRILL_MODELS))
    for model, option, given in (("driven", "krill_series", series), ("transport", "transport", transport)):
        if (krill_model == model) != (given is not None):
            problems.append(f"krill_model={model!r} and the option {option} go together")
    if exchange and krill_model != "closed":
        problems.append("exchange is for krill_model='closed'")
    problems += [
        f"history and fish_history are true or false; found {one!r}"
        for one in switches
        if one not in (True, False)
    ]
    if problems:
        raise ep.ModelError(problems)


def _series(given: Any) -> Any:
    return read_series(given) if isinstance(given, str | Path) else given


def _transport(given: Any, boundary_biomass: Any, scale: float) -> Transport:
    def yearly(matrix: Any) -> dict[str, dict[str, float]]:
        rows: Any = read_table(matrix).matrix() if isinstance(matrix, str | Path) else matrix
        rows = rows.to_dict("index") if hasattr(rows, "columns") else rows
        if not isinstance(rows, Mapping) or not all(isinstance(row, Mapping) for row in rows.values()):
            raise ep.ModelError(
                "transport: expected a file, a data frame, or rates by name like {'APW': {'APPA': 0.1}}"
            )
        return {name: {to: 2 * rate for to, rate in row.items()} for name, row in rows.items()}

    seasonal = isinstance(given, Mapping) and given.keys() & set(SEASONS.names)
    rates = {season: yearly(matrix) for season, matrix in given.items()} if seasonal else yearly(given)
    places: Any = next(iter(rates.values())) if seasonal else rates
    ssmus = {name.casefold() for name in (*tables.space().names, "*")}
    boundaries = tuple(str(name) for name in places if name.casefold() not in ssmus)
    if boundaries and boundary_biomass is None:
        raise ep.ModelError(
            f"transport: {', '.join(boundaries)} are no SSMUs; give their tonnes as boundary_biomass"
        )
    return Transport(rates=rates, scale=scale, boundaries=boundaries, boundary_biomass=boundary_biomass)


def _add_predator(model: ep.Universe, name: str, n: float, h: float, sigma: float) -> None:
    survival, juvenile_survival, fecundity, first_breeding = tables.LIFE_HISTORY[name]
    own: dict[str, Any] = {
        "numbers": tables.column(name),
        "body_mass": tables.FISH_MASS if name == "fish" else None,
    }
    ration: Any = tables.ration(name)
    forage: Any = {"summer": "home", "winter": "prey"}
    if name == "whales":  # one population, which eats its whole year's ration in summer
        total = tables.column(name).sum()
        own = {"numbers": total, "space": model.space.merged("Scotia Sea"), "crowding": 0.2}
        ration, forage = {"summer": 2 * tables.demand(name).sum() / total, "winter": 0}, "prey"
    model.add(
        DelayDifference(
            name,
            survival=survival,
            juvenile_survival=juvenile_survival,
            fecundity=fecundity,
            first_breeding=first_breeding,
            food=ep.ref("krill.biomass"),
            food_capacity=ep.ref("krill.capacity"),
            steepness=h,
            damping=0.5,
            breeding_sd=sigma,
            **own,
        )
    )
    response = PatchHolling(
        ration_per_head=ration,
        half_saturation=ep.ref("krill.capacity"),
        scale=ep.ref(f"{name}.half_food"),
        exponent=n,
    )
    model.link(name, "krill", response, forage=forage, hold="step")
    if np.any(sigma):
        model.assume(f"{name}.breeding_sd", "the paper does not give the value that it used")


def _add_fishery(model: ep.Universe, history: bool, limit: Any, allocation: str) -> None:
    weights = {
        "catch": tables.column("catch_kg") / 1e3,
        "biomass": ep.ref("krill.biomass"),
        "demand": sum(map(tables.demand, tables.LIFE_HISTORY)),
    }
    model.add(
        CatchLimit(
            "manager",
            limit=limit,
            allocation=weights.get(allocation),
            reallocate=False,
            since=tables.PROJECTION,
            every="1 year",
        )
    )
    model.roles["allocations"] = weights
    model.add(
        StockClosure("closure", biomass=ep.ref("krill.biomass"), threshold=0.2, since=tables.PROJECTION)
    )
    in_winter = np.isin(model.space.names, tables.WINTER_FISHED)
    model.add(
        Fleet(
            "fleet",
            catch=ep.ref("manager.catch"),
            open=ep.ref("closure.open"),
            history=tables.catches("krill") if history else None,
            pattern={"summer": 2.0 * ~in_winter, "winter": 2.0 * in_winter},
        )
    )
    model.link("fleet", "krill", Harvest())


def _capacity(scenarios: ScenarioGroup) -> ep.Array:
    """The K with which one unfished year, with no drift and steady predators, returns every biomass."""
    model = scenarios.universe
    fleets = [name for name, element in model.elements.items() if isinstance(element, ep.Fishery)]
    idle = model.elements.keys() - scenarios.bearing_on("krill", without_links_of=fleets)
    fishing = [
        name for name, link in model.links.items() if link.consumer in fleets and link.consumer not in idle
    ]
    trial, krill = model.without(*idle, *fishing), model["krill"]
    values: dict[str, Any] = {"end": model.start + 1, "krill.movement": None}
    values |= {
        f"{name}.held": True
        for name, element in trial.elements.items()
        if isinstance(element, DelayDifference)
    }
    if isinstance(krill, DrivenKrill):
        trial = trial.replace("krill", Logistic("krill", biomass=1.0, rate=krill.rate))
    year = scenarios.variant(trial.with_values(values))
    if isinstance(krill, DrivenKrill):
        year.impose("krill.biomass", scenarios.value("krill.level"))
    # Too low a guess starts where the predators' take is capped, and the residual is flat.
    return balanced(year, "krill.capacity", 5.5 * year.value("krill.biomass"), ["krill.biomass"])
