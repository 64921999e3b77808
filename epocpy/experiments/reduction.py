"""Keeping only what a function makes of each batch, so that a run of any size fits in memory."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.engine.execution import Outcome
from epocpy.errors import ModelError
from epocpy.experiments.collection import Collection
from epocpy.experiments.members import Chunk
from epocpy.io.result import Result
from epocpy.io.variable import Variable

Reducer: TypeAlias = Callable[[Result], Any]


def reduced(
    reduce: Reducer, collection: Collection, chunk: Chunk, outcome: Outcome, arrays: Mapping[str, Array]
) -> list[Variable]:
    """Apply `reduce` to one batch, as a result of its own."""
    own = collection.only(chunk)
    own.absorb(chunk, outcome)
    made = reduce(own.result([*own.variables(own.conformed(chunk, arrays)), *own.parameters()]))
    named = {made.name or "value": made} if hasattr(made, "dims") and not hasattr(made, "data_vars") else made
    if not isinstance(named, Mapping) or not all(hasattr(array, "coords") for array in named.values()):
        raise ModelError(
            f"reduce must return an xarray array, or a mapping of them by name; found {made!r:.80}"
        )
    failed = [failure.member for failure in outcome.failures]
    return [_variable(str(name), array, len(chunk), failed) for name, array in named.items()]


def _variable(name: str, array: Any, members: int, failed: list[int]) -> Variable:
    if "member" not in array.dims:
        array = array.expand_dims("batch")
    elif array.sizes["member"] != members:
        raise ModelError(
            f"reduce: {name!r} has {array.sizes['member']} members; expected the batch's {members}"
        )
    array = array.transpose("member" if "member" in array.dims else "batch", ...)
    data = np.array(array.values, dtype=float)
    if "member" in array.dims:
        data[failed] = np.nan  # a comparison or a sum would have turned its NaN into a plausible number
    coords = {str(dim): array[dim].values for dim in array.dims[1:] if dim in array.coords}
    about = {key: value for key, value in array.attrs.items() if key in ("units", "long_name")}
    return Variable(name, ("reduced", name), tuple(array.dims), coords, data, about)


class Reductions:
    """The reduced batches of a run, joined along `member`; or along `batch`, if they have no members."""

    def __init__(self, collection: Collection, chunks: list[Chunk]) -> None:
        self._members, self._chunks = collection.members, chunks
        self._whole: dict[str, Variable] = {}

    def add(self, chunk: Chunk, variables: list[Variable]) -> None:
        for part in variables:
            by_member = part.dims[0] == "member"
            if part.key not in self._whole:
                rows = len(self._members) if by_member else len(self._chunks)
                self._whole[part.key] = attrs.evolve(part, data=np.full((rows, *part.data.shape[1:]), np.nan))
            whole = self._whole[part.key]
            alike = (whole.dims, whole.data.shape[1:]) == (part.dims, part.data.shape[1:])
            if not alike or not all(
                np.array_equal(labels, part.coords[axis]) for axis, labels in whole.coords.items()
            ):
                raise ModelError(f"reduce: {part.key!r} has different axes in different batches")
            whole.data[self._members.numbers(chunk) if by_member else [chunk.number]] = part.data

    def variables(self) -> list[Variable]:
        found = list(self._whole.values())
        if any(variable.dims[0] == "batch" for variable in found):
            sizes = np.array([len(chunk) for chunk in self._chunks])
            found.append(
                Variable(
                    "batch_size", ("reduced", "batch_size"), ("batch",), {}, sizes, {"long_name": "members"}
                )
            )
        return found
