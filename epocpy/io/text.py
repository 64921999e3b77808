"""Reading the cells of a text table or a spreadsheet, however it was saved."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, TypeAlias

from epocpy.errors import InputError, ModelWarning, listing, unknown
from epocpy.io.files import existing

LARGEST_FILE = 256 << 20  # bytes, unpacked
Rows: TypeAlias = list[tuple[int, list[Any]]]  # each with its row number in the file
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def read_bytes(path: str | Path) -> bytes:
    path = existing(path)
    _check_size(path, path.stat().st_size)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error


def _check_size(path: Path, size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(
            f"{path}: it holds {size >> 20:,} MB; the limit for a table is {LARGEST_FILE >> 20} MB"
        )


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's text: as its byte-order mark says, or UTF-16 or UTF-8, or else Windows-1252 with a warning."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:400].count(0) > len(data[:400]) // 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise InputError(f"{path}: it cannot be read as {encoding} ({error})") from error
        text = data.decode("cp1252", errors="replace")
        if words := [
            word
            for word in dict.fromkeys(re.findall(r"[^\s,;]*[^\W\x00-\x7f][^\s,;]*", text))
            if "\0" not in text
        ]:
            warnings.warn(
                f"{path}: it is not UTF-8, and was read as Windows-1252, giving {listing(words[:3])}; "
                "if that is wrong, save it as UTF-8 or pass encoding=",
                ModelWarning,
                stacklevel=2,
            )
    if "\0" in text:
        raise InputError(f"{path}: it is not a text file; expected CSV or xlsx")
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def read_cells(path: Path, encoding: str | None = None, sheet: str | None = None) -> tuple[Rows, str]:
    """The rows that are not empty, and the separator between cells ("" for a spreadsheet)."""
    if zipfile.is_zipfile(existing(path)):
        rows, separator = _spreadsheet(path, sheet), ""
    else:
        rows, separator = _delimited(path, read_text(path, encoding))
    tidy = [
        (n, [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row]) for n, row in rows
    ]
    return [(number, row) for number, row in tidy if any(cell != "" for cell in row)], separator


def _delimited(path: Path, text: str) -> tuple[Rows, str]:
    def parse(separator: str, lines: int | None = None) -> Rows:
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=separator != "\t"
        )
        rows = []
        for row in reader:
            if row and not re.match(r"#(\s|#|$)|sep=.?$", row[0]):
                rows.append((reader.line_num, row))
            if len(rows) == lines:
                break
        return rows

    def regularity(separator: str) -> tuple[int, bool]:
        widths = Counter(len(row) for _, row in parse(separator, 200) if len(row) > 1)
        # Decimal commas can split lines as evenly as the real separator does, but never more evenly.
        return max(widths.values(), default=0), separator != "," and bool(widths)

    try:
        stated = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
        separator = stated[1] if stated else max(",;\t|", key=regularity)
        return parse(separator), separator
    except csv.Error as error:
        raise InputError(f"{path}: it cannot be read as a table ({error})") from error


def _spreadsheet(path: Path, sheet: str | None) -> Rows:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(path, sum(entry.file_size for entry in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(read_bytes(path)), read_only=True, data_only=True)
        sheets = {}
        for page in book.worksheets:
            page.reset_dimensions()
            rows = [[_cell(value) for value in row] for row in page.iter_rows(values_only=True)]
            if any(cell != "" for row in rows for cell in row):
                sheets[page.title] = list(enumerate(rows, 1))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML parser raises
        raise InputError(f"{path}: it cannot be read as an xlsx workbook ({error})") from error
    if sheet is None and len(sheets) > 1:
        raise InputError(f"{path}: it has the sheets {listing(sheets)}; choose one with sheet=")
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path}: {unknown('sheet', sheet, sheets)}")
    return sheets[sheet] if sheet else next(iter(sheets.values()), [])


def _cell(value: Any) -> Any:
    return (
        ""
        if value is None
        else unicodedata.normalize("NFC", value.translate(_INVISIBLE))
        if isinstance(value, str)
        else value
    )
