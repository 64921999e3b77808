"""Rpath's tables: model, diet, stanza groups, stanzas and pedigree."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import Table
from epocpy.plugins.ewe.model import DETRITUS, Model, Species
from epocpy.plugins.ewe.readers.grids import UNASSIMILATED_BLANK
from epocpy.plugins.ewe.readers.matching import by_name, paired, squashed
from epocpy.plugins.ewe.readers.sheets import Sheet, by_role, one_of_each
from epocpy.toolkit import Problems, listing, unknown

FLEET = 3
ROLES = {
    "stanza groups": "stanza ?groups?|stgroups?",
    "stanzas": "(?<!balanced )stanzas?|stindiv",
    "pedigree": "pedigree|ped",
    "diet": "diets?",
    "model": "model|base",
}
# Each input's headings, Rpath's own first.
COLUMNS = {
    "biomass": ("Biomass", "B"),
    "pb": ("PB",),
    "qb": ("QB",),
    "ee": ("EE",),
    "ge": ("ProdCons", "GE", "PQ", "PC"),
    "accumulation": ("BioAcc", "BA"),
    "unassimilated": ("Unassim", "GS"),
    "detritus_import": ("DetInput",),
}
PEDIGREE = ("biomass", "pb", "qb", "diet")


def holds_model(sheets: Sequence[Sheet]) -> bool:
    return "model" in by_role(sheets, ROLES)


def read(path: Path, sheets: Sequence[Sheet]) -> Model:
    found, omitted = one_of_each(path, sheets, ROLES)
    if "diet" not in found or ("stanzas" in found) != ("stanza groups" in found):
        raise ep.InputError(
            f"{path}: found {listing(found.values())}; expected a diet table too, and both or neither of "
            "stanzas and stanza_groups"
        )
    name = (path if path.is_dir() or found["model"].page else path.parent).resolve().stem
    model = _groups(name, _without_row_numbers(found["model"].table()))
    model = _with_diet(model, _without_row_numbers(found["diet"].table()))
    if "stanzas" in found:
        model = _with_stanzas(model, found["stanza groups"].table(), found["stanzas"].table())
    if "pedigree" in found:
        model = _with_pedigree(model, _without_row_numbers(found["pedigree"].table()))
    return model.evolve(omitted=(*model.omitted, *omitted))


def _without_row_numbers(table: Table) -> Table:
    """R writes them unless it is told not to."""
    if not all(str(row[0]).isdigit() for _, row in table.rows) or squashed(table.columns[0]) == "group":
        return table
    return attrs.evolve(table, columns=table.columns[1:], rows=[(n, row[1:]) for n, row in table.rows])


def _groups(name: str, table: Table) -> Model:
    first = 2 + len(COLUMNS)
    if len(table.columns) < first:
        expected = ["Group", "Type", *(headings[0] for headings in COLUMNS.values())]
        raise ep.InputError(
            f"{table.path}: found the columns {listing(table.columns)}; expected {listing(expected)}"
        )
    spellings = {"name": ("Group",), "kind": ("Type",), **COLUMNS}
    fields = {squashed(heading): field for field, headings in spellings.items() for heading in headings}
    order, guessed = paired([fields.get(squashed(h), "?") for h in table.columns[:first]], list(spellings))
    if misplaced := [
        h
        for h in table.columns[first:]
        if len(h) > 2
        and fields.get(squashed(h)) not in (None, *map(fields.get, map(squashed, table.columns[:first])))
    ]:
        raise ep.InputError(
            f"{table.path}: found {listing(misplaced)} among the fates and catches; expected the inputs first"
        )
    notes = [f"the model's columns for {listing(guessed)} are matched by position"] * bool(guessed)
    at = {list(spellings)[field]: column for column, field in enumerate(order)}
    names, kind = [str(text) for text in table.texts(at["name"])], table.numbers(at["kind"])
    is_fleet = kind == FLEET
    rows = np.concatenate([np.flatnonzero(~is_fleet & (kind != DETRITUS)), np.flatnonzero(kind == DETRITUS)])
    pools, fleets = ([names[row] for row in np.flatnonzero(kind == which)] for which in (DETRITUS, FLEET))
    if len(table.columns) != first + len(pools) + 2 * len(fleets):
        raise ep.InputError(
            f"{table.path}: found {len(table.columns)} columns; expected {first}, then a fate for each of "
            f"{len(pools)} pools, and landings and discards for each of {len(fleets)} fleets"
        )
    blocks = []
    for what, labels in (("fate", pools), ("landings", fleets), ("discards", fleets)):
        order, guessed = paired(table.columns[first : first + len(labels)], labels)
        blocks.append(table.block([first + int(i) for i in np.argsort(order)], blank=0.0))
        notes += [f"the {what} columns of {listing(guessed)} are matched by position"] * bool(guessed)
        first += len(labels)
    fate, landings, discards = blocks
    inputs = {
        field: table.numbers(at[field], blank=np.nan if index < 5 else 0.0)[rows]
        for index, field in enumerate(COLUMNS)
    }
    unstated = (kind == 0) & np.isnan(table.numbers(at["unassimilated"], blank=np.nan))
    if unstated.any():
        notes.append(UNASSIMILATED_BLANK.format(listing(np.array(names)[unstated])))
    return Model.of(
        name,
        [names[row] for row in rows],
        kind[rows],
        fleets,
        conventions="rpath",
        fate=fate[rows],
        discard_fate=fate[is_fleet],
        landings=landings[rows],
        discards=discards[rows],
        notes=tuple(notes),
        **inputs,
    )


def _with_diet(model: Model, table: Table) -> Model:
    sources = [*model.groups, "Import"]
    labels, notes = table.texts(0), []
    rows = by_name(labels, sources)
    if None in rows:  # renamed rows can be placed only if all the others are where they belong
        if len(rows) < len(model.groups) or len(rows) > len(sources) or _moved(rows):
            stray = [label for label, row in zip(labels, rows, strict=True) if row is None]
            raise ep.InputError(f"{table.path}: {unknown('group', str(label), sources)}" for label in stray)
        notes.append(
            f"the diet's rows {listing(t for t, r in zip(labels, rows, strict=True) if r is None)} are "
            "matched by position"
        )
        rows = list(range(len(rows)))
    columns: Sequence[int | None] = by_name(table.columns[1:], model.groups)
    if None in columns:
        living = int((~model.is_pool).sum())
        if (
            len(columns) not in (living, len(model.groups), model.eats.sum())
            or _moved(columns)
            or _moved(rows)
        ):
            stray = [label for label, at in zip(table.columns[1:], columns, strict=True) if at is None]
            raise ep.InputError(
                f"{table.path}: the columns {listing(stray)} name no group, and cannot be matched by "
                "position, since the diet and the model list different groups or list them in different "
                "orders"
            )
        notes.append("the diet's columns are matched to predators by position")
        columns = np.flatnonzero(model.eats).tolist() if len(columns) < living else list(range(len(columns)))
    for what, found in (("row", rows), ("column", columns)):
        if twice := {sources[at] for at in found if at is not None and found.count(at) > 1}:
            raise ep.InputError(f"{table.path}: there is more than one {what} for {listing(sorted(twice))}")
    shares = np.zeros((len(sources), len(model.groups)))
    shares[np.ix_(np.array(rows), np.array(columns))] = table.block(range(1, len(table.columns)), blank=0.0)
    return model.evolve(diet=shares[:-1], imported=shares[-1], notes=(*model.notes, *notes))


def _moved(found: Sequence[int | None]) -> bool:
    return any(index not in (None, at) for at, index in enumerate(found))


def _with_stanzas(model: Model, growth: Table, stanzas: Table) -> Model:
    def column(name: str, blank: float) -> ep.Array:
        return growth.numbers(name, blank=blank) if name in growth else np.full(len(growth), blank)

    labels, problems = stanzas.texts("Group"), Problems()
    found = by_name(labels, model.groups)
    owner, first, mortality = stanzas.numbers("StGroupNum"), stanzas.numbers("First"), stanzas.numbers("Z")
    last = stanzas.numbers("Last", blank=np.nan)
    leads = [text.casefold() in ("true", "t", "1") for text in stanzas.texts("Leading", blank="false")]
    keys = growth.numbers("StGroupNum")
    problems.extend(
        unknown("group", str(label), model.groups)
        for label, at in zip(labels, found, strict=True)
        if at is None
    )
    problems.extend(f"StGroupNum {key:g} is not in {growth.path.name}" for key in set(owner) - set(keys))
    species, pb, notes = [], model.pb.copy(), []
    traits: list[Any] = [
        growth.numbers("VBGF_Ksp"),
        growth.numbers("Wmat"),
        column("VBGF_d", 0.66667),
        column("BAB", 0.0),
        column("RecPower", 1.0),
    ]
    for key, name, *own_traits in (
        zip(keys, growth.texts("StanzaGroup"), *traits, strict=True) if not problems else ()
    ):
        rows = sorted(np.flatnonzero(owner == key), key=first.__getitem__)
        groups = tuple(model.groups[found[row] or 0] for row in rows)
        leaders = [group for group, row in zip(groups, rows, strict=True) if leads[row]]
        if len(leaders) != 1:
            problems.append(f"{str(name)!r} has {len(leaders)} leading stanzas; expected one")
            continue
        if (abs(last[rows[:-1]] + 1 - first[rows[1:]]) > 0).any():
            problems.append(f"{str(name)!r}: each stanza must start in the month after the last one ends")
        for group, row in zip(groups, rows, strict=True):
            if abs(pb[model.index(group)] / mortality[row] - 1) > 1e-6:
                notes.append(
                    f"{group!r} has P/B {pb[model.index(group)]:g}, but its Z of {mortality[row]:g} is used"
                )
            pb[model.index(group)] = mortality[row]
        months = tuple(int(first[row]) for row in rows)
        species.append(Species(str(name), groups, months, leaders[0], leaders[0], *map(float, own_traits)))
    Problems(f"{stanzas.path}: {problem}" for problem in problems).check(ep.InputError)
    return model.evolve(species=tuple(species), pb=pb, notes=(*model.notes, *notes))


def _with_pedigree(model: Model, table: Table) -> Model:
    if "Group" in table and (at := table.position("Group")):
        raise ep.InputError(f"{table.path}: found 'Group' as column {at + 1}; expected it first")
    rows = by_name(table.texts(0), model.groups)
    known = [row for row, group in enumerate(rows) if group is not None]
    named = by_name(
        ["biomass" if squashed(heading) == "b" else heading for heading in table.columns[1:]], PEDIGREE
    )
    if len(table.columns) != 1 + len(PEDIGREE) + len(model.fleets) or len(known) < (~model.is_pool).sum():
        why = "the pedigree, whose rows or columns do not match the model's groups and fleets"
        return model.evolve(omitted=(*model.omitted, why))
    if len({rows[row] for row in known}) < len(known):
        raise ep.InputError(f"{table.path}: a group has more than one row")
    headings = [h if at is None else PEDIGREE[at] for h, at in zip(table.columns[1:], named, strict=True)]
    order, guessed = paired(headings, [*PEDIGREE, *model.fleets])
    widths = np.zeros((len(model.groups), len(order)))
    block = table.block([1 + int(at) for at in np.argsort(order)], blank=0.0)
    widths[np.array([rows[row] for row in known])] = block[known]
    notes = [f"the pedigree's columns for {listing(guessed)} are matched by position"] * bool(guessed)
    pedigree = {**dict(zip(PEDIGREE, widths.T, strict=False)), "catch": widths[:, len(PEDIGREE) :]}
    return model.evolve(pedigree=pedigree, notes=(*model.notes, *notes))
