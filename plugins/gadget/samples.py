"""What a stock keeps for comparison with data: catches, stomachs and tags. None changes the stock."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import GADGET, Grid
from epocpy.toolkit import ratio

CELLS = ("age", "length")


class CatchRecord(ep.Part):
    """What one fleet or predator took of a stock in the last step, by age and length."""

    numbers: ep.Array = ep.state("individuals", "fish taken in the last step", default=0.0, ge=0, axes=CELLS)
    biomass: ep.Array = ep.state("t", "weight taken in the last step", default=0.0, ge=0, axes=CELLS)

    def setup(self) -> None:
        self._so_far: list[ep.Array | float] = [0.0, 0.0]

    def add(self, numbers: ep.Array, biomass: ep.Array) -> None:
        self._so_far = [self._so_far[0] + numbers, self._so_far[1] + biomass]

    def publish(self) -> None:
        self.numbers[...], self.biomass[...] = self._so_far
        self._so_far = [0.0, 0.0]


class StomachRecord(ep.Part):
    """What a predator ate of one prey in the last step, by its own length and the prey's."""

    eaten: ep.Array = ep.state(
        "t", "eaten in the last step", default=0.0, ge=0, axes=("length", "prey_length")
    )
    edges: Sequence[float] | None = ep.setting(
        "cm that bound groups of the prey; by default all is one group", default=None
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        """Groups go by their midpoints."""
        return {"prey_length": [round((a + b) / 2, 10) for a, b in pairwise(self.edges or (0.0, 0.0))]}

    def problems(self) -> Iterator[str]:
        if self.edges is not None and (len(self.edges) < 2 or any(b <= a for a, b in pairwise(self.edges))):
            yield f"found edges={self.edges!r}; expected two or more rising lengths"

    def publish(self, diet: ep.Array | None, prey: ep.Stock, name: str) -> None:
        """`diet` is `(member, area, predator length, prey class)`."""
        if diet is None:
            self.eaten[...] = 0.0
        elif self.edges is None:
            self.eaten[...] = diet.sum(axis=3, keepdims=True)
        elif "length" not in prey.traits:
            raise ep.ModelError(f"stomachs by prey length need lengths, and {name!r} shows none")
        else:
            length, edges = prey.traits["length"][..., None], np.array(self.edges)
            self.eaten[...] = diet @ ((length >= edges[:-1]) & (length < edges[1:])).astype(float)


class Tagging(ep.Part):
    """One experiment's tagged fish, which die, grow, migrate and mature as the others do.

    A stock that only receives tagged fish from another has a `Tagging` of the same name, with no release.
    """

    citation: ClassVar[str] = GADGET

    tagged: ep.Array = ep.state("individuals", "fish that carry a tag", default=0.0, ge=0, axes=CELLS)
    recaptured: ep.Array = ep.state(
        "individuals", "tagged fish caught in the last step", default=0.0, ge=0, axes=CELLS
    )
    released: ep.Array = ep.param("individuals", "fish tagged, by area", default=0.0, ge=0, axes="length")
    time: float | None = ep.setting("they are released as the step that holds this time begins", default=None)
    loss: ep.Array = ep.param("1", "tags are kept with exp(−loss) in each sub-step", default=0.0, ge=0)
    fleets: Sequence[str] | None = ep.setting("the fleets that return tags; by default all", default=None)

    def problems(self) -> Iterator[str]:
        if self.time is not None and not isinstance(self.time, Real):
            yield f"found time={self.time!r}; expected a decimal year"
        if isinstance(self.fleets, str):
            yield f"found fleets={self.fleets!r}; expected a list of names"

    def setup(self) -> None:
        self._so_far: ep.Array | float = 0.0
        times = self.context.times
        if self.time is None or not times[0] <= self.time + 1e-9 < times[-1]:
            self.fail(self.released > 0, "a release needs a time within the run", "time")

    def release(self, step: ep.Step, numbers: ep.Array, grid: Grid) -> None:
        """Share the release among ages as the stock is."""
        if self.time is not None and step.time <= self.time + 1e-9 < step.end:
            present = numbers.sum(axis=2, keepdims=True)
            too_many = self.released > present
            if too_many.any():
                length = grid.lengths.ravel()[too_many.any(axis=(0, 1, 2))][0]
                self.fail(too_many, f"more fish of {length:g} cm are tagged than there are", "released")
            self.tagged += numbers * ratio(self.released, present)

    def catch(self, fleet: str, share: ep.Array) -> None:
        if self.fleets is None or fleet in self.fleets:
            self._so_far = self._so_far + self.tagged * share

    def publish(self) -> None:
        self.recaptured[...], self._so_far = self._so_far, 0.0
