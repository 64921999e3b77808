"""Records that workers on this machine write in place, which spares sending them back."""

from __future__ import annotations

import math
import mmap
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.engine.layout import Track
from epocpy.engine.records import is_sparse, storage_shape

SMALLEST = 16 << 20  # bytes; less is as quickly sent
_MEMORY_FOLDER = Path("/dev/shm")
_HUGE_PAGE = 2 << 20  # bytes
_MADV_COLLAPSE = 25  # from Linux 6.1


@attrs.frozen
class SharedRecords:
    """A file of one huge page of padding, and then each array in turn: the `dense` bytes of them first."""

    path: Path
    shapes: Mapping[str, tuple[int, ...]]
    dense: int

    @classmethod
    def create(cls, tracks: Mapping[str, Track], members: int, stack: ExitStack) -> SharedRecords | None:
        """Zeroed records in a file that `stack` deletes; None where that cannot be done or would not pay."""
        ordered = sorted(tracks, key=lambda key: is_sparse(tracks[key]))
        shapes = {key: storage_shape(tracks[key], members) for key in ordered}
        sizes = {key: 8 * math.prod(shape) for key, shape in shapes.items()}
        size = sum(sizes.values())
        if os.name != "posix" or size < SMALLEST:  # Windows cannot delete a file while arrays still map it
            return None
        for folder in (_MEMORY_FOLDER, Path(tempfile.gettempdir())):
            if os.access(folder, os.W_OK) and shutil.disk_usage(folder).free > 1.2 * size:
                file = stack.enter_context(tempfile.NamedTemporaryFile(dir=folder, prefix="epocpy-"))  # noqa: SIM115
                file.truncate(size + 2 * _HUGE_PAGE)
                return cls(
                    Path(file.name), shapes, sum(sizes[key] for key in sizes if not is_sparse(tracks[key]))
                )
        return None

    def arrays(self, prepared: tuple[float, float] = (0, 0)) -> dict[str, Array]:
        """The records. The part between the two shares in `prepared` is first given huge pages."""
        counts = [math.prod(shape) for shape in self.shapes.values()]
        mapped, start = self._mapped(8 * sum(counts))
        first, last = (int(share * self.dense) // _HUGE_PAGE * _HUGE_PAGE for share in prepared)
        if last > first and sys.platform == "linux" and self.path.parent == _MEMORY_FOLDER:
            # Taking shared memory a small page at a time can cost as much as the run.
            np.frombuffer(mapped, np.uint8, last - first, start + first)[
                ::_HUGE_PAGE
            ].any()  # none may be a hole
            with suppress(OSError):
                mapped.madvise(_MADV_COLLAPSE, start + first, last - first)
        parts = np.split(np.frombuffer(mapped, float, sum(counts), start), np.cumsum(counts)[:-1])
        return {
            key: part.reshape(shape, order="F")
            for (key, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def _mapped(self, size: int) -> tuple[mmap.mmap, int]:
        """A map in which the file's huge pages line up with memory's, and where the records begin in it."""
        with self.path.open("r+b") as file:
            with mmap.mmap(file.fileno(), size + _HUGE_PAGE) as trial:  # the next is given the same address
                skew = np.frombuffer(trial, np.uint8).ctypes.data % _HUGE_PAGE
            return mmap.mmap(file.fileno(), size + _HUGE_PAGE, offset=skew), _HUGE_PAGE - skew
