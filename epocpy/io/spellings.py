"""Numbers and times as people spell them. What could be read two ways is refused, never guessed."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from epocpy.core.clock import to_tick, to_year

BLANKS = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "–", "—", "#n/a"})
USUALLY_POINT = "usually a point"  # as a decimal mark: 1.234 is taken as it stands, but 1,234 is in doubt
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DATE_WORDS = re.compile(r"st|nd|rd|th|of|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?")
_SEASON = re.compile(r"(\d{4}) ?[/–-] ?(\d{2}|\d{4})")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{4})")
_CLOCK = re.compile(
    r"[T ](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|\+00:?00)?$", re.IGNORECASE
)


class Unreadable(ValueError):
    """A cell is not what was expected; the text says what was."""


class Ambiguous(Unreadable):
    """A cell could be read two ways."""


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and cell.casefold() in BLANKS


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), "[" + ("," if decimal == "." else ".") + " '’]"
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eEdD][-+]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(?P<group>{group})\d{{3}}(?:(?P=group)\d{{3}})*(?:{mark}\d*)?"
    return re.compile(rf"(?P<figures>[-+]?(?:{plain}|{grouped}))(?P<percent> ?%)?", re.ASCII)


_NUMBERS = {mark: _pattern(mark) for mark in ".,"}


def _number(text: str, decimal: str) -> float | None:
    if text.isascii() and text.replace(decimal, "", 1).isdigit() and len(text) < 300:  # as most are
        return float(text.replace(decimal, "."))
    if not (match := _NUMBERS[decimal].fullmatch(text.replace("−", "-"))):
        return None
    figures = match["figures"].replace(match["group"], "") if match["group"] else match["figures"]
    value = float(figures.replace(decimal, ".").lower().replace("d", "e"))
    return (value / 100 if match["percent"] else value) if math.isfinite(value) else None


def is_number(cell: Any) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if isinstance(cell, str):
        return any(_number(cell, mark) is not None for mark in ".,")
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def decimal_mark(cells: Iterable[Any], separator: str) -> str | None:
    """The decimal mark that a table's cells prove, or else that its separator implies, or None."""
    proven: set[str] = set()
    for cell in cells:
        # Only a cell with the other mark can overturn what is proven.
        if isinstance(cell, str) and (("," in cell) if proven == {"."} else ("," in cell or "." in cell)):
            readable = [mark for mark in ".," if _number(cell, mark) is not None]
            proven.update(readable if len(readable) == 1 else ())
    if separator in (",", "") and proven != {"."}:
        return None if proven else USUALLY_POINT  # a list such as "1,2" must not turn 1.250 into 1250
    return proven.pop() if len(proven) == 1 else None


def number(cell: Any, decimal: str | None) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell):
        return float(cell)
    text = str(cell)
    marks = decimal if decimal in (".", ",") else "." if decimal and "," not in text else ".,"
    readings = {value for mark in marks if (value := _number(text, mark)) is not None}
    if len(readings) > 1:
        low, high = sorted(readings, key=abs)
        raise Ambiguous(f"it could be {low:g} or {high:g}; write {text}0 or {high:g}, or pass decimal=")
    if not readings:
        raise Unreadable("expected a number" + f", with the decimal mark {marks!r}" * is_number(text))
    return readings.pop()


def _is_season(span: re.Match[str]) -> bool:
    return bool((int(span[1]) + 1) % 10 ** len(span[2]) == int(span[2]))


class Times:
    """Reads a column of times as decimal years. The column as a whole settles how each cell is meant."""

    def __init__(self, cells: Sequence[Any], decimal: str | None, day_first: bool | None) -> None:
        self._decimal = decimal
        texts = [cell for cell in cells if isinstance(cell, str)]
        spans = [match for text in texts if (match := _SEASON.fullmatch(text))]
        self._seasons = 2 * sum(map(_is_season, spans)) > len(spans)  # or else 2001-02 is February
        self._dotted_months = all(re.fullmatch(r"(0[1-9]|1[0-2])\.(19|20)\d\d", str(c)) for c in cells)
        dotted = [re.fullmatch(r"\d{4}[.,](0[1-9]|1[0-2]?)", str(cell)) for cell in cells]
        self._months_as_decimals = all(dotted) and len({match[1] for match in dotted if match}) > 3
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
            if not _is_season(season):
                raise Unreadable("expected a season of two years in a row, like the others")
            return float(season[1])
        if self._dotted_months:
            return self._date(text.replace(".", "/"))
        if self._months_as_decimals:
            raise Ambiguous("it could be a decimal year or a year and month; write months like 2007-12")
        if re.fullmatch(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d", text):
            return self._date(f"{text[:4]}-{text[4:6]}-{text[6:]}")
        try:
            year = number(cell, self._decimal)
        except Ambiguous:
            raise
        except Unreadable:
            return self._date(text)
        if abs(year) >= 10_000 or text.endswith("%"):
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
        except (ValueError, OverflowError) as error:
            raise Unreadable(f"it is no date ({error})") from None

    def _parts(self, text: str) -> tuple[int, int, int]:
        if match := re.fullmatch(r"(\d{4})[./-](\d{1,2})(?:[./-](\d{1,2}))?", text):
            return int(match[1]), int(match[2]), int(match[3] or 1)
        if match := re.fullmatch(r"(\d{1,2})[/-](\d{4})", text):
            return int(match[2]), int(match[1]), 1
        if match := _NUMERIC_DATE.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            if self._day_first is None and first != second:
                raise Ambiguous(
                    "its day and month could be either way round; write it like 2007-12-01, or pass "
                    "day_first="
                )
            return (int(match[4]), second, first) if self._day_first else (int(match[4]), first, second)
        words = [word for word in re.findall(r"[^\W\d]+", text.lower()) if not _DATE_WORDS.fullmatch(word)]
        months = [
            month
            for month, name in enumerate(_MONTHS, 1)
            if len(words) == 1 and len(words[0]) > 2 and name.startswith(words[0])
        ]
        figures = sorted(re.findall(r"\d+", text), key=len, reverse=True)
        if len(months) == 1 and len(figures) in (1, 2) and len(figures[0]) == 4:
            return int(figures[0]), months[0], int(figures[1]) if figures[1:] else 1
        raise Unreadable("expected a year, a season like 1973/74, or a date with a four-figure year")
