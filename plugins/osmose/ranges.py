"""Where each species lives, by age and time of year."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

import epocpy as ep
from epocpy.plugins.osmose.table import OUTSIDE, UNPLACED


class Range(ep.Part):
    """A map for some ages of a species, in some steps. Where two apply, the later in the list does."""

    weight: ep.Array | None = ep.param(
        "1", "chance of landing in each cell; 0 shuts it, and None is outside the domain", default=None, ge=0
    )
    species: str = ep.setting("whose map it is")
    ages: Sequence[float] | None = ep.setting("first and last age in years, both included", default=None)
    steps: Sequence[int] | None = ep.setting("steps of the year, from 0", default=None)
    years: Sequence[int] | None = ep.setting("years of the run, from 0", default=None)

    def problems(self) -> Iterator[str]:
        if self.ages is not None and (len(self.ages) != 2 or not 0 <= self.ages[0] <= self.ages[1]):
            yield f"found the ages {self.ages!r}; expected a first and a last, like (0, 2.5)"


def whole_steps(years: ep.Array | float, per_year: int) -> ep.Array:
    """Halves round up."""
    return np.floor(np.multiply(years, per_year) + 0.5).astype(np.intp)


def weights_of(ranges: Sequence[Range], member: int, cells: int) -> ep.Array:
    """`(range, cell)`, with the whole sea last."""
    weights = np.ones((len(ranges) + 1, cells))
    for row, one in zip(weights, ranges, strict=False):
        if one.weight is not None:
            row[:] = one.weight[member % len(one.weight)].ravel()
    return weights


def in_force(
    ranges: Sequence[Range],
    weights: ep.Array,
    species: Sequence[str],
    lifespans: ep.Array,
    per_year: int,
    when: tuple[int, int],
) -> ep.Array:
    """The row of `weights` for each species and age, at a year of the run and a step of the year."""
    year, step = when
    table = np.full((len(species), lifespans.max() + 1), UNPLACED)
    mapped = {one.species for one in ranges}
    table[[name not in mapped for name in species]] = len(ranges)
    twins: dict[bytes, int] = {}  # going over to an equal map is no change of map
    for index, one in enumerate(ranges):
        row = OUTSIDE if one.weight is None else twins.setdefault(weights[index].tobytes(), index)
        if (one.steps is None or step in one.steps) and (one.years is None or year in one.years):
            if not weights[index].any():
                raise ep.ModelError(f"range {index}, of {one.species!r}, has no cell above 0")
            first, last = (
                (0, table.shape[1]) if one.ages is None else whole_steps(np.array(one.ages), per_year)
            )
            table[species.index(one.species), first : last + 1] = row
    unmapped = (table == UNPLACED) & (np.arange(table.shape[1]) < lifespans[:, None])
    if unmapped.any():
        which, age = np.argwhere(unmapped)[0]
        raise ep.ModelError(
            f"{species[which]!r} has no map at the age of {age / per_year:.3g} years, in step {step} of year "
            f"{year}"
        )
    return table
