"""An element's states as its step opened."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epocpy.core.arrays import Array


class Opening:
    """Many small states, as attributes. Few are ever read, so they wait as bytes, which cost less."""

    def __init__(self, kept: Mapping[str, bytes], shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._kept, self._shapes = kept, shapes

    def __getattr__(self, name: str) -> Array:
        kept = self.__dict__.get("_kept", {})
        if name not in kept:
            raise AttributeError(f"step.start has no state {name!r}; it has {', '.join(kept) or 'none'}")
        return np.ndarray(self._shapes[name], float, kept[name], 0, None, "F")

    def __dir__(self) -> list[str]:
        return list(self._kept)
