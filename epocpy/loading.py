"""Loading a universe by name, from a Python file, or from a model file that a reader knows."""

from __future__ import annotations

import functools
import inspect
import runpy
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from epocpy import registry
from epocpy.core.origin import build
from epocpy.core.universe import Universe
from epocpy.errors import InputError, UserError, listing, unknown
from epocpy.io.files import existing


def load(name_or_path: str | Path, /, **options: Any) -> Universe:
    """A shipped or installed universe by name, or the one that a file defines.

    A Python file holds one `Universe`, or a function named `universe` that returns one and whose
    arguments are its options. Options can later be varied and fitted like any parameter.
    """
    return build(builder_of(name_or_path), options)


def builder_of(name_or_path: str | Path) -> Callable[..., Universe]:
    names, path = registry.universes(), Path(name_or_path)
    if isinstance(name_or_path, str) and name_or_path in names:
        return registry.imported(names[name_or_path])  # type: ignore[no-any-return]
    if path.suffix == ".py":
        return _from_python(existing(path))
    if not path.exists():
        if path.suffix or len(path.parts) > 1:
            existing(path)
        raise InputError(
            f"{unknown('universe', str(name_or_path), sorted(names))} (nor is there a file of that name)"
        )
    reader = registry.reader_for(path)
    if reader is None:
        known = "".join(f"; or {reader.description}" for reader in registry.readers())
        raise InputError(f"{path}: no reader knows this kind of model; expected a Python file{known}")
    return functools.partial(registry.imported(reader.load), path.resolve())


def _from_python(path: Path) -> Callable[..., Universe]:
    sys.path.insert(0, str(path.resolve().parent))  # for the modules beside it
    try:
        defined = runpy.run_path(str(path), run_name="epocpy_model")
    except UserError as error:
        raise type(error)(f"{_place(path, error)}: {problem}" for problem in error.problems) from error
    except Exception as error:
        raise InputError(f"{_place(path, error)}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.resolve().parent))
    universes = {id(value): (name, value) for name, value in defined.items() if isinstance(value, Universe)}
    chosen = defined.get("universe")
    if not isinstance(chosen, Universe) and not callable(chosen):
        if len(universes) > 1:
            found = listing(name for name, _ in universes.values())
            raise InputError(f"{path}: it defines the universes {found}; name the one to load `universe`")
        chosen = next((value for _, value in universes.values()), defined.get("build"))
    if isinstance(chosen, Universe):
        return _with_options(chosen)
    if not callable(chosen):
        raise InputError(
            f"{path}: it defines no universe; expected an ep.Universe, or a function named `universe`"
        )
    return chosen  # type: ignore[no-any-return]


def _with_options(universe: Universe) -> Callable[..., Universe]:
    """A builder for a ready-made universe. If that was itself loaded, it keeps its options."""

    def builder(**options: Any) -> Universe:
        return universe.with_values(options)

    builder.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=v)
            for name, v in universe.options.items()
        ]
    )
    return builder


def _place(path: Path, error: BaseException) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    return f"{path}, line {line}" if line else str(path)
