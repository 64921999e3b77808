"""Records that workers on this machine write in place, which spares sending them back."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import attrs
import numpy as np

from epocpy.core.arrays import Array

SMALLEST = 16 << 20  # bytes; less is as quickly sent
_MEMORY_FOLDER = Path("/dev/shm")


@attrs.frozen
class SharedRecords:
    path: Path
    shapes: Mapping[str, tuple[int, ...]]

    @classmethod
    def create(cls, shapes: Mapping[str, tuple[int, ...]], stack: ExitStack) -> SharedRecords | None:
        """Zeroed records in a file that `stack` deletes; None where that cannot be done or would not pay."""
        size = 8 * sum(map(math.prod, shapes.values()))
        # Windows cannot delete a file while arrays still map it.
        for folder in (
            (_MEMORY_FOLDER, Path(tempfile.gettempdir())) if os.name == "posix" and size >= SMALLEST else ()
        ):
            if os.access(folder, os.W_OK) and shutil.disk_usage(folder).free > 1.2 * size:
                file = stack.enter_context(tempfile.NamedTemporaryFile(dir=folder, prefix="epocpy-"))  # noqa: SIM115
                file.truncate(size)
                return cls(Path(file.name), shapes)
        return None

    def arrays(self) -> dict[str, Array]:
        whole = np.asarray(np.memmap(self.path, dtype=float, mode="r+"))
        parts = np.split(whole, np.cumsum([math.prod(shape) for shape in self.shapes.values()])[:-1])
        return {
            key: part.reshape(shape, order="F")
            for (key, shape), part in zip(self.shapes.items(), parts, strict=True)
        }
