"""Behaviours of life and death: growth, mortality, contamination and breeding."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.agents.crowd import Behaviour, Crowd
from epocpy.plugins.curves.formulas import mean_survival
from epocpy.toolkit import ratio


def _relaxed(value: ep.Array, gain: ep.Array, loss: ep.Array) -> ep.Array:
    """After a spell in which `gain` came in evenly, and a steady rate of decay added up to `loss`."""
    return np.asarray(value * np.exp(-loss) + gain * mean_survival(loss))


class FedGrowth(Behaviour):
    """Weight follows food: `dW/dt = efficiency × intake − respiration × W`. One that wastes away dies."""

    columns: ClassVar[Mapping[str, float]] = {"peak": 0.0}

    efficiency: ep.Array = ep.param("1", "share of the food that becomes flesh", default=0.0, ge=0, le=1)
    respiration: ep.Array = ep.param("1/yr", "share of the weight burnt", default=0.0, ge=0)
    unfed_growth: ep.Array = ep.param("1/yr", "growth on food that is not in the model", default=0.0, ge=0)
    max_weight: ep.Array | None = ep.param(
        "t", "weight at which growth stops", default=None, gt=0, amount=False
    )
    starves_at: ep.Array = ep.param("1", "share of its peak weight at which it dies", default=0.0, ge=0, lt=1)

    def begin(self, crowd: Crowd, rows: ep.Array) -> None:
        crowd["peak"][rows] = crowd["weight"][rows]

    def live(self, crowd: Crowd, years: ep.Array, food: ep.Array) -> None:
        weights = _relaxed(
            crowd["weight"],
            crowd.at(self.efficiency) * food,
            crowd.at(self.respiration - self.unfed_growth) * years,
        )
        crowd["weight"] = (
            weights if self.max_weight is None else np.minimum(weights, crowd.at(self.max_weight))
        )
        crowd["peak"] = np.maximum(crowd["peak"], crowd["weight"])
        crowd.kill(crowd["weight"] < crowd.at(self.starves_at) * crowd["peak"])


class Mortality(Behaviour):
    """A death rate, which may differ by area. An individual dies at a time of its own; a school dwindles."""

    memoryless: ClassVar[bool] = True

    rate: ep.Array = ep.param("1/yr", "instantaneous death rate", default=0.0, ge=0)
    lifespan: ep.Array | None = ep.param("yr", "age at which all die", default=None, gt=0)

    def live(self, crowd: Crowd, years: ep.Array, food: ep.Array) -> None:
        if not crowd.whole:
            crowd.kill(slice(None), -np.expm1(-crowd.at(self.rate) * years))

    def wait(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> ep.Array:
        waits = crowd.waits(crowd.at(self.rate, rows)) if crowd.whole else np.full(len(rows), np.inf)
        if self.lifespan is None:
            return waits
        return np.asarray(np.clip(crowd["born"][rows] + crowd.at(self.lifespan, rows) - times, 0.0, waits))

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        crowd.kill(rows)


class Exposure(Behaviour):
    """A body burden that each agent takes up where it goes, slowly loses, and may die of."""

    columns: ClassVar[Mapping[str, float]] = {"burden": 0.0}

    burden: ep.Array = ep.state(
        "1", "mean tonnes of contaminant in a tonne of flesh", gaps=True, areas="none"
    )
    concentration: ep.Array = ep.param("t/km2", "the contaminant in the water", ge=0)
    uptake: ep.Array = ep.param("km2/t/yr", "water that a tonne of flesh clears of it", ge=0)
    clearance: ep.Array = ep.param("1/yr", "rate at which the burden is lost", ge=0)
    lethality: ep.Array = ep.param("1/yr", "death rate for a burden of 1", default=0.0, ge=0)

    def setup(self) -> None:
        self.burden = np.array(0.0)

    def live(self, crowd: Crowd, years: ep.Array, food: ep.Array) -> None:
        before = crowd["burden"].copy()
        taken_up = crowd.at(self.uptake * self.concentration) * years
        crowd["burden"] = _relaxed(before, taken_up, crowd.at(self.clearance) * years)
        crowd.kill(slice(None), -np.expm1(-crowd.at(self.lethality) * (before + crowd["burden"]) / 2 * years))

    def report(self, crowd: Crowd) -> None:
        self.burden = ratio((crowd["burden"] * crowd.biomass()).sum(), crowd.biomass().sum(), np.nan)


class _Mature(Behaviour):
    """Events at a rate, from an age on."""

    memoryless: ClassVar[bool] = True

    rate: ep.Array = ep.param("1/yr", "how often it happens to an agent that is old enough", ge=0)
    age: ep.Array = ep.param("yr", "age from which it can happen", default=0.0, ge=0)
    habitat: ep.Array = ep.param(
        "1", "multiplier on the rate, such as the cover of a habitat", default=1.0, ge=0
    )

    def wait(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> ep.Array:
        growing_up = np.maximum(crowd["born"][rows] + crowd.at(self.age, rows) - times, 0.0)
        return np.asarray(growing_up + crowd.waits(crowd.at(self.rate * self.habitat, rows)))


class Breeding(_Mature):
    """Births of new agents beside their parent. A school gives birth to a school."""

    litter: int = ep.setting("young of each head at a birth", default=1)
    birth_weight: ep.Array = ep.param("t", "weight of the young", gt=0, amount=False)
    cost: ep.Array = ep.param("1", "weight that the parent loses for each tonne born", default=1.0, ge=0)
    capacity: ep.Array | None = ep.param(
        "individuals",
        "births fall in a straight line to none at this many in all",
        default=None,
        gt=0,
        areas="none",
    )

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        spent = self.litter * crowd.at(self.birth_weight * self.cost, rows)
        able = spent < crowd["weight"][rows]
        if self.capacity is not None:
            able &= crowd.random.random(len(rows)) >= crowd["heads"].sum() / self.capacity.item()
        crowd["weight"][rows[able]] -= spent[able]
        parents = np.repeat(rows[able], self.litter if crowd.whole else 1)
        crowd.add(
            crowd["area"][parents],
            x=crowd["x"][parents],
            y=crowd["y"][parents],
            heads=crowd["heads"][parents] * (1 if crowd.whole else self.litter),
            weight=crowd.at(self.birth_weight, parents),
            born=np.repeat(times[able], self.litter if crowd.whole else 1),
        )


class EggLaying(_Mature):
    """Part of the agent's weight is shed as eggs, and sent through an outlet."""

    share: ep.Array = ep.param("1", "share of its weight that is shed", ge=0, lt=1)
    egg_weight: ep.Array = ep.param("t", "weight of an egg", gt=0, amount=False)
    outlet: str = ep.setting("the outlet that the eggs go by", default="eggs")

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        share = crowd.at(self.share, rows)
        tonnes = crowd.biomass(rows) * share
        crowd["weight"][rows] *= 1 - share
        crowd.send(self.outlet, rows, tonnes, tonnes / crowd.at(self.egg_weight, rows))


class Settling(_Mature):
    """The whole agent leaves through an outlet, as larvae do when they find their habitat."""

    outlet: str = ep.setting("the outlet that it goes by", default="settlers")

    def happen(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        crowd.send(self.outlet, rows, crowd.biomass(rows), crowd["heads"][rows])
        crowd["heads"][rows] = 0
