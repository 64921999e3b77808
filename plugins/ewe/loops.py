"""Ecosim's derivative and its Runge-Kutta integration, compiled."""

from __future__ import annotations

import math

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.arena_loops import feed
from epocpy.plugins.ewe.arrays import (
    DESKTOP,
    Feeding,
    Groups,
    Mediators,
    Moves,
    Rates,
    Totals,
    Web,
)
from epocpy.toolkit import bare, inlined

SAFE_STEP = 2.0  # sub-step times the fastest rate; RK4 is stable up to 2.785
VISIBLE_ERROR = 0.02
MOST_SUBSTEPS = 5000
FLOOR, CEILING = 1e-15, 1e15  # times the balanced biomass
RPATH_CATCH_LIMIT, CATCH_LIMIT = 1.0, 36.0  # 1/yr, on forced fishing beyond the stock's own surplus


@inlined
def _derivative(
    web: Web,
    mediators: Mediators,
    groups: Groups,
    moves: Moves,
    work: Feeding,
    rates: Rates,
    biomass: ep.Array,
    foraging: ep.Array,
    form: int,
    keep_flows: bool,
    by_effort_alone: bool,
) -> None:
    feed(web, mediators, groups, work, biomass, foraging, form, keep_flows)
    size, limit = biomass.size, CATCH_LIMIT if form == DESKTOP else RPATH_CATCH_LIMIT
    # Short loops with few outputs each, which the compiler can vectorise.
    for at in range(size):
        dead = groups.other_mortality[at] * (1 + groups.risk[at] * (foraging[at] - 1)) * biomass[at]
        forcing = groups.mortality_forcing[at]
        rates.loss[at] = forcing * (work.eaten[at] + dead) + groups.emigration[at] * biomass[at]
        rates.waste[at] = forcing * dead + groups.unassimilated[at] * work.intake[at]
    if by_effort_alone:
        for at in range(size):
            rates.catch[at] = groups.fishing[at] * biomass[at]
    else:
        for at in range(size):
            most = groups.catchability[at]
            rates.fished[at] = biomass[at] * most / (1 + (most - 1) * biomass[at] * groups.per_base[at])
        for at in range(size):
            surplus = groups.efficiency[at] * work.intake[at] - rates.loss[at]
            forced = groups.forced_catch[at] + groups.forced_f[at] * biomass[at]
            forced = max(min(forced, limit * biomass[at] + surplus), 0.0)
            rates.catch[at] = groups.fishing[at] * rates.fished[at] + forced
    for at in range(size):
        rates.loss[at] += rates.catch[at]
        rates.slope[at] = groups.efficiency[at] * work.intake[at] + groups.inflow[at] - rates.loss[at]
    _fill_pools(web, groups, rates, biomass if by_effort_alone else rates.fished)
    if moves.rate.size:
        _move(web.lanes, moves, rates, biomass)
    if not by_effort_alone:
        for at in range(size):
            rates.granted[at] = min(groups.claim_amount[at], groups.claim_limit[at] * biomass[at])
            claimed = rates.granted[at] + groups.claim_rate[at] * biomass[at]
            rates.slope[at] = (rates.slope[at] - claimed) * groups.free[at]


@inlined
def _by_effort_alone(groups: Groups, rates: Rates) -> bool:
    """Whether nothing is forced, held or claimed, so that those terms can be passed over."""
    unusual = 0
    for at in range(groups.free.size):
        forced = (
            groups.forced_catch[at] + groups.forced_f[at] + groups.claim_amount[at] + groups.claim_rate[at]
        )
        unusual += (forced != 0) + (groups.catchability[at] != 1) + (groups.free[at] != 1)
        rates.granted[at] = 0.0
    return unusual == 0


@inlined
def _fill_pools(web: Web, groups: Groups, rates: Rates, fished: ep.Array) -> None:
    lanes, size, slope = web.lanes, np.uint64(rates.slope.size), rates.slope
    for pool in range(web.pools.size):
        fate, discarding, own = groups.fate[pool], groups.discarding[pool], web.pools[pool]
        if lanes == 1:
            total = slope[own]
            for at in range(size):
                total += fate[at] * rates.waste[at] + discarding[at] * fished[at]
            slope[own] = total
        else:
            for group in range(size // lanes):
                for lane in range(lanes):
                    at = group * lanes + lane
                    slope[own + lane] += fate[at] * rates.waste[at] + discarding[at] * fished[at]


@inlined
def _move(lanes: np.uint64, moves: Moves, rates: Rates, biomass: ep.Array) -> None:
    moved = rates.moved
    for at in range(biomass.size):
        moved[at] = moves.entry[at] - moves.leak[at] * biomass[at]
    for group in range(np.uint64(moves.rate.shape[0])):
        for member in range(moves.members):
            row = group * lanes + member
            for side in range(moves.origin.size):
                flux = moves.rate[group, side, member] * biomass[row + moves.origin[side]]
                moved[row + moves.origin[side]] -= flux
                moved[row + moves.target[side]] += flux
    for at in range(biomass.size):
        rates.slope[at] += moved[at]


@bare
def integrate(
    web: Web,
    mediators: Mediators,
    groups: Groups,
    moves: Moves,
    work: Feeding,
    rates: Rates,
    totals: Totals,
    biomass: ep.Array,
    foraging: ep.Array,
    form: int,
    years: float,
    updates: int,
    least: int,
    adaptive: bool,
    claimed: bool,
) -> None:
    """Advance by `years`, revising foraging time `updates` times a month, in `least` sub-steps each or more.

    Each member takes as many sub-steps as its own fastest rate needs, and then idles at a step of zero.
    With no `years`, it only evaluates the rates.
    """
    size, step, trial, change = biomass.size, totals.step, totals.trial, totals.change
    for integral in (totals.catch, totals.loss, totals.biomass, totals.granted, totals.moved, totals.flow):
        for at in range(integral.size):
            integral[at] = 0.0
    periods, simple = max(math.ceil(years * 12 * updates - 1e-9), 1), _by_effort_alone(groups, rates)
    span = years / periods
    for period in range(periods):
        done, most = 0, 1
        while done < most:
            for stage in range(4):
                state, keep_flows = biomass if stage == 0 else trial, stage == 2 or years == 0
                _derivative(
                    web, mediators, groups, moves, work, rates, state, foraging, form, keep_flows, simple
                )
                if years == 0:
                    return
                if stage == 0:
                    if done == 0:
                        most = _count(groups, moves, work, rates, totals, biomass, span, least, adaptive)
                        _forage(groups, work, totals, biomass, foraging, form, span * 12 * updates, updates)
                    _set_steps(totals, span, done)
                weight = 1 / 6 if stage == 0 or stage == 3 else 1 / 3
                _tally(web, moves, rates, totals, state, form, stage, weight, claimed)
                if not adaptive and period == periods - 1 and done == most - 1:
                    _watch(groups, rates, totals, biomass, stage)
                kept, ahead = 0.0 if stage == 0 else 1.0, 1.0 if stage == 2 else 0.5
                for at in range(size):
                    change[at] = kept * change[at] + weight * rates.slope[at]
                    trial[at] = biomass[at] + ahead * step[at] * rates.slope[at]
            for at in range(size):
                old, new = biomass[at], biomass[at] + step[at] * change[at]
                low, high = FLOOR * groups.base[at], CEILING * groups.base[at]
                new = low if new < low else new
                new = high if new > high else new
                trial[at] = old if step[at] == 0 else new
            if form != DESKTOP:  # Rpath's trapezoid
                for at in range(size):
                    totals.catch[at] += step[at] * totals.catch_rate[at] * (biomass[at] + trial[at]) / 2
            for at in range(size):
                biomass[at] = trial[at]
            done += 1
        for at in range(size):
            foraging[at] = totals.next_time[at]


@inlined
def _count(
    groups: Groups,
    moves: Moves,
    work: Feeding,
    rates: Rates,
    totals: Totals,
    biomass: ep.Array,
    span: float,
    least: int,
    adaptive: bool,
) -> int:
    """Each member's sub-steps. A group relaxes no faster than it turns over, times its prey exponent."""
    members, most, speed = totals.substeps.size, least, totals.trial
    for member in range(members):
        totals.substeps[member] = least
    if not adaptive:
        return most
    for at in range(biomass.size):
        loss = (rates.loss[at] + rates.granted[at]) * groups.stiffness[at]
        gain = groups.efficiency[at] * work.intake[at] if groups.appetite[at] < 0 else 0.0
        speed[at] = (max(loss, gain) / biomass[at] + groups.claim_rate[at]) * groups.free[at]
    for member in range(members):
        fastest, culprit = 0.0, 0
        for at in range(member, biomass.size, members):
            if speed[at] > fastest and biomass[at] > 0:
                fastest, culprit = speed[at], at
        needed = (fastest + moves.fastest[member]) * span / SAFE_STEP
        if needed > MOST_SUBSTEPS:
            totals.trouble[member] = culprit
        elif needed > least and totals.trouble[member] < 0:
            totals.substeps[member] = math.ceil(needed)
            most = max(most, totals.substeps[member])
    return most


@inlined
def _set_steps(totals: Totals, span: float, done: int) -> None:
    members, changed = totals.substeps.size, False
    for member in range(members):
        step = span / totals.substeps[member] if done < totals.substeps[member] else 0.0
        if step != totals.step[member]:
            totals.step[member], changed = step, True
    if changed:
        for at in range(members, totals.step.size):
            totals.step[at] = totals.step[at - members]


@inlined
def _forage(
    groups: Groups,
    work: Feeding,
    totals: Totals,
    biomass: ep.Array,
    foraging: ep.Array,
    form: int,
    share: float,
    updates: int,
) -> None:
    """The next foraging time: longer for a group that got less than its usual ration."""
    for at in range(biomass.size):
        time = new = foraging[at]
        if (groups.foraging_rate[at] > 0 or time != 1) and work.intake[at] > 0:
            rate = groups.foraging_rate[at] / updates
            usual = (
                groups.base_intake[at] * work.relative[at] if form == DESKTOP else groups.qb[at] * biomass[at]
            )
            new, low = time * (1 - rate + rate * usual / work.intake[at]), groups.foraging_min[at]
            new = min(max(new, low) if form == DESKTOP else low + (1 - low) * new, groups.foraging_max[at])
        totals.next_time[at] = time + share * (new - time)


@inlined
def _tally(
    web: Web,
    moves: Moves,
    rates: Rates,
    totals: Totals,
    biomass: ep.Array,
    form: int,
    stage: int,
    weight: float,
    claimed: bool,
) -> None:
    """What leaves the community is summed just as it is integrated; inner flows, at the midpoint."""
    size, step, lanes = biomass.size, totals.step, web.lanes
    if form == DESKTOP:
        for at in range(size):
            totals.catch[at] += weight * step[at] * rates.catch[at]
    elif stage == 0:
        for at in range(size):
            totals.catch_rate[at] = rates.catch[at] / biomass[at] if biomass[at] > 0 else 0.0
    if claimed:
        for at in range(size):
            totals.biomass[at] += weight * step[at] * biomass[at]
            totals.granted[at] += weight * step[at] * rates.granted[at]
    if moves.rate.size:
        for at in range(size):
            totals.moved[at] += weight * step[at] * rates.moved[at]
    if stage == 2:
        for at in range(size):
            totals.loss[at] += step[at] * rates.loss[at] / biomass[at] if biomass[at] > 0 else 0.0
        if lanes == 1:
            only = step[0]
            for at in range(web.flow.size):
                totals.flow[at] += only * web.flow[at]
        else:
            for link in range(np.uint64(web.source.size)):
                for lane in range(lanes):
                    totals.flow[link * lanes + lane] += step[lane] * web.flow[link * lanes + lane]


@inlined
def _watch(groups: Groups, rates: Rates, totals: Totals, biomass: ep.Array, stage: int) -> None:
    """Past RK4's limit the stages overshoot one another, and can even cancel at a false rest."""
    if stage < 2:
        kept = totals.first_slope if stage == 0 else totals.second_slope
        for at in range(biomass.size):
            kept[at] = rates.slope[at]
    for at in range(biomass.size if stage == 2 else 0):
        first, second, third = totals.first_slope[at], totals.second_slope[at], rates.slope[at]
        visible = abs(third - second) * totals.step[at] > VISIBLE_ERROR * max(
            biomass[at], 1e-6 * groups.base[at]
        )
        if visible and (first * second < 0 or second * third < 0):
            totals.trouble[at % totals.trouble.size] = at
