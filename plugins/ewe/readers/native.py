"""The Ecopath tables of the desktop's own files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import DETRITUS, ESTIMABLE, Model, Species
from epocpy.plugins.ewe.readers import native_ecosim, native_ecospace
from epocpy.plugins.ewe.readers.database import Database, Row

WET_WEIGHT = 5  # the code of the currency in the sample files, which are in t/km2
_COLUMNS = {
    "biomass": "Biomass",
    "pb": "ProdBiom",
    "qb": "ConsBiom",
    "ee": "EcoEfficiency",
    "ge": "ProdCons",
    "accumulation": "BiomAcc",
    "accumulation_rate": "BiomAccRate",
    "unassimilated": "Unassim",
    "detritus_import": "DtImports",
    "imported": "ImpVar",
    "immigration": "Immigration",
    "emigration": "Emigration",
    "emigration_rate": "EmigRate",
}
_PEDIGREE = {
    "biomass": "biomass",
    "pb": "pb",
    "qb": "qb",
    "diet": "diet",
    "tcatch": "catch",
    "catch": "catch",
}


def read(database: Database) -> Model:
    rows, fleet_rows = database.rows("EcopathGroup"), database.rows("EcopathFleet")
    if not rows:
        raise ep.InputError(
            f"{database.path}: it has no table EcopathGroup with groups; expected EwE 6 or later"
        )
    groups = {row.key("GroupID"): index for index, row in enumerate(rows)}
    fleets = {row.key("FleetID"): index for index, row in enumerate(fleet_rows)}
    inputs = {
        field: np.array([row.number(column, np.nan if field in ESTIMABLE else 0.0) for row in rows])
        for field, column in _COLUMNS.items()
    }
    unexplained = np.array([row.number("OtherMort") for row in rows])
    inputs["ee"] = np.where(
        inputs["ee"] >= 0, inputs["ee"], 1 - np.where(unexplained > 0, unexplained, np.nan)
    )
    kind = [row.number("Type") for row in rows]
    about = next(iter(database.rows("EcopathModel")), Row("", {}, set()))
    model = Model.of(
        about.text("Name") or database.path.name.partition(".")[0],
        [row.text("GroupName") for row in rows],
        kind,
        [row.text("FleetName") for row in fleet_rows],
        area=about.number("Area") if about.number("Area") > 0 else None,
        first_year=about.key("FirstYear") if about.key("FirstYear") > 0 else None,
        citation=about.text("PublicationRef") or about.text("Author"),
        **as_inputs(inputs, np.array(kind)),
    )
    notes = _fill_links(database, model, groups, fleets)
    if (currency := about.number("UnitCurrency", WET_WEIGHT)) != WET_WEIGHT:
        notes.append(
            f"its currency (code {currency:g} {about.text('UnitCurrencyCustom')}) may not be wet weight: "
            "values stay in the file's unit, although they are labelled t/km2"
        )
    if about.number("UnitTime", 1) != 1:
        notes.append("its unit of time may not be the year: rates are taken as yearly all the same")
    model = _with_stanzas(database, model, groups, rows)
    scenarios = native_ecosim.scenarios(database, model, groups, fleets)
    seascapes = native_ecospace.seascapes(database, model, groups, fleets)
    model = model.evolve(
        pedigree=_pedigree(database, model, groups),
        scenarios=scenarios,
        seascapes=seascapes,
        datasets=native_ecosim.datasets(database, model, groups, fleets),
        notes=(*model.notes, *notes),
    )
    omitted = [
        *model.omitted,
        *(f"Ecosim scenario {name!r}: {line}" for name, held in scenarios.items() for line in held.omitted),
        *(f"Ecospace scenario {name!r}: {line}" for name, held in seascapes.items() for line in held.omitted),
    ]
    return model.evolve(omitted=(*omitted, *database.unread()))


def as_inputs(inputs: dict[str, ep.Array], kind: ep.Array) -> dict[str, ep.Array]:
    """The desktop marks what it is to estimate with a negative number, and keeps a flow beside its rate."""
    for field in ESTIMABLE:
        inputs[field][inputs[field] < 0 if field == "ee" else inputs[field] <= 0] = np.nan
    for field in ("pb", "qb", "ee", "ge"):
        inputs[field][kind == DETRITUS] = np.nan
    inputs["unassimilated"] *= kind < 1
    inputs["imported"] *= kind < 1
    for flow in ("accumulation", "emigration"):
        if f"{flow}_rate" in inputs:
            inputs[flow] *= inputs[f"{flow}_rate"] == 0
    return inputs


def _fill_links(
    database: Database, model: Model, groups: Mapping[int, int], fleets: Mapping[int, int]
) -> list[str]:
    pools = {group: pool for pool, group in enumerate(np.flatnonzero(model.is_pool))}
    notes = []
    for row in database.rows("EcopathDietComp"):
        share, fate = row.number("Diet", 0), row.number("DetritusFate", 0)
        if share or fate:
            predator, prey = row.look_up("PredID", groups), row.look_up("PreyID", groups)
            if model.eats[predator]:
                model.diet[prey, predator] = share
            elif share:
                notes.append(f"{model.groups[predator]!r} does not eat, so its diet is left out")
            if prey in pools:
                model.fate[predator, pools[prey]] = fate
    for row in database.rows("EcopathCatch"):
        landed, discarded = row.number("Landing", 0), row.number("Discards", 0)
        if landed or discarded:
            at = row.look_up("GroupID", groups), row.look_up("FleetID", fleets)
            model.landings[at], model.discards[at], model.price[at] = (
                landed,
                discarded,
                row.number("Price", 1),
            )
            model.discard_mortality[at] = row.number("DiscardMortality", 1)
    for row in database.rows("EcopathDiscardFate"):
        if (share := row.number("DiscardFate", 0)) and (group := row.look_up("GroupID", groups)) in pools:
            model.discard_fate[row.look_up("FleetID", fleets), pools[group]] = share
    return list(dict.fromkeys(notes))


def _with_stanzas(database: Database, model: Model, groups: Mapping[int, int], rows: list[Row]) -> Model:
    species, pb, omitted = [], model.pb.copy(), []
    for row in database.rows("Stanza"):
        name = row.text("StanzaName")
        stages = sorted(
            database.rows("StanzaLifeStage", StanzaID=row.key("StanzaID")), key=lambda s: s.key("AgeStart")
        )
        if len(stages) < 2:
            omitted.append(f"the multi-stanza species {name!r}, which has fewer than two stanzas")
            continue
        own = [stage.look_up("GroupID", groups) for stage in stages]
        pb[own] = [stage.number("Mortality", pb[group]) for stage, group in zip(stages, own, strict=True)]
        rates = [source.number("vbK") for source in (*(rows[group] for group in reversed(own)), *stages)]
        names = tuple(model.groups[group] for group in own)
        species.append(
            Species(
                name,
                names,
                tuple(stage.key("AgeStart") for stage in stages),
                leader(names, row.key("LeadingLifeStage")),
                leader(names, row.key("LeadingCB") or row.key("LeadingLifeStage")),
                next((rate for rate in rates if rate > 0), np.nan),
                row.number("WmatWinf"),
                accumulation_rate=row.number("BABsplit", 0),
                recruitment_power=row.number("RecPower", 1),
            )
        )
        features = {
            "FixedFecundity": "fixed fecundity",
            "EggAtSpawn": "recruitment where the eggs are spawned",
            "HatchCode": "hatchery stocking",
            "RecStanza": "recruitment linked to another species",
        }
        omitted += [f"{name!r}: {what}" for column, what in features.items() if row.number(column, 0) > 0]
        if any(stage.number("SpawnProp", 1) != 1 for stage in stages):
            omitted.append(f"{name!r}: the share of each stanza that spawns")
    return model.evolve(species=tuple(species), pb=pb, omitted=tuple(omitted))


def leader(names: tuple[str, ...], number: int) -> str:
    """Stanzas are counted from 1, and the oldest leads unless another is named."""
    return names[number - 1] if 1 <= number <= len(names) else names[-1]


def _pedigree(database: Database, model: Model, groups: Mapping[int, int]) -> dict[str, Any]:
    levels = {row.key("LevelID"): row.number("Confidence", 0) for row in database.rows("Pedigree")}
    found: dict[str, Any] = {}
    for row in database.rows("EcopathGroupPedigree"):
        variable = row.text("VarName").lower()
        field = next((field for start, field in _PEDIGREE.items() if variable.startswith(start)), None)
        if field and row.key("GroupID") in groups:
            percent = max(row.number("Confidence", 0), 0) or levels.get(row.key("LevelID"), 0)
            shape = model.landings.shape if field == "catch" else model.kind.shape
            found.setdefault(field, np.zeros(shape))[groups[row.key("GroupID")]] = percent / 100
    return found
