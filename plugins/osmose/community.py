"""OSMOSE's community of schools, as an element whose species are stocks of the food web."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.osmose import table as t
from epocpy.plugins.osmose.life import Life
from epocpy.plugins.osmose.parameters import CommunityFields
from epocpy.plugins.osmose.ranges import in_force, weights_of
from epocpy.plugins.osmose.resources import GRAZING, Grazing
from epocpy.toolkit import Claims, listing, ratio, zeros

CITATION = (
    "Shin, Y.-J., Shannon, L. J. and Cury, P. M. (2004), as described by Plagányi (2007), FAO Fisheries "
    "Technical Paper 477; OSMOSE 4.3.3, IRD, doi:10.5281/zenodo.7629326."
)


class SchoolCommunity(CommunityFields):
    """Schools of fish on a grid, which eat whatever is of the right size. Add it with `add_community`.

    As a step closes its schools eat and die, its links take what they grazed, and then they grow,
    spawn, age and move. In a run, `schools[member]` is a table with the columns `table.COLUMNS`.
    """

    citation: ClassVar[str] = CITATION
    terms: ClassVar[tuple[str, ...]] = ("fishing", "movement", "outside")

    def inner_links(self) -> Sequence[tuple[str, str]]:
        return [(eater, prey) for eater in self.species for prey in self.species]

    def setup(self) -> None:
        context, per_year = self.context, self.steps_per_year
        if context.space.cells is None and len(context.space) > 1:
            raise ep.ModelError("schools need a grid, made with ep.Space.grid, or a single area")
        if not np.allclose(np.diff(context.times), 1 / per_year, rtol=1e-6, atol=0):
            raise ep.ModelError(f"each of its steps must be 1/{per_year} year, the last of the run too")
        if self.max_ratio is not None:
            self.fail(self.max_ratio < self.min_ratio, "a max_ratio is below its min_ratio")
        for life in self._lives():
            if (np.isnan(life["maturity_length"]) & np.isnan(life["maturity_age"])).any():
                raise ep.ModelError("each species needs a maturity_length or a maturity_age")
        self.schools = [t.empty() for _ in range(context.members)]
        self.steps_done = 0
        self.mean_length = self.trophic_level = np.array(np.nan)
        # From a step's deaths to its growth: each member's fates and grazing by school.
        self.meals: list[dict[str, ep.Array]] = []
        self.grazed = zeros((context.members, len(context.space), len(self.resources), len(self.species)))
        self.dying = np.zeros((context.members, len(self.species), len(t.CAUSES)))
        self._shown: list[ep.Array] = []
        self._stale = True

    def _lives(self) -> list[Life]:
        return [Life(self, member) for member in range(self.context.members)]

    # The stocks

    def _classes(self, schools: ep.Array) -> ep.Array:
        return np.asarray(np.searchsorted(self.length_edges, schools[:, t.LENGTH], side="right") - 1)

    def _by_cell(self, schools: ep.Array, tonnes: ep.Array) -> ep.Array:
        """`(cell, species)`, leaving out schools that are in no cell."""
        from epocpy.plugins.osmose.kernels import by_cell

        return by_cell(schools, tonnes, len(self.context.space), len(self.species))

    def _by_species(self, schools: ep.Array, values: ep.Array) -> ep.Array:
        from epocpy.plugins.osmose.kernels import by_species

        return by_species(schools, values, len(self.species))

    def _show(self) -> list[ep.Array]:
        """Biomass, numbers and the traits, each `(member, area, class, species)`."""
        from epocpy.plugins.osmose.kernels import add_up

        edges = np.array(self.length_edges, dtype=float)
        shape = (len(self.schools), len(self.context.space), len(edges), len(self.species))
        # Clearing the old arrays is cheaper than fresh pages for new ones.
        biomass, numbers = self._shown[:2] or (zeros(shape), zeros(shape))
        biomass[...], numbers[...], aged = 0.0, 0.0, zeros((shape[0], 2, *shape[2:]))
        for member, schools in enumerate(self.schools):
            add_up(schools, self._classes(schools), biomass[member], numbers[member], aged[member])
        middles = (edges + np.append(edges[1:], 2 * edges[-1] - edges[-2]))[None, None, :, None] / 2
        weights = (
            self.weight_coefficient[:, :, None]
            * middles ** self.weight_exponent[:, :, None]
            * t.TONNES_PER_GRAM
        )
        return [biomass, numbers, middles, weights, ratio(aged[:, :1], aged[:, 1:]) / self.steps_per_year]

    def stock(self, name: str = "") -> ep.Stock:
        if self._stale:
            self._shown, self._stale = self._show(), False
        biomass, numbers, lengths, weights, ages = self._shown
        index = self.species.index(name)
        traits = {"length": lengths[..., 0], "weight": weights[..., index], "age": ages[..., index]}
        for place, resource in enumerate(self.resources):
            traits[f"{GRAZING} {resource}"] = self.grazed[:, :, place : place + 1, index]
        return ep.Stock(biomass[..., index], numbers[..., index], traits, self.contents)

    def _placed(self, schools: ep.Array, name: str) -> tuple[ep.Array, tuple[ep.Array, ep.Array]]:
        """The rows of a species in the domain, and the area and class of each."""
        rows = np.flatnonzero((schools[:, t.SPECIES] == self.species.index(name)) & (schools[:, t.CELL] >= 0))
        return rows, (schools[rows, t.CELL].astype(np.intp), self._classes(schools[rows]))

    def remove(self, name: str, tonnes: ep.Array) -> None:
        index = self.species.index(name)
        self.dying[:, index, t.LINKS] += tonnes.sum(axis=(1, 2))
        left = np.maximum(1 - ratio(tonnes, np.asarray(self.stock(name).biomass)), 0.0)
        for member, schools in enumerate(self.schools):
            rows, place = self._placed(schools, name)
            schools[rows, t.NUMBERS] *= left[member][place]
        for whole in self._shown[:2]:
            whole[..., index] *= left
        self.biomass[..., index] = self._shown[0][..., index].sum(axis=2)

    def receive(self, parcel: ep.Parcel) -> None:
        raise ep.ModelError(f"schools come only from eggs, so they cannot take what {parcel.source!r} sends")

    # Eating and dying

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        if settlement.stage is not None or step.now < step.end:
            super().settle(step, settlement)
            return
        from epocpy.plugins.osmose import kernels as k

        for claims in settlement:
            claims.grant_up_to(claims.allowance)
        # Claims for a share of the stock, and for fixed amounts: as granted, and as got.
        granted = {claims.stock: _by_kind(claims) for claims in settlement}
        got = {name: np.zeros_like(amounts) for name, amounts in granted.items()}
        kinds, cells = len(self.species), len(self.context.space)
        flows, fished = zeros((len(self.schools), cells, kinds**2)), zeros(self.biomass.shape)
        self.meals = []
        for life, random in zip(self._lives(), step.random.generators(), strict=True):
            member, schools = life.member, self.schools[life.member]
            before = t.biomass_of(schools)
            self._die_apart(life, schools)
            risks = life.risks(schools)
            placed = {name: self._placed(schools, name) for name in granted}
            for claims in settlement:
                rows, place = placed[claims.stock]
                shares = ratio(granted[claims.stock][:, member][:, *place], claims.biomass[member][place])
                risks[rows, k.CLAIMED] = -np.expm1(-shares[0] / self.substeps)
                risks[rows, k.DRAINED] = shares[1] * before[rows] / self.substeps
            fates, grazed, along = k.compete(
                schools,
                np.ascontiguousarray(risks),
                life["accessibility"],
                *self._food(member),
                kinds,
                self.substeps,
                random.integers(1 << 64, dtype=np.uint64),
            )
            for name, (rows, place) in placed.items():
                for kind, column in enumerate((k.TAKEN, k.DRAWN)):
                    np.add.at(got[name][kind, member], place, fates[rows, column])
            for cause, column in enumerate((k.EATEN, k.STARVED, k.DIED, k.CAUGHT, k.TAKEN)):
                self.dying[member, :, cause] += self._by_species(schools, fates[:, column])
            self.dying[member, :, t.LINKS] += self._by_species(schools, fates[:, k.DRAWN])
            for index in range(len(self.resources)):
                self.grazed[member, :, index] = self._by_cell(schools, grazed[:, index])
            flows[member], fished[member] = along.T, self._by_cell(schools, fates[:, k.CAUGHT])
            self.biomass[member] = self._by_cell(schools, t.biomass_of(schools))
            self.diet[member, 0, :, :kinds] = along.sum(axis=1).reshape(kinds, kinds)
            self.meals.append({"fates": fates, "grazed": grazed})
        for claims in settlement:
            met = ratio(got[claims.stock], granted[claims.stock], 1.0)
            for claim in claims:
                claim.share = met[0 if claim.proportional else 1] * np.asarray(claim.share)
        step.book_flows(flows)
        step.book("fishing", -fished)
        self._stale = True

    def _die_apart(self, life: Life, schools: ep.Array) -> None:
        """The losses that compete with no other: of eggs, and outside the domain."""
        species, away = t.species_of(schools), schools[:, t.CELL] == t.OUTSIDE
        for cause, rate, among in (
            (t.ADDITIONAL, life["larval_mortality"], (schools[:, t.AGE] == 0) & ~away),
            (t.AWAY, life["outside_mortality"] / self.steps_per_year, away),
        ):
            self._thin(life, schools, among, np.exp(-rate)[species[among]], cause)

    def _thin(self, life: Life, schools: ep.Array, among: ep.Array, survival: Any, cause: int) -> None:
        struck = schools[among]
        self.dying[life.member, :, cause] += self._by_species(struck, t.biomass_of(struck) * (1 - survival))
        schools[among, t.NUMBERS] *= survival

    def _resource_values(self, name: str, member: int) -> ep.Array:
        return np.array([t.of_member(getattr(one, name), member).item() for one in self.resources.values()])

    def _food(self, member: int) -> tuple[ep.Array, ep.Array]:
        """What is open to fish, `(resource, cell)`, and each resource's least and greatest size."""
        food = np.zeros((len(self.resources), len(self.context.space)))
        for row, resource in zip(food, self.resources.values(), strict=True):
            row[:] = resource.biomass[member % len(resource.biomass)].ravel()
        food *= self._resource_values("accessible", member)[:, None]
        return food, np.array([self._resource_values(name, member) for name in ("smallest", "largest")])

    # Growing, spawning and moving

    def advance(self, step: ep.Step) -> None:
        from epocpy.plugins.osmose import kernels as k

        served = self._served(step)
        self.diet[:, 0, :, len(self.species) :] = served.sum(axis=1).transpose(0, 2, 1)
        met = np.divide(served, self.grazed, out=np.ones_like(served), where=served != self.grazed)
        moved, crossed = zeros(self.biomass.shape), zeros(self.biomass.shape)
        for life, random in zip(self._lives(), step.random.generators(), strict=True):
            member, schools = life.member, self.schools[life.member]
            fates, wanted = self.meals[member]["fates"], self.meals[member]["grazed"]
            # Another consumer may have been there first.
            grazed = wanted * met[member, t.cells_of(schools), :, t.species_of(schools)]
            eaten = fates[:, k.HUNTED] + np.einsum("ij->i", grazed)
            levels = fates[:, k.LEVELS] + np.einsum(
                "ij,j->i", grazed, self._resource_values("trophic_level", member)
            )
            schools[:, t.LEVEL] = 1 + ratio(levels, eaten, schools[:, t.LEVEL] - 1)
            caught, ungrown = fates[:, k.CAUGHT] / schools[:, t.WEIGHT], schools[:, t.WEIGHT].copy()
            life.grow(
                schools, fates[:, k.SUCCESS] * ratio(eaten, fates[:, k.HUNTED] + np.einsum("ij->i", wanted))
            )
            weights = ungrown if self.weighs_before_growth else schools[:, t.WEIGHT]
            self.spawning_biomass[member, 0] = spawners = life.spawning_biomass(schools)
            schools[:, t.AGE] += 1
            self._thin(
                life, schools, schools[:, t.AGE] >= life.lifespans[t.species_of(schools)], 0.0, t.OLD_AGE
            )
            alive = schools[:, t.NUMBERS] >= 1
            schools = schools[alive]
            self._count(life, schools, weights[alive], caught[alive])
            self.schools[member] = schools = np.concatenate([schools, life.eggs(spawners, self.steps_done)])
            if self.capacity is not None:
                grazers = ~life.hunts(schools) & (schools[:, t.CELL] != t.OUTSIDE)
                room = ratio(life["capacity"].item(), t.biomass_of(schools)[grazers].sum(), 1.0)
                self._thin(life, schools, grazers, min(room.item(), 1.0), t.CROWDING)
            moved[member], crossed[member] = self._move(life, schools, random)
            self.biomass[member] = self._by_cell(schools, t.biomass_of(schools))
        step.book("movement", moved)
        step.book("outside", crossed)
        self.deaths, self.dying = self.dying[:, None], np.zeros_like(self.dying)
        self.steps_done += 1
        self.meals, self._stale = [], True

    def _served(self, step: ep.Step) -> ep.Array:
        """What the links really brought, laid out like `grazed`."""
        served = self.grazed.copy(order="F")
        for index, name in enumerate(self.species):
            account = step.of(name)
            if len(account.meals) != len(self.resources):
                raise ep.ModelError(
                    f"{name!r} is linked to {listing(account.meals) or 'nothing'}, but its resources are "
                    f"{listing(self.resources) or 'none'}; name its food in `resources` and use add_community"
                )
            for place, resource in enumerate(self.resources):
                if not account.surely_got_all(resource):
                    served[:, :, place, index] = account.eaten_from(resource)
        return served

    def _count(self, life: Life, schools: ep.Array, weights: ep.Array, caught: ep.Array) -> None:
        """OSMOSE's records: after ageing, and before the new eggs."""
        here, kinds, classes = (life.member, 0), len(self.species), len(self.length_edges)
        species, counted = t.species_of(schools), life.reached(schools, "cutoff_age")
        numbers = schools[:, t.NUMBERS] * counted
        tonnes = numbers * weights
        heads, biomass, catch, lengths, levels = (
            np.bincount(species, values, kinds)
            for values in (
                numbers,
                tonnes,
                caught * counted * schools[:, t.WEIGHT],
                numbers * schools[:, t.LENGTH],
                tonnes * schools[:, t.LEVEL],
            )
        )
        self.counted_numbers[here], self.counted_biomass[here], self.catch[here] = heads, biomass, catch
        self.mean_length[here] = ratio(lengths, heads, np.nan)
        self.trophic_level[here] = ratio(levels, biomass, np.nan)
        self.school_count[here] = np.bincount(species, minlength=kinds)
        spectrum = np.bincount(
            species * classes + self._classes(schools), t.biomass_of(schools), kinds * classes
        )
        self.size_spectrum[here] = spectrum.reshape(kinds, classes)

    def _move(self, life: Life, schools: ep.Array, random: np.random.Generator) -> tuple[ep.Array, ep.Array]:
        """Place the schools for the next step. Returns the gains by moves within the domain and across its
        edge.
        """
        from epocpy.plugins.osmose.kernels import move

        context, per_year, done = self.context, self.steps_per_year, self.steps_done + 1
        if done == len(context.times) - 1 and any(one.years is not None for one in self.ranges):
            done -= 1  # no map need be given for the year after the run
        places = (
            np.zeros((1, 2), np.intp)
            if context.space.cells is None
            else np.array(context.space.cells, order="C")
        )
        grid = np.full(places.max(axis=0) + 1, -1)
        grid[*places.T] = np.arange(len(places))
        weights = weights_of(self.ranges, life.member, len(places))
        when = done // per_year, (round(context.times[0] * per_year) + done) % per_year
        ranges = in_force(self.ranges, weights, self.species, life.lifespans, per_year, when)
        windows = life.windows(schools) if self.seeks_prey else np.empty((0, 2))
        walk = np.minimum(life["walk"], grid.size).astype(np.intp)
        cells = move(schools, ranges, weights, walk, grid, places, windows, random.random(len(schools)))
        tonnes, old = t.biomass_of(schools), schools[:, t.CELL]
        parts = tonnes * ((old >= 0) & (cells >= 0)), tonnes * ((old == t.OUTSIDE) | (cells == t.OUTSIDE))
        before = [self._by_cell(schools, part) for part in parts]
        schools[:, t.CELL] = cells
        return self._by_cell(schools, parts[0]) - before[0], self._by_cell(schools, parts[1]) - before[1]


def _by_kind(claims: Claims) -> ep.Array:
    """What was granted of the proportional claims, and of the others: `(2, member, area, class)`."""
    granted = np.zeros((2, *claims.biomass.shape))
    for claim in claims:
        granted[0 if claim.proportional else 1] += claim.amount * np.asarray(claim.share)
    return granted


def add_community(universe: ep.Universe, community: SchoolCommunity) -> SchoolCommunity:
    """Put a community in a universe, and link each species to the stocks named in its `resources`."""
    resources = {
        name: resource.evolve(biomass=ep.ref(f"{name}.biomass"))
        for name, resource in community.resources.items()
    }
    added = universe.add(community.evolve(resources=resources))
    if resources and GRAZING not in universe.stages:
        universe.stages = (GRAZING, *["advance"] * ("advance" not in universe.stages), *universe.stages)
    for name in community.species if resources else ():
        node = f"{community.name}/{name}"
        universe.link(node, list(resources), Grazing(), stage=GRAZING, name=f"{node} grazing")
    return added
