"""Complaints about settings that should hold parts."""

from __future__ import annotations

from collections.abc import Iterator


def expecting(name: str, given: object, kind: type, *, optional: bool = False) -> Iterator[str]:
    """A complaint unless the setting holds a part of this kind."""
    if not isinstance(given, kind) and not (optional and given is None):
        examples = [sub.__name__ for sub in _leaves(kind)][:3]
        such = f", such as {', '.join(examples)}" if examples else ""
        yield f"found {name}={given!r:.60}; expected a {kind.__name__}{such}"


def _leaves(kind: type) -> Iterator[type]:
    subclasses: list[type] = kind.__subclasses__()
    for sub in subclasses:
        if not (sub.__doc__ or "").startswith("The base"):
            yield sub
        yield from _leaves(sub)
