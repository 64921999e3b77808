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

from epocpy.core import units
from epocpy.core.arrays import Array, frozen
from epocpy.core.clock import to_year
from epocpy.core.overlap import surface
from epocpy.core.resolve import Frame, Supplier, check_bounds, span_problems
from epocpy.core.sources import Constant, Piecewise, Source
from epocpy.core.space import EARTH_RADIUS, Space
from epocpy.core.values import RULES
from epocpy.errors import InputError, ModelError, listing, unknown
from epocpy.io import cf
from epocpy.io.files import existing
from epocpy.io.regridding import shared_lengths, shared_surface

STAMPS = ("start", "middle", "end")
LEAST_COVER = 0.5  # of an area, that must lie within the product's grid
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
        return _levels(self.variables[0]) > 1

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
        top = int(variable.depths.argmin() > 0) * (len(variable.depths) - 2) if _levels(variable) > 1 else 0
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
        slices, edges = _Slices(self, frame), self.edges
        if edges is None:
            return Constant(slices[0])
        span_problems(edges, self.outside, self.outside, frame).check()
        # The first and last slices of the run show now whether the mask and the bounds will do.
        for tick in (frame.span[0], frame.span[1] - 1):
            slices[int(np.clip(np.searchsorted(edges, tick, side="right") - 1, 0, len(edges) - 2))]
        return _Sliced(edges=edges, rows=slices, before=self.outside, after=self.outside, linear=False)

    def __repr__(self) -> str:
        place = listing(path.name for path in self.data) if isinstance(self.data, tuple) else "data"
        given = {name: getattr(self, name) for name in ("depth", "select", "unit", "stamped", "outside")}
        options = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        return f"Gridded({', '.join([place, *map(repr, self.names[:1])])}{options})"


@attrs.frozen(eq=False)
class _Sliced(Piecewise):
    rows: Any = attrs.field()


class _Slices:
    """The slices of a product on a field's areas and in its unit, indexed like an array `(time, 1, area,
    ...)`.
    """

    def __init__(self, gridded: Gridded, frame: Frame) -> None:
        if frame.space is None:
            raise ModelError(f"found {gridded!r}, but this value belongs to no areas")
        whole = frame.axes[0][1] is None
        if whole and frame.declared.areas != "none":
            raise ModelError(f"found {gridded!r} for one area; it must stand for all of them")
        self.gridded, self.frame, self.space = gridded, frame, frame.space.merged() if whole else frame.space
        self.variable = variable = gridded.variables[0]
        counts = [v.array.sizes[v.dims["time"]] if "time" in v.dims else 1 for v in gridded.variables]
        self.places = [
            (v, at) for v, count in zip(gridded.variables, counts, strict=True) for at in range(count)
        ]
        self.shape = (len(self.places), 1, len(self.space), *[1] * (len(frame.axes) - 1))
        self.scale, self.offset, self.summed = self._conversion()
        shared = shared_surface(self.space, variable.longitudes, variable.latitudes)
        self.drawn = surface(np.array(self.space.polygons))
        self._require(shared.sum(axis=1) >= LEAST_COVER * self.drawn, "lie mostly outside its grid", "")
        width = len(variable.longitudes) - 1
        rows, columns = np.divmod(np.unique(shared.indices), width)
        self.rows, self.columns = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
        window = np.arange(shared.shape[1]).reshape(-1, width)[self.rows, self.columns]
        self.shared = shared[:, window.ravel()]
        x, y = np.radians(variable.longitudes), np.sin(np.radians(variable.latitudes))
        self.cells = (
            np.abs(np.outer(np.diff(y)[self.rows], np.diff(x)[self.columns])).ravel() * EARTH_RADIUS**2
        )
        self.levels, self.metres = self._levels()
        self._kept: dict[int, Array] = {}

    def _conversion(self) -> tuple[float, float, str | None]:
        """Scale and offset; and for an amount, whether the file holds it "by cell" or "by km2"."""
        declared, place = self.frame.declared, self.variable.place
        unit = self.gridded.unit or self.variable.unit
        if not unit and declared.unit != "1":
            raise InputError(f"{place}: it does not say its unit; pass unit=")
        if self.gridded.integrate:
            unit = f"({unit or 1})*m"
        options: list[tuple[str, float]] = [(unit or "1", 1.0)]
        if self.gridded.equivalence:
            number, _, joining = self.gridded.equivalence.partition(" ")
            try:
                options += [
                    (f"({unit})*({joining})", float(number)),
                    (f"({unit})/({joining})", 1 / float(number)),
                ]
            except (ValueError, ZeroDivisionError):
                raise ModelError(
                    f"found equivalence={self.gridded.equivalence!r}; expected one like '12.011 g/mol'"
                ) from None
        targets: dict[str, str | None] = {declared.unit: None}
        if declared.is_amount:
            targets = {declared.unit: "by cell", f"({declared.unit})/km2": "by km2"}
        for have, factor in options:
            for want, summed in targets.items():
                try:
                    scale, offset = units.conversion(have, want)
                except ModelError:
                    continue
                return scale * factor, offset, summed
        raise InputError(
            f"{place}: it is in {unit!r}, which cannot be converted to {declared.unit!r}; pass unit= if that "
            "is "
            "misspelt, or equivalence="
        )

    def _levels(self) -> tuple[slice, Array]:
        """The levels to read, and the metres that each area has in each."""
        variable, depth, areas = self.variable, self.gridded.depth, len(self.space)
        if _levels(variable) == 1 and not (self.gridded.integrate and "depth" in variable.dims):
            if depth is not None and depth != (0.0,) and "depth" not in variable.dims:
                raise InputError(
                    f"{variable.place}: it has no depth axis; drop depth=, or choose with select="
                )
            return EVERYTHING, np.ones((areas, 1))
        spans = self.space.depths if depth is None else np.tile([depth[0], depth[-1]], (areas, 1))
        if spans is None:
            raise InputError(
                f"{variable.place}: it has {_levels(variable)} levels; choose with depth= or select="
            )
        edges = variable.depths
        spans = np.column_stack([spans[:, 0], np.maximum(spans[:, 1], spans[:, 0] + 1e-6)])
        if not (self.gridded.deepest or self.gridded.integrate):
            self._require(
                spans.mean(axis=1) <= edges.max(),
                f"lie mostly below its levels, which end at {edges.max():g} m",
                "; pass deepest=True to use the last",
            )
        metres = shared_lengths(spans, edges)
        if self.gridded.deepest:
            metres[~metres.any(axis=1), np.argmax(edges[:-1] + edges[1:])] = 1.0
        self._require(metres.any(axis=1), "lie above its levels", "")
        used = np.flatnonzero(metres.any(axis=0))
        levels = slice(used[0], used[-1] + 1)
        if self.gridded.deepest:
            levels = slice(0, levels.stop) if edges[0] < edges[-1] else slice(levels.start, None)
        return levels, metres[:, levels]

    def _require(self, fine: Any, complaint: str, remedy: str) -> None:
        if not fine.all():
            x, y = self.space.centres[np.argmin(fine)]
            raise InputError(
                f"{self.variable.place}: the areas {listing(np.array(self.space.names)[~fine])} {complaint} "
                f"(the first is at longitude {x:.5g}, latitude {y:.5g}){remedy}"
            )

    def __getitem__(self, index: int | slice) -> Array:
        if isinstance(index, slice):
            return np.array([self[at] for at in range(*index.indices(len(self.places)))])
        index %= len(self.places)
        if index not in self._kept:
            self._kept = dict(list(self._kept.items())[-2:]) | {index: self._read(index)}
        return self._kept[index]

    def _read(self, index: int) -> Array:
        variable, at = self.places[index]
        values = variable.read(at, self.levels, self.rows, self.columns)
        values = values.reshape(len(values), -1).T
        known = np.isfinite(values)
        filled = np.where(known, values, 0.0) / (self.cells[:, None] if self.summed == "by cell" else 1.0)
        totals, cover = self.shared @ filled, self.shared @ known.astype(float)
        metres = self.metres
        if self.gridded.deepest and values.shape[1] > 1:
            downward = np.arange(1, values.shape[1] + 1)[
                :: 1 if variable.depths[0] < variable.depths[-1] else -1
            ]
            lowest = np.eye(values.shape[1])[np.argmax((cover > 0) * downward, axis=1)]
            metres = np.where((metres * cover).any(axis=1, keepdims=True), metres, lowest)
        total, covered = (totals * metres).sum(axis=1), (cover * metres).sum(axis=1)
        if self.gridded.integrate:
            covered = (cover * (metres > 0)).max(axis=1)
        edges = self.gridded.edges
        when = "" if edges is None else f" at time {to_year(edges[index]):g}"
        if not self.frame.declared.gaps:
            self._require(
                covered > 0,
                f"are sea in the space, but have no value{when}",
                "; mask them, or make the space with Gridded(...).space()",
            )
        with np.errstate(invalid="ignore"):
            means = total / covered
        if self.summed == "by km2":
            means = means * self.space.sizes
        elif self.summed:
            means = np.where(covered > 0, total / metres.sum(axis=1), np.nan)
        row = (means * self.scale + self.offset).reshape(self.shape[1:])
        try:
            check_bounds(row, self.frame)
        except ModelError as error:
            raise InputError(f"{variable.place}{when}: {error}") from None
        return frozen(row)


def _levels(variable: cf.Variable) -> int:
    return int(variable.array.sizes[variable.dims["depth"]]) if "depth" in variable.dims else 1


def _layout(variable: cf.Variable) -> list[Any]:
    depths = variable.depths.tolist() if _levels(variable) > 1 else None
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
