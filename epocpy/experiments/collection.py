"""Putting the records of many batches, perhaps of several structures, into one labelled result."""

from __future__ import annotations

import copy
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import Array, Labels
from epocpy.core.clock import YEAR
from epocpy.engine.execution import Outcome
from epocpy.engine.failures import Failure
from epocpy.engine.layout import Track
from epocpy.engine.slots import Slot
from epocpy.errors import ModelError, ModelWarning
from epocpy.experiments.members import Chunk, Members
from epocpy.io.manifest import manifest
from epocpy.io.result import Result
from epocpy.io.variable import Variable


def _joined(
    mine: tuple[tuple[str, Labels], ...], theirs: Iterable[tuple[str, Labels]]
) -> tuple[tuple[str, Labels], ...]:
    return tuple(
        (axis, tuple(dict.fromkeys((*own, *more))))
        for (axis, own), (_, more) in zip(mine, theirs, strict=True)
    )


def _positions(whole: Sequence[Any], part: Sequence[Any]) -> list[int]:
    index = {label: position for position, label in enumerate(whole)}
    return [index[label] for label in part]


class Collection:
    """The variables of a run. Where structures differ in their times or areas, each has the union."""

    def __init__(self, members: Members) -> None:
        self.members = members
        self.tracks: dict[str, Track] = {}
        self._names: list[dict[str, str]] = []  # for each group: the run's key of each of its tracks
        for layout in members.layouts:
            self._names.append({self._add(track): key for key, track in layout.tracks.items()})
        self._everyone: Array | None = None  # the members gathered here, if not all
        self._forget()

    def _forget(self) -> None:
        self.failures: list[Failure] = []
        self._parameters: dict[str, list[tuple[Slot, Array, Array]]] = {}
        self._warnings: dict[str, None] = {}
        self._error: BaseException | None = None

    def only(self, chunk: Chunk) -> Collection:
        """An empty collection for one batch, sharing all that is the same for every batch."""
        part = copy.copy(self)
        vars(part).update(manifest=self.manifest, _labels=self._labels, _everyone=self.members.numbers(chunk))
        part._forget()
        return part

    def _add(self, track: Track) -> str:
        def form(one: Track) -> tuple[Any, ...]:
            return one.unit, *(axis for axis, _ in one.axes)

        known = self.tracks.setdefault(track.key, track)
        if form(known) != form(track):  # another kind of element under the same name
            suffix = f" [{', '.join(form(track))}]"
            return self._add(
                attrs.evolve(track, key=track.key + suffix, path=(*track.path[:-1], track.path[-1] + suffix))
            )
        if known is not track:
            ticks = sorted({*known.ticks, *track.ticks})
            self.tracks[track.key] = attrs.evolve(known, ticks=ticks, axes=_joined(known.axes, track.axes))
        return track.key

    @property
    def is_uniform(self) -> bool:
        """Whether batches can write straight into slices of the run's arrays."""
        return len(self.members.groups) == 1

    @property
    def size(self) -> int:
        """Bytes in the records of the whole run."""
        return 8 * len(self.members) * sum(track.cells * len(track.times) for track in self.tracks.values())

    def conformed(self, chunk: Chunk, arrays: Mapping[str, Array]) -> Mapping[str, Array]:
        """A chunk's records on the run's axes: NaN where it has none, but zero for a flow that it lacks."""
        if self.is_uniform:
            return arrays
        own_tracks, names, whole = self.members.layouts[chunk.group].tracks, self._names[chunk.group], {}
        for key, track in self.tracks.items():
            shape = (len(chunk), *(len(labels) for _, labels in track.axes), len(track.times))
            whole[key] = np.full(
                shape, 0.0 if track.kind == "sum" and key not in names else np.nan, order="F"
            )
            if key in names:
                own = own_tracks[names[key]]
                places = [
                    _positions(all_, some) for (_, all_), (_, some) in zip(track.axes, own.axes, strict=True)
                ]
                whole[key][np.ix_(range(len(chunk)), *places, _positions(track.times, own.times))] = arrays[
                    own.key
                ]
        return whole

    def absorb(self, chunk: Chunk, outcome: Outcome) -> None:
        numbers, slots = self.members.numbers(chunk), self.members.groups[chunk.group].plan.slots
        self.failures += [
            attrs.evolve(failure, member=int(numbers[failure.member])) for failure in outcome.failures
        ]
        self._warnings.update(dict.fromkeys(outcome.warnings))
        self._error = self._error or outcome.error
        for first, last, parameters in outcome.parameters:
            span = numbers[first:last]
            for key, values in parameters.items():
                self._parameters.setdefault(key, []).append((slots[key], span, values))

    def check(self) -> None:
        """Warn of what batches noticed, and raise if no member survived."""
        for text in self._warnings:
            warnings.warn(text, ModelWarning, stacklevel=5)
        if len(self.failures) == len(self.members):
            counts = Counter(map(str, self.failures))
            lead = "the run failed" if len(self.members) == 1 else f"all {len(self.members):,} members failed"
            more = f"; and {len(counts) - 5:,} other ways" if len(counts) > 5 else ""
            raise ModelError(
                f"{lead}: {'; '.join(text for text, _ in counts.most_common(5))}{more}"
            ) from self._error

    def variables(self, arrays: Mapping[str, Any], times: Mapping[str, int] | None = None) -> list[Variable]:
        """The records as variables, with time moved from last to second; only the first `times` of each."""
        found = []
        for key, track in self.tracks.items():
            count = len(track.times) if times is None else times[key]
            data = arrays[key]
            if isinstance(data, np.ndarray):
                data = np.moveaxis(data[..., :count], -1, 1)
            coords = {
                "time": np.array(track.times[:count]) / YEAR,
                **{axis: np.array(at) for axis, at in track.axes},
            }
            attributes: dict[str, Any] = {"units": track.unit, "long_name": track.description}
            if len(track.times) < len(track.ticks):
                attributes["until"] = track.ticks[count] / YEAR
            found.append(Variable(key, track.path, ("member", *coords), coords, data, attributes))
        return found

    def parameters(self) -> list[Variable]:
        return [
            self._parameter(key, pieces) for key, pieces in self._parameters.items() if key not in self.tracks
        ]

    def _parameter(self, key: str, pieces: list[tuple[Slot, Array, Array]]) -> Variable:
        slot, per_scenario = pieces[0][0], len(self.members.replicates)
        axes = tuple(slot.frame.labelled.items())
        pieces = [
            p
            for p in pieces
            if (p[0].declared.unit, [*p[0].frame.labelled]) == (slot.declared.unit, [*dict(axes)])
        ]
        for other in {id(piece[0]): piece[0] for piece in pieces}.values():
            axes = _joined(axes, other.frame.labelled.items())
        shape, some = [len(labels) for _, labels in axes], self._everyone
        count = len(self.members) if some is None else len(some)

        def table(divisor: int) -> Array | None:
            """A row for each `divisor` members, unless they disagree."""
            rows = np.full((count // divisor, *shape), np.nan)
            for own, span, values in pieces:
                ids, which = np.unique(
                    span // divisor if some is None else np.searchsorted(some, span), return_inverse=True
                )
                sizes = [len(labels) for labels in own.frame.labelled.values()]
                values = values.reshape(len(values), *sizes)
                if len(values) not in (1, len(span)):  # already cut down to one row a scenario
                    values = values[np.unique(span // per_scenario, return_inverse=True)[1]]
                chosen = values if len(values) == 1 else values[np.unique(which, return_index=True)[1]]
                place = np.ix_(ids.tolist(), *[_positions(at, own.frame.labelled[axis]) for axis, at in axes])
                clash = ~np.isnan(rows[place]) & (rows[place] != chosen) & ~np.isnan(chosen)
                if clash.any() or (
                    len(values) > 1 and not np.array_equal(chosen[which], values, equal_nan=True)
                ):
                    return None
                rows[place] = np.where(np.isnan(chosen), rows[place], chosen)
            return rows

        first = pieces[0][2]
        everywhere = sum(len(span) for _, span, _ in pieces) == count
        if everywhere and all(
            len(v) == 1 and s is slot and (v is first or np.array_equal(v, first)) for s, _, v in pieces
        ):
            lead, data = (), np.array(first[0]).reshape(shape)
        elif some is None and (by_scenario := table(per_scenario)) is not None:
            lead, data = ("scenario",), by_scenario  # type: ignore[assignment]
        else:
            lead, data = ("member",), table(1)  # type: ignore[assignment]
        coords = {axis: np.array(labels) for axis, labels in axes}
        attributes = {"units": slot.declared.unit, "long_name": slot.declared.description}
        return Variable(
            key,
            (slot.holder, key.removeprefix(f"{slot.holder}.")),
            (*lead, *coords),
            coords,
            data,
            attributes,
        )

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return {**manifest(self.members.layouts), "seed": self.members.seed, "calm": self.members.calm}

    def result(self, variables: list[Variable]) -> Result:
        members = self.members
        numbers = np.arange(len(members)) if self._everyone is None else self._everyone
        scenario, which = np.divmod(numbers, len(members.replicates))
        table = {"member": numbers, "scenario": scenario, "replicate": members.replicates[which]}
        scenarios = {"weight": members.scenarios.weights, **self._labels}
        return Result(
            variables, table, scenarios, sorted(self.failures, key=lambda f: f.member), self.manifest
        )

    @cached_property
    def _labels(self) -> dict[str, Array]:
        taken = {
            "member",
            "scenario",
            "replicate",
            "weight",
            "time",
            *(a for t in self.tracks.values() for a, _ in t.axes),
        }
        return {
            f"vary.{key}" if key in taken else key: at for key, at in self.members.scenarios.labels().items()
        }


def compact(outcome: Outcome, scenarios: Array) -> None:
    """Cut parameters that replicates share down to one row a scenario, before they are sent or kept."""
    for first, last, parameters in outcome.parameters:
        _, firsts, which = np.unique(scenarios[first:last], return_index=True, return_inverse=True)
        for key, values in parameters.items():
            if len(values) > len(firsts) and np.array_equal(values[firsts][which], values, equal_nan=True):
                parameters[key] = values[firsts]
