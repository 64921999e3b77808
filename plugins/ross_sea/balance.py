"""Mormede et al.'s (2014) balancing: before fishing, toothfish eat just the prey that would die naturally."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio

PREY = ("grenadier", "icefish")


def _losing(mortality: ep.Array) -> ep.Array:
    """The share that dies in a year. The paper's equation 1 prints the share that survives."""
    return np.asarray(-np.expm1(-mortality))


class BalancedPrey(ep.Environment):
    """The biomass of a prey whose natural deaths are its share of the toothfish's diet."""

    toothfish: ep.Array = ep.param("t", "unfished toothfish, B_T", ge=0)
    consumption: ep.Array = ep.param("1/yr", "all that a tonne of toothfish eats, CR", gt=0)
    diet_share: ep.Array = ep.param("1", "this prey's share of that, DF", gt=0, le=1)
    mortality: ep.Array = ep.param("1/yr", "its natural mortality, M", gt=0)
    biomass: ep.Array | None = ep.param("t", "its unfished biomass", default=None, ge=0)

    def setup(self) -> None:
        if self.biomass is None:
            self.biomass = self.toothfish * self.consumption * self.diet_share / _losing(self.mortality)


class SuitabilityBalance(ep.Environment):
    """The feeding parameters with which both prey stay level, cell by cell. Any that is given is kept.

    Electivities go as the shares of the prey that die in a year. The consumption rate takes the icefish's
    share, and a top-up takes what is then left of the grenadier's.
    """

    toothfish: ep.Array = ep.param("t", "unfished toothfish", ge=0)
    grenadier: ep.Array = ep.param("t", "unfished grenadier", ge=0)
    icefish: ep.Array = ep.param("t", "unfished icefish", ge=0)
    grenadier_mortality: ep.Array = ep.param("1/yr", "its natural mortality", gt=0)
    icefish_mortality: ep.Array = ep.param("1/yr", "its natural mortality", gt=0)
    electivity: ep.Array | None = ep.param("1", "of each prey, E", default=None, gt=0, axes="prey")
    consumption: ep.Array | None = ep.param(
        "1/yr", "both prey eaten by a tonne of toothfish, CR", default=None, ge=0
    )
    top_up: ep.Array | None = ep.param("t", "grenadier that others take each year", default=None, ge=0)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"prey": PREY}

    def setup(self) -> None:
        shares = np.stack(np.broadcast_arrays(*map(_losing, self._mortalities())), axis=-1)
        if self.electivity is None:
            self.electivity = shares / shares.sum(axis=-1, keepdims=True)
        of_grenadier, of_icefish = self.electivity[..., 0], self.electivity[..., 1]
        suitable = of_grenadier * self.grenadier + of_icefish * self.icefish
        if self.consumption is None:
            self.fail(
                (self.icefish > 0) & (self.toothfish == 0), "it has icefish, but no toothfish to eat them"
            )
            self.consumption = ratio(
                shares[..., 1] * suitable * (self.icefish > 0), self.toothfish * of_icefish
            )
        if self.top_up is None:
            left = shares[..., 0] - ratio(self.toothfish * self.consumption * of_grenadier, suitable)
            self.fail(
                (left < -1e-12) & (self.grenadier > 0),
                "toothfish would eat more grenadier than die naturally; lower the grenadier's electivity",
                "top_up",
            )
            self.top_up = np.where(left > 1e-12, left, 0.0) * self.grenadier

    def _mortalities(self) -> tuple[ep.Array, ep.Array]:
        return self.grenadier_mortality, self.icefish_mortality


class HollingBalance(ep.Environment):
    """The a and b of Holling's response, `T a B / (b + B)`, with which one prey stays level."""

    toothfish: ep.Array = ep.param("t", "unfished toothfish, T", ge=0)
    prey: ep.Array = ep.param("t", "unfished prey, B", ge=0)
    mortality: ep.Array = ep.param("1/yr", "its natural mortality", gt=0)
    relative_half: ep.Array = ep.param("1", "b as a share of the unfished prey", gt=0)
    half_saturation: ep.Array | None = ep.param("t", "b", default=None, gt=0)
    ration: ep.Array | None = ep.param("1/yr", "a", default=None, ge=0)

    def setup(self) -> None:
        self.fail((self.prey > 0) & (self.toothfish == 0), "it has prey, but no toothfish to eat them")
        if self.half_saturation is None:
            self.half_saturation = np.where(self.prey > 0, self.relative_half * self.prey, 1.0)
        if self.ration is None:
            eaten = _losing(self.mortality) * (self.half_saturation + self.prey) * (self.prey > 0)
            self.ration = ratio(eaten, self.toothfish)
