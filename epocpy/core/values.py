"""Values that change: time series and references to other elements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from epocpy.core.clock import YEAR, to_tick, to_year
from epocpy.errors import ModelError, unknown

RULES = ("zero", "hold", "repeat")


class Heading(str):
    """A name read from a file. Unlike one typed in Python, it matches whatever its letter case."""

    __slots__ = ()


class Series:
    """Values through time. A step is given their mean over that step.

    `data` is a mapping from times to values, a pandas series or frame indexed by time (its columns
    matched to areas or classes by name), or times with the `values`, and names for their `columns`,
    beside them. Each value holds
    from its time to the next, and the last until `until` (by default, as long as the one before it).
    With `linear`, values are joined by straight lines instead. `outside` is the rule beyond those
    dates, "zero", "hold" or "repeat"; `before` and `after` set it for one side. `heading` is that of
    a file's only column, which may not serve all areas if it names one.
    """

    def __init__(
        self,
        data: Any,
        values: Any = None,
        *,
        columns: Sequence[Any] | None = None,
        until: Any = None,
        outside: str | None = None,
        before: str | None = None,
        after: str | None = None,
        linear: bool = False,
        unit: str | None = None,
        heading: str = "",
    ) -> None:
        self.heading = heading
        self.columns = None if columns is None else tuple(columns)
        if values is not None:
            times, rows = list(data), list(values)
        elif hasattr(data, "columns"):
            times, rows, self.columns = list(data.index), list(data.to_numpy()), tuple(data.columns)
        elif hasattr(data, "items"):
            times, rows = [time for time, _ in data.items()], [row for _, row in data.items()]
        else:
            raise ModelError(f"a series needs times and values, like {{2000: 1.5, 2001: 2}}; found {data!r}")
        if len(times) != len(rows) or not times:
            raise ModelError(
                f"a series needs a value for each time; found {len(rows)} for {len(times)} times"
            )
        self.before, self.after = before or outside, after or outside
        for rule in (self.before, self.after):
            if rule is not None and rule not in RULES:
                raise ModelError(unknown("rule for times outside a series", rule, RULES))
        ticks = [to_tick(time) for time in times]
        order = sorted(range(len(ticks)), key=ticks.__getitem__)
        self.rows = [rows[index] for index in order]
        self.edges = [ticks[index] for index in order]
        self.linear, self.unit = linear, unit
        if linear and (len(ticks) < 2 or until is not None):
            raise ModelError("a linear series needs two times or more, and ends at its last; drop until=")
        if not linear:
            self.edges.append(_natural_end(self.edges) if until is None else to_tick(until))
        for earlier, later in pairwise(self.edges):
            if later <= earlier:
                raise ModelError(f"a series has two values at, or ends by, the time {to_year(earlier):g}")

    def __repr__(self) -> str:
        first, last = to_year(self.edges[0]), to_year(self.edges[-1])
        return f"Series({len(self.rows)} values, {first:g} to {last:g})"


def _natural_end(ticks: list[int]) -> int:
    if len(ticks) == 1:
        return ticks[0] + YEAR
    # Calendar months differ in length, so look to the same date a year earlier where there is one.
    if ticks[-1] - YEAR in ticks:
        return ticks[ticks.index(ticks[-1] - YEAR) + 1] + YEAR
    if len(ticks) == 12 and np.allclose(np.diff(ticks), YEAR / 12, rtol=0.1):
        return ticks[0] + YEAR
    return 2 * ticks[-1] - ticks[-2]


@attrs.frozen
class Ref:
    """A parameter's value taken from a field elsewhere; made by `ref`."""

    key: str
    when: str = "start"
    select: tuple[tuple[str, Any], ...] = ()
    scale: float = 1.0

    def __mul__(self, factor: float) -> Ref:
        return attrs.evolve(self, scale=self.scale * float(factor))

    __rmul__ = __mul__

    def __repr__(self) -> str:
        options = [f"{self.when}=True"] * (self.when != "start") + [f"{k}={v!r}" for k, v in self.select]
        return f"ref({', '.join([repr(self.key), *options])})" + (f" * {self.scale:g}" * (self.scale != 1))


def ref(
    key: str,
    *,
    mean: bool = False,
    now: bool = False,
    previous: bool = False,
    select: Mapping[str, Any] | None = None,
) -> Ref:
    """Read "element.field", converted to the reader's areas and unit, as the reader's step opens.

    `mean` gives `advance` the mean over the step instead. `now` reads it afresh before each hook or
    demand. `previous` reads it before anything acts at that instant, which breaks a cycle. `select`
    picks classes by label, `{"age": [3, 4]}`; an amount is summed over axes that the reader lacks.
    """
    chosen = [name for name, wanted in (("mean", mean), ("now", now), ("previous", previous)) if wanted]
    if len(chosen) > 1:
        raise ModelError(f"ref({key!r}): choose one of {' and '.join(chosen)}")
    picks = {
        axis: tuple(at) if isinstance(at, list | tuple | range) else (at,)
        for axis, at in (select or {}).items()
    }
    return Ref(key, chosen[0] if chosen else "start", tuple(picks.items()))
