"""Members that go wrong: found, named and set aside while the others run on."""

from __future__ import annotations

import math
import sys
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
_TOP_BYTES = slice(7 if sys.byteorder == "little" else 0, None, 8)
_FEW = 400  # numbers; up to here, looking at their bytes is quicker than any call to numpy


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
    """It may fail good numbers: -0.0, and those above 1e303."""
    if values.size <= _FEW:
        # A number's top byte holds its sign, and is 127 or more if it is negative, infinite or NaN.
        tops = values.tobytes("A")[_TOP_BYTES]
        return tops.isascii() and 127 not in tops
    # One pass instead of two: as integers, negative numbers and NaN all lie above infinity.
    bits = values.T.view(_BITS)
    highest = bits.item(bits.argmax()) if bits.size < 50_000 else np.maximum.reduce(bits, axis=None)
    return bool(highest < _INFINITY_BITS)


def all_finite_and_not_negative(places: list[tuple[dict[str, Array], str]]) -> bool:
    """The same test on several small arrays at once, each given by its holder and name."""
    tops = b"".join([store[name].tobytes("A") for store, name in places])[_TOP_BYTES]
    return tops.isascii() and 127 not in tops


def _is_finite(values: Array) -> bool:
    if values.size <= _FEW:
        tops = values.tobytes("A")[_TOP_BYTES]
        return 127 not in tops and 255 not in tops
    return math.isfinite(np.add.reduce(values, axis=None))


@cache
def quick_test(bounds: Bounds, gaps: bool) -> Callable[[Array], bool]:
    """A fast test that passes only arrays within the bounds. It may fail good ones, such as -0.0."""
    low, high = bounds.low, bounds.high
    if high == sys.float_info.max and low in (0, -high) and not gaps:
        return _is_finite if low else is_finite_and_not_negative
    least, most = (np.fmin, np.fmax) if gaps else (np.minimum, np.maximum)

    def is_within(values: Array) -> bool:
        if values.size < 1000 and not gaps:  # quicker than a reduction, and it too finds NaN
            flat = values.T
            return bool(low <= flat.item(flat.argmin()) and flat.item(flat.argmax()) <= high)
        return bool(low <= least.reduce(values, axis=None) and most.reduce(values, axis=None) <= high)

    return is_within
