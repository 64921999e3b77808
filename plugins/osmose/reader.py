"""An OSMOSE configuration, version 3 or 4, as a universe."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import check_cells
from epocpy.plugins.biota import Driven
from epocpy.plugins.osmose import files
from epocpy.plugins.osmose.community import SchoolCommunity, add_community
from epocpy.plugins.osmose.configuration import REQUIRED, Configuration
from epocpy.plugins.osmose.outputs import add_outputs
from epocpy.plugins.osmose.ranges import Range, in_force, whole_steps
from epocpy.plugins.osmose.resources import Resource
from epocpy.plugins.osmose.unhonoured import MATTERS, summary, unhonoured
from epocpy.toolkit import Problems, listing, ratio

# Each parameter that is one number for a species: its key, and its value where that is not set.
_PLAIN = {
    "asymptotic_length": ("species.linf", REQUIRED),
    "growth_rate": ("species.k", REQUIRED),
    "age_at_zero_length": ("species.t0", REQUIRED),
    "linear_until": ("species.vonbertalanffy.threshold.age", 1.0),
    "max_length": ("species.lmax", np.nan),
    "growth_scope": ("species.delta.lmax.factor", 2.0),
    "weight_coefficient": ("species.length2weight.condition.factor", REQUIRED),
    "weight_exponent": ("species.length2weight.allometric.power", REQUIRED),
    "lifespan": ("species.lifespan", REQUIRED),
    "egg_length": ("species.egg.size", REQUIRED),
    "egg_weight": ("species.egg.weight", REQUIRED),
    "sex_ratio": ("species.sexratio", REQUIRED),
    "fecundity": ("species.relativefecundity", REQUIRED),
    "seeding_biomass": ("population.seeding.biomass", 0.0),
    "ration": ("predation.ingestion.rate.max", REQUIRED),
    "critical_success": ("predation.efficiency.critical", REQUIRED),
    "starvation_mortality": ("mortality.starvation.rate.max", REQUIRED),
    "larval_mortality": ("mortality.additional.larva.rate", 0.0),
    "additional_mortality": ("mortality.additional.rate", 0.0),
    "outside_mortality": ("mortality.out.rate", 0.0),
    "walk": ("movement.randomwalk.range", 1),
}
_MEASURES = ("size", "age")
MOST_STEPS = 1_000_000


def load(
    path: Path,
    years: int | None = None,
    strict: bool = True,
    overrides: Mapping[str, Any] | None = None,
    maps_every: Any = "1 year",
) -> ep.Universe:
    """An OSMOSE configuration, from its main file.

    years: length of the run; by default the configuration's.
    strict: refuse keys that are not honoured and could change the result; if false, warn and go on.
    overrides: values for OSMOSE keys, which go before those in the files.
    maps_every: how often maps and the ledger are recorded.
    """
    if not isinstance(strict, bool):
        raise ep.ModelError(f"found strict={strict!r}; expected True or False")
    configuration = Configuration(Path(path), overrides)
    reading = _Reading(configuration, years)
    universe = reading.universe(maps_every)
    rows = unhonoured(configuration, {*reading.species, *reading.resources})
    if lines := summary([row for row in rows if row["Effect"] == MATTERS]):
        if strict:
            raise ep.InputError(
                [
                    *(f"not honoured: {line}" for line in lines),
                    f"{configuration.path.name}: such keys could change the result; remove them, or load it "
                    "with strict=False (--set strict=false) to go on without them",
                ]
            )
        note = f"These keys are not honoured, so the result may differ from OSMOSE's: {'; '.join(lines)}."
        universe.notes.append(note)
        warnings.warn(note, ep.ModelWarning, stacklevel=2)
    if rows:
        universe.tables["Keys that are not honoured"] = sorted(rows, key=lambda row: row["Effect"] != MATTERS)
    return universe


class _Reading:
    def __init__(self, keys: Configuration, years: int | None) -> None:
        self.keys, self.notes = keys, list[str]()
        self.per_year = keys.whole("simulation.time.ndtperyear", least=1)
        stated = keys.whole("simulation.time.nyear", REQUIRED if years is None else None, least=1)
        self.years = stated if years is None else years
        if not isinstance(self.years, int | float) or not 0 < self.years < np.inf or self.years % 1:
            raise ep.ModelError(f"found years={years!r}; expected a whole number from 1")
        self.years = int(self.years)
        if self.years * self.per_year > MOST_STEPS:
            raise ep.InputError(
                f"{keys.path.name}: {self.years:,} years of {self.per_year:,} steps are more than the limit "
                f"of {MOST_STEPS:,} steps"
            )
        self.space, self.sea = files.read_grid(keys)
        self.species, self.resources = self._groups()
        if keys.version[:2] <= (4, 3):  # later releases may give the same keys other meanings
            keys.used.add("osmose.version")
        keys.accept("mortality.algorithm", "stochastic")
        keys.accept("mortality.fishing.type", "rate")
        keys.accept("population.initialization.method", "seeding")
        keys.accept("simulation.nbackground", "0")

    def _groups(self) -> tuple[dict[str, str], dict[str, str]]:
        """The names of the species and of the resources, by the endings of their keys."""
        keys = self.keys
        count, resources = keys.whole("simulation.nspecies", least=1), keys.whole("simulation.nresource", 0)
        if typed := [f"sp{index}" for index in keys.indices("species.type.sp")]:
            focal = [end for end in typed if keys.accept(f"species.type.{end}", "focal")]
            others = [end for end in typed if keys.accept(f"species.type.{end}", "resource")]
            for key, stated, found in (("nspecies", count, focal), ("nresource", resources, others)):
                if stated != len(found) and f"simulation.{key}" in keys:
                    raise keys.refuse(
                        f"simulation.{key}", f"{len(found)}, the number given that species.type"
                    )
        else:
            focal = [f"sp{index}" for index in range(min(count, len(keys.entries)))]
            others = [f"plk{index}" for index in range(min(resources, len(keys.entries)))]
        names: dict[str, str] = {}
        for end in (*focal, *others):
            name = keys.text(f"species.name.{end}")
            if name in (*names.values(), "fish", "totals", "maps", "outside"):
                raise keys.refuse(
                    f"species.name.{end}",
                    "a name of its own, and not fish, totals, maps or outside",
                )
            names[end] = name
        return {end: names[end] for end in focal}, {end: names[end] for end in others}

    def universe(self, maps_every: Any) -> ep.Universe:
        keys, problems = self.keys, Problems()
        universe = ep.Universe(
            keys.peek("output.file.prefix") or keys.path.stem,
            0,
            self.years,
            space=self.space,
            every=f"1/{self.per_year} year",
            description=f"The OSMOSE configuration {keys.path.name}: {len(self.species)} species and "
            f"{len(self.resources)} resources on {len(self.space)} sea cells.",
        )
        values: dict[str, Any] = {"resources": {}}
        for end, name in self.species.items():
            for part in (self._plain, self._breeding, self._fishing):
                with problems.at():
                    for parameter, value in part(end).items():
                        values.setdefault(parameter, {})[name] = value
        for end, name in self.resources.items():
            with problems.at():
                values["resources"][name] = self._resource(end)
                universe.add(Driven(name, level=self._forcing(end), max_loss=1.0))
        for shared in (self._size_ratios, self._accessibility, self._ranges, self._protected_areas):
            with problems.at():
                values.update(shared())
        problems.check(ep.InputError)
        universe.notes.extend(self.notes)
        for parameter in ("spawning", "fishing_season"):
            values[parameter] = _joined(values[parameter])
        community = SchoolCommunity(
            "fish",
            species=list(self.species.values()),
            steps_per_year=self.per_year,
            weighs_before_growth=True,
            substeps=keys.whole("mortality.subdt", 10, least=1),
            seeding_years=keys.number("population.seeding.year.max", None),
            **values,
        )
        add_outputs(universe, add_community(universe, community), maps_every)
        return universe

    def _cycle(self, values: ep.Array, per_year: float) -> ep.Series:
        return ep.Series(
            np.arange(len(values)) / per_year, values, until=len(values) / per_year, outside="repeat"
        )

    def _plain(self, end: str) -> dict[str, Any]:
        keys, problems, values = self.keys, Problems(), {}
        for name, (key, default) in _PLAIN.items():
            with problems.at():
                values[name] = keys.number(f"{key}.{end}", default)
        problems.check()
        keys.accept(f"growth.java.classname.{end}", r".*VonBertalanffyGrowth(\.java)?")
        counted = keys.flag("output.cutoff.enabled")
        return values | {"cutoff_age": keys.number(f"output.cutoff.age.{end}", 0.0) if counted else 0.0}

    def _breeding(self, end: str) -> dict[str, Any]:
        keys = self.keys
        length = keys.number(f"species.maturity.size.{end}", np.nan)
        season: Any = 1.0
        normalised = keys.flag("reproduction.normalisation.enabled")
        if path := keys.file(f"reproduction.season.file.{end}", None):
            shares = files.read_series(path, self.per_year).reshape(-1, self.per_year)
            shares = ratio(shares, shares.sum(axis=1, keepdims=True)) if normalised else shares
            season = self._cycle(shares.ravel() * self.per_year, self.per_year)
        common = keys.whole("simulation.nschool", None, least=1)
        return {
            "maturity_length": length,
            "maturity_age": keys.number(f"species.maturity.age.{end}") if np.isnan(length) else np.nan,
            "spawning": season,
            "new_schools": keys.whole(f"simulation.nschool.{end}", common or REQUIRED, least=1),
        }

    def _fishing(self, end: str) -> dict[str, Any]:
        keys, prefix = self.keys, "mortality.fishing"
        rate, season = keys.number(f"{prefix}.rate.{end}", 0.0), 1.0
        age, length = (keys.number(f"{prefix}.recruitment.{by}.{end}", None) for by in ("age", "size"))
        by_year, by_step = (
            keys.file(f"{prefix}.{key}.file.{end}", None) for key in ("rate.byyear", "season.distrib")
        )
        return {
            "fishing_mortality": self._cycle(files.read_series(by_year), 1) if by_year else rate,
            "fishing_season": self._cycle(
                files.read_series(by_step, self.per_year) * self.per_year, self.per_year
            )
            if by_step
            else season,
            "fished_age": age or 0.0,
            "fished_length": length or 0.0 if age is None else 0.0,
        }

    def _protected_areas(self) -> dict[str, Any]:
        """The effort of the shut cells is spread evenly over the rest."""
        if not (keys := self.keys).indices("mpa.file.mpa"):
            return {}
        check_cells(f"{keys.path.name}, the protected areas by year", self.years * len(self.space))
        fished = np.ones((self.years, len(self.space)))
        for index in keys.indices("mpa.file.mpa"):
            first = keys.whole(f"mpa.start.year.mpa{index}", 0)
            last = keys.whole(f"mpa.end.year.mpa{index}", self.years)
            if path := keys.file(f"mpa.file.mpa{index}", None):
                shut = files.read_map(path, self.sea.shape)[self.sea]
                if ((shut > 0) & (shut != 1)).any():
                    raise ep.InputError(
                        f"{path}: a protected area must be marked with 1, and the rest with 0"
                    )
                fished[first : last + 1, shut > 0] = 0
        if fished.all():
            return {}
        effort = ratio(fished, fished.mean(axis=1, keepdims=True))
        return {"fishing_effort": ep.Series(range(self.years), effort, outside="hold")}

    def _resource(self, end: str) -> Resource:
        accessible = self.keys.number(f"species.accessibility2fish.{end}")
        return Resource(
            smallest=self.keys.number(f"species.size.min.{end}"),
            largest=self.keys.number(f"species.size.max.{end}"),
            trophic_level=self.keys.number(f"species.tl.{end}"),
            accessible=0.99 if accessible >= 1 else accessible,
        )

    def _forcing(self, end: str) -> Any:
        """Tonnes in each cell."""
        keys = self.keys
        scale = keys.number(f"species.multiplier.{end}", 1.0)
        if keys.accept("ltl.java.classname", r".*\.LTLFastForcing"):
            keys.used.add(f"species.conversion2tons.{end}")  # that kind of file is in tonnes already
        if (total := keys.number(f"species.biomass.total.{end}", None)) is not None:
            keys.used.update(("ltl.netcdf.file", "ltl.nstep", "species.biomass.nsteps.year"))
            return scale * total / len(self.space)
        if f"species.file.{end}" in keys or "ltl.netcdf.file" not in keys:
            path = keys.file(f"species.file.{end}")
            records = files.read_variable(path, self.resources[end])
            common = keys.whole("species.biomass.nsteps.year", None, least=1)
            per_year = keys.whole(f"species.biomass.nsteps.year.{end}", common or REQUIRED, least=1)
        else:
            path, group = keys.file("ltl.netcdf.file"), list(self.resources).index(end)
            groups, per_year = files.read_variable(path, "ltl_biomass"), self.per_year
            count = keys.whole("ltl.nstep", len(groups), least=1)
            if groups.ndim != 4 or group >= groups.shape[1] or count > len(groups):
                raise ep.InputError(
                    f"{path}: ltl_biomass has the shape {groups.shape}; expected {count} times, {group + 1} "
                    "groups or more, rows and columns"
                )
            records = groups[:count, group]
        if records.shape[1:] != self.sea.shape or not len(records):
            raise ep.InputError(
                f"{path}: found the shape {records.shape}; expected times, and the grid's {self.sea.shape}"
            )
        tonnes = np.nan_to_num(records[:, self.sea])
        if gaps := np.isnan(records[:, self.sea]).any(axis=0).sum():
            self.notes.append(
                f"{path.name} lacks values for {self.resources[end]} in {gaps} of the {len(self.space)} sea "
                "cells; they are taken as zero."
            )
        if (tonnes < 0).any():
            raise ep.InputError(
                f"{path}: {self.resources[end]} falls to {tonnes.min():g} t in a sea cell; expected 0 or more"
            )
        return self._cycle(scale * tonnes, per_year)

    def _stages(self, prefix: str) -> dict[str, list[float]]:
        listed = {
            name: self.keys.numbers(f"{prefix}.stage.threshold.{end}", [])
            for end, name in self.species.items()
        }
        return {name: thresholds for name, thresholds in listed.items() if thresholds}

    def _measure(self, prefix: str, stages: Mapping[str, Any]) -> str:
        return self.keys.choice(f"{prefix}.stage.structure", _MEASURES, REQUIRED if stages else "size")

    def _size_ratios(self) -> dict[str, Any]:
        stages = self._stages("predation.predprey")
        most, ratios = 1 + max(map(len, stages.values()), default=0), {}
        for end, name in self.species.items():
            count, pair = 1 + len(stages.get(name, ())), []
            for key in (f"predation.predprey.sizeratio.{side}.{end}" for side in ("min", "max")):
                if len(listed := self.keys.numbers(key)) != count:
                    raise self.keys.refuse(key, f"{count} of them, one for each stage")
                pair.append(np.pad(listed, (0, most - count), mode="edge"))
            ratios[name] = np.sort(pair, axis=0)
        return {
            "feeding_stages": stages,
            "feeding_stages_by": self._measure("predation.predprey", stages),
            "min_ratio": {name: pair[0] for name, pair in ratios.items()},
            "max_ratio": {name: pair[1] for name, pair in ratios.items()},
        }

    def _accessibility(self) -> dict[str, Any]:
        prefix, species = "predation.accessibility", list(self.species.values())
        stages, path = self._stages(prefix), self.keys.file(f"{prefix}.file", None)
        if path is None:
            self._measure(prefix, {})
            return {}
        if self.keys.version >= (4, 3):
            stages, matrix = files.accessibility_by_name(path, species, list(self.resources.values()))
        else:
            count = len(species) + sum(map(len, stages.values()))
            matrix = files.accessibility_by_position(path, count, len(self.resources))
        return {
            "access_stages": stages,
            "access_stages_by": self._measure(prefix, stages),
            "accessibility": matrix,
        }

    def _ranges(self) -> dict[str, Any]:
        keys, mapped, ranges = self.keys, [], []
        for end, name in self.species.items():
            method = keys.choice(f"movement.distribution.method.{end}", ("maps", "random"), "random")
            cells = f"movement.distribution.ncell.{end}"
            mapped += [name] * (method == "maps")
            if method == "maps" or (
                (to_all := keys.peek(cells)).isdecimal() and int(to_all) >= len(self.space)
            ):
                keys.used.add(cells)
        if keys.peek("movement.netcdf.enabled").lower() == "true":
            return {}  # that key stays unused, and so is reported
        for index in keys.indices("movement.species.map"):
            if (one := self._range(f"map{index}")).species in mapped:
                ranges.append(one)
        if missing := [name for name in mapped if all(one.species != name for one in ranges)]:
            raise ep.InputError(f"{keys.path.name}: {listing(missing)} move by maps, but no map names them")
        self._check_cover(ranges)
        return {"ranges": ranges}

    def _range(self, end: str) -> Range:
        keys = self.keys
        if (name := keys.text(f"movement.species.{end}")) not in self.species.values():
            raise keys.refuse(f"movement.species.{end}", f"one of {listing(self.species.values())}")
        weight = None
        if f"movement.file.{end}" not in keys.entries:
            raise ep.InputError(
                f"{keys.path.name}: the key movement.file.{end} is missing; null means outside the domain"
            )
        if path := keys.file(f"movement.file.{end}", None):
            weight = np.maximum(files.read_map(path, self.sea.shape)[self.sea], 0)
            weight = np.sign(weight) if weight.max() >= 1 else weight
            if not weight.any():
                raise ep.InputError(f"{path}: the map has no sea cell above 0")
        first, last = (keys.whole(f"movement.{side}year.{end}", None) for side in ("initial", "last"))
        years = keys.wholes(f"movement.years.{end}")
        if years is None and (first, last) != (None, None):
            years = tuple(range(first or 0, min(self.years if last is None else last, self.years) + 1))
        steps = keys.wholes(f"movement.steps.{end}")
        if any(step not in range(self.per_year) for step in steps or ()):
            raise keys.refuse(f"movement.steps.{end}", f"steps from 0 to {self.per_year - 1}")
        return Range(
            species=name,
            weight=weight,
            ages=(keys.number(f"movement.initialage.{end}"), keys.number(f"movement.lastage.{end}")),
            steps=steps,
            years=years,
        )

    def _check_cover(self, ranges: list[Range]) -> None:
        """Find a gap among the maps now, not years into the run."""
        lifespans = np.array([self.keys.number(f"species.lifespan.{end}") for end in self.species])
        if (longest := lifespans.max()) * self.per_year > MOST_STEPS:
            raise ep.InputError(
                f"a lifespan of {longest:g} years is more than the limit of {MOST_STEPS:,} steps"
            )
        weights = np.ones((len(ranges) + 1, 1))
        for year in range(self.years if any(one.years is not None for one in ranges) else 1):
            for step in range(self.per_year):
                ages = np.maximum(whole_steps(lifespans, self.per_year), 1)
                in_force(ranges, weights, list(self.species.values()), ages, self.per_year, (year, step))


def _joined(by_species: dict[str, Any]) -> Any:
    """Series on the same dates as one, which is read once a step instead of once for each species."""
    cycles = list(by_species.values())
    if not all(isinstance(one, ep.Series) and one.edges == cycles[0].edges for one in cycles):
        return by_species
    joined = copy.copy(cycles[0])
    joined.rows, joined.columns = list(np.transpose([one.rows for one in cycles])), tuple(by_species)
    return joined
