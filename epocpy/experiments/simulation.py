"""A run that can be paused, saved, resumed and forked."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.clock import to_tick, to_year
from epocpy.core.universe import Universe
from epocpy.engine import snapshot
from epocpy.engine.batch import Batch
from epocpy.engine.execution import outcome_of
from epocpy.engine.layout import Layout
from epocpy.engine.records import allocate, storage_shape
from epocpy.errors import ModelError, PluginError, unknown
from epocpy.experiments.collection import Collection
from epocpy.experiments.design import Scenarios
from epocpy.experiments.ensemble import check_memory
from epocpy.experiments.fingerprint import differences, fingerprint
from epocpy.experiments.members import Chunk, Members
from epocpy.io.archive import NotPlain, encode, read_archive, write_archive
from epocpy.io.result import Result

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1


@attrs.define(eq=False)
class _Piece:
    """A batch, and what it has recorded."""

    chunk: Chunk
    batch: Batch
    after_setup: dict[str, str] = attrs.field(factory=dict)
    error: Exception | None = None  # what its one member raised

    def saved(self) -> dict[str, Any]:
        records = self.batch.records
        tracks = {}
        for key, track in records.layout.tracks.items():
            count = bisect_right(track.times, self.batch.tick)
            tracks[key] = (
                np.array(track.ticks[: count + 1]),
                records.arrays[key][..., :count],
                [list(at) for _, at in track.axes],
            )
        state = snapshot.snapshot(self.batch, self.after_setup)
        state["failures"] = state["failures"] or [
            (self.batch.tick, attrs.astuple(f)) for f in outcome_of(self.batch, self.error).failures
        ]
        return {
            "chunk": attrs.astuple(self.chunk),
            "state": state,
            "tracks": tracks,
            "aliases": records.layout.aliases,
            "ledger": records.layout.has_ledger,
        }


class Simulation:
    """A run in progress, made by `Universe.begin`.

    It pauses between the closing of the steps that end at a time and the opening of the next. So the
    stocks have reached that time, and nothing has yet been decided or recorded for it.
    """

    def __init__(self, members: Members) -> None:
        self._members, self._pieces = members, list[_Piece]()
        self._tick = min(group.plan.start for group in members.groups)
        # The universes that it has run under, each until when; None if the first of them is lost.
        self._past: list[tuple[Members, int]] | None = []
        check_memory(2 * Collection(members).size, len(members))
        members.derive()

    @classmethod
    def start(cls, universe: Universe, vary: Any, replicates: int | Iterable[int], seed: int) -> Simulation:
        simulation = cls(Members(universe, vary, replicates, seed))
        simulation._pieces = [
            piece for chunk in simulation._members.chunks() for piece in simulation._replayed(chunk)
        ]
        simulation._check()
        return simulation

    @property
    def time(self) -> float:
        return to_year(self._tick)

    @property
    def finished(self) -> bool:
        return self._tick >= self._end

    @property
    def _end(self) -> int:
        return max(group.plan.end for group in self._members.groups)

    def __getitem__(self, key: str) -> xr.DataArray:
        """A copy of a field as it stands, `(member, area, ...)`."""
        import xarray as xr

        slots = [group.plan.slots.get(key) for group in self._members.groups]
        if slots[0] is None or any(slot is None or slot.frame.axes != slots[0].frame.axes for slot in slots):
            raise ModelError(
                f"common to all scenarios, {unknown('field', key, self._members.groups[0].plan.slots)}"
            )
        axes = slots[0].frame.labelled
        values = np.full((len(self._members), *map(len, axes.values())), np.nan)
        for piece in self._pieces:
            if piece.error is None and (own := piece.batch[key]) is not None:
                alive = piece.batch.casualties.alive
                whole = np.broadcast_to(
                    own.reshape(len(own), *values.shape[1:]), (len(alive), *values.shape[1:])
                )
                values[self._members.numbers(piece.chunk)[alive]] = whole[alive]
        coords = {"member": np.arange(len(values)), **{axis: list(labels) for axis, labels in axes.items()}}
        return xr.DataArray(values, coords, list(coords), key, {"units": slots[0].declared.unit})

    def run_until(self, time: Any) -> Simulation:
        tick = to_tick(time)
        if not self._tick <= tick <= self._end:
            raise ModelError(
                f"found the time {time!r}; expected one from {self.time:g} to {to_year(self._end):g}"
            )
        return self._run_until(tick)

    def step(self) -> Simulation:
        """Run to the next instant at which anything happens."""
        if self.finished:
            raise ModelError(f"the run has reached its end, {self.time:g}")
        self._run_until(self._tick + 1)  # opens the present instant, which books the next
        ticks = [
            tick for piece in self._pieces for tick in piece.batch.scheduler.agenda if tick >= self._tick
        ]
        return self._run_until(min([*ticks, self._end]))

    def finish(self) -> Result:
        return self._run_until(self._end).result()

    def _run_until(self, tick: int) -> Simulation:
        self._tick, pieces = tick, []
        for piece in self._pieces:
            try:
                if piece.error is None:
                    piece.batch.attempt(lambda: piece.batch.run_until(tick))  # noqa: B023
                pieces.append(piece)
            except PluginError:
                raise
            except Exception as error:
                pieces += self._after_error(piece, error)
        self._pieces = pieces
        self._check()
        return self

    def _after_error(self, piece: _Piece, error: Exception) -> list[_Piece]:
        """Find the members that raised by running the batch's whole life again in halves."""
        if len(piece.chunk) == 1:
            return [attrs.evolve(piece, error=error)]
        if self._past is None:
            place = f"{piece.batch.running[0]} at time {piece.batch.time:g}"
            raise ModelError(
                f"{place}: {error!r}; in a fork read from a file, its member cannot be set aside"
            ) from error
        chunk, middle = piece.chunk, (piece.chunk.first + piece.chunk.last) // 2
        return [
            *self._replayed(attrs.evolve(chunk, last=middle)),
            *self._replayed(attrs.evolve(chunk, first=middle)),
        ]

    def _replayed(self, chunk: Chunk) -> list[_Piece]:
        """These members, run from the start to the present."""
        stretches = [*(self._past or ()), (self._members, self._tick)]
        if len(chunk) > 1 and not all(members.groups[chunk.group].plan.batched for members, _ in stretches):
            singles = (attrs.evolve(chunk, first=one, last=one + 1) for one in range(chunk.first, chunk.last))
            return [piece for single in singles for piece in self._replayed(single)]
        saved = None
        for members, until in stretches:
            piece = _fresh(members, chunk)
            try:
                _bring_up(piece, saved)
                piece.batch.attempt(lambda: piece.batch.run_until(until))  # noqa: B023
            except PluginError:
                raise
            except Exception as error:
                if len(chunk) > 1:
                    return self._after_error(piece, error)
                piece.error = error
            saved = piece.saved() if members is not self._members else None
        return [piece]

    def _collection(self) -> Collection:
        collection = Collection(self._members)
        for piece in self._pieces:
            collection.absorb(piece.chunk, outcome_of(piece.batch, piece.error))
        return collection

    def _check(self) -> None:
        if not any(piece.error is None and piece.batch.casualties.alive.any() for piece in self._pieces):
            self._collection().check()

    def result(self) -> Result:
        """What has been recorded so far: up to, but not including, the time of a pause."""
        collection = self._collection()
        arrays = {
            key: np.empty(storage_shape(track, len(self._members)), order="F")
            for key, track in collection.tracks.items()
        }
        for piece in self._pieces:
            for key, array in collection.conformed(piece.chunk, piece.batch.records.arrays).items():
                arrays[key][self._members.numbers(piece.chunk)] = array
        times = None
        if not self.finished:
            # An interval counts once the record at its end is written.
            done = {key: bisect_left(track.ticks, self._tick) for key, track in collection.tracks.items()}
            times = {
                key: max(done[key] - (len(t.ticks) - len(t.times)), 0) for key, t in collection.tracks.items()
            }
            collection.manifest["end"] = self.time
        return collection.result([*collection.parameters(), *collection.variables(arrays, times)])

    def fork(self, variant: Universe | Mapping[str, Any] | None = None) -> Simulation:
        """An independent run that goes on from here: as it is, under a variant universe, or with new values.

        Elements carry their states and their places in their random streams over by name. One that is
        new is set up as for the start of the run, and begins here.
        """
        members = self._members
        if self.finished:
            raise ModelError("the run has reached its end; pause it earlier to fork it")
        universe = variant if isinstance(variant, Universe) else members.universe.with_values(variant or {})
        child = Simulation(Members(universe, members.scenarios, members.replicates.tolist(), members.seed))
        spans = [(group.indices.tolist(), group.plan.start) for group in child._members.groups]
        if (
            spans != [(group.indices.tolist(), group.plan.start) for group in members.groups]
            or child._end <= self._tick
        ):
            raise ModelError(
                "a fork must keep the start and the structures of the scenarios, and end after the pause"
            )
        child._tick, child._past = (
            self._tick,
            None if self._past is None else [*self._past, (members, self._tick)],
        )
        for piece in self._pieces:
            if len(piece.chunk) > 1 and not child._members.groups[piece.chunk.group].plan.batched:
                if child._past is None:
                    raise ModelError("a fork read from a file cannot go on to run its members singly")
                child._pieces += child._replayed(piece.chunk)
            else:
                child._pieces.append(_bring_up(_fresh(child._members, piece.chunk), piece.saved()))
        return child

    def save(self, path: str | Path) -> Path:
        """Write a checkpoint, which `Universe.resume` takes up."""
        members = self._members
        pieces = [piece.saved() for piece in self._pieces]
        for key, value in (
            item
            for p in pieces
            for kind in ("elements", "links")
            for held in p["state"][kind].values()
            for item in held["loose"].items()
        ):
            if problem := _not_plain(value):
                raise ModelError(
                    f"{key}: it changes as the run goes and holds {problem}, which cannot be saved; keep to "
                    "numbers, text, arrays, lists and dicts"
                )
        if problem := _not_plain([[piece["state"]["calls"], piece["state"]["signals"]] for piece in pieces]):
            raise ModelError(f"a pending call or signal carries {problem}, which cannot be saved")
        scenarios = [[dict(row) for row in members.scenarios.rows], members.scenarios.weights]
        contents = {
            "fingerprint": fingerprint(members),
            "tick": self._tick,
            "seed": members.seed,
            "replicates": members.replicates,
            "scenarios": None if _not_plain(scenarios) else scenarios,
            "forked": self._past != [],
            "pieces": pieces,
        }
        write_archive(Path(path), "checkpoint", FORMAT, contents)
        return Path(path)

    @classmethod
    def resume(cls, universe: Universe, path: str | Path, vary: Any = None) -> Simulation:
        saved = read_archive(Path(path), "checkpoint", FORMAT)
        if vary is None:
            if saved["scenarios"] is None:
                raise ModelError(
                    f"{path}: its scenarios hold objects, which a file cannot; pass the same vary= again"
                )
            vary = Scenarios(saved["scenarios"][0], weights=saved["scenarios"][1])
        members = Members(universe, vary, saved["replicates"].tolist(), saved["seed"])
        if changed := differences(saved["fingerprint"], fingerprint(members)):
            raise ModelError(
                f"{path} was saved from a different model; changed: {changed}. Resume it as it was, and then "
                "fork it"
            )
        simulation = cls(members)
        simulation._tick, simulation._past = saved["tick"], None if saved["forked"] else []
        simulation._pieces = [
            _bring_up(_fresh(members, Chunk(*piece["chunk"])), piece) for piece in saved["pieces"]
        ]
        return simulation

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self._members.universe.name!r} at {self.time:g}, {len(self._members):,} "
            "members>"
        )


def _not_plain(value: Any) -> str:
    try:
        encode(value, lambda _: 0)
    except NotPlain as error:
        return str(error)
    return ""


def _fresh(members: Members, chunk: Chunk) -> _Piece:
    job = members.job(chunk)
    return _Piece(chunk, job.batch(allocate(job.layout, len(job))))


def _bring_up(piece: _Piece, saved: dict[str, Any] | None) -> _Piece:
    """Set a batch up, and have it begin, or go on from where a saved one was."""
    batch = piece.batch
    batch.attempt(batch.set_up)
    piece.after_setup = snapshot.marks(batch)
    if saved is None:
        batch.begin()
        return piece
    at_setup = batch.casualties.failures
    if batch.started:
        snapshot.restore(batch, saved["state"])
    batch.tick = tick = saved["state"]["tick"]
    known = {failure.member for _, failure in batch.casualties.failures} if batch.started else set()
    for _, failure in at_setup if batch.started else ():
        if failure.member not in known:  # the variant makes no sense for it
            batch.casualties.failures.append((tick, attrs.evolve(failure, time=to_year(tick))))
            batch.casualties.alive[failure.member] = False
    _carry_records(batch.records.layout, batch.records.arrays, saved, tick)
    batch.records.continue_filled()
    return piece


def _carry_records(layout: Layout, arrays: Mapping[str, Array], saved: dict[str, Any], tick: int) -> None:
    """Copy the past. What was not recorded then is NaN, except that a flow that did not exist is zero."""
    for key, track in layout.tracks.items():
        old = saved["tracks"].get(key) or saved["tracks"].get(saved["aliases"].get(key))
        intervals = len(track.times) < len(track.ticks)
        count = (bisect_right if intervals or tick == track.ticks[-1] else bisect_left)(track.times, tick)
        if old is None and track.kind == "sum" and saved["ledger"]:
            continue
        arrays[key][..., : bisect_left(track.times, tick)] = np.nan
        if old is None or old[2] != [list(at) for _, at in track.axes][: len(old[2])]:
            continue
        ticks, values = old[0].tolist(), old[1]
        position = {at: index for index, at in enumerate(ticks[: values.shape[-1]])}
        for index, at in enumerate(track.times[:count]):
            there = position.get(at)
            if there is not None and (
                not intervals or min(ticks[there + 1], tick) == min(track.ticks[index + 1], tick)
            ):
                arrays[key][..., index] = values[..., there].reshape(arrays[key].shape[:-1])
