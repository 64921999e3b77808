"""Decimal years as people read them: on an axis, in a title, and gathered into whole years."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from epocpy.core.arrays import Array

MANY_YEARS = 8  # from so many on, a figure shows years in place of shorter steps
_FIRST_DATED = 1000  # an earlier year counts from a model's own start, and has no calendar
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SLACK = 1e-9


def moments(times: Iterable[float]) -> list[str]:
    """Times as years, as months or as days, whichever suits them all."""
    known = np.array(list(times), dtype=float)
    years = np.floor(known + _SLACK).astype(int).tolist()
    if _all_whole(known) or min(years) < _FIRST_DATED:
        return [f"{time:.6g}" for time in known]
    name = _month if _all_whole(12 * known) else _day
    return [f"{name(time)} {year}" for time, year in zip(known, years, strict=True)]


def _all_whole(numbers: Array) -> bool:
    return bool((abs(numbers - numbers.round()) < 1e-7).all())


def _month(time: float) -> str:
    return _MONTHS[round(12 * time) % 12]


def _month_or_year(time: float) -> str:
    return _month(time) if round(12 * time) % 12 else str(round(time))


def _day(time: float) -> str:
    date = datetime.date.fromordinal(1 + math.floor(365 * time + 1e-6) % 365)
    return f"{date.day} {_MONTHS[date.month - 1]}"


def time_axis(axes: Axes, start: float, end: float, room: int) -> None:
    """Mark at most about `room` whole years, or months or days in a shorter run."""
    span = end - start
    if span >= 2 or start < _FIRST_DATED:
        axes.xaxis.set_major_locator(MaxNLocator(room, steps=[1, 2, 5, 10], integer=span >= 2))
        return
    parts, lengths = (12, [1, 2, 3, 6, 12]) if span >= 0.25 else (365, [1, 2, 7, 14, 28, 56])
    label = _month_or_year if parts == 12 else _day
    length = next(n for n in lengths if span * parts / n <= room or n == lengths[-1])
    first = math.ceil(start * parts - 1e-6)
    marks = np.arange(first + (-first % length if parts == 12 else 0), end * parts + 1e-6, length) / parts
    axes.xaxis.set_major_locator(FixedLocator(marks.tolist()))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: label(time)))


def year_openings(times: Array) -> Array:
    """The position of the first of these times in each year."""
    return np.flatnonzero(np.diff(np.floor(times + _SLACK), prepend=-np.inf))


def yearly_means(times: Array, values: Array) -> tuple[Array, Array] | None:
    """The middles and means of the whole years, if there are many and the values swing within them."""
    opens = year_openings(times)
    counts = np.diff(opens)
    if len(counts) < MANY_YEARS or (usual := np.median(counts)) < 2:
        return None
    slopes = np.sign(np.diff(values))
    if np.count_nonzero(np.diff(slopes[slopes != 0])) < 1.5 * len(counts):
        return None
    whole = counts >= 0.9 * usual
    middles, means = (np.add.reduceat(array, opens)[:-1] / counts for array in (times, values))
    return middles[whole], means[whole]


def spread_over(times: Array, count: int) -> Array:
    """The positions of a few times from first to last; in one season, if the run has years enough."""
    candidates = np.flatnonzero(abs((times - times[0] + 0.5) % 1 - 0.5) < 1e-6)
    if len(candidates) < count:
        candidates = np.arange(len(times))
    return np.unique(candidates[np.linspace(0, len(candidates) - 1, count).round().astype(int)])
