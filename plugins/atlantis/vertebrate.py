"""Vertebrates with a structural and a reserve weight (equations 8-14 of the FAO review)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import StockRecruit
from epocpy.plugins.biota.age.recruitment import Unfished
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.ersem.fish import Recycler
from epocpy.plugins.ersem.pools import SUBSTANCES
from epocpy.toolkit import cached, over_classes, ratio

FULTON = (
    "Fulton, Smith and Punt (2004), as given in Plagányi, É. E. (2007). Models for an ecosystem approach to "
    "fisheries. FAO Fisheries Technical Paper 477, equations 8-14."
)


class Vertebrate(Recycler):
    """Age classes of animals that grow, starve and spawn by the nitrogen in their bodies.

    Structure can only grow. Reserves are burnt when food is short, and spent in a yearly pulse of spawning.
    """

    citation: ClassVar[str] = FULTON

    numbers: ep.Array = ep.state("individuals", "animals, d", axes="age", ge=0)
    structure: ep.Array = ep.state("mg/individual", "structural nitrogen, s", axes="age", gt=0)
    reserve: ep.Array = ep.state(
        "mg/individual", "reserve nitrogen, r; by default, well fed", axes="age", ge=0
    )
    larvae: ep.Array = ep.state("t", "young that have yet to recruit", default=0.0, ge=0)
    recruited: ep.Array = ep.state("1", "share of this year's young that have", default=0.0, record=False)

    clearance: ep.Array = ep.param("m3/individual/day", "water searched, k", ge=0, axes="age")
    max_growth: ep.Array = ep.param(
        "mg/individual/day", "most nitrogen absorbed at 15 °C, μ", gt=0, axes="age"
    )
    efficiency: ep.Array = ep.param("1", "share of live prey absorbed, ε", default=0.5, ge=0, le=1)
    other_efficiency: ep.Array = ep.param(
        "1", "the same for `other_foods`", default=0.1, ge=0, le=1, axes="food"
    )
    temperature: ep.Array = ep.param("degC", "water temperature", default=15.0)
    q10: ep.Array = ep.param("1", "rise in top growth and respiration for 10 °C", default=2.0, gt=0)
    respiration: ep.Array = ep.param("1/yr", "share of its body that it burns at 15 °C", default=0.0, ge=0)
    well_fed: ep.Array = ep.param("1", "reserve over structure when well fed, X", default=2.65, gt=0)
    recovery: ep.Array = ep.param("1", "how strongly growth favours whichever is behind", default=4.0, gt=0)
    mortality: ep.Array = ep.param(
        "1/yr", "natural mortality besides predators, M", default=0.0, ge=0, axes="age"
    )
    crowding: ep.Array = ep.param("km2/t/yr", "further mortality for each t/km²", default=0.0, ge=0)
    starvation: ep.Array = ep.param("1/yr", "further mortality with no reserves", default=10.0, ge=0)
    starving_below: ep.Array = ep.param(
        "1", "share of well-fed reserves at which that sets in", default=0.3, gt=0
    )

    maturity: ep.Array = ep.param("1", "share that spawns, U", ge=0, le=1, axes="age")
    spawn_share: ep.Array = ep.param("1", "share of well-fed weight that is spawned, Z", ge=0, le=1)
    spawn_cost: ep.Array = ep.param("mg/individual", "what is held back from that, Y", default=0.0, ge=0)
    spawning_time: ep.Array = ep.param(
        "yr", "time of year at which it spawns and ages", default=0.25, ge=0, lt=1, areas="none"
    )
    larval_period: ep.Array = ep.param(
        "yr", "from spawning to the first recruits", default=0.1, ge=0, areas="none"
    )
    recruit_period: ep.Array = ep.param(
        "yr", "span over which they arrive, t_x", default=0.1, gt=0, areas="none"
    )
    recruit_weight: ep.Array = ep.param("mg/individual", "nitrogen in a recruit, which is well fed", gt=0)
    episode: ep.Array = ep.param("1", "episodic gain in offspring, ωδ; usually a series", default=0.0, ge=-1)
    unfished_recruits: ep.Array | None = ep.param(
        "individuals/yr", "R₀, for a curve with no scale", default=None, ge=0
    )
    unfished_spawn: ep.Array | None = ep.param("t", "the wet spawn that gives R₀", default=None, ge=0)
    length_at_a_kilo: ep.Array = ep.param("cm", "length of a well-fed animal of 1 kg", default=46.0, gt=0)
    weight_exponent: ep.Array = ep.param("1", "power of length in weight", default=3.0, gt=0)

    recruitment: StockRecruit = ep.setting("recruits in each area from the wet tonnes of spawn there, L")
    classes: int = ep.setting("number of age classes; the last keeps its survivors", default=10)
    years_per_class: int = ep.setting("years that each spans", default=1)
    other_foods: Sequence[str] = ep.setting("prey absorbed less well, such as algae and detritus", default=())

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        span = self.years_per_class
        return {"age": range(0, self.classes * span, span), "food": self.other_foods or ("none",)}

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from expecting("recruitment", self.recruitment, StockRecruit)
        if isinstance(curve := self.recruitment, StockRecruit):
            if curve.counts_heads:
                yield "its recruitment must be a curve of spawn, not of the number of parents"
            elif not curve.has_own_scale and (self.unfished_recruits is None or self.unfished_spawn is None):
                yield f"{type(curve).__name__} needs unfished_recruits and unfished_spawn"

    def setup(self) -> None:
        if np.diff(self.context.times).max() > 1 + 1e-9:
            raise ep.ModelError(f"{self.name}: it spawns each year, so its step can be a year at most")
        self.fail(
            self.larval_period + self.recruit_period > 1, "recruits must arrive before the next spawning"
        )
        self.reserve = np.where(np.isnan(self.reserve), self.structure * self.well_fed, self.reserve)
        self.wet = 1e-9 / self.contents["nitrogen"]  # tonnes for a mg of nitrogen
        self.ages = np.array(self.axes(self.space)["age"], dtype=float)[None, None]

    @cached("q10", "temperature")
    def _pace(self) -> ep.Array:
        return np.asarray(self.q10 ** ((self.temperature - 15) / 10))

    def stock(self, name: str = "") -> ep.Stock:
        weight = (self.structure + self.reserve) * self.wet
        kilos = self.structure * ((1 + self.well_fed) * self.wet * 1000)
        traits = {
            "age": self.ages,
            "weight": weight,
            "length": self.length_at_a_kilo * kilos ** (1 / self.weight_exponent),
            **self._feeding_traits(),
        }
        return ep.Stock(self.numbers * weight, self.numbers, traits, self.contents)

    @cached("clearance", "max_growth", "efficiency", "other_efficiency", "q10", "temperature")
    def _feeding_traits(self) -> dict[str, ep.Array]:
        """In m³ and in tonnes of nitrogen, a head a year."""
        return {
            "clearance": self.clearance * 365,
            "top growth": self.max_growth * (self._pace() * 365e-9),
            "efficiency": self.efficiency,
            **{
                f"efficiency on {food}": self.other_efficiency[..., i, None]
                for i, food in enumerate(self.other_foods)
            },
        }

    def remove(self, name: str, tonnes: ep.Array) -> None:
        self.numbers = np.maximum(self.numbers - tonnes / ((self.structure + self.reserve) * self.wet), 0.0)

    def advance(self, step: ep.Step) -> None:
        self._grow(step)
        dead = self._die(step)
        # A pulse that falls on the edge of two steps belongs to the later.
        earlier, latest = (np.floor(time - self.spawning_time - 1e-9) for time in (step.time, step.end))
        if math.floor(step.end + 1e-9) > math.floor(step.time + 1e-9):
            self.recruitment.turn_year()
        if (spawns := latest > earlier).any():
            self._recruit(spawns * 1.0)  # any that a long step has left waiting
            dead = dead + self._spawn(spawns)
            self._age(spawns / self.years_per_class)
        since = step.end - latest - self.spawning_time
        self._recruit(np.clip((since - self.larval_period) / self.recruit_period, 0, 1))
        step.send("dead", dead, remove=False)

    def _grow(self, step: ep.Step) -> None:
        meals, eaten = step.of(), self.intake(step)
        absorbed = {s: eaten[s] * self.efficiency for s in SUBSTANCES}
        for i, food in enumerate(self.other_foods):
            for s in SUBSTANCES:
                absorbed[s] += (self.other_efficiency[..., i, None] - self.efficiency) * meals.eaten_of(
                    s, food
                )
        absorbed = {s: amount * (self.contents[s] > 0) for s, amount in absorbed.items()}
        weight, per_head = self.structure + self.reserve, self.numbers * self.wet
        burnt = -np.expm1(-self.respiration * self._pace() * step.years) * weight
        gain = np.maximum(ratio(self.flesh(absorbed), per_head) - burnt, -self.reserve)
        condition = self.reserve / (self.well_fed * self.structure)
        built = np.maximum(gain, 0.0) * np.minimum(condition**self.recovery / (1 + self.well_fed), 1.0)
        # However long the step, the split may restore the well-fed ratio but not overshoot it.
        balanced = np.clip((weight + gain) / (1 + self.well_fed) - self.structure, 0.0, np.maximum(gain, 0.0))
        built = np.where(condition < 1, np.maximum(built, balanced), np.minimum(built, balanced))
        self.structure += built
        self.reserve += gain - built
        self.return_waste(step, eaten, absorbed, gain * per_head)

    def _die(self, step: ep.Step) -> ep.Array:
        """Returns the tonnes that died."""
        biomass = self.numbers * (self.structure + self.reserve) * self.wet
        hunger = np.maximum(1 - self.reserve / (self.starving_below * self.well_fed * self.structure), 0.0)
        crowd = self.crowding * over_classes(biomass) / self.space.sizes[:, None]
        dying = -np.expm1(-(self.mortality + crowd + self.starvation * hunger) * step.years)
        self.numbers *= 1 - dying
        return over_classes(biomass * dying)

    def _spawn(self, spawns: ep.Array) -> ep.Array:
        """Turn reserves into larvae. Returns the tonnes of spawn that will not live to recruit."""
        full = (1 + self.well_fed) * self.structure
        lacking = np.maximum(full - self.structure - self.reserve, 0.0)
        each = (
            np.clip(self.spawn_share * full - self.spawn_cost - lacking, 0.0, self.reserve)
            * self.maturity
            * spawns
        )
        self.reserve -= each
        spawn = over_classes(each * self.numbers) * self.wet
        scale = [
            np.zeros(()) if given is None else given
            for given in (self.unfished_recruits, self.unfished_spawn)
        ]
        recruits = self.recruitment.realised(spawn * (1 + self.episode), Unfished(*scale))
        larvae = np.minimum(recruits * self.recruit_weight * self.wet, spawn)
        self.larvae += larvae
        self.recruited *= ~spawns
        return np.asarray(spawn - larvae)

    def _age(self, share: ep.Array) -> None:
        moving = self.numbers * share
        moving[..., -1] = 0
        self.numbers -= moving
        self._join(*(np.roll(values, 1, axis=2) for values in (moving, self.structure, self.reserve)))

    def _recruit(self, due: ep.Array) -> None:
        """Bring the share of the year's young that have recruited up to `due`."""
        arriving = self.larvae * np.clip(ratio(due - self.recruited, 1 - self.recruited, 1.0), 0, 1)
        self.recruited = np.maximum(self.recruited, due)
        if arriving.any():
            self.larvae -= arriving
            structure = self.recruit_weight / (1 + self.well_fed)
            numbers = arriving / (self.recruit_weight * self.wet) * (np.arange(self.classes) == 0)
            self._join(numbers, structure, self.recruit_weight - structure)

    def _join(self, numbers: ep.Array, structure: ep.Array, reserve: ep.Array) -> None:
        self.numbers += numbers
        new = ratio(numbers, self.numbers)
        self.structure = (1 - new) * self.structure + new * structure
        self.reserve = (1 - new) * self.reserve + new * reserve

    def move(self, step: ep.Step) -> None:
        assert self.movement is not None
        weight = self.structure + self.reserve
        amounts = [self.numbers * weight * self.wet, self.numbers, self.numbers * self.structure]
        tonnes, numbers, structure = self.movement.move(step, amounts)
        there = (numbers > 1e-200) & (structure > 0)
        self.numbers = numbers * there
        self.structure = np.where(there, structure / numbers, self.structure)
        self.reserve = np.where(
            there, np.maximum(tonnes / self.wet / numbers - self.structure, 0.0), self.reserve
        )
