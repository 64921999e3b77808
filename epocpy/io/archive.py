"""Nested plain data and arrays in one file: a zip of .npy arrays and JSON. Nothing in it is a pickle."""

from __future__ import annotations

import json
import zipfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from epocpy.errors import InputError
from epocpy.io.files import existing, replacing

_CONTAINERS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class NotPlain(TypeError):
    """A value is not made of numbers, text, arrays and the usual containers."""


def encode(value: Any, keep: Callable[[Any], int]) -> Any:
    """A value as JSON holds it. `keep` takes each array, and returns its number."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return {"array" if isinstance(value, np.ndarray) else "scalar": keep(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if type(value) is list:
        return [encode(item, keep) for item in value]
    if type(value) is dict:
        return {"dict": [[encode(key, keep), encode(item, keep)] for key, item in value.items()]}
    if type(value) is deque:
        return {"deque": [value.maxlen, encode(list(value), keep)]}
    if type(value) in _CONTAINERS.values():
        return {type(value).__name__: encode(list(value), keep)}
    if isinstance(value, np.random.Generator) and type(value.bit_generator) is np.random.Philox:
        return {"philox": encode(dict(value.bit_generator.state), keep)}
    raise NotPlain(f"a {type(value).__name__}")


def decode(value: Any, array: Callable[[int], Any]) -> Any:
    if isinstance(value, list):
        return [decode(item, array) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, held),) = value.items()
    if kind in ("array", "scalar"):
        return array(held) if kind == "array" else array(held)[()]
    held = decode(held, array)
    if kind == "philox":
        bits = np.random.Philox(0)
        bits.state = held
        return np.random.Generator(bits)
    return (
        dict(held)
        if kind == "dict"
        else deque(held[1], held[0])
        if kind == "deque"
        else _CONTAINERS[kind](held)
    )


def write_archive(path: Path, kind: str, version: int, contents: Any) -> None:
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:

        def keep(array: Any) -> int:
            number = len(archive.filelist)
            entry = zipfile.ZipInfo(f"{number}.npy")
            entry.compress_type = (
                zipfile.ZIP_STORED
                if np.size(array) < 512 or np.count_nonzero(array)
                else zipfile.ZIP_DEFLATED
            )
            with archive.open(entry, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)
            return number

        index = {"kind": kind, "format_version": version, "contents": encode(contents, keep)}
        archive.writestr("index.json", json.dumps(index))


def read_archive(path: Path, kind: str, version: int, only: Callable[[Any], Any] | None = None) -> Any:
    """The contents of an archive; or the part that `only` picks from their encoded form."""
    try:
        with zipfile.ZipFile(existing(path)) as archive:
            index = json.loads(archive.read("index.json"))
            if index["kind"] != kind:
                raise InputError(f"{path}: found a {index['kind']}; expected a {kind}")
            if index["format_version"] > version:
                raise InputError(
                    f"{path}: it has format {index['format_version']}, and this epocpy reads up to "
                    f"{version}; upgrade epocpy"
                )

            def array(number: int) -> Any:
                with archive.open(f"{number}.npy") as file:
                    return np.lib.format.read_array(file, allow_pickle=False)

            return decode(only(index["contents"]) if only else index["contents"], array)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: it is not a {kind}, or it is damaged ({error})") from error


def entry(encoded: Any, *keys: str) -> Any:
    """Step down through encoded dictionaries, for `only`."""
    for key in keys:
        encoded = next(value for name, value in encoded["dict"] if name == key)
    return encoded
