"""Habitat patches as a metapopulation, and the storms that strike them."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.agents.chart import chart_of
from epocpy.plugins.agents.population import INVITRO
from epocpy.plugins.biota.habitat import centre_distances
from epocpy.toolkit import cached, ratio

STORM = "storm"


class Patches(ep.Biota):
    """Seagrass, reef or mangrove: each area with a capacity is a patch that grows, dies out and is colonised.

    An empty patch is colonised at the rate `colonisation × Σ cover × exp(−distance / dispersal)` over the
    others. The signal "storm" takes `fragility × storm` of every patch.
    """

    citation: ClassVar[str] = INVITRO
    terms: ClassVar[tuple[str, ...]] = ("storms",)

    biomass: ep.Array = ep.state("t", "standing stock", ge=0)
    cover: ep.Array = ep.state("1", "biomass over the undeveloped capacity", ge=0)
    occupied: ep.Array = ep.state("1", "patches that are alive", ge=0, amount=True)

    capacity: ep.Array = ep.param("t", "biomass of a full patch; 0 where there is no habitat", ge=0)
    available: ep.Array = ep.param(
        "1", "share of the capacity that development has left", default=1.0, ge=0, le=1
    )
    rate: ep.Array = ep.param("1/yr", "intrinsic growth rate", ge=0)
    stress: ep.Array = ep.param("1/yr", "further death rate, as from pollution", default=0.0, ge=0)
    extinction: ep.Array = ep.param("1/yr", "rate at which a patch dies out by chance", default=0.0, ge=0)
    viable: ep.Array = ep.param("1", "cover below which a patch dies out", default=0.0, ge=0, le=1)
    colonisation: ep.Array = ep.param(
        "1/yr", "rate of colonisation from one full patch close by", default=0.0, ge=0
    )
    dispersal: ep.Array = ep.param(
        "km", "distance over which that falls by e", default=10.0, gt=0, areas="none"
    )
    founding: ep.Array = ep.param("1", "share of its room that a new colony fills", default=0.1, gt=0, le=1)
    storm: ep.Array | None = ep.param(
        "1", "intensity of the storm at hand: refer it to Storms", default=None, ge=0, le=1
    )
    fragility: ep.Array = ep.param("1", "share lost to a storm of intensity 1", default=1.0, ge=0, le=1)

    def __init__(self, *name: str, **values: Any) -> None:
        values.setdefault("listens", () if values.get("storm") is None else (STORM,))
        super().__init__(*name, **values)

    def setup(self) -> None:
        self.fail(
            (self.biomass > 0) & (self.capacity == 0), "it starts with biomass where it has no capacity"
        )
        self._show()

    @cached("dispersal")
    def _kernel(self) -> ep.Array:
        distances = centre_distances(self.space)
        return np.asarray(np.exp(-distances / self.dispersal[..., None]) * (1 - np.eye(len(distances))))

    def advance(self, step: ep.Step) -> None:
        room, net = self.capacity * self.available, self.rate - self.stress
        spell = ratio(np.expm1(net * step.years), net, step.years)
        grown = ratio(self.biomass * np.exp(net * step.years) * room, room + self.rate * self.biomass * spell)
        luck = step.random.uniform()
        survives = (luck >= -np.expm1(-self.extinction * step.years)) & (grown >= self.viable * self.capacity)
        pressure = (self._kernel() @ self.cover[..., None])[..., 0] if self.colonisation.any() else 0.0
        founded = luck < -np.expm1(-self.colonisation * pressure * step.years)
        self.biomass = np.where(self.biomass > 0, grown * survives, founded * self.founding * room)
        self._show()

    def wake(self, step: ep.Step) -> None:
        if self.storm is not None:
            lost = self.biomass * self.fragility * self.storm
            self.biomass -= lost
            step.book("storms", -lost)
            self._show()

    def _show(self) -> None:
        self.cover, self.occupied = ratio(self.biomass, self.capacity), self.biomass > 0


class Storms(ep.Environment):
    """Storms at random times and places. Each sets `intensity` and emits the signal "storm".

    Its intensity is drawn evenly between `weakest` and `strongest` at its centre, and falls off as
    `exp(−(distance / radius)² / 2)`.
    """

    citation: ClassVar[str] = INVITRO
    batched: ClassVar[bool] = False
    emits = (STORM,)

    intensity: ep.Array = ep.state(
        "1", "intensity of the latest storm", default=0.0, ge=0, le=1, record=False
    )
    count: ep.Array = ep.state("1", "storms so far", default=0.0, ge=0, areas="none", amount=True)
    battering: ep.Array = ep.state("1", "summed intensity of the storms so far", default=0.0, ge=0)

    rate: ep.Array = ep.param("1/yr", "storms a year, usually by season", ge=0, areas="none")
    radius: ep.Array = ep.param("km", "reach of a storm", gt=0, areas="none")
    weakest: ep.Array = ep.param("1", "least intensity at the centre", default=0.0, ge=0, le=1, areas="none")
    strongest: ep.Array = ep.param(
        "1", "greatest intensity at the centre", default=1.0, ge=0, le=1, areas="none"
    )

    def act(self, step: ep.Step) -> None:
        (random,) = step.random.generators()
        for share in np.sort(random.random(random.poisson(self.rate.item() * step.years))):
            step.call_at(step.time + step.years * float(np.clip(share, 1e-6, 1 - 1e-6)))

    def wake(self, step: ep.Step) -> None:
        (random,), chart = step.random.generators(), chart_of(self)
        sizes = chart.space.sizes
        x, y = chart.scatter(random.choice(len(sizes), 1, p=sizes / sizes.sum()), random)
        peak = self.weakest + random.random() * (self.strongest - self.weakest)
        self.intensity = peak * np.exp(-((chart.distance(x, y, *chart.centres.T) / self.radius) ** 2) / 2)
        self.count += 1
        self.battering += self.intensity
        step.emit(STORM)
