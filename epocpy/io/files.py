"""Writing files so that a failure leaves the old one whole."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from epocpy.errors import InputError, nearest


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place if the block ends well."""
    scratch = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def existing(path: str | Path) -> Path:
    """The path of a file that is there, or an error that names the nearest one."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: found a folder; expected a file")
    if not path.is_file():
        close = (
            nearest(path.name, (p.name for p in path.parent.iterdir()), 0.75)
            if path.parent.is_dir()
            else None
        )
        raise InputError(f"{path}: there is no such file" + (f"; did you mean {close!r}?" if close else ""))
    return path
