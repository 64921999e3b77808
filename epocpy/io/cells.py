"""The cells of a text table or a spreadsheet, row by row."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from epocpy.errors import InputError
from epocpy.io import workbook
from epocpy.io.files import existing
from epocpy.io.text import check_cells, read_text

Rows: TypeAlias = list[tuple[int, list[Any]]]  # each with its row number in the file
SEPARATORS = ",;\t|"
# Where a spreadsheet could start a formula: at the head of a cell, or after another locale's separator.
_FORMULA = r"(?=[\s']*[=+@＝＋＠－-])"
_HEAD = r"(^|[;\t\r\n])"
_COMMENT = re.compile(r'\s*#(#|[ ]|$|[,;\t|]+\s*$)|\s*"#[ #][^"]*"[,;\t|\s]*$|"?sep=.?"?[,;\t|\s]*$')


def guarded(text: str) -> str:
    """Text with an apostrophe before whatever a spreadsheet would take for a formula."""
    return re.sub(_HEAD + _FORMULA, r"\1'", text)


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return " ".join((re.sub(f"{_HEAD}'{_FORMULA}", r"\1", cell) if "'" in cell else cell).split())


def read_cells(
    path: Path, encoding: str | None = None, sheet: str | None = None, separators: str = SEPARATORS
) -> tuple[Rows, str]:
    """The rows that are not empty, and the separator between cells ("" for a spreadsheet)."""
    if workbook.is_workbook(existing(path)):
        rows, separator = workbook.read_sheet(path, sheet), ""
    else:
        rows, separator = _delimited(path, read_text(path, encoding), separators)
    tidy = ((number, [_tidy(cell) for cell in row]) for number, row in rows)
    return [(number, row) for number, row in tidy if any(cell != "" for cell in row)], separator


def _delimited(path: Path, text: str, separators: str) -> tuple[Rows, str]:
    def regularity(separator: str) -> tuple[int, bool]:
        try:
            sample = [row for _, row in islice(_parsed(text[: 1 << 20], separator), 200)]
        except csv.Error:
            return 0, False
        widths = Counter(len(row) for row in sample if len(row) > 1 and any(row))
        # Decimal commas can split lines as evenly as the real separator does, but never more evenly.
        return max(widths.values(), default=0), separator in ";\t|" and bool(widths)

    stated = re.match(r'"?sep=([^\w"\r\n])"?[,;\t| ]*[\r\n]', text)
    separator = stated[1] if stated else max(separators, key=regularity)
    check_cells(path, text.count(separator) + max(text.count("\n"), text.count("\r")))
    rows: Rows = []
    try:
        for number, row in _parsed(text, separator):
            if any("\n" in cell and _holds_rows(cell, separator, len(row)) for cell in row):
                raise InputError(
                    f"{path}, row {number}: a quotation mark opens here and takes in the rows below; "
                    "close it or delete it"
                )
            rows.append((number, row))
    except csv.Error as error:
        place = f"{path}, row {rows[-1][0] + 1 if rows else 1}"
        raise InputError(f"{place}: it cannot be read as a table ({error}); is a quotation open?") from error
    return rows, separator


def _parsed(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line that it starts on."""
    ended = 0  # the last line of the row before

    def lines() -> Iterator[str]:
        # A comment is dropped before it is parsed, since it may hold a lone quotation mark.
        for number, line in enumerate(io.StringIO(text, newline=None), 1):
            yield "\n" if number == ended + 1 and _COMMENT.match(line) else line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=separator not in "\t ")
    for row in reader:
        if row:
            yield ended + 1, row
        ended = reader.line_num


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines is really the rows after a stray quotation mark."""
    return any(line.count(separator) >= width - 1 and re.search(r"\d", line) for line in cell.split("\n")[1:])
