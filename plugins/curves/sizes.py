"""How much each class of a predator likes each class of its prey, by the ratio of their sizes."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.shapes import like
from epocpy.toolkit import Party, frozen, parameter_values, ratio, remembered


class SizePreference(ep.Part):
    """The base of preferences by the prey's size over the predator's. A subclass defines `shape`."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "shape")

    trait: str = ep.setting("the size compared: 'length' or 'weight'", default="length")

    def shape(self, relative: ep.Array) -> ep.Array:
        """The preference, at most 1, for prey of this size relative to the predator; which is above 0."""
        raise NotImplementedError

    def between(self, consumer: Party, prey: Party) -> ep.Array:
        """`(member, area, consumer class, prey class)`. What has no size neither eats nor is eaten."""
        mine, theirs = consumer.trait(self.trait), prey.trait(self.trait)

        def table() -> ep.Array:
            if theirs.shape[1] > 1 and prey.space != consumer.space:
                raise ep.ModelError(
                    f"the {self.trait} of {prey.name!r} differs by area, so a size preference needs "
                    f"{consumer.name!r} to have the same areas"
                )
            relative = ratio(theirs[:, :, None, :], mine[..., None])
            return frozen(np.where(relative > 0, self.shape(np.where(relative > 0, relative, 1.0)), 0.0))

        if mine.flags.writeable or theirs.flags.writeable:
            return table()
        return remembered(self, (id(mine), id(theirs)), (mine, theirs, *parameter_values(self)), table)


class GammaSize(SizePreference):
    """A gamma curve of `G = ln(predator / prey)`, scaled to 1 at its peak G̃, and 0 for prey as large.

    It is `(G/G̃)^(α−1) exp(−(G − G̃)/β)`, with `β = G̃/(α − 1)`.
    """

    citation: ClassVar[str] = "Kinzey and Punt (2008), as given by Ross-Gillespie and Butterworth"

    best: ep.Array = ep.param("1", "size ratio liked best, exp(−G̃)", gt=0, lt=1, areas="none")
    sharpness: ep.Array = ep.param("1", "shape, α; the larger, the narrower", gt=1, areas="none")

    def shape(self, relative: ep.Array) -> ep.Array:
        gap = np.maximum(np.log(relative) / np.log(like(self.best, relative)), 0.0)
        return np.asarray((gap * np.exp(1 - gap)) ** (like(self.sharpness, relative) - 1))


class LognormalSize(SizePreference):
    """`exp(−ln²(ratio / best) / (2 width²))`."""

    best: ep.Array = ep.param("1", "size ratio liked best", gt=0, areas="none")
    width: ep.Array = ep.param("1", "standard deviation of the log ratio", gt=0, areas="none")

    def shape(self, relative: ep.Array) -> ep.Array:
        distance = np.log(relative / like(self.best, relative)) / like(self.width, relative)
        return np.asarray(np.exp(-(distance**2) / 2))


class SizeWindow(SizePreference):
    """1 for prey between two ratios of size, both included, and 0 for the rest."""

    smallest: ep.Array = ep.param("1", "least size ratio eaten", default=0.0, ge=0, areas="none")
    largest: ep.Array = ep.param("1", "greatest size ratio eaten", gt=0, areas="none")

    def problems(self) -> Iterator[str]:
        low, high = self.smallest, self.largest
        if isinstance(low, Real) and isinstance(high, Real) and high < low:
            yield f"the window from {low} to {high} is empty"

    def shape(self, relative: ep.Array) -> ep.Array:
        inside = (relative >= like(self.smallest, relative)) & (relative <= like(self.largest, relative))
        return np.asarray(inside, dtype=float)
