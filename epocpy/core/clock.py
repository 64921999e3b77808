"""Time in exact integer ticks, and the schedules on which elements step."""

from __future__ import annotations

import datetime
import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from numbers import Real
from typing import Any

import attrs

from epocpy.errors import ModelError, unknown

# Seconds times 7 × 11 × 13, so that every usual division of the year is a whole number of ticks.
YEAR = 365 * 86400 * 1001
MOST_STEPS = 20_000_000
_DAY = YEAR // 365
_UNITS = {
    "year": YEAR,
    "yr": YEAR,
    "quarter": YEAR // 4,
    "month": YEAR // 12,
    "week": 7 * _DAY,
    "day": _DAY,
    "hour": _DAY // 24,
    "minute": _DAY // 1440,
    "second": _DAY // 86400,
}


def to_tick(time: Any) -> int:
    """The tick of a decimal year, a date or an ISO date. 29 February counts as 1 March."""
    if isinstance(time, (float, int, Real)) and not isinstance(time, bool) and math.isfinite(time):
        whole = math.floor(float(time))
        return whole * YEAR + round((float(time) - whole) * YEAR)
    if isinstance(time, str) or getattr(getattr(time, "dtype", None), "kind", "") == "M":
        text = str(time)
        if re.fullmatch(r"-?\d{1,4}(\.\d*)?", text):
            return to_tick(float(text))
        try:
            time = datetime.datetime.fromisoformat(f"{text}-01" if len(text) == 7 else text)
        except ValueError:
            raise ModelError(f"found {text!r}; expected a decimal year or a date like '2007-12-01'") from None
    if not all(isinstance(getattr(time, part, None), int) for part in ("year", "month", "day")):
        raise ModelError(f"found {time!r}; expected a decimal year or a date")
    hour, minute, second = (getattr(time, part, 0) for part in ("hour", "minute", "second"))
    day = Fraction(hour * 3600 + minute * 60 + second, 86400) + time.day - 1
    if getattr(time, "calendar", "") == "360_day":
        return int(time.year * YEAR + (30 * (time.month - 1) + day) * YEAR / 360)
    if (time.month, time.day) == (2, 29):
        day = Fraction(28)
    return int(time.year * YEAR + (datetime.date(1, time.month, 1).toordinal() - 1 + day) * _DAY)


def to_year(tick: int) -> float:
    return tick / YEAR


def duration(length: Any) -> Fraction:
    """Ticks in a length of time: "3 months", "1/24 year", or a number of years."""
    if isinstance(length, Real) and not isinstance(length, bool) and 0 <= float(length) < math.inf:
        return Fraction(float(length)).limit_denominator(10**9) * YEAR
    match = re.fullmatch(r"\s*(\d+/[1-9]\d*|\d*\.?\d+)?\s*([a-z]+?)s?\s*", str(length).lower())
    if not match:
        raise ModelError(f"found {length!r}; expected a length of time like '1 month' or '6 hours'")
    if match[2] not in _UNITS:
        raise ModelError(unknown("unit of time", match[2], _UNITS))
    return Fraction(match[1] or 1) * _UNITS[match[2]]


class Schedule:
    """When an element's steps open and close."""

    def edges(self, start: int, end: int) -> list[int]:
        """The ticks that bound the steps of a run, with its start and end."""
        return [start, *(tick for tick in self._ticks(start, end) if start < tick < end), end]

    def acts_at_start(self, start: int) -> bool:
        return True

    def _ticks(self, start: int, end: int) -> Iterable[int]:
        raise NotImplementedError


@attrs.frozen
class Regular(Schedule):
    """Steps of one length, counted from the start of the run."""

    step: Fraction
    text: str = attrs.field(eq=False)

    def _ticks(self, start: int, end: int) -> Iterable[int]:
        count = math.ceil((end - start) / self.step)
        if count > MOST_STEPS:
            raise ModelError(f"a step of {self.text} makes {count:,} steps; the limit is {MOST_STEPS:,}")
        top, bottom = self.step.as_integer_ratio()
        return (start + index * top // bottom for index in range(count))

    def __str__(self) -> str:
        return f"every {self.text}"


@attrs.frozen(init=False)
class Seasons(Schedule):
    """Named seasons, by the time of year at which each opens: `Seasons(summer=0, winter="6 months")`.

    The last season runs on into the next year, until the first opens.
    """

    names: tuple[str, ...]
    openings: tuple[int, ...]

    def __init__(self, openings: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        ticks = {name: round(duration(at)) for name, at in {**(openings or {}), **named}.items()}
        if not ticks or len(set(ticks.values())) < len(ticks) or max(ticks.values()) >= YEAR:
            found = {name: to_year(tick) for name, tick in ticks.items()}
            raise ModelError(f"seasons must open at different times from 0 to under 1 year; found {found}")
        names = tuple(sorted(ticks, key=ticks.__getitem__))
        self.__attrs_init__(names, tuple(ticks[name] for name in names))

    def at(self, tick: int) -> str:
        return self.names[bisect_right(self.openings, tick % YEAR) - 1]

    def next_opening(self, tick: int) -> int:
        index = bisect_right(self.openings, tick % YEAR)
        return tick // YEAR * YEAR + (*self.openings, self.openings[0] + YEAR)[index]

    def pieces(self, start: int, end: int) -> Iterator[tuple[str, int, int]]:
        """The seasons that a span of time passes through, each with its own first and last tick."""
        edges = self.edges(start, end)
        return zip(map(self.at, edges), edges, edges[1:], strict=False)

    def _ticks(self, start: int, end: int) -> Iterable[int]:
        if (count := (end - start) // YEAR * len(self.openings)) > MOST_STEPS:
            raise ModelError(f"its seasons make {count:,} steps; the limit is {MOST_STEPS:,}")
        return (year * YEAR + at for year in range(start // YEAR, end // YEAR + 1) for at in self.openings)

    def __str__(self) -> str:
        opening = (
            f"{name} from {to_year(at):.3g}" for name, at in zip(self.names, self.openings, strict=True)
        )
        return f"seasons: {', '.join(opening)}"


@attrs.frozen
class Dates(Schedule):
    """Listed times. The element acts at each, and its steps run from one to the next."""

    ticks: tuple[int, ...]

    def acts_at_start(self, start: int) -> bool:
        return start in self.ticks

    def _ticks(self, start: int, end: int) -> Iterable[int]:
        return self.ticks

    def __str__(self) -> str:
        return f"on {len(self.ticks)} listed dates" if self.ticks else "only when woken"


def schedule(every: Any) -> Schedule:
    """What `every=` means: a length of time, seasons, a list of dates, or "never"."""
    if isinstance(every, Schedule):
        return every
    if isinstance(every, Mapping):
        return Seasons(every)
    if isinstance(every, Iterable) and not isinstance(every, str):
        return Dates(tuple(sorted({to_tick(time) for time in every})))
    if every == "never":
        return Dates(())
    step = duration(every)
    if step < 1:
        raise ModelError(f"found a step of {every!r}; expected a positive length of time")
    return Regular(step, every.strip() if isinstance(every, str) else f"{every:g} years")
