"""The base of Gadget's components: data by year and step, in groups of ages and lengths."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.grid import GADGET
from epocpy.plugins.gadget.reading.setting import area_name
from epocpy.plugins.likelihoods.observations import Observations, text
from epocpy.plugins.likelihoods.observed import Matched, Observed
from epocpy.toolkit import Comparison, unknown

if TYPE_CHECKING:
    import xarray as xr


@attrs.frozen(eq=False)
class Tables:
    """Whole tables of cells: `observed` is `(1, sample, ...)` and `modelled` `(member, sample, ...)`."""

    matched: Matched
    observed: ep.Array
    modelled: ep.Array
    labels: Mapping[str, list[Any]]


class Component(ep.Likelihood):
    """Observations in a table with a `year`, perhaps a `step` and an `area`, and the classes sampled.

    A group of lengths is two columns, such as `length_min` and `length_max`; it holds the model's groups
    whose midpoints lie from the first up to, but not at, the second.
    """

    citation: ClassVar[str] = GADGET
    cell_axes: ClassVar[tuple[str, ...]] = ()  # along which a cell with no row counts as zero
    summed_over_steps: ClassVar[bool] = True  # false for standing stocks, which do not add up in time

    data: Any = ep.setting("a table, a data frame or a file")
    column: str = ep.setting("its column of observed values", default="number")
    ignore: Sequence[str] = ep.setting("columns that are not labels", default=())
    yearly: bool | None = ep.setting(
        "pool each year's steps; by default, if the data have whole years and no steps", default=None
    )
    groups: Mapping[str, Sequence[Any]] = ep.setting(
        "the cells of a sample: 'age' lists ages and 'length' the edges of groups; by default, those in the "
        "data",
        default={},
    )

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        """Shared by the copies that a fit makes, since `problems` has made it by then."""
        return {}

    def evolve(self, **values: Any) -> Self:
        twin = super().evolve(**values)
        vars(twin).pop("_kept", None)
        return twin

    @property
    def rows(self) -> Observations:
        """The data, with each pair of `_min` and `_max` columns as one label."""
        if "rows" not in self._kept:
            data = Observations.of(self.data, self.column, self.ignore)
            labels = dict(data.labels)
            for axis in [name.removesuffix("_min") for name in labels if name.endswith("_min")]:
                if f"{axis}_max" not in labels:
                    raise ep.ModelError(f"the data have a column '{axis}_min' but no '{axis}_max'")
                ends = (numbers(labels.pop(name), name) for name in (f"{axis}_min", f"{axis}_max"))
                labels[axis] = list(zip(*ends, strict=True))
            size = (
                np.array(numbers(labels.pop("sample_size"), "sample_size"))
                if "sample_size" in labels
                else data.size
            )
            self._kept["rows"] = attrs.evolve(data, labels=labels, size=size)
        rows: Observations = self._kept["rows"]
        return rows

    def problems(self) -> Iterator[str]:
        rows = self.rows
        if (rows.values < 0).any():
            row = int(np.nanargmin(rows.values))
            yield f"found {rows.values[row]:g} in {rows.times[row]:g}; leave a missing value blank"
        if self.yearly and not self.summed_over_steps:
            yield "a standing stock cannot be pooled by year"
        for axis in self.groups:
            if axis not in self.cell_axes:
                yield f"in groups, {unknown('axis', axis, self.cell_axes)}"

    def match(self, array: xr.DataArray) -> Matched:
        """Each observation, and the sum of the model's cells that it covers."""
        key = (array.attrs.get("until"), *((axis, *array.get_index(axis)) for axis in array.dims[1:]))
        if key not in self._kept:
            rows, by_year = self._timed(array)
            cells: dict[str, list[Any]] = {}
            if self.cell_axes:
                rows, cells = self._completed(rows)
            labels = {axis: _in_model(array, axis, at) for axis, at in rows.labels.items()}
            reader = Observed(
                self.name, of=None, data=attrs.evolve(rows, labels=labels), span=1 if by_year else None
            )
            self._kept[key] = reader, cells
        reader, self._kept["cells"] = self._kept[key]
        matched: Matched = reader.match(array)
        return matched

    def tables(self, array: xr.DataArray) -> Tables:
        """The samples as whole tables, with an axis for each of `cell_axes`."""
        matched = self.match(array)
        cells = self._kept["cells"]
        shape = (-1, *map(len, cells.values()))
        observed, modelled = (one.reshape(len(one), *shape) for one in (matched.observed, matched.modelled))
        return Tables(matched, observed, modelled, cells)

    def comparison(
        self,
        matched: Matched,
        scores: ep.Array,
        fitted: ep.Array,
        errors: ep.Array | None = None,
        **more: Any,
    ) -> Comparison:
        """If the score is the sum of the squares of `errors`, giving them speeds a fit."""
        members = len(fitted)
        details = {"observed": matched.observed.ravel(), "series": _series(matched.data), **more}
        return Comparison(
            scores.reshape(members, -1).sum(axis=1),
            fitted=fitted.reshape(members, -1),
            residuals=None if errors is None else math.sqrt(2) * errors.reshape(members, -1),
            times=matched.data.times,
            skipped=matched.skipped,
            **details,
        )

    def _timed(self, array: xr.DataArray) -> tuple[Observations, bool]:
        """The rows with their steps turned into times, and whether they stand for whole years."""
        rows = self.rows
        labels, times = dict(rows.labels), rows.times
        steps = labels.pop("step", None)
        by_year = self.yearly
        if by_year is None:
            by_year = self.summed_over_steps and steps is None and not (times % 1).any()
        if by_year:
            times = np.floor(times + 1e-9)
        elif steps is not None:
            openings = np.unique(np.round(array["time"].values % 1, 9) % 1)
            if openings[0] > 0:
                raise ep.ModelError(
                    "steps are counted from the turn of the year, where none opens; give times"
                )
            counted = np.array(numbers(steps, "step"))
            if wrong := [step for step in counted if step not in range(1, len(openings) + 1)]:
                raise ep.ModelError(f"found the step {wrong[0]:g}; expected 1 to {len(openings)}")
            times = np.floor(times) + openings[counted.astype(int) - 1]
        rows = attrs.evolve(rows, times=times, labels=labels)
        return self._pooled(rows) if by_year and steps is not None and not self.cell_axes else rows, bool(
            by_year
        )

    def _pooled(self, rows: Observations) -> Observations:
        """One row for each year and set of labels."""
        if rows.size is not None:
            raise ep.ModelError("means cannot be pooled by year; give them by year, with no steps")
        totals: dict[tuple[Any, ...], float] = {}
        for row, key in enumerate(zip(rows.times, *rows.labels.values(), strict=True)):
            totals[key] = totals.get(key, 0.0) + rows.values[row]
        times, *columns = zip(*totals, strict=True)
        labels = dict(zip(rows.labels, map(list, columns), strict=True))
        return Observations(np.array(times), np.array(list(totals.values())), labels)

    def _completed(self, rows: Observations) -> tuple[Observations, dict[str, list[Any]]]:
        """A row for every cell of every sample; rows for the same cell add up.

        A sample with a blank in it has no known total, so all of it is left blank and skipped.
        """
        labels = self.relabelled(rows.labels)
        cells = {axis: self._cells(axis, labels.get(axis)) for axis in self.cell_axes}
        sample_axes = [axis for axis in labels if axis not in cells]
        samples: dict[tuple[Any, ...], ep.Array] = {}
        for row, time in enumerate(rows.times):
            key = (time, *(_plain(labels[axis][row]) for axis in sample_axes))
            cell = [_plain(labels[axis][row]) if axis in labels else None for axis in cells]
            for (axis, known), label in zip(cells.items(), cell, strict=True):
                if label not in known:
                    raise ep.ModelError(f"in groups, {unknown(axis, _words(label), map(_words, known))}")
            table = samples.setdefault(key, np.zeros([len(known) for known in cells.values()]))
            table[tuple(map(list.index, cells.values(), cell))] += rows.values[row]
        keys = [(*sample, *cell) for sample in samples for cell in itertools.product(*cells.values())]
        times, *columns = zip(*keys, strict=True)
        named = zip([*sample_axes, *cells], map(list, columns), strict=True)
        values = np.concatenate([(table + 0 * table.sum()).ravel() for table in samples.values()])
        return Observations(np.array(times), values, {a: at for a, at in named if a in labels}), cells

    def relabelled(self, labels: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
        """The data's labels as this component uses them."""
        return dict(labels)

    def _cells(self, axis: str, labels: list[Any] | None) -> list[Any]:
        if axis in self.groups:
            if labels is None:
                raise ep.ModelError(f"groups are given for {axis!r}, but the data have no such column")
            given = [_plain(label) for label in self.groups[axis]]
            return list(itertools.pairwise(given)) if isinstance(labels[0], tuple) else given
        found = list(dict.fromkeys(map(_plain, labels or [None])))
        if len(found) > 1 and all(isinstance(label, type(found[0])) for label in found):
            found.sort()
        spans = [label for label in found if isinstance(label, tuple) and isinstance(label[0], float)]
        for one, other in itertools.pairwise(spans):
            if other[0] < one[1]:
                raise ep.ModelError(f"the groups {_words(one)} and {_words(other)} of {axis} overlap")
        return found


def numbers(labels: Sequence[Any], column: str) -> list[float]:
    found = [_plain(label) for label in labels]
    if wrong := [label for label in found if not isinstance(label, float)]:
        raise ep.ModelError(f"found {wrong[0]!r} in the column {column!r}; expected a number")
    return found


def _plain(label: Any) -> Any:
    """The same label, whether it came as a number or as the text of one."""
    if label is None or isinstance(label, tuple | list):
        return label and tuple(label)
    try:
        number = float(str(label).replace(",", "."))
    except ValueError:
        return str(label)
    return number if math.isfinite(number) else str(label)


def _words(label: Any) -> str:
    return f"{label[0]:g}-{label[1]:g}" if isinstance(label, tuple) else text(label)


class _Group(list[Any]):
    """The model's labels within a group, and the group as the data have it."""

    def __init__(self, labels: list[Any], words: str) -> None:
        super().__init__(labels)
        self.words = words


def _in_model(array: xr.DataArray, axis: str, labels: list[Any]) -> list[Any]:
    """Labels as the array has them: a group becomes the midpoints, or ages, that it holds."""
    known = array.get_index(axis).tolist() if axis in array.dims else []

    def found(label: Any) -> Any:
        if axis == "area" and label is not None and text(label) not in known:
            return area_name(text(_plain(label)))
        if not known or not isinstance(label, tuple) or not isinstance(label[0], float):
            return label
        held = [one for one in known if label[0] <= one < label[1] or (axis == "age" and one == label[1])]
        if not held:
            raise ep.ModelError(f"the model has no {axis} in the group {_words(label)}")
        return _Group(held, _words(label))

    return [found(label) for label in labels]


def _series(rows: Observations) -> list[str]:
    """A panel of the report for each area and class."""

    def words(axis: str, label: Any) -> str:
        said = label.words if isinstance(label, _Group) else text(label)
        return f"{said} cm" if axis.endswith("length") else f"age {said}" if axis == "age" else said

    return [
        ", ".join(words(axis, at[row]) for axis, at in rows.labels.items() if at[row] is not None)
        for row in range(len(rows))
    ]
