"""The community's rates, a day, in one water column, and their integration.

`y` and `dy` are tables laid out as in `pools`. Matter only ever passes from one pool to another, so
nitrogen, phosphorus and silicon are conserved.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ersem.pools import (
    BACTERIA,
    BED,
    CHL,
    COLUMNS,
    DEPOSITION,
    DIATOMS,
    FLUSHED,
    GRAZED,
    GROUPS,
    IMPORTED,
    LABILE,
    LARGE,
    MEDIUM,
    MESOZOOPLANKTON,
    MINERAL,
    NITRATE,
    REDFIELD,
    REMAINS,
    ROWS,
    SEMILABILE,
    SI,
    SMALL,
    TAKEN,
    TONNES,
    C,
    N,
    P,
)
from epocpy.toolkit import bare, compiled, inlined

# What the equations are told of each layer. The warmths are those of the algae, grazers and bacteria.
DEPTH, LIGHT, ATTENUATION, FLUSHING, MOST_TAKEN, WARMTH = range(6)
LEAST_CHLOROPHYLL = 0.002
REDFIELD_CARBON = 6.625 * 12.011  # mg for a mmol of nitrogen
EMPTY = 1e-100  # a pool with less carbon has no quotas, and does nothing
FINEST = 1 << 14  # a step that would turn a pool negative is halved, down to this part of it


def _deposition() -> ep.Array:
    shares = np.zeros((len(GROUPS), SI + 1, 3))
    for group, (organic, phosphorus) in DEPOSITION.items():
        shares[GROUPS.index(group), :SI, ::2] = organic, organic, phosphorus
    shares[..., 1] = 1 - shares.sum(axis=2)
    return shares


SETTLING = _deposition()


@bare
def warmth(temperature: float, q10: float) -> float:
    return float(max(0.0, q10 ** ((temperature - 10) / 10) - q10 ** ((temperature - 32) / 3)))


@inlined
def _check_size(table: ep.Array) -> None:
    """Past this, the compiler knows each cell's place beforehand."""
    if table.shape[1] != ROWS or table.shape[2] != COLUMNS:
        raise ValueError("a table has the wrong size")


@inlined
def _clip(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@inlined
def _pass(dy: ep.Array, z: int, row: int, source: int, target: int, rate: float) -> None:
    dy[z, row, source] -= rate
    dy[z, row, target] += rate


@inlined
def _dissolve(dy: ep.Array, z: int, source: int, rate: float, detritus: Any) -> None:
    _pass(dy, z, C, source, LABILE, rate * detritus.labile_share)
    _pass(dy, z, C, source, SEMILABILE, rate * (1 - detritus.labile_share))


@inlined
def _sink(y: ep.Array, dy: ep.Array, z: int, water: ep.Array, group: int, speed: float) -> None:
    for row in range(CHL + 1):
        flux = speed * y[z, row, group]
        dy[z, row, group] -= flux / water[z, DEPTH]
        if z + 1 < len(y):
            dy[z + 1, row, group] += flux / water[z + 1, DEPTH]
        elif row != CHL:
            for bed in range(3):
                dy[z, row, BED + bed] += flux * SETTLING[group, row, bed]


@inlined
def _algae(
    y: ep.Array, dy: ep.Array, z: int, water: ep.Array, light: float, algae: Any, detritus: Any
) -> None:
    for i in range(MESOZOOPLANKTON):
        c, n, p, chlorophyll = y[z, C, i], y[z, N, i], y[z, P, i], y[z, CHL, i]
        if c < EMPTY:
            continue
        least_n, least_p = algae.min_nitrogen[i], algae.min_phosphorus[i]
        status = _clip(
            min((n / c - least_n) / (REDFIELD[N] - least_n), (p / c - least_p) / (REDFIELD[P] - least_p))
        )
        vigour = _clip((min(n / c / least_n, p / c / least_p) - 1) / (algae.full_growth_quota[i] - 1))
        silicate = y[z, SI, MINERAL]
        silicon = silicate / (silicate + algae.silicate_half_saturation) if i == DIATOMS else 1.0
        top, caught = algae.growth[i] * water[z, WARMTH + i] * silicon, light * chlorophyll / c
        gross, pigment = 0.0, LEAST_CHLOROPHYLL
        if top > 0 and caught > 0:
            slope = algae.light_slope[i] * caught
            gross = -vigour * top * math.expm1(-slope / top) * math.exp(-algae.inhibition[i] * caught / top)
            pigment += (algae.max_chlorophyll[i] - LEAST_CHLOROPHYLL) * gross / slope
        exuded = gross * min(1.0, algae.exudation[i] + algae.stress_exudation[i] * (1 - status))
        growth = (gross - exuded) * (1 - algae.activity[i])
        rest = algae.respiration[i] * water[z, WARMTH + i]
        lysis = algae.lysis[i] / (min(silicon, status) + 0.1)
        solid = lysis * min(1.0, least_n / (n / c + 1e-8), least_p / (p / c + 1e-8))

        dy[z, C, i] += (growth + exuded - rest) * c
        _pass(dy, z, C, i, REMAINS[i], solid * c)
        _dissolve(dy, z, i, (exuded + lysis - solid) * c, detritus)
        dy[z, CHL, i] += status * pigment * growth * c - (lysis + rest) * chlorophyll
        for row in (N, P):
            held, full = y[z, row, i], algae.storage[i] * REDFIELD[row] * c
            nitrate = algae.nitrate_affinity[i] * y[z, row, NITRATE]
            affinity = algae.ammonium_affinity[i] if row == N else algae.phosphate_affinity[i]
            supply = nitrate + affinity * y[z, row, MINERAL]
            uptake = min(supply * c, growth * full - rest * held + algae.luxury_uptake[i] * (full - held))
            as_nitrate = uptake * nitrate / supply if uptake > 0 else 0.0
            _pass(dy, z, row, NITRATE, i, as_nitrate)
            _pass(dy, z, row, MINERAL, i, uptake - as_nitrate)
            remains = solid * min((least_n if row == N else least_p) * c, held)
            _pass(dy, z, row, i, REMAINS[i], remains)
            _pass(dy, z, row, i, LABILE, lysis * held - remains)
        if i == DIATOMS:
            shell = algae.silicon_quota * c
            _pass(dy, z, SI, MINERAL, i, max(0.0, (growth - rest) * shell) - max(0.0, y[z, SI, i] - shell))
            _pass(dy, z, SI, i, MEDIUM, lysis * y[z, SI, i])
        if status < algae.sinking_threshold[i]:
            _sink(y, dy, z, water, i, algae.sinking[i] * (algae.sinking_threshold[i] - status))


@inlined
def _overwinters(y: ep.Array, water: ep.Array, grazers: Any) -> bool:
    food = 0.0
    for z in range(len(y)):
        for prey in range(LABILE):
            food += water[z, DEPTH] * grazers.preference[0, prey] * y[z, C, prey]
    return bool(food < grazers.winter_food)


@inlined
def _grazers(
    y: ep.Array, dy: ep.Array, z: int, water: ep.Array, winter: bool, grazers: Any, detritus: Any
) -> None:
    for k in range(3):
        i = MESOZOOPLANKTON + k
        c = y[z, C, i]
        if c < EMPTY:
            continue
        if i == MESOZOOPLANKTON and winter:
            for row in (C, N, P):
                _pass(dy, z, row, i, LARGE, grazers.winter_mortality * y[z, row, i])
                _pass(dy, z, row, i, MINERAL, grazers.winter_respiration * y[z, row, i])
            continue
        food = grazers.half_saturation[k]
        for prey in range(LABILE):
            food += grazers.preference[k, prey] * y[z, C, prey] ** 2 / (y[z, C, prey] + grazers.threshold[k])
        clearance = grazers.ingestion[k] * water[z, WARMTH + i] * c / food
        carbon = nitrogen = phosphorus = 0.0
        for prey in range(LABILE):
            if grazers.preference[k, prey] > 0:
                rate = (
                    clearance
                    * grazers.preference[k, prey]
                    * y[z, C, prey]
                    / (y[z, C, prey] + grazers.threshold[k])
                )
                for row in range(CHL + 1):
                    dy[z, row, prey] -= rate * y[z, row, prey]
                dy[z, SI, LARGE if i == MESOZOOPLANKTON else MEDIUM] += rate * y[z, SI, prey]
                dy[z, GRAZED + k, prey] = rate * y[z, C, prey]
                carbon += rate * y[z, C, prey]
                nitrogen += rate * y[z, N, prey]
                phosphorus += rate * y[z, P, prey]

        before = dy[z, C, i], dy[z, N, i], dy[z, P, i]
        lost = (1 - grazers.efficiency[k]) * grazers.egestion[k] * carbon + grazers.mortality[k] * c
        dy[z, C, i] += grazers.efficiency[k] * carbon + lost
        dy[z, C, i] -= (grazers.mortality[k] + grazers.respiration[k] * water[z, WARMTH + i]) * c
        _dissolve(dy, z, i, lost * grazers.dissolved[k], detritus)
        _pass(dy, z, C, i, REMAINS[i], lost * (1 - grazers.dissolved[k]))
        for row in (N, P):
            solubility = grazers.dissolved_nitrogen[k] if row == N else grazers.dissolved_phosphorus[k]
            dissolved, shed = min(1.0, grazers.dissolved[k] * solubility), lost * y[z, row, i] / c
            dy[z, row, i] += nitrogen if row == N else phosphorus
            _pass(dy, z, row, i, LABILE, shed * dissolved)
            _pass(dy, z, row, i, REMAINS[i], shed * (1 - dissolved))

        most_n, most_p = grazers.nitrogen_quota[k], grazers.phosphorus_quota[k]
        if i == MESOZOOPLANKTON:
            # It grows as the scarcest of the three allows, and sheds the surplus of the others.
            gain = dy[z, C, i] - before[C], dy[z, N, i] - before[N], dy[z, P, i] - before[P]
            growth = min(gain[C], gain[N] / most_n, gain[P] / most_p)
            _pass(dy, z, C, i, LARGE, gain[C] - growth)
            _pass(dy, z, N, i, MINERAL, gain[N] - growth * most_n)
            _pass(dy, z, P, i, MINERAL, gain[P] - growth * most_p)
        else:
            _pass(dy, z, N, i, MINERAL, grazers.excretion * max(0.0, y[z, N, i] - most_n * c))
            _pass(dy, z, P, i, MINERAL, grazers.excretion * max(0.0, y[z, P, i] - most_p * c))


@inlined
def _bacteria(y: ep.Array, dy: ep.Array, z: int, water: ep.Array, bacteria: Any, detritus: Any) -> None:
    c, labile, pace = y[z, C, BACTERIA], y[z, C, LABILE], water[z, WARMTH + BACTERIA]
    halves = (0.0, bacteria.nitrogen_half_saturation, bacteria.phosphorus_half_saturation)
    limit = 1.0
    for row in (N, P):
        supply = y[z, row, MINERAL] + y[z, row, LABILE]
        limit = min(limit, supply / (supply + halves[row]))
    uptake = min(bacteria.turnover, bacteria.uptake * pace * limit * c / max(labile, EMPTY))
    _pass(dy, z, C, LABILE, BACTERIA, uptake * labile)
    dy[z, C, BACTERIA] -= (1 - bacteria.efficiency) * uptake * labile + bacteria.respiration * pace * c
    _dissolve(dy, z, BACTERIA, bacteria.mortality * pace * c, detritus)
    for row in (N, P):
        held, mineral = y[z, row, BACTERIA], y[z, row, MINERAL]
        surplus = held - REDFIELD[row] * c
        _pass(dy, z, row, LABILE, BACTERIA, uptake * y[z, row, LABILE] - bacteria.mortality * pace * held)
        _pass(
            dy,
            z,
            row,
            BACTERIA,
            MINERAL,
            surplus if surplus > 0 else surplus * mineral / (mineral + halves[row]),
        )
        _pass(dy, z, row, LABILE, MINERAL, bacteria.mineralisation * y[z, row, LABILE])
    _pass(dy, z, C, SEMILABILE, LABILE, bacteria.breakdown * y[z, C, SEMILABILE])
    _pass(dy, z, N, MINERAL, NITRATE, bacteria.nitrification * pace * y[z, N, MINERAL])


@inlined
def _detritus(y: ep.Array, dy: ep.Array, z: int, water: ep.Array, detritus: Any) -> None:
    for k in range(3):
        i = SMALL + k
        if y[z, C, i] > EMPTY:
            rate = detritus.dissolution[k] * REDFIELD_CARBON * y[z, N, i] / y[z, C, i]
            for row in (C, N, P):
                _pass(dy, z, row, i, LABILE, rate * y[z, row, i])
        _sink(y, dy, z, water, i, detritus.sinking[k])
    for bed in range(3):
        for row in (C, N, P, SI):
            flux = detritus.bed_decay[bed] * y[z, row, BED + bed]
            dy[z, row, BED + bed] -= flux
            nitrate = detritus.bed_nitrate[bed] if row == N else 0.0
            dy[z, row, NITRATE] += flux * nitrate / water[z, DEPTH]
            dy[z, row, MINERAL] += flux * (1 - nitrate) / water[z, DEPTH]


@inlined
def _outsiders(y: ep.Array, dy: ep.Array, z: int, water: ep.Array, given: ep.Array, first: ep.Array) -> None:
    """Loads, flushing, and the claims of fish. Row TAKEN of `given` is their demand for carbon."""
    for group in range(MINERAL):
        if given[z, TAKEN, group] > 0 and first[z, C, group] > EMPTY:
            # Consumers are told the quotas that the settlement began with, so those are what they take.
            left = np.inf
            for row in range(CHL):
                if first[z, row, group] > 0:
                    left = min(left, y[z, row, group] / first[z, row, group])
            share = min(given[z, TAKEN, group] / first[z, C, group], water[z, MOST_TAKEN] * left)
            for row in range(CHL):
                dy[z, row, group] -= share * first[z, row, group]
            dy[z, TAKEN, group] = taken = share * first[z, C, group]
            dy[z, CHL, group] -= taken * y[z, CHL, group] / max(y[z, C, group], EMPTY)
    for row in range(CHL + 1):
        for column in range(0 if water[z, FLUSHING] > 0 else MINERAL, BED):
            gain = given[z, row, column] - water[z, FLUSHING] * y[z, row, column]
            dy[z, row, column] += gain
            dy[z, row, IMPORTED] += gain
            if column >= MINERAL and row != CHL:
                dy[z, FLUSHED, column] += gain * TONNES[row]
            elif row == C:
                dy[z, FLUSHED, column] = gain


@bare
def rates(
    y: ep.Array,
    dy: ep.Array,
    water: ep.Array,
    given: ep.Array,
    first: ep.Array,
    algae: Any,
    grazers: Any,
    bacteria: Any,
    detritus: Any,
) -> None:
    _check_size(y)
    _check_size(dy)
    dy.fill(0.0)
    light, winter = water[0, LIGHT], _overwinters(y, water, grazers)
    for z in range(len(y)):
        shade = water[z, ATTENUATION]
        for i in range(MESOZOOPLANKTON):
            shade += algae.shading[i] * y[z, C, i]
        for k in range(3):
            shade += detritus.shading[k] * y[z, C, SMALL + k]
        shade *= water[z, DEPTH]
        absorbed = -math.expm1(-shade)
        _algae(y, dy, z, water, light * absorbed / shade, algae, detritus)
        light *= 1 - absorbed
        _grazers(y, dy, z, water, winter, grazers, detritus)
        _bacteria(y, dy, z, water, bacteria, detritus)
        _detritus(y, dy, z, water, detritus)
        _outsiders(y, dy, z, water, given, first)
        dy[z, C, MINERAL] = 0.0  # carbon dioxide is not followed


@bare
def _runge_kutta(
    y: ep.Array,
    days: float,
    work: ep.Array,
    water: ep.Array,
    given: ep.Array,
    first: ep.Array,
    algae: Any,
    grazers: Any,
    bacteria: Any,
    detritus: Any,
) -> bool:
    """One classical step. If any pool would go negative on the way, it changes nothing and says so."""
    trial, slope, total = work[0], work[1], work[2]
    start, at, dy, mean = y.reshape(-1), trial.reshape(-1), slope.reshape(-1), total.reshape(-1)
    for i in range(len(start)):
        at[i], mean[i] = start[i], 0.0
    for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        rates(trial, slope, water, given, first, algae, grazers, bacteria, detritus)
        for i in range(len(start)):
            mean[i] += weight * dy[i]
            at[i] = start[i] + days * (reach * dy[i] if reach else mean[i])
        _check_size(trial)
        wrong = 0
        for z in range(len(y)):
            for row in range(CHL + 1):
                for column in range(IMPORTED):
                    wrong += not trial[z, row, column] >= -EMPTY
        if wrong:
            return False
    for i in range(len(start)):
        start[i] = at[i]
    return True


@compiled
def integrate(
    tables: ep.Array,
    given: ep.Array,
    water: ep.Array,
    temperature: ep.Array,
    order: ep.Array,
    tops: ep.Array,
    days: float,
    steps: int,
    algae: Any,
    grazers: Any,
    bacteria: Any,
    detritus: Any,
) -> bool:
    """Advance `tables[member, area]` in place, and say whether all went well; what did not is NaN.

    `order[tops[i]:tops[i + 1]]` are the areas of column i.
    """
    fine = True
    for m in range(len(tables)):
        for column in range(len(tops) - 1):
            areas = order[tops[column] : tops[column + 1]]
            y, first, inputs, here = tables[m][areas], tables[m][areas], given[m][areas], water[m][areas]
            for z, area in enumerate(areas):
                for i in range(MESOZOOPLANKTON):
                    here[z, WARMTH + i] = warmth(temperature[m, area], algae[m].q10[i])
                for k in range(3):
                    here[z, WARMTH + MESOZOOPLANKTON + k] = warmth(temperature[m, area], grazers[m].q10[k])
                here[z, WARMTH + BACTERIA] = warmth(temperature[m, area], bacteria[m].q10)
            work = np.empty((3, *y.shape))
            left, size = steps * FINEST, FINEST
            while left and size:
                length = days * size / (steps * FINEST)
                if _runge_kutta(
                    y, length, work, here, inputs, first, algae[m], grazers[m], bacteria[m], detritus[m]
                ):
                    left -= size
                    if size < FINEST and left % (2 * size) == 0:
                        size *= 2
                else:
                    size //= 2
            fine &= not left
            for z, area in enumerate(areas):
                for row in range(y.shape[1]):
                    for at in range(y.shape[2]):
                        value = y[z, row, at]
                        tables[m, area, row, at] = np.nan if left else 0.0 if abs(value) <= EMPTY else value
    return fine
