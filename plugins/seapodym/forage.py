"""The forage groups: primary production that ages, drifts, and then joins a biomass."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.ocean import Flow
from epocpy.plugins.ocean.movement import Rates
from epocpy.plugins.seapodym import layers
from epocpy.plugins.seapodym.layers import GROUPS, LAYERS, Groups
from epocpy.toolkit import filled

SHARES = dict(zip(GROUPS, (0.08, 0.17, 0.08, 0.56, 0.07, 0.04), strict=True))


class LayerFlow(Flow):
    """The base of movements that feel the currents of the three layers, in shares that their stock sets."""

    eastward: ep.Array = ep.param("m/s", "current towards the east", default=0.0, axes="layer")
    northward: ep.Array = ep.param("m/s", "current towards the north", default=0.0, axes="layer")

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {**super().axes(space), "layer": LAYERS}

    def currents(self, shares: ep.Array) -> list[ep.Array]:
        """Eastward and northward, for shares `(member, area, class, layer)`."""
        return [
            np.asarray(sum(shares[..., z] * current[..., z, None] for z in range(len(LAYERS))))
            for current in (self.eastward, self.northward)
        ]

    def rates(self) -> Rates:
        if (rates := vars(self).pop("_rates", None)) is None:
            raise ep.ModelError(f"{type(self).__name__} does not suit this stock; use AdvectionDiffusion")
        return rates  # type: ignore[no-any-return]


class LayerDrift(LayerFlow):
    """Forage drifts with the currents of its layers, weighted by the time that it spends in each."""

    diffusivity: ep.Array = ep.param("m2/s", "diffusivity, D (assumed)", default=5e3, ge=0)

    def prepare(self, shares: ep.Array) -> None:
        eastward, northward = self.currents(shares)
        self._rates = self.crossing(eastward, northward, self.diffusivity)


class Micronekton(ep.Biota):
    """Forage groups fed by primary production, which join the stock at an age that warmth shortens.

    With no first biomass they start in balance with the first step's ocean; with one, nothing is on its
    way to them yet.
    """

    citation: ClassVar[str] = layers.SEAPODYM
    stock_axis: ClassVar[str | None] = "group"

    biomass: ep.Array = ep.state("g/m2", "wet weight, F", axes="group", ge=0)
    recruitment: ep.Array = ep.state(
        "g/m2/day", "recruits in the last step", axes="group", default=0.0, record=False
    )
    temperature: ep.Array = ep.param("degC", "temperature of each layer", axes="layer", ge=-5, le=45)
    production: ep.Array = ep.param("mmol/m2/day", "net primary production, as carbon", ge=0)
    latitude: ep.Array | None = ep.param(
        "1", "degrees north; by default the areas' own", default=None, ge=-90, le=90
    )
    wet_weight: ep.Array = ep.param("g/mmol", "wet weight for a unit of carbon", default=0.0948, gt=0)
    transfer: ep.Array = ep.param(
        "1", "share of production that reaches forage, E", default=0.0036972, ge=0, le=1, axes="group"
    )
    share: ep.Array = ep.param("1", "each group's part of that, e", default=SHARES, ge=0, le=1, axes="group")
    recruit_age: ep.Array = ep.param(
        "day", "age at recruitment at 0 °C, τ₀", default=527.0, gt=0, axes="group"
    )
    recruit_warming: ep.Array = ep.param(
        "1/delta_degC", "fall in its logarithm, γ_r", default=0.125, ge=0, axes="group"
    )
    lifetime: ep.Array = ep.param("day", "mean life at 0 °C, Λ₀", default=2109.0, gt=0, axes="group")
    mortality_warming: ep.Array = ep.param(
        "1/delta_degC", "rise in log mortality, γ_λ", default=0.125, axes="group"
    )
    groups: Groups = ep.setting("each group's layer by day and by night", default=GROUPS)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"group": tuple(self.groups), "layer": LAYERS}

    def problems(self) -> Iterator[str]:
        return layers.group_problems(self.groups)

    def setup(self) -> None:
        if self.latitude is None:
            self.latitude = layers.latitudes(self.space)
        times = self.context.times
        lengths = (np.diff(times) * 365).round(9)
        cohorts = int(np.ceil(self.recruit_age.max() / lengths[: max(len(lengths) - 1, 1)].min())) + 2
        # What each past step produced and has not yet recruited, youngest first, and those steps' days.
        self.cohort_days = np.full(cohorts, lengths[0])
        self.young = np.zeros((*self.biomass.shape, cohorts), order="F")
        if (unset := np.isnan(self.biomass)).any():
            supply, age, mortality = self._rates(*times[:2])
            for _ in range(cohorts):
                self._ripen(supply * lengths[0] * unset, age)
            self.biomass = np.where(unset, supply / mortality, self.biomass)

    def _layer_shares(self, opening: float, closing: float) -> ep.Array:
        assert self.latitude is not None
        return layers.time_in_layers(self.groups, layers.daylight(self.latitude, opening, closing))

    def _rates(self, opening: float, closing: float) -> tuple[ep.Array, ep.Array, ep.Array]:
        """A day's supply, the whole days to recruitment, and the share that dies in a day."""
        shares, scaled = self._layer_shares(opening, closing), self.temperature / (1 + self.temperature / 273)
        felt = np.maximum(sum(shares[..., z] * scaled[..., z, None] for z in range(len(LAYERS))), 0.0)
        return (
            self.production * self.wet_weight * self.transfer * self.share,
            np.ceil(self.recruit_age * np.exp(-self.recruit_warming * felt)),
            np.minimum(np.exp(self.mortality_warming * felt) / self.lifetime, 1 - 1e-15),
        )

    def _ripen(self, supply: ep.Array, age: ep.Array) -> ep.Array:
        """Age the cohorts by a step, and return the recruits."""
        from epocpy.plugins.seapodym.cohorts import age_cohorts

        self.young, shape = np.asfortranarray(self.young), self.biomass.shape
        supply, age = (filled(shape, values).ravel("F") for values in (supply, age))
        recruits = age_cohorts(self.young.T.reshape(len(self.cohort_days), -1), supply, age, self.cohort_days)
        return np.asarray(recruits.reshape(shape, order="F"))

    def advance(self, step: ep.Step) -> None:
        days = round(step.years * 365, 9)
        supply, age, mortality = self._rates(step.time, step.end)
        self.cohort_days = np.append(days, self.cohort_days[:-1])
        recruits = self._ripen(supply * days, age)
        # The sum of as many of the model's daily steps, with the recruits spread evenly over them.
        gone = -np.expm1(days * np.log1p(-mortality))
        self.recruitment = recruits / days
        self.biomass += gone * (self.recruitment / mortality - self.biomass)

    def move(self, step: ep.Step) -> None:
        assert self.movement is not None
        if isinstance(self.movement, LayerDrift):
            self.movement.prepare(self._layer_shares(step.time, step.end))
        sizes = self.space.sizes[:, None]
        live = np.flatnonzero(self.young.any(axis=(0, 1, 2)))  # in warm seas the older cohorts are empty
        young = self.young[..., : live.max(initial=0) + 1]
        biomass, moved = self.movement.move(step, [self.biomass * sizes, young * sizes[..., None]])
        self.biomass = biomass / sizes
        np.divide(moved, sizes[..., None], out=young)
