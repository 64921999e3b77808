"""A folder that keeps each batch as it finishes, so that a run can be larger than memory, and can resume."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.checksum import checksum
from epocpy.engine.execution import Outcome
from epocpy.engine.failures import Failure
from epocpy.errors import InputError, ModelError
from epocpy.experiments.collection import Collection
from epocpy.experiments.fingerprint import differences, fingerprint
from epocpy.experiments.members import Chunk
from epocpy.experiments.workers import Product
from epocpy.io.archive import entry, read_archive, write_archive
from epocpy.io.variable import Variable

FORMAT = 1


class Store:
    def __init__(self, folder: Path, collection: Collection, chunks: list[Chunk], reduce: Any) -> None:
        """Open the folder for this run. If it holds a start on it, keep the batches as they were cut."""
        self.folder, self._collection = folder, collection
        self.result_path, self._batches, index = folder / "result.nc", folder / "batches", folder / "run.zip"
        marks = {**fingerprint(collection.members), "the reduction": checksum(reduce)}
        if index.exists():
            saved = read_archive(index, "run index", FORMAT)
            if changed := differences(saved["fingerprint"], marks):
                raise ModelError(
                    f"{folder} holds a run of a different model, so it cannot be resumed; changed: "
                    f"{changed}. "
                    "Use another folder, or delete this one to start again"
                )
            chunks = [Chunk(*row) for row in saved["chunks"]]
        elif self.result_path.exists() or self._batches.exists():
            raise InputError(
                f"{folder}: it already holds a result or batches from some other run; use another folder"
            )
        else:
            write_archive(
                index,
                "run index",
                FORMAT,
                {"fingerprint": marks, "chunks": [attrs.astuple(c) for c in chunks]},
            )
        self.chunks = chunks

    def check_room(self, size: int) -> None:
        """Batches and the file made of them lie side by side for a moment."""
        written = sum(path.stat().st_size for path in self._batches.glob("*.zip"))
        if (free := shutil.disk_usage(self.folder).free) < 2 * size - written:
            raise ModelError(
                f"the run needs up to {2 * size / 1e9:,.1f} GB in {self.folder}, which has {free / 1e9:,.1f} "
                "GB free; "
                "record less with a Recorder, or pass reduce="
            )

    def _path(self, chunk: Chunk) -> Path:
        return self._batches / f"{chunk.number:07d}.zip"

    def has(self, chunk: Chunk) -> bool:
        return self._path(chunk).exists()

    def put(self, product: Product) -> None:
        outcome = product.outcome
        summary = {
            "failures": [attrs.astuple(failure) for failure in outcome.failures],
            "parameters": outcome.parameters,
            "warnings": outcome.warnings,
            "reduced": None
            if product.reduced is None
            else [attrs.astuple(v, recurse=False) for v in product.reduced],
        }
        arrays = (
            {} if product.arrays is None else dict(self._collection.conformed(product.chunk, product.arrays))
        )
        write_archive(self._path(product.chunk), "batch", FORMAT, {"summary": summary, "arrays": arrays})

    def get(self, chunk: Chunk) -> Product:
        """A finished batch, without its records."""
        saved = read_archive(self._path(chunk), "batch", FORMAT, lambda contents: entry(contents, "summary"))
        outcome = Outcome(
            [Failure(*row) for row in saved["failures"]], saved["parameters"], saved["warnings"]
        )
        return Product(
            chunk, outcome, reduced=saved["reduced"] and [Variable(*row) for row in saved["reduced"]]
        )

    def records(self) -> Mapping[str, Any]:
        return {key: _StoredRecords(self, key) for key in self._collection.tracks}

    def drop_batches(self) -> None:
        shutil.rmtree(self._batches, ignore_errors=True)
        for scratch in self.folder.glob(".*.part"):  # left by a run that was killed
            scratch.unlink()


class _StoredRecords:
    """One variable across the stored batches, read a span of members at a time."""

    dtype = np.dtype(float)

    def __init__(self, store: Store, key: str) -> None:
        self._store, self._key, self._members = store, key, store._collection.members
        track = store._collection.tracks[key]
        self.shape = (len(self._members), len(track.times), *(len(labels) for _, labels in track.axes))
        self.size = int(np.prod(self.shape))
        self._spans: list[tuple[Any, ...]] = [
            (chunk, *self._members.numbers(chunk)[[0, -1]]) for chunk in store.chunks
        ]

    def __getitem__(self, members: slice) -> Array:
        first, last, _ = members.indices(self.shape[0])
        slab = np.empty((last - first, *self.shape[1:]))
        for chunk, lowest, highest in self._spans:
            if lowest < last and highest >= first:
                numbers = self._members.numbers(chunk)
                wanted = (numbers >= first) & (numbers < last)
                stored = read_archive(
                    self._store._path(chunk), "batch", FORMAT, lambda c: entry(c, "arrays", self._key)
                )
                slab[numbers[wanted] - first] = np.moveaxis(stored, -1, 1)[wanted]
        return slab

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:]
