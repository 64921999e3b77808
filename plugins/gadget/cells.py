"""A stock held by age and length: how it shows itself to the food web, loses fish and takes them in."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.consumption import ENERGY, with_energy
from epocpy.plugins.gadget.grid import GADGET, Grid, grid_problems
from epocpy.plugins.gadget.migration import Migration
from epocpy.plugins.gadget.samples import CELLS, CatchRecord, Tagging
from epocpy.toolkit import by_class, cached, frozen, ratio, remembered, unknown

TAGGED = "tagged "
_NO_AGE = frozen(np.zeros((1, 1, 1)))
_shared_grid = lru_cache(Grid)  # its arrays keep their identity, by which curves know that they are unchanged


@cache
def loops() -> Any:
    from epocpy.plugins.gadget import kernels  # numba is slow to import

    return kernels


class AgeLengthCells(ep.Biota):
    """Numbers and biomass in each area, age and length group, with any tagged fish among them.

    The food web sees its length groups, as in Gadget, and every age in a group loses the same share.
    With `by_age` it sees every cell, so that a fleet or predator can select by age.
    """

    settles_unclaimed = False
    citation: ClassVar[str] = GADGET

    numbers: ep.Array = ep.state("individuals", "fish by age and length, N", default=0.0, ge=0, axes=CELLS)
    biomass: ep.Array = ep.state("t", "their weight, N W", default=0.0, ge=0, axes=CELLS)
    overconsumed: ep.Array = ep.state(
        "t", "asked of it in its last step, and not given", default=0.0, axes="length", working=True
    )
    ages: Sequence[int] = ep.setting("first and last age")
    lengths: Sequence[float] = ep.setting("least length, greatest length and width of a group, in cm")
    energy: ep.Array = ep.param("1", "energy in a unit of its weight, E", default=1.0, gt=0, areas="none")
    by_age: bool = ep.setting("show the food web every age and length, not length groups", default=False)
    catches: dict[str, CatchRecord] = ep.setting("a record of what each consumer named takes", default={})
    tags: dict[str, Tagging] = ep.setting("tagging experiments, by name", default={})

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        if problems := list(grid_problems(self.ages, self.lengths)):
            raise ep.ModelError(problems)
        return Grid(*self.ages, *self.lengths).labels

    def problems(self) -> Iterator[str]:
        if ENERGY in self.contents:
            yield "give its energy as energy=, not among its contents"

    @property
    def _grid(self) -> Grid:
        return _shared_grid(*self.ages, *self.lengths)

    def setup(self) -> None:
        self._refused: ep.Array | None = None

    @property
    def _amounts(self) -> list[ep.Array]:
        """All that is counted by cell, tonnes first."""
        return [self.biomass, self.numbers, *(tags.tagged for tags in self.tags.values())]

    # The food web

    def stock(self, name: str = "") -> ep.Stock:
        if self.by_age:
            biomass, numbers = by_class(self.biomass), by_class(self.numbers)
            group = self._as_classes(self.biomass.sum(axis=2, keepdims=True))
            traits = {**self._grid.cells, "group_biomass": group, "weight": ratio(biomass, numbers)}
        else:
            members, areas, _, groups = self.numbers.shape
            sums = np.empty((members, areas, groups, 3), order="F")
            loops().pool(self.numbers.T, self.biomass.T, sums.T)
            numbers, biomass = sums[..., 0], frozen(sums[..., 1])  # so that a demand can keep it uncopied
            traits = {"length": self._grid.length_row, "weight": sums[..., 2]}
        return ep.Stock(biomass, numbers, traits, self._contents())

    @cached("energy")
    def _contents(self) -> dict[str, ep.Array | float]:
        return with_energy(self.contents, self.energy[..., 0])

    def _as_classes(self, by_length: ep.Array) -> ep.Array:
        """Values `(member, area, 1, length)` on the classes that the food web sees."""
        if self.by_age:
            return by_class(np.broadcast_to(by_length, (*by_length.shape[:2], *self.numbers.shape[2:])))
        return by_length[:, :, 0]

    def _as_cells(self, classes: ep.Array) -> ep.Array:
        """Values by class, made to broadcast against the cells."""
        return classes.reshape(*classes.shape[:2], -1, self.numbers.shape[3])

    def _by_length(self, classes: ep.Array) -> ep.Array:
        cells = self._as_cells(classes)
        return cells.sum(axis=2, keepdims=True) if self.by_age else cells

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        for claims in settlement:
            granted = claims.grant_up_to(claims.allowance)
            if granted is not claims.total:
                refused = self._by_length(np.maximum(claims.total - granted, 0.0))
                self._refused = refused if self._refused is None else self._refused + refused
            for claim in claims:
                record, returns_tags = self.catches.get(claim.consumer), claim.is_fleet and self.tags
                if record or returns_tags:
                    share = self._as_cells(ratio(claim.amount * np.asarray(claim.share), claims.biomass))
                    if record:
                        record.add(self.numbers * share, self.biomass * share)
                    for tags in self.tags.values() if returns_tags else ():
                        tags.catch(claim.consumer, share)
            self._thin(granted, claims.biomass)

    def remove(self, name: str, tonnes: ep.Array) -> None:
        self._thin(tonnes, np.asarray(self.stock().biomass))

    def _thin(self, tonnes: ep.Array, biomass: ep.Array) -> None:
        for amount in self._amounts:
            if self.by_age:
                amount *= self._as_cells(np.maximum(1 - ratio(tonnes, biomass), 0.0))
            else:
                loops().thin(amount.T, np.ascontiguousarray(tonnes.T), np.ascontiguousarray(biomass.T))

    def _check_names(self, step: ep.Step) -> None:
        """A misspelt consumer would otherwise be recorded as catching nothing."""
        consumers = step.of().consumers
        wanted = [*self.catches, *(name for tags in self.tags.values() for name in tags.fleets or ())]
        if wrong := [name for name in wanted if name not in consumers]:
            raise ep.ModelError(f"among those that take {self.name!r}, {unknown('one', wrong[0], consumers)}")

    # Transfers

    def _send(
        self, step: ep.Step, outlet: str, amounts: Sequence[ep.Array], traits: Mapping[str, ep.Array]
    ) -> None:
        """Send fish that have been taken out already; `amounts` are laid out as `_amounts`."""
        tonnes, numbers, *tagged = amounts
        carried = {TAGGED + name: tags for name, tags in zip(self.tags, tagged, strict=True)}
        step.send(outlet, tonnes, stock="", remove=False, traits=traits, numbers=numbers, **carried)

    def receive(self, parcel: ep.Parcel) -> None:
        """Place arriving fish by their age and length. Those with no age join the first."""
        if "numbers" not in parcel.amounts or "length" not in parcel.traits:
            raise ep.ModelError(
                f"{self.name!r} cannot place what {parcel.source!r} sends, which has no numbers or no lengths"
            )
        arriving = [(self.biomass, parcel.tonnes), (self.numbers, parcel.amounts["numbers"])]
        for what, amount in parcel.amounts.items():
            if what.startswith(TAGGED):
                if (name := what.removeprefix(TAGGED)) not in self.tags:
                    raise ep.ModelError(
                        f"{parcel.source!r} sends tagged fish; give {self.name!r} "
                        f"tags={{{name!r}: Tagging()}}"
                    )
                arriving.append((self.tags[name].tagged, amount))
        traits: list[Any] = [
            parcel.traits.get("age", _NO_AGE),
            parcel.traits["length"],
            parcel.traits.get("width"),
        ]
        classes = parcel.tonnes.shape[2]

        def placing() -> tuple[ep.Array, ep.Array, ep.Array]:
            age, length, _ = np.broadcast_arrays(traits[0], traits[1], np.empty(classes))
            shares = self._grid.placing(age, length, traits[2])
            first = shares[0, 0]
            return shares, np.argwhere(first).astype(np.uint64, order="C"), first[first != 0]

        fixed = not any(trait.flags.writeable for trait in traits if trait is not None)
        shares, *listed = (
            remembered(self, (parcel.source, parcel.outlet), traits, placing) if fixed else placing()
        )
        for own, amount in arriving:
            if shares.shape[:2] == (1, 1):
                loops().scatter(own.T, np.ascontiguousarray(amount.T), *listed)
            else:
                own += (amount[..., None, None] * shares).sum(axis=2)

    def move(self, step: ep.Step) -> None:
        if type(self.movement) is Migration and len(self.movement.shares) == 1:
            if (shares := self.movement.proper_shares()) is not None:
                for amount in self._amounts:
                    loops().migrate(amount.T, shares[0])
        elif self.movement is not None:
            amounts = self._amounts
            for amount, after in zip(amounts, self.movement.move(step, amounts), strict=True):
                if after is not amount:
                    amount[...] = after
