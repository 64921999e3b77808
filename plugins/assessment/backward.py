"""One pass of cohort analysis, from the last season back, for all stocks together.

Arrays are `(step, cell)`, where a cell is a stock and age. A cell's `rule` says what fixes its size.
"""

from __future__ import annotations

import math

import numpy as np

import epocpy as ep
from epocpy.toolkit import compiled

ABSENT, FOLLOWS, SURVIVORS, FISHING, NUMBERS, LIKE_YOUNGER = range(6)
DONE, TOO_FEW, NO_FISHING, UNSETTLED = range(4)
_MOST_ITERATIONS = 400


@compiled
def _mean_survival(total: float) -> float:
    return -math.expm1(-total) / total if abs(total) > 1e-12 else 1.0


@compiled
def _baranov_rate(share: float, natural: float, sign: float, fishing: float) -> float:
    """F from the catch as a share of the opening numbers (sign 1), or of the survivors (sign −1)."""
    for _ in range(200):
        total = natural + fishing
        mean = _mean_survival(sign * total)
        slope = (math.exp(-sign * total) - mean) / total if total > 1e-6 else -sign / 2
        step = (fishing * mean - share) / (mean + fishing * slope)
        fishing -= step
        if abs(step) <= 1e-13 * fishing:
            break
    return fishing


@compiled
def _cell(rule: int, value: float, catch: float, natural: float, pope: bool) -> tuple[float, float, int]:
    """The opening numbers and F of one cell, and whether it has any."""
    half = math.exp(natural / 2)
    if rule == SURVIVORS:
        if catch == 0:
            return value * half * half, 0.0, DONE
        if value <= 0:
            return 0.0, 0.0, TOO_FEW
        fishing = math.log1p(catch / (value * half))
        if not pope:
            fishing = _baranov_rate(catch / value, natural, -1.0, fishing)
        return value * math.exp(natural + fishing), fishing, DONE
    if rule == NUMBERS:
        if catch == 0:
            return value, 0.0, DONE
        if catch * (half if pope else 1.0) >= value:
            return 0.0, 0.0, TOO_FEW
        fishing = (
            -math.log1p(-catch * half / value) if pope else _baranov_rate(catch / value, natural, 1.0, 0.0)
        )
        return value, fishing, DONE
    if catch == 0:
        return 0.0, value, DONE
    if value <= 0:
        return 0.0, 0.0, NO_FISHING
    caught = -math.expm1(-value) / half if pope else value * _mean_survival(natural + value)
    return catch / caught, value, DONE


@compiled
def sweep(
    catch: ep.Array,
    residual: ep.Array,
    weight: ep.Array,
    rule: ep.Array,
    value: ep.Array,
    link: ep.Array,
    pope: ep.Array,
    known: ep.Array,
    own: ep.Array,
    ration: ep.Array,
    suitability: ep.Array,
    other: ep.Array,
    use_mean: bool,
    numbers: ep.Array,
    fishing: ep.Array,
    predation: ep.Array,
    met: ep.Array,
) -> tuple[int, int, int]:
    """Fill the last four arrays; `predation` holds the first guess. Returns a status, its step and its cell.

    `link` is the cell that the survivors become, or how many younger ages F is averaged over. Predators
    are `(step, predator)`: `known` numbers, or those of the cell `own`. `met` is the numbers in the
    predation equation.
    """
    steps, cells = catch.shape
    for step in range(steps - 1, -1, -1):
        for iteration in range(_MOST_ITERATIONS):
            for cell in range(cells):
                kind, given = rule[step, cell], value[step, cell]
                if kind == ABSENT:
                    continue
                if kind == FOLLOWS:
                    kind, given = SURVIVORS, numbers[step + 1, link[step, cell]]
                elif kind == LIKE_YOUNGER:
                    kind, given = FISHING, given * fishing[step, cell - link[step, cell] : cell].mean()
                natural = residual[step, cell] + predation[step, cell]
                opening, rate, status = _cell(kind, given, catch[step, cell], natural, pope[cell])
                if status != DONE:
                    return status, step, cell
                numbers[step, cell], fishing[step, cell] = opening, rate
                met[step, cell] = opening * _mean_survival(natural + rate) if use_mean else opening
            rates = np.zeros(cells)
            for predator in range(len(own)):
                food = other[step, predator]
                for cell in range(cells):
                    food += suitability[step, predator, cell] * met[step, cell] * weight[step, cell]
                if food > 0:
                    heads = known[step, predator] if own[predator] < 0 else met[step, own[predator]]
                    for cell in range(cells):
                        rates[cell] += (
                            heads * ration[step, predator] / food * suitability[step, predator, cell]
                        )
            change, worst = 0.0, 0
            for cell in range(cells):
                if not abs(rates[cell] - predation[step, cell]) <= change:
                    change, worst = abs(rates[cell] - predation[step, cell]), cell
            if change < 1e-12:
                break
            if iteration == _MOST_ITERATIONS - 1:
                return UNSETTLED, step, worst
            for cell in range(
                cells
            ):  # heavy predation overshoots, since it raises the numbers that it is spread over
                leap = min(rates[cell] - predation[step, cell], 1.0)
                predation[step, cell] += leap / (1 + predation[step, cell] + iteration / 20)
    return DONE, 0, 0
