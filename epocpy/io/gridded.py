"""Gridded ocean products as the value of any parameter, read a slice at a time."""

from __future__ import annotations

import glob
import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from epocpy.core.clock import to_year
from epocpy.core.resolve import Frame, Supplier, span_problems
from epocpy.core.sources import Constant, Source
from epocpy.core.space import Space
from epocpy.core.values import RULES
from epocpy.errors import InputError, ModelError, listing, unknown
from epocpy.io import cf
from epocpy.io.files import existing
from epocpy.io.slices import Sliced, Slices

STAMPS = ("start", "middle", "end")
EVERYTHING = slice(None)


@attrs.frozen(slots=False, init=False, repr=False)
class Gridded(Supplier):
    """A variable on a longitude-latitude grid, averaged over each area and step of whoever is given it.

    `data` is a NetCDF file, a list or pattern of files that follow each other in time, or xarray data.
    `name` is the variable's name or CF standard name, or several to try in turn.

    `depth` is a level or a `(top, bottom)` to average over, in metres; a space with layers needs none.
    With `deepest`, water beneath the product's bed takes its deepest value; `integrate` sums over
    the depth instead. `select` picks a label on any other axis.

    `unit` takes the place of the file's, and `equivalence` joins two kinds of unit, as "12.011 g/mol"
    does for carbon. `stamped` says whether a time marks the "start", "middle" or "end" of its slice.
    `outside` is the rule beyond the dates: "zero", "hold" or "repeat".
    """

    data: Any = attrs.field(eq=False)
    identity: tuple[Any, ...]  # of the files or the data, by which saved work knows that they changed
    names: tuple[str, ...]
    depth: tuple[float, ...] | None
    deepest: bool
    integrate: bool
    select: tuple[tuple[str, Any], ...]
    unit: str | None
    equivalence: str | None
    stamped: str | None
    outside: str | None

    def __init__(
        self,
        data: Any,
        name: str | Sequence[str] = (),
        *,
        depth: float | Sequence[float] | None = None,
        deepest: bool = False,
        integrate: bool = False,
        select: Mapping[str, Any] | None = None,
        unit: str | None = None,
        equivalence: str | None = None,
        stamped: str | None = None,
        outside: str | None = None,
    ) -> None:
        for what, given, known in (
            ("rule for times outside a series", outside, RULES),
            ("stamp", stamped, STAMPS),
        ):
            if given is not None and given not in known:
                raise ModelError(unknown(what, given, known))
        span = None if depth is None else tuple(np.array(depth, dtype=float, ndmin=1).tolist())
        if span is not None and not (len(span) in (1, 2) and span[0] >= 0 and np.all(np.diff(span) > 0)):
            raise ModelError(f"found depth={depth!r}; expected metres down, or (top, bottom)")
        if integrate and (span is None or len(span) < 2 or deepest):
            raise ModelError(
                "integrate needs depth=(top, bottom), and stops at the bed, so it takes no deepest"
            )
        if hasattr(data, "coords"):
            data = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "values")
            identity: tuple[Any, ...] = (_checksum(data),)
        else:
            data = _paths(data)
            identity = tuple((path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in data)
        names = (name,) if isinstance(name, str) else tuple(name)
        picks = tuple((select or {}).items())
        self.__attrs_init__(
            data, identity, names, span, deepest, integrate, picks, unit, equivalence, stamped, outside
        )

    @cached_property
    def variables(self) -> list[cf.Variable]:
        """The variable in each file that has it, in order of time."""
        found, complaints = [], []
        for data, place in self._opened():
            try:
                name = cf.find(data, self.names, place)
            except InputError as error:
                complaints += error.problems
            else:
                found.append(cf.Variable(data, name, place, dict(self.select)))
        if not found:
            raise InputError(complaints[:4])
        first = found[0]
        for other in found[1:]:
            if "time" not in first.dims or _layout(other) != _layout(first):
                raise InputError(
                    f"{other.place} does not continue {first.place} in time, on one grid and in one unit"
                )
        return found if len(found) == 1 else sorted(found, key=lambda variable: variable.times()[0][0])

    @cached_property
    def edges(self) -> list[int] | None:
        """The ticks between the slices; None if it does not change in time."""
        if "time" not in self.variables[0].dims:
            return None
        times = [variable.times() for variable in self.variables]
        stamps = [stamp for own, _ in times for stamp in own]
        spans = [span for _, own in times for span in own or ()]
        if len(stamps) == 1 and not spans:
            return None
        try:
            return cf.time_edges(stamps, spans if len(spans) == len(stamps) else None, self.stamped)
        except InputError as error:
            raise InputError(f"{self.variables[0].place}: {error}") from None

    @property
    def years(self) -> tuple[float, float] | None:
        """When it begins and ends, if it has dates."""
        return None if self.edges is None else (to_year(self.edges[0]), to_year(self.edges[-1]))

    @property
    def has_levels(self) -> bool:
        return self.variables[0].levels > 1

    def labels(self, axis: str) -> list[Any]:
        """What `select` can pick along an axis."""
        opened = self._opened()
        for data, _ in opened:
            if axis in data.dims:
                return list(data[axis].values.tolist())
        raise InputError(f"{opened[0][1]}: {unknown('axis', axis, opened[0][0].dims)}")

    def _opened(self) -> list[tuple[Any, str]]:
        if isinstance(self.data, tuple):
            return [(_open(path), str(path)) for path in self.data]
        return [(self.data, "the data")]

    def space(
        self, longitudes: Sequence[float] | None = None, latitudes: Sequence[float] | None = None
    ) -> Space:
        """The product's own cells that have a value at its first time; or those between two meridians
        (west, east) and two parallels.
        """
        variable = self.variables[0]
        x, y = variable.longitudes, variable.latitudes
        top = int(variable.depths.argmin() > 0) * (len(variable.depths) - 2) if variable.levels > 1 else 0
        wet = np.isfinite(variable.read(0, slice(top, top + 1), EVERYTHING, EVERYTHING)[0])
        west, east = (x.min(), x.max()) if longitudes is None else longitudes
        south, north = (-90, 90) if latitudes is None else sorted(latitudes)
        middles = (x[:-1] + x[1:]) / 2
        along = (middles - west) % 360
        columns = np.unique(along.round(6), return_index=True)[1]
        columns = columns[along[columns] <= ((east - west) % 360 or 360)]
        rows = np.flatnonzero(np.abs(y[:-1] + y[1:] - south - north) <= north - south)
        if not wet[np.ix_(rows, columns)].any():
            raise InputError(f"{variable.place}: it has no values there")
        centres, half = west + along[columns], np.abs(np.diff(x))[columns] / 2
        if not np.allclose((centres + half)[:-1], (centres - half)[1:], atol=1e-4):
            raise InputError(
                f"{variable.place}: its cells leave a gap between longitudes {west:g} and {east:g}"
            )
        across = np.append(centres - half, centres[-1] + half[-1]).round(9)
        return Space.grid(across, y[rows[0] : rows[-1] + 2], wet[np.ix_(rows, columns)])

    def source(self, frame: Frame) -> Source:
        slices, edges = Slices(self, frame), self.edges
        if edges is None:
            return Constant(slices[0])
        span_problems(edges, self.outside, self.outside, frame).check()
        # The first and last slices of the run show now whether the mask and the bounds will do.
        for tick in (frame.span[0], frame.span[1] - 1):
            slices[int(np.clip(np.searchsorted(edges, tick, side="right") - 1, 0, len(edges) - 2))]
        return Sliced(edges=edges, rows=slices, before=self.outside, after=self.outside, linear=False)

    def __repr__(self) -> str:
        place = listing(path.name for path in self.data) if isinstance(self.data, tuple) else "data"
        given = {name: getattr(self, name) for name in ("depth", "select", "unit", "stamped", "outside")}
        options = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        return f"Gridded({', '.join([place, *map(repr, self.names[:1])])}{options})"


def _layout(variable: cf.Variable) -> list[Any]:
    depths = variable.depths.tolist() if variable.levels > 1 else None
    return [
        sorted(variable.dims),
        variable.unit,
        variable.longitudes.tolist(),
        variable.latitudes.tolist(),
        depths,
    ]


def _paths(given: Any) -> tuple[Path, ...]:
    found: list[Path] = []
    for one in [given] if isinstance(given, str | Path) else given:
        if Path(one).is_dir():
            one = Path(glob.escape(str(one))) / "*.nc"
        matches = [] if Path(one).exists() else sorted(glob.glob(str(Path(one).expanduser())))  # noqa: PTH207
        found += [existing(path).resolve() for path in matches or [str(one)]]
    if not found:
        raise InputError("no forcing file is given")
    return tuple(found)


def _open(path: Path) -> Any:
    import xarray as xr

    try:
        return xr.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read as NetCDF ({error})") from error


def _checksum(data: Any) -> str:
    """Of the coordinates and attributes, and of the values a slice at a time."""
    digest = hashlib.sha256()
    for name, variable in data.variables.items():
        digest.update(f"{name}{variable.attrs}".encode())
        for piece in variable if variable.ndim > 2 else [variable]:
            digest.update((piece.values.astype(str) if piece.dtype.hasobject else piece.values).tobytes())
    return digest.hexdigest()
