"""Catch histories of the two hakes: a stylised one, and those in users' files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import epocpy as ep
from epocpy.io import read_table
from epocpy.toolkit import Problems, listing, unknown
from epocpy.universes.hake.biology import SPECIES

History = dict[tuple[str, str], dict[int, float]]  # tonnes by species and fleet, then by year
FLEET = "fleet"

# Invented, in thousands of tonnes: an inshore fishery, and then a larger one in deep water.
_STYLISED = {
    "capensis": {1917: 0, 1930: 5, 1945: 30, 1955: 90, 1965: 50, 1980: 45, 2013: 30},
    "paradoxus": {1917: 0, 1950: 0, 1960: 90, 1972: 180, 1978: 110, 2013: 115},
}


def stylised() -> History:
    years = range(1917, 2014)
    return {
        (species, FLEET): {year: 1e3 * float(np.interp(year, list(at), list(at.values()))) for year in years}
        for species, at in _STYLISED.items()
    }


def read_catches(path: str | Path) -> History:
    """Tonnes a year from a table with "year" and a column for each species, or with "species" and "catch".

    A column "fleet" divides them among fleets. Within a fleet's span, every year needs a row.
    """
    table = read_table(path, expect=["year"])
    years = table.times("year")
    written = table.texts("fleet") if "fleet" in table else [FLEET] * len(table)
    first_spelling = {name.casefold(): str(name) for name in reversed(written)}
    fleets = [first_spelling[name.casefold()] for name in written]
    if "species" in table:
        columns = {"catch": [_species(name) for name in table.texts("species")]}
    else:
        columns = {name: [_species(name)] * len(table) for name in table.columns if _species(name) in SPECIES}
        if len(columns) != len(SPECIES):
            raise ep.InputError(
                f"{path}: found the columns {listing(table.columns)}; expected 'capensis' and 'paradoxus', "
                "or 'species' and 'catch'"
            )
    history: History = {}
    problems = Problems()
    for column, names in columns.items():
        rows = zip(table.rows, names, fleets, years, table.numbers(column), strict=True)
        for (row, _), species, fleet, year, tonnes in rows:
            place = f"{path}, row {row}"
            if species not in SPECIES:
                problems.append(f"{place}: {unknown('species', species, SPECIES)}")
            elif year % 1 or tonnes < 0:
                problems.append(
                    f"{place}: found {tonnes:g} t in {year:g}; expected 0 or more, in a whole year"
                )
            elif int(year) in (by_year := history.setdefault((species, fleet), {})):
                problems.append(f"{place}: a second catch of {species} in {year:g}")
            else:
                by_year[int(year)] = float(tonnes)
    for (species, fleet), by_year in history.items():
        if not problems and (gaps := sorted(set(range(min(by_year), max(by_year))) - set(by_year))):
            problems.append(
                f"{path}: no catch of {species} by {fleet!r} is given for {listing(gaps)}; write 0"
            )
    if not problems and (absent := set(SPECIES) - {species for species, _ in history}):
        problems.append(f"{path}: it has no rows for {listing(sorted(absent))}; write 0 if none was caught")
    if problems:
        raise ep.InputError(problems[:10])
    return history


def _species(name: str) -> str:
    """ "M. capensis" and "Merluccius capensis" are "capensis"."""
    return name.casefold().replace(".", " ").replace("_", " ").rpartition(" ")[2]
