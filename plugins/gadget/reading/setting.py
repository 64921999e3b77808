"""The years, steps and areas of a scenario, and the tables that are laid out on them."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.reading.entries import Entry
from epocpy.toolkit import unknown


def area_name(label: Any) -> str:
    """A bare number would be mistaken for an age wherever values are given by name."""
    return f"area {label}" if str(label).isdigit() else str(label)


class Setting:
    def __init__(self, top: Entry, repeat: bool) -> None:
        first, last = top["years"].rows(2)
        self.first = first.whole(0, 9999)
        self.years = range(self.first, last.whole(self.first, 9999) + 1)
        months = top["step_months"].numbers()
        if min(months, default=0) <= 0 or abs(sum(months) - 12) > 1e-9:
            top["step_months"].refuse("the months in each step, adding up to 12")
        self.step_years = [length / 12 for length in months]
        self.openings = [month / 12 for month in accumulate(months[:-1], initial=0.0)]
        self.step_names = [f"step {number}" for number in range(1, len(months) + 1)]
        self.areas = [str(area.value) for area in top["areas"].rows()]
        if not self.areas or len(set(self.areas)) < len(self.areas):
            top["areas"].refuse("one or more different names or numbers")
        self.repeat = repeat

    @property
    def seasons(self) -> ep.Seasons:
        return ep.Seasons(dict(zip(self.step_names, self.openings, strict=True)))

    @property
    def space(self) -> ep.Space:
        return ep.Space({area_name(area): 1.0 for area in self.areas})

    def area(self, entry: Entry) -> int:
        return self.areas.index(entry.one_of("area", self.areas))

    def step(self, entry: Entry) -> int:
        """Counted from 0."""
        return entry.whole(1, len(self.openings)) - 1

    def year(self, entry: Entry) -> int:
        return entry.whole(self.first, self.years[-1])

    def middle(self, step: int) -> float:
        """A time of year that is safely within a step."""
        return self.openings[step] + self.step_years[step] / 2

    def when(self, steps: Entry) -> list[float]:
        return [self.middle(self.step(step)) for step in steps.rows()]

    def in_areas(self, areas: Entry | None) -> list[float]:
        """1 for each area listed and 0 for the rest; by default, all are listed."""
        listed = range(len(self.areas)) if areas is None else [self.area(area) for area in areas.rows()]
        return [float(index in listed) for index in range(len(self.areas))]

    def by_step(self, values: list[Any]) -> dict[str, Any]:
        return dict(zip(self.step_names, values, strict=True))

    def by_area_and_step(self, entry: Entry, scale: Any = 1.0) -> Any:
        """A table [area][step] that holds in every year, or one such table for each year."""

        def columns(table: Entry) -> list[list[float]]:
            values = np.array(table.table(len(self.areas), len(self.openings))) * scale
            return list(values.T.tolist())

        if not isinstance(entry.value, dict):
            return self.by_step(columns(entry))
        times = [year + opening for year in self.years for opening in self.openings]
        rows = [row for year in self.years for row in columns(entry[str(year)])]
        return ep.Series(times, rows, until=self.years.stop, after="repeat" if self.repeat else None)

    def by_year(self, rows: list[Any], first: int | None = None, otherwise: str | None = None) -> ep.Series:
        """Values for the years from `first` to the scenario's last."""
        years = range(self.first if first is None else first, self.years.stop)
        after = "repeat" if self.repeat else otherwise
        return ep.Series(years, rows, until=years.stop, before=otherwise, after=after)

    def matrices(self, entry: Entry) -> dict[str, Any]:
        """Matrices [to][from] by step number, as shares [from][to] for every step."""
        count = len(self.areas)
        shares = [np.eye(count).tolist() for _ in self.openings]
        numbers = [str(number) for number in range(1, len(shares) + 1)]
        for step, matrix in entry.items():
            if step not in numbers:
                raise ep.InputError(f"{entry.place}: {unknown('step', step, numbers)}")
            shares[int(step) - 1] = np.array(matrix.table(count, count)).T.tolist()
        return self.by_step(shares)
