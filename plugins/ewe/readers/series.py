"""EwE's time-series files: a column for each series, under rows that say what it is."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import Table, is_remark, read_cells
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.readers.matching import squashed
from epocpy.plugins.ewe.series import DRIVERS, OBSERVATIONS, Record, TimeSeries
from epocpy.toolkit import listing

_HEADS = {
    "name": "name|title|datname",
    "weight": "weights?|wt(type)?",
    "cv": "cv",
    "second": "poolcode(2|sec|secondary)|(second|secondary|2nd)poolcode",
    "pool": "pool(code)?1?|datpool|group",
    "type": "(dat|data)?type",
}


def read_time_series(path: str | Path, model: Model | None = None, *, monthly: bool = False) -> TimeSeries:
    """Read a time-series file. With a `model`, each record also names its group and fleet.

    Rows are years; or with `monthly`, successive months from the start of the year in the first row.
    """
    path = Path(path)
    rows, separator = read_cells(path)
    lead = min((next(i for i, cell in enumerate(row) if cell != "") for _, row in rows), default=0)
    heads: dict[str, tuple[int, list[Any]]] = {}
    body = []
    for number, row in ((number, row[lead:]) for number, row in rows):
        label = squashed(str(row[0]))
        if role := next((role for role, words in _HEADS.items() if re.fullmatch(words, label)), None):
            if (role := "second" if role == "pool" and role in heads else role) in heads and role != "name":
                raise ep.InputError(f"{path}, row {number}: {str(row[0])!r} repeats row {heads[role][0]}")
            heads[role] = number, row
        elif "type" in heads and "pool" in heads:
            body.append((number, row))
        elif heads:
            raise ep.InputError(
                f"{path}, row {number}: found {str(row[0])!r}; expected Weight, CV, Pool code or Type"
            )
    if not {"name", "pool", "type"} <= heads.keys() or not body:
        raise ep.InputError(
            f"{path}: expected rows headed Name, Pool code and Type, and then one for each year"
        )
    width = max(at + 1 for _, row in (*heads.values(), *body) for at, cell in enumerate(row) if cell != "")
    names = [str(cell) for cell in heads.pop("name")[1]] + [""] * width
    columns = [names[at] or f"column {at + 1}" for at in range(width)]
    whole = Table.of(path, columns, [*body, *heads.values()], separator)
    data, interval = attrs.evolve(whole, rows=whole.rows[: len(body)]), 1 / 12 if monthly else 1.0
    used = [
        at
        for at in range(1, width)
        if (names[at] or any(row[at] != "" for _, row in data.rows)) and not is_remark(names[at])
    ]

    def head(name: str, blank: float | None) -> ep.Array:
        if name not in heads:
            return np.full(len(used), blank)
        row = attrs.evolve(whole, rows=[entry for entry in whole.rows if entry[0] == heads[name][0]])
        return np.asarray(row.block(used, blank=blank)[0])

    times = data.times(0)
    if monthly:
        times = _months(data, times)
    elif len(set(times)) < len(times) or (times % 1).any():
        raise ep.InputError(
            f"{path}: expected each row to be another whole year; for months pass monthly=True"
        )
    order = np.argsort(times)
    codes = [head("type", None), head("pool", 0.0), head("second", 0.0)]
    if (np.array(codes) % 1).any():
        raise ep.InputError(f"{path}: expected whole numbers as types and pool codes")
    records = tuple(
        Record(
            str(columns[at]),
            int(code),
            int(pool),
            int(second),
            times[order],
            values,
            weight,
            cv or None,
            interval,
        ).with_data_only()
        for at, code, pool, second, weight, cv, values in zip(
            used,
            *codes,
            head("weight", 1.0).tolist(),
            head("cv", 0.0).tolist(),
            data.block(used, blank=np.nan)[order].T,
            strict=True,
        )
    )
    if strange := [f"{r.name} ({r.code})" for r in records if r.code not in {**DRIVERS, **OBSERVATIONS}]:
        warnings.warn(f"{path}: the types of {listing(strange)} are unknown", ep.ModelWarning, stacklevel=2)
    series = TimeSeries(path.name, float(times.min()), float(times.max() + interval), records)
    return series if model is None else series.matched(model)


def _months(data: Table, labels: ep.Array) -> ep.Array:
    """Rows may be labelled by month, by year or by count; but a row out of place would shift all below it."""
    steps = np.arange(len(labels))
    months = np.floor(labels[0]) + steps / 12
    fits = (abs(labels - months - 0.035) < 0.045, labels == np.floor(months), labels == labels[0] + steps)
    if not any(fit.all() for fit in fits):
        number, row = data.rows[max(int(fit.argmin()) for fit in fits)]
        raise ep.InputError(
            f"{data.path}, row {number}: found {str(row[0])!r}; expected every month in turn, from January"
        )
    return np.asarray(months)
