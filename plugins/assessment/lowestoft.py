"""The Lowestoft files of ICES assessments: one table to a file, and a file of tuning series."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import epocpy as ep
from epocpy.io import read_text, spellings
from epocpy.plugins.assessment.catch_at_age import CatchAtAge, TuningSeries
from epocpy.toolkit import listing

# In the order of an index file, after its landings; with the endings of their usual names.
_FILES = {
    "catch": ("cn", "canum"),
    "catch_weight": ("cw", "weca"),
    "stock_weight": ("sw", "west"),
    "mortality": ("nm", "natmor"),
    "maturity": ("mo", "matprop"),
    "fishing_before": ("pf", "fprop"),
    "mortality_before": ("pm", "mprop"),
    "surveys": ("survey", "fleet", "tun"),
}
_NEEDED = ("catch", "stock_weight", "mortality")
_PADDING = " \t,;"


def _is_figure(word: str) -> bool:
    return word == "NA" or spellings.is_number(word)


def _starts_with_figure(line: str) -> bool:
    return _is_figure(re.split(r"[\s,;]+", line)[0])


class _Lines:
    """The lines of a file after its title. Whatever follows the numbers on a line is a remark."""

    def __init__(self, path: Path) -> None:
        self.path, self.number = path, 1
        lines = enumerate(read_text(path).splitlines(), 1)
        self._left = [(number, line) for number, line in lines if line.strip(_PADDING) or number == 1][:0:-1]
        # Commas part the numbers, unless some row shows them inside numbers that something else parts.
        rows = [re.split(r"[\s;]+", line.strip(_PADDING)) for _, line in self._left]
        words = [word for row in rows if len(row) > 1 and all(map(_is_figure, row)) for word in row]
        self._commas_part = not any(re.search(r"\d,\d", word) for word in words)
        self._decimal = "." if self._commas_part else spellings.decimal_mark(words, " ")

    def __bool__(self) -> bool:
        return bool(self._left)

    def error(self, problem: str) -> ep.InputError:
        return ep.InputError(f"{self.path}, line {self.number}: {problem}")

    def text(self, what: str) -> str:
        if not self._left:
            raise self.error(f"the file ends here; expected {what}")
        self.number, line = self._left.pop()
        return line.strip(_PADDING)

    def numbers(self, what: str) -> list[float]:
        line, found = self.text(what), list[float]()
        if re.search(r"\d\s*([,;])\s*\1\s*-?\d" if self._commas_part else r"\d\s*;\s*;\s*-?\d", line):
            raise self.error(f"a cell of {what} is blank; a blank is not taken for zero")
        for column, word in enumerate(re.split(r"[\s;,]+" if self._commas_part else r"[\s;]+", line), 1):
            try:
                found.append(np.nan if word == "NA" else spellings.number(word.strip('"'), self._decimal))
            except spellings.Unreadable as error:
                if found and not re.match(r"[-+−.]?\d", word):
                    break
                why = error if isinstance(error, spellings.Ambiguous) else f"expected {what}"
                raise self.error(f"found {word!r} as value {column}; {why}") from None
        return found

    def span(self, what: str) -> range:
        ends = self.numbers(f"the first and last {what}")
        if len(ends) < 2 or any(end % 1 for end in ends[:2]) or not 0 <= ends[1] - ends[0] < 1000:
            raise self.error(f"found {ends}; expected the first and last {what}")
        return range(int(ends[0]), int(ends[1]) + 1)

    def row(self, count: int, what: str) -> list[float]:
        """A row, which may run over several lines."""
        found = self.numbers(what)
        while len(found) < count:
            found += self.numbers(f"the rest of {what}")
        if len(found) > count:
            raise self.error(f"found {len(found)} numbers in {what}; expected {count}")
        return found


def read_lowestoft_table(path: str | Path) -> tuple[range, range, ep.Array]:
    """The years, ages and values `(year, age)` of one file, in any of the layouts 1, 2, 3 and 5."""
    lines = _Lines(Path(path))
    lines.numbers("the sex and the kind of file")
    years, ages, layout = lines.span("year"), lines.span("age"), lines.numbers("the layout")[0]
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        raise lines.error(
            f"found the layout {layout:g}; expected 1 (a table), 2 (by age), 3 (one value) or 5 (by year)"
        )
    rows, columns = shapes[int(layout)]
    values = [lines.row(columns, f"the row of {year}" if rows > 1 else "the values") for year in years[:rows]]
    while lines:
        if _starts_with_figure(lines.text("")):
            raise lines.error(
                f"it has more rows than its heading says ({years[0]} to {years[-1]}, layout {layout:g})"
            )
    return years, ages, np.broadcast_to(values, (len(years), len(ages)))


def read_tuning(path: str | Path) -> list[TuningSeries]:
    """Each fleet's catch at age over its effort. Zero and negative values are missing."""
    lines, found = _Lines(Path(path)), []
    stated = lines.numbers("100 plus the number of fleets")[0] - 100
    while lines:
        name, years = lines.text("a fleet's name"), lines.span("year")
        _, _, opens, closes = lines.row(4, "the sex, effort code, and start and end of fishing")
        if not 0 <= opens <= closes <= 1:
            raise lines.error(
                f"found fishing from {opens:g} to {closes:g}; expected times of year from 0 to 1"
            )
        ages = lines.span("age")
        rows, width = [], 0
        for year in years:  # files often keep columns for ages that the heading has dropped
            if len(row := lines.numbers(f"the row of {year}")) <= len(ages):
                raise lines.error(f"found {len(row)} numbers; expected the effort and {len(ages)} ages")
            if len(row) != (width := len(row) if year == years[0] else width):
                raise lines.error(f"found {len(row)} numbers; expected {width}, as in the rows above")
            rows.append(row[: len(ages) + 1])
        table = np.where(np.array(rows) > 0, rows, np.nan)
        found.append(TuningSeries(name, years, ages, table[:, 1:] / table[:, :1], (opens + closes) / 2))
    if 0 < stated < 100 and stated != len(found):  # many files give a mere placeholder
        warnings.warn(
            f"{path}: its heading counts {stated:g} fleets, but it holds {len(found)}, which are all read",
            ep.ModelWarning,
            stacklevel=2,
        )
    return found


def read_lowestoft(path: str | Path, *, name: str | None = None, plus_group: bool = True) -> CatchAtAge:
    """A stock from an index file, or from a folder of files named like cn.dat or canum.txt.

    The other tables are cut to the years and ages of the catches.
    """
    path = Path(path)
    files = _in_folder(path) if path.is_dir() else _in_index(path)
    years, ages, catch = read_lowestoft_table(files.pop("catch"))
    surveys = read_tuning(files.pop("surveys")) if "surveys" in files else []
    tables = {}
    for table, file in files.items():
        own_years, own_ages, values = read_lowestoft_table(file)
        if not (set(years) <= set(own_years) and set(ages) <= set(own_ages)):
            raise ep.InputError(
                f"{file}: it covers {_words(own_years)} and ages {_words(own_ages)}; "
                f"the catches need {_words(years)} and ages {_words(ages)}"
            )
        tables[table] = values[np.ix_([own_years.index(y) for y in years], [own_ages.index(a) for a in ages])]
    try:
        return CatchAtAge(
            name or path.resolve().stem, years, ages, catch, plus_group=plus_group, surveys=surveys, **tables
        )
    except ep.ModelError as error:
        raise ep.InputError(f"{path}: {problem}" for problem in error.problems) from None


def _words(span: Sequence[int]) -> str:
    return f"{span[0]} to {span[-1]}"


def _in_folder(folder: Path) -> dict[str, Path]:
    found = {}
    for table, endings in _FILES.items():
        files = [
            f
            for f in sorted(folder.iterdir())
            if f.is_file() and f.stem.casefold().endswith(endings) and f.name[0] != "."
        ]
        files = [file for file in files if file.stem.casefold() in endings] or files
        if len(files) > 1:
            raise ep.InputError(
                f"{folder}: {listing(f.name for f in files)} could each be the {table}; use an index file"
            )
        if files:
            found[table] = files[0]
        elif table in _NEEDED:
            raise ep.InputError(
                f"{folder}: it has no file of {table}; expected a name that ends in {listing(endings)}"
            )
    return found


def _in_index(index: Path) -> dict[str, Path]:
    lines, names = _Lines(index), []
    lines.numbers("the sex code")
    while lines:
        names.append(lines.text("").strip('"').replace("\\", "/").rpartition("/")[2])
    if len(names) < 8 or _starts_with_figure(names[0]):
        raise ep.InputError(
            f"{index}: expected an index file, which lists eight files or more; or give the folder"
        )
    beside = {file.name.casefold(): file for file in index.parent.iterdir()}
    listed = [beside.get(name.casefold(), index.parent / name) for name in [*names[1:8], *names[10:11]]]
    return {
        table: file
        for table, file in zip(_FILES, listed, strict=False)
        if table != "surveys" or file.stem.strip("* ")
    }
