"""One named array of a result, as the engine leaves it and as a file holds it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from epocpy.core.arrays import Array


@attrs.frozen(eq=False)
class Variable:
    """`data` is a numpy array, or a part of a file that reads like one.

    A parameter's first axis is "scenario" if replicates share it, and it has none if all members do.
    """

    key: str
    path: tuple[str, ...]  # its group, then its name
    dims: tuple[str, ...]
    coords: Mapping[str, Array]
    data: Any
    attributes: Mapping[str, Any]
