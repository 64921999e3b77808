"""Fish of a fixed make-up, which return to the water whatever they eat and do not keep."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

import epocpy as ep
from epocpy.plugins.ersem.pools import SUBSTANCES
from epocpy.toolkit import ratio

# Tonnes in a wet tonne of fish (assumed).
FLESH = {"carbon": 0.11, "nitrogen": 0.027, "phosphorus": 0.004, "silicon": 0.0}


class Recycler(ep.Biota):
    """The base of animals that close the nutrient cycles. Route each of their three outlets."""

    outlets = ("faeces", "excretion", "dead")
    contents = FLESH

    def problems(self) -> Iterator[str]:
        if set(self.contents) != set(SUBSTANCES) or not self.contents["nitrogen"] > 0:
            yield f"its contents must name {', '.join(SUBSTANCES)}, with some nitrogen; found {self.contents}"

    def intake(self, step: ep.Step) -> dict[str, ep.Array]:
        """Tonnes of each substance in what it ate."""
        account = step.of()
        return {substance: account.eaten_of(substance) for substance in SUBSTANCES}

    def flesh(self, food: Mapping[str, ep.Array]) -> ep.Array:
        """The tonnes of itself that the scarcest substance in some food can make."""
        return np.asarray(reduce(np.minimum, [food[s] / held for s, held in self.contents.items() if held]))

    def return_waste(
        self, step: ep.Step, eaten: Mapping[str, ep.Array], absorbed: Mapping[str, ep.Array], grown: ep.Array
    ) -> None:
        """Send what was not absorbed as faeces, and what was absorbed but is not in `grown` as excretion."""
        faeces = {s: np.maximum(eaten[s] - absorbed[s], 0.0) for s in SUBSTANCES}
        excreted = {s: np.maximum(absorbed[s] - grown * self.contents[s], 0.0) for s in SUBSTANCES}
        voided = step.eaten * ratio(faeces["carbon"], eaten["carbon"])
        step.send("faeces", voided, stock="", remove=False, traits=None, **faeces)
        minerals = np.sum([excreted[s] for s in SUBSTANCES if s != "carbon"], axis=0)
        step.send("excretion", minerals, stock="", remove=False, traits=None, **excreted)


class Planktivore(Recycler):
    """A fish stock that grows on what it eats, as far as the scarcest of its substances allows."""

    biomass: ep.Array = ep.state("t", "standing stock", ge=0)
    assimilation: ep.Array = ep.param("1", "share of its food that it absorbs", default=0.7, ge=0, le=1)
    respiration: ep.Array = ep.param("1/yr", "share of its body that it burns", ge=0)
    mortality: ep.Array = ep.param("1/yr", "natural mortality", ge=0)
    crowding: ep.Array = ep.param("km2/t/yr", "further mortality for each t/km²", default=0.0, ge=0)

    def advance(self, step: ep.Step) -> None:
        eaten = self.intake(step)
        absorbed = {s: eaten[s] * (self.assimilation * (self.contents[s] > 0)) for s in SUBSTANCES}
        grown = self.flesh(absorbed) + np.expm1(-self.respiration * step.years) * self.biomass
        self.biomass += grown
        self.return_waste(step, eaten, absorbed, grown)
        mortality = self.mortality + self.crowding * self.biomass / self.space.sizes
        step.send("dead", -np.expm1(-mortality * step.years) * self.biomass)
