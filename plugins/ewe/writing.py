"""Writing a model as Rpath's tables."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import epocpy as ep
from epocpy.io import write_table
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.readers.rpath import COLUMNS, FLEET, PEDIGREE
from epocpy.toolkit import listing

Cells: TypeAlias = tuple[list[str], list[list[Any]]]
FILES = ("model", "diet", "stanza_groups", "stanzas", "pedigree")


def write(model: Model, folder: Path, overwrite: bool) -> list[str]:
    paths = {name: folder / f"{name}.csv" for name in FILES}
    if (present := [path.name for path in paths.values() if path.exists()]) and not overwrite:
        raise ep.InputError(
            f"{folder}: it already holds {listing(present)}; pass overwrite=True to replace them"
        )
    model, lost = _within_reach(model)
    order = np.argsort(model.is_pool, kind="stable")
    tables = {"model": _model(model, order), "diet": _diet(model, order)}
    if model.species:
        tables["stanza_groups"], tables["stanzas"] = _stanzas(model, order)
    if model.pedigree:
        tables["pedigree"] = _pedigree(model, order)
    if stale := [path.name for name, path in paths.items() if path.exists() and name not in tables]:
        raise ep.InputError(
            f"{folder}: {listing(stale)} would be read as part of this model; move them first"
        )
    for name, (columns, rows) in tables.items():
        write_table(paths[name], columns, rows)
    if lost:
        warnings.warn(f"{folder}: {'; '.join(lost)}", ep.ModelWarning, stacklevel=3)
    return lost


def _within_reach(model: Model) -> tuple[Model, list[str]]:
    """Fold what Rpath has no column for into what it has, so that the living groups balance as before."""
    if np.isnan(model.fate).any():
        raise ep.ModelError(
            f"{model.name}: its detritus fates are unknown; give them with model.evolve(fate=...)"
        )
    lost = []
    if model.conventions == "ewe":
        lost.append(
            "the tables are read with Rpath's conventions, which treat detritus and stanzas otherwise"
        )
    migrates = (model.immigration != 0) | (model.emigration != 0) | (model.emigration_rate != 0)
    splits = [species.name for species in model.species if species.leads_qb != species.leads_biomass]
    unsolved = ~model.is_pool & np.isnan(model.ge) & (np.isnan(model.pb) | (np.isnan(model.qb) & model.eats))
    unsolved &= ~np.isin(model.groups, [group for species in model.species for group in species.groups])
    if migrates.any() or model.accumulation_rate.any() or splits or unsolved.any():
        solved = model.balance()
        model = model.evolve(
            accumulation=solved.accumulation + solved.emigration - model.immigration,
            pb=np.where(unsolved, solved.pb, model.pb),
            qb=np.where(model.eats, solved.qb, model.qb),
        )
    for names, what in (
        (model.named(migrates), "net migration is entered as accumulation"),
        (model.named(unsolved), "the estimated P/B or Q/B is entered as an input"),
        (
            model.named((model.discards * (1 - model.discard_mortality)).any(axis=1)),
            "only dead discards are entered",
        ),
        (splits, "the stanza that leads for biomass leads for Q/B too"),
    ):
        lost += [f"{what} for {listing(names)}"] * bool(names)
    extras = {
        "prices": (model.price != 1).any(),
        "the area": model.area,
        "the first year": model.first_year,
        "Ecosim scenarios": model.scenarios,
        "Ecospace scenarios": model.seascapes,
        "time series": model.datasets,
    }
    if left := [what for what, held in extras.items() if held]:
        lost.append(f"there is no place for {', '.join(left)}")
    return model.evolve(discards=model.discards * model.discard_mortality), lost


def _model(model: Model, order: ep.Array) -> Cells:
    columns = ["Group", "Type", *(headings[0] for headings in COLUMNS.values()), *model.pools, *model.fleets]
    inputs = [getattr(model, field) for field in ("kind", *COLUMNS, "fate", "landings", "discards")]
    rows = [[model.groups[at], *np.column_stack(inputs)[at].tolist()] for at in order]
    rows += [
        [fleet, FLEET, *[np.nan] * len(COLUMNS), *fate, *[np.nan] * 2 * len(model.fleets)]
        for fleet, fate in zip(model.fleets, model.discard_fate.tolist(), strict=True)
    ]
    return [*columns, *(f"{fleet}.disc" for fleet in model.fleets)], rows


def _diet(model: Model, order: ep.Array) -> Cells:
    living = ~model.is_pool
    rows = [[model.groups[at], *model.diet[at, living].tolist()] for at in order]
    return ["Group", *model.named(living)], [*rows, ["Import", *model.imported[living].tolist()]]


def _stanzas(model: Model, order: ep.Array) -> tuple[Cells, Cells]:
    growth, stanzas = [], []
    for key, one in enumerate(model.species, 1):
        traits = (
            one.growth_rate,
            one.exponent,
            one.maturity_weight,
            one.accumulation_rate,
            one.recruitment_power,
        )
        growth.append([key, one.name, len(one.groups), *traits])
        ends = [*one.first_months[1:], max(401, one.first_months[-1] + 12)]  # Rpath ignores the last
        for number, (group, first, end) in enumerate(zip(one.groups, one.first_months, ends, strict=True), 1):
            at, leads = model.index(group), str(group == one.leads_biomass).upper()
            row = order.tolist().index(at) + 1
            stanzas.append([key, number, row, group, first, end - 1, float(model.pb[at]), leads])
    return (
        (["StGroupNum", "StanzaGroup", "nstanzas", "VBGF_Ksp", "VBGF_d", "Wmat", "BAB", "RecPower"], growth),
        (["StGroupNum", "StanzaNum", "GroupNum", "Group", "First", "Last", "Z", "Leading"], stanzas),
    )


def _pedigree(model: Model, order: ep.Array) -> Cells:
    widths = [model.pedigree.get(field, np.zeros(len(order))) for field in PEDIGREE]
    table = np.column_stack([*widths, model.pedigree.get("catch", np.zeros(model.landings.shape))])
    rows = [[model.groups[at], *table[at].tolist()] for at in order]
    return ["Group", "Biomass", "PB", "QB", "Diet", *model.fleets], rows
