"""Comparing parts and the values in them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epocpy.core.part import Part, child_key, children, declarations
from epocpy.core.values import Series


def same(one: Any, other: Any) -> bool:
    """Whether two values are known to be equal. Objects that cannot tell count as different."""
    if one is other:
        return True
    if type(one) is not type(other):
        return isinstance(one, int | float) and isinstance(other, int | float) and one == other
    if isinstance(one, Part):
        return all(same(getattr(one, name), getattr(other, name)) for name in declarations(type(one)))
    if isinstance(one, Series):
        return same(vars(one), vars(other))
    if isinstance(one, Mapping):
        return list(one) == list(other) and all(same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
    if hasattr(one, "equals"):
        return bool(one.equals(other))
    try:
        return bool(one == other)
    except (TypeError, ValueError):
        return False


def changes(old: Part, new: Part, key: str) -> dict[str, Any]:
    """The keys and values that make `new` out of `old`, a part of the same class."""
    found = {}
    before = {(name, place): child for name, place, child in children(old)}
    after = {(name, place): child for name, place, child in children(new)}
    for name in declarations(type(old)):
        mine, theirs = getattr(old, name), getattr(new, name)
        if same(mine, theirs):
            continue
        held = {at: type(child) for at, child in before.items() if at[0] == name}
        only_parts = len(held) == (1 if isinstance(mine, Part) else len(mine)) if held else False
        if only_parts and held == {at: type(child) for at, child in after.items() if at[0] == name}:
            for at in held:
                found.update(changes(before[at], after[at], child_key(key, *at)))
        else:
            found[f"{key}.{name}"] = theirs
    return found
