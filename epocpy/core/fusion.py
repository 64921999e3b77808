"""Formulas that numpy evaluates on small arrays, and one compiled loop on large ones."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from epocpy.core.arrays import Array, common, frozen

LARGE = 16_000  # numbers; a run with fewer in each array is over before numba has loaded
_SHORTEST_LOOP = 8  # members
_EXACT_POWERS = (0.5, 1.0, 2.0)


def fused(formula: Callable[..., Any]) -> Callable[..., Array]:
    """Evaluate a formula of numbers in one pass over its arrays, if the first of them is large.

    Arguments are numbers, or arrays that broadcast against the first. Keep to arithmetic, comparisons,
    `np.sqrt`, `np.minimum` and `np.maximum`, which give the same bits either way. A last argument named
    `exponent` may be used as a power; it is compiled in if all members share a value of 1/2, 1 or 2.
    """
    has_exponent = list(inspect.signature(formula).parameters)[-1] == "exponent"

    @functools.wraps(formula)
    def evaluate(*operands: Any) -> Array:
        fixed: tuple[float, ...] = ()
        if has_exponent:
            if (exponent := common(operands[-1])) not in _EXACT_POWERS:
                return np.asarray(formula(*operands[:-1], operands[-1] if exponent is None else exponent))
            operands, fixed = operands[:-1], (exponent,)
        first = operands[0]
        if first.size < LARGE or len(first) < _SHORTEST_LOOP:
            return np.asarray(formula(*operands, *fixed))
        from epocpy.core.fused_loops import loop_for

        shape = np.broadcast(*operands).shape
        out = np.empty(shape, order="F")
        columns = tuple(_columns(one, shape) for one in operands)
        kinds: Any = tuple(
            (one.ndim, one.dtype.char) if type(one) is np.ndarray else type(one) for one in columns
        )
        loop_for(formula, fixed, kinds)(out.T.reshape(-1, shape[0]), columns)
        return out

    return evaluate


def _columns(operand: Any, shape: tuple[int, ...]) -> Any:
    """An operand as the loop takes it: `(column, member)`, by column if all members share it, or a number."""
    if not isinstance(operand, np.ndarray):
        return operand
    if operand.ndim < len(shape) or len(operand) == 1:
        whole = (1, *shape[1:])
        columns: Array = (operand if operand.shape == whole else np.broadcast_to(operand, whole)).ravel("F")
    else:
        full = operand if operand.shape == shape else np.broadcast_to(operand, shape)
        columns = np.asfortranarray(full).T.reshape(-1, shape[0])
    return frozen(columns)  # this view alone, so that one compiled loop serves states and parameters
