"""Age-structured tuna that follow their habitat. The defaults are those of Pacific skipjack."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.formulas import von_bertalanffy
from epocpy.plugins.seapodym import layers
from epocpy.plugins.seapodym.habitat import FeedingHabitat, SpawningHabitat
from epocpy.plugins.seapodym.layers import GROUPS, LAYERS, Groups
from epocpy.plugins.seapodym.swimming import Swimming, uniform
from epocpy.toolkit import filled, over_classes

TWILIGHT = 1 / 12  # of the day, when larvae meet the forage that rises at night


class Tuna(ep.Biota):
    """Monthly age classes, the last of which holds all older fish, spawning and dying by their habitat."""

    citation: ClassVar[str] = layers.SEAPODYM
    every = "1 month"

    numbers: ep.Array = ep.state("individuals", "fish by age in months", axes="age", ge=0, record=False)
    density: ep.Array = ep.state("t/km2", "biomass of all ages", default=0.0, ge=0)
    adult_density: ep.Array = ep.state("t/km2", "biomass of mature fish", default=0.0, ge=0)
    feeding_habitat: ep.Array = ep.state("1", "feeding habitat at first maturity, H_a", ge=0, decided=True)
    spawning_habitat: ep.Array = ep.state("1", "spawning habitat, H_s", ge=0, decided=True)

    temperature: ep.Array = ep.param("degC", "temperature of each layer", axes="layer")
    oxygen: ep.Array = ep.param("mL/L", "oxygen in each layer", axes="layer", ge=0)
    surface_temperature: ep.Array = ep.param("degC", "sea surface temperature")
    production: ep.Array = ep.param("mmol/m2/day", "net primary production, as carbon", ge=0)
    forage: ep.Array = ep.param("g/m2", "biomass of each forage group, F", axes="group", ge=0)
    latitude: ep.Array | None = ep.param(
        "1", "degrees north; by default the areas' own", default=None, ge=-90, le=90
    )

    length: ep.Array | None = uniform(
        "cm", "length at age, ℓ; by default from the growth curve", None, gt=0, axes="age"
    )
    weight: ep.Array | None = uniform(
        "kg", "weight at age, w; by default from length", None, gt=0, axes="age"
    )
    asymptotic_length: ep.Array = uniform("cm", "von Bertalanffy's L∞", 92.05, gt=0)
    growth_rate: ep.Array = uniform("1/yr", "von Bertalanffy's K", 0.812, gt=0)
    age_at_zero_length: ep.Array = uniform("yr", "von Bertalanffy's t₀", 0.125)
    larval_length: ep.Array = uniform("cm", "least length", 3.0, gt=0)
    weight_at_a_metre: ep.Array = uniform("kg", "weight of a fish 100 cm long", 23.5, gt=0)
    weight_exponent: ep.Array = uniform("1", "power of length in weight", 3.218, gt=0)
    fecundity: ep.Array = uniform("1/month", "larvae for an adult in the best habitat, r", 38.7, ge=0)
    crowding: ep.Array = uniform("km2/individual", "saturation of larvae with adults, b", 0.1605, ge=0)
    predation: ep.Array = uniform("1/month", "mortality of the youngest, m_P", 0.2545, ge=0)
    predation_decline: ep.Array = uniform("1/month", "its decline with age, β_P", 0.0660, ge=0)
    senescence: ep.Array = uniform("1/month", "mortality of old age, m_S", 0.00452, ge=0)
    senescence_exponent: ep.Array = uniform("1", "its power of age, β_S", 1.137, ge=0)
    habitat_effect: ep.Array = uniform("1", "range of mortality with habitat, ε", 2.3e-7, ge=0)
    spawning_daylight: ep.Array | None = uniform(
        "1", "share of daylight above which adults seek spawning habitat; by default never", None, ge=0, le=1
    )
    first_larvae: ep.Array = uniform(
        "individuals/km2/month", "with no first numbers, larvae in perfect habitat so far", 40.0, ge=0
    )

    classes: int = ep.setting("number of age classes", default=37)
    oldest_months: int = ep.setting("span of the last class, whose middle is its age", default=20)
    drifting: int = ep.setting("classes of larvae and juveniles, which only drift", default=3)
    first_mature: int = ep.setting("first mature class, counting from 0", default=11)
    groups: Groups = ep.setting("each forage group's layer by day and by night", default=GROUPS)
    feeding: FeedingHabitat = ep.setting("its feeding habitat", default=None)
    spawning: SpawningHabitat = ep.setting("its spawning habitat", default=None)

    def __init__(self, name: str = "tuna", **values: Any) -> None:
        super().__init__(name, **({"feeding": FeedingHabitat(), "spawning": SpawningHabitat()} | values))

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"age": range(self.classes), "layer": LAYERS, "group": tuple(self.groups)}

    def problems(self) -> Iterator[str]:
        yield from layers.group_problems(self.groups)
        if not 0 < self.drifting <= self.first_mature < self.classes:
            yield "expected 0 < drifting <= first_mature < classes"

    def setup(self) -> None:
        times = self.context.times
        if np.diff(times).max() > 1 / 12 + 1e-9:
            raise ep.ModelError(
                f"{self.name}: its age classes are months, so its step can be a month at most"
            )
        if self.latitude is None:
            self.latitude = layers.latitudes(self.space)
        self.months = np.append(np.arange(self.classes - 1) + 0.5, self.classes - 1 + self.oldest_months / 2)
        self.swims = np.arange(self.classes) >= self.drifting
        self.hatched = np.zeros((*self.numbers.shape[:2], 1))
        self._look(*times[:2])
        if (unset := np.isnan(self.numbers)).any():
            survival = np.exp(-self._basal_mortality())
            alive = np.cumprod(survival, axis=2) / survival
            alive[..., -1] /= 1 - survival[..., -1]
            larvae = self.first_larvae * self.spawning_habitat * self.space.sizes[:, None]
            self.numbers = np.where(unset, larvae * alive, self.numbers)
        self._weigh()

    def _sizes(self) -> tuple[ep.Array, ep.Array]:
        """Length in cm and weight in tonnes."""
        length = self.length
        if length is None:
            curve = self.asymptotic_length, self.growth_rate, self.age_at_zero_length
            length = np.maximum(von_bertalanffy(self.months / 12, *curve), self.larval_length)
        usual = self.weight_at_a_metre * (length / 100) ** self.weight_exponent
        return length, (usual if self.weight is None else self.weight) / 1000

    def _basal_mortality(self) -> ep.Array:
        early = self.predation * np.exp(-self.predation_decline * self.months)
        return np.asarray(early + self.senescence * self.months**self.senescence_exponent)

    def _look(self, opening: float, closing: float) -> None:
        """Work out the habitats for a step."""
        assert self.latitude is not None
        self.daylight = layers.daylight(self.latitude, opening, closing)
        self.time_in_layers = layers.time_in_layers(self.groups, self.daylight)
        self.access = self.feeding.access(self.temperature, self.oxygen, *self._sizes())
        self.worth = ((self.feeding.weights * self.forage)[..., None] * self.time_in_layers).sum(axis=2)
        self.habitat = self.feeding.capped(reduce(np.add, self._food_by_layer()))
        day, night = layers.day_and_night(self.groups)[..., 0]
        at_surface = over_classes(self.forage * (self.daylight * day + TWILIGHT * night))
        self.spawning_habitat = self.spawning.index(self.surface_temperature, self.production, at_surface)
        self.feeding_habitat = self.habitat[..., self.first_mature, None]

    def _food_by_layer(self) -> list[ep.Array]:
        return [access * self.worth[..., z, None] for z, access in enumerate(self.access)]

    def _weigh(self) -> None:
        biomass, sizes = self.numbers * self._sizes()[1], self.space.sizes[:, None]
        self.density = over_classes(biomass) / sizes
        self.adult_density = over_classes(biomass[..., self.first_mature :]) / sizes

    def stock(self, name: str = "") -> ep.Stock:
        length, weight = self._sizes()
        traits = {"age": self.months[None, None] / 12, "length": length, "weight": weight}
        return ep.Stock(self.numbers * weight, self.numbers, _Traits(self, traits), self.contents)

    def reach(self, group: int) -> ep.Array:
        """The share of a forage group that each age can get at. Larvae and juveniles eat none."""
        shares = self.time_in_layers[:, :, group]
        used = [z for z in range(len(LAYERS)) if shares[..., z].any()]
        reach: ep.Array = reduce(np.add, [self.access[z] * shares[..., z, None] for z in used])
        reach[..., : self.drifting] = 0
        return reach

    def remove(self, name: str, tonnes: ep.Array) -> None:
        self.numbers -= np.minimum(tonnes / self._sizes()[1], self.numbers)

    def act(self, step: ep.Step) -> None:
        self._look(step.time, step.end)

    def advance(self, step: ep.Step) -> None:
        months, sizes = step.years * 12, self.space.sizes[:, None]
        adults = over_classes(self.numbers[..., self.first_mature :]) / sizes
        larvae = (
            self.spawning_habitat * self.fecundity * adults / (1 + self.crowding * adults) * sizes * months
        )
        habitat = filled(self.numbers.shape, self.habitat)
        habitat[..., : self.drifting] = self.spawning_habitat
        mortality = self._basal_mortality() * np.exp(np.log1p(self.habitat_effect) * (1 - 2 * habitat))
        self.numbers *= np.exp(-months * mortality)
        # Larvae of a month that is not yet over wait, so that they all age together.
        self.hatched = larvae + self.hatched
        opened, closed = (
            np.floor((time - self.context.times[0]) * 12 + 1e-6) for time in (step.time, step.end)
        )
        if closed > opened:
            self.numbers[..., -2] += self.numbers[..., -1]
            self.numbers = np.concatenate([self.hatched, self.numbers[..., :-1]], axis=2)
            self.hatched = np.zeros_like(larvae)
        self._weigh()

    def move(self, step: ep.Step) -> None:
        assert self.movement is not None
        length, weight = self._sizes()
        if isinstance(self.movement, Swimming):
            food = self._food_by_layer()
            total = reduce(np.add, food)
            food[0] += total == 0  # with nothing to eat anywhere, they drift at the surface
            total += total == 0
            shares = np.stack([one.T for one in food]).T
            shares /= total[..., None]
            shares[:, :, : self.drifting] = np.eye(len(LAYERS))[0]
            sought = self.habitat
            if self.spawning_daylight is not None:
                spawns = (self.daylight > self.spawning_daylight) & (
                    np.arange(self.classes) >= self.first_mature
                )
                sought = np.where(spawns, self.spawning_habitat, sought)
            self.movement.prepare(sought, shares, length, self.swims)
        (biomass,) = self.movement.move(step, [self.numbers * weight])
        self.numbers = biomass / weight
        self._weigh()


class _Traits(Mapping[str, ep.Array]):
    """The usual traits, and "reach of GROUP" for each forage group, worked out when asked for."""

    def __init__(self, tuna: Tuna, usual: dict[str, ep.Array]) -> None:
        self._tuna, self._usual = tuna, usual

    def __getitem__(self, name: str) -> ep.Array:
        groups = [f"reach of {group}" for group in self._tuna.groups]
        return self._tuna.reach(groups.index(name)) if name in groups else self._usual[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._usual)

    def __len__(self) -> int:
        return len(self._usual)
