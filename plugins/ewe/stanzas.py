"""The stable age structure of a multi-stanza species, in monthly ages."""

from __future__ import annotations

import math

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import Species

OLDEST = 6000  # months
RPATH_SHARE = 0.99999  # of the oldest stanza's biomass that Rpath's ages cover
EWE_MONTHS = 40.4  # over K: the age at 90% of the asymptotic weight


@attrs.frozen(eq=False)
class AgeStructure:
    """Numbers and relative weights by age, and what they come to in each stanza."""

    species: Species
    stanza: ep.Array  # of each age
    numbers: ep.Array
    weight: ep.Array
    exponent: float
    biomass: ep.Array
    qb: ep.Array

    def summed(self, by_age: ep.Array) -> ep.Array:
        return np.bincount(self.stanza, by_age)

    @property
    def appetite(self) -> ep.Array:
        """Each stanza's sum of numbers times weight to the power of the exponent, P."""
        return self.summed(self.numbers * self.weight**self.exponent)

    @property
    def retention(self) -> float:
        """The share of its weight that a fish keeps over a month without food."""
        return 1 - 3 * self.species.growth_rate / 12

    def growth(self, conventions: str) -> ep.Array:
        """The weight gained in a month at the balanced feeding rate, by age."""
        gain: ep.Array = np.append(self.weight[1:], self.weight[-1]) - self.retention * self.weight
        if conventions == "rpath":
            borrowed = max(self.species.first_months[-1] - 2, 0)
            per_food = (self.appetite / (self.qb * self.biomass))[self.stanza]
            gain[-1] = gain[borrowed] * per_food[borrowed] / per_food[-1]
        return gain


def age_structure(
    species: Species, mortality: ep.Array, biomass: ep.Array, qb: ep.Array, conventions: str
) -> AgeStructure:
    """From each stanza's Z, and the biomass and Q/B of the stanzas that lead."""
    lead, eater = species.groups.index(species.leads_biomass), species.groups.index(species.leads_qb)
    decline = mortality + species.accumulation_rate
    if not (decline > 0).all() or not biomass[lead] > 0 or not qb[eater] > 0:
        raise ep.ModelError(
            f"stanzas of {species.name!r}: expected a positive total mortality for each, the biomass of "
            f"{species.leads_biomass!r} and the Q/B of {species.leads_qb!r}"
        )
    adult, rate = species.first_months[-1], species.growth_rate
    exponent = species.exponent if conventions == "rpath" else 2 / 3
    if conventions == "rpath":
        ages = np.arange(adult, OLDEST)
        sizes = (1 - np.exp(-rate * (1 - exponent) * ages)) ** (1 / (1 - exponent))
        running = np.cumsum(np.exp(-decline[-1] * (ages - adult) / 12) * sizes)
        last = 12 * math.ceil(ages[np.argmax(running > RPATH_SHARE * running[-1])] / 12) - 1
    else:
        last = min(int(EWE_MONTHS / rate), OLDEST)
    ages = np.arange(max(last, adult + 1) + 1)
    stanza = np.searchsorted(species.first_months, ages, side="right") - 1
    weight = (1 - np.exp(-3 * rate * (1 - exponent) * ages / 12)) ** (1 / (1 - exponent))
    survivors = np.exp(-np.append(0.0, np.cumsum(decline[stanza[:-1]])) / 12)
    if conventions == "ewe":
        survivors[-1] /= -math.expm1(-decline[-1] / 12)
    if not weight[-1] > species.maturity_weight or species.first_months[1] < 2:
        raise ep.ModelError(
            f"stanzas of {species.name!r}: expected a first stanza of two months or more, and a weight at "
            f"maturity below the {weight[-1]:.3g} that the oldest reach"
        )
    per_recruit = np.bincount(stanza, survivors * weight)
    numbers = survivors * biomass[lead] / per_recruit[lead]
    standing = per_recruit * biomass[lead] / per_recruit[lead]
    appetite = np.bincount(stanza, numbers * weight**exponent) / standing
    return AgeStructure(
        species, stanza, numbers, weight, exponent, standing, qb[eater] * appetite / appetite[eater]
    )
