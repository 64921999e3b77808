"""Arrays shaped `(member, area, ...)`.

They are stored in Fortran order, so that numpy's inner loops run along the long member axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Labels: TypeAlias = tuple[Any, ...]
SMALL = 256  # numbers; on fewer, the cost of a numpy call is all overhead
_sum: Callable[..., Array] = np.add.reduce


def zeros(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape, order="F")


def filled(shape: tuple[int, ...], value: ArrayLike) -> Array:
    """A new array that holds `value`, broadcast to `shape`."""
    array = np.empty(shape, order="F")
    array[...] = value
    return array


def frozen(array: Array) -> Array:
    array.setflags(write=False)
    return array


def has_no_zero(array: Array) -> bool:
    if (size := array.size) == 1:
        return bool(array.item() != 0)
    return bool(np.count_nonzero(array) == size if size < 1000 else array.min() > 0 or array.all())


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """`top / bottom`, but `otherwise` where the bottom is zero."""
    bottom = np.asarray(bottom)
    if has_no_zero(bottom):
        return np.asarray(top / bottom)
    empty = bottom == 0
    return np.where(empty, otherwise, np.divide(top, np.where(empty, 1.0, bottom)))


def common(array: Array) -> float | None:
    """The one number that a parameter repeats, if that can be seen at a glance; otherwise None."""
    if array.size <= SMALL:
        data = array.tobytes()
        return float(array.item(0)) if data == data[: array.itemsize] * array.size else None
    for stride, size in zip(array.strides, array.shape, strict=True):
        if stride and size > 1:
            return None
    return float(array.item(0))


def power(base: Array, exponent: Array) -> Array:
    """`base ** exponent`, many times faster where every member shares an exponent of 1/2, 1 or 2."""
    shared = common(exponent)
    if shared in (0.5, 1, 2):
        return base if shared == 1 else np.asarray(np.square(base) if shared == 2 else np.sqrt(base))
    return np.asarray(base ** (exponent if shared is None else shared))


def over_classes(array: Array) -> Array:
    """The sum over the class axis of a `(member, area, class)` array, which keeps that axis."""
    return array if array.shape[2] == 1 else _sum(array, 2, keepdims=True)


def weighed(rows: Array, matrix: Array) -> Array:
    """`(member, area, i)` times `(member, area, i, j)`."""
    if matrix.shape[:2] != (1, 1):
        return np.asarray(rows[:, :, None, :] @ matrix)[:, :, 0, :]
    if rows.size == rows.shape[2]:
        return np.asarray(rows @ matrix[0])
    product = matrix[0, 0].T @ rows.T.reshape(rows.shape[2], -1)
    return np.asarray(product.reshape(-1, *rows.shape[1::-1]).T)


def exceeds(values: Array, limits: Array) -> bool:
    """Whether any value is above its limit; on few numbers, several times quicker than `any`."""
    above = values > limits
    return b"\x01" in above.tobytes() if above.size <= SMALL else bool(above.any())


def by_class(array: Array) -> Array:
    """`(member, area, ...)` with every further axis folded into one class axis."""
    return array[..., None] if array.ndim == 2 else array.reshape(*array.shape[:2], -1)


def broadcast(values: Array, shape: tuple[int, ...]) -> Array:
    """A read-only parameter with every area and class in place, so that sums over them are right."""
    if values.shape[1:] != shape:
        whole = (len(values), *shape)
        # Where it costs little, a full array spares every later operation numpy's slower, general loop.
        roomy = 1 << 20 if len(values) > 1 else SMALL
        values = filled(whole, values) if math.prod(whole) <= roomy else np.broadcast_to(values, whole)
    return frozen(values)
