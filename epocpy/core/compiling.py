"""Compiling with numba, which is imported only when needed, and saying so while the user waits."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """`numba.njit`, kept on disk, dividing by zero as numpy does, and saying when it compiles.

    It imports numba, which is slow, so import a module of such functions only when a run needs it.
    """
    import numba

    _announce_compiling()
    options = {"cache": True, "error_model": "numpy", **options}
    try:
        return cast(Function, numba.njit(**options)(function))
    except RuntimeError:  # it has no file, or no folder for the cache can be written to
        return cast(Function, numba.njit(**{**options, "cache": False})(function))


def bare(function: Function) -> Function:
    """`compiled`, for a function that allocates nothing, and so need not count references to its arrays."""
    return compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A part of a `bare` function, written out in it, since handing over arrays can outlast the arithmetic.

    Python cannot call it. numba's cache looks only at the caller's file, so touch that after a change.
    """
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return compiled(function, cache=False, _nrt=False, forceinline=True, **unwrapped)


@functools.cache
def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        def __init__(self) -> None:
            self.depth, self.announced = 0, set[str]()

        def on_start(self, started: Any) -> None:
            self.depth += 1
            subject = _subject(started.data["dispatcher"].py_func)
            if self.depth == 1 and subject and subject not in self.announced and sys.stderr:
                self.announced.add(subject)
                print(f"epocpy: compiling {subject}; later runs will not wait for this", file=sys.stderr)

        def on_end(self, ended: Any) -> None:
            self.depth -= 1

    event.register("numba:compile", Announcer())  # type: ignore[no-untyped-call]


def _subject(function: Any) -> str:
    """What a user would call a function of ours; nothing for anyone else's."""
    package, _, rest = (function.__module__ or "").partition(".")
    if package != "epocpy":
        return ""
    return f"the {rest.split('.')[1]} loops" if rest.startswith("plugins.") else "the loops for large batches"
