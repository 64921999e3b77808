"""What a community of schools is given, and what it reports."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import epocpy as ep
from epocpy.plugins.osmose.ranges import Range
from epocpy.plugins.osmose.resources import Resource
from epocpy.plugins.osmose.table import CAUSES
from epocpy.toolkit import listing, unknown

LENGTH_EDGES = (0.0, *(round(2 ** (quarter / 4), 2) for quarter in range(33)))


def _trait(unit: str, description: str, **options: Any) -> Any:
    return ep.param(unit, description, axes="species", areas="none", **options)


def _by_stage(unit: str, description: str, **options: Any) -> Any:
    return ep.param(unit, description, axes=("species", "stage"), areas="none", **options)


def _output(unit: str, description: str, *more: str, **options: Any) -> Any:
    return ep.state(unit, description, axes=("species", *more), areas="none", default=0.0, **options)


def stage_labels(name: str, thresholds: Sequence[float]) -> list[str]:
    return [*(f"{name} < {threshold:g}" for threshold in thresholds), name]


class CommunityFields(ep.Biota):
    """The fields of `SchoolCommunity`."""

    stock_axis: ClassVar[str | None] = "species"

    biomass: ep.Array = ep.state("t", "all schools in the cell", axes="species", default=0.0, ge=0)
    counted_biomass: ep.Array = _output("t", "biomass from the cutoff age on", ge=0)
    counted_numbers: ep.Array = _output("individuals", "numbers from the cutoff age on", ge=0)
    spawning_biomass: ep.Array = _output("t", "mature biomass, SSB", ge=0)
    catch: ep.Array = _output("t", "yield of the last step, weighed after growth", ge=0)
    mean_length: ep.Array = _output("cm", "mean length of the counted fish", gaps=True, amount=False)
    trophic_level: ep.Array = _output("1", "mean trophic level of the counted biomass", gaps=True)
    size_spectrum: ep.Array = _output("t", "biomass from each length to the next", "length", ge=0)
    diet: ep.Array = _output("t", "eaten in the last step", "food", ge=0)
    deaths: ep.Array = _output("t", "died in the last step", "cause", ge=0)
    school_count: ep.Array = _output("1", "number of schools", ge=0, amount=True)

    species: Sequence[str] = ep.setting("names of the species")
    steps_per_year: int = ep.setting("steps in a year, n", default=24)
    substeps: int = ep.setting("rounds of mortality in a step, m", default=10)
    resources: Mapping[str, Resource] = ep.setting("the stocks that schools graze, by name", default={})
    ranges: Sequence[Range] = ep.setting("maps; a species with none has the whole sea", default=())
    seeks_prey: bool = ep.setting("move to the nearby cell with most prey, as in 2004", default=False)
    weighs_before_growth: bool = ep.setting(
        "count biomass at the weights before the step's growth, which matches OSMOSE's records", default=False
    )
    length_edges: Sequence[float] = ep.setting(
        "lower edges, in cm, of the classes that the food web and the spectrum show", default=LENGTH_EDGES
    )
    feeding_stages: Mapping[str, Sequence[float]] = ep.setting(
        "by species, the thresholds at which its size ratios change", default={}
    )
    feeding_stages_by: str = ep.setting("what those measure", default="size", choices=("size", "age"))
    access_stages: Mapping[str, Sequence[float]] = ep.setting(
        "by species, the thresholds at which its accessibility changes", default={}
    )
    access_stages_by: str = ep.setting("what those measure", default="size", choices=("size", "age"))

    asymptotic_length: ep.Array = _trait("cm", "von Bertalanffy L∞", gt=0)
    growth_rate: ep.Array = _trait("1/yr", "von Bertalanffy K", gt=0)
    age_at_zero_length: ep.Array = _trait("yr", "von Bertalanffy t0", default=0.0)
    linear_until: ep.Array = _trait("yr", "age up to which mean length is a straight line", default=1.0, ge=0)
    max_length: ep.Array | None = _trait("cm", "length at which growth stops", default=None, gt=0, gaps=True)
    growth_scope: ep.Array = _trait(
        "1", "growth on a full ration, over the mean growth, λ", default=2.0, ge=0
    )
    weight_coefficient: ep.Array = _trait("g", "weight at 1 cm, c", gt=0, amount=False)
    weight_exponent: ep.Array = _trait("1", "power of length in weight, b", default=3.0, gt=0)
    lifespan: ep.Array = _trait("yr", "age at which schools are dropped", gt=0)

    egg_length: ep.Array = _trait("cm", "size of an egg", default=0.1, gt=0)
    egg_weight: ep.Array = _trait("g", "weight of an egg", default=0.0005, gt=0, amount=False)
    maturity_length: ep.Array | None = _trait("cm", "length at maturity", default=None, ge=0, gaps=True)
    maturity_age: ep.Array | None = _trait("yr", "age at maturity", default=None, ge=0, gaps=True)
    sex_ratio: ep.Array = _trait("1", "share of females", default=0.5, ge=0, le=1)
    fecundity: ep.Array = _trait("1/g", "eggs a year from a gram of mature female, φ", ge=0)
    spawning: ep.Array = _trait("1", "multiplier on that by time of year", default=1.0, ge=0)
    new_schools: ep.Array = _trait("1", "schools that a step's eggs are split into", default=20, ge=1)
    seeding_biomass: ep.Array = _trait("t", "SSB assumed while a species has none", default=0.0, ge=0)
    seeding_years: ep.Array | None = ep.param(
        "yr", "how long seeding may go on; by default the longest lifespan", default=None, ge=0, areas="none"
    )

    ration: ep.Array = _trait("1/yr", "most eaten a year, in body weights, r", default=3.5, ge=0)
    critical_success: ep.Array = _trait(
        "1", "share of the ration that only maintains a fish, ξ_crit", default=0.57, ge=0, lt=1
    )
    min_ratio: ep.Array = _by_stage("1", "least predator length over prey length", default=3.5, gt=0)
    max_ratio: ep.Array | None = _by_stage(
        "1", "greatest predator length over prey length; by default any", default=None, gt=0
    )
    accessibility: ep.Array = ep.param(
        "1",
        "share of a prey in the size window that a predator can reach, α",
        default=0.8,
        ge=0,
        le=1,
        axes=("prey", "predator"),
        areas="none",
    )
    hunting_age: ep.Array = _trait(
        "yr", "age below which fish do not hunt, and grow at the mean rate", default=0.0, ge=0
    )
    capacity: ep.Array | None = ep.param(
        "t", "most biomass of all fish that do not hunt, as in 2004", default=None, ge=0, areas="none"
    )

    larval_mortality: ep.Array = _trait("1", "log of the loss of eggs, M0", default=0.0, ge=0)
    additional_mortality: ep.Array = _trait("1/yr", "deaths from other causes, M", default=0.0, ge=0)
    starvation_mortality: ep.Array = _trait("1/yr", "death rate with no food at all", default=0.0, ge=0)
    outside_mortality: ep.Array = _trait("1/yr", "death rate outside the domain", default=0.0, ge=0)
    fishing_mortality: ep.Array = _trait("1/yr", "fishing mortality of recruited fish, F", default=0.0, ge=0)
    fishing_season: ep.Array = _trait("1", "multiplier on that by time of year", default=1.0, ge=0)
    fishing_effort: ep.Array = ep.param("1", "multiplier on F in each cell; 0 shuts it", default=1.0, ge=0)
    fished_length: ep.Array = _trait("cm", "length from which fish are caught", default=0.0, ge=0)
    fished_age: ep.Array = _trait("yr", "age from which fish are caught", default=0.0, ge=0)
    walk: ep.Array = _trait("1", "cells that a school can move each way in a step", default=1, ge=0)
    cutoff_age: ep.Array = _trait("yr", "age from which fish count in the totals", default=0.0, ge=0)

    def __init__(self, *name: str, **values: Any) -> None:
        values.setdefault("every", f"1/{values.get('steps_per_year', 24)} year")
        super().__init__(*name, **values)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        staged = [
            label for name in self.species for label in stage_labels(name, self.access_stages.get(name, ()))
        ]
        return {
            "species": self.species,
            "stage": range(1 + max(map(len, self.feeding_stages.values()), default=0)),
            "predator": staged,
            "prey": [*staged, *self.resources],
            "food": [*self.species, *self.resources],
            "length": self.length_edges,
            "cause": CAUSES,
        }

    def problems(self) -> Iterator[str]:
        for name in ("steps_per_year", "substeps"):
            if not isinstance(value := getattr(self, name), int) or value < 1:
                yield f"found {name} = {value!r}; expected a whole number from 1"
        if self.maturity_length is None and self.maturity_age is None:
            yield "give a maturity_length or a maturity_age"
        if self.movement is not None:
            yield "schools move by their ranges; drop movement="
        named = [*self.feeding_stages, *self.access_stages, *(one.species for one in self.ranges)]
        yield from (unknown("species", name, self.species) for name in named if name not in self.species)
        rising = [*self.feeding_stages.values(), *self.access_stages.values(), self.length_edges]
        for values in rising:
            if any(low >= high for low, high in pairwise(values)):
                yield f"thresholds and edges must rise; found {listing(values)}"
        if len(self.length_edges) < 2 or self.length_edges[0] != 0:
            yield "length_edges must start at 0 and have two edges or more"
