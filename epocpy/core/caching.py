"""Keeping what is worked out from parameters for as long as they stay the same."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])
Kept = TypeVar("Kept")
CACHE = "_cached"
# Once a part is set up, the engine notes on it which parameters will never change, and which may.
STEADY, CHANGING = "_steady_parameters", "_changing_parameters"
_MOST_KEPT = 64


def cached(*parameters: str) -> Callable[[Method], Method]:
    """Reuse a method's result for the same arguments, until one of the named parameters changes.

    Name every parameter that it reads; it must read no state. Do not write to what it returns.
    """
    current = operator.attrgetter(*parameters, "__class__", "__class__")  # always a tuple

    def decorate(method: Method) -> Method:
        @functools.wraps(method)
        def reuse(self: Any, *arguments: Any) -> Any:
            store, key = self.__dict__, (method, arguments)
            kept = store[CACHE].get(key) if CACHE in store else None
            if kept is not None and kept[0] is None:
                return kept[1]
            inputs = current(self)
            # A parameter is read-only, so a new value is always a new array.
            if kept is None or not all(map(operator.is_, kept[0], inputs)):
                is_steady = STEADY in store and store[STEADY].issuperset(parameters)
                kept = _keep(store, key, None if is_steady else inputs, method(self, *arguments))
            return kept[1]

        return cast(Method, reuse)

    return decorate


def remembered(holder: object, key: Hashable, inputs: Sequence[object], make: Callable[[], Kept]) -> Kept:
    """What `make` gave last time under this key, unless one of `inputs` is now another object.

    It is `cached` for inputs that are not the holder's own parameters. None may be changed in place.
    """
    store = holder.__dict__
    kept = store[CACHE].get(key) if CACHE in store else None
    if kept is None or (inputs and not all(map(operator.is_, kept[0], inputs))):
        kept = _keep(store, key, inputs, make())
    value: Kept = kept[1]
    return value


def _keep(store: dict[str, Any], key: Hashable, inputs: object, value: object) -> tuple[Any, Any]:
    cache = store.setdefault(CACHE, {})
    if len(cache) > _MOST_KEPT:
        cache.clear()
    cache[key] = inputs, value
    return inputs, value


def per_class(function: Method) -> Method:
    """`functools.cache` for a function of a class, keeping its signature for the type checker."""
    return cast(Method, functools.cache(function))
