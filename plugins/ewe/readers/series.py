"""EwE's time-series files: a column for each series, under rows that say what it is."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import Table, spellings
from epocpy.io.text import read_cells
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.readers.matching import squashed
from epocpy.plugins.ewe.series import DRIVERS, OBSERVATIONS, Record, TimeSeries
from epocpy.toolkit import Heading, listing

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
            heads["second" if role == "pool" and role in heads else role] = number, row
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
    columns = tuple(Heading(names[at] or f"column {at + 1}") for at in range(width))
    decimal = spellings.decimal_mark((cell for _, row in body for cell in row), separator)

    def table(entries: list[tuple[int, list[Any]]]) -> Table:
        return Table(path, columns, [(n, (row + [""] * width)[:width]) for n, row in entries], decimal)

    data, interval = table(body), 1 / 12 if monthly else 1.0
    used = [at for at in range(1, width) if names[at] or any(row[at] != "" for _, row in data.rows)]

    def head(name: str, blank: float | None) -> ep.Array:
        return (
            table([heads[name]]).block(used, blank=blank)[0] if name in heads else np.full(len(used), blank)
        )

    times = data.times(0)
    if monthly:
        times = np.floor(times[0]) + np.arange(len(times)) / 12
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
