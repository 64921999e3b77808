"""The desktop's tables, from XML or from Access, as rows that remember what was read of them."""

from __future__ import annotations

import csv
import logging
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

import epocpy as ep
from epocpy.io import LARGEST_FILE, read_bytes, unpacked

MISSING = -9999


class Row:
    """Cells by column, whatever the letter case. A column that this version lacks reads as blank."""

    def __init__(self, place: str, cells: Mapping[str, Any], used: set[str]) -> None:
        self.place, self.cells, self._used = place, cells, used

    def text(self, column: str) -> str:
        self._used.add(column.lower())
        cell = self.cells.get(column.lower())
        return "" if cell is None else str(cell).strip()

    def number(self, column: str, otherwise: float = math.nan) -> float:
        text = self.text(column)
        value = self._parsed(column, {"true": "1", "false": "0"}.get(text.lower(), text)) if text else MISSING
        return otherwise if value == MISSING or math.isnan(value) else value

    def numbers(self, column: str) -> ep.Array:
        return np.array([self._parsed(column, word) for word in self.text(column).split()])

    def key(self, column: str) -> int:
        if not (value := self.number(column, 0.0)).is_integer():
            raise ep.InputError(f"{self.place}: found {column} = {value:g}; expected a whole number")
        return int(value)

    def look_up(self, column: str, among: Mapping[int, Any]) -> Any:
        if self.key(column) not in among:
            raise ep.InputError(f"{self.place}: its {column} {self.text(column)!r} refers to nothing")
        return among[self.key(column)]

    def _parsed(self, column: str, text: str) -> float:
        with suppress(ValueError):
            if not math.isinf(value := float(text)):
                return value
        raise ep.InputError(f"{self.place}: found {column} = {text[:40]!r}; expected a number")


class Database:
    def __init__(self, path: Path, tables: Mapping[str, tuple[list[str], Iterable[Iterable[Any]]]]) -> None:
        self.path = path
        self._names = {name.lower(): name for name in tables}
        self._columns = {name.lower(): columns for name, (columns, _) in tables.items()}
        self._used: dict[str, set[str]] = {name: set() for name in self._names}
        self._asked: set[str] = set()
        self._rows = {}
        for name, (columns, rows) in tables.items():
            keys, used = [column.lower() for column in columns], self._used[name.lower()]
            self._rows[name.lower()] = [
                Row(f"{path}, table {name}, row {number}", dict(zip(keys, row, strict=True)), used)
                for number, row in enumerate(rows, 1)
            ]

    def rows(self, table: str, **keys: int) -> list[Row]:
        """The rows with these keys, in their own `Sequence` if they have one."""
        self._asked.add(table.lower())
        rows = self._rows.get(table.lower(), [])
        found = [row for row in rows if all(row.key(column) == key for column, key in keys.items())]
        return sorted(found, key=lambda row: row.number("Sequence", 0))

    def unread(self) -> Iterator[str]:
        """Each table that nothing has asked for, and each such column that is not blank or zero."""
        for key, name in self._names.items():
            rows = self._rows[key]
            if rows and key not in self._asked:
                yield f"the table {name} ({len(rows)} row{'s' * (len(rows) > 1)})"
            elif columns := [
                column
                for column in self._columns[key]
                if column.lower() not in self._used[key]
                and any(str(row.cells[column.lower()]) not in _NOTHING for row in rows)
            ]:
                yield f"in the table {name}, the columns {', '.join(columns)}"


_NOTHING = {"", "None", "False", "0", "0.0", "-1", "-1.0", "-9999", "-9999.0"}


def from_xml(path: Path, root: Element) -> Database:
    if root.tag != "EwEModel":
        raise ep.InputError(f"{path}: found the root <{root.tag}>; expected <EwEModel> or <EcoBaseModel>")
    csv.field_size_limit(max(csv.field_size_limit(), LARGEST_FILE))  # a map is one cell
    tables = {}
    for table in root.iter("Table"):
        name = table.get("Name", "")
        columns = [column.partition(":")[0].strip() for column in table.get("Columns", "").split(",")]
        rows = [next(csv.reader([" ".join((row.text or "").split())]), []) for row in table.iter("Row")]
        for number, row in enumerate(rows, 1):
            if len(row) != len(columns) and name.lower().startswith(("eco", "stanza", "pedigree")):
                raise ep.InputError(
                    f"{path}, table {name}, row {number}: found {len(row)} values; expected {len(columns)}"
                )
        tables[name] = columns, [(row + [""] * len(columns))[: len(columns)] for row in rows]
    return Database(path, tables)


def from_access(path: Path) -> Database:
    from access_parser import AccessParser  # type: ignore[import-untyped, unused-ignore]

    data, tables = read_bytes(path), {}
    if data.startswith(b"\x1f\x8b"):
        data = unpacked(path, data)
    log = logging.getLogger("access_parser")
    complaints, level, propagates = _Complaints(), log.level, log.propagate
    log.addHandler(complaints)
    log.propagate = False
    try:
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "model").write_bytes(data)
            parser = AccessParser(str(Path(folder) / "model"))
        for name in parser.catalog:
            if not name.startswith(("MSys", "f_")):
                complaints.heard.clear()
                columns = parser.parse_table(name) or {}
                if complaints.heard and name.lower().startswith(("ecopath", "stanza")):
                    raise ValueError(f"table {name}: {complaints.heard[0]}")
                rows = zip(*columns.values(), strict=True)
                tables[name] = list(columns), [[_as_typed(cell) for cell in row] for row in rows]
    except Exception as error:  # the parser raises whatever its decoding meets
        raise ep.InputError(
            f"{path}: it cannot be read as an Access database ({error}); export it from EwE as .eiixml"
        ) from error
    finally:
        log.removeHandler(complaints)
        log.level, log.propagate = level, propagates
    return Database(path, tables)


class _Complaints(logging.Handler):
    """The parser logs the rows that it cannot decode, and goes on without them."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.heard: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if "has no data" not in record.getMessage():
            self.heard.append(record.getMessage())


def _as_typed(cell: Any) -> Any:
    """Single precision turns 4.307 into 4.30700016."""
    return str(np.float32(cell)) if isinstance(cell, float) and float(np.float32(cell)) == cell else cell
