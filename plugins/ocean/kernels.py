"""The compiled loops of transport."""

from __future__ import annotations

import math

import numpy as np

import epocpy as ep
from epocpy.plugins.ocean.mesh import DOWNWARD, Faces
from epocpy.plugins.ocean.solver import Elimination
from epocpy.toolkit import compiled

EASTWARD, NORTHWARD, DIFFUSIVITY, HABITAT, TAXIS, TOP_SPEED, SINKING, MIXING = range(8)


@compiled
def face_rates(faces: Faces, volumes: ep.Array, fields: tuple[ep.Array, ...], which: ep.Array) -> ep.Array:
    """The share of an area's amount that crosses each face in a second, `(row, face, 2)`.

    Row i of the answer uses row `which[f, i]` of field f. The flux is that of steady drift and diffusion
    between the two centres (Scharfetter and Gummel): central where diffusion rules, upwind where not.
    """
    rates = np.empty((which.shape[1], len(faces.left), 2))
    for row in range(len(rates)):
        u, v = fields[EASTWARD][which[EASTWARD, row]], fields[NORTHWARD][which[NORTHWARD, row]]
        diffusivity = fields[DIFFUSIVITY][which[DIFFUSIVITY, row]]
        habitat, taxis = fields[HABITAT][which[HABITAT, row]], fields[TAXIS][which[TAXIS, row]]
        max_speed = fields[TOP_SPEED][which[TOP_SPEED, row]]
        sinking, mixing = fields[SINKING][which[SINKING, row]], fields[MIXING][which[MIXING, row]]
        for face in range(len(faces.left)):
            i, j, near, distance = (
                faces.left[face],
                faces.right[face],
                faces.nearness[face],
                faces.distance[face],
            )
            far = 1 - near
            if faces.direction[face] == DOWNWARD:
                speed, spread = near * sinking[i] + far * sinking[j], near * mixing[i] + far * mixing[j]
            else:
                speed = (near * u[i] + far * u[j]) * faces.east[face]
                speed += (near * v[i] + far * v[j]) * faces.north[face]
                spread = near * diffusivity[i] + far * diffusivity[j]
                swimming = (near * taxis[i] + far * taxis[j]) * (habitat[j] - habitat[i]) / distance
                most = near * max_speed[i] + far * max_speed[j]
                speed += min(max(swimming, -most), most)
            spread /= distance
            if abs(speed) >= 700 * spread:
                spread = 0.0
            elif speed != 0:
                spread = abs(speed) / math.expm1(abs(speed) / spread)
            rates[row, face, 0] = (spread + max(speed, 0.0)) * faces.section[face] / volumes[i]
            rates[row, face, 1] = (spread + max(-speed, 0.0)) * faces.section[face] / volumes[j]
    return rates


@compiled
def advance(
    rows: ep.Array,
    system: ep.Array,
    order: ep.Array,
    rates: ep.Array,
    seconds: float,
    substeps: int,
    plan: Elimination,
) -> None:
    """Move each row of amounts, in place, at the rates of its system."""
    sweeps, areas = len(plan.sweeps) - 1, rows.shape[1]
    flows, early = np.empty(2 * len(plan.others)), np.empty(2 * len(plan.others))
    staying, pivots = np.empty((sweeps, areas)), np.empty((sweeps, areas))
    work, factored = np.empty(areas), -1
    for row in order:
        amounts = rows[row]
        if not amounts.any():
            continue
        if system[row] != factored:
            factored = system[row]
            flows[:] = 0.0
            for face, place in enumerate(plan.forward):
                flows[place] += rates[factored, face, 0] * seconds
                flows[place ^ 1] += rates[factored, face, 1] * seconds
            for sweep in range(sweeps):
                _divide(plan, sweep, flows, early, staying[sweep], work)
                _factor(plan, sweep, flows, pivots[sweep], work)
        for substep in range(substeps):
            for turn in range(sweeps):
                # Reversing the order each time cancels the leading error of splitting.
                sweep = sweeps - 1 - turn if substep % 2 else turn
                _solve(plan, sweep, flows, early, staying[sweep], pivots[sweep], amounts, work)


@compiled
def _divide(
    plan: Elimination, sweep: int, flows: ep.Array, early: ep.Array, staying: ep.Array, share: ep.Array
) -> None:
    """Take half of each flow explicitly (Crank-Nicolson), or less where an area would be drained."""
    turns = range(plan.sweeps[sweep], plan.sweeps[sweep + 1])
    staying[:] = 0.0
    for turn in turns:
        for link in range(plan.links[turn], plan.links[turn + 1]):
            staying[plan.pivots[turn]] += flows[2 * link]
            staying[plan.others[link]] += flows[2 * link + 1]
    for area, leaving in enumerate(staying):
        share[area] = 0.5 / max(leaving, 1.0)
        staying[area] = 1 - share[area] * leaving
    for turn in turns:
        for link in range(plan.links[turn], plan.links[turn + 1]):
            early[2 * link] = flows[2 * link] * share[plan.pivots[turn]]
            early[2 * link + 1] = flows[2 * link + 1] * share[plan.others[link]]
            flows[2 * link] -= early[2 * link]
            flows[2 * link + 1] -= early[2 * link + 1]


@compiled
def _factor(plan: Elimination, sweep: int, flows: ep.Array, pivots: ep.Array, kept: ep.Array) -> None:
    """Gaussian elimination with no subtraction, so that no step is too long to conserve mass."""
    kept[:] = 1.0
    for turn in range(plan.sweeps[sweep], plan.sweeps[sweep + 1]):
        area = plan.pivots[turn]
        total = kept[area]
        for link in range(plan.links[turn], plan.links[turn + 1]):
            total += flows[2 * link]
        pivots[area] = inverse = 1 / total
        for link in range(plan.links[turn], plan.links[turn + 1]):
            flows[2 * link] *= inverse
            flows[2 * link + 1] *= inverse
            kept[plan.others[link]] += flows[2 * link + 1] * kept[area]
        for at in range(plan.fills[turn], plan.fills[turn + 1]):
            inward, outward = flows[2 * plan.detours[at, 0] + 1], flows[2 * plan.detours[at, 1]]
            flows[plan.detours[at, 2]] += inward * outward * total


@compiled
def _solve(
    plan: Elimination,
    sweep: int,
    flows: ep.Array,
    early: ep.Array,
    staying: ep.Array,
    pivots: ep.Array,
    amounts: ep.Array,
    work: ep.Array,
) -> None:
    first, last = plan.sweeps[sweep], plan.sweeps[sweep + 1]
    order, links, others = plan.pivots[first:last], plan.links[first : last + 1], plan.others
    pairs, early_pairs = flows.reshape(-1, 2), early.reshape(-1, 2)
    for area in range(len(work)):
        work[area] = staying[area] * amounts[area]
    for turn, area in enumerate(order):
        held = work[area]
        for link in range(links[turn], links[turn + 1]):
            held += early_pairs[link, 1] * amounts[others[link]]
        for link in range(links[turn], links[turn + 1]):
            work[others[link]] += early_pairs[link, 0] * amounts[area] + pairs[link, 0] * held
        work[area] = held
    for turn in range(len(order) - 1, -1, -1):
        area = order[turn]
        held = work[area] * pivots[area]
        for link in range(links[turn], links[turn + 1]):
            held += pairs[link, 1] * amounts[others[link]]
        amounts[area] = held if abs(held) > 1e-280 else held * 0  # denormal tails are very slow


@compiled
def uniformise(
    amounts: ep.Array, faces: Faces, shares: ep.Array, loss: ep.Array, source: ep.Array, mean: ep.Array
) -> None:
    """Move one row of amounts through a step in place, and put their mean over it in `mean`.

    `shares`, `loss` and `source` are rates by the step. The solution is a Poisson mixture of explicit
    steps so short that none drains an area, so every term is positive.
    """
    areas = len(amounts)
    leaving, now, after, dwelt = np.empty(areas), np.empty(areas), np.empty(areas), np.empty(areas)
    for area in range(areas):
        leaving[area], now[area] = loss[area], amounts[area]
        amounts[area] = mean[area] = dwelt[area] = 0.0
    for face in range(len(faces.left)):
        leaving[faces.left[face]] += shares[face, 0]
        leaving[faces.right[face]] += shares[face, 1]
    pace, total = 1.0, 0.0
    for area in range(areas):
        pace = max(pace, leaving[area])
    for jumps in range(int(pace + 9 * math.sqrt(pace) + 12)):
        chance = math.exp(jumps * math.log(pace) - pace - math.lgamma(jumps + 1))
        total += chance
        for area in range(areas):
            amounts[area] += chance * now[area]
            mean[area] += chance * dwelt[area]
            dwelt[area] += now[area] / pace
            after[area] = now[area] * (1 - leaving[area] / pace) + source[area] / pace
        for face in range(len(faces.left)):
            i, j = faces.left[face], faces.right[face]
            after[j] += now[i] * shares[face, 0] / pace
            after[i] += now[j] * shares[face, 1] / pace
        now, after = after, now
    for area in range(areas):
        amounts[area] /= total
        mean[area] /= total
