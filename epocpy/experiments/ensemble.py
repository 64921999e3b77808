"""Running an ensemble: scenarios × replicates, cut into batches, done anywhere, and put together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.universe import Universe
from epocpy.engine.batch import Batch
from epocpy.engine.execution import execute
from epocpy.engine.layout import Layout
from epocpy.engine.records import blank
from epocpy.errors import ModelError
from epocpy.experiments.collection import Collection
from epocpy.experiments.members import Chunk, Members, whole_number
from epocpy.experiments.reduction import Reducer, Reductions
from epocpy.experiments.shared import SharedRecords
from epocpy.experiments.workers import Product, Work, dask_client, on_dask, on_joblib, watcher_for
from epocpy.io.result import Result
from epocpy.registry import RunHooks

if TYPE_CHECKING:
    from epocpy.experiments.store import Store

_ALWAYS_FITS = 64 << 20  # bytes
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def run(
    universe: Universe,
    vary: Any = None,
    *,
    replicates: int | Iterable[int] = 1,
    seed: int = 0,
    workers: int = 1,
    scheduler: Any = None,
    store: str | Path | None = None,
    reduce: Reducer | None = None,
    hooks: Sequence[object] = (),
    batch_size: int | None = None,
    calm: bool = False,
) -> Result:
    """Run every scenario of `vary` (see `Scenarios`) for each replicate.

    `replicates` is a count, or the replicates' own numbers. Batches run in this process, on so many
    `workers`, or on the Dask `scheduler` given by address or client. With `store`, each batch goes to
    that folder as it finishes and the same call resumes the run; the result is its `result.nc`. With
    `reduce`, only what that function makes of each batch's result is kept. `hooks` are objects with
    run hooks. A `calm` run has no chance in it: every random draw is its distribution's mean.
    """
    workers = whole_number("workers", workers, 1)
    size = None if batch_size is None else whole_number("batch_size", batch_size, 1)
    calls, members = RunHooks(hooks), Members(universe, vary, replicates, seed, calm)
    if calls.is_given("epocpy_instant") and (workers > 1 or scheduler is not None):
        raise ModelError("hooks with epocpy_instant would run on copies in the workers; use workers=1")
    collection = Collection(members)
    if store is None and reduce is None:
        check_memory(collection.size, len(members))
    with ExitStack() as stack:
        client = None if scheduler is None else dask_client(scheduler, stack)
        hands = workers if client is None else max(1, sum(client.nthreads().values()))
        in_place = client is None and store is None and reduce is None and collection.is_uniform
        chunks = members.chunks(size, hands, in_place)
        folder = None
        if store is not None:
            from epocpy.experiments.store import Store

            folder = Store(Path(store), collection, chunks, reduce)
            chunks = folder.chunks
        calls.call("epocpy_run_start", universe=universe, members=len(members))
        if folder is not None and folder.result_path.exists():
            result = _stored_result(folder)
        else:
            if folder is not None and reduce is None:
                folder.check_room(collection.size)
            members.derive()
            result = _Run(collection, chunks, calls, folder, Work(members, reduce)).complete(
                workers, client, stack
            )
    calls.call("epocpy_run_end", result=result)
    return result


class _Run:
    def __init__(
        self, collection: Collection, chunks: list[Chunk], calls: RunHooks, store: Store | None, work: Work
    ) -> None:
        self.collection, self.chunks, self.calls, self.store, self.work = (
            collection,
            chunks,
            calls,
            store,
            work,
        )
        self.reductions = Reductions(collection, chunks)
        self.arrays: Mapping[str, Array] = {}
        self.done = 0

    def complete(self, workers: int, client: Any, stack: ExitStack) -> Result:
        collection, store, work = self.collection, self.store, self.work
        waiting = [chunk for chunk in self.chunks if store is None or not store.has(chunk)]
        for chunk in sorted(set(self.chunks) - set(waiting), key=lambda chunk: chunk.number):
            assert store is not None
            self._absorb(store.get(chunk))
        here = client is None and (workers == 1 or len(waiting) <= 1)
        if store is None and work.reduce is None:
            if not here and client is None and collection.is_uniform:
                work.shared = SharedRecords.create(collection.tracks, len(work.members), stack)
            self.arrays = (
                work.shared.arrays()
                if work.shared
                else {key: blank(track, len(work.members)) for key, track in collection.tracks.items()}
            )
        products = (
            self._here(waiting)
            if here
            else on_dask(work, waiting, client)
            if client
            else on_joblib(work, waiting, workers)
        )
        for product in products:
            if store is not None:
                store.put(product)
            self._absorb(product)
        collection.check()
        if work.reduce is not None:
            variables = self.reductions.variables()
            collection.manifest["reduced"] = True
        else:
            variables = collection.variables(store.records() if store else self.arrays)
        result = collection.result([*collection.parameters(), *variables])
        if store is None:
            return result
        result.save(store.result_path)
        return _stored_result(store)

    def _here(self, chunks: list[Chunk]) -> Iterator[Product]:
        watcher = watcher_for(
            self.calls, self._show_progress if self.calls.is_wanted("epocpy_progress") else None
        )
        into = self.arrays if self.arrays and self.collection.is_uniform else None
        return (self.work.do(chunk, into, watcher) for chunk in chunks)

    def _show_progress(self, batch: Batch) -> None:
        part = (batch.tick - batch.plan.start) / (batch.plan.end - batch.plan.start)
        self.calls.call(
            "epocpy_progress", done=self.done + part * batch.members, members=len(self.work.members)
        )

    def _absorb(self, product: Product) -> None:
        chunk, members = product.chunk, self.work.members
        self.collection.absorb(chunk, product.outcome)
        if product.reduced is not None:
            self.reductions.add(chunk, product.reduced)
        elif product.arrays is not None and self.store is None:
            rows = slice(chunk.first, chunk.last) if self.collection.is_uniform else members.numbers(chunk)
            for key, array in self.collection.conformed(chunk, product.arrays).items():
                self.arrays[key][rows] = array
        product.arrays = None  # or they would be held while the next batch runs
        self.done += len(chunk)
        self.calls.call("epocpy_progress", done=self.done, members=len(members))


def _stored_result(store: Store) -> Result:
    from epocpy.io.netcdf import open_result

    result = open_result(store.result_path)
    store.drop_batches()
    return result


def check_memory(size: int, members: int) -> None:
    """Refuse a result that would not fit, before any of it is computed."""
    if size > _ALWAYS_FITS:
        import psutil

        free = psutil.virtual_memory().available
        with suppress(OSError, ValueError):
            free = min(free, int(_CONTAINER_LIMIT.read_text()))
        if size > free:
            raise ModelError(
                f"the result of {members:,} members would take {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} "
                "GB of memory "
                "is free; stream it to disk with store=FOLDER (--store), keep only statistics with reduce=, "
                "or "
                "record less with a Recorder"
            )


def check(universe: Universe) -> None:
    """Assemble a universe, set it up and try each hook once, on two members so that batches are tried too."""
    members = Members(universe, None, 2, 0)
    members.derive()
    group = members.groups[0]
    plan = group.plan
    # Far enough for every regular element to close a step, but not through the run of one that never does.
    pause = max([e.edges[1] for e in plan.elements.values() if len(e.edges) > 2] or [plan.end])

    def work(batch: Batch) -> None:
        batch.set_up()
        batch.begin()
        batch.run_until(pause)

    outcome = execute(group.job(Layout(plan, []), np.zeros(2, dtype=int), np.arange(2), 0), {}, work)
    if problems := [*map(str, outcome.failures), *outcome.warnings]:
        raise ModelError(problems) from outcome.error
