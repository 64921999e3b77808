"""The data files of an OSMOSE configuration: its grid, maps, seasons, forcing and accessibility."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

import epocpy as ep
from epocpy.io import Table, check_cells, is_total, read_cells, read_table, spellings
from epocpy.plugins.osmose.configuration import Configuration
from epocpy.toolkit import listing

_KM_PER_DEGREE = 111.195
_LAND = -99
_SEPARATORS = ";,\t:="
_TIME = re.compile(r"(time|year|step|month)s?\b", re.IGNORECASE)


def read_map(path: Path, shape: tuple[int, ...]) -> ep.Array:
    """A CSV map, turned so that the southern row comes first. NA is land; an empty cell is an error."""
    rows, separator = read_cells(path, separators=_SEPARATORS)
    while rows and not any(
        spellings.is_number(cell) or (cell and spellings.is_blank(cell)) for cell in rows[0][1]
    ):
        del rows[0]  # a title
    for number, row in rows:
        if (count := max(at + 1 for at, cell in enumerate(row) if cell != "")) != shape[1]:
            raise ep.InputError(f"{path}, row {number}: found {count} values; expected {shape[1]}")
        row[:] = [_LAND if str(cell).casefold() in ("na", "nan") else cell for cell in row]
    if len(rows) != shape[0]:
        raise ep.InputError(f"{path}: found {len(rows)} rows; expected the grid's {shape[0]}")
    return Table.of(path, [""] * shape[1], rows, separator).block(range(shape[1]))[::-1]


def read_series(path: Path, multiple_of: int = 1) -> ep.Array:
    """The values of a file with a header, and then a time and a value on each line.

    As in OSMOSE, the rows count in their order and the times are only labels.
    """
    table = read_table(path, separators=_SEPARATORS)
    if len(table.columns) != 2:
        raise ep.InputError(
            f"{path}: found the columns {listing(table.columns)}; expected a time and a value"
        )
    if spellings.is_number(table.columns[1]):
        raise ep.InputError(f"{path}: its first line holds numbers; expected a header, which OSMOSE skips")
    if totals := [number for number, row in table.rows if is_total(row[0])]:
        raise ep.InputError(f"{path}, row {totals[0]}: delete the row of totals")
    values = table.numbers(1)
    if all(spellings.is_number(row[0]) for _, row in table.rows):
        _check_times(table, values)
    if len(values) % multiple_of:
        raise ep.InputError(f"{path}: found {len(values)} values; expected {multiple_of} for each year")
    return values


def _check_times(table: Table, values: ep.Array) -> None:
    times = table.numbers(0)
    first_is_time, second_is_time = (bool(_TIME.match(heading)) for heading in table.columns)
    if not first_is_time and (second_is_time or (_out_of_step(values) is None and _out_of_step(times))):
        raise ep.InputError(f"{table.path}: its columns seem to be swapped; expected a time and then a value")
    if row := _out_of_step(times):
        warnings.warn(
            f"{table.path}, row {table.rows[row][0]}: its time {times[row]:g} is out of step; the rows are "
            "taken in their order, so one that is missing or misplaced shifts the rest",
            ep.ModelWarning,
            stacklevel=2,
        )


def _out_of_step(times: ep.Array) -> int | None:
    """The first row whose time does not rise evenly. Times may start again with each year."""
    gaps = np.diff(times)
    if not len(gaps):
        return None
    usual = np.median(gaps)
    fine = (usual > 0) & ((abs(gaps - usual) < 0.45 * usual) | ((gaps < 0) & (times[1:] == times[0])))
    return None if fine.all() else int(fine.argmin()) + 1


def read_variable(path: Path, name: str) -> ep.Array:
    """A NetCDF variable, with NaN where it has no value."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as dataset:
            if name not in dataset.variables:
                raise ep.InputError(f"{path}: it has no variable {name!r}, only {listing(dataset.variables)}")
            check_cells(f"{path}, {name!r}", dataset[name].size)
            return np.asarray(np.ma.filled(dataset[name][:].astype(float), np.nan))
    except OSError as error:
        raise ep.InputError(f"{path}: it cannot be read as NetCDF ({error.strerror})") from error


def read_grid(configuration: Configuration) -> tuple[ep.Space, ep.Array]:
    """The sea cells, and the mask of them by (row, column)."""
    kind = configuration.peek("grid.java.classname")
    configuration.accept("grid.java.classname", r".*\.(Original|Nc)Grid")
    configuration.accept("grid.stride", "1")
    corners = [f"grid.{corner}.{axis}" for axis in ("lon", "lat") for corner in ("upleft", "lowright")]
    regular = ["grid.mask.file", "grid.nlon", "grid.nlat", *corners]
    netcdf = ["grid.netcdf.file", "grid.var.mask", "grid.var.lon", "grid.var.lat"]
    configuration.used.update(
        regular, netcdf
    )  # one set describes the grid, and the other then counts for nothing
    if "grid.netcdf.file" in configuration and not kind.endswith("OriginalGrid"):
        path = configuration.file(netcdf[0])
        mask, x, y = (read_variable(path, configuration.text(key)) for key in netcdf[1:])
        x, y = np.meshgrid(x, y) if x.ndim == 1 else (x, y)
        if (
            mask.ndim != 2
            or not mask.shape == x.shape == y.shape
            or min(mask.shape) < 2
            or np.isnan(x + y).any()
        ):
            raise ep.InputError(
                f"{path}: expected a mask of 2 by 2 cells or more, and the position of every cell"
            )
        sea = _checked(mask > 0, path)
        return _curved_grid(x, y, sea), sea
    shape = configuration.whole("grid.nlat", least=1), configuration.whole("grid.nlon", least=1)
    check_cells(f"{configuration.path.name}, the grid", shape[0] * shape[1])
    west, east, north, south = map(configuration.number, corners)
    path = configuration.file("grid.mask.file", None)
    sea = np.ones(shape, bool) if path is None else _checked(read_map(path, shape) != _LAND, path)
    return ep.Space.grid(
        np.linspace(west, east, shape[1] + 1), np.linspace(south, north, shape[0] + 1), sea
    ), sea


def _checked(sea: ep.Array, path: Path) -> ep.Array:
    if not sea.any():
        raise ep.InputError(f"{path}: the mask has no sea cell")
    return sea


def _curved_grid(longitudes: ep.Array, latitudes: ep.Array, sea: ep.Array) -> ep.Space:
    """Cells around the given centres, which need not follow meridians and parallels."""
    import shapely

    centres = np.stack([np.unwrap(longitudes, period=360), latitudes], axis=-1)
    padded = np.pad(centres, ((1, 1), (1, 1), (0, 0)), mode="reflect", reflect_type="odd")
    corners = (padded[1:, 1:] + padded[:-1, 1:] + padded[1:, :-1] + padded[:-1, :-1]) / 4
    names = {(row, column): f"r{row}c{column}" for row, column in np.argwhere(sea).tolist()}
    polygons = {
        name: shapely.Polygon(corners[[r, r, r + 1, r + 1], [c, c + 1, c + 1, c]])
        for (r, c), name in names.items()
    }
    space = ep.Space(
        {
            name: polygons[name].area * _KM_PER_DEGREE**2 * math.cos(math.radians(latitudes[cell]))
            for cell, name in names.items()
        },
        polygons=polygons,
        neighbours={
            name: [names[cell] for cell in ((r + 1, c), (r, c + 1)) if cell in names]
            for (r, c), name in names.items()
        },
    )
    space.cells = np.argwhere(sea)
    return space


def _matrix(path: Path) -> tuple[list[str], list[str], ep.Array]:
    table = read_table(path, separators=_SEPARATORS)
    if len(table.columns) < 2:
        raise ep.InputError(f"{path}: expected a header of predators, and a row for each prey")
    return [*table.texts(0, blank="")], [*table.columns[1:]], table.block(range(1, len(table.columns)))


def accessibility_by_position(path: Path, stages: int, resources: int) -> ep.Array:
    *_, values = _matrix(path)
    if len(values) != stages + resources or values.shape[1] not in (stages, stages + resources):
        raise ep.InputError(
            f"{path}: found {values.shape[0]} prey by {values.shape[1]} predators; before version 4.3 they "
            f"go by position, so expected {stages + resources} by {stages}"
        )
    return values[:, :stages]


def accessibility_by_name(
    path: Path, species: Sequence[str], resources: Sequence[str]
) -> tuple[dict[str, list[float]], ep.Array]:
    """Each species' thresholds, as prey or as predator, and the matrix on all the stages that they make."""
    *labels, values = _matrix(path)
    prey, predators = (_bounds(path, listed, [*species, *resources]) for listed in labels)
    thresholds = {
        name: sorted({*prey.get(name, ()), *predators.get(name, ())} - {math.inf}) for name in species
    }
    stages = [(name, bound) for name in species for bound in (*thresholds[name], math.inf)]

    def place(side: Mapping[str, Mapping[float, int]], what: str, name: str, bound: float) -> int:
        if not (above := [limit for limit in side.get(name, ()) if limit >= bound]):
            raise ep.InputError(f"{path}: it has no {what} {name!r}; found {listing(side)}")
        return side[name][min(above)]

    rows = [place(prey, "row", *stage) for stage in (*stages, *((name, math.inf) for name in resources))]
    columns = [place(predators, "column", *stage) for stage in stages]
    return {name: listed for name, listed in thresholds.items() if listed}, values[np.ix_(rows, columns)]


def _bounds(path: Path, labels: Sequence[str], names: Sequence[str]) -> dict[str, dict[float, int]]:
    """By name, the position of each stage by its upper bound."""
    found: dict[str, dict[float, int]] = {}
    for position, label in enumerate(labels):
        name, sign, limit = (part.strip() for part in label.partition("<"))
        name = name if name in names else next((n for n in names if n.casefold() == name.casefold()), name)
        try:
            bound = spellings.number(limit, spellings.USUALLY_POINT) if sign else math.inf
        except spellings.Unreadable:
            bound = None
        if bound is None or bound in found.setdefault(name, {}):
            raise ep.InputError(
                f"{path}: found the label {label!r}; expected each 'name' or 'name < number' once"
            )
        found[name][bound] = position
    return found
