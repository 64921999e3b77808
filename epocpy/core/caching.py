"""Keeping what is worked out from parameters for as long as they stay the same."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])
Kept = TypeVar("Kept")
CACHE = "_cached"
_MOST_KEPT = 64


def cached(*parameters: str) -> Callable[[Method], Method]:
    """Reuse a method's result for the same arguments, until one of the named parameters changes.

    Name every parameter that it reads; it must read no state. Do not write to what it returns.
    """
    current = operator.attrgetter(*parameters, "__class__", "__class__")  # always a tuple

    def decorate(method: Method) -> Method:
        @functools.wraps(method)
        def reuse(self: Any, *arguments: Any) -> Any:
            cache, inputs = self.__dict__.setdefault(CACHE, {}), current(self)
            kept = cache.get((method, arguments))
            # A parameter is read-only, so a new value is always a new array.
            if kept is None or not all(map(operator.is_, kept[0], inputs)):
                if len(cache) > _MOST_KEPT:
                    cache.clear()
                kept = cache[method, arguments] = inputs, method(self, *arguments)
            return kept[1]

        return cast(Method, reuse)

    return decorate


def remembered(holder: object, key: Hashable, inputs: Sequence[object], make: Callable[[], Kept]) -> Kept:
    """What `make` gave last time under this key, unless one of `inputs` is now another object.

    It is `cached` for inputs that are not the holder's own parameters. None may be changed in place.
    """
    cache = holder.__dict__.setdefault(CACHE, {})
    kept = cache.get(key)
    if kept is None or not all(map(operator.is_, kept[0], inputs)):
        if len(cache) > _MOST_KEPT:
            cache.clear()
        kept = cache[key] = inputs, make()
    return cast(Kept, kept[1])


def per_class(function: Method) -> Method:
    """`functools.cache` for a function of a class, keeping its signature for the type checker."""
    return cast(Method, functools.cache(function))
