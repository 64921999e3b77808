"""Where a parameter's numbers come from in a run. Each source gives its mean over a span of ticks."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from epocpy.core.arrays import Array, frozen
from epocpy.core.clock import Seasons


class Source:
    def over(self, start: int, end: int) -> Array:
        """The mean from `start` to `end`, shaped `(member, area, ...)` with 1 where it does not vary."""
        raise NotImplementedError

    def take(self, scenarios: Array) -> Source:
        """The source for members that belong to the given scenarios."""
        return self


def _kept(values: Array) -> Array:
    return frozen(np.asfortranarray(values, dtype=float))


@attrs.frozen(eq=False)
class Constant(Source):
    values: Array = attrs.field(converter=_kept)

    def over(self, start: int, end: int) -> Array:
        return self.values

    def take(self, scenarios: Array) -> Source:
        if len(self.values) == 1:
            return self
        alike = (scenarios == scenarios[0]).all()
        return Constant(self.values[scenarios[:1] if alike else scenarios])


@attrs.frozen(eq=False)
class Piecewise(Source):
    """A series: `rows[i]` holds from `edges[i]`, or is the value there if `linear`."""

    edges: Sequence[int]
    rows: Array = attrs.field(converter=frozen)
    before: str | None
    after: str | None
    linear: bool
    _views: dict[int, Array] = attrs.field(factory=dict, init=False, eq=False)

    def over(self, start: int, end: int) -> Array:
        first, last = self.edges[0], self.edges[-1]
        if self.after == "repeat" and start >= last:
            laps = (start - first) // (last - first) * (last - first)
            start, end = start - laps, end - laps
        index = bisect_right(self.edges, start) - 1
        if not self.linear and first <= start < last and end <= self.edges[index + 1]:
            return self._row(index)
        if self.after == "hold" and start >= last:
            return self._row(len(self.rows) - 1)
        total = np.zeros(self.rows.shape[1:])
        if start < first:
            total += self._outside(start, min(end, first), self.before, 0)
        if start < last and end > first:
            total += self._inside(max(start, first), min(end, last))
        if end > last:
            total += self._outside(max(start, last), end, self.after, -1)
        return frozen(total / (end - start))

    def _row(self, index: int) -> Array:
        """The same array for as long as a row holds, so that what is cached from it is kept."""
        if index not in self._views:
            self._views.clear()
        return self._views.setdefault(index, self.rows[index])

    def _inside(self, start: int, end: int) -> Array:
        low, high = bisect_right(self.edges, start) - 1, bisect_left(self.edges, end)
        knots = np.array(self.edges[low : high + 1]) - start
        cut = np.clip(knots, 0, end - start)
        widths = np.diff(cut).astype(float)
        if not self.linear:
            return np.tensordot(widths, self.rows[low:high], 1)
        along = ((cut[:-1] + cut[1:]) / 2 - knots[:-1]) / np.diff(knots)
        left = np.tensordot(widths * (1 - along), self.rows[low:high], 1)
        return np.asarray(left + np.tensordot(widths * along, self.rows[low + 1 : high + 1], 1))

    def _outside(self, start: int, end: int, rule: str | None, row: int) -> Array | float:
        if rule == "hold":
            return np.asarray(self.rows[row] * float(end - start))
        if rule != "repeat":
            return 0.0
        first, last = self.edges[0], self.edges[-1]
        laps, rest = divmod(end - start, last - first)
        total = laps * self._inside(first, last) if laps else 0.0
        at = first + (start - first) % (last - first)
        for low, high in ((at, min(at + rest, last)), (first, first + at + rest - last)):
            if high > low:
                total = total + self._inside(low, high)
        return total


@attrs.frozen(eq=False)
class Seasonal(Source):
    seasons: Seasons
    sources: Mapping[str, Source]

    def over(self, start: int, end: int) -> Array:
        if end <= self.seasons.next_opening(start):
            return self.sources[self.seasons.at(start)].over(start, end)
        pieces = self.seasons.pieces(start, end)
        total = sum(self.sources[name].over(low, high) * float(high - low) for name, low, high in pieces)
        return frozen(np.asarray(total) / (end - start))


@attrs.frozen(eq=False)
class Joined(Source):
    """One source for each position along an axis; along axis 0, for each scenario."""

    sources: Sequence[Source]
    axis: int
    order: Array | None = None

    def over(self, start: int, end: int) -> Array:
        joined = _concatenated([source.over(start, end) for source in self.sources], self.axis)
        return frozen(np.asfortranarray(joined if self.order is None else joined[self.order]))

    def take(self, scenarios: Array) -> Source:
        if self.axis != 0:
            return self
        used, order = np.unique(
            scenarios if self.order is None else self.order[scenarios], return_inverse=True
        )
        return self.sources[used[0]] if len(used) == 1 else Joined([self.sources[i] for i in used], 0, order)


def join(sources: Sequence[Source], axis: int) -> Source:
    if all(isinstance(source, Constant) for source in sources):
        return Constant(_concatenated([source.over(0, 1) for source in sources], axis))
    return Joined(sources, axis)


def _concatenated(arrays: Sequence[Array], axis: int) -> Array:
    shape = np.broadcast_shapes(*{array.shape for array in arrays})
    return np.concatenate([a if a.shape == shape else np.broadcast_to(a, shape) for a in arrays], axis)
