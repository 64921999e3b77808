"""Numbers and times as people spell them. What could be read two ways is refused, never guessed."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from epocpy.core.clock import to_tick, to_year

BLANKS = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "–", "—", "#n/a"})
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SEASON = re.compile(r"(\d{4}) ?[/–-] ?(\d{2}|\d{4})")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{4})")
_CLOCK = re.compile(
    r"[T ](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|\+00:?00)?$", re.IGNORECASE
)


class Unreadable(ValueError):
    """A cell is not what was expected; the text says what was."""


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and cell.casefold() in BLANKS


def _number(text: str, decimal: str) -> float | None:
    group = re.escape("," if decimal == "." else ".") + " '’"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    mark = re.escape(decimal)
    text = text.replace("−", "-")
    match = re.fullmatch(
        rf"([-+]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?)( ?%)?", text, re.ASCII
    )
    if not match:
        return None
    value = float(re.sub(f"[{group}]", "", match[1]).replace(decimal, "."))
    return (value / 100 if match[2] else value) if math.isfinite(value) else None


def decimal_mark(cells: Iterable[Any], separator: str) -> str | None:
    """The decimal mark that a table's cells prove, or else that its separator implies, or None."""
    proven: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            readable = [mark for mark in ".," if _number(cell, mark) is not None]
            proven.update(readable if len(readable) == 1 else ())
    if len(proven) == 1:
        return proven.pop()
    return "dot only" if separator in (",", "") and not proven else None


def number(cell: Any, decimal: str | None) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = str(cell)
    marks = decimal if decimal in (".", ",") else "." if decimal and "," not in text else ".,"
    readings = {value for mark in marks if (value := _number(text, mark)) is not None}
    if len(readings) > 1:
        low, high = sorted(readings, key=abs)
        raise Unreadable(
            f"it could be {low:g} or {high:g}; pass decimal='.' or ',', or save it without thousands marks"
        )
    if not readings:
        raise Unreadable("expected a number")
    return readings.pop()


class Times:
    """Reads a column of times as decimal years. The column as a whole settles how each cell is meant."""

    def __init__(self, cells: Sequence[Any], decimal: str | None, day_first: bool | None) -> None:
        self._decimal = decimal
        texts = [cell for cell in cells if isinstance(cell, str)]
        spans = [match for text in texts if (match := _SEASON.fullmatch(text))]
        self._seasons = all((int(m[1]) + 1) % 10 ** len(m[2]) == int(m[2]) for m in spans)
        dates = [match for text in texts if (match := _NUMERIC_DATE.match(text))]
        days_first, months_first = (
            any(int(m[1]) > 12 or m[2] == "." for m in dates),
            any(int(m[3]) > 12 for m in dates),
        )
        self._day_first = day_first if day_first is not None or days_first == months_first else days_first

    def __call__(self, cell: Any) -> float:
        if isinstance(cell, datetime.date):
            return to_year(to_tick(cell))
        text = str(cell)
        if (season := _SEASON.fullmatch(text)) and self._seasons:
            return float(season[1])
        if re.fullmatch(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d", text):
            return self._date(f"{text[:4]}-{text[4:6]}-{text[6:]}")
        try:
            year = number(cell, self._decimal)
        except Unreadable as error:
            if "could be" in str(error):
                raise
            return self._date(text)
        if abs(year) >= 10_000:
            raise Unreadable(
                "expected a year or a date; if it is a spreadsheet's day number, format it as a date"
            )
        return year

    def _date(self, text: str) -> float:
        clock = [0, 0, 0]
        if match := _CLOCK.search(text):
            text, clock = text[: match.start()].rstrip(", "), [int(part or 0) for part in match.groups()[:3]]
            if match[4]:
                clock[0] = clock[0] % 12 + 12 * (match[4].lower() == "pm")
        try:
            year, month, day = self._parts(text)
            return to_year(to_tick(datetime.datetime(year, month, day, clock[0], clock[1], clock[2])))
        except Unreadable:
            raise
        except ValueError as error:
            raise Unreadable(f"it is no date ({error})") from None

    def _parts(self, text: str) -> tuple[int, int, int]:
        if match := re.fullmatch(r"(\d{4})[./-](\d{1,2})(?:[./-](\d{1,2}))?", text):
            return int(match[1]), int(match[2]), int(match[3] or 1)
        if match := re.fullmatch(r"(\d{1,2})[/-](\d{4})", text):
            return int(match[2]), int(match[1]), 1
        if match := _NUMERIC_DATE.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            if self._day_first is None and first != second:
                raise Unreadable(
                    "its day and month could be either way round; write it like 2007-12-01, or pass "
                    "day_first="
                )
            return (int(match[4]), second, first) if self._day_first else (int(match[4]), first, second)
        months = [
            _MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]+", text.lower()) if word[:3] in _MONTHS
        ]
        figures = sorted(re.findall(r"\d+", text), key=len, reverse=True)
        if len(months) == 1 and len(figures) in (1, 2) and len(figures[0]) == 4:
            return int(figures[0]), months[0], int(figures[1]) if figures[1:] else 1
        raise Unreadable("expected a year, a season like 1973/74, or a date with a four-figure year")
