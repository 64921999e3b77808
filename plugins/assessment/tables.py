"""Catches, predators and stomachs from tables with a row for each year, season and class."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import Table, check_cells, read_table
from epocpy.plugins.assessment.catch_at_age import CatchAtAge
from epocpy.plugins.assessment.predation import OTHER, Predator, Stomachs
from epocpy.toolkit import listing, unknown

_HEADINGS = {
    "species": ("species", "stock"),
    "season": ("season", "quarter"),
    "class": ("class", "size_class", "predator_age", "age"),
    "catch": ("catch", "catch_n"),
    "mortality": ("mortality", "m", "m1"),
    "numbers": ("numbers", "n"),
    "share": ("share", "weight_fraction"),
    "samples": ("samples", "n_hauls"),
}
# As in the plus group "10+" and the quarter "Q1".
_DECORATION = dict.fromkeys(("age", "class", "prey_age"), r"(?<=\d) ?\+$") | {"season": r"^[Qq] ?(?=\d)"}


class _Sheet:
    """A table whose columns are found under their usual headings, or under those given."""

    def __init__(self, table: Table, columns: Mapping[str, str] | None) -> None:
        self.table, self.columns = table, columns or {}
        self._read: dict[str, ep.Array] = {}

    def heading(self, column: str) -> str:
        usual = _HEADINGS.get(column, (column,))
        return self.columns.get(column) or next((one for one in usual if one in self.table), column)

    def __contains__(self, column: str) -> bool:
        return column in self.columns or self.heading(column) in self.table

    def numbers(self, column: str, blank: float | None = None) -> ep.Array:
        if column not in self._read:
            table, at = self.table, self.table.position(self.heading(column))
            if column in _DECORATION:
                rows = [(n, [re.sub(_DECORATION[column], "", str(row[at]))]) for n, row in table.rows]
                table, at = attrs.evolve(table, columns=table.columns[at : at + 1], rows=rows), 0
            self._read[column] = table.times(at) if column == "year" else table.numbers(at, blank=blank)
        return self._read[column]

    def whole(self, column: str, blank: float | None = None) -> ep.Array:
        values = self.numbers(column, blank)
        if len(odd := np.flatnonzero((values % 1 != 0) | (abs(values) > 1e9))):
            raise self.error(odd[0], f"found the {column} {values[odd[0]]:g}; expected a whole number")
        return values.astype(int)

    def seasons(self) -> ep.Array:
        """Counted from 0."""
        seasons = self.whole("season") if "season" in self else np.ones(len(self.table), dtype=int)
        if len(odd := np.flatnonzero((seasons < 1) | (seasons > 52))):
            raise self.error(odd[0], f"found the season {seasons[odd[0]]}; expected a number from 1 to 52")
        return seasons - 1

    def span(self, column: str) -> range:
        values = np.unique(self.whole(column))
        if len(gaps := np.flatnonzero(np.diff(values) > 1)):
            raise ep.InputError(f"{self.table.path}: it has no row for the {column} {values[gaps[0]] + 1}")
        return range(values[0], values[-1] + 1)

    def error(self, row: Any, problem: str) -> ep.InputError:
        return ep.InputError(f"{self.table.path}, row {self.table.rows[row][0]}: {problem}")

    def check_distinct(self, *keys: Any) -> None:
        seen: dict[Any, int] = {}
        for row, key in enumerate(zip(*keys, strict=True)):
            if seen.setdefault(key, row) != row:
                raise self.error(row, f"it is for the same cell as row {self.table.rows[seen[key]][0]}")

    def grid(
        self, classes: ep.Array, count: int, wanted: Sequence[str], absent: float
    ) -> dict[str, ep.Array]:
        """Each wanted column as `(year, season, class)`."""
        years = self.span("year")
        cells = (self.whole("year") - years[0], self.seasons(), classes)
        self.check_distinct(*cells)
        check_cells(self.table.path, len(years) * (int(cells[1].max()) + 1) * count)
        found = {column: np.full((len(years), cells[1].max() + 1, count), absent) for column in wanted}
        for column, values in found.items():
            values[cells] = self.numbers(column)
        return found


def read_catch_at_age(
    path: str | Path,
    species: str | None = None,
    *,
    plus_group: bool = True,
    columns: Mapping[str, str] | None = None,
) -> CatchAtAge:
    """One stock from a table of year, age, catch (thousands), stock_weight (kg) and mortality.

    It may also have species, season, maturity, catch_weight and ration. `columns` gives other headings.
    """
    sheet = _Sheet(read_table(path), columns)
    if "species" in sheet:
        names = list(dict.fromkeys(map(str, sheet.table.texts(sheet.heading("species")))))
        if species is None and len({name.casefold() for name in names}) > 1:
            raise ep.InputError(f"{path}: it holds {listing(names)}; name the species to read")
        species = species or names[0]
        sheet.table = sheet.table.where(sheet.heading("species"), species)
        if not len(sheet.table):
            raise ep.InputError(f"{path}: {unknown('species', species, names)}")
    ages = sheet.span("age")
    optional = [
        one
        for one in ("maturity", "catch_weight", "ration", "fishing_before", "mortality_before")
        if one in sheet
    ]
    tables = sheet.grid(
        sheet.whole("age") - ages[0], len(ages), ["catch", "stock_weight", "mortality", *optional], np.nan
    )
    try:
        return CatchAtAge(
            species or Path(path).stem, sheet.span("year"), ages, plus_group=plus_group, surveys=(), **tables
        )
    except ep.ModelError as error:
        raise ep.InputError(f"{path}: {problem}" for problem in error.problems) from None


def read_predator(
    path: str | Path, name: str | None = None, *, columns: Mapping[str, str] | None = None
) -> Predator:
    """A known predator from a table of year, season, class, numbers (thousands), weight and ration (kg).

    A class with no row in a season has no animals then.
    """
    sheet = _Sheet(read_table(path), columns)
    classes, which = np.unique(sheet.whole("class"), return_inverse=True)
    tables = sheet.grid(which, len(classes), ["numbers", "ration", *["weight"] * ("weight" in sheet)], 0.0)
    return Predator(name or Path(path).stem, sheet.span("year"), classes.tolist(), **tables)


def read_stomachs(path: str | Path, *, columns: Mapping[str, str] | None = None) -> Stomachs:
    """One predator's diet from a table of year, season, class, prey, prey_age, share and perhaps samples.

    The prey "other" is all that is not modelled.
    """
    sheet = _Sheet(read_table(path), columns)
    prey = [name.casefold() for name in sheet.table.texts(sheet.heading("prey"))]
    ages = np.where(np.array(prey) == OTHER, -1, sheet.whole("prey_age", -1))
    keys = sheet.whole("year"), sheet.seasons() + 1, sheet.whole("class"), prey, ages
    sheet.check_distinct(*keys)
    return Stomachs(*keys, sheet.numbers("share"), sheet.numbers("samples") if "samples" in sheet else 1.0)
