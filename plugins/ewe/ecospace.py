"""Ecospace: Ecosim in every cell of a map, with movement between them and fleets that follow their catch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.coefficients import FISHING_PARAMETERS, LINK_PARAMETERS
from epocpy.plugins.ewe.dispersal import Grid, Spread
from epocpy.plugins.ewe.ecosim import Ecosim
from epocpy.plugins.ewe.links import IMPORT
from epocpy.toolkit import cached, filled, ratio

LEAST_CAPACITY = 1e-6
MOST_RESCALINGS = 60


class Ecospace(Ecosim):
    """Ecosim on a map of square cells, with habitat capacity, dispersal, currents and mobile fleets."""

    terms: ClassVar[tuple[str, ...]] = ("catch", "movement")

    water: Any = ep.setting("which cells are sea, (row, column), with row 0 in the north")
    cell_km: float = ep.setting("the side of a cell")
    capacity: ep.Array = ep.param(
        "1", "habitat capacity, k; only its pattern matters", default=1.0, axes="group", ge=0
    )
    productivity: ep.Array = ep.param("1", "relative primary productivity", default=1.0, ge=0)
    dispersal: ep.Array = ep.param(
        "km/yr", "speed of random movement", default=300.0, axes="group", areas="none", ge=0
    )
    advected: ep.Array = ep.param(
        "1", "share of the current that carries it", default=0.0, axes="group", areas="none", ge=0
    )
    current_east: ep.Array = ep.param("cm/s", "eastward current", default=0.0)
    current_north: ep.Array = ep.param("cm/s", "northward current", default=0.0)
    grounds: ep.Array = ep.param(
        "1", "share of a cell that a fleet can work", default=1.0, axes="fleet", ge=0, le=1
    )
    protected: ep.Array = ep.param(
        "1", "share of a cell that is shut to a fleet", default=0.0, axes="fleet", ge=0, le=1
    )
    sailing_cost: ep.Array = ep.param(
        "1", "relative cost of reaching a cell", default=1.0, axes="fleet", ge=0
    )
    sailing_share: ep.Array = ep.param(
        "1", "share of a fleet's costs that is sailing", default=0.5, axes="fleet", areas="none", ge=0, le=1
    )
    effort_exponent: ep.Array = ep.param(
        "1", "how sharply effort follows income, γ", default=1.0, axes="fleet", areas="none", ge=0
    )
    local_effort: ep.Array = ep.state(
        "1", "effort in each cell, relative to Ecopath's", axes="fleet", default=1.0, ge=0
    )

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if np.ndim(self.water) != 2 or not self.cell_km > 0:
            yield "expected `water` in rows and columns, and a positive `cell_km`"

    def _pattern(self) -> ep.Array:
        most = self.capacity.max(axis=1, keepdims=True)
        self.fail(most == 0, "a group has no habitat anywhere", "capacity")
        self._least_capacity = LEAST_CAPACITY * most
        self._mean_capacity = np.maximum(self.capacity, self._least_capacity).mean(axis=1, keepdims=True)
        return self._relative_capacity()

    def _relative_capacity(self) -> ep.Array:
        return ratio(np.maximum(self.capacity, self._least_capacity), self._mean_capacity, 1.0)

    def setup(self) -> None:
        super().setup()
        self._grid = Grid(np.asarray(self.water, dtype=bool), self.cell_km)
        if self._grid.cells != len(self.space):
            raise ep.ModelError(f"`water` has {self._grid.cells} cells, but its space has {len(self.space)}")
        start = filled(self.biomass.shape, self._coefficients.base * self._relative_capacity())
        self._start_pattern = self._relative_capacity()
        self._match_flows(start)
        self._match_catches(start)

    def _place_links(self, forced: bool = True) -> None:
        """Capacity scales a consumer's arenas, and with productivity a producer's production."""
        links = self.ecopath.links
        capacity = self._relative_capacity()[..., links.predator]
        room = np.where(links.inner | (links.prey == IMPORT), capacity, 1.0)
        self._coefficients.set_links(
            room, self._scale * np.where(links.produces, capacity * self.productivity, 1.0), forced=forced
        )

    def _match_flows(self, start: ep.Array) -> None:
        """Scale each link so that its flow over the whole map is Ecopath's."""
        lanes, wanted = self._lanes, self._coefficients.base_flow
        self._scale = np.ones((lanes.members, 1, wanted.shape[2]))
        self._coefficients.set_groups(forced=False)
        if self._cohorts:
            stanzas = self._cohorts.groups
            lanes.view(lanes.groups.appetite)[..., stanzas] = self._start_pattern[..., stanzas]
        for _ in range(MOST_RESCALINGS):
            self._place_links(forced=False)
            lanes.evaluate(start, np.ones_like(start))
            correction = ratio(wanted, lanes.view(lanes.web.flow).mean(axis=1, keepdims=True), 1.0)
            if not (astray := (abs(correction - 1) > 1e-7).any(axis=2, keepdims=True)).any():
                return
            self._scale = self._scale * np.where(astray, correction, 1.0)
        self.fail(astray, "predators overlap too little with their prey to eat what Ecopath says", "capacity")

    def _match_catches(self, start: ep.Array) -> None:
        """Scale each fleet's total effort so that, with nothing protected, its catch is Ecopath's."""
        coefficients, links = self._coefficients, self.ecopath.links
        self._hauled_by = np.eye(self.effort.shape[2])[links.fleet]
        hauled, price = (
            coefficients.landings + coefficients.discards,
            self.model.price[links.caught, links.fleet],
        )
        income = coefficients.landings * price
        # A fleet that lands nothing of value follows what it hauls.
        income = np.where((income @ self._hauled_by)[..., links.fleet] > 0, income, hauled)
        self._income = ratio(income, coefficients.base[..., links.caught])
        local = (hauled * ratio(start, coefficients.base)[..., links.caught]) @ self._hauled_by
        taken = (self._attraction(start, self.grounds) * local).mean(axis=1, keepdims=True)
        self._effort_scale = ratio(hauled @ self._hauled_by, taken)

    def _attraction(self, biomass: ep.Array, open_share: ep.Array) -> ep.Array:
        """The gravity model: each fleet's effort by cell, with a mean of 1 if anywhere is open."""
        income = (self._income * biomass[..., self.ecopath.links.caught]) @ self._hauled_by
        sailing = ratio(self.sailing_cost, self.sailing_cost.mean(axis=1, keepdims=True), 1.0)
        cost = np.maximum(1 - self.sailing_share + self.sailing_share * sailing, 1e-6)
        pull = ratio(income, income.max(axis=1, keepdims=True)) ** self.effort_exponent * open_share / cost
        return ratio(pull, pull.mean(axis=1, keepdims=True))

    def act(self, step: ep.Step) -> None:
        attraction = self._attraction(self.biomass, self.grounds * (1 - self.protected))
        self.local_effort = self.effort * self._effort_scale * attraction

    @cached("capacity", "productivity", *LINK_PARAMETERS)
    def _set_links(self) -> None:
        self._place_links()
        self._hosting.shut()

    @cached("local_effort", *FISHING_PARAMETERS)
    def _set_fishing(self) -> ep.Array:
        return self._coefficients.set_fishing(self.local_effort)

    def _refresh(self) -> None:
        super()._refresh()
        self._spread()

    @cached("capacity", "dispersal", "advected", "current_east", "current_north")
    def _spread(self) -> Spread:
        currents = self.current_east * self.advected, self.current_north * self.advected
        spread = self._grid.spread(self.dispersal, self._relative_capacity(), *currents)
        by_age = np.isin(np.arange(self._lanes.count), self._cohorts.groups if self._cohorts else [])
        spread.enter(self._lanes, self._coefficients.base * self._start_pattern, ~by_age)
        return spread

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        super().settle(step, settlement)
        if settlement.stage is None:
            self._book(step, "movement", self._lanes.view(self._lanes.totals.moved))

    def _move_ages(self, step: ep.Step) -> None:
        assert self._cohorts is not None
        self._add_up()
        before = self.biomass.copy()
        self._spread().move_ages(self._cohorts, self.numbers_at_age, self.weight_at_age, self._start_pattern)
        self._add_up()
        self._book(step, "movement", self.biomass - before)
