"""The monthly ages of a batch's multi-stanza species."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.arrays import Ages
from epocpy.plugins.ewe.ecopath import Ecopath
from epocpy.plugins.ewe.lanes import Derived, Lanes, flat
from epocpy.plugins.ewe.stanzas import AgeStructure
from epocpy.toolkit import ratio

RPATH_RECRUIT_LIMIT = 10_000  # χ, the most eggs as a multiple of the balanced number


class Cohorts(Derived):
    """Tables are `(lane, age)`. The element keeps the numbers and weights, since they change."""

    def __init__(self, ecopath: Ecopath, lanes: Lanes) -> None:
        model, self.lanes = ecopath.model, lanes
        species, balances = model.species, ecopath.balances

        def by_lane(read: Callable[[Any], Any]) -> ep.Array:
            table = np.array([read(balance) for balance in balances])
            return np.tile(table, (lanes.width // len(table), 1))

        last = by_lane(lambda balance: [len(ages.numbers) - 1 for ages in balance.ages]).astype(np.int64)
        room = last.max(axis=0) + 1
        first = np.cumsum(room) - room

        def by_age(read: Callable[[AgeStructure], ep.Array]) -> ep.Array:
            return by_lane(
                lambda balance: np.concatenate(
                    [
                        np.pad(read(ages), (0, size - len(ages.numbers)))
                        for ages, size in zip(balance.ages, room, strict=True)
                    ]
                )
            )

        self.groups = np.array([model.index(group) for one in species for group in one.groups])
        self.youngest = [model.index(one.groups[0]) for one in species]
        self.group_of_age = np.concatenate(
            [
                np.array([model.index(g) for g in one.groups])[
                    np.searchsorted(one.first_months, np.arange(size), "right") - 1
                ]
                for one, size in zip(species, room, strict=True)
            ]
        )
        self.start_numbers, self.start_weight = (
            by_age(lambda ages: ages.numbers),
            by_age(lambda ages: ages.weight),
        )
        self.tables = Ages(
            first=first,
            last=last,
            stanzas=np.cumsum([0, *(len(one.groups) for one in species)], dtype=np.int64),
            row=self.groups.astype(np.int64) * lanes.width,
            opens=np.array([month for one in species for month in one.first_months], dtype=np.int64),
            growth=by_age(lambda ages: ages.growth(model.conventions)),
            retention=np.array([ages.retention for ages in balances[0].ages]),
            exponent=np.array([ages.exponent for ages in balances[0].ages]),
            maturity=np.array([one.maturity_weight for one in species], dtype=float),
            power=np.array([one.recruitment_power for one in species], dtype=float),
            saturation=1 / RPATH_RECRUIT_LIMIT if model.conventions == "rpath" else 0.0,
            recruits=np.ascontiguousarray(self.start_numbers[:, first]),
            spawners=by_lane(lambda balance: [_spawners(ages) for ages in balance.ages]),
            per_weight=by_lane(
                lambda b: b.biomass[self.groups] / np.concatenate([a.biomass for a in b.ages])
            ),
            per_appetite=by_lane(
                lambda balance: 1 / np.concatenate([ages.appetite for ages in balance.ages])
            ),
        )
        self._forcing = np.ones(lanes.count * lanes.width)
        groups = lanes.groups
        self._ration = groups.qb * groups.base if model.conventions == "rpath" else groups.base_intake

    def by_age(self, by_group: ep.Array) -> ep.Array:
        """`(member, area, group)` as `(lane, age)`."""
        lanes = self.lanes
        whole = np.broadcast_to(by_group, (lanes.members, lanes.areas, lanes.count))
        return np.asarray(whole.T.reshape(lanes.count, -1)[self.group_of_age].T)

    def pass_month(
        self, numbers: ep.Array, weight: ep.Array, outside: ep.Array, forcing: ep.Array, biomass: ep.Array
    ) -> None:
        """At the rates that the lanes last evaluated, with the mortality from `outside` claims."""
        from epocpy.plugins.ewe.stanza_loops import pass_month

        lanes = self.lanes
        lanes.view(self._forcing)[..., self.youngest] = forcing
        mortality = ratio(lanes.rates.loss - lanes.groups.inflow, 12 * flat(biomass)) + flat(outside)
        feeding = ratio(lanes.work.intake[: len(mortality)], self._ration * lanes.groups.appetite)
        pass_month(self.tables, numbers, weight, mortality, feeding, self._forcing)

    def add_up(self, numbers: ep.Array, weight: ep.Array, biomass: ep.Array) -> None:
        from epocpy.plugins.ewe.stanza_loops import sum_stanzas

        sum_stanzas(self.tables, self.lanes.groups, numbers, weight, flat(biomass))


def _spawners(ages: AgeStructure) -> float:
    return float(ages.numbers @ np.maximum(ages.weight - ages.species.maturity_weight, 0))
