"""The foraging arena, compiled: what each predator takes from each prey."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.arrays import (
    DESKTOP,
    RPATH_PLAIN,
    Feeding,
    Groups,
    Mediators,
    Web,
)
from epocpy.toolkit import inlined

HANDLING_TOLERANCE = 1e-8
MOST_PASSES = 200


@inlined
def feed(
    web: Web,
    mediators: Mediators,
    groups: Groups,
    work: Feeding,
    biomass: ep.Array,
    foraging: ep.Array,
    form: int,
    keep_flows: bool,
) -> None:
    """Fill `work.intake` and `work.eaten`; and `web.flow`, at least if `keep_flows`."""
    for at in range(biomass.size):
        relative = biomass[at] * groups.per_base[at]
        size = groups.appetite[at]
        work.relative[at] = relative if size < 0 else size
        work.prey[at] = foraging[at] * relative * groups.prey_forcing[at]
    for at in range(biomass.size):
        work.search[at] = foraging[at] * work.relative[at] * groups.search_forcing[at]
        work.intake[at] = groups.food[at]
    for at in range(work.eaten.size):
        work.eaten[at] = 0.0
    if mediators.link.size:
        _mediate(web, mediators, biomass)
    if form == RPATH_PLAIN:
        _plain(web, work, keep_flows)
    elif form == DESKTOP:
        _desktop(web, groups, work, biomass, foraging)
    else:
        _general(web, groups, work)


@inlined
def _plain(web: Web, work: Feeding, keep_flows: bool) -> None:
    """Rpath's defaults, with any vulnerabilities: handling then depends on the prey alone."""
    offered, search, eaten, intake = work.offered, work.search, work.eaten, work.intake
    lanes, rate, half, flow, source = web.lanes, web.rate, web.half, web.flow, web.source
    for at in range(offered.size):
        offered[at] = work.prey[at] * work.handling[at] / (work.handling[at] - 1 + work.prey[at])
    if lanes == 1:  # an inner loop of length 1 would cost three times the arithmetic
        for group in range(web.first.size - 1):
            own, total = search[group], 0.0
            for link in range(web.first[group], web.first[group + 1]):
                taken = rate[link] * offered[source[link]] * own / (half[link] + own)
                eaten[source[link]] += taken
                total += taken
                flow[link] = taken
            intake[group] += total
        return
    for link in range(np.uint64(source.size)):
        row, prey, eater = link * lanes, source[link], web.eater[link]
        for lane in range(lanes):
            own = search[eater + lane]
            taken = rate[row + lane] * offered[prey + lane] * own / (half[row + lane] + own)
            eaten[prey + lane] += taken
            intake[eater + lane] += taken
            if keep_flows:
                flow[row + lane] = taken


@inlined
def _general(web: Web, groups: Groups, work: Feeding) -> None:
    """Rpath's form in full: prey exponents, and handling and competition pooled over links."""
    lanes = web.lanes
    for at in range(work.pooled.size):
        work.pooled[at] = 0.0
        work.rivals[at] = 0.0
    for link in range(np.uint64(web.source.size)):
        row, prey, eater, arena = link * lanes, web.source[link], web.eater[link], web.arena[link]
        for lane in range(lanes):
            work.pooled[eater + lane] += web.diet_share[row + lane] * work.prey[prey + lane]
            work.rivals[arena + lane] += web.arena_share[row + lane] * work.search[eater + lane]
    for link in range(np.uint64(web.source.size)):
        row, prey, eater, arena = link * lanes, web.source[link], web.eater[link], web.arena[link]
        for lane in range(lanes):
            food, own = work.prey[prey + lane], work.search[eater + lane]
            handled = food + groups.pooled_handling[eater + lane] * (work.pooled[eater + lane] - food)
            rivals = own + groups.pooled_arena[eater + lane] * (work.rivals[arena + lane] - own)
            exponent, limit = web.exponent[row + lane], web.handling[row + lane]
            if exponent != 1:
                food, handled = food**exponent, handled**exponent
            taken = web.rate[row + lane] * own * food * limit
            taken /= (limit - 1 + handled) * (web.half[row + lane] + rivals)
            web.flow[row + lane] = taken
            work.eaten[prey + lane] += taken
            work.intake[eater + lane] += taken


@inlined
def _desktop(web: Web, groups: Groups, work: Feeding, biomass: ep.Array, foraging: ep.Array) -> None:
    """The desktop's form. Time spent handling depends on intake, so each predator's is found by iteration."""
    lanes, searching, rows = web.lanes, work.handling, np.uint64(biomass.size)
    for at in range(biomass.size):
        work.exposure[at] = (1 + foraging[at]) / 2
    for at in range(searching.size):
        searching[at] = 1.0
    for group in range(np.uint64(web.first.size - 1)):
        eater, low, high = group * lanes, web.first[group], web.first[group + np.uint64(1)]
        _switch(web, groups, work, biomass, eater, low, high)
        for _ in range(MOST_PASSES):
            for lane in range(lanes):
                work.pooled[eater + lane] = groups.food[eater + lane]
            for link in range(low, high):
                row, prey, hunter = link * lanes, web.source[link], web.hunter[link]
                effort = work.search if hunter < rows else work.relative
                for lane in range(lanes):
                    own = effort[eater + lane] * searching[hunter + lane] * web.switched[row + lane]
                    crowd = web.half[row + lane] * work.exposure[prey + lane] + own
                    web.flow[row + lane] = web.rate[row + lane] * work.prey[prey + lane] * own / crowd
                if hunter < rows:
                    for lane in range(lanes):
                        work.pooled[eater + lane] += web.flow[row + lane]
            if _handled(groups, work, eater, lanes):
                break
        for link in range(low, high):
            row, prey = link * lanes, web.source[link]
            for lane in range(lanes):
                work.eaten[prey + lane] += web.flow[row + lane]
                work.intake[eater + lane] += web.flow[row + lane]


@inlined
def _handled(groups: Groups, work: Feeding, eater: np.uint64, lanes: np.uint64) -> bool:
    """Revise a predator's time spent searching. A settled lane is left, whatever its neighbours do."""
    settled = True
    for at in range(eater, eater + lanes):
        usual = work.offered[at] * work.relative[at] * work.handling[at]
        if usual > 0:
            limit = groups.intake_limit[at]
            searching = limit / (limit - 1 + work.pooled[at] / usual)
            if abs(searching - work.handling[at]) > HANDLING_TOLERANCE * searching:
                work.handling[at], settled = searching, False
    return settled


@inlined
def _switch(
    web: Web,
    groups: Groups,
    work: Feeding,
    biomass: ep.Array,
    eater: np.uint64,
    low: np.uint64,
    high: np.uint64,
) -> None:
    """Each prey's share of a predator's search, relative to its share in the balanced web."""
    lanes = web.lanes
    rows = np.uint64(biomass.size)
    for lane in range(lanes):
        power = groups.switching[eater + lane]
        if power > 0:
            total = 0.0
            for link in range(low, high):
                if web.source[link] < rows:
                    prey = web.source[link] + lane
                    pull = (max(biomass[prey], 0.0) * groups.per_base[prey]) ** power
                    web.switched[link * lanes + lane] = pull
                    total += web.diet_share[link * lanes + lane] * pull
            for link in range(low, high):
                if web.source[link] < rows and total > 0:
                    web.switched[link * lanes + lane] /= total


@inlined
def _mediate(web: Web, mediators: Mediators, biomass: ep.Array) -> None:
    lanes, x, y = np.int64(web.lanes), mediators.x, mediators.y
    for curve in range(mediators.first.size - 1):
        for lane in range(lanes):
            index = 0.0
            for at in range(lane, biomass.size, lanes):
                index += mediators.weights[curve, at] * biomass[at]
            low, high = mediators.first[curve], mediators.first[curve + 1] - 1
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if x[middle] <= index else (low, middle)
            along = min(max((index - x[low]) / (x[high] - x[low]), 0.0), 1.0)
            mediators.value[curve * lanes + lane] = max(y[low] + along * (y[high] - y[low]), 1e-12)
    for row in mediators.link:
        for at in range(row, row + lanes):
            web.rate[at], web.half[at] = mediators.rate[at], mediators.half[at]
    for use in range(mediators.link.size):
        for lane in range(lanes):
            at, value = mediators.link[use] + lane, mediators.value[mediators.curve[use] * lanes + lane]
            web.rate[at] *= value ** mediators.rate_power[use]
            web.half[at] *= value ** mediators.half_power[use]
