"""Members that go wrong: found, named and set aside while the others run on."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.clock import to_year
from epocpy.core.fields import Bounds
from epocpy.core.resolve import Frame
from epocpy.core.space import Space

_BITS = np.dtype(np.uint64)
_INFINITY_BITS = 0x7FF0_0000_0000_0000


@attrs.frozen
class Failure:
    """Where and why a member stopped. Its values are NaN from `time` on."""

    member: int
    element: str
    field: str
    time: float
    area: str
    reason: str

    def __str__(self) -> str:
        place = f"{self.element}.{self.field}" if self.field else self.element
        return f"{place}{f' in {self.area}' if self.area else ''} at time {self.time:g}: {self.reason}"


class AllFailed(Exception):
    """No member of a batch is left to run."""


class Casualties:
    """The failures of one batch, and the tick of each."""

    def __init__(self, members: int) -> None:
        self.alive = np.ones(members, dtype=bool)
        self.failures: list[tuple[int, Failure]] = []

    def note(
        self,
        where: Array,
        tick: int,
        element: str,
        field: str,
        space: Space | None,
        reason: Callable[[int], str],
    ) -> None:
        """Fail each living member for which `where` is true anywhere."""
        where = np.broadcast_to(where, (len(self.alive), *where.shape[1:]))
        hit = where.any(axis=tuple(range(1, where.ndim))) & self.alive
        for member in np.flatnonzero(hit).tolist():
            area = ""
            if space is not None and where.ndim > 1 and where.shape[1] == len(space):
                areas = [
                    space.names[i] for i in np.flatnonzero(where[member].reshape(len(space), -1).any(axis=1))
                ]
                area = ", ".join(areas[:20]) + (f" and {len(areas) - 20} more" if len(areas) > 20 else "")
            self.failures.append((tick, Failure(member, element, field, to_year(tick), area, reason(member))))
        self.alive &= ~hit
        if not self.alive.any():
            raise AllFailed

    def check(
        self, values: Array, frame: Frame, tick: int, element: str, field: str, space: Space | None
    ) -> None:
        """Fail the members whose values break their declaration."""
        wrong = ~frame.declared.allows(values)

        def reason(member: int) -> str:
            row = min(member, len(values) - 1)
            return f"found {values[row][wrong[row]][0]:g}; expected {frame.declared.expected}"

        self.note(wrong, tick, element, field, space, reason)


def is_finite_and_not_negative(values: Array) -> bool:
    # One pass instead of two: as integers, negative numbers and NaN all lie above infinity.
    bits = values.T.view(_BITS)
    return bool(
        (bits.item(bits.argmax()) if bits.size < 1000 else np.maximum.reduce(bits, axis=None))
        < _INFINITY_BITS
    )


@cache
def quick_test(bounds: Bounds, gaps: bool) -> Callable[[Array], bool]:
    """A fast test that passes only arrays within the bounds. It may fail good ones, such as -0.0."""
    low, high = bounds.low, bounds.high
    if low == 0 and high == math.nextafter(math.inf, 0) and not gaps:
        return is_finite_and_not_negative
    least, most = (np.fmin, np.fmax) if gaps else (np.minimum, np.maximum)

    def is_within(values: Array) -> bool:
        if values.size < 1000 and not gaps:  # quicker than a reduction, and it too finds NaN
            flat = values.T
            return bool(low <= flat.item(flat.argmin()) and flat.item(flat.argmax()) <= high)
        return bool(low <= least.reduce(values, axis=None) and most.reduce(values, axis=None) <= high)

    return is_within
