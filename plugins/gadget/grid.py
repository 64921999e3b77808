"""Ages and length groups, and how fish are laid on them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import frozen

GADGET = (
    "Begley, J. (2005) Gadget user guide; as reviewed in Plagányi, É.E. (2007) Models for an ecosystem "
    "approach to fisheries. FAO Fisheries Technical Paper 477."
)
KG = 1e-3  # tonnes
MOST_CELLS = 1_000_000


@attrs.frozen(slots=False, cache_hash=True)
class Grid:
    """Whole ages by length groups of one width. The last of each is a plus group."""

    first_age: int
    last_age: int
    shortest: float
    longest: float
    width: float

    @cached_property
    def ages(self) -> ep.Array:
        """`(1, 1, age, 1)`."""
        return frozen(np.arange(self.first_age, self.last_age + 1.0).reshape(1, 1, -1, 1))

    @cached_property
    def lengths(self) -> ep.Array:
        """Midpoints, `(1, 1, 1, length)`."""
        count = round((self.longest - self.shortest) / self.width)
        return frozen((self.shortest + self.width * (np.arange(count) + 0.5)).reshape(1, 1, 1, -1))

    @cached_property
    def length_row(self) -> ep.Array:
        """Midpoints as a trait, `(1, 1, length)`."""
        return self.lengths[:, :, 0]

    @property
    def labels(self) -> dict[str, list[Any]]:
        return {
            "age": list(range(self.first_age, self.last_age + 1)),
            "length": self.lengths.ravel().round(10).tolist(),
        }

    @cached_property
    def cells(self) -> dict[str, ep.Array]:
        """The traits of every cell, `(1, 1, age × length)`."""
        ages, lengths = np.broadcast_arrays(self.ages, self.lengths)
        return {
            "age": frozen(ages.reshape(1, 1, -1).copy()),
            "length": frozen(lengths.reshape(1, 1, -1).copy()),
            "width": frozen(np.full((1, 1, 1), float(self.width))),
        }

    @cached_property
    def oldest(self) -> list[dict[str, ep.Array]]:
        """The traits of the last age's length groups: as they are, and a year on."""
        return [
            {
                **self.cells,
                "age": frozen(np.full((1, 1, 1), self.last_age + older)),
                "length": self.length_row,
            }
            for older in (0.0, 1.0)
        ]

    def placing(self, age: ep.Array, length: ep.Array, width: ep.Array | None) -> ep.Array:
        """The share of each class, described by these traits, that falls in each cell.

        A class with a width is spread evenly over it. Fish beyond the grid go to its nearest edge.
        Returns `(member, area, class, age, length)`.
        """
        at_age = np.clip(np.floor(age + 1e-9), self.first_age, self.last_age)[..., None] == self.ages.ravel()
        inner = self.lengths.ravel()[1:] - self.width / 2
        if width is None:
            below = (length[..., None] < inner).astype(float)
        else:
            below = np.clip((inner - length[..., None]) / width[..., None] + 0.5, 0, 1).round(12)
        at_length = np.diff(below, prepend=0.0, append=1.0)
        return np.asarray(at_age[..., :, None] * at_length[..., None, :])


def grid_problems(ages: Any, lengths: Any) -> Iterator[str]:
    def holds(given: Any, count: int, kind: type) -> bool:
        return isinstance(given, list | tuple) and [isinstance(one, kind) for one in given] == [True] * count

    fine = holds(ages, 2, Integral) and 0 <= ages[0] <= ages[1]
    if not fine:
        yield f"found ages={ages!r}; expected the first and last age, as whole numbers from 0 up"
    if not holds(lengths, 3, Real) or not (0 <= lengths[0] < lengths[1] < math.inf and lengths[2] > 0):
        yield f"found lengths={lengths!r}; expected the least length, the greatest and a group's width"
        return
    groups = (lengths[1] - lengths[0]) / lengths[2]
    if groups * (ages[1] - ages[0] + 1 if fine else 1) > MOST_CELLS:
        yield f"ages={ages!r} and lengths={lengths!r} make more than {MOST_CELLS:,} cells"
    elif abs(groups - round(groups)) > 1e-9 * groups:
        yield f"groups {lengths[2]:g} cm wide do not fit evenly from {lengths[0]:g} to {lengths[1]:g} cm"


def normal_shares(lengths: ep.Array, mean: ep.Array, sd: ep.Array) -> ep.Array:
    """A normal curve taken at the midpoints, and scaled to add up to 1."""
    distance = 0.5 * ((lengths - mean) / sd) ** 2
    heights = np.exp(distance.min(axis=3, keepdims=True) - distance)  # so that a far mean cannot underflow
    return np.asarray(heights / heights.sum(axis=3, keepdims=True))
