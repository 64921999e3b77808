"""Running members to the end, so that one which raises takes no other with it."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.sources import Constant, Source
from epocpy.engine.batch import Batch
from epocpy.engine.failures import Failure
from epocpy.engine.layout import Layout
from epocpy.engine.records import Records
from epocpy.errors import PluginError, UserError

# Numbers in a batch's largest state. Fewer, and Python's overhead shows; more, and the cache overflows.
CELLS = 96_000
FEWEST_MEMBERS = 16
BATCH_BYTES = 256 << 20  # of records


class Abort(Exception):
    """Carries an exception that is no member's fault past the search for one."""


@attrs.frozen(eq=False)
class Job:
    """Members of one plan. `scenarios` picks each one's row of the `sources`."""

    layout: Layout
    sources: Mapping[str, Source]
    scenarios: Array
    replicates: Array
    seed: int
    calm: bool = False

    def __len__(self) -> int:
        return len(self.replicates)

    def __getitem__(self, members: slice) -> Job:
        return attrs.evolve(self, scenarios=self.scenarios[members], replicates=self.replicates[members])

    def batch(self, arrays: Mapping[str, Array], watcher: Callable[[Batch], object] | None = None) -> Batch:
        sources = {key: source.take(self.scenarios) for key, source in self.sources.items()}
        records = Records(self.layout, arrays)
        return Batch(
            self.layout.plan, records, sources, self.replicates, self.seed, calm=self.calm, watcher=watcher
        )


@attrs.define
class Outcome:
    """What a job leaves besides its records. Members are counted from the job's first."""

    failures: list[Failure] = attrs.field(factory=list)
    # Spans of members, and the constant parameters in force for them: one row, or one for each.
    parameters: list[tuple[int, int, dict[str, Array]]] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    error: BaseException | None = None  # the first that a member raised, for its traceback

    def absorb(self, other: Outcome, offset: int) -> None:
        self.failures += [attrs.evolve(failure, member=failure.member + offset) for failure in other.failures]
        self.parameters += [
            (first + offset, last + offset, values) for first, last, values in other.parameters
        ]
        self.warnings += other.warnings
        self.error = self.error or other.error


def batch_size(layout: Layout, in_place: bool = False) -> int:
    """How many members to advance together. `in_place`, their records take no memory beyond the run's."""
    plan = layout.plan
    if not plan.batched:
        return 1
    widest = max(len(element.space) * int(np.prod(element.classes)) for element in plan.elements.values())
    size = max(CELLS // widest, FEWEST_MEMBERS)
    return size if in_place else max(1, min(size, BATCH_BYTES // max(layout.bytes_per_member, 1)))


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it stops handing back, and faulting in, each step's arrays."""
    np.empty(30 << 20, dtype=np.uint8)


def run_through(batch: Batch) -> None:
    batch.set_up()
    batch.begin()
    batch.run_until(batch.plan.end)


def execute(
    job: Job,
    arrays: Mapping[str, Array],
    work: Callable[[Batch], None] = run_through,
    watcher: Callable[[Batch], object] | None = None,
) -> Outcome:
    """Run a job into zeroed `arrays`. If it raises, it is halved until the members at fault stand alone."""
    if len(job) > 1 and not job.layout.plan.batched:
        return _in_parts(job, arrays, work, watcher, 1)
    _keep_freed_memory()
    batch = job.batch(arrays, watcher)
    try:
        batch.attempt(lambda: work(batch))
    except (PluginError, Abort, MemoryError):
        raise
    except Exception as error:
        if len(job) == 1:
            outcome = outcome_of(batch, error)
        else:
            outcome = _in_parts(job, arrays, work, watcher, (len(job) + 1) // 2)
            if not outcome.failures and not outcome.warnings:
                # Smaller batches may have passed by a chance match of shapes, so trust only single members.
                outcome = _in_parts(job, arrays, work, watcher, 1)
                outcome.warnings.append(
                    f"{batch.running[0]}: its {batch.running[1]} raised on a batch ({_reason(error)}) "
                    "but on no member alone, so members were run one by one; "
                    "mend it, or set batched = False on it"
                )
    else:
        outcome = outcome_of(batch)
    batch.release()
    return outcome


def _in_parts(
    job: Job,
    arrays: Mapping[str, Array],
    work: Callable[[Batch], None],
    watcher: Callable[[Batch], object] | None,
    size: int,
) -> Outcome:
    for array in arrays.values():
        array[...] = 0
    outcome = Outcome()
    for first in range(0, len(job), size):
        part = slice(first, first + size)
        outcome.absorb(
            execute(job[part], {key: array[part] for key, array in arrays.items()}, work, watcher), first
        )
    return outcome


def outcome_of(batch: Batch, error: Exception | None = None) -> Outcome:
    """Collect a batch's failures and parameters, and blank what failed members recorded."""
    failures = list(batch.casualties.failures)
    if error is not None and not failures:
        element, hook = batch.running
        failures.append(
            (batch.tick, Failure(0, element, "", batch.time, "", f"its {hook} raised {_reason(error)}"))
        )
    by_tick: dict[int, list[int]] = {}
    for tick, failure in failures:
        by_tick.setdefault(tick, []).append(failure.member)
    for tick, members in by_tick.items():
        batch.records.blank_from(tick, np.array(members))
    parameters = {
        key: field.value
        for bindings in batch.bindings
        for key, field in bindings.fields.items()
        if not field.slot.is_state and field.value is not None and field not in bindings.changing_refs
        if isinstance(field.source, Constant | None)
    }
    return Outcome([failure for _, failure in failures], [(0, batch.members, parameters)], error=error)


def _reason(error: Exception) -> str:
    if isinstance(error, UserError):
        return f"an error: {error}"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
