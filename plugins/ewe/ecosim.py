"""Ecosim as one community element, each of whose groups is a stock of the food web."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.coefficients import (
    FISHING_PARAMETERS,
    GROUP_PARAMETERS,
    LINK_PARAMETERS,
    Coefficients,
)
from epocpy.plugins.ewe.cohorts import Cohorts
from epocpy.plugins.ewe.guests import Guest, Hosting, touching
from epocpy.plugins.ewe.lanes import Lanes
from epocpy.plugins.ewe.links import Links, or_none
from epocpy.plugins.ewe.parameters import DEFAULTS, Parameters
from epocpy.toolkit import by_class, cached, ratio

LEAST_SUBSTEPS = 4
MONTH = 1 / 12


def _working(description: str) -> Any:
    return ep.state("1", description, axes="group", default=0.0, working=True)


class Ecosim(Parameters):
    """A food web with foraging-arena dynamics, started from an Ecopath balance."""

    looks_back = False
    citation = "Lucey, Gaichas & Aydin (2020), Ecological Modelling 427, 109057"
    stock_axis: ClassVar[str | None] = "group"
    terms: ClassVar[tuple[str, ...]] = ("catch",)

    guests: Mapping[str, Guest] = ep.setting(
        "groups whose place another element holds; see `hybrid`", default={}
    )
    guest_flow: ep.Array = ep.state(
        "t/yr", "what the arenas yield on the guests' links", axes="guest_link", default=0.0, working=True
    )
    handed_rate: ep.Array = ep.state(
        "1/yr", "F of the landings that are handed over", axes="group", default=0.0, working=True
    )
    food: ep.Array = _working("intake expected by the guests' links, t/km2/yr")
    caught: ep.Array = _working("by its own fleets so far this month, t/km2")
    died: ep.Array = _working("mortality so far this month, without outside claims")
    claimed: ep.Array = _working("mortality from outside claims so far this month")

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        links = Links.of(self.model)
        return {
            **super().axes(space),
            "guest_link": or_none(links.named(touching(links, self.model, self.guests))),
        }

    def stock_names(self, space: ep.Space) -> Sequence[str]:
        return [group for group in self.model.groups if group not in self.guests]

    def inner_links(self) -> Sequence[tuple[str, str]]:
        links, groups = Links.of(self.model), np.array(self.model.groups, dtype=object)
        own = self._own_links(links)
        return list(zip(groups[links.predator[own]].tolist(), groups[links.prey[own]].tolist(), strict=True))

    def _own_links(self, links: Links) -> ep.Array:
        return np.flatnonzero(links.inner & ~touching(links, self.model, self.guests))

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.every != "1 month":
            yield f"found every={self.every!r}; Ecosim steps by '1 month', and `substeps` divides that"

    def setup(self) -> None:
        model, links, space = self.model, self.ecopath.links, self.context.space
        for name, default in DEFAULTS[model.conventions].items():
            if getattr(self, name) is None:
                setattr(self, name, default)
        self._lanes = lanes = Lanes(model, links, self.context.members, len(space))
        self._coefficients = Coefficients(self, lanes)
        self._hosting = Hosting(model, links, lanes, self.guests)
        self._sizes, self._booked = space.sizes[None, :, None], self._own_links(links)
        self._is_own = np.array([group not in self.guests for group in model.groups])
        self._position = {group: index for index, group in enumerate(model.groups)}
        self._claimed = False
        self._fed_outside: list[str] | None = None
        updates = self.foraging_updates or (
            1 if model.conventions == "ewe" else self.substeps or LEAST_SUBSTEPS
        )
        self._steps = int(updates), math.ceil((self.substeps or LEAST_SUBSTEPS) / updates), not self.substeps
        pattern, base = self._pattern(), self._coefficients.base
        self.biomass = np.where(np.isnan(self.biomass), base * pattern, self.biomass)
        self.catch = self.ecopath.stacked(lambda balance: balance.catches.sum(axis=1)) * pattern
        self.total_mortality = self.ecopath.stacked(
            lambda b: ratio(b.production - b.accumulation, b.standing)
        )
        self._cohorts = Cohorts(self.ecopath, lanes) if model.species else None
        if self._cohorts:
            self.numbers_at_age = np.ascontiguousarray(
                self._cohorts.start_numbers * self._cohorts.by_age(ratio(self.biomass, base))
            )
            self.weight_at_age = self._cohorts.start_weight.copy()
            self._add_up()
        self._hosting.mirror(self.biomass, self._sizes)

    def _pattern(self) -> ep.Array | float:
        """Each area's starting biomass over the balanced one."""
        return 1.0

    def _add_up(self) -> None:
        assert self._cohorts is not None
        self._cohorts.add_up(self.numbers_at_age, self.weight_at_age, self.biomass)
        self.appetite = self._lanes.groups.appetite.copy()  # kept here too, so that a checkpoint holds it

    def _refresh(self) -> None:
        """Bring the lanes up to date with whichever parameters have changed."""
        self._set_links()
        self._set_groups()
        self._set_fishing()
        if self._cohorts:
            self._lanes.groups.appetite[:] = self.appetite

    @cached(*LINK_PARAMETERS)
    def _set_links(self) -> None:
        self._coefficients.set_links()
        self._hosting.shut()

    @cached(*GROUP_PARAMETERS)
    def _set_groups(self) -> None:
        self._coefficients.set_groups()

    @cached("effort", *FISHING_PARAMETERS)
    def _set_fishing(self) -> ep.Array:
        return self._coefficients.set_fishing(self.effort)

    @cached("forced_biomass")
    def _is_forced(self) -> ep.Array | None:
        """The desktop holds a forced group still through the month; Rpath only resets it at the end."""
        forced = ~np.isnan(self.forced_biomass) & self._is_own
        self._lanes.fill(self._lanes.groups, free=self._is_own & ~(forced & self._coefficients.is_desktop))
        return forced if forced.any() else None

    def offer(self, step: ep.Step) -> None:
        """Work out what other elements are to take, once all have acted. `hybrids` gives it its stage."""
        if self.handed_over:
            self.handed_rate = self._set_fishing()
        if self.guests:
            self._refresh()
            flows, self.food = self._hosting.offer(self.biomass, self.foraging_time, self._sizes)
            self.guest_flow = flows * self._sizes

    def mirror(self, step: ep.Step) -> None:
        """Show the guests' biomass among the groups'. `hybrid` has it run once all have advanced."""
        self._hosting.mirror(self.biomass, self._sizes)

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        if settlement.stage is not None:
            super().settle(step, settlement)
            return
        self._refresh()
        lanes, years = self._lanes, settlement.years
        if self._is_forced() is not None and self._coefficients.is_desktop:
            self._force_biomass()
        if self.guests or self._fed_outside:
            lanes.fill(lanes.groups, food=self.food)
        if settlement.claims or self._claimed:
            self._enter_claims(settlement)
        lanes.integrate(self.biomass, self.foraging_time, years, self._steps, self._claimed)
        totals = lanes.totals
        if totals.trouble.item(totals.trouble.argmax()) >= 0:
            self._stop_unstable()
        if self._claimed:
            self._answer_claims(settlement)
        self.caught += lanes.catch
        self.died += lanes.loss
        self._book(step, "catch", -lanes.catch)
        step.book_flows(lanes.flows.take(self._booked, 0).T * self._sizes)

    def _book(self, step: ep.Step, term: str, gain: ep.Array) -> None:
        tonnes = (gain[..., self._is_own] if self.guests else gain) * self._sizes
        step.book(term, tonnes, stock=self.stock_names(self.space)[0] if tonnes.shape[2] == 1 else None)

    def _enter_claims(self, settlement: ep.Settlement) -> None:
        """A proportional claim is a mortality rate; any other, a steady drain while the stock lasts."""
        lanes = self._lanes
        if self._claimed:
            lanes.fill(lanes.groups, claim_rate=0.0, claim_amount=0.0)
        self._claimed = bool(settlement.claims)
        if self._claimed:
            lanes.fill(lanes.groups, claim_limit=-np.log1p(-np.minimum(self.max_loss, 1 - 1e-9)) / MONTH)
        for claims in settlement:
            own = np.s_[..., self._position[claims.stock], None]
            for claim in claims:
                if claim.proportional:
                    lanes.view(lanes.groups.claim_rate)[own] += (
                        ratio(claim.amount, claims.biomass) / settlement.years
                    )
                else:
                    lanes.view(lanes.groups.claim_amount)[own] += (
                        claim.amount / self._sizes / settlement.years
                    )

    def _answer_claims(self, settlement: ep.Settlement) -> None:
        lanes = self._lanes
        for claims in settlement:
            own = np.s_[..., self._position[claims.stock], None]
            mean = lanes.view(lanes.totals.biomass)[own] / settlement.years
            granted = lanes.view(lanes.totals.granted)[own]
            asked = lanes.view(lanes.groups.claim_amount)[own] * settlement.years
            met = ratio(granted, asked, 1.0)
            for claim in claims:
                if claim.proportional:
                    claim.share = claim.due = ratio(mean * self._sizes, claims.biomass)
                else:
                    claim.share = np.where(met > 1 - 1e-12, 1.0, met)
            self.claimed[own] += lanes.view(lanes.groups.claim_rate)[own] * settlement.years + ratio(
                granted, mean
            )

    def _stop_unstable(self) -> None:
        trouble = self._lanes.totals.trouble
        for member in np.flatnonzero(trouble >= 0):
            turnover = np.nan_to_num(self._lanes.view(self._lanes.totals.loss)[member]).max(axis=0)
            group = self.model.groups[
                turnover.argmax() if self.substeps else trouble[member] // self._lanes.width
            ]
            remedy = (
                f"raise substeps={self.substeps}, or leave it out" if self.substeps else "check its rates"
            )
            self.fail(
                np.arange(len(trouble)) == member, f"{group!r} changes too fast for the sub-steps; {remedy}"
            )
            self.biomass[member] = np.nan
        trouble[:] = -1

    def advance(self, step: ep.Step) -> None:
        years = step.years
        self._feed_from_outside(step)
        if self._cohorts and math.isclose(years, MONTH):  # a last, shorter step leaves the ages alone
            self._lanes.evaluate(self.biomass, self.foraging_time)
            self._cohorts.pass_month(
                self.numbers_at_age, self.weight_at_age, self.claimed, self.recruitment_forcing, self.biomass
            )
            self._move_ages(step)
            self._add_up()
        self._force_biomass()
        np.divide(self.caught, years, self.catch)
        np.divide(self.died + self.claimed, years, self.total_mortality)
        for tally in (self.caught, self.died, self.claimed):
            tally.fill(0.0)

    def _move_ages(self, step: ep.Step) -> None:
        """Ecospace's turn."""

    def _feed_from_outside(self, step: ep.Step) -> None:
        """Make up the difference between what groups really got from other elements and what was expected."""
        if self._fed_outside is None:
            self._fed_outside = [name for name in self.stock_names(self.space) if step.of(name).meals]
        if not self._fed_outside and not self.guests:
            return
        lanes, got = self._lanes, self.food * ~self._is_own
        for name in self._fed_outside:
            got[..., self._position[name], None] = by_class(step.of(name).eaten) / self._sizes / step.years
        extra = (got - self.food) * step.years
        lanes.fill(lanes.groups, food=got)
        self.biomass += np.maximum(self._coefficients.efficiency * extra, -0.5 * self.biomass)
        waste = (self._coefficients.unassimilated * extra) @ self.model.fate
        pools = self.biomass[..., self.model.is_pool]
        self.biomass[..., self.model.is_pool] = np.maximum(pools + waste, 0.5 * pools)

    def _force_biomass(self) -> None:
        if (forced := self._is_forced()) is not None:
            self._set_biomass(np.where(forced, self.forced_biomass, self.biomass))

    def _set_biomass(self, biomass: ep.Array) -> None:
        """A sudden change; in a stanza, of all its ages alike."""
        if self._cohorts:
            factor = ratio(biomass, self.biomass, 1.0)
            self.numbers_at_age *= self._cohorts.by_age(factor)
            self._lanes.view(self.appetite)[..., self._cohorts.groups] *= factor[..., self._cohorts.groups]
            self._lanes.groups.appetite[:] = self.appetite
        self.biomass = biomass

    def _add(self, name: str, tonnes: ep.Array) -> None:
        biomass = self.biomass.copy(order="F")
        biomass[..., self._position[name], None] += tonnes.sum(axis=2, keepdims=True) / self._sizes
        self._set_biomass(np.maximum(biomass, 0.0))

    def remove(self, name: str, tonnes: ep.Array) -> None:
        self._add(name, -tonnes)

    def receive(self, parcel: ep.Parcel) -> None:
        self._add(parcel.stock, parcel.tonnes)
