"""Matching the headings of a table to groups and fleets, which they often spell otherwise."""

from __future__ import annotations

import re
from collections.abc import Sequence

_FILLERS = {"fate", "disc", "discard", "discards", "catch", "land", "landings"}


def squashed(name: str) -> str:
    """As little of a name as survives R, which turns punctuation into dots and puts X before a digit."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]+", "", name.casefold()))


def by_name(headings: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """The position in `names` of each heading that spells exactly one of them."""
    exact = {name: index for index, name in enumerate(names)}
    loose: dict[str, list[int]] = {}
    for name, index in exact.items():
        loose.setdefault(squashed(name), []).append(index)
    alike = [loose.get(squashed(heading), []) for heading in headings]
    return [
        exact.get(heading, found[0] if len(found) == 1 else None)
        for heading, found in zip(headings, alike, strict=True)
    ]


def paired(headings: Sequence[str], names: Sequence[str]) -> tuple[list[int], list[str]]:
    """The name that each of as many headings stands for; and the names that only position could place."""
    found = by_name([re.sub(r"\W(disc|discards?)$", "", heading) for heading in headings], names)
    for at, heading in enumerate(headings):
        if found[at] is None:
            likely = [i for i, name in enumerate(names) if i not in found and _abbreviates(heading, name)]
            found[at] = likely[0] if len(likely) == 1 else None
    found = [None if found.count(index) > 1 else index for index in found]
    left = [index for index in range(len(names)) if index not in found]
    guessed = [names[index] for index in left] if len(left) > 1 else []
    return [left.pop(0) if index is None else index for index in found], guessed


def _abbreviates(heading: str, name: str) -> bool:
    """As "PelDetFate" does "Pelagic detritus"."""
    words = [word for word in _words(heading) if word not in _FILLERS and len(word) > 1]
    return bool(words) and all(any(whole.startswith(word) for whole in _words(name)) for word in words)


def _words(text: str) -> list[str]:
    return [word.casefold() for word in re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))]
