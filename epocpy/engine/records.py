"""The arrays that a batch writes its records and its ledger to."""

from __future__ import annotations

import math
import mmap
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epocpy.core.arrays import Array, zeros
from epocpy.engine.layout import Layout, Track, ledger_key
from epocpy.errors import PluginError, unknown

if TYPE_CHECKING:
    from epocpy.engine.batch import Batch


def storage_shape(track: Track, members: int) -> tuple[int, ...]:
    """Time comes last, so that one record of many members is one block of memory."""
    return (members, *(len(labels) for _, labels in track.axes), len(track.times))


def blank(track: Track, members: int) -> Array:
    """Zeros, which cost no memory until they are written to."""
    shape = storage_shape(track, members)
    if track.path[-1] == "shortfall" and track.kind == "sum" and math.prod(shape) > 1 << 19:
        # Few areas run short, and numpy's own large arrays take their memory in 2 MB pages.
        private: dict[str, Any] = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}
        return np.frombuffer(mmap.mmap(-1, 8 * math.prod(shape), **private)).reshape(shape, order="F")
    return zeros(shape)


def allocate(layout: Layout, members: int) -> dict[str, Array]:
    return {key: blank(track, members) for key, track in layout.tracks.items()}


class Records:
    """Writes into `arrays`, which start as zeros and may be views of a larger run's."""

    def __init__(self, layout: Layout, arrays: Mapping[str, Array]) -> None:
        self.layout, self.arrays = layout, arrays
        self.opening = False  # whether what is booked now belongs to the step ahead
        clocks: dict[int, list[Track]] = {}
        for track in layout.tracks.values():
            if track.kind != "sum":
                clocks.setdefault(id(track.ticks), []).append(track)
        self._clocks = list(clocks.values())
        self._staged = [track for track in layout.tracks.values() if track.stage]
        self._filled: dict[tuple[str, ...], int] = {}  # the last interval with anything in it
        self._untouched: float = -1
        self._sums: dict[tuple[str, ...], tuple[list[int], Array] | None] = {}

    def attach(self, batch: Batch) -> None:
        self._batch = batch
        self._fields = {key: field for bindings in batch.bindings for key, field in bindings.fields.items()}

    def continue_filled(self) -> None:
        """The arrays already hold the past, so entries must be added to what is there."""
        self._untouched = float("inf")

    def schedule_from(self, tick: int) -> None:
        for clock, tracks in enumerate(self._clocks):
            ticks = tracks[0].ticks
            self._batch.scheduler.at(ticks[bisect_left(ticks, tick)]).records.append(clock)

    def write(self, clocks: list[int]) -> None:
        for clock in clocks:
            tracks = self._clocks[clock]
            ticks = tracks[0].ticks
            index = bisect_left(ticks, self._batch.tick)
            for track in tracks:
                if not track.stage:
                    self._write(track, index)
            if index + 1 < len(ticks):
                self._batch.scheduler.at(ticks[index + 1]).records.append(clock)

    def write_stage(self, stage: str) -> None:
        for track in self._staged:
            index = bisect_left(track.ticks, self._batch.tick)
            if track.stage == stage and track.ticks[index] == self._batch.tick:
                self._write(track, index if self.opening else index - 1)

    def _write(self, track: Track, index: int) -> None:
        array = self.arrays[track.key]
        values = (
            self._fields[track.slot.key].value if track.slot else self._batch.actors[track.element].standing()
        )
        if values is None:
            array[..., index] = np.nan
        elif values.item(0) or values.any():  # zeros are there already, and cost no memory while untouched
            array[..., index] = values.reshape(len(values), *array.shape[1:-1])

    def _add(
        self, key: tuple[str, ...], tonnes: Array, ahead: bool = False, areas: Array | None = None
    ) -> None:
        """Add to the interval that ends at or after now; with `ahead`, the one that opens now."""
        if key not in self._sums:
            track = self.layout.tracks.get(ledger_key(*key))
            self._sums[key] = (track.ticks, self.arrays[track.key]) if track else None
        if found := self._sums[key]:
            ticks, array = found
            # What happens as the run opens is already in its first record, and so in no interval.
            if (index := (bisect_right if ahead else bisect_left)(ticks, self._batch.tick) - 1) >= 0:
                entry = tonnes if tonnes.ndim < array.ndim else tonnes[..., 0]
                if areas is not None:
                    array[:, areas, index] += entry[:, areas]
                elif self._filled.get(key, self._untouched) < index:  # a first read would cost a page fault
                    array[..., index], self._filled[key] = entry, index
                else:
                    array[..., index] += entry

    def book_flow(self, consumer: str, prey: str, taken: Array, shortfall: Array | None) -> None:
        self._add(("taken", consumer, prey), taken, self.opening)
        self._add(("lost", consumer, prey), taken)
        if shortfall is not None:
            areas = np.flatnonzero(np.maximum.reduce(shortfall.view(np.uint64), axis=0))  # any bit set
            self._add(("shortfall", consumer, prey), shortfall, self.opening, areas)

    def book_transfer(self, route: str, side: str, tonnes: Array) -> None:
        self._add((side, route), tonnes)

    def book_inner_flows(self, element: str, tonnes: Array) -> None:
        self._add(("inner", element), tonnes)

    def books(self, element: str, term: str) -> bool:
        return ledger_key("term", element, term) in self.layout.tracks

    def book(self, element: str, term: str, tonnes: Array) -> None:
        if term not in self.layout.terms[element]:
            raise PluginError(
                f"{element}: in its `terms`, {unknown('budget term', term, self.layout.terms[element])}"
            )
        self._add(("term", element, term), tonnes)

    def blank_from(self, tick: int, members: Array | slice | int) -> None:
        """NaN for these members in every record at or after a tick, and every interval that ends so."""
        for key, track in self.layout.tracks.items():
            first = bisect_left(track.ticks, tick) - (len(track.ticks) - len(track.times))
            self.arrays[key][members, ..., max(first, 0) :] = np.nan
