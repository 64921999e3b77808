"""Animals killed: a stylised history, and the user's tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import Table, read_table
from epocpy.toolkit import listing, unknown

REGIONS = ("Atlantic-Indian", "Pacific")
_PLACES = {"atlantic-indian": 0, "atlantic": 0, "indian": 0, "pacific": 1}
# Invented, in thousands of animals a year: whaling moves from each species to the next as it runs out.
_STYLISED = {
    "humpback": {1904: 0, 1911: 9, 1920: 1, 1935: 4, 1944: 0, 1960: 8, 1967: 0},
    "blue": {1904: 0, 1922: 5, 1931: 18, 1944: 4, 1950: 6, 1970: 0},
    "fin": {1904: 0, 1928: 7, 1937: 15, 1943: 7, 1956: 29, 1965: 8, 1976: 0},
    "minke": {1965: 0, 1975: 8, 1984: 6, 1988: 0},
}


def stylised(numbers: Mapping[str, Sequence[float]]) -> dict[str, ep.Series]:
    """Each species' catch is shared between the regions as its first numbers are."""
    found = {}
    for name, thousands in _STYLISED.items():
        years, shares = range(min(thousands), max(thousands)), np.divide(numbers[name], sum(numbers[name]))
        killed = 1e3 * np.interp(years, list(thousands), list(thousands.values()))
        found[name] = ep.Series(years, np.outer(killed, shares), outside="zero")
    return found


def read_catches(
    given: Any, species: Collection[str], pacific_share: float
) -> tuple[dict[str, ep.Series], list[str]]:
    """Each species' catches by region, and notes on how they were read."""
    if not 0 <= pacific_share <= 1:
        raise ep.ModelError(f"found pacific_share={pacific_share!r}; expected a share from 0 to 1")
    if given is None or given is False:
        return {}, ["No catches were given, so the balance of the first year is never disturbed."]
    found: dict[str, ep.Series] = {}
    notes: list[str] = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, Mapping):
            if wrong := [name for name in source if name not in species]:
                raise ep.ModelError(f"catches: {unknown('species', name, species)}" for name in wrong)
            found |= {name: _by_region(path, notes) for name, path in source.items()}
        elif isinstance(source, str | Path):
            found |= _by_species(source, species, pacific_share, notes)
        else:
            raise ep.ModelError(f"found catches={source!r:.60}; expected a file, or files by species")
    if lacking := [name for name in species if name not in found]:
        notes.append(f"No catches were given for {listing(lacking)}.")
    return found, list(dict.fromkeys(notes))


def _region(table: Table, name: str) -> int:
    if (folded := name.casefold().replace("/", "-")) not in _PLACES:
        raise ep.InputError(f"{table.path}: {unknown('region', name, ['Atlantic', 'Indian', *REGIONS])}")
    return _PLACES[folded]


def _series(table: Table, killed: ep.Array, regions: Any, notes: list[str]) -> ep.Series:
    """Rows `(row, region)` added up by year. A year that is not listed had no catch."""
    years = np.floor(table.times("year")).astype(int)
    if (killed < 0).any():
        raise ep.InputError(
            f"{table.path}, row {table.rows[np.argwhere(killed < 0)[0, 0]][0]}: found a negative catch"
        )
    seen: dict[Any, int] = {}
    for row, (year, region) in enumerate(zip(years, regions, strict=True)):
        if (first := seen.setdefault((year, region), row)) != row:
            rows = f"rows {table.rows[first][0]} and {table.rows[row][0]}"
            if table.rows[first][1] != table.rows[row][1]:
                raise ep.InputError(f"{table.path}: {rows} are both for {year}, and differ")
            notes.append(f"In {table.path.name}, {rows} are the same, and {year} is counted once.")
            killed[row] = 0
    if gaps := sorted(set(range(years.min(), years.max())) - set(years.tolist())):
        notes.append(f"{table.path.name} has no row for {listing(gaps)}, so nothing is caught then.")
    totals = np.zeros((np.ptp(years) + 1, len(REGIONS)))
    np.add.at(totals, years - years.min(), killed)
    return ep.Series(range(years.min(), years.max() + 1), totals, outside="zero")


def _by_region(path: Any, notes: list[str]) -> ep.Series:
    table = read_table(path, expect=["year"])
    killed = np.zeros((len(table), len(REGIONS)))
    for at, heading in enumerate(table.columns):
        if at != table.position("year"):
            killed[:, _region(table, heading)] += table.numbers(at)
    return _series(table, killed, [""] * len(table), notes)


def _by_species(
    path: Any, species: Collection[str], pacific_share: float, notes: list[str]
) -> dict[str, ep.Series]:
    table = read_table(path, expect=["year"])
    known = [name for name in species if name in table]
    if not known:
        raise ep.InputError(f"{path}: it has no column for any of {listing(species)}")
    used = {table.position(name) for name in ("year", "region", *known) if name in table}
    if ignored := [heading for at, heading in enumerate(table.columns) if at not in used]:
        notes.append(
            f"The catches of {listing(ignored)} in {table.path.name} are left out; they are not in the model."
        )
    if "region" in table:
        regions = [name.casefold() for name in table.texts("region")]
        shares = np.eye(len(REGIONS))[[_region(table, name) for name in regions]]
    else:
        regions, shares = [""] * len(table), np.array([1 - pacific_share, pacific_share])
        notes.append(
            f"{table.path.name} names no regions; {pacific_share:.0%} of its catches is assumed to be "
            "Pacific."
        )
    return {name: _series(table, table.numbers(name)[:, None] * shares, regions, notes) for name in known}
