"""Tables that make up a model together: the files of a folder, or the sheets of a workbook."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import attrs

import epocpy as ep
from epocpy.io import Table, read_table, sheet_names
from epocpy.toolkit import listing


@attrs.frozen
class Sheet:
    path: Path
    page: str | None = None

    @property
    def title(self) -> str:
        """Its name in lower-case words."""
        return " ".join(re.findall(r"[^\W_]+", (self.page or self.path.stem).casefold()))

    def table(self, *expect: str) -> Table:
        return read_table(self.path, sheet=self.page, expect=expect)

    def __str__(self) -> str:
        return self.path.name + (f", sheet {self.page!r}" if self.page else "")


def beside(path: Path, suffixes: Sequence[str]) -> list[Sheet]:
    """The tables in a folder or workbook. One table of a set stands for those whose names start alike."""
    if path.is_file() and len(pages := _pages(path)) > 1:
        return pages
    folder = path if path.is_dir() else path.parent
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in suffixes and file.is_file() and not file.name.startswith((".", "~$"))
    ]
    if path.is_file():
        prefix = re.sub(
            r"(basic.?(input|estimates)|model|base|diets?(.?composition)?)$", "", path.stem.lower()
        )
        files = [file for file in files if file.stem.lower().startswith(prefix)]
    return [sheet for file in files for sheet in _pages(file)]


def _pages(file: Path) -> list[Sheet]:
    names = sheet_names(file) if file.suffix.lower() == ".xlsx" else []
    return [Sheet(file, name) for name in names] if len(names) > 1 else [Sheet(file)]


def by_role(sheets: Iterable[Sheet], roles: Mapping[str, str]) -> dict[str, list[Sheet]]:
    """The sheets under the first role whose pattern ends their title, or else under ""."""
    found: dict[str, list[Sheet]] = {}
    for sheet in sheets:
        matches = (role for role, end in roles.items() if re.search(rf"\b({end})( \d+)?$", sheet.title))
        found.setdefault(next(matches, ""), []).append(sheet)
    return found


def one_of_each(
    path: Path, sheets: Iterable[Sheet], roles: Mapping[str, str]
) -> tuple[dict[str, Sheet], list[str]]:
    """The sheet for each role, and a line on those that have none."""
    found = by_role(sheets, roles)
    unread = found.pop("", [])
    for role, rivals in found.items():
        if len(rivals) > 1:
            raise ep.InputError(
                f"{path}: {listing(rivals)} could each be the {role} table; keep one model to a folder, "
                "or name its main table"
            )
    omitted = [f"tables that are no part of the mass balance: {listing(unread)}"] * bool(unread)
    return {role: rivals[0] for role, rivals in found.items()}, omitted
