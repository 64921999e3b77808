"""The compiled loop that ages the forage's production."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.toolkit import compiled


@compiled
def age_cohorts(young: ep.Array, supply: ep.Array, ripe_at: ep.Array, days: ep.Array) -> ep.Array:
    """Put a step's `supply` at the head of `young[cohort, place]`, and take out and return what is ripe.

    `days` are the lengths of the steps that made the cohorts, newest first. Each was made evenly over its
    step, and a day's production recruits on the day that it reaches `ripe_at`.
    """
    recruits: ep.Array = young[-1].copy()
    oldest = np.cumsum(days)
    for cohort in range(len(young) - 1, -1, -1):
        held, kept = young[cohort - 1] if cohort else supply, young[cohort]
        for place in range(len(supply)):
            ripe = held[place] * min(max((oldest[cohort] + 1 - ripe_at[place]) / days[cohort], 0.0), 1.0)
            recruits[place] += ripe
            kept[place] = held[place] - ripe
    return recruits
