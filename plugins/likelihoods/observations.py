"""Observations as one tidy table, from whatever form they are given in."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import Table, read_table
from epocpy.toolkit import Heading, listing, unknown

TIME_COLUMNS = ("time", "year", "date")
NUMBER_COLUMNS = ("sd", "cv", "size")
ALL = "*"  # as a label in a file


@attrs.frozen(eq=False)
class Observations:
    """A row for each observation. `labels` say which cells of the model it is of; None stands for all."""

    times: ep.Array
    values: ep.Array
    labels: Mapping[str, list[Any]]
    sd: ep.Array | None = None
    cv: ep.Array | None = None
    size: ep.Array | None = None  # of the sample

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, kept: ep.Array) -> Observations:
        rows = np.flatnonzero(kept)
        extras = {
            name: column[rows] for name in NUMBER_COLUMNS if (column := getattr(self, name)) is not None
        }
        labels = {axis: [column[row] for row in rows] for axis, column in self.labels.items()}
        return Observations(self.times[rows], self.values[rows], labels, **extras)

    def names(self, axes: Any = None) -> list[str]:
        """For each row, its labels along these axes as one text; by default, along all."""
        columns = [
            [
                label if label is None or not text(label)[:1].isdigit() else f"{axis} {text(label)}"
                for label in column
            ]
            for axis, column in self.labels.items()
            if axes is None or axis in axes
        ]
        written = [
            ", ".join(text(column[row]) for column in columns if column[row] is not None)
            for row in range(len(self))
        ]
        # Labels match the model in any letter case, so "North" and "north" are one series.
        first_spelling = {name.casefold(): name for name in reversed(written)}
        return [first_spelling[name.casefold()] for name in written]

    @classmethod
    def of(cls, data: Any, column: str | None = None, ignore: str | Collection[str] = ()) -> Observations:
        """From a file, a data frame or columns by name; or values by time: a mapping, pandas or xarray.

        A table has a time, the `column` of values, perhaps an `sd`, `cv` or `size`, and labels; and
        columns to `ignore`.
        """
        ignored = {name.casefold() for name in ([ignore] if isinstance(ignore, str) else ignore)}
        if isinstance(data, str | Path):
            return cls._of_columns(_read(data, column, ignored), column)
        found = data if isinstance(data, Observations) else cls._of_values(data, column)
        return attrs.evolve(found, labels={k: at for k, at in found.labels.items() if k not in ignored})

    @classmethod
    def _of_values(cls, data: Any, column: str | None) -> Observations:
        if hasattr(data, "dims"):
            data = data.reset_coords(drop=True).to_series()
        if hasattr(data, "columns"):
            timed = any(str(name).casefold() in TIME_COLUMNS for name in data.columns)
            data = data if timed else data.rename_axis("time").reset_index()
            return cls._of_columns(data.to_dict("list"), column)
        if hasattr(data, "index") and getattr(data.index, "nlevels", 1) > 1:
            return cls._of_columns(data.rename("value").reset_index().to_dict("list"), None)
        if not hasattr(data, "items"):
            raise ep.ModelError(f"found data={data!r:.60}; expected values by time, a table or a file")
        items = dict(data.items())
        if any(str(name).casefold() in TIME_COLUMNS for name in items):
            return cls._of_columns(items, column)
        return cls._of_columns({"time": list(items), "value": list(items.values())}, None)

    @classmethod
    def _of_columns(cls, given: Mapping[Any, Any], column: str | None) -> Observations:
        columns = {str(name).casefold(): values for name, values in given.items()}
        time = next((name for name in TIME_COLUMNS if name in columns), None)
        if time is None:
            raise ep.ModelError(f"the data have no column of times; expected one of {listing(TIME_COLUMNS)}")
        times = _numbers(time, columns.pop(time))
        if not len(times) or not np.isfinite(times).all():
            raise ep.ModelError("the data need one row or more, and a time in each")
        if wrong := [
            name
            for name, values in columns.items()
            if not hasattr(values, "__len__") or len(values) != len(times)
        ]:
            raise ep.ModelError(
                f"the columns {listing(wrong)} need a value for each of the {len(times)} times"
            )
        extras = {name: _numbers(name, columns.pop(name)) for name in NUMBER_COLUMNS if name in columns}
        for name, values in extras.items():
            if (values < 0).any() or (name != "size" and (values == 0).any()):
                raise ep.ModelError(
                    f"found {np.nanmin(values):g} in the column {name!r}; expected more than 0"
                )
        name = _value_column(list(columns), column)
        values = _numbers(name, columns.pop(name))
        labels = {axis: [None if _is_blank(one) else one for one in at] for axis, at in columns.items()}
        return cls(times, values, labels, **extras)


def text(label: Any) -> str:
    if isinstance(label, list | tuple | range):
        return "+".join(map(text, label))
    return f"{label:.10g}" if isinstance(label, int | float | np.number) else str(label)


def _is_blank(label: Any) -> bool:
    return (
        label is None
        or (isinstance(label, str) and not label)
        or (isinstance(label, float) and label != label)
    )


def _value_column(names: list[str], column: str | None) -> str:
    wanted = (column or (names[0] if len(names) == 1 else "value")).casefold()
    if wanted not in names:
        raise ep.ModelError(f"{unknown('column', wanted, names)}; name the observed values with column=")
    return wanted


def _numbers(name: str, values: Any) -> ep.Array:
    try:
        found = np.array([np.nan if value is None else value for value in values], dtype=float)
    except (TypeError, ValueError) as error:
        raise ep.ModelError(f"the column {name!r} must hold numbers: {error}") from None
    if found.ndim != 1 or np.isinf(found).any():
        raise ep.ModelError(f"the column {name!r} must hold one finite number a row")
    return found


def _read(path: str | Path, column: str | None, ignored: Collection[str]) -> dict[str, Any]:
    table = read_table(path, expect=[column] if column else ())
    names = [name.casefold() for name in table.columns]
    if len(set(names)) < len(names):
        raise ep.InputError(f"{path}: two of its columns have the same name")
    time = next((name for name in TIME_COLUMNS if name in names), None)
    if time is None:
        raise ep.InputError(f"{path}: it has no column of times; expected one of {listing(TIME_COLUMNS)}")
    value = _value_column([name for name in names if name not in (time, *NUMBER_COLUMNS, *ignored)], column)
    return {
        name: table.times(at)
        if name == time
        else table.numbers(at, blank=np.nan)
        if name in (value, *NUMBER_COLUMNS)
        else _labels(table, at)
        for at, name in enumerate(names)
        if name in (time, value, *NUMBER_COLUMNS) or name not in ignored
    }


def _labels(table: Table, at: int) -> list[str]:
    """People leave a label blank to repeat the one above, but here it stands for all."""
    labels, axis = table.texts(at, blank=""), str(table.columns[at])
    if "" in labels and any(labels):
        warnings.warn(
            f"{table.path}, row {table.rows[labels.index(Heading())][0]}, column {axis!r}: it is blank, and "
            f"is taken for every {axis} together; fill it in, or write {ALL} if that is meant",
            ep.ModelWarning,
            stacklevel=2,
        )
    return ["" if label == ALL else label for label in labels]
