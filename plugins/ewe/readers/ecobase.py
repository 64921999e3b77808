"""Models as EcoBase serves them."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import ESTIMABLE, Model, Species
from epocpy.plugins.ewe.readers.database import Row
from epocpy.plugins.ewe.readers.native import as_inputs, leader

_COLUMNS = {
    **{field: field for field in (*ESTIMABLE, "immigration", "emigration", "detritus_import")},
    "unassimilated": "gs",
    "accumulation": "biomass_accum",
    "accumulation_rate": "biomass_accum_rate",
    "emigration_rate": "emigration_rate",
    "imported": "diet_imp",
}
_FLAGS = {field: f"{field}_input" for field in ESTIMABLE} | {"biomass": "b_hab_area_input"}
_CATCHES = {
    "total landings": "landings",
    "discards": "discards",
    "market": "price",
    "prop mort": "discard_mortality",
}


class _Document:
    """Elements as rows, so that what is never read can be listed."""

    def __init__(self, path: Path, root: Element) -> None:
        self.path, self.root = path, root
        self.used: dict[str, set[str]] = {}

    def rows(self, parent: Element, tag: str) -> list[tuple[Row, Element]]:
        return [
            (
                Row(
                    f"{self.path}, <{tag}> {number}",
                    {child.tag.lower(): child.text for child in element},
                    self.used.setdefault(tag, set()),
                ),
                element,
            )
            for number, element in enumerate(parent.iter(tag), 1)
        ]

    def unread(self) -> list[str]:
        found: dict[str, set[str]] = {}
        for parent in self.root.iter():
            for child in parent:
                if (child.text or "").strip() and child.tag.lower() not in self.used.get(parent.tag, ()):
                    found.setdefault(parent.tag, set()).add(child.tag)
        return [f"in <{tag}>, the elements {', '.join(sorted(tags))}" for tag, tags in found.items()]


def read(path: Path, root: Element) -> Model:
    document = _Document(path, root)
    listed = sorted(document.rows(root, "group"), key=lambda entry: entry[0].key("group_seq"))
    gears = sorted(document.rows(root, "fleet"), key=lambda entry: entry[0].key("fleet_seq"))
    rows = [row for row, _ in listed]
    groups = {row.key("group_seq"): index for index, row in enumerate(rows)}
    if not rows or len(groups) < len(rows):
        raise ep.InputError(f"{path}: expected groups in <group_descr>, each with a group_seq of its own")
    kind = np.array([row.number("pp") for row in rows])
    inputs = {
        field: np.array([row.number(column, np.nan if field in ESTIMABLE else 0.0) for row in rows])
        for field, column in _COLUMNS.items()
    }
    in_habitat = np.array(
        [row.number("biomass_habitat_area") * row.number("habitat_area", 1) for row in rows]
    )
    inputs["biomass"] = np.where(inputs["biomass"] > 0, inputs["biomass"], in_habitat)
    staged = [groups.get(row.key("group_seq")) for row, _ in document.rows(root, "lifestage")]
    for field, flag in _FLAGS.items():  # estimates are filled in too, and must be made afresh
        for index, row in enumerate(rows):
            kept = (index in staged and field != "ee") or (field == "biomass" and kind[index] == 2)
            if not row.number(flag, float(field != "ee" or not inputs["biomass"][index] > 0)) and not kept:
                inputs[field][index] = np.nan
    about = next((row for row, _ in document.rows(root, "model_descr")), Row("", {}, set()))
    year = about.text("model_year")[:4]
    model = Model.of(
        about.text("model_name") or path.stem,
        [row.text("group_name") for row in rows],
        kind,
        [row.text("fleet_name") for row, _ in gears],
        area=about.number("area") if about.number("area") > 0 else None,
        first_year=(int(year) or None) if year.isdecimal() else None,
        citation=about.text("reference") or about.text("author"),
        **as_inputs(inputs, kind),
    )
    pools = {group: pool for pool, group in enumerate(np.flatnonzero(model.is_pool))}
    for predator, (_, element) in enumerate(listed):
        for row, _ in document.rows(element, "diet"):
            prey = row.look_up("prey_seq", groups)
            model.diet[prey, predator] = row.number("proportion", 0)
            if prey in pools:
                model.fate[predator, pools[prey]] = row.number("detritus_fate", 0)
    omitted = []
    for fleet, (_, element) in enumerate(gears):
        for row, _ in document.rows(element, "catch"):
            if field := _CATCHES.get(row.text("catch_type").lower(), ""):
                getattr(model, field)[row.look_up("group_seq", groups), fleet] = row.number("catch_value", 0)
            else:
                omitted.append(f"catches of the type {row.text('catch_type')!r}")
        for row, _ in document.rows(element, "discard_fate"):
            if (group := row.look_up("group_seq", groups)) in pools:
                model.discard_fate[fleet, pools[group]] = row.number("amount", 0)
    species = tuple(_species(document, entry, model, rows, groups) for entry in document.rows(root, "stanza"))
    return model.evolve(species=species, omitted=(*dict.fromkeys(omitted), *document.unread()))


def _species(
    document: _Document, entry: tuple[Row, Element], model: Model, rows: list[Row], groups: dict[int, int]
) -> Species:
    row, element = entry
    stages = sorted(
        (stage for stage, _ in document.rows(element, "lifestage")), key=lambda s: s.key("start_age")
    )
    if not stages:
        raise ep.InputError(f"{row.place}: it has no life stages")
    own = [stage.look_up("group_seq", groups) for stage in stages]
    model.pb[own] = [stage.number("z", model.pb[group]) for stage, group in zip(stages, own, strict=True)]
    names = tuple(model.groups[group] for group in own)
    return Species(
        row.text("stanza_name") or names[-1],
        names,
        tuple(stage.key("start_age") for stage in stages),
        leader(names, row.key("leading_b")),
        leader(names, row.key("leading_qb")),
        next((rate for group in reversed(own) if (rate := rows[group].number("vbk")) > 0), np.nan),
        row.number("w_mat_w_inf"),
        accumulation_rate=row.number("bab_split", 0),
        recruitment_power=row.number("rec_power", 1),
    )
