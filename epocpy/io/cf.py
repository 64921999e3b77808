"""A variable of an ocean product, understood through the CF conventions and their usual lapses."""

from __future__ import annotations

import re
from collections.abc import Hashable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.clock import YEAR, to_tick
from epocpy.errors import InputError, listing, unknown

DAY, MONTH = YEAR // 365, YEAR // 12
_AXES = {
    "longitude": ("X", r"lon|long|longitude|x|xt?_ocean|nav_lon", r"degrees?_?e(ast)?"),
    "latitude": ("Y", r"lat|latitude|y|yt?_ocean|nav_lat", r"degrees?_?n(orth)?"),
    "depth": ("Z", r"depth\w?|lev|level|z|zt|z_t|st_ocean|olevel", r"(?!)"),
    "time": ("T", r"time|t|time_counter|year", r"\w+ since .*"),
}
_SPELLINGS = (
    (r"(?i)^deg(ree)?s?[ _]?c(elsius|entigrade)?$|^°c$|^celsius$", "degC"),
    (r"(?i)^deg(ree)?s?[ _]?k(elvin)?$|^kelvins?$", "K"),
    (r"(?i)\b(m?g|[mu]?mol)(?-i:[ _]?(?:C|N|P|Si|O2|Chl))\b", r"\1"),
    (r"(?<=[a-zA-Z\d])\.(?=[a-zA-Z])", " "),
    (r"(?i)^(1e-3|0\.001|pss-78)$", "psu"),
    (r"(?i)\bml\b", "mL"),
)
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 0.01, "centimeter": 0.01, "km": 1000.0}


def plain_unit(unit: str) -> str:
    """A unit as ocean products spell it ("degrees_C", "mgC.m-2.d-1"), as the toolbox does."""
    for pattern, replacement in _SPELLINGS:
        unit = re.sub(pattern, replacement, unit.strip())
    return unit


def find(data: Any, names: tuple[str, ...], place: str) -> Hashable:
    """The variable with the first of these names, or CF standard names, that the data set has."""
    fields = [key for key, variable in data.data_vars.items() if variable.ndim >= 2]
    bounds = {variable.attrs.get("bounds") for variable in data.variables.values()}
    fields = [key for key in fields if key not in bounds]
    if not names and len(fields) == 1:
        return fields[0]  # type: ignore[no-any-return]
    for name in names:
        found = (
            [name] if name in fields else [k for k in fields if data[k].attrs.get("standard_name") == name]
        )
        if len(found) > 1:
            raise InputError(f"{place}: {listing(found)} all have the standard name {name!r}; name one")
        if found:
            return found[0]
    if len(names) == 1:
        raise InputError(f"{place}: {unknown('variable', names[0], fields)}")
    wanted = f"expected one named {listing(names)}" if names else "name the one to read"
    raise InputError(f"{place}: it has the variables {listing(fields)}; {wanted}")


class Variable:
    """One variable of an open data set, on a longitude-latitude grid. Nothing is read until asked for."""

    def __init__(self, data: Any, name: Hashable, place: str, select: dict[str, Any]) -> None:
        self._data, self.place = data, f"{place}: {name!r}"
        array = data[name]
        for dim, label in select.items():
            if dim not in array.dims:
                raise InputError(f"{self.place}: {unknown('axis', dim, array.dims)}")
            if label not in (labels := array[dim].values.tolist()):
                raise InputError(f"{self.place}: {unknown(dim, label, labels)}")
            array = array.isel({dim: labels.index(label)})
        self.dims = {role: dim for dim in array.dims if (role := self._role(dim))}
        if not {"longitude", "latitude"} <= self.dims.keys():
            raise InputError(
                f"{self.place}: it has the axes {listing(array.dims)}; expected one of longitudes and one of "
                "latitudes, with their values. Regrid a curvilinear or projected product first"
            )
        others = [dim for dim in array.dims if dim not in self.dims.values()]
        if long := [dim for dim in others if array.sizes[dim] > 1]:
            raise InputError(f"{self.place}: it also varies along {listing(long)}; choose with select=")
        self.array = array.isel(dict.fromkeys(others, 0))
        self.unit = plain_unit(str(array.attrs.get("units", "")))

    @property
    def levels(self) -> int:
        return int(self.array.sizes[self.dims["depth"]]) if "depth" in self.dims else 1

    def _role(self, dim: Hashable) -> str | None:
        if dim not in self._data.coords:
            return None
        said = self._data[dim].attrs
        unit = str(said.get("units", "")).lower()
        for role, (axis, names, units) in _AXES.items():
            named = said.get("axis") == axis or re.fullmatch(names, str(dim).lower())
            projected = axis in "XY" and (
                unit.rstrip("s") in _METRES or "grid_" in said.get("standard_name", "")
            )
            if said.get("standard_name") == role or re.fullmatch(units, unit) or (named and not projected):
                return role
        return "depth" if "positive" in said else None

    def _bounds(self, role: str) -> Array | None:
        axis = self._data[self.dims[role]]
        name = axis.attrs.get("bounds") or axis.encoding.get("bounds")
        return (
            self._data[name].transpose(self.dims[role], ...).values if name in self._data.variables else None
        )

    def _centres(self, role: str) -> Array:
        return np.asarray(self._data[self.dims[role]].values)

    @cached_property
    def longitudes(self) -> Array:
        """The edges of the columns, running steadily on across any meridian."""
        return self._edges("longitude", np.unwrap(_exact(self._centres("longitude")), period=360))

    @cached_property
    def latitudes(self) -> Array:
        centres = _exact(self._centres("latitude"))
        if np.abs(centres).max() > 90:
            raise InputError(
                f"{self.place}: its latitudes run to {np.abs(centres).max():g}; expected degrees"
            )
        return np.asarray(np.clip(self._edges("latitude", centres), -90, 90))

    @cached_property
    def depths(self) -> Array:
        """The edges of the levels in metres down, in the file's order."""
        dim = self.dims["depth"]
        unit = str(self._data[dim].attrs.get("units", "m" if "depth" in str(dim).lower() else "")).lower()
        if (scale := _METRES.get(unit.rstrip("s"))) is None:
            raise InputError(
                f"{self.place}: its levels are in {unit!r}, not a length; choose one with select="
            )
        centres = _exact(self._centres("depth"))
        edges = self._edges("depth", centres) * scale * (-1 if centres.sum() < 0 else 1)
        if self._bounds("depth") is None:
            edges[edges.argmin()] = 0.0
        return edges

    def _edges(self, role: str, centres: Array) -> Array:
        steps = np.sign(np.diff(centres))
        if not np.isfinite(centres).all() or abs(steps.sum()) != len(steps):
            raise InputError(f"{self.place}: its {role}s do not rise or fall steadily")
        if (bounds := self._bounds(role)) is not None:
            offsets = _exact(bounds) - centres[:, None]
            offsets = np.sort((offsets + 180) % 360 - 180 if role == "longitude" else offsets, axis=1)
            bounds = centres[:, None] + (offsets if steps.sum() >= 0 else offsets[:, ::-1])
            return np.append(bounds[:, 0], bounds[-1, 1])
        if len(centres) == 1:
            raise InputError(f"{self.place}: it has one {role} and no bounds, so its extent is unknown")
        middles = (centres[:-1] + centres[1:]) / 2
        return np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])

    def times(self) -> tuple[list[int], list[tuple[int, int]] | None]:
        """The tick of each slice, and the span that it stands for if the file says."""
        bounds = self._bounds("time")
        spans = None if bounds is None else list(zip(*map(self._ticks, bounds.T), strict=True))
        return self._ticks(self._centres("time")), spans

    def _ticks(self, values: Array) -> list[int]:
        import netCDF4

        as_dates: Any = netCDF4.num2date
        if values.dtype.kind in "MO":
            return [to_tick(v.astype("M8[s]") if values.dtype.kind == "M" else v) for v in values]
        said = self._data[self.dims["time"]].attrs
        unit, calendar = str(said.get("units", "")), str(said.get("calendar", "standard")).lower()
        if not np.isfinite(values).all():
            raise InputError(f"{self.place}: some of its times are missing")
        if unit.lower().rstrip("s") in ("year", "yr", "a") or (not unit and self.dims["time"] == "year"):
            return [to_tick(float(year)) for year in values]
        try:
            if counted := re.fullmatch(r"(month|year)s? (since .*)", unit):
                origin = to_tick(as_dates(0, f"days {counted[2]}", calendar))
                return [origin + round(float(n) * (MONTH if counted[1] == "month" else YEAR)) for n in values]
            return [to_tick(date) for date in np.ravel(as_dates(values, unit, calendar))]
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"{self.place}: its times are in {unit!r}, calendar {calendar!r}; expected a unit like "
                f"'days since 2000-01-01' ({error})"
            ) from error

    def read(self, time: int | None, levels: slice, rows: slice, columns: slice) -> Array:
        """One slice, `(level, row, column)`, unpacked and with NaN where there is no value."""
        wanted = {"time": time, "depth": levels, "latitude": rows, "longitude": columns}
        try:
            piece = self.array.variable.isel({dim: wanted[role] for role, dim in self.dims.items()}).load()
        except (OSError, RuntimeError) as error:
            raise InputError(f"{self.place}: it cannot be read ({error})") from error
        order = [self.dims[role] for role in ("depth", "latitude", "longitude") if role in self.dims]
        values = np.array(piece.transpose(*order).values, dtype=float, ndmin=3)
        low, high = self._valid_range
        values[(values < low) | (values > high)] = np.nan
        return values

    @cached_property
    def _valid_range(self) -> tuple[float, float]:
        """Values beyond ±1e19 are fill values, declared or not."""
        said, packing = self.array.attrs, self.array.encoding
        limits = said.get("valid_range", (said.get("valid_min"), said.get("valid_max")))
        scale, offset = packing.get("scale_factor", 1.0), packing.get("add_offset", 0.0)
        found = []
        for limit, sign in zip(limits, (-1, 1), strict=True):
            if limit is None:
                found.append(sign * 1e19)
            elif np.asarray(limit).dtype.kind in "iu" and "scale_factor" in packing:
                found.append(float((int(limit) + sign / 2) * scale + offset))
            else:
                found.append(float(limit))
        return min(found), max(found)


def _exact(values: Array) -> Array:
    """Single-precision coordinates as the decimals that they were meant to be."""
    return values.astype(str).astype(float) if values.dtype == np.float32 else values.astype(float)


def time_edges(stamps: list[int], spans: list[tuple[int, int]] | None, stamped: str | None) -> list[int]:
    """When each slice begins to hold, and when the last ends. Months become twelfths of a year."""
    if spans is not None and stamped is None:
        for (_, end), (start, _) in pairwise(spans):
            if abs(start - end) > min(DAY, (spans[0][1] - spans[0][0]) // 2):
                raise InputError(
                    f"its slices leave a gap or overlap between {end / YEAR:.7g} and {start / YEAR:.7g}"
                )
        return _as_twelfths([start for start, _ in spans] + [spans[-1][1]])
    if len(stamps) == 1:
        raise InputError("it has one time and no bounds, so it is not known how long it holds")
    gaps = np.diff(stamps)
    usual = int(np.median(gaps[gaps > 0])) if gaps.any() else 0
    # 29 February takes no time, so the slices on it coincide.
    twice = (gaps == 0) & (np.array(stamps[1:]) % YEAR != 59 * DAY)
    for at in np.flatnonzero((gaps < 0) | twice | (gaps > 1.6 * usual))[:1]:
        raise InputError(
            f"its times jump, repeat or go back between {stamps[at] / YEAR:.7g} and "
            f"{stamps[at + 1] / YEAR:.7g}"
        )
    period = next((p for p in (DAY, MONTH, YEAR) if abs(usual / p - 1) < 0.1), None)
    if stamped is None and period is not None:
        # The day, month or year that each lies in.
        edges = [_month(t) if period == MONTH else t // period * period for t in stamps]
        return [*edges, edges[-1] + period]
    if stamped == "start":
        return _as_twelfths([*stamps, stamps[-1] + usual])
    if stamped == "end":
        return _as_twelfths([stamps[0] - usual, *stamps])
    middles = [(early + late) // 2 for early, late in pairwise(stamps)]
    return _as_twelfths([2 * stamps[0] - middles[0], *middles, 2 * stamps[-1] - middles[-1]])


def _month(tick: int) -> int:
    """The opening of the twelfth that stands for a tick's calendar month."""
    year, within = divmod(tick, YEAR)
    if within % MONTH == 0:
        return tick
    openings = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30]) * DAY
    return year * YEAR + int(np.searchsorted(openings, within, side="right")) * MONTH


def _as_twelfths(edges: list[int]) -> list[int]:
    nearest = [(edge + MONTH // 2) // MONTH * MONTH for edge in edges]
    close = all(abs(a - b) <= 3 * DAY for a, b in zip(edges, nearest, strict=True))
    return nearest if close and (np.diff(nearest) == MONTH).all() else edges
