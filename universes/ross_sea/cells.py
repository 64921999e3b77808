"""The Ross Sea's cells and their catches, read from a folder."""

from __future__ import annotations

from pathlib import Path

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import find_table, read_table
from epocpy.toolkit import Problems, listing, unknown

SPECIES = ("toothfish", "grenadier", "icefish")
CELL_WIDTH = 344.0693  # km
_LEAST = {
    "depth_m": -np.inf,
    "temp_500m_c": -np.inf,
    "habitat_fraction": 0,
    "hills": 0,
    "toothfish_recruit_weight": 0,
    "grenadier_recruit_mult": 0,
    "icefish_recruit_mult": 0,
}
_GIVEN_BALANCE = {"consumption_rate": 0, "grenadier_topup_kg": 0}


@attrs.frozen(eq=False)
class Cells:
    space: ep.Space
    units: dict[str, str]  # the small-scale research unit of each cell
    columns: dict[str, ep.Array]
    catches: dict[str, dict[int, ep.Array]]  # tonnes by species, year and cell


def read_cells(folder: str | Path, with_balance: bool = False) -> Cells:
    """Read cells.csv and catch_by_cell.csv. `with_balance` asks for the consumption rates and top-ups too."""
    folder = Path(folder)
    if not folder.is_dir():
        raise ep.InputError(f"{folder}: expected a folder that holds cells.csv and catch_by_cell.csv")
    wanted = _LEAST | (_GIVEN_BALANCE if with_balance else {})
    table = read_table(find_table(folder, "cells"), expect=["cell", "row", "col", *wanted])
    names = [str(name) for name in table.by_name("cell", "row")]
    places = table.block(["col", "row"])
    columns = dict(zip(wanted, table.block(list(wanted)).T, strict=True))
    problems = Problems(
        f"{table.path}: found {name} {values[at]:g} for {names[at]!r}; expected 0 or more"
        for name, values in columns.items()
        for at in np.flatnonzero(values < wanted[name])[:1]
    )
    if (columns["habitat_fraction"] > 1).any():
        problems.append(f"{table.path}: its column 'habitat_fraction' must hold shares from 0 to 1")
    if not np.isin(columns["hills"], (0, 1)).all():
        problems.append(f"{table.path}: its column 'hills' must hold 0 or 1")
    if not columns["toothfish_recruit_weight"].any():
        problems.append(f"{table.path}: no cell has any toothfish_recruit_weight")
    if (places % 1).any() or len(np.unique(places, axis=0)) < len(places):
        problems.append(f"{table.path}: each cell needs a whole row and col of its own")
    if problems:
        raise ep.InputError(problems)
    corners = np.array([(-1, -1), (0, -1), (0, 0), (-1, 0)])
    space = ep.Space(
        dict.fromkeys(names, CELL_WIDTH**2),
        polygons={
            name: ((at + corners) * CELL_WIDTH).tolist() for name, at in zip(names, places, strict=True)
        },
        geographic=False,
    )
    units = table.texts("ssru", blank="") if "ssru" in table else [""] * len(names)
    catches = _read_catches(find_table(folder, "catch_by_cell"), names)
    return Cells(space, dict(zip(names, map(str, units), strict=True)), columns, catches)


def _read_catches(path: Path, names: list[str]) -> dict[str, dict[int, ep.Array]]:
    """A cell or a year with no row had no catch."""
    headings = [f"{species}_kg" for species in SPECIES]
    table = read_table(path, expect=["year", "cell", *headings])
    years, index = table.times("year"), {name.casefold(): at for at, name in enumerate(names)}
    tonnes: dict[tuple[int, int], ep.Array] = {}
    problems = Problems()
    for (row, _), year, cell, kilograms in zip(
        table.rows, years, table.texts("cell"), table.block(headings), strict=True
    ):
        if cell.casefold() not in index:
            problems.append(f"{path}, row {row}: {unknown('cell', str(cell), names)}")
        elif year % 1 or (kilograms < 0).any():
            found = f"{listing(kilograms.tolist())} kg in {year:g}"
            problems.append(f"{path}, row {row}: found {found}; expected 0 or more, in a whole year")
        elif (key := (int(year), index[cell.casefold()])) in tonnes:
            problems.append(f"{path}, row {row}: a second row for {str(cell)!r} in {year:g}")
        else:
            tonnes[key] = kilograms / 1e3
    if problems or not tonnes:
        raise ep.InputError(problems[:10] or [f"{path}: it has no catches"])
    span = range(int(years.min()), int(years.max()) + 1)
    catches = {species: {year: np.zeros(len(names)) for year in span} for species in SPECIES}
    for (year, at), caught in tonnes.items():
        for species, amount in zip(SPECIES, caught, strict=True):
            catches[species][year][at] = amount
    return catches
