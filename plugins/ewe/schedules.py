"""Gathering a parameter's values by month from a file's scenario, its time series and load options."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.scenario import link_name
from epocpy.plugins.ewe.series import Record, by_month
from epocpy.toolkit import unknown

# The parameter that each type of series drives, and whether its last value holds once the series ends.
DRIVEN = {
    -1: ("forced_biomass", False),
    -6: ("forced_catch", False),
    3: ("effort", True),
    4: ("forced_f", True),
    10: ("discard_share", True),
    11: ("discard_mortality", True),
}


class Schedule:
    """One parameter along its axis, month by month. What is entered later takes the place of the earlier."""

    def __init__(
        self, name: str, axis: str, labels: Sequence[str], default: float, start: float, months: int
    ) -> None:
        self.name, self.axis, self.labels, self.start = name, axis, list(labels), start
        self.default, self.months = default, months
        self.columns: dict[str, ep.Array] = {}
        self.series: dict[str, ep.Series] = {}

    def column(self, label: str) -> ep.Array:
        if label not in self.labels:
            raise ep.ModelError(f"{self.name}: {unknown(self.axis, label, self.labels)}")
        return self.columns.setdefault(label, np.full(self.months, self.default))

    def set_months(self, label: str, values: ep.Array) -> None:
        self.column(label)[:] = values[np.minimum(np.arange(self.months), len(values) - 1)]

    def drive(self, record: Record, holds: bool) -> None:
        values = by_month(record, self.start, self.months)
        if holds and len(record.times):
            values[max(round((record.times[-1] - self.start) * 12), 0) :] = record.values[-1]
        np.copyto(self.column(label_of(record)), values, where=~np.isnan(values))

    def override(self, given: Any) -> None:
        """A number, `{year: value}` or a series; for all, or for some by name."""
        by_name = isinstance(given, Mapping) and all(
            isinstance(key, str) and not _is_year(key) for key in given
        )
        named = dict(given) if by_name else {"*": given}
        rest = dict.fromkeys(self.labels, named.pop("*")) if "*" in named else {}
        for label, value in (rest | named).items():
            column = self.column(label)
            if isinstance(value, ep.Series):
                self.series[label] = value
                continue
            changes = value if isinstance(value, Mapping) else {self.start: value}
            if not all(_is_year(year) and isinstance(level, Real) for year, level in changes.items()):
                raise ep.ModelError(
                    f"{self.name}: found {value!r:.60}; expected a number, an ep.Series, or numbers by year "
                    f"like {{{self.start + 5:g}: 1.7}}"
                )
            for year in sorted(changes, key=float):
                column[self._month(float(year)) :] = changes[year]

    def _month(self, year: float) -> int:
        month, span = round((year - self.start) * 12), f"{self.start:g} to {self.start + self.months / 12:g}"
        if month < 0:
            raise ep.ModelError(f"{self.name}: found the year {year:g}; this model's time runs from {span}")
        if month >= self.months:
            warnings.warn(
                f"{self.name}: the year {year:g} is after the run, {span}", ep.ModelWarning, stacklevel=2
            )
        return month

    def value(self) -> Any:
        """What to give the parameter: numbers if they never change, and else a series of the changes."""
        if self.series:
            own = {label: self._through_time(column[:, None], None) for label, column in self.columns.items()}
            return {"*": self.default, **own, **self.series}
        table = np.column_stack([*self.columns.values(), np.full(self.months, self.default)])
        return self._through_time(table, [*self.columns, "*"])

    def _through_time(self, table: ep.Array, columns: list[str] | None) -> Any:
        marked = np.nan_to_num(table, nan=-1.0)
        changes = np.flatnonzero(np.append(True, np.diff(marked, axis=0).any(axis=1)))
        if len(changes) == 1:
            return dict(zip(columns, table[0].tolist(), strict=True)) if columns else table.item(0)
        rows, until = table[changes] if columns else table[changes, 0], self.start + self.months / 12
        return ep.Series(self.start + changes / 12, rows, columns=columns, until=until, outside="hold")


def label_of(record: Record) -> str:
    return (
        link_name(record.group, record.fleet)
        if record.group and record.fleet
        else record.group or record.fleet or ""
    )


def _is_year(key: Any) -> bool:
    """On the command line, years arrive as text."""
    return isinstance(key, Real) or (isinstance(key, str) and key.replace(".", "", 1).isdecimal())
