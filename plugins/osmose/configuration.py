"""The keys of an OSMOSE configuration, under version 4's names, with a note of which were used."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

import epocpy as ep
from epocpy.io.text import read_text
from epocpy.toolkit import listing

SEPARATORS = "=;,:\t"
REQUIRED: Any = object()
_LINE = re.compile(r'"?([A-Za-z][\w-]*(?:\.[\w-]+)+)"?(?: *[=;,:\t](.*)|\s*)')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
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


def split(text: str) -> list[str]:
    """The items of a list, at the first of the separators that it has."""
    separator = next((mark for mark in SEPARATORS if mark in text), SEPARATORS[0])
    return [item.strip().strip('"').strip() for item in text.split(separator)]


def to_number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


@attrs.frozen
class Entry:
    key: str  # as written
    value: str  # empty if unset
    folder: Path
    place: str


class Configuration:
    """Asking for a key marks it as honoured. `overrides` go before the files' own values."""

    def __init__(self, path: Path, overrides: Mapping[str, Any] | None = None) -> None:
        self.path = path
        self.entries: dict[str, Entry] = {}
        self.repeats: list[Entry] = []  # later, different values of a key, which OSMOSE passes over too
        self.used: set[str] = set()
        for key, value in (overrides or {}).items():
            listed = value if isinstance(value, list | tuple) else ["null" if value is None else value]
            self._add(key, ";".join(map(str, listed)), path.parent, "overrides", (path,))
        self._read(path, ())

    def _read(self, path: Path, within: tuple[Path, ...]) -> None:
        if path.resolve() in within:
            raise ep.InputError(f"{path}: it includes itself, through {listing(p.name for p in within)}")
        for number, line in enumerate(read_text(path).splitlines(), 1):
            place, line = f"{path.name}, line {number}", line.strip()
            if found := _LINE.fullmatch(line):
                self._add(found[1], found[2] or "", path.parent, place, (*within, path.resolve()))
            elif re.match(r"[A-Za-z]\w*\.\w", line):
                raise ep.InputError(
                    f"{place}: found {line[:80]!r}; expected a key, one of = ; , : or a tab, and a value"
                )

    def _add(self, written: str, value: str, folder: Path, place: str, within: tuple[Path, ...]) -> None:
        key, value = written.lower(), value.replace('"', "").strip().rstrip(SEPARATORS + " ")
        for old, new in _RENAMED:
            key = re.sub(old, new, key)
        entry = Entry(written, "" if value.lower() == "null" else value, folder, place)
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
        values = [to_number(item) for item in split(text)]
        if None in values:
            raise self.refuse(key, "numbers, with a point as the decimal mark")
        return values

    def number(self, key: str, default: Any = REQUIRED) -> Any:
        values = self.numbers(key, default)
        if key in self and len(values) > 1:
            raise self.refuse(key, "one number, with a point as the decimal mark")
        return values[0] if key in self else values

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
        if not (path := self.entries[key].folder / name.replace("\\", "/")).is_file():
            raise self.refuse(key, f"the name of a file, but {path} is none")
        return path

    @property
    def version(self) -> tuple[int, ...]:
        """From "4.3.3" or "Osmose 3 Update 2 (2015/03/01)"; if none is given, from the style of the keys."""
        stated = re.findall(r"\d+", self.peek("osmose.version").partition("(")[0])
        return tuple(map(int, stated)) or ((4, 3) if self.indices("species.type.sp") else (3,))
