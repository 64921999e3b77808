"""The arrays that Ecosim's compiled loops work on.

A lane is one member in one area. Each array is flat, with a row for each group or link and the lanes
innermost, so that one loop serves a single run, a batch and a map. Indices are offsets to a row's first
lane, and unsigned, which spares the compiler from allowing for negative ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import epocpy as ep

RPATH_PLAIN, RPATH_GENERAL, DESKTOP = range(3)  # forms of the foraging arena


class Web(NamedTuple):
    """Links, in order of predator. Imports and primary production each have a row after the groups'."""

    lanes: Any
    source: ep.Array
    eater: ep.Array
    hunter: ep.Array  # the eater's row, or the link's own if it involves no foraging
    arena: ep.Array  # the prey's row, or one row for all that comes from outside
    first: ep.Array  # each group's first link as a predator
    pools: ep.Array
    rate: ep.Array  # Q0 V
    half: ep.Array  # V - 1
    handling: ep.Array
    exponent: ep.Array
    diet_share: ep.Array
    arena_share: ep.Array
    flow: ep.Array
    switched: ep.Array


class Mediators(NamedTuple):
    """Curves of relative biomass, and the powers to which each multiplies a link's `rate` and `half`."""

    weights: ep.Array  # (curve, group and lane)
    first: ep.Array  # each curve's first point
    x: ep.Array
    y: ep.Array
    link: ep.Array
    curve: ep.Array
    rate_power: ep.Array
    half_power: ep.Array
    rate: ep.Array  # of each link, unmediated
    half: ep.Array
    value: ep.Array


class Groups(NamedTuple):
    """What holds for each group through a month."""

    base: ep.Array
    per_base: ep.Array
    base_intake: ep.Array
    qb: ep.Array
    efficiency: ep.Array
    unassimilated: ep.Array
    other_mortality: ep.Array
    risk: ep.Array
    emigration: ep.Array
    inflow: ep.Array
    fishing: ep.Array
    catchability: ep.Array
    forced_f: ep.Array
    forced_catch: ep.Array
    prey_forcing: ep.Array
    search_forcing: ep.Array
    mortality_forcing: ep.Array
    pooled_handling: ep.Array
    pooled_arena: ep.Array
    intake_limit: ep.Array
    switching: ep.Array
    foraging_rate: ep.Array
    foraging_min: ep.Array
    foraging_max: ep.Array
    stiffness: ep.Array
    appetite: ep.Array  # of a stanza, relative to the balanced one; negative for other groups
    free: ep.Array  # 0 for a group whose place another element holds
    food: ep.Array  # from outside the community
    claim_rate: ep.Array
    claim_amount: ep.Array
    claim_limit: ep.Array
    fate: ep.Array  # (pool, group and lane)
    discarding: ep.Array


class Moves(NamedTuple):
    """Rates of movement along each side between two cells; `rate` is (group, side, member)."""

    members: Any
    origin: ep.Array
    target: ep.Array
    rate: ep.Array
    leak: ep.Array  # across the edge of the map
    entry: ep.Array
    fastest: ep.Array  # by member


class Feeding(NamedTuple):
    """Scratch for the arenas, with the extra rows of `Web`."""

    relative: ep.Array
    prey: ep.Array
    exposure: ep.Array
    search: ep.Array
    handling: ep.Array
    offered: ep.Array
    pooled: ep.Array
    rivals: ep.Array
    intake: ep.Array
    eaten: ep.Array


class Rates(NamedTuple):
    """One evaluation of the derivative."""

    slope: ep.Array
    loss: ep.Array  # without outside claims
    catch: ep.Array
    granted: ep.Array  # of the claims to fixed amounts
    waste: ep.Array
    fished: ep.Array
    moved: ep.Array


class Totals(NamedTuple):
    """Integrals over one call, and the integrator's scratch."""

    catch: ep.Array
    loss: ep.Array
    biomass: ep.Array
    granted: ep.Array
    moved: ep.Array
    flow: ep.Array
    trial: ep.Array
    change: ep.Array
    first_slope: ep.Array
    second_slope: ep.Array
    catch_rate: ep.Array
    next_time: ep.Array
    step: ep.Array
    substeps: ep.Array  # by member
    trouble: ep.Array  # the offset of a group that the sub-steps cannot follow, or -1


class Ages(NamedTuple):
    """Multi-stanza species. Tables are (lane, age), with the species end to end along the ages."""

    first: ep.Array  # (species,): where its ages start
    last: ep.Array  # (lane, species): its oldest age
    stanzas: ep.Array  # (species + 1,): its first stanza
    row: ep.Array  # (stanza,): the offset of its group
    opens: ep.Array  # (stanza,): its first month
    growth: ep.Array
    retention: ep.Array
    exponent: ep.Array
    maturity: ep.Array
    power: ep.Array
    saturation: float  # of recruitment, 1/χ
    recruits: ep.Array  # (lane, species)
    spawners: ep.Array
    per_weight: ep.Array  # (lane, stanza): biomass for each unit of numbers times weight
    per_appetite: ep.Array
