"""The grids that the EwE desktop program exports, as CSV files or the sheets of a workbook."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import Table
from epocpy.plugins.ewe.model import DETRITUS, ESTIMABLE, PRODUCER, Model
from epocpy.plugins.ewe.readers.matching import by_name, squashed
from epocpy.plugins.ewe.readers.sheets import Sheet, by_role, one_of_each
from epocpy.toolkit import listing, unknown

ROLES = {
    "input": "basic inputs?",
    "estimates": "basic estimates?",
    "diet": "diet composition|diets?",
    "landings": "landings",
    "discard_fate": "discard fate",
    "discard_mortality": "discard mortality( rate)?",
    "discards": "discards",
    "fate": "detritus fate",
    "price": "(off vessel |market )?prices?",
    "other": "other production",
}
_COLUMNS = {  # by what is left of a heading without its unit and punctuation
    "habitat": "habarea|habitatarea",
    "in_habitat": "biomassinhab(itat)?area",
    "biomass": "biomass",
    "z": "totalmortality|z",
    "pb": "productionbiomass|pb",
    "qb": "consumptionbiomass|qb",
    "ee": "ecotrophicefficiency|ee",
    "unexplained": "othermortality",
    "ge": "productionconsumption|pq",
    "unassimilated": "unassim.*",
    "detritus_import": "detritusimport",
    "immigration": "immigration",
    "emigration": "emigration",
    "emigration_rate": "emigrationrate",
    "accumulation": "biom(ass)?acc(umulation)?",
    "accumulation_rate": "biom(ass)?acc(umulation)?rate|barate",
    "": "groupname|trophiclevel|",
}
UNASSIMILATED_BLANK = "the unassimilated share is blank for {}, and is taken as zero"
_SUMS = ("sum", "1sum", "total", "export")


def holds_model(sheets: Sequence[Sheet]) -> bool:
    roles = by_role(sheets, ROLES)
    return "input" in roles or {"estimates", "diet"} <= roles.keys()


def read(path: Path, sheets: Sequence[Sheet]) -> Model:
    found, omitted = one_of_each(path, sheets, ROLES)
    if "diet" not in found:
        raise ep.InputError(f"{path}: found {listing(found.values())}; expected the Diet composition too")
    main = found.get("input") or found["estimates"]
    basic, headings = _groups(main.table("Group name"))
    groups = _labels(basic)
    given = _inputs(basic, groups, omitted)
    if "other" in found:
        given |= _inputs(_groups(found["other"].table("Group name"))[0], groups, omitted)
    notes = []
    diet, imported = _diet(found["diet"].table(), basic)
    unstated = np.isnan(given.get("unassimilated", np.zeros(len(groups))))
    inputs = _resolved(given, len(groups))
    eats = (diet.sum(axis=0) + imported > 0) | (inputs["qb"] > 0)
    is_pool = ~eats & np.isnan(inputs["pb"])
    if "input" not in found:
        notes.append("only the Basic estimates were found, so every biomass is taken as an input")
        notes.append("the unassimilated share of every consumer's food is assumed to be 0.2")
        inputs["ee"][:], inputs["unassimilated"] = np.nan, 0.2 * eats
    elif "estimates" in found:
        omitted.append(f"{found['estimates']}: results, which are worked out afresh")
    if "input" in found and (eats & unstated).any():
        notes.append(UNASSIMILATED_BLANK.format(listing(np.array(groups)[eats & unstated])))
    if "unassimilated" not in inputs:
        raise ep.InputError(f"{main.path}: it has no column 'Unassim. consumption'")
    if "input" in found and "other" not in found:
        notes.append("there is no Other production grid, so accumulation and migration are taken as zero")
    if headings:
        omitted.append(
            f"the ages and growth of {listing(headings)}, which grids do not hold: their stanzas are "
            "separate groups, with the biomass and Q/B listed"
        )
    fleets: list[str] = []
    for sheet in (found[role] for role in ("landings", "discards") if role in found):
        listed = _headings(sheet.table("Group name"))
        fleets += [name for name, at in zip(listed, by_name(listed, fleets), strict=True) if at is None]
    notes += [
        f"there is no {role.title()} grid, so there are taken to be none"
        for role in ("landings", "discards")
        if role not in found
    ]
    pools = [name for name, pool in zip(groups, is_pool, strict=True) if pool]
    for role, rows, columns, blank in (
        ("landings", groups, fleets, 0.0),
        ("discards", groups, fleets, 0.0),
        ("discard_mortality", groups, fleets, 1.0),
        ("price", groups, fleets, 1.0),
        ("fate", groups, pools, 0.0),
        ("discard_fate", fleets, pools, 0.0),
    ):
        if role in found:
            inputs[role] = _matrix(found[role].table(), rows, columns, blank)
    if "fate" not in found and len(pools) > 1:
        inputs["fate"] = np.full((len(groups), len(pools)), np.nan)
        notes.append("there is no Detritus fate grid, so the pools' inflow and EE are unknown")
    elif "fate" not in found:
        inputs["fate"] = np.ones((len(groups), len(pools))) * ~is_pool[:, None]
        notes.append("there is no Detritus fate grid, so all dead matter is assumed to reach the one pool")
    if "discard_fate" not in found and "discards" in found:
        notes.append("there is no Discard fate grid, so discards are assumed to leave the system")
    name = (
        re.sub(r"(?i)[\W_]*basic[\W_]*(inputs?|estimates?)$", "", main.path.stem)
        or main.path.resolve().parent.name
    )
    kind = np.where(is_pool, DETRITUS, np.where(eats, 0.0, PRODUCER))
    return Model.of(
        name.replace("_", " "),
        groups,
        kind,
        fleets,
        diet=diet,
        imported=imported,
        notes=tuple(notes),
        omitted=tuple(omitted),
        **inputs,
    )


def _unitless(heading: str) -> str:
    return re.sub(r"(?i)\s*[(（][^()]*(/|proportion|%)[^()]*[)）]$", "", heading)


def _label_column(table: Table) -> int:
    """The first column holds the groups' numbers, unless its owner has deleted it."""
    return int(all(re.fullmatch(r"(\d+(\.0)?)?", str(row[0])) for _, row in table.rows))


def _labels(table: Table) -> list[str]:
    return [str(text) for text in table.texts(_label_column(table), blank="")]


def _headings(table: Table) -> list[str]:
    names = [_unitless(heading) for heading in table.columns[_label_column(table) + 1 :]]
    return [name for name in names if squashed(name) not in _SUMS]


def _groups(table: Table) -> tuple[Table, list[str]]:
    """The rows of groups in the order of their numbers, and the names of the stanza headings among them."""
    at = _label_column(table)

    def is_heading(row: list[Any]) -> bool:
        return row[0] == "" if at else all(cell == "" for cell in row[1:])

    rows = [entry for entry in table.rows if not is_heading(entry[1])]
    if at:
        rows.sort(key=lambda entry: float(entry[1][0]))
    return attrs.evolve(table, rows=rows), [str(row[at]) for _, row in table.rows if is_heading(row)]


def _inputs(table: Table, groups: Sequence[str], omitted: list[str]) -> dict[str, ep.Array]:
    found, rows = {}, _rows(table, groups)
    for column, heading in enumerate(table.columns):
        key = squashed(_unitless(heading))
        field = next((field for field, pattern in _COLUMNS.items() if re.fullmatch(pattern, key)), None)
        if field in found:
            raise ep.InputError(f"{table.path}: its column {str(heading)!r} repeats an earlier one")
        if field:
            found[field] = np.full(len(groups), np.nan)
            found[field][list(rows.values())] = table.numbers(column, blank=np.nan)[list(rows)]
        elif field is None and column > _label_column(table):
            omitted.append(f"{table.path.name}: the column {str(heading)!r}")
    return found


def _resolved(given: dict[str, ep.Array], count: int) -> dict[str, ep.Array]:
    def column(field: str, otherwise: Any = np.nan) -> ep.Array:
        values = given.pop(field, np.full(count, np.nan))
        return np.where(np.isnan(values), otherwise, values)

    inputs = {
        "biomass": column("biomass", column("in_habitat") * column("habitat", 1.0)),
        "pb": column("pb", column("z")),
        "ee": column("ee", 1 - column("unexplained")),
    }
    inputs |= {field: column(field) for field in ESTIMABLE if field not in inputs}
    inputs |= {field: column(field, 0.0) for field in list(given)}
    for flow in ("accumulation", "emigration"):  # the desktop shows both the flow and its rate
        if flow in inputs and f"{flow}_rate" in inputs:
            inputs[f"{flow}_rate"] *= inputs[flow] == 0
    return inputs


def _rows(table: Table, names: Sequence[str]) -> dict[int, int]:
    """The position in `names` of each row that is neither a sum nor a stanza heading."""
    labels, at, found = _labels(table), _label_column(table), dict[int, int]()
    for row, (label, index) in enumerate(zip(labels, by_name(labels, names), strict=True)):
        number, cells = table.rows[row]
        if all(cell == "" for cell in cells[at + 1 :]) or (index is None and squashed(label) in _SUMS):
            continue
        if index is None or index in found.values():
            problem = unknown("name", label, names) if index is None else f"{label!r} has a row already"
            raise ep.InputError(f"{table.path}, row {number}: {problem}")
        found[row] = index
    return found


def _matrix(table: Table, names: Sequence[str], columns: Sequence[str], blank: float) -> ep.Array:
    first = _label_column(table) + 1
    headings = [_unitless(heading) for heading in table.columns[first:]]
    rows, matrix = _rows(table, names), np.full((len(names), len(columns)), blank)
    places = by_name(headings, columns)
    for column, (heading, index) in enumerate(zip(headings, places, strict=True), first):
        if index is not None and places.count(index) > 1:
            raise ep.InputError(f"{table.path}: there is more than one column for {columns[index]!r}")
        if index is not None:
            matrix[list(rows.values()), index] = table.numbers(column, blank=blank)[list(rows)]
        elif squashed(heading) not in _SUMS:
            raise ep.InputError(f"{table.path}: among its columns, {unknown('name', heading, columns)}")
    return matrix


def _diet(table: Table, basic: Table) -> tuple[ep.Array, ep.Array]:
    """Its columns are headed by the predators' numbers."""
    groups = _labels(basic)
    numbers = basic.texts(0) if _label_column(basic) else map(str, range(1, len(groups) + 1))
    named = {number.removesuffix(".0"): group for number, group in zip(numbers, groups, strict=True)}
    headings: Any = tuple(named.get(heading.removesuffix(".0"), heading) for heading in table.columns)
    shares = _matrix(attrs.evolve(table, columns=headings), [*groups, "Import"], groups, 0.0)
    return shares[:-1], shares[-1]
