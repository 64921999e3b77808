"""Results as NetCDF-4 files and as xarray trees; docs/formats.md describes the layout."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import netCDF4
import numpy as np
import xarray as xr

from epocpy.core.arrays import Array
from epocpy.engine.failures import Failure
from epocpy.errors import InputError
from epocpy.io.files import existing, replacing
from epocpy.io.result import Result
from epocpy.io.variable import Variable

FORMAT = 1
SLAB_BYTES = 64 << 20  # written at a time
LARGEST_LOADED = 1 << 30  # bytes; a larger file is read as it is used
_FAILURE_FIELDS = tuple(attrs.fields_dict(Failure))


@attrs.define
class _Group:
    """A group of the file. Names that NetCDF cannot hold are changed; attributes keep the real ones."""

    attributes: dict[str, Any] = attrs.field(factory=dict)
    arrays: dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]] = attrs.field(factory=dict)
    children: dict[str, tuple[str, _Group]] = attrs.field(factory=dict)

    def fresh_name(self, wanted: str) -> str:
        taken = {"member", "scenario", *self.arrays, *(name for name, _ in self.children.values())}
        stem = re.sub(r"^[^\w]|[/\\\x00-\x1f\x7f]|\s$", "_", unicodedata.normalize("NFC", wanted)[:60]) or "_"
        return next(
            name for i in range(len(taken) + 1) if (name := f"{stem}_{i + 1}" if i else stem) not in taken
        )

    def child(self, name: str, identity: str | None = None) -> _Group:
        if (identity := identity or name) not in self.children:
            self.children[identity] = self.fresh_name(name), _Group({"name": name})
        return self.children[identity][1]

    def axis(self, name: str, labels: Array | None, size: int) -> str:
        """The dimension with these labels; an axis of the same name with other labels gets its own."""
        labels = np.arange(size) if labels is None else np.asarray(labels)
        labels = labels if labels.dtype.kind in "iuf" else labels.astype(str)
        for dim, (_, known, about) in self.arrays.items():
            if about.get("axis_name") == name and np.array_equal(known, labels):
                return dim
        dim = self.fresh_name(name)
        about = {"axis_name": name} | ({"units": "yr", "long_name": "decimal year"} if name == "time" else {})
        self.arrays[dim] = (dim,), labels, about
        return dim

    def add(self, variable: Variable) -> None:
        dims = tuple(
            dim if dim in ("member", "scenario") else self.axis(dim, variable.coords.get(dim), size)
            for dim, size in zip(variable.dims, variable.data.shape, strict=True)
        )
        about = {**variable.attributes, "key": variable.key, "key_path": json.dumps(variable.path)}
        self.arrays[self.fresh_name(variable.path[-1])] = dims, variable.data, about

    def walk(self, path: str = "") -> Iterator[tuple[str, _Group]]:
        yield path or "/", self
        for name, child in self.children.values():
            yield from child.walk(f"{path}/{name}")


def _root(result: Result) -> _Group:
    manifest = result.manifest
    root = _Group(
        {
            "title": result.name,
            "format_version": FORMAT,
            "seed": str(result.seed),
            "versions": json.dumps(manifest["versions"]),
            "references": "\n".join(manifest["citations"]),
            "manifest": json.dumps(manifest),
        }
    )
    root.arrays["member"] = ("member",), result.member_table["member"], {}
    root.arrays["scenario"] = ("scenario",), np.arange(len(result.scenario_table["weight"])), {}
    run = root.child("run", "\0run")
    run.attributes["holds"] = "members"
    for table, dim, columns in (
        ("members", "member", result.member_table),
        ("scenarios", "scenario", result.scenario_table),
    ):
        for column, values in columns.items():
            if column != "member":
                run.arrays[run.fresh_name(f"{dim}_{column}")] = (
                    (dim,),
                    values,
                    {"table": table, "column": column},
                )
    for column in _FAILURE_FIELDS if result.failures else ():
        values = np.array([getattr(failure, column) for failure in result.failures])
        run.arrays[run.fresh_name(f"failure_{column}")] = (
            ("failure",),
            values,
            {"table": "failures", "column": column},
        )
    for variable in result.variables.values():
        *groups, _ = variable.path
        group = root.child(groups[0], "\0ledger" if len(groups) > 1 else None)
        (group.child(groups[1]) if len(groups) > 1 else group).add(variable)
    return root


def to_tree(result: Result) -> xr.DataTree:
    def array(dims: tuple[str, ...], data: Any, about: dict[str, Any]) -> xr.Variable:
        wrapped = data.copy(deep=False) if isinstance(data, xr.Variable) else xr.Variable(dims, data)
        wrapped.dims, wrapped.attrs = dims, about
        return wrapped

    return xr.DataTree.from_dict(
        {
            path: xr.Dataset(
                {name: array(*parts) for name, parts in group.arrays.items()}, attrs=group.attributes
            )
            for path, group in _root(result).walk()
        }
    )


def save(result: Result, path: Path) -> Path:
    with replacing(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        for place, group in _root(result).walk():
            target = file if place == "/" else file.createGroup(place)
            target.setncatts(group.attributes)
            for name, (dims, data, about) in group.arrays.items():
                for dim, size in zip(dims, data.shape, strict=True):
                    if dim not in target.dimensions and dim not in file.dimensions:
                        target.createDimension(dim, size)
                _write(target, name, dims, data, about)
    return path


def _write(group: Any, name: str, dims: tuple[str, ...], data: Any, about: dict[str, Any]) -> None:
    kind = data.dtype.kind
    if kind in "UOT":
        variable = group.createVariable(name, str, dims)
        variable[...] = np.asarray(data).astype(object)
    elif dims[:1] != ("member",) or len(dims) == 1 or not data.size:
        variable = group.createVariable(name, "i1" if kind == "b" else data.dtype, dims, fill_value=False)
        variable[...] = np.asarray(data)
    else:
        # Slabs of zeros, as most shortfalls are, take no room: a chunk never written reads as the fill value.
        row = data.size // data.shape[0] * data.dtype.itemsize
        rows = min(data.shape[0], max(1, (4 << 20) // row))
        variable = group.createVariable(
            name, "i1" if kind == "b" else data.dtype, dims, fill_value=0, chunksizes=(rows, *data.shape[1:])
        )
        variable.delncattr("_FillValue")
        step = rows * max(1, SLAB_BYTES // (rows * row))
        for first in range(0, data.shape[0], step):
            if (slab := np.asarray(data[first : first + step])).any():
                variable[first : first + len(slab)] = slab
    variable.setncatts(about | ({"dtype": "bool"} if kind == "b" else {}))


def open_result(path: str | Path) -> Result:
    """Read a result that `Result.save` or `epocpy run` wrote: the file, or the folder of `result.nc`."""
    path = existing(Path(path) / "result.nc" if Path(path).is_dir() else path)
    try:
        tree = xr.open_datatree(
            path,
            engine="netcdf4",
            decode_times=False,
            decode_timedelta=False,
            mask_and_scale=False,
            cache=False,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it is not a NetCDF file, or it is damaged ({error})") from error
    version = tree.attrs.get("format_version")
    if "manifest" not in tree.attrs or version is None or version > FORMAT:
        tree.close()
        if "manifest" not in tree.attrs or version is None:
            raise InputError(f"{path}: it is a NetCDF file, but not an epocpy result")
        raise InputError(
            f"{path}: it has format {version}, and this epocpy reads up to {FORMAT}; upgrade epocpy"
        )
    if tree.nbytes <= LARGEST_LOADED:
        tree.load()
        tree.close()
    return _from_tree(tree)


def _from_tree(tree: xr.DataTree) -> Result:
    variables = []
    tables: dict[str, dict[str, Array]] = {
        "members": {"member": np.asarray(tree["member"])},
        "scenarios": {},
        "failures": {},
    }

    def values(array: Any) -> Array:
        return np.array(array.values.tolist()) if array.dtype.kind in "OT" else np.asarray(array.values)

    for node in tree.subtree:
        for array in node.data_vars.values():
            about = {
                name: value.item() if isinstance(value, np.generic) else value
                for name, value in array.attrs.items()
            }
            if "table" in about:
                tables[about["table"]][about["column"]] = values(array)
            else:
                dims = tuple(array[dim].attrs.get("axis_name", dim) for dim in array.dims)
                coords = {
                    n: values(array[d])
                    for n, d in zip(dims, array.dims, strict=True)
                    if n not in ("member", "scenario")
                }
                data = array.variable if tree.nbytes > LARGEST_LOADED and array.ndim > 1 else values(array)
                variables.append(
                    Variable(
                        about.pop("key"), tuple(json.loads(about.pop("key_path"))), dims, coords, data, about
                    )
                )
    columns = [tables["failures"][name].tolist() for name in _FAILURE_FIELDS] if tables["failures"] else []
    failures = [Failure(*row) for row in zip(*columns, strict=True)]
    return Result(
        variables, tables["members"], tables["scenarios"], failures, json.loads(tree.attrs["manifest"])
    )
