"""The compiled loop behind `fused`."""

from __future__ import annotations

import functools
import hashlib
import operator
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic

from epocpy.core.compiling import compiled


def _indexing(_: Any, operands: Any, index: Any) -> Any:
    """A tuple with each array in it indexed, and each number as it is."""

    def indexed(kind: Any) -> Any:
        if not isinstance(kind, numba.types.Array):
            return kind
        return kind.dtype if kind.ndim == 1 else kind.copy(ndim=kind.ndim - 1)

    kinds = numba.types.BaseTuple.from_types([indexed(kind) for kind in operands])  # type: ignore[no-untyped-call]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        items = []
        for place, kind in enumerate(operands):
            item = builder.extract_value(arguments[0], place)
            if isinstance(kind, numba.types.Array):
                get = context.get_function(operator.getitem, kinds[place](kind, index))
                item = get(builder, (item, arguments[1]))
            items.append(item)
        return context.make_tuple(builder, kinds, items)

    return kinds(operands, index), generate


_each: Any = intrinsic(_indexing)


def _template(out: Any, operands: Any) -> None:
    for column in range(out.shape[0]):
        row, columns = out[column], _each(operands, column)
        for member in range(out.shape[1]):
            row[member] = _formula(*(_each(columns, member) + _fixed))


_formula: Any = None  # each copy of the template is given its own
_fixed: tuple[float, ...] = ()


@functools.cache
def loop_for(formula: Any, fixed: tuple[float, ...], kinds: tuple[Any, ...]) -> Callable[..., None]:
    """A loop that fills `(column, member)` with a formula of operands of these kinds, then those `fixed`."""
    inner = compiled(formula, cache=False, forceinline=True, _nrt=False)
    loop = types.FunctionType(_template.__code__, {**globals(), "_formula": inner, "_fixed": fixed})
    # numba finds a kept loop by its name, so that must change with all that went into it.
    source = Path(formula.__code__.co_filename)
    has_file = source.is_file()
    identity = repr((formula.__qualname__, fixed, kinds, source.read_bytes() if has_file else id(formula)))
    loop.__qualname__ = f"{formula.__name__}_{hashlib.blake2b(identity.encode(), digest_size=8).hexdigest()}"
    return compiled(loop, cache=has_file, _nrt=False)
