"""The keys of an OSMOSE configuration, under version 4's names, with a note of which were used."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

import epocpy as ep
from epocpy.io import read_text, spellings
from epocpy.toolkit import listing

SEPARATORS = "=;,:\t"
REQUIRED: Any = object()
MOST_NESTED = 50  # files, each included by the one before
_LINE = re.compile(r'"?([A-Za-z][\w-]*(?:\.[\w-]+)+)"?(?: *([=;,:\t])(.*)|\s*)')
_RENAMED = (
    (r"^mortality\.natural\.", "mortality.additional."),
    (r"^(?:plankton|resource)\.(.+)\.(?:plk|rsc)(\d+)$", r"species.\1.plk\2"),
    (r"^simulation\.nplankton$", "simulation.nresource"),
    (r"^movement\.(map\d+)\.(.+)$", r"movement.\2.\1"),
    (r"^movement\.age\.min\.", "movement.initialage."),
    (r"^movement\.age\.max\.", "movement.lastage."),
    (r"^movement\.year\.min\.", "movement.initialyear."),
    (r"^movement\.year\.max\.", "movement.lastyear."),
    (r"^movement\.season\.", "movement.steps."),
    (r"^grid\.ncolumn$", "grid.nlon"),
    (r"^grid\.nline$", "grid.nlat"),
)


def _items(text: str) -> list[str]:
    """The items of a list. Commas part them only if nothing else does."""
    separator = next((mark for mark in "=;:\t" if mark in text), ",")
    return [item.strip() for item in text.split(separator)]


def _unquoted(value: str) -> str:
    value = value.replace('"', "").strip().rstrip(SEPARATORS + " ")
    return "" if value.lower() == "null" else value


def _in_any_case(folder: Path, name: str) -> Path:
    """A configuration that was made on Windows may spell a file's name in another letter case."""
    try:
        alike = [file for file in folder.iterdir() if file.name.casefold() == name.casefold()]
    except OSError:
        alike = []
    return alike[0] if len(alike) == 1 else folder / name


@attrs.frozen
class Entry:
    key: str  # as written
    value: str  # empty if unset
    folder: Path
    place: str
    decimal: str | None  # of its file
    after_comma: bool  # so that any other comma parts two values


class Configuration:
    """Asking for a key marks it as honoured. `overrides` go before the files' own values."""

    def __init__(self, path: Path, overrides: Mapping[str, Any] | None = None) -> None:
        self.path = path
        self.entries: dict[str, Entry] = {}
        self.repeats: list[Entry] = []  # later, different values of a key, which OSMOSE passes over too
        self.used: set[str] = set()
        for key, value in (overrides or {}).items():
            listed = value if isinstance(value, list | tuple) else ["null" if value is None else value]
            entry = Entry(key, _unquoted(";".join(map(str, listed))), path.parent, "overrides", ".", True)
            self._add(entry, (path,))
        self._read(path, ())

    def _read(self, path: Path, within: tuple[Path, ...]) -> None:
        if path.resolve() in within:
            raise ep.InputError(f"{path}: it includes itself, through {listing(p.name for p in within)}")
        if len(within) >= MOST_NESTED:
            raise ep.InputError(f"{path}: it is included through more than the limit of {MOST_NESTED} files")
        lines = [line.strip() for line in read_text(path).splitlines()]
        matches = [_LINE.fullmatch(line) for line in lines]
        words = (w for m in matches if m and m[2] != "," for w in re.split(r'[\s=;:"]+', m[3] or ""))
        decimal = spellings.decimal_mark(words, ",")
        for number, (line, found) in enumerate(zip(lines, matches, strict=True), 1):
            place = f"{path.name}, line {number}"
            if found:
                entry = Entry(
                    found[1], _unquoted(found[3] or ""), path.parent, place, decimal, found[2] == ","
                )
                self._add(entry, (*within, path.resolve()))
            elif re.match(r"[A-Za-z]\w*\.\w", line):
                raise ep.InputError(
                    f"{place}: found {line[:80]!r}; expected a key, one of = ; , : or a tab, and a value"
                )

    def _add(self, entry: Entry, within: tuple[Path, ...]) -> None:
        key = entry.key.lower()
        for old, new in _RENAMED:
            key = re.sub(old, new, key)
        if key in self.entries:
            if entry.value != self.entries[key].value and self.entries[key].place != "overrides":
                self.repeats.append(entry)
            return
        self.entries[key] = entry
        if key.startswith("osmose.configuration") and (included := self.file(key, None)):
            self._read(included, within)

    def __contains__(self, key: str) -> bool:
        return bool(self.peek(key))

    def peek(self, key: str) -> str:
        """A value, without marking its key."""
        return self.entries[key].value if key in self.entries else ""

    def indices(self, prefix: str) -> list[int]:
        """The numbers that follow this prefix among the keys."""
        tails = (key.removeprefix(prefix) for key in self.entries if key.startswith(prefix))
        return sorted(int(tail) for tail in tails if tail.isdecimal())

    def refuse(self, key: str, expected: str) -> ep.InputError:
        entry = self.entries[key]
        return ep.InputError(f"{entry.place}: {entry.key} is {entry.value[:80]!r}; expected {expected}")

    def text(self, key: str, default: Any = REQUIRED) -> Any:
        self.used.add(key)
        if key not in self and default is REQUIRED:
            raise ep.InputError(f"{self.path.name}: the key {key} is not set")
        return self.peek(key) or default

    def numbers(self, key: str, default: Any = REQUIRED) -> Any:
        text = self.text(key, default)
        if key not in self:
            return text
        return [self._number(key, item, "numbers") for item in _items(text)]

    def number(self, key: str, default: Any = REQUIRED) -> Any:
        text = self.text(key, default)
        if key not in self:
            return text
        if "," in text and self.entries[key].after_comma:
            raise self.refuse(key, "one number, with a point as the decimal mark")
        return self._number(key, text, "one number")

    def _number(self, key: str, text: str, expected: str) -> float:
        # Thousands marks are refused, since "10 200" may as well be two numbers.
        decimal = self.entries[key].decimal
        try:
            if re.fullmatch(r"[^\s'’.,]*[.,]?[^\s'’.,]*", text):
                return spellings.number(text, None if "," in text else decimal)
        except spellings.Ambiguous as error:
            raise self.refuse(key, f"{expected}, but {str(error).partition(', or pass')[0]}") from None
        except spellings.Unreadable:
            pass
        raise self.refuse(key, expected)

    def wholes(self, key: str) -> tuple[int, ...] | None:
        values = self.numbers(key, None)
        if any(value % 1 for value in values or ()):
            raise self.refuse(key, "whole numbers")
        return None if values is None else tuple(map(int, values))

    def whole(self, key: str, default: Any = REQUIRED, least: int = 0) -> Any:
        value = self.number(key, default)
        if key in self and (value != int(value) or value < least):
            raise self.refuse(key, f"a whole number from {least}")
        return int(value) if key in self else value

    def choice(self, key: str, choices: tuple[str, ...], default: Any = REQUIRED) -> str:
        if (value := str(self.text(key, default)).lower()) not in choices:
            raise self.refuse(key, f"one of {listing(choices)}")
        return value

    def flag(self, key: str) -> bool:
        return self.choice(key, ("true", "false"), "false") == "true"

    def accept(self, key: str, pattern: str) -> bool:
        """Mark a key only if it is unset or asks for what is done anyway."""
        if fine := key not in self or bool(re.fullmatch(pattern, self.peek(key), re.IGNORECASE)):
            self.used.add(key)
        return fine

    def file(self, key: str, default: Any = REQUIRED) -> Any:
        name = self.text(key, default)
        if key not in self:
            return name
        path = self.entries[key].folder
        for part in Path(name.replace("\\", "/")).parts:
            path = _in_any_case(path, part)
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises if a name is too long)
            raise self.refuse(key, f"the name of a file, but {path} is none")
        return path

    @property
    def version(self) -> tuple[int, ...]:
        """From "4.3.3" or "Osmose 3 Update 2 (2015/03/01)"; if none is given, from the style of the keys."""
        stated = re.findall(r"\d+", self.peek("osmose.version").partition("(")[0])
        return tuple(map(int, stated)) or ((4, 3) if self.indices("species.type.sp") else (3,))
