"""Turning what a user gave for a field into numbers on that field's axes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import attrs
import numpy as np

from epocpy.core import units
from epocpy.core.arrays import Array, Labels
from epocpy.core.clock import Seasons, to_year
from epocpy.core.fields import Declaration
from epocpy.core.sources import Constant, Piecewise, Seasonal, Source, join
from epocpy.core.space import Space
from epocpy.core.values import Heading, Ref, Series
from epocpy.errors import ModelError, Problems, listing, nearest, unknown

THE_REST = "*"


@attrs.frozen
class Frame:
    """The axes of a field after `member`, and the clock that it is read on.

    An axis with no labels has length 1: it is there only so that the field broadcasts.
    """

    declared: Declaration
    axes: tuple[tuple[str, Labels | None], ...]
    seasons: Seasons | None = None
    span: tuple[int, int] = (0, 1)
    space: Space | None = None  # where the areas lie, or the whole that a single value stands for

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if labels is None else len(labels) for _, labels in self.axes)

    @property
    def labelled(self) -> dict[str, Labels]:
        return {name: labels for name, labels in self.axes if labels is not None}

    def position(self, axis: str) -> int:
        """Where an axis stands in an array whose first axis is `member`."""
        return 1 + [name for name, _ in self.axes].index(axis)

    def without(self, axis: str) -> Frame:
        return attrs.evolve(self, axes=tuple((name, None if name == axis else at) for name, at in self.axes))

    def place(self, index: tuple[int, ...], shape: tuple[int, ...]) -> str:
        """Words for a position in an array of this frame, without its member axis."""
        along = zip(self.axes, index, shape, strict=True)
        return ", ".join(
            f"{name} {at[i]!r}" for (name, at), i, size in along if at is not None and size == len(at)
        )


class Supplier:
    """A value that makes its own source once it knows the field, such as a file read a slice at a time."""

    def source(self, frame: Frame) -> Source:
        """Numbers in the field's unit, on its areas, and checked against its bounds."""
        raise NotImplementedError


def resolve(value: Any, frame: Frame) -> Source:
    """The source for a number, a list, values by name or season, a quantity with a unit, or a series."""
    source = _source(value, frame, None)
    if frame.declared.role == "state" and not isinstance(source, Constant):
        raise ModelError("found values that change in time; a state takes only its first value")
    return source


def check_bounds(values: Array, frame: Frame, times: list[int] | None = None) -> None:
    """Check an array whose first axis runs over scenarios, or over `times`."""
    allowed = frame.declared.allows(values)
    if not allowed.all():
        row, *index = np.argwhere(~allowed)[0]
        where = frame.place(tuple(index), values.shape[1:])
        place = (f" in {where}" if where else "") + (f" at time {to_year(times[row]):g}" if times else "")
        raise ModelError(f"found {values[(row, *index)]:g}{place}; expected {frame.declared.expected}")


def _source(value: Any, frame: Frame, unit: str | None) -> Source:
    if isinstance(value, Ref):
        raise ModelError(
            f"found {value!r} among other values; a reference must stand for the whole parameter"
        )
    if isinstance(value, Series):
        return _series(value, frame)
    if isinstance(value, Supplier):
        return value.source(frame)
    if isinstance(value, str):
        return _text(value, frame)
    if hasattr(value, "magnitude"):  # a pint quantity
        return _source(value.magnitude, frame, str(value.units))
    if hasattr(value, "iloc") and _is_indexed_by_time(value, frame):
        return _series(Series(value, unit=unit), frame)
    if hasattr(value, "coords"):  # an xarray array
        return _labelled_array(value, frame, value.attrs.get("units", unit))
    if hasattr(value, "columns"):  # a pandas frame
        return _by_name([(label, row) for label, row in value.iterrows()], frame, unit)
    if hasattr(value, "items"):
        return _by_name(list(value.items()), frame, unit)
    return Constant(_checked(_by_position(_numbers(value), frame)[None], frame, unit))


def _is_indexed_by_time(table: Any, frame: Frame) -> bool:
    """Whether a pandas index holds dates, or years that are neither row numbers nor labels of any axis."""
    if table.index.dtype.kind == "M":
        return True
    labels = {_label(label) for axis in frame.labelled.values() for label in axis}
    numbered = table.index.dtype.kind in "iuf" and len(table) and table.index[0] != 0
    return bool(numbered) and not labels & set(map(_label, table.index))


def _checked(values: Array, frame: Frame, unit: str | None, times: list[int] | None = None) -> Array:
    if unit is not None:
        values = units.convert(values, unit, frame.declared.unit)
    check_bounds(values, frame, times)
    return values


def _text(value: str, frame: Frame) -> Source:
    match = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d,.].*)?", value)
    if not match:
        raise ModelError(f"found the text {value!r}; expected a number in {frame.declared.unit!r}")
    unit = (match[2] or "").strip()
    return _source(float(match[1]), frame, f"1{unit}" if unit.startswith("/") else unit or None)


def _numbers(value: Any) -> Array:
    try:
        if np.asarray(value).dtype.kind in "biufO" and value is not None:
            return np.array(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ModelError(f"found {value!r:.80}; expected a number, a list of numbers, or values by name")


def _by_position(values: Array, frame: Frame) -> Array:
    """Lay an unlabelled array on all the frame's axes, on all but the areas, or on the one that fits."""
    sizes = {name: len(labels) for name, labels in frame.labelled.items()}
    names = tuple(sizes)
    options = {(), names, tuple(name for name in names if name != "area"), *((name,) for name in names)}
    fits = sorted(axes for axes in options if tuple(sizes[name] for name in axes) == values.shape)
    if not fits:
        along = " by ".join(f"{size} along {name!r}" for name, size in sizes.items())
        expected = f"one number, or {along}" if along else "one number"
        raise ModelError(f"found values of shape {values.shape}; expected {expected}")
    if len(fits) > 1 and values.size > 1:
        either = " or ".join(repr(axes[0]) for axes in fits)
        raise ModelError(f"these {values.size} values could run along {either}; give them by name")
    return values.reshape([sizes[name] if name in fits[0] else 1 for name, _ in frame.axes])


def _label(key: Any) -> str:
    return f"{float(key):.12g}" if isinstance(key, Real) else str(key)


def _match(keys: list[Any], frame: Frame, *, seasons: bool) -> tuple[str | None, list[int]]:
    """The axis that these names label (None for seasons), and which of them serves each position."""
    options: dict[str | None, list[str]] = {
        name: list(map(_label, at)) for name, at in frame.labelled.items()
    }
    if seasons and frame.seasons is not None:
        options[None] = list(frame.seasons.names)
    if not options:
        raise ModelError(f"found values for {listing(keys)}; expected one number")
    exact = {label for labels in options.values() for label in labels}
    loose = {label.casefold(): label for label in sorted(exact)}
    spelt = [loose.get(k.casefold(), k) if isinstance(k, Heading) and k not in exact else k for k in keys]
    given = {_label(key): index for index, key in enumerate(spelt)}
    if len(given) < len(keys):
        raise ModelError(f"a name is given twice among {listing(keys)}")
    axis = max(options, key=lambda name: len(given.keys() & options[name]))
    if not given.keys() & options[axis] and keys != [THE_REST]:
        if all(isinstance(key, Real) for key in keys):
            raise ModelError(f"found values for {listing(keys)}; if those are times, wrap them in ep.Series")
        axis = max(options, key=lambda name: sum(bool(nearest(key, options[name])) for key in given))
    labels, what = options[axis], axis or "season"
    known = {*labels, THE_REST}
    problems = Problems(unknown(what, key, labels) for key in given if key not in known)
    missing = [label for label in labels if label not in given]
    if missing and THE_REST not in given and not problems:
        problems.append(f"no value is given for {what} {listing(missing)}; add them, or '*' for the rest")
    problems.check()
    return axis, [given[label if label in given else THE_REST] for label in labels]


def _by_name(items: list[tuple[Any, Any]], frame: Frame, unit: str | None) -> Source:
    axis, order = _match([key for key, _ in items], frame, seasons=True)
    inner = attrs.evolve(frame, seasons=None) if axis is None else frame.without(axis)
    problems, sources = Problems(), []
    for key, value in items:
        with problems.at(f"{axis or 'season'} {key!r}"):
            sources.append(_source(value, inner, unit))
    problems.check()
    ordered = [sources[index] for index in order]
    if axis is not None:
        return join(ordered, frame.position(axis))
    assert frame.seasons is not None
    return Seasonal(frame.seasons, dict(zip(frame.seasons.names, ordered, strict=True)))


def _labelled_array(value: Any, frame: Frame, unit: str | None) -> Source:
    if not value.dims:
        return _source(value.item(), frame, unit)
    if "time" in value.dims:
        rows = [value.isel(time=index, drop=True).drop_attrs() for index in range(value.sizes["time"])]
        return _series(Series(value["time"].values, rows, unit=unit), frame)
    first = value.dims[0]
    if first not in value.coords:
        raise ModelError(f"the array's axis {first!r} has no labels to match by")
    # Axes that share their labels, like from and to, are told apart by name.
    first = next((name for name in frame.labelled if name in value.dims and name in value.coords), first)
    return _by_name(
        [(label, value.sel({first: label})) for label in value[first].values.tolist()], frame, unit
    )


def span_problems(edges: Sequence[int], before: str | None, after: str | None, frame: Frame) -> Problems:
    """What keeps values between these edges, with these rules beyond them, from serving a whole run."""
    problems = Problems()
    remedy = "extend it, or give it the rule outside='zero', 'hold' or 'repeat'"
    (start, end), first, last = frame.span, edges[0], edges[-1]
    if first > start and before is None:
        problems.append(
            f"the series starts at {to_year(first):g}, after the run does at {to_year(start):g}; {remedy}"
        )
    if last < end and after is None:
        problems.append(
            f"the series ends at {to_year(last):g}, before the run does at {to_year(end):g}; {remedy}"
        )
    zeroed = (first > start and before == "zero") or (last < end and after == "zero")
    if zeroed and not frame.declared.allows(np.zeros(1))[0]:
        problems.append(f"the series is zero outside its dates; expected {frame.declared.expected}")
    return problems


def _series(series: Series, frame: Frame) -> Source:
    problems = span_problems(series.edges, series.before, series.after, frame)
    with problems.at():
        rows = _checked(_rows(series, frame), frame, series.unit, series.edges)
    problems.check()
    return Piecewise(series.edges, rows[:, None], series.before, series.after, series.linear)


def _rows(series: Series, frame: Frame) -> Array:
    """A series' values as `(time, area, ...)`, not yet converted or checked against bounds."""
    for axis, labels in frame.labelled.items() if series.heading else ():
        if len(labels) > 1 and series.heading.casefold() in {_label(label).casefold() for label in labels}:
            raise ModelError(
                f"the series has a column only for {axis} {str(series.heading)!r}; expected one for each"
            )
    if series.columns is not None:
        across, order = _match(list(series.columns), frame, seasons=False)
        shape = [len(order) if name == across else 1 for name, _ in frame.axes]
        return _numbers(series.rows)[:, order].reshape(-1, *shape)
    if not any(
        isinstance(row, Mapping | str)
        or hasattr(row, "iloc")
        or hasattr(row, "coords")
        or hasattr(row, "magnitude")
        for row in series.rows
    ):
        rows = [_by_position(_numbers(row), frame) for row in series.rows]
    else:
        loose = Declaration("state", "", series.unit or frame.declared.unit, gaps=True)
        rows = [resolve(row, attrs.evolve(frame, declared=loose)).over(0, 1)[0] for row in series.rows]
    shape = list(np.broadcast_shapes(*{row.shape for row in rows}))
    return np.array([np.broadcast_to(row, shape) for row in rows])
