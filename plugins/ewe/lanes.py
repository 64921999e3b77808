"""One batch's arrays for the compiled loops, and views of them as the engine shapes its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.arrays import DESKTOP, Feeding, Groups, Mediators, Moves, Rates, Totals, Web
from epocpy.plugins.ewe.links import Links
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.scenario import TARGETS, Mediation


def flat(state: ep.Array) -> ep.Array:
    """A state as the loops see it. It is a view, since states are in Fortran order."""
    return state.ravel("F")


@attrs.define(init=False, slots=False, eq=False)
class Derived:
    """Holds only scratch and what parameters determine. With no fields, it is left out of checkpoints."""


class Lanes(Derived):
    def __init__(self, model: Model, links: Links, members: int, areas: int) -> None:
        self.members, self.areas, self.form = members, areas, DESKTOP
        self._loop: Any = None
        self.count, self.width = count, width = len(model.groups), members * areas
        outer = np.cumsum(~links.inner) - 1 + count
        self.source = np.where(links.inner, links.prey, outer)
        self.arena = np.where(links.inner, links.prey, count)
        rows, pools = count + max(int((~links.inner).sum()), 1), np.flatnonzero(model.is_pool)

        def blank(kind: Any, length: int, **given: Any) -> Any:
            return kind(**{name: given.get(name, np.zeros(length * width)) for name in kind._fields})

        self.web: Web = blank(
            Web,
            len(links.names),
            lanes=np.uint64(width),
            source=self.offsets(self.source),
            eater=self.offsets(links.predator),
            hunter=self.offsets(np.where(links.inner, links.predator, outer)),
            arena=self.offsets(self.arena),
            first=np.searchsorted(links.predator, np.arange(count + 1)).astype(np.uint64),
            pools=self.offsets(pools),
            switched=np.ones(len(links.names) * width),
        )
        by_pool = {name: np.zeros((len(pools), count * width)) for name in ("fate", "discarding")}
        self.groups: Groups = blank(Groups, count, appetite=np.full(count * width, -1.0), **by_pool)
        self.work: Feeding = blank(Feeding, rows, exposure=np.ones(rows * width))
        self.rates: Rates = blank(Rates, count)
        by_member = {"substeps": np.zeros(members, dtype=np.int64), "trouble": np.full(members, -1)}
        self.totals: Totals = blank(Totals, count, flow=np.zeros_like(self.web.flow), **by_member)
        self.catch, self.loss = self.view(self.totals.catch), self.view(self.totals.loss)
        self.flows = self.view(self.totals.flow).T  # (link, area, member)
        none, rate = np.zeros(0, dtype=np.uint64), np.zeros((0, 0, 0))
        self.moves: Moves = blank(
            Moves,
            count,
            members=np.uint64(members),
            origin=none,
            target=none,
            rate=rate,
            fastest=np.zeros(members),
        )

    def offsets(self, rows: ep.Array) -> ep.Array:
        return (rows * self.width).astype(np.uint64)

    def view(self, array: ep.Array) -> ep.Array:
        """`(member, area, row)`."""
        return array.reshape(-1, self.areas, self.members).T

    def fill(self, arrays: Any, **values: Any) -> None:
        for name, value in values.items():
            self.view(getattr(arrays, name))[...] = value

    def mediate(self, mediations: Sequence[Mediation], model: Model, links: Links, base: ep.Array) -> None:
        weights = np.zeros((len(mediations), self.count * self.width))
        uses = []
        for curve, mediation in enumerate(mediations):
            own = np.array([mediation.mediators.get(group, 0.0) for group in model.groups])
            self.view(weights[curve])[...] = own / (own * base).sum(axis=2, keepdims=True)
            exchange, search = TARGETS[mediation.acts_on]
            for link in map(links.names.index, mediation.links):
                powers = (exchange, exchange - search) if links.inner[link] else (1, 0)
                uses.append((link * self.width, curve, *powers))
        row, curves, rate_power, half_power = np.array(uses, dtype=np.int64).reshape(-1, 4).T.copy()
        self.mediators = Mediators(
            weights,
            np.cumsum([0, *(len(mediation.x) for mediation in mediations)], dtype=np.int64),
            np.array([x for mediation in mediations for x in mediation.x], dtype=float),
            np.array([y for mediation in mediations for y in mediation.y], dtype=float),
            row,
            curves,
            rate_power.astype(float),
            half_power.astype(float),
            np.zeros_like(self.web.rate),
            np.zeros_like(self.web.half),
            np.zeros(len(mediations) * self.width),
        )

    def evaluate(self, biomass: ep.Array, foraging: ep.Array) -> None:
        """Fill `rates`, `work` and the web's flows for these states."""
        self.integrate(biomass, foraging, 0.0, (1, 1, False), False)

    def integrate(
        self, biomass: ep.Array, foraging: ep.Array, years: float, steps: tuple[int, int, bool], claimed: bool
    ) -> None:
        arrays = self.web, self.mediators, self.groups, self.moves, self.work, self.rates, self.totals
        arguments = (*arrays, flat(biomass), flat(foraging), self.form, years, *steps, claimed)
        if self._loop is None:  # the types never change, and finding them anew would cost a third of a month
            import numba

            from epocpy.plugins.ewe.loops import integrate

            loop: Any = integrate
            self._loop = (
                loop.compile(tuple(map(numba.typeof, arguments))) if hasattr(loop, "compile") else loop
            )
        self._loop(*arguments)
