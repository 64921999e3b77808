"""Time series from tables and NetCDF files."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epocpy.core.values import Heading, Series
from epocpy.errors import InputError, ModelError, ModelWarning, listing, unknown
from epocpy.io import spellings
from epocpy.io.files import existing
from epocpy.io.tables import Table, read_table
from epocpy.io.text import check_cells

_TIME_HEADINGS = ("time", "date", "year", "season")
_PARTS_OF_YEAR = {"month": 12, "quarter": 4}
_TABLE_OPTIONS = ("encoding", "sheet", "decimal", "day_first")
_CF_UNITS = {
    "degrees_c": "degC",
    "degree_c": "degC",
    "degrees_celsius": "degC",
    "deg_c": "degC",
    "degrees c": "degC",
}


def read_series(path: str | Path, name: str | Sequence[str] | None = None, **options: Any) -> Series:
    """A series from a table or a NetCDF file. `options` are those of `Series` and `read_table`.

    A table has a column of times ("time", "date", "year" or else its first; "year" may have "month" or
    "quarter" beside it), and a column for each area or a single one for all; `name` picks among them. In
    NetCDF, `name` is the variable, on a time axis and at most one other that names its areas.
    """
    path = existing(path)
    with path.open("rb") as file:
        is_netcdf = file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
    table_options = {key: options.pop(key) for key in _TABLE_OPTIONS if key in options}
    times, values, found = (
        _from_netcdf(path, name) if is_netcdf else _from_table(read_table(path, **table_options), name)
    )
    try:
        return Series(times, values, **{**found, **options})
    except ModelError as error:
        raise InputError(f"{path}: {problem}" for problem in error.problems) from error


def _from_table(table: Table, name: str | Sequence[str] | None) -> tuple[Any, Any, dict[str, Any]]:
    when = next((table.position(heading) for heading in _TIME_HEADINGS if heading in table), 0)
    try:
        spellings.Times([table.columns[when]], ".", True)(table.columns[when])
    except spellings.Unreadable:
        pass
    else:
        raise InputError(
            f"{table.path}: its first row holds data; expected headings, like 'year,north,south'"
        )
    times, used = table.times(when), {when}
    for part, count in _PARTS_OF_YEAR.items():
        if part in table and "year" in table and used == {table.position("year")}:
            parts = table.numbers(part)
            if len(odd := np.flatnonzero(~np.isin(parts, range(1, count + 1)))):
                place = f"{table.path}, row {table.rows[odd[0]][0]}, column {part!r}"
                raise InputError(
                    f"{place}: found {parts[odd[0]]:g}; expected a whole number from 1 to {count}"
                )
            times, used = times + (parts - 1) / count, {when, table.position(part)}
    _check_gaps(table, times)
    wanted = [name] if isinstance(name, str) else name
    columns = (
        [table.position(one) for one in wanted] if wanted else sorted(set(range(len(table.columns))) - used)
    )
    if not columns:
        raise InputError(f"{table.path}: it has times but no values")
    if unnamed := [at + 1 for at in columns if not table.columns[at]]:
        raise InputError(f"{table.path}: column {unnamed[0]} has no heading")
    values = table.block(columns)
    if len(columns) == 1:
        return times, values[:, 0], {} if wanted else {"heading": table.columns[columns[0]]}
    return times, values, {"columns": [table.columns[at] for at in columns]}


def _check_gaps(table: Table, times: Any) -> None:
    """A missing row would silently hold the row before it, so say so where the rest are evenly spaced."""
    ordered = np.sort(times)
    gaps = np.diff(ordered)
    if len(gaps) > 3 and (usual := np.median(gaps)) > 0 and np.mean(abs(gaps / usual - 1) < 0.15) >= 0.75:
        for at in np.flatnonzero(gaps > 1.8 * usual)[:1]:
            warnings.warn(
                f"{table.path}: it has no rows between {ordered[at]:g} and {ordered[at + 1]:g}, which are "
                "not taken for zero; add them if they should be",
                ModelWarning,
                stacklevel=4,
            )


def _from_netcdf(path: Path, name: str | Sequence[str] | None) -> tuple[Any, Any, dict[str, Any]]:
    import xarray as xr

    try:
        opened = xr.open_dataset(
            path,
            decode_times=xr.coders.CFDatetimeCoder(use_cftime=True),
            decode_coords="all",
            decode_timedelta=False,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read as NetCDF ({error})") from error
    with opened:
        names = [str(one) for one in opened.data_vars]
        if name is None and len(names) != 1:
            raise InputError(f"{path}: it has the variables {listing(names)}; name the one to read")
        if (name := name or names[0]) not in names:
            raise InputError(f"{path}: {unknown('variable', name, names)}")
        check_cells(f"{path}, {name!r}", opened[name].size)
        data = opened.drop_vars([other for other in names if other != name]).load()
    array = data[name]
    clocks = [
        d
        for d in array.dims
        if d in array.coords and (str(d).lower() in _TIME_HEADINGS or hasattr(array[d].values[0], "year"))
    ]
    if not clocks:
        raise InputError(f"{path}: {name!r} has no time axis; its axes are {listing(array.dims)}")
    array = array.squeeze(
        [dim for dim in array.dims if dim != clocks[0] and array.sizes[dim] == 1]
    ).transpose(clocks[0], ...)
    if array.ndim > 2 or (array.ndim == 2 and array.dims[1] not in array.coords):
        raise InputError(
            f"{path}: {name!r} has the axes {listing(array.dims)}; expected time and one that names the areas"
        )
    clock, found = array[clocks[0]], dict[str, Any]()
    times = clock.values.tolist()
    if not np.isfinite(array.values).all():
        raise InputError(
            f"{path}: {name!r} has no value at {times[np.argwhere(~np.isfinite(array.values))[0][0]]}"
        )
    if (bounds := clock.encoding.get("bounds")) in data.coords:
        times, found["until"] = data[bounds].values[:, 0].tolist(), data[bounds].values[-1, 1]
    if unit := array.attrs.get("units"):
        found["unit"] = _CF_UNITS.get(unit.lower(), unit)
    if array.ndim == 2:
        labels = array[array.dims[1]].values.tolist()
        found["columns"] = [
            Heading((at.decode() if isinstance(at, bytes) else str(at)).strip()) for at in labels
        ]
    return times, array.values, found
