"""Consumption: a predator's appetite, its response to suitable prey, and other food."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import Driven
from epocpy.plugins.curves import SizePreference
from epocpy.plugins.curves.shapes import curve_for
from epocpy.plugins.fishery import Selectivity
from epocpy.plugins.gadget.grid import GADGET, KG, Grid
from epocpy.plugins.gadget.order import rounds
from epocpy.plugins.gadget.suitability import ANY_LENGTH, SuitabilityCurve
from epocpy.toolkit import (
    Party,
    Prey,
    by_class,
    cached,
    common,
    frozen,
    parameter_values,
    ratio,
    remembered,
    weighed,
)

ENERGY = "energy"
MONTHS = 12


def with_energy(contents: Mapping[str, float], energy: ep.Array) -> dict[str, ep.Array | float]:
    """A prey's contents. An energy of 1 goes unsaid, since every content is traced to every consumer."""
    return {**contents} if common(energy) == 1 else {**contents, ENERGY: energy}


class Appetite(ep.Part):
    """The most that one predator eats in a month, in kg of energy 1: `m0 exp(m1 T − m2 T³) L^m3`."""

    citation: ClassVar[str] = GADGET

    scale: ep.Array = ep.param("kg/individual", "a month's food at 1 cm and 0 °C, m0", ge=0)
    warming: ep.Array | None = ep.param("1/degC", "rise with temperature, m1", default=None)
    overheating: ep.Array | None = ep.param("1/degC3", "fall at high temperatures, m2", default=None)
    exponent: ep.Array = ep.param("1", "power of the predator's length, m3")

    @property
    def needs_temperature(self) -> bool:
        return self.warming is not None or self.overheating is not None

    def yearly(self, grid: Grid, temperature: ep.Array) -> ep.Array:
        """In tonnes a year, `(member, area, 1, length)`."""
        inputs = [temperature, *parameter_values(self)]
        return remembered(self, grid, inputs, lambda: self._warmed(self._by_length(grid), temperature))

    def _warmed(self, by_length: ep.Array, temperature: ep.Array) -> ep.Array:
        if temperature.ndim and (temperature == temperature[:1]).all():  # members mostly share their weather
            temperature = temperature[:1]
        if self.overheating is None:
            if self.warming is None:
                return by_length
            rise = self.warming
        else:
            rise = (0.0 if self.warming is None else self.warming) - self.overheating * np.square(temperature)
        return frozen(np.multiply(np.exp(rise * temperature), by_length, order="F"))

    @cached("scale", "exponent")
    def _by_length(self, grid: Grid) -> ep.Array:
        return frozen(np.asfortranarray(self.scale * MONTHS * KG * grid.lengths**self.exponent))


class Consumption(ep.Response):
    """Gadget's feeding: a predator fills the share ψ of its appetite from the prey that suit it.

    With `F = (S E B)^d` for each prey length group and Φ their sum, `ψ = Φ / (Φ + H h)`, where B is in
    kg and h in months. Each group gives the share `F / Φ` of the energy. E is the prey's content of
    "energy", or 1.
    """

    citation: ClassVar[str] = GADGET

    half_feeding: ep.Array = ep.param(
        "1", "Φ, in kg, at which half the appetite is met in a month, H", ge=0, amount=False
    )
    exponent: ep.Array = ep.param(
        "1", "preference, d: 1 for type II, more for type III", default=1.0, gt=0, axes="prey", areas="none"
    )
    suitability: Any = ep.setting(
        "any selectivity or size preference: one for all prey, or one for each by name", default=None
    )
    prey_length: ep.Array | None = ep.param(
        "cm", "length of a prey that shows none", default=None, gt=0, axes="prey", areas="none"
    )
    ration_per_head: ep.Array | None = ep.param(
        "t/individual/yr", "appetite of a predator that has none of its own", default=None, ge=0
    )

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        consumer = meal.consumer
        ration = consumer.trait("appetite") if self.ration_per_head is None else self.ration_per_head
        factors, saturation = [], self.half_feeding * (MONTHS * meal.years * KG)
        for index, (prey, (exponent, reach)) in enumerate(zip(meal.prey, self._powers(), strict=True)):
            preference = self._preference(consumer, prey, index, exponent)
            at_home = exponent is None and prey.forage.stays_home and prey.space is consumer.space
            available = prey.biomass if at_home else self._available(prey, exponent)
            energy = prey.stock.contents.get(ENERGY)
            met = available if energy is None else available * energy
            saturation = saturation + weighed(
                met if at_home else prey.forage.gather(met) * reach, np.swapaxes(preference, 2, 3)
            )
            factors.append((None if at_home else reach, available, preference))
        appetite = frozen(ratio(consumer.numbers * ration, saturation))
        return [
            ep.Demand(appetite if reach is None else appetite * reach, available, preference)
            for reach, available, preference in factors
        ]

    @cached("exponent")
    def _powers(self) -> list[tuple[ep.Array | None, ep.Array]]:
        """For each prey: d, or None where it is 1, and what turns a density to that power into Φ / 1000.

        A predator meets its prey's density over its own area, which at home is the prey's biomass.
        """
        kilograms = self.context.space.sizes[None, :, None] / KG
        exponents = [self.exponent[..., index : index + 1] for index in range(self.exponent.shape[2])]
        return [(None, kilograms * KG) if (d == 1).all() else (d, kilograms**d * KG) for d in exponents]

    def _available(self, prey: Prey, exponent: ep.Array | None) -> ep.Array:
        """`(E B)^d / E` by density. Ages that share a length group count as one prey."""
        if exponent is None:
            return prey.density
        group = prey.stock.traits.get("group_biomass", prey.biomass) / prey.space.sizes[:, None]
        energy = np.power(prey.stock.contents.get(ENERGY, 1.0), exponent - 1)
        return np.asarray(ratio(prey.density, group) * group**exponent * energy)

    def _preference(self, consumer: Party, prey: Prey, index: int, exponent: ep.Array | None) -> ep.Array:
        curve = curve_for(self.suitability, prey)
        small, large = (
            prey.stock.traits.get("length", ANY_LENGTH),
            consumer.stock.traits.get("length", ANY_LENGTH),
        )
        may_change = small.flags.writeable or large.flags.writeable or small.shape[1] > 1
        if may_change or not isinstance(curve, SuitabilityCurve):
            return self._pairs(curve, consumer, prey, index, exponent)
        inputs = [small, large, exponent, self.prey_length, *parameter_values(curve)]
        return remembered(
            self, ("kept", index), inputs, lambda: self._pairs(curve, consumer, prey, index, exponent)
        )

    def _pairs(
        self,
        curve: Selectivity | SizePreference | None,
        consumer: Party,
        prey: Prey,
        index: int,
        exponent: ep.Array | None,
    ) -> ep.Array:
        """The suitability of each prey class to each class of the predator, to the power d."""
        if isinstance(curve, SuitabilityCurve):
            small = large = ANY_LENGTH
            if curve.needs_prey and "length" not in prey.stock.traits and self.prey_length is not None:
                small = self.prey_length[..., index : index + 1]
            elif curve.needs_prey:
                small = prey.trait("length")
            if curve.needs_predator:
                large = consumer.trait("length")
            table = curve.table(self._at_home(prey, small), large)
        elif isinstance(curve, SizePreference):
            table = curve.between(consumer, prey)
        else:
            table = self._at_home(prey, ANY_LENGTH if curve is None else curve.select(prey))[:, :, None, :]
        pairs = consumer.numbers.shape[2], prey.biomass.shape[2]

        def in_full() -> ep.Array:
            raised = table if exponent is None else table ** exponent[..., None]
            return frozen(np.broadcast_to(raised, (*raised.shape[:2], *pairs)).copy())

        return in_full() if table.flags.writeable else remembered(self, index, [table, exponent], in_full)

    @staticmethod
    def _at_home(prey: Prey, values: ep.Array) -> ep.Array:
        """Values by the prey's area, as their mean over what each home area meets."""
        if values.shape[1] == 1:
            return values
        return ratio(prey.forage.gather(values), prey.forage.gather(np.ones_like(values)), 1.0)


class OtherFood(Driven):
    """Food that is not modelled: a given biomass of one length, restored after every sub-step."""

    looks_back = False
    citation: ClassVar[str] = GADGET

    length: ep.Array = ep.param("cm", "its length", default=1.0, gt=0, areas="none")
    energy: ep.Array = ep.param("1", "energy in a unit of its weight, E", default=1.0, gt=0, areas="none")
    substeps: int = ep.setting("rounds of consumption in a step", default=1)

    def staging(self) -> Mapping[str, Any]:
        # `advance` restores it after the last round.
        return {"restore": rounds("mortality", self.substeps)[:-1]}

    def stock(self, name: str = "") -> ep.Stock:
        traits, contents = self._description()
        return ep.Stock(by_class(self.biomass), None, traits, contents)

    @cached("length", "energy")
    def _description(self) -> tuple[dict[str, ep.Array], dict[str, ep.Array | float]]:
        return {"length": by_class(self.length)}, with_energy(self.contents, by_class(self.energy))

    def restore(self, step: ep.Step) -> None:
        self.biomass = self.level
