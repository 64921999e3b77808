"""The rules of life for one member's schools: what threatens them, how they grow, and their eggs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.formulas import von_bertalanffy
from epocpy.plugins.osmose import table as t
from epocpy.plugins.osmose.parameters import CommunityFields
from epocpy.plugins.osmose.ranges import whole_steps


class Life:
    """A community's parameters as they stand for one member: `life["ration"]` is by species."""

    def __init__(self, community: CommunityFields, member: int) -> None:
        self.community, self.member, self.per_year = community, member, community.steps_per_year

    def __getitem__(self, name: str) -> ep.Array:
        values = getattr(self.community, name)
        return (
            np.full(len(self.community.species), np.nan)
            if values is None
            else t.of_member(values, self.member)
        )

    @property
    def lifespans(self) -> ep.Array:
        return np.maximum(whole_steps(self["lifespan"], self.per_year), 1)

    def reached(self, schools: ep.Array, name: str) -> ep.Array:
        """Which schools are of the age that a parameter gives; none, where it gives none."""
        steps = self[name] * self.per_year - 1e-6
        return np.asarray(schools[:, t.AGE] >= steps[t.species_of(schools)])

    def hunts(self, schools: ep.Array) -> ep.Array:
        return np.asarray((schools[:, t.AGE] > 0) & self.reached(schools, "hunting_age"))

    def stages(self, schools: ep.Array, thresholds: Mapping[str, Sequence[float]], by: str) -> ep.Array:
        """How many of its species' thresholds each school has reached."""
        measure = schools[:, t.LENGTH] if by == "size" else (schools[:, t.AGE] + 1e-6) / self.per_year
        stage = np.zeros(len(schools), np.intp)
        for name, listed in thresholds.items():
            own = schools[:, t.SPECIES] == self.community.species.index(name)
            for threshold in listed:
                stage += own & (measure >= threshold)
        return stage

    def windows(self, schools: ep.Array) -> ep.Array:
        """The shortest prey of each school, and the length that its prey must be below."""
        community = self.community
        stage = self.stages(schools, community.feeding_stages, community.feeding_stages_by)
        kind, lengths = (t.species_of(schools), stage), schools[:, t.LENGTH] * self.hunts(schools)
        shortest = 0 * lengths if community.max_ratio is None else lengths / self["max_ratio"][kind]
        return np.stack([shortest, lengths / self["min_ratio"][kind]], axis=1)

    def risks(self, schools: ep.Array) -> ep.Array:
        """The table that `kernels.compete` reads, once the eggs have had their larval loss."""
        from epocpy.plugins.osmose import kernels as k

        community, species = self.community, t.species_of(schools)
        rounds, eggs = self.per_year * community.substeps, schools[:, t.AGE] == 0
        risks = np.zeros((k.RISKS, len(schools))).T
        risks[:, k.RATION] = (self["ration"] / rounds)[species] * self.hunts(schools)
        risks[:, k.SHORTEST : k.LONGEST + 1] = self.windows(schools)
        counts = [1 + len(community.access_stages.get(name, ())) for name in community.species]
        risks[:, k.STAGE] = (np.cumsum(counts) - counts)[species] + self.stages(
            schools, community.access_stages, community.access_stages_by
        )
        risks[:, k.HIDDEN] = eggs * t.biomass_of(schools) / community.substeps
        risks[:, k.STARVES] = -np.expm1(schools[:, t.STARVING] / -rounds)
        risks[:, k.DIES] = -np.expm1(-self["additional_mortality"] / rounds)[species] * ~eggs
        recruited = self.reached(schools, "fished_age") & (
            schools[:, t.LENGTH] >= self["fished_length"][species]
        )
        effort = community.fishing_effort[self.member % len(community.fishing_effort), :, 0]
        fishing = (self["fishing_mortality"] * self["fishing_season"])[species] * recruited
        risks[:, k.FISHED] = -np.expm1(fishing * effort[t.cells_of(schools)] / -rounds)
        return risks

    def mean_lengths(self) -> ep.Array:
        """`(species, age in steps)`."""
        names = ("asymptotic_length", "growth_rate", "age_at_zero_length", "linear_until", "egg_length")
        longest, rate, origin, threshold, egg = (self[name][:, None] for name in names)
        ages = np.arange(self.lifespans.max() + 1) / self.per_year
        curve = von_bertalanffy(np.maximum(ages, threshold), longest, rate, origin)
        curve = np.maximum(curve, egg)
        lengths = np.where(
            ages < threshold, egg + (curve - egg) * ages / np.maximum(threshold, 1e-300), curve
        )
        lengths[:, :1] = egg
        return np.asarray(lengths)

    def grow(self, schools: ep.Array, success: ep.Array) -> None:
        """Growth by this step's feeding success, which also sets the next step's starvation."""
        species = t.species_of(schools)
        critical = self["critical_success"][species]
        feeding = self.hunts(schools) & (schools[:, t.CELL] >= 0)
        earned = self["growth_scope"][species] * np.maximum(success - critical, 0) / (1 - critical)
        earned[schools[:, t.LENGTH] >= self["max_length"][species]] = 0
        gains = np.diff(self.mean_lengths())
        # A fork may have shortened the lifespans.
        gain = gains[species, np.minimum(schools[:, t.AGE].astype(np.intp), gains.shape[1] - 1)]
        schools[:, t.LENGTH] += gain * np.where(feeding, earned, 1.0)
        weights = schools[:, t.LENGTH] ** self["weight_exponent"][species]
        schools[:, t.WEIGHT] = (self["weight_coefficient"] * t.TONNES_PER_GRAM)[species] * weights
        hunger = np.maximum(critical - success, 0) / np.maximum(critical, 1e-300)
        schools[:, t.STARVING] = self["starvation_mortality"][species] * hunger * feeding

    def spawning_biomass(self, schools: ep.Array) -> ep.Array:
        species = t.species_of(schools)
        mature = (schools[:, t.LENGTH] >= self["maturity_length"][species]) | self.reached(
            schools, "maturity_age"
        )
        mature &= schools[:, t.NUMBERS] >= 1
        return np.bincount(species, t.biomass_of(schools) * mature, len(self.community.species))

    def eggs(self, spawners: ep.Array, steps_done: int) -> ep.Array:
        """New schools, not yet placed."""
        given = self.community.seeding_years
        seeding = self.lifespans.max() if given is None else whole_steps(self["seeding_years"], self.per_year)
        spawners = np.where((spawners == 0) & (steps_done < seeding), self["seeding_biomass"], spawners)
        laid = self["sex_ratio"] * self["fecundity"] * self["spawning"] / self.per_year
        laid *= spawners / t.TONNES_PER_GRAM
        wanted = whole_steps(self["new_schools"], 1)
        counts = np.where(laid >= wanted, wanted, laid > 0)
        species = np.repeat(np.arange(len(laid)), counts)
        schools = t.empty(len(species))
        schools[:, t.SPECIES], schools[:, t.NUMBERS] = species, laid[species] / counts[species]
        schools[:, t.LENGTH] = self["egg_length"][species]
        schools[:, t.WEIGHT] = self["egg_weight"][species] * t.TONNES_PER_GRAM
        schools[:, t.CELL], schools[:, t.RANGE], schools[:, t.LEVEL] = t.UNPLACED, t.UNPLACED, t.EGG_LEVEL
        return schools
