"""The arrays that a batch writes its records and its ledger to."""

from __future__ import annotations

import math
import mmap
from bisect import bisect_left
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from epocpy.core.arrays import Array, zeros
from epocpy.engine.layout import Layout, Track, ledger_key
from epocpy.errors import PluginError, unknown

if TYPE_CHECKING:
    from epocpy.engine.batch import Batch

_PAGE = 512  # numbers
# A track's records by time; then the holder and name of its field, or None and the name of its element.
_Entry: TypeAlias = tuple[Array, dict[str, Any] | None, str]


def storage_shape(track: Track, members: int) -> tuple[int, ...]:
    """Time comes last, so that one record of many members is one block of memory."""
    return (members, *(len(labels) for _, labels in track.axes), len(track.times))


def is_sparse(track: Track) -> bool:
    """Few areas run short, so most of a shortfall's records are never written to."""
    return track.path[-1] == "shortfall" and track.kind == "sum"


def blank(track: Track, members: int) -> Array:
    """Zeros, which cost no memory until they are written to."""
    shape = storage_shape(track, members)
    if is_sparse(track) and math.prod(shape) > 1 << 19:
        # numpy's own large arrays take their memory in 2 MB pages.
        private: dict[str, Any] = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}
        return np.frombuffer(mmap.mmap(-1, 8 * math.prod(shape), **private)).reshape(shape, order="F")
    return zeros(shape)


def allocate(layout: Layout, members: int) -> dict[str, Array]:
    return {key: blank(track, members) for key, track in layout.tracks.items()}


class Column:
    """One entry of the ledger: tonnes added up over each interval of a track."""

    def __init__(self, ticks: list[int], array: Array) -> None:
        self._ticks, self._array = ticks, array
        self._opens = self._closes = 0  # of the interval in hand
        self._row: Array | None = None
        self.written: float = -1  # the last interval with anything in it

    def add(self, tick: int, tonnes: Array, areas: Array | None = None) -> None:
        """Add `(member, area, n)` to the interval that ends at or after a tick; in some `areas`, or all."""
        if not self._opens < tick <= self._closes:
            # What happens as the run opens is already in its first record, and so in no interval.
            if (index := bisect_left(self._ticks, tick) - 1) < 0:
                return
            self._opens, self._closes = self._ticks[index : index + 2]
            array = self._array
            self._row = array[..., index] if array.ndim > 3 else array[..., index : index + 1]
            is_blank, self.written = self.written < index, max(self.written, index)
            if is_blank and areas is None:  # reading it first would cost a second page fault
                self._row[...] = tonnes
                return
        row = self._row
        assert row is not None
        if areas is None:
            row += tonnes
        else:
            row[:, areas] += tonnes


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
        self._columns = {
            key: Column(track.ticks, arrays[key])
            for key, track in layout.tracks.items()
            if track.kind == "sum"
        }
        self._by_name: dict[tuple[str, ...], Column | None] = {}

    def attach(self, batch: Batch) -> None:
        self._batch = batch
        fields = {key: field for bindings in batch.bindings for key, field in bindings.fields.items()}

        def entry(track: Track) -> _Entry:
            array = self.arrays[track.key]
            rows = array.transpose(-1, *range(array.ndim - 1))
            if track.slot is None:
                return rows, None, track.element
            field = fields[track.slot.key]
            # Only axes of length 1 are added, so this is still a view.
            return rows.reshape(*rows.shape[:2], *field.shape), field.store, field.name

        self._regular = [[entry(track) for track in tracks if not track.stage] for tracks in self._clocks]
        self._staged = [(track, entry(track)) for track in self.layout.tracks.values() if track.stage]

    def continue_filled(self) -> None:
        """The arrays already hold the past, so entries must be added to what is there."""
        for column in self._columns.values():
            column.written = math.inf

    def schedule_from(self, tick: int) -> None:
        for clock, tracks in enumerate(self._clocks):
            ticks = tracks[0].ticks
            self._batch.scheduler.at(ticks[bisect_left(ticks, tick)]).records.append(clock)

    def write(self, clocks: list[int]) -> None:
        for clock in clocks:
            ticks = self._clocks[clock][0].ticks
            index = bisect_left(ticks, self._batch.tick)
            self._write(self._regular[clock], index)
            if index + 1 < len(ticks):
                self._batch.scheduler.at(ticks[index + 1]).records.append(clock)

    def write_stage(self, stage: str) -> None:
        for track, entry in self._staged:
            if track.stage == stage:
                index = bisect_left(track.ticks, self._batch.tick)
                if track.ticks[index] == self._batch.tick:
                    self._write([entry], index if self.opening else index - 1)

    def _write(self, entries: list[_Entry], index: int) -> None:
        for rows, store, name in entries:
            values = self._batch.actors[name].standing() if store is None else store[name]
            if values is None:
                rows[index] = np.nan
            # Zeros are there already, and cost no memory while untouched.
            elif values.size < _PAGE or values.item(0) or values.any():
                rows[index] = values

    def column(self, *key: str) -> Column | None:
        """The ledger's entry of a kind and these names, if it is recorded."""
        if key not in self._by_name:
            self._by_name[key] = self._columns.get(ledger_key(*key))
        return self._by_name[key]

    def add(self, key: tuple[str, ...], tonnes: Array) -> None:
        if column := self.column(*key):
            column.add(self._batch.tick, tonnes)

    def book(self, element: str, term: str, tonnes: Array) -> None:
        if term not in self.layout.terms[element]:
            raise PluginError(
                f"{element}: in its `terms`, {unknown('budget term', term, self.layout.terms[element])}"
            )
        self.add(("term", element, term), tonnes)

    def blank_from(self, tick: int, members: Array | slice | int) -> None:
        """NaN for these members in every record at or after a tick, and every interval that ends so."""
        for key, track in self.layout.tracks.items():
            first = bisect_left(track.ticks, tick) - (len(track.ticks) - len(track.times))
            self.arrays[key][members, ..., max(first, 0) :] = np.nan
