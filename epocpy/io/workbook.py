"""The sheets of an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epocpy.errors import InputError, listing, unknown
from epocpy.io import spellings
from epocpy.io.text import check_cells, check_size, read_bytes, visible

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"')


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    if start == _OLD_EXCEL:
        raise InputError(f"{path}: it is an old or password-protected workbook; save it as xlsx or CSV")
    return start == b"PK\x03\x04"


def sheet_names(path: Path) -> list[str]:
    """The sheets of a workbook; none for any other file."""
    if not is_workbook(path):
        return []
    with _opened(path) as (book, _):
        return [page.title for page in book.worksheets]


def read_sheet(path: Path, sheet: str | None) -> list[tuple[int, list[Any]]]:
    """The named sheet; or else the only one that holds anything, or the only one with numbers."""
    with _opened(path) as (book, archive):
        pages = {page.title: page for page in book.worksheets}
        if sheet is not None:
            named = [title for title in pages if title.casefold() == sheet.casefold()]
            if not named:
                raise InputError(f"{path}: {unknown('sheet', sheet, pages)}")
            pages = {named[0]: pages[named[0]]}
        filled = {title: rows for title, page in pages.items() if (rows := _rows(path, page, archive))}
    numeric = {
        title: rows
        for title, rows in filled.items()
        if any(spellings.is_number(cell) for _, row in rows for cell in row)
    }
    if len(found := numeric or filled) > 1:
        raise InputError(
            f"{path}: it has the sheets {listing(found)}; keep one to a file, or choose one with sheet="
        )
    return next(iter(found.values()), [])


@contextmanager
def _opened(path: Path, *, results: bool = True) -> Iterator[tuple[Any, zipfile.ZipFile]]:
    import openpyxl

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            check_size(path, sum(entry.file_size for entry in archive.infolist()))
            if "content.xml" in archive.namelist():
                raise InputError(f"{path}: it is an OpenDocument file; save it as xlsx or CSV")
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and charts
            yield openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results), archive
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML parser raises
        raise InputError(f"{path}: it cannot be read as an xlsx workbook ({error})") from error


def _rows(path: Path, page: Any, archive: zipfile.ZipFile) -> list[tuple[int, list[Any]]]:
    from openpyxl.utils import column_index_from_string

    page.reset_dimensions()
    rows: dict[int, list[Any]] = {}
    empty_results, count = set(), 0
    for number, cells in enumerate(page.iter_rows(), 1):
        check_cells(path, count := count + len(cells) + 1)
        empty_results |= {(number, at) for at, cell in enumerate(cells) if cell.data_type == "str"}
        if any(cell.value is not None for cell in cells):
            rows[number] = [_value(cell.value) for cell in cells]
    source = archive.read(page._worksheet_path)
    if _FORMULA.search(source):
        _check_calculated(path, page.title, rows, empty_results)
    # A name merged down a column stands for each of its rows. A number would be counted twice.
    for letters, top, bottom in _MERGED_DOWN.findall(source):
        at, first = column_index_from_string(letters.decode()) - 1, rows.get(int(top), [])
        if at < len(first) and not spellings.is_number(first[at]):
            for number in range(int(top) + 1, min(int(bottom), max(rows)) + 1):
                if (row := rows.get(number)) and any(map(spellings.is_number, row)):
                    row[at : at + 1] = [""] * (at - len(row)) + [first[at]]
    return list(rows.items())


def _check_calculated(
    path: Path, title: str, rows: dict[int, list[Any]], empty_results: set[tuple[int, int]]
) -> None:
    """A script can write a formula with no result, which would otherwise pass for a blank."""
    with _opened(path, results=False) as (book, _):
        book[title].reset_dimensions()
        for number, cells in enumerate(book[title].iter_rows(), 1):
            for at, cell in enumerate(cells):
                blank = number not in rows or rows[number][at] == ""
                if cell.data_type == "f" and blank and (number, at) not in empty_results:
                    raise InputError(
                        f"{path}, sheet {title!r}, cell {cell.coordinate}: its formula has never been worked "
                        "out; open the file in a spreadsheet and save it"
                    )


def _value(value: Any) -> Any:
    return "" if value is None else visible(value) if isinstance(value, str) else value
