"""A community of biomasses whose rates follow from body mass."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.bioenergetic.responses import Capture, Encounter
from epocpy.toolkit import by_class, power, ratio, unknown, zeros

# Respiration and greatest intake, kg^(1/4)/yr. Assumed: recalled from Yodzis and Innes (1992), not checked.
METABOLIC_TYPES = {"endotherm": (54.9, 89.2), "vertebrate ectotherm": (2.3, 8.9), "invertebrate": (0.5, 9.7)}
STEP_SIZE = 0.5  # a sub-step times the fastest turnover
MOST_SUBSTEPS = 2000
_STAGES = ((0.5, 1 / 6), (0.5, 1 / 3), (1.0, 1 / 3), (0.0, 1 / 6))  # Runge-Kutta: where next, and weight


class Bioenergetic(ep.Biota):
    """Logistic basal groups, and consumers with allometric respiration and intake.

    Without `attack`, the rates are those at which each consumer starts at rest on its `diet`. Without
    `capacity`, it is that at which each basal group does.
    """

    citation = (
        "Koen-Alonso & Yodzis (2005), doi:10.1139/f05-087, as given in FAO Fisheries Technical Paper 477"
    )
    stock_axis: ClassVar[str | None] = "group"
    every = "1 month"

    biomass: ep.Array = ep.state("t/km2", "biomass, B", axes="group", ge=0)

    basal: Sequence[str] = ep.setting("the groups that grow by themselves")
    consumers: Mapping[str, Sequence[str]] = ep.setting("each consumer's prey")
    metabolism: Mapping[str, str] = ep.setting(
        "each consumer's metabolic type, for its coefficients", default={}
    )
    capture: Capture = ep.setting("the functional response")

    rate: ep.Array = ep.param("1/yr", "intrinsic growth rate, r", axes="basal", gt=0)
    capacity: ep.Array = ep.param("t/km2", "carrying capacity, K", axes="basal", gt=0, default=None)
    weight: ep.Array = ep.param("kg", "mean body weight, w", axes="consumer", gt=0, amount=False)
    respiration: ep.Array = ep.param("1/yr", "respiration at 1 kg, a_T", axes="consumer", ge=0, default=None)
    ingestion: ep.Array = ep.param(
        "1/yr", "physiological limit to intake at 1 kg, a_J", axes="consumer", gt=0, default=None
    )
    realised: ep.Array = ep.param(
        "1", "share of that limit within reach, f_J", axes="consumer", default=1.0, gt=0, le=1
    )
    mortality: ep.Array = ep.param("1/yr", "other mortality, m", axes="consumer", default=0.0, ge=0)
    crowding: ep.Array = ep.param(
        "1/yr", "density-dependent mortality at 1 t/km2, u", axes="consumer", default=0.0, ge=0
    )
    crowding_exponent: ep.Array = ep.param(
        "1", "power of biomass in those deaths, v", axes="consumer", default=2.0, ge=1
    )
    assimilation: ep.Array = ep.param(
        "1", "assimilation efficiency, e", axes="link", default=0.85, gt=0, le=1
    )
    attack: ep.Array = ep.param(
        "1/yr", "attack rate, a, with biomass in t/km2", axes="link", ge=0, default=None
    )
    diet: ep.Array = ep.param("1", "weight of each prey in the starting diet", axes="link", default=1.0, ge=0)

    def inner_links(self) -> Sequence[tuple[str, str]]:
        return [(consumer, prey) for consumer, eaten in self.consumers.items() for prey in eaten]

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {
            "group": [*self.basal, *self.consumers],
            "basal": list(self.basal),
            "consumer": list(self.consumers),
            "link": [f"{prey} -> {consumer}" for consumer, prey in self.inner_links()],
        }

    def problems(self) -> Iterator[str]:
        groups = [*self.basal, *self.consumers]
        yield from (unknown("prey", prey, groups) for _, prey in self.inner_links() if prey not in groups)
        if not isinstance(self.capture, Capture):
            yield f"found capture={self.capture!r}; expected a response such as GeneralisedHolling()"
        needs_types = any(getattr(self, name) is None for name in ("respiration", "ingestion"))
        for consumer in self.consumers:
            if needs_types and (kind := self.metabolism.get(consumer)) not in METABOLIC_TYPES:
                yield f"{consumer!r}: {unknown('metabolic type', kind, METABOLIC_TYPES)}"

    def setup(self) -> None:
        self._groups, self._first = [*self.basal, *self.consumers], len(self.basal)
        ends = np.array([[self._groups.index(name) for name in link] for link in self.inner_links()])
        self._predator, self._prey = ends.T
        self._eats, self._is_eaten = np.eye(len(self._groups))[ends.T]
        self._same_predator = self._eats @ self._eats.T
        for column, name in enumerate(("respiration", "ingestion")):
            if getattr(self, name) is None:
                setattr(self, name, [METABOLIC_TYPES[self.metabolism[own]][column] for own in self.consumers])
        met = self._encounter(self.biomass, self._handling())
        if self.attack is None:
            needed = self._upkeep(self.biomass) * self.biomass[..., self._first :]
            attack = self.capture.attack_for(self._resting_intake(needed, met), met)
            self.fail(
                ~((attack >= 0) & (attack < np.inf)),
                "no attack rates let its consumers start at rest",
                "attack",
            )
            self.attack = attack
        if self.capacity is None:
            eaten = (self.capture.intake(self.attack, met) * met.predator) @ self._is_eaten
            basal = self.biomass[..., : self._first]
            spare = 1 - eaten[..., : self._first] / (self.rate * basal)
            self.fail(~(spare > 0), "more of a basal group is eaten than it can produce", "capacity")
            self.capacity = basal / spare

    def _resting_intake(self, needed: ep.Array, met: Encounter) -> ep.Array:
        """Each consumer must assimilate what it needs itself, and what its own predators take."""
        eats, is_eaten = self._eats[:, self._first :], self._is_eaten[:, self._first :]
        per_need = ratio(self.diet, met.pooled(self.diet * self.assimilation))
        passed_on = np.swapaxes(is_eaten * per_need[..., None], 2, 3) @ eats
        total = np.linalg.solve(np.eye(len(self.consumers)) - passed_on, needed[..., None])[..., 0]
        return np.asarray(per_need * (total @ eats.T) / met.predator)

    def _handling(self) -> ep.Array:
        return np.asarray(self.weight**0.25 / (self.realised * self.ingestion))[
            ..., self._predator - self._first
        ]

    def _upkeep(self, biomass: ep.Array) -> ep.Array:
        crowded = power(biomass[..., self._first :], self.crowding_exponent - 1)
        return np.asarray(self.respiration * self.weight**-0.25 + self.mortality + self.crowding * crowded)

    def _encounter(self, biomass: ep.Array, handling: ep.Array) -> Encounter:
        return Encounter(biomass[..., self._prey], biomass[..., self._predator], handling, self._pooled)

    def _pooled(self, by_link: ep.Array) -> ep.Array:
        return np.asarray(by_link @ self._same_predator)

    def _rates(self, biomass: ep.Array, handling: ep.Array) -> tuple[ep.Array, ep.Array, ep.Array]:
        """Gains and losses by group, and the flow along each link, t/km2/yr."""
        met, basal = self._encounter(biomass, handling), biomass[..., : self._first]
        flows = self.capture.intake(self.attack, met) * met.predator
        gain, loss = (flows * self.assimilation) @ self._eats, flows @ self._is_eaten
        gain[..., : self._first] = self.rate * basal
        loss[..., : self._first] += self.rate * basal**2 / self.capacity
        loss[..., self._first :] += self._upkeep(biomass) * biomass[..., self._first :]
        return gain, loss, flows

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        if settlement.stage is not None:
            super().settle(step, settlement)
            return
        years, sizes = settlement.years, self.space.sizes[None, :, None]
        fishing, quota = zeros(self.biomass.shape), zeros(self.biomass.shape)
        for claims in settlement:
            own = np.s_[..., self._groups.index(claims.stock), None]
            for claim in claims:
                if claim.proportional:
                    fishing[own] += ratio(claim.amount, claims.biomass) / years
                else:
                    quota[own] += claim.amount / sizes / years
        mean, granted, flows = self._integrate(years, fishing, quota)
        for claims in settlement:
            own = np.s_[..., self._groups.index(claims.stock), None]
            met = ratio(granted[own], quota[own], 1.0)
            for claim in claims:
                if claim.proportional:
                    claim.share = claim.due = ratio(mean[own] * sizes, claims.biomass)
                else:
                    claim.share = np.where(met > 1 - 1e-12, 1.0, met)
        step.book_flows(flows * years * sizes)

    def _integrate(self, years: float, fishing: ep.Array, quota: ep.Array) -> list[ep.Array]:
        """Runge-Kutta, each member in its own sub-steps. Returns mean biomass, quota taken and flows."""
        handling, biomass = self._handling(), self.biomass
        most = -np.log1p(-np.minimum(self.max_loss, 1 - 1e-9)) * 12  # the F that takes `max_loss` in a month
        means = [zeros(biomass.shape), zeros(biomass.shape), zeros((*biomass.shape[:2], len(self._prey)))]
        left = np.ones((len(biomass), 1, 1))
        while (left > 0).any():
            at, change, part = biomass, 0.0, left
            for stage, (ahead, weight) in enumerate(_STAGES):
                gain, loss, flows = self._rates(at, handling)
                granted = np.minimum(quota, most * at)
                loss += granted + fishing * at
                if stage == 0:
                    fastest = np.nan_to_num(ratio(np.maximum(gain, loss), at)).max(axis=(1, 2), keepdims=True)
                    count = np.ceil(fastest * years * left / STEP_SIZE)
                    self.fail(count > MOST_SUBSTEPS, "a group changes too fast to follow")
                    part = left / np.where(count > MOST_SUBSTEPS, 1, np.maximum(count, 1))
                for mean, value in zip(means, (at, granted, flows), strict=True):
                    mean += weight * part * value
                change = change + weight * (gain - loss)
                at = np.maximum(biomass + ahead * part * years * (gain - loss), 0.0)
            biomass, left = np.maximum(biomass + part * years * change, 0.0), left - part
        self.biomass = biomass
        return means

    def advance(self, step: ep.Step) -> None:
        """Food from other elements is assimilated as well as a consumer's own prey are, on average."""
        for index, name in enumerate(self._groups[self._first :], self._first):
            if step.of(name).meals:
                efficiency = self.assimilation[..., self._predator == index].mean(axis=2, keepdims=True)
                self.biomass[..., index, None] += (
                    efficiency * by_class(step.of(name).eaten) / self.space.sizes[:, None]
                )
