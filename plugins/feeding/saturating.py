"""Punt and Butterworth's rations, which saturate exponentially with the prey on offer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.curves import Curve, Selectivity
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.curves.shapes import selected_biomass, selectivity_problems
from epocpy.plugins.feeding.ration import Rationed
from epocpy.plugins.feeding.selective import each_prey
from epocpy.toolkit import Party, Prey, common, frozen, parameter_values, ratio, remembered

PUNT_BUTTERWORTH = (
    "Punt, A.E. and Butterworth, D.S. (1995). South African Journal of Marine Science 16: 255-285; as given "
    "by Plagányi (2007), FAO Fisheries Technical Paper 477."
)
_ROUNDING = 1e-7  # years


def _unfished(party: Party) -> Any:
    """An age-structured stock as it would show itself in its unfished steady state."""
    traits = party.stock.traits
    if "unfished_biomass" not in traits:
        raise ep.ModelError(
            f"{party.name!r} has no unfished state to calibrate on; only an age-structured stock does"
        )
    stock = ep.Stock(traits["unfished_biomass"], traits["unfished_numbers"], traits)
    if isinstance(party, Prey):
        return Prey(party.name, party.space, stock, party.forage)
    return Party(party.name, party.space, stock)


def _year(meal: ep.Meal) -> int:
    return math.floor(meal.time + _ROUNDING)


class SaturatingRation(Rationed):
    """The share `H = 1 − exp(−κV)` of the ration is these prey, and the rest is other food.

    V is the prey's biomass where the consumer forages, times all its preferences. Give κ, or else the share
    when all are unfished. With `competition` ω, V is divided by `ω √N₀ + √N`, for the N consumers of that
    class. Noise multiplies V, has a mean of 1, and is drawn once a year for each class of consumer.
    """

    citation: ClassVar[str] = PUNT_BUTTERWORTH

    saturation: ep.Array | None = ep.param("1/t", "κ", default=None, ge=0)
    unfished_share: ep.Array | None = ep.param(
        "1", "H in the unfished state, from which κ follows", default=None, ge=0, lt=1
    )
    share_curve: Selectivity | None = ep.setting(
        "multiplier on whichever of those is given, by the consumer's age or size", default=None
    )
    competition: ep.Array | None = ep.param("1", "ω; by default, no competition", default=None, ge=0)
    scale: ep.Array = ep.param("1", "multiplier on all that is eaten, θ", default=1.0, ge=0)
    sd: ep.Array = ep.param("1", "standard deviation of log noise, σ_η", default=0.0, ge=0)
    split_by: str = ep.setting(
        "share the mass eaten among prey by their preferred 'biomass' or 'numbers'",
        default="biomass",
        choices=("biomass", "numbers"),
    )
    yearly: bool = ep.setting(
        "set each animal's ration of each prey class as the year opens, and keep it", default=False
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from expecting("share_curve", self.share_curve, Selectivity, optional=True)
        if (self.saturation is None) == (self.unfished_share is None):
            yield "give one of saturation (κ) and unfished_share"

    def setup(self) -> None:
        self._year: int | None = None
        self._noise = np.ones(())
        self._rations: list[ep.Array] = []
        self._offers: list[ep.Array] = []
        self._likings: list[ep.Array | None] = []

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        consumer = meal.consumer
        eaters = consumer.biomass if consumer.stock.numbers is None else consumer.numbers
        if fresh := self._year != _year(meal):
            self._year = _year(meal)
            self._noise = self.context.random.lognormal(self.sd, shape=eaters.shape[1:])
        if fresh or not self.yearly:
            self._set_rations(meal, eaters)
        return list(map(ep.Demand, map(eaters.__mul__, self._rations), self._offers, self._likings))

    def _set_rations(self, meal: ep.Meal, eaters: ep.Array) -> None:
        offers = [self.selected(prey) for prey in meal.prey]
        available = self._preferred(meal, offers)
        share = -np.expm1(-self._steepness(meal) * self._per_rival(meal, available) * self._noise)
        if self.split_by == "numbers":
            offers = [
                offer * ratio(prey.numbers, prey.biomass)
                for offer, prey in zip(offers, meal.prey, strict=True)
            ]
            available = self._preferred(meal, offers)
        each = ratio(self.appetite(meal) * share * self.scale, eaters * available)
        self._rations = [each * preference for preference in self.preferences()]
        self._offers = [frozen(np.array(offer, order="F")) for offer in offers]
        self._likings = [self.liking(meal, prey) for prey in meal.prey]

    def _preferred(self, meal: ep.Meal, offers: Sequence[ep.Array]) -> ep.Array:
        parts = zip(meal.prey, offers, self.preferences(), strict=True)
        return np.asarray(
            reduce(np.add, [self.met(meal, prey, offer) * liked for prey, offer, liked in parts])
        )

    def _per_rival(self, meal: ep.Meal, available: ep.Array) -> ep.Array:
        if self.competition is None:
            return available
        rivals = np.sqrt(meal.consumer.numbers)
        if common(self.competition) != 0:
            rivals = rivals + self.competition * np.sqrt(_unfished(meal.consumer).numbers)
        return ratio(available, rivals)

    def _steepness(self, meal: ep.Meal) -> ep.Array:
        """κ for each class of consumer, worked out again only if something that it rests on has changed."""
        parties = meal.consumer, *meal.prey
        traits = [trait for party in parties for trait in party.stock.traits.values()]
        if any(trait.flags.writeable for trait in traits) or not isinstance(self.share_curve, Curve | None):
            return self._calibrated(meal)
        inputs = [*traits, *(prey.forage for prey in meal.prey), *parameter_values(self)]
        return remembered(self, "steepness", inputs, lambda: self._calibrated(meal))

    def _calibrated(self, meal: ep.Meal) -> ep.Array:
        curve = np.ones(()) if self.share_curve is None else self.share_curve.select(meal.consumer)
        if self.unfished_share is None:
            return np.asarray(np.asarray(self.saturation) * curve)
        share = self.unfished_share * curve
        self.fail(share >= 1, "with its curve, the unfished share of the diet is 1 or more", "unfished_share")
        consumer = meal.consumer if self.competition is None else _unfished(meal.consumer)
        pristine = ep.Meal(consumer, [_unfished(prey) for prey in meal.prey], meal.time, meal.years)
        available = self._preferred(pristine, [self.selected(prey) for prey in pristine.prey])
        return ratio(-np.log1p(-share), self._per_rival(pristine, available))


class SaturatingByClass(ep.Response):
    """Each class of prey is eaten on its own: `u P (1 − exp(−vB))` animals a year from its biomass B.

    P is the consumer's biomass, and u is `max_intake` times the selectivity. Give v, or else the share of u
    that is eaten when the prey is unfished. Noise multiplies B, has a mean of 1, and is drawn once a year.
    """

    citation: ClassVar[str] = PUNT_BUTTERWORTH

    max_intake: ep.Array = ep.param(
        "individuals/t/yr",
        "most eaten of a fully selected class by a tonne of consumer, u",
        ge=0,
        axes="prey",
    )
    selectivity: Selectivity | dict[str, Selectivity] | None = ep.setting(
        "by the prey's class: one for all stocks, or one for each by name", default=None
    )
    saturation: ep.Array | None = ep.param("1/t", "v", default=None, ge=0, axes="prey", areas="none")
    unfished_share: ep.Array | None = ep.param(
        "1", "share of u eaten in the unfished state", default=None, ge=0, lt=1, axes="prey", areas="none"
    )
    sd: ep.Array = ep.param("1", "standard deviation of log noise, σ_η", default=0.0, ge=0, areas="none")

    def problems(self) -> Iterator[str]:
        yield from selectivity_problems(self.selectivity)
        if (self.saturation is None) == (self.unfished_share is None):
            yield "give one of saturation (v) and unfished_share"

    def setup(self) -> None:
        self._year: int | None = None
        self._noises: list[ep.Array] = []

    def demand(self, meal: ep.Meal) -> Sequence[ep.Demand]:
        if self._year != _year(meal):
            self._year = _year(meal)
            draw = self.context.random.lognormal
            self._noises = [draw(self.sd, shape=prey.biomass.shape[1:]) for prey in meal.prey]
        demands = []
        for index, (prey, most) in enumerate(zip(meal.prey, each_prey(self.max_intake), strict=True)):
            if self.unfished_share is None:
                steepness = each_prey(np.asarray(self.saturation))[index]
            else:
                steepness = ratio(-np.log1p(-each_prey(self.unfished_share)[index]), _unfished(prey).biomass)
            fed = -np.expm1(-steepness * prey.biomass * self._noises[index])
            selected_weight = ratio(selected_biomass(self.selectivity, prey), prey.numbers)
            demands.append(ep.Demand(most * meal.consumer.biomass, fed * selected_weight))
        return demands
