"""A stock's reconstructed history."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import write_table
from epocpy.plugins.assessment.catch_at_age import CatchAtAge
from epocpy.plugins.curves.formulas import mean_survival

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False)
class Cohorts:
    """`numbers` (thousands, as each season opens), `fishing` and `predation` (F and M2, for the season).

    Each is `(year, season, age)`, and 0 before the youngest age recruits.
    """

    data: CatchAtAge
    numbers: ep.Array
    fishing: ep.Array
    predation: ep.Array

    @property
    def total(self) -> ep.Array:
        """Z."""
        return np.asarray(self.data.mortality + self.predation + self.fishing)

    @property
    def survivors(self) -> ep.Array:
        return np.asarray(self.numbers * np.exp(-self.total))

    @property
    def mean_numbers(self) -> ep.Array:
        return np.asarray(self.numbers * mean_survival(self.total))

    def numbers_at(self, time_of_year: float) -> ep.Array:
        """`(year, age)`."""
        season = min(int(time_of_year * self.data.seasons), self.data.seasons - 1)
        gone = time_of_year * self.data.seasons - season
        return np.asarray(self.numbers[:, season] * np.exp(-gone * self.total[:, season]))

    @property
    def recruits(self) -> ep.Array:
        """Thousands a year, as they enter."""
        first = self.data.present[..., 0].argmax(axis=1)
        return np.asarray(self.numbers[np.arange(len(first)), first, 0])

    @property
    def biomass(self) -> ep.Array:
        """Tonnes as each year opens."""
        return np.asarray((self.numbers * self.data.stock_weight)[:, 0].sum(axis=1))

    @property
    def ssb(self) -> ep.Array:
        """Tonnes of spawners each year; NaN if no maturity was given."""
        data = self.data
        before = data.fishing_before * self.fishing + data.mortality_before * (
            data.mortality + self.predation
        )
        return np.asarray(
            (self.numbers * np.exp(-before) * data.stock_weight * data.maturity)[:, 0].sum(axis=1)
        )

    @property
    def eaten(self) -> ep.Array:
        """Tonnes lost to the modelled predators each year."""
        return np.asarray((self.predation * self.mean_numbers * self.data.stock_weight).sum(axis=(1, 2)))

    def mean_fishing(self, ages: Sequence[int] | None = None) -> ep.Array:
        """The yearly F, as a plain mean over these ages; by default, over all."""
        if wrong := [age for age in ages or () if age not in self.data.ages]:
            raise ep.ModelError(f"{self.data.name} has no age {wrong[0]}; its ages are {self.data.ages}")
        return np.asarray(
            self.fishing.sum(axis=1)[:, np.isin(self.data.ages, ages or self.data.ages)].mean(axis=1)
        )

    def summary(self, ages: Sequence[int] | None = None) -> pd.DataFrame:
        """A row for each year. `ages` are those of the mean F."""
        import pandas as pd

        columns = {
            "recruits": self.recruits,
            "biomass": self.biomass,
            "ssb": self.ssb,
            "mean_f": self.mean_fishing(ages),
            "eaten": self.eaten,
        }
        return pd.DataFrame(columns, pd.Index(self.data.years, name="year"))

    def to_csv(self, path: str | Path) -> Path:
        """Write numbers, F and M2 by year, season and age."""
        data = self.data
        rows = [
            (
                data.name,
                data.years[y],
                s + 1,
                data.ages[a],
                *(float(t[y, s, a]) for t in (self.numbers, self.fishing, self.predation)),
            )
            for y, s, a in np.argwhere(data.present).tolist()
        ]
        return write_table(
            path, ("species", "year", "season", "age", "numbers", "fishing", "predation"), rows
        )

    def __repr__(self) -> str:
        data = self.data
        return (
            f"<Cohorts of {data.name!r}, {data.years[0]} to {data.years[-1]}, ages {data.ages[0]} to "
            f"{data.ages[-1]}>"
        )
