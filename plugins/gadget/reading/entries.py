"""The entries of a JSON file, each of which knows its place, so that errors can name it."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NoReturn, TypeVar

import epocpy as ep
from epocpy.toolkit import unknown

Chosen = TypeVar("Chosen")
_REMARKS = ("comment", "description")


class Entry:
    """A value in the file. Every key must be read, so that a misspelt one cannot be passed over."""

    def __init__(self, value: Any, place: str = "") -> None:
        self.value, self.place = value, place
        self._children: dict[str | int, Entry] = {}
        self._asked: set[str] = set(_REMARKS)

    def refuse(self, expected: str) -> NoReturn:
        raise ep.InputError(f"{self.place or 'at the top'}: found {self.value!r:.60}; expected {expected}")

    def _child(self, key: str | int) -> Entry:
        if key not in self._children:
            place = f"{self.place}[{key}]" if isinstance(key, int) else f"{self.place}.{key}".lstrip(".")
            self._children[key] = Entry(self.value[key], place)
        return self._children[key]

    def get(self, key: str) -> Entry | None:
        if not isinstance(self.value, dict):
            self.refuse("entries by name, in { }")
        self._asked.add(key)
        return None if self.value.get(key) is None else self._child(key)

    def __getitem__(self, key: str) -> Entry:
        if (found := self.get(key)) is None:
            close = difflib.get_close_matches(
                key, [name for name in self.value if name not in self._asked], 1
            )
            hint = f"; is {close[0]!r} meant for it?" if close else ""
            raise ep.InputError(f"{self.place or 'at the top'}: it needs {key!r}{hint}")
        return found

    def items(self, key: str | None = None) -> list[tuple[str, Entry]]:
        """Its entries by name, or those of an optional entry within it."""
        if key is not None:
            return [] if (inner := self.get(key)) is None else inner.items()
        if not isinstance(self.value, dict):
            self.refuse("entries by name, in { }")
        return [(name, self[name]) for name in self.value]

    def rows(self, count: int | None = None) -> list[Entry]:
        if not isinstance(self.value, list) or count not in (None, len(self.value)):
            self.refuse("a list" if count is None else f"a list of {count}")
        return [self._child(index) for index in range(len(self.value))]

    def number(self) -> float:
        value = self.value
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            self.refuse("a number")
        return float(value)

    def number_or(self, key: str, default: float) -> float:
        return default if (entry := self.get(key)) is None else entry.number()

    def numbers(self, count: int | None = None) -> list[float]:
        return [row.number() for row in self.rows(count)]

    def table(self, rows: int, columns: int) -> list[list[float]]:
        return [row.numbers(columns) for row in self.rows(rows)]

    def whole(self, least: float = -math.inf, most: float = math.inf) -> int:
        if self.number() % 1 or not least <= self.value <= most:
            self.refuse("a whole number" + (f" from {least:g} to {most:g}" if most < math.inf else ""))
        return int(self.value)

    def one_of(self, what: str, names: Collection[str]) -> str:
        if isinstance(self.value, dict | list) or str(self.value) not in names:
            raise ep.InputError(f"{self.place}: {unknown(what, str(self.value), names)}")
        return str(self.value)

    def choice(self, what: str, choices: Mapping[str, Chosen]) -> Chosen:
        return choices[self.one_of(what, choices)]

    def unread(self) -> Iterator[str]:
        """A complaint for each entry that nothing asked for."""
        for key in self.value if isinstance(self.value, dict) else ():
            if key not in self._asked:
                yield f"{self.place or 'at the top'}: {unknown('entry', key, sorted(self._asked))}"
        for child in self._children.values():
            yield from child.unread()
