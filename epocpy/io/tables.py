"""The one table reader, and writing tables that are safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.values import Heading
from epocpy.errors import InputError, Problems, listing, unknown
from epocpy.io import spellings
from epocpy.io.cells import SEPARATORS, Rows, guarded, read_cells
from epocpy.io.files import existing, replacing
from epocpy.io.text import check_cells

Cell = TypeVar("Cell")
_MOST_PROBLEMS = 10
_REMARKS = ("remark", "note", "comment")
_TOTALS = ("total", "totals", "sum", "grand total")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def _folded(name: Any) -> str:
    return re.sub(r"[\s_-]+", " ", str(name)).casefold()


@attrs.frozen(eq=False)
class Table:
    """Cells under headings. Columns are found whatever their letter case, and errors name the cell."""

    path: Path
    columns: tuple[Heading, ...]
    rows: Rows
    decimal: str | None
    day_first: bool | None = None

    @classmethod
    def of(cls, path: Path, headings: Sequence[Any], rows: Rows, separator: str) -> Table:
        """A table from `read_cells`, for a layout that has no plain row of headings."""
        width = len(headings)
        check_cells(path, width * len(rows))
        for number, row in rows:
            if any(cell != "" for cell in row[width:]):
                raise InputError(
                    f"{path}, row {number}: it has more cells than the {width} columns; is a separator stray?"
                )
        rows = [(number, row[:width] + [""] * (width - len(row))) for number, row in rows]
        decimal = spellings.decimal_mark((cell for _, row in rows for cell in row), separator)
        return cls(path, tuple(Heading(_text(heading, decimal)) for heading in headings), rows, decimal)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return _folded(column) in map(_folded, self.columns)

    def position(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        found = [i for i, name in enumerate(self.columns) if name == column]
        found = found or [i for i, name in enumerate(self.columns) if _folded(name) == _folded(column)]
        if len(found) != 1:
            problem = (
                f"it has {len(found)} columns named {column!r}"
                if found
                else unknown("column", column, self.columns)
            )
            raise InputError(f"{self.path}: {problem}")
        return found[0]

    def numbers(self, column: str | int, *, blank: float | None = None) -> Array:
        """A column of numbers. A blank cell is an error, unless `blank` says what it stands for."""
        return np.array(
            self._read(column, lambda cell: spellings.number(cell, self.decimal), blank), dtype=float
        )

    def texts(self, column: str | int, *, blank: str | None = None) -> list[Heading]:
        """A column of names, which match areas and classes whatever their letter case."""
        at = self.position(column)
        if blank is None and (empty := [number for number, row in self.rows if row[at] == ""]):
            raise InputError(f"{self._place(empty[0], at)}: it is blank; expected a name")
        return [Heading(_text(row[at], self.decimal) or blank or "") for _, row in self.rows]

    def times(self, column: str | int) -> Array:
        """A column of years, dates or seasons, as decimal years. The season 1973/74 is 1973."""
        at = self.position(column)
        read = spellings.Times([row[at] for _, row in self.rows], self.decimal, self.day_first)
        return np.array(self._read(at, read, None), dtype=float)

    def block(self, columns: Sequence[str | int], *, blank: float | None = None) -> Array:
        """Several columns of numbers, `(row, column)`."""
        problems, found = Problems(), []
        for column in columns:
            with problems.at():
                found.append(self.numbers(column, blank=blank))
        self._check(problems)
        return np.array(found).reshape(len(found), len(self)).T

    def by_name(self, names: str | int, column: str | int, *, blank: float | None = None) -> dict[str, float]:
        """One column's numbers by the names in another, ready to give to a parameter."""
        return dict(zip(self._distinct(names), self.numbers(column, blank=blank).tolist(), strict=True))

    def matrix(self, *, blank: float | None = None) -> dict[str, dict[str, float]]:
        """Numbers by the name in the first column and then by heading."""
        headings = self.columns[1:]
        values = self.block(range(1, len(self.columns)), blank=blank).tolist()
        if twice := [name for name, count in Counter(map(_folded, headings)).items() if count > 1]:
            raise InputError(f"{self.path}: more than one column is named {listing(twice)}")
        return {
            name: dict(zip(headings, row, strict=True))
            for name, row in zip(self._distinct(0), values, strict=True)
        }

    def where(self, column: str, value: str) -> Table:
        """The rows with this name in a column, whatever its letter case."""
        keep = [_folded(text) == _folded(value) for text in self.texts(column)]
        return attrs.evolve(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    def _distinct(self, column: str | int) -> list[Heading]:
        names, seen = self.texts(column), dict[str, int]()
        for name, (number, _) in zip(names, self.rows, strict=True):
            if (first := seen.setdefault(name.casefold(), number)) != number:
                raise InputError(f"{self.path}: rows {first} and {number} are both named {str(name)!r}")
            if is_total(name) and len(names) > 1:
                raise InputError(f"{self.path}, row {number}: found {str(name)!r}; delete the row of totals")
        return names

    def _place(self, number: int, at: int) -> str:
        return (
            f"{self.path}, row {number}, column {repr(str(self.columns[at])) if self.columns[at] else at + 1}"
        )

    def _read(self, column: str | int, read: Callable[[Any], Cell], blank: Cell | None) -> list[Cell]:
        at, values, problems = self.position(column), [], Problems()
        for number, row in self.rows:
            try:
                if not spellings.is_blank(row[at]):
                    values.append(read(row[at]))
                # A spreadsheet's failed look-up can stand for a missing value, but never for a number.
                elif blank is not None and (blank != blank or not row[at].startswith("#")):
                    values.append(blank)
                else:
                    raise spellings.Unreadable("expected a value, since a blank is not taken for zero")
            except spellings.Unreadable as error:
                found = f"found {str(row[at])!r}" if row[at] != "" else "it is blank"
                problems.append(f"{self._place(number, at)}: {found}; {error}")
                if len(problems) > _MOST_PROBLEMS:
                    break
        self._check(problems)
        return values

    def _check(self, problems: list[str]) -> None:
        if problems:
            raise InputError(
                problems[:_MOST_PROBLEMS]
                + [f"{self.path}: and more like those"] * (len(problems) > _MOST_PROBLEMS)
            )


def _text(cell: Any, decimal: str | None) -> str:
    """A label that is a number is spelled with a point, however the file was saved."""
    if decimal == "," and re.fullmatch(r"-?\d+,\d+", str(cell)):
        return str(cell).replace(",", ".")
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_total(label: Any) -> bool:
    return _folded(label).strip(" :") in _TOTALS


def is_remark(heading: Any) -> bool:
    return _folded(heading).removesuffix("s") in _REMARKS


def find_table(folder: str | Path, stem: str) -> Path:
    """The table of this name in a folder, in any letter case, as CSV, TSV, text or xlsx."""
    folder = Path(folder)
    found = [
        file
        for file in (sorted(folder.iterdir()) if folder.is_dir() else ())
        if _folded(file.stem) == _folded(stem) and file.suffix.lower() in _SUFFIXES
    ]
    if len(found) > 1:
        raise InputError(f"{folder}: {listing(file.name for file in found)} could each be meant; keep one")
    return existing(found[0] if found else folder / f"{stem}.csv")


def read_table(
    path: str | Path,
    *,
    expect: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    separators: str = SEPARATORS,
) -> Table:
    """Read a CSV or xlsx table with a row of headings, which must include those in `expect`.

    The encoding, separator and decimal mark are found from the file. Titles above the headings, empty
    rows and columns, lines that start with "# ", and columns of remarks that are not expected are passed
    over.
    """
    path = Path(path)
    if decimal not in (None, ".", ","):
        raise InputError(f"found decimal={decimal!r}; expected '.' or ','")
    rows, separator = read_cells(path, encoding, sheet, separators)
    if not rows:
        raise InputError(f"{path}: it is empty")
    top = _header(path, rows, expect)
    (_, header), body = rows[top], rows[top + 1 :]
    if not body:
        raise InputError(f"{path}: it has headings but no rows")
    if astray := [number for number, row in rows[:top] if _is_like_data(row, body[0][1])]:
        raise InputError(
            f"{path}, row {astray[0]}: it holds data, but the headings are in row {rows[top][0]}"
        )
    named = max(index for index, cell in enumerate(header) if cell != "") + 1
    body = Table.of(path, header[:named], body, separator).rows
    used = [
        index
        for index, heading in enumerate(header[:named])
        if (heading != "" or any(row[index] != "" for _, row in body))
        and (not is_remark(heading) or _folded(heading) in map(_folded, expect))
    ]
    body = [(number, [row[index] for index in used]) for number, row in body]
    if not (body := [(number, row) for number, row in body if any(cell != "" for cell in row)]):
        raise InputError(f"{path}: it has nothing but remarks")
    table = Table.of(path, [header[index] for index in used], body, separator)
    table = attrs.evolve(table, decimal=decimal or table.decimal, day_first=day_first)
    problems = Problems()
    for column in expect:
        with problems.at():
            table.position(column)
    problems.check(InputError)
    return table


def _header(path: Path, rows: Rows, expect: Sequence[str]) -> int:
    """The first row with the expected headings, or else the first that is about as wide as the table."""
    wanted = set(map(_folded, expect))
    for index, (_, row) in enumerate(rows[:50] if wanted else ()):
        if wanted <= set(map(_folded, row)):
            return index
    filled = [sum(cell != "" for cell in row) for _, row in rows[:200]]
    usual = max(Counter(filled).items(), key=lambda item: (item[1], item[0]))[0]
    # A matrix may leave its corner empty.
    top = next(
        i
        for i, count in enumerate(filled)
        if count >= usual or (count == usual - 1 and rows[i][1][0] == "" and count)
    )
    # If that row is data, the one above it is a header with gaps, and no title.
    if (
        0 < top < len(rows) - 1
        and 2 * filled[top - 1] >= usual
        and _is_like_data(rows[top][1], rows[top + 1][1])
    ):
        return top - 1
    return top


def _is_like_data(row: list[Any], data: list[Any]) -> bool:
    """Whether a row has its numbers and its words where a row of data has them."""
    kinds, usual = (
        {at: spellings.is_number(cell) for at, cell in enumerate(cells) if cell != ""}
        for cells in (row, data)
    )
    return kinds == usual and any(kinds.values())


def write_table(path: str | Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Path:
    """Write a CSV file. Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def safe(cell: Any) -> Any:
        if isinstance(cell, Real):
            return "" if math.isnan(cell) else cell
        return "" if cell is None else guarded(str(cell))

    with replacing(Path(path)) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
        plain, quoting = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_ALL)
        for row in (columns, *rows):
            cells = [safe(cell) for cell in row]
            # Quotes keep a name from passing for a comment, or its marks for the separator.
            risky = any(isinstance(cell, str) and re.search(r"^\s*#|[;\t|]", cell) for cell in cells)
            (quoting if risky else plain).writerow(cells)
    return Path(path)
