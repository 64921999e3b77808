"""EwE's time series: drivers of a run, and observations to fit it to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import Problems

if TYPE_CHECKING:
    import pandas as pd

    from epocpy.plugins.ewe.model import Model

DRIVERS = {
    -1: "forced biomass",
    2: "forcing function",
    3: "effort",
    4: "fishing mortality",
    -5: "forced total mortality",
    -6: "forced catch",
    10: "discard share",
    11: "discard mortality",
    14: "catchability",
}
OBSERVATIONS = {
    0: "relative biomass",
    1: "absolute biomass",
    5: "total mortality",
    6: "catch",
    61: "relative catch",
    7: "mean weight",
    12: "landings",
    13: "discards",
    104: "reference fishing mortality",
}
OF_FLEETS = (3, 10, 11, 12, 13, 14)  # whose first pool code is a fleet's, and second a group's


@attrs.frozen(eq=False)
class Record:
    """One series, at the times that have data. Each value stands for the `interval` that opens then.

    `group` and `fleet` are names, once the pool codes have been matched to a model.
    """

    name: str
    code: int
    pool: int
    second_pool: int
    times: ep.Array
    values: ep.Array
    weight: float = 1.0
    cv: float | None = None
    interval: float = 1.0
    group: str | None = None
    fleet: str | None = None

    @property
    def kind(self) -> str:
        return {**DRIVERS, **OBSERVATIONS}.get(self.code, f"unknown type {self.code}")

    @property
    def is_driver(self) -> bool:
        return self.code in DRIVERS

    def with_data_only(self) -> Record:
        """A zero is a gap, except in effort and the like, where it is a value."""
        kept = self.values >= 0 if self.is_driver and self.code != -1 else self.values > 0
        return attrs.evolve(self, times=self.times[kept], values=self.values[kept])

    def matched(self, model: Model) -> Record:
        def name(code: int, names: Sequence[str], what: str) -> str:
            if not 1 <= code <= len(names):
                raise ep.InputError(f"found the pool code {code}; the model has {len(names)} {what}")
            return names[code - 1]

        if self.group or self.fleet or self.code == 2 or self.code not in {**DRIVERS, **OBSERVATIONS}:
            return self
        if self.code not in OF_FLEETS:
            return attrs.evolve(self, group=name(self.pool, model.groups, "groups"))
        group = None if self.code == 3 else name(self.second_pool, model.groups, "groups")
        return attrs.evolve(self, fleet=name(self.pool, model.fleets, "fleets"), group=group)


@attrs.frozen(eq=False)
class TimeSeries:
    """The series of one file or data set, which spans the times from `start` to `end`."""

    name: str
    start: float
    end: float
    records: tuple[Record, ...]

    def __iter__(self) -> Iterator[Record]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def drivers(self) -> list[Record]:
        return [record for record in self if record.is_driver]

    @property
    def observations(self) -> list[Record]:
        return [record for record in self if record.code in OBSERVATIONS]

    def matched(self, model: Model) -> TimeSeries:
        """With pool codes, which count the model's groups or fleets from 1, turned into names."""
        problems, records = Problems(), []
        for record in self:
            with problems.at(f"{self.name}, series {record.name!r}"):
                records.append(record.matched(model))
        problems.check(ep.InputError)
        return attrs.evolve(self, records=tuple(records))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each value."""
        import pandas as pd

        rows = [
            (r.name, r.kind, r.group or r.pool, r.fleet, r.weight, time, value)
            for r in self
            for time, value in zip(r.times, r.values, strict=True)
        ]
        return pd.DataFrame(rows, columns=["series", "kind", "group", "fleet", "weight", "time", "value"])


def by_month(record: Record, start: float, months: int) -> ep.Array:
    """A record's value in each month from `start`; NaN where it has none."""
    values = np.full(months, np.nan)
    for time, value in zip(record.times, record.values, strict=True):
        first = round((time - start) * 12)
        values[max(first, 0) : max(first + round(record.interval * 12), 0)] = value
    return values
