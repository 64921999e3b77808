"""Checksums of values, parts and code that are the same in any process."""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections import deque
from collections.abc import Callable, Mapping
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs
import numpy as np

from epocpy.core.part import Part, declarations
from epocpy.core.space import Space
from epocpy.core.universe import Universe

STRUCTURE = ("start", "end", "space", "every", "seasons", "stages", "derivations")


def checksum(value: Any) -> str:
    """The same for equal values in any process. Classes and functions count by their code."""
    digest = hashlib.sha256()
    _feed(value, lambda text: digest.update(text if isinstance(text, bytes) else f"{text}\0".encode()), set())
    return digest.hexdigest()[:32]


def _is_shipped(thing: Any) -> bool:
    """Installed libraries count by name, so that saved work outlives an upgrade or a move."""
    module = getattr(thing, "__module__", None) or ""
    return module.partition(".")[0] in (
        "epocpy",
        "builtins",
        "numpy",
        "scipy",
        "pandas",
        "xarray",
        "attr",
        "attrs",
        "math",
    )


def _feed(value: Any, put: Callable[[Any], None], path: set[int]) -> None:
    if value is None or isinstance(value, Number | str | bytes | PurePath | range):
        put(
            repr(float(value) if isinstance(value, int | float | np.number) and abs(value) < 2**53 else value)
        )
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        put(f"{value.dtype.kind}{value.shape}")
        put(np.ascontiguousarray(value, dtype=np.int64 if value.dtype.kind == "i" else None).tobytes())
    elif id(value) in path:
        put("again")
    else:
        name, held = _contents(value)
        put(f"{name}(")
        for item in held:
            _feed(item, put, path | {id(value)})
        put(")")


def _contents(value: Any) -> tuple[str, list[Any]]:
    if isinstance(value, Part):
        # Defaults are left out, so that a field added in a later release changes nothing.
        fields = {
            n: v for n, d in declarations(type(value)).items() if (v := getattr(value, n)) is not d.default
        }
        return "part", [
            type(value),
            {n: v for n, v in sorted(fields.items()) if not (isinstance(v, dict | list) and not v)},
        ]
    if isinstance(value, Universe):
        return "universe", [[getattr(value, name) for name in STRUCTURE], dict(sorted(value.parts.items()))]
    if isinstance(value, Space):
        return "space", [
            value.names,
            value.patches,
            value.neighbours,
            value.depths,
            value.overlaps,
            [p.wkb for p in value.polygons or ()],
        ]
    if isinstance(value, Mapping):
        return "mapping", [item for pair in value.items() for item in pair]
    if isinstance(value, list | tuple | deque | np.ndarray):
        return "list", list(value)
    if isinstance(value, set | frozenset):
        return "set", sorted(map(checksum, value))
    if isinstance(
        value, type | FunctionType | CodeType | ModuleType | functools.partial
    ) or inspect.isroutine(value):
        return _code(value)
    if hasattr(value, "to_dict") and hasattr(value, "shape"):  # pandas and xarray
        return "table", [value.to_dict()]
    if attrs.has(type(value)):
        return type(value).__name__, [
            getattr(value, field.name) for field in attrs.fields(type(value)) if field.eq
        ]
    if isinstance(value, np.random.Generator):
        return "generator", [value.bit_generator.state]
    if hasattr(value, "py_func"):  # compiled by numba
        return "compiled", [value.py_func]
    return ("object", [type(value), vars(value)]) if hasattr(value, "__dict__") else (repr(value), [])


def _code(value: Any) -> tuple[str, list[Any]]:
    if isinstance(value, ModuleType):
        return value.__name__, []
    if isinstance(value, functools.partial):
        return "partial", [value.func, value.args, value.keywords]
    if isinstance(value, CodeType):
        return "code", [value.co_code, value.co_names, value.co_consts]
    if inspect.ismethod(value):
        return "method", [value.__func__, value.__self__]
    if _is_shipped(value) or not isinstance(value, type | FunctionType):
        return str(value.__name__), []
    if isinstance(value, type):
        own = {
            n: getattr(m, "fget", None) or getattr(m, "__func__", m)
            for n, m in vars(value).items()
            if not n.startswith(("__", "_abc_"))
        }
        return value.__name__, [value.__bases__, own, declarations(value)]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
    return "function", [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]
