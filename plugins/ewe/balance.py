"""Ecopath's mass balance: one linear system for the living groups, and then the detritus."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.balanced import Balanced
from epocpy.plugins.ewe.model import PRODUCER, Model
from epocpy.plugins.ewe.stanzas import AgeStructure, age_structure
from epocpy.toolkit import Problems, listing, ratio

POOL_TURNOVER = 0.5  # 1/yr, Rpath's for a pool with neither biomass nor turnover
LISTED_STANZA_GAP = 0.05


def balance(model: Model) -> Balanced:
    model.check()
    biomass, pb, qb, ee = (getattr(model, field).copy() for field in ("biomass", "pb", "qb", "ee"))
    notes: list[str] = []
    qb = np.where(model.eats, np.where(np.isnan(qb), ratio(pb, model.ge, np.nan), qb), 0.0)
    pb = np.where(np.isnan(pb) & model.eats, model.ge * qb, pb)
    ages = tuple(_fill_stanzas(model, biomass, pb, qb, notes))
    diet = model.diet * np.where(model.eats, 1 - model.kind, 0.0)
    dead_discards = model.discards * model.discard_mortality
    _solve(model, diet, (model.landings + dead_discards).sum(axis=1), biomass, pb, qb, ee)

    pools, living = model.is_pool, ~model.is_pool
    flows = diet * np.where(model.eats, biomass * qb, 0.0)
    waste = np.where(living, biomass * (pb * (1 - ee) + model.unassimilated * qb), 0.0)
    inflow = waste @ model.fate + dead_discards.sum(axis=0) @ model.discard_fate
    eaten = flows[pools].sum(axis=1)
    if model.conventions == "rpath":
        inflow = inflow + model.detritus_import[pools] @ model.fate[pools]
    else:
        used = eaten + (model.landings + dead_discards)[pools].sum(axis=1) + model.accumulation[pools]
        inflow = _with_surpluses(model, inflow + model.detritus_import[pools], used)
    turnover = np.where(pb[pools] > 0, pb[pools], POOL_TURNOVER)
    lacking = ~(biomass[pools] > 0)
    notes += [
        f"{name!r} has no biomass, so it is given {1 / POOL_TURNOVER:g} years of its inflow"
        for name, assumed in zip(model.pools, lacking & ~(pb[pools] > 0) & (inflow > 0), strict=True)
        if assumed
    ]
    biomass[pools] = np.where(lacking, np.where(inflow == 0, np.nan, inflow / turnover), biomass[pools])
    pb[pools], ee[pools] = inflow / biomass[pools], ratio(eaten, inflow, np.nan)
    return Balanced(model, biomass, pb, qb, ee, _trophic_levels(model, diet), flows, inflow, ages, notes)


def _fill_stanzas(
    model: Model, biomass: ep.Array, pb: ep.Array, qb: ep.Array, notes: list[str]
) -> list[AgeStructure]:
    """The desktop saves what it worked out for each stanza, and those values are kept."""
    found = []
    for species in model.species:
        own = [model.index(group) for group in species.groups]
        found.append(ages := age_structure(species, pb[own], biomass[own], qb[own], model.conventions))
        for what, values, derived in (("biomass", biomass, ages.biomass), ("Q/B", qb, ages.qb)):
            listed = (values[own] > 0) & (model.conventions == "ewe")
            notes += [
                f"the {what} of {group!r} is kept at {given:.4g}, although its age structure gives {due:.4g}"
                for group, given, due, kept in zip(species.groups, values[own], derived, listed, strict=True)
                if kept and abs(given / due - 1) > LISTED_STANZA_GAP
            ]
            values[own] = np.where(listed, values[own], derived)
    return found


def _solve(
    model: Model, diet: ep.Array, catch: ep.Array, biomass: ep.Array, pb: ep.Array, qb: ep.Array, ee: ep.Array
) -> None:
    """Fill in each group's one unknown. Every term is a known factor times that unknown, or times 1."""
    living = ~model.is_pool
    no_biomass, no_pb, no_ee = (np.isnan(values) & living for values in (biomass, pb, ee))
    missing = no_biomass.astype(int) + no_pb + no_ee
    qb_from_pb = np.isnan(qb) & no_pb & (model.ge > 0)
    no_qb = np.isnan(qb) & ~qb_from_pb
    problems = Problems(
        f"{name!r}: more than one of biomass, P/B and EE is missing; only one can be estimated"
        for name in model.named(missing > 1)
    )
    problems.extend(
        f"{name!r}: its biomass and P/B must be above zero"
        for name in model.named(living & ((biomass == 0) | (pb == 0)))
    )
    problems.extend(
        f"{name!r}: a consumer's Q/B must be above zero" for name in model.named(model.eats & (qb == 0))
    )
    own, eaters = np.flatnonzero(missing), np.flatnonzero(no_qb)
    equations, spare = list(own), living & (missing == 0)
    for eater in eaters:
        shares = diet[:, eater] * spare
        if no_biomass[eater] or not shares.any():
            problems.append(
                f"{model.groups[eater]!r}: its Q/B is missing; give that or P/Q. To estimate it takes its "
                "biomass, and a prey whose biomass, P/B and EE are all given"
            )
        equations.append(shares.argmax())
        spare[equations[-1]] = False
    problems.check()

    b, p, e, q = (np.nan_to_num(values, nan=1.0) for values in (biomass, pb, ee, qb))
    eats = diet * b * np.where(qb_from_pb, ratio(1, model.ge), q)
    eats_unknown = no_biomass | qb_from_pb
    drain = (model.accumulation_rate + model.emigration_rate) * b
    matrix = np.diag(b * p * e * (missing > 0) - drain * no_biomass) - eats * eats_unknown
    matrix = np.hstack([matrix[:, own], -eats[:, eaters]])[equations]
    known = catch + model.accumulation + model.emigration - model.immigration + drain * ~no_biomass
    known = known + eats @ ~(eats_unknown | no_qb) - b * p * e * (missing == 0)
    try:
        solved = np.linalg.solve(matrix, known[equations])
    except np.linalg.LinAlgError:
        stuck = model.named(no_biomass | no_pb | no_qb)
        raise ep.ModelError(
            f"the balance has no single solution; check {listing(stuck)} for an EE of zero, or for "
            "groups that eat only one another"
        ) from None
    values = np.zeros(len(b))
    values[own], qb[eaters] = solved[: len(own)], solved[len(own) :]
    for array, unknown in ((biomass, no_biomass), (pb, no_pb), (ee, no_ee)):
        array[unknown] = values[unknown]
    qb[qb_from_pb] = (pb / np.where(qb_from_pb, model.ge, 1))[qb_from_pb]
    for what, array, asked in (("biomass", biomass, no_biomass), ("P/B", pb, no_pb), ("Q/B", qb, no_qb)):
        problems.extend(
            f"{model.groups[index]!r}: its {what} is estimated at {array[index]:.4g}; check that something "
            "eats or catches it, and that it does not eat more of itself than it produces"
            for index in np.flatnonzero(asked & ~(array > 0))
        )
    problems.check()


def _with_surpluses(model: Model, direct: ep.Array, used: ep.Array) -> ep.Array:
    """Add what pools pass on to one another. It is solved as a whole, so their order does not matter."""
    passing = model.fate[model.is_pool] * (1 - np.eye(len(direct)))
    inflow, giving = direct, np.zeros(len(direct), dtype=bool)
    while (more := (inflow > used) & ~giving).any():
        giving |= more
        onward = (passing * giving[:, None]).T
        try:
            inflow = np.linalg.solve(np.eye(len(direct)) - onward, direct - onward @ used)
        except np.linalg.LinAlgError:
            raise ep.ModelError(
                f"the pools {listing(model.pools)} pass all of their surplus round in a circle"
            ) from None
    return inflow


def _trophic_levels(model: Model, diet: ep.Array) -> ep.Array:
    local = ratio(diet, 1 - model.imported) * (model.kind < PRODUCER)
    try:
        return np.linalg.solve(np.eye(len(local)) - local.T, np.ones(len(local)))
    except np.linalg.LinAlgError:
        raise ep.ModelError("some consumers eat only one another, so they have no trophic level") from None
