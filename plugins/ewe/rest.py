"""Why a balanced web may not stay level in Ecosim, or may not run at all."""

from __future__ import annotations

import math

import numpy as np

from epocpy.plugins.ewe.balanced import Balanced
from epocpy.toolkit import ratio

NEGLIGIBLE = 1e-7  # 1/yr


def obstacles(balance: Balanced) -> list[str]:
    model = balance.model
    if np.isnan(model.fate).any():
        return ["Ecosim needs the detritus fates; export that grid too, or give model.evolve(fate=...)"]
    used = balance.flows.any(axis=1) | balance.catches.any(axis=1)
    return [
        f"the pool {pool!r} is eaten but has no inflow, so Ecosim cannot start; send it some dead matter "
        "by the detritus fates, or give it a detritus import"
        for pool in model.named(model.is_pool & used & (balance.production == 0))
    ]


def drifts(balance: Balanced) -> list[tuple[str, str, float]]:
    """Each group, a flux that the balance leaves unmatched, and the rate of change that follows, 1/yr."""
    model, pools = balance.model, balance.model.is_pool
    fluxes = {
        "biomass accumulation": balance.accumulation * (~pools | (model.conventions == "ewe")),
        "production left over, since biomass, P/B and EE were all given": balance.residual,
    }
    if model.conventions == "rpath":
        shortage = (model.diet.sum(axis=0) + model.imported - 1) * np.where(model.eats, 1 - model.kind, 0)
        lost = (model.discards * model.discard_mortality) @ (1 - model.discard_fate.sum(axis=1))
        passed, imported = np.zeros(len(pools)), np.zeros(len(pools))
        passed[pools] = (balance.other_mortality * balance.standing)[pools] @ model.fate[pools]
        imported[pools] = model.detritus_import[pools] @ model.fate[pools]
        fluxes |= {
            "consumption, since its diet does not add up to 1": shortage * balance.production,
            "discards that reach no pool, which Rpath's Ecosim does not remove": lost,
            "surplus from other pools, which Rpath's balance does not count": passed,
            "detritus import, which Rpath's Ecosim leaves out": -imported,
            "catches, which Rpath's balance of a pool does not count": -balance.catches.sum(axis=1) * pools,
        }
    found = [
        (group, flux, rate)
        for flux, flow in fluxes.items()
        for group, rate in zip(model.groups, ratio(flow, balance.standing).tolist(), strict=True)
    ]
    for ages in balance.ages:
        species = ages.species
        found += [
            (group, "its species' accumulation rate", species.accumulation_rate) for group in species.groups
        ]
        if model.conventions == "rpath":
            survival = math.exp(-balance.pb[model.index(species.groups[-1])] / 12)
            piled = 12 * ages.numbers[-1] * ages.weight[-1] * survival / ages.biomass[-1]
            found.append(
                (
                    species.groups[-1],
                    "survivors of the oldest age, which Rpath's balance leaves out",
                    float(piled),
                )
            )
    return sorted((entry for entry in found if abs(entry[2]) > NEGLIGIBLE), key=lambda entry: -abs(entry[2]))
