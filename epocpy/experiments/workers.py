"""Doing a run's batches: here, on joblib workers, or on a Dask cluster."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import attrs

from epocpy.core.arrays import Array
from epocpy.engine.batch import Batch
from epocpy.engine.execution import Abort, Outcome, execute
from epocpy.engine.records import allocate
from epocpy.errors import InputError, ModelError
from epocpy.experiments.collection import Collection, compact
from epocpy.experiments.members import Chunk, Members
from epocpy.experiments.reduction import Reducer, reduced
from epocpy.experiments.shared import SharedRecords
from epocpy.io.variable import Variable
from epocpy.registry import RunHooks

CONNECT_SECONDS = 15


@attrs.define
class Product:
    """What a batch gives: its records, unless it wrote them in place or reduced them."""

    chunk: Chunk
    outcome: Outcome
    arrays: Mapping[str, Array] | None = None
    reduced: list[Variable] | None = None


@attrs.define
class Work:
    """All that a worker needs for any batch of a run."""

    members: Members
    reduce: Reducer | None = None
    shared: SharedRecords | None = None

    @functools.cached_property
    def _collection(self) -> Collection:
        return Collection(self.members)

    def do(
        self,
        chunk: Chunk,
        into: Mapping[str, Array] | None = None,
        watcher: Callable[[Batch], object] | None = None,
    ) -> Product:
        job = self.members.job(chunk)
        own = chunk.first / len(self.members), chunk.last / len(self.members)
        whole = self.shared.arrays(prepared=own) if self.shared else into
        arrays = (
            allocate(job.layout, len(job))
            if whole is None
            else {k: a[chunk.first : chunk.last] for k, a in whole.items()}
        )
        try:
            outcome = execute(job, arrays, watcher=watcher)
        except Abort as abort:
            raise abort.args[0] from None
        compact(outcome, job.scenarios)
        if self.reduce is not None:
            return Product(
                chunk, outcome, reduced=reduced(self.reduce, self._collection, chunk, outcome, arrays)
            )
        return Product(chunk, outcome, arrays if whole is None else None)


def watcher_for(
    hooks: RunHooks, progress: Callable[[Batch], None] | None = None
) -> Callable[[Batch], None] | None:
    if not hooks.is_wanted("epocpy_instant"):
        return progress

    def watch(batch: Batch) -> None:
        try:
            hooks.call("epocpy_instant", batch=batch)
        except Exception as error:
            raise Abort(error) from error
        if progress:
            progress(batch)

    return watch


def _packed(work: Work) -> bytes:
    """The work as bytes, with any class or function from a script or notebook included whole."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise ModelError(
            f"the universe cannot be sent to workers ({error}); open files or locks only in setup()"
        ) from error


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Work:
    work: Work = pickle.loads(packed)  # from the process that started this run, never from a file
    return work


def _do_remotely(packed: bytes, chunk: Chunk) -> Product:
    product = _unpacked(packed).do(chunk, watcher=watcher_for(RunHooks()))
    product.outcome.error = None  # it may not survive the journey, and the failure has its text
    return product


def on_joblib(work: Work, chunks: Sequence[Chunk], workers: int) -> Iterator[Product]:
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    packed = _packed(work)
    parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from parallel(joblib.delayed(_do_remotely)(packed, chunk) for chunk in chunks)
    except TerminatedWorkerError as error:
        raise ModelError(
            "a worker was killed, perhaps for want of memory; with store=FOLDER a run keeps its finished "
            "batches"
        ) from error


def dask_client(scheduler: Any, stack: ExitStack) -> Any:
    """The client given, or one for an address, closed with `stack`."""
    try:
        import distributed
    except ImportError as error:
        raise ModelError(
            "a scheduler needs Dask; install epocpy with its extra, as in '.[cluster]'"
        ) from error
    if isinstance(scheduler, distributed.Client):
        return scheduler
    try:
        return stack.enter_context(
            distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler!r} ({error})") from error


def on_dask(work: Work, chunks: Sequence[Chunk], client: Any) -> Iterator[Product]:
    """Keep a few batches in hand for each worker, so that finished ones never pile up on the cluster."""
    import distributed

    packed, waiting = _packed(work), list(reversed(chunks))
    running: Any = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        while waiting and running.count() < 2 * max(1, sum(client.nthreads().values())):
            running.add(client.submit(_do_remotely, packed, waiting.pop(), pure=False))

    try:
        top_up()
        for future in running:
            product = future.result()
            future.release()
            top_up()
            yield product
    finally:
        client.cancel(list(running.futures))
