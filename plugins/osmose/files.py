"""The data files of an OSMOSE configuration: its grid, maps, seasons, forcing and accessibility."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

import epocpy as ep
from epocpy.io.text import read_text
from epocpy.plugins.osmose.configuration import SEPARATORS, Configuration, split, to_number
from epocpy.toolkit import listing

_KM_PER_DEGREE = 111.195
_LAND = -99


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    lines = ((n, line.rstrip(SEPARATORS + " ")) for n, line in enumerate(read_text(path).splitlines(), 1))
    rows = [(n, split(line)) for n, line in lines if not line.lstrip().startswith(("#", "sep="))]
    return [(number, cells) for number, cells in rows if any(cells)]


def _numbers(path: Path, line: int, cells: Sequence[str], count: int, *, gaps: bool = False) -> list[float]:
    if len(cells) != count:
        raise ep.InputError(f"{path}, line {line}: found {len(cells)} values; expected {count}")
    values = [math.nan if gaps and cell.lower() in ("na", "nan") else to_number(cell) for cell in cells]
    if None in values:
        raise ep.InputError(
            f"{path}, line {line}: found {cells[values.index(None)]!r}; expected a number, with a point as "
            "the decimal mark"
        )
    return [value for value in values if value is not None]


def read_map(path: Path, shape: tuple[int, ...]) -> ep.Array:
    """A CSV map, turned so that the southern row comes first."""
    rows = [_numbers(path, line, cells, shape[1], gaps=True) for line, cells in _rows(path)]
    if len(rows) != shape[0]:
        raise ep.InputError(f"{path}: found {len(rows)} rows; expected the grid's {shape[0]}")
    return np.asarray(np.nan_to_num(np.array(rows[::-1]), nan=_LAND))


def read_series(path: Path, multiple_of: int = 1) -> ep.Array:
    """The values of a file with a header, and then a time and a value on each line."""
    header, *rows = _rows(path) or [(1, [""])]
    if to_number(header[1][-1]) is not None:
        raise ep.InputError(f"{path}: its first line holds numbers; expected a header, which OSMOSE skips")
    values = np.array([_numbers(path, line, cells[1:], 1)[0] for line, cells in rows])
    times = [to_number(cells[0]) for _, cells in rows]
    if (
        None not in times
        and (np.diff(np.array(times, dtype=float)) < 0).any()
        and (np.diff(values) > 0).all()
    ):
        raise ep.InputError(f"{path}: its columns seem to be swapped; expected a time and then a value")
    if not len(values) or len(values) % multiple_of:
        raise ep.InputError(f"{path}: found {len(values)} values; expected {multiple_of} for each year")
    return values


def read_variable(path: Path, name: str) -> ep.Array:
    """A NetCDF variable, with NaN where it has no value."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as dataset:
            if name not in dataset.variables:
                raise ep.InputError(f"{path}: it has no variable {name!r}, only {listing(dataset.variables)}")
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
    (_, header), *rows = _rows(path) or [(1, [""])]
    if not rows:
        raise ep.InputError(f"{path}: expected a header of predators, and a row for each prey")
    values = [_numbers(path, line, cells[1:], len(header) - 1) for line, cells in rows]
    return [cells[0] for _, cells in rows], header[1:], np.array(values)


def accessibility_by_position(path: Path, stages: int, resources: int) -> ep.Array:
    *_, values = _matrix(path)
    if len(values) != stages + resources or values.shape[1] not in (stages, stages + resources):
        raise ep.InputError(
            f"{path}: found {values.shape[0]} prey by {values.shape[1]} predators; before version 4.3 they "
            "go "
            f"by position, so expected {stages + resources} by {stages}"
        )
    return values[:, :stages]


def accessibility_by_name(
    path: Path, species: Sequence[str], resources: Sequence[str]
) -> tuple[dict[str, list[float]], ep.Array]:
    """Each species' thresholds, as prey or as predator, and the matrix on all the stages that they make."""
    *labels, values = _matrix(path)
    prey, predators = (_bounds(path, listed) for listed in labels)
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


def _bounds(path: Path, labels: Sequence[str]) -> dict[str, dict[float, int]]:
    """By name, the position of each stage by its upper bound."""
    found: dict[str, dict[float, int]] = {}
    for position, label in enumerate(labels):
        name, sign, limit = (part.strip() for part in label.partition("<"))
        bound = to_number(limit) if sign else math.inf
        if bound is None or bound in found.setdefault(name, {}):
            raise ep.InputError(
                f"{path}: found the label {label!r}; expected each 'name' or 'name < number' once"
            )
        found[name][bound] = position
    return found
