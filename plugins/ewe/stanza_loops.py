"""The monthly update of multi-stanza species, compiled."""

from __future__ import annotations

import math

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.arrays import Ages, Groups
from epocpy.toolkit import bare, inlined


@bare
def pass_month(
    ages: Ages, numbers: ep.Array, weight: ep.Array, mortality: ep.Array, feeding: ep.Array, forcing: ep.Array
) -> None:
    """Die, grow, spawn and age, given each stanza's mortality in the month and its relative ration."""
    for lane in range(numbers.shape[0]):
        for species in range(ages.first.size):
            first, last = ages.first[species], ages.first[species] + ages.last[lane, species]
            count, size, spawners = numbers[lane], weight[lane], 0.0
            for stanza in range(ages.stanzas[species], ages.stanzas[species + 1]):
                at = ages.row[stanza] + lane
                survival = math.exp(-mortality[at])
                for age in range(first + ages.opens[stanza], _end(ages, lane, species, stanza)):
                    count[age] *= survival
                    size[age] = ages.retention[species] * size[age] + ages.growth[lane, age] * feeding[at]
                    spawners += count[age] * max(size[age] - ages.maturity[species], 0.0)
            eggs = spawners / ages.spawners[lane, species]
            eggs *= forcing[ages.row[ages.stanzas[species]] + lane] / (1 + (eggs - 1) * ages.saturation)
            oldest = count[last] + count[last - 1]
            if oldest > 0:
                size[last] = (count[last] * size[last] + count[last - 1] * size[last - 1]) / oldest
            count[last] = oldest
            for age in range(last - 1, first, -1):
                count[age], size[age] = count[age - 1], size[age - 1]
            count[first], size[first] = ages.recruits[lane, species] * eggs ** ages.power[species], 0.0


@bare
def sum_stanzas(ages: Ages, groups: Groups, numbers: ep.Array, weight: ep.Array, biomass: ep.Array) -> None:
    """Set each stanza's biomass and appetite from its ages."""
    for lane in range(numbers.shape[0]):
        for species in range(ages.first.size):
            for stanza in range(ages.stanzas[species], ages.stanzas[species + 1]):
                mass = appetite = 0.0
                for age in range(ages.first[species] + ages.opens[stanza], _end(ages, lane, species, stanza)):
                    mass += numbers[lane, age] * weight[lane, age]
                    appetite += numbers[lane, age] * weight[lane, age] ** ages.exponent[species]
                at = ages.row[stanza] + lane
                biomass[at] = np.maximum(mass * ages.per_weight[lane, stanza], 1e-15 * groups.base[at])
                groups.appetite[at] = appetite * ages.per_appetite[lane, stanza]


@inlined
def _end(ages: Ages, lane: int, species: int, stanza: int) -> int:
    is_oldest = stanza + 1 == ages.stanzas[species + 1]
    return int(ages.first[species] + (ages.last[lane, species] + 1 if is_oldest else ages.opens[stanza + 1]))
