"""From Ecosim's parameters and each member's balance to the coefficients that the loops use."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.arrays import DESKTOP, RPATH_GENERAL, RPATH_PLAIN
from epocpy.plugins.ewe.balanced import Balanced
from epocpy.plugins.ewe.lanes import Derived, Lanes
from epocpy.plugins.ewe.links import IMPORT
from epocpy.plugins.ewe.parameters import Parameters
from epocpy.toolkit import ratio

LINEAR = 1e14  # a vulnerability at which a flow is in proportion to the predator
TINY = 1e-12
LINK_PARAMETERS = (
    "vulnerability",
    "link_vulnerability",
    "base_vulnerability",
    "handling",
    "link_handling",
    "prey_exponent",
    "link_exponent",
    "pooled_handling",
    "pooled_arena",
    "switching",
    "max_pb",
    "link_search",
    "link_exchange",
)
GROUP_PARAMETERS = (
    "foraging_rate",
    "foraging_min",
    "foraging_max",
    "risky_share",
    "max_catchability",
    "production",
    "prey_forcing",
    "search_forcing",
    "mortality_forcing",
    "emigration",
)
FISHING_PARAMETERS = ("discard_share", "discard_mortality", "forced_f", "forced_catch")


def _or(values: ep.Array, otherwise: ep.Array | float) -> ep.Array:
    return np.where(np.isnan(values), otherwise, values)


def _spread(values: ep.Array, chosen: ep.Array, otherwise: float) -> ep.Array:
    """Values for some groups, laid out over all."""
    spread = np.full((*values.shape[:2], len(chosen)), otherwise)
    spread[..., chosen] = values
    return spread


def _summed(values: ep.Array, rows: ep.Array, count: int) -> ep.Array:
    """Values by link, added up in these rows."""
    total = np.zeros((count, *values.shape[1::-1]))
    np.add.at(total, rows, values.T)
    return total.T


class Coefficients(Derived):
    """Fills a batch's `Lanes`. Arrays here are `(member, area, ...)`, with length 1 where nothing varies."""

    def __init__(self, given: Parameters, lanes: Lanes) -> None:
        self.given, self.lanes, self.model, self.links = given, lanes, given.model, given.ecopath.links
        self.is_desktop = self.model.conventions == "ewe"
        model, links, stacked = self.model, self.links, given.ecopath.stacked
        living = ~model.is_pool
        self.base = stacked(lambda balance: balance.standing)
        self.base_flow = stacked(self._flows)
        self.landings = stacked(lambda balance: balance.model.landings[links.caught, links.fleet])
        self.discards = stacked(lambda balance: balance.model.discards[links.caught, links.fleet])
        self.emigration = ratio(stacked(lambda balance: balance.emigration * living), self.base)
        self.inflow = model.immigration * living + model.detritus_import * model.is_pool * self.is_desktop
        ration = stacked(lambda balance: np.where(model.eats, balance.qb, np.nan_to_num(balance.pb)) * living)
        intake = _summed(self.base_flow, links.predator, lanes.count)
        # The desktop starts at rest even if a diet falls short of 1.
        eaten = intake if self.is_desktop else ration * self.base
        self.efficiency = ratio(stacked(lambda balance: balance.production * living), eaten)
        other_mortality = stacked(lambda balance: balance.other_mortality)
        self.unassimilated = ratio(stacked(lambda b: b.model.unassimilated * b.qb * b.standing), eaten)
        lanes.fill(
            lanes.groups,
            base=self.base,
            per_base=ratio(1, self.base),
            base_intake=intake,
            qb=ration,
            efficiency=self.efficiency,
            unassimilated=self.unassimilated,
            other_mortality=other_mortality,
            inflow=self.inflow,
        )
        for pool, (group, fate) in enumerate(zip(np.flatnonzero(model.is_pool), model.fate.T, strict=True)):
            passes = living | ((other_mortality > 0) & (np.arange(lanes.count) != group))
            lanes.view(lanes.groups.fate[pool])[...] = fate * passes if self.is_desktop else fate
        lanes.mediate(given.mediations, model, links, self.base)

    def _flows(self, balance: Balanced) -> ep.Array:
        kind, links = self.model.kind[self.links.predator], self.links
        intake = balance.standing * np.where(self.model.eats, balance.qb, balance.pb)
        return np.asarray(
            links.shares(balance.model) * np.where(links.produces, kind, 1 - kind) * intake[links.predator]
        )

    def _by_link(self, by_predator: ep.Array, otherwise: float) -> ep.Array:
        spread = _spread(by_predator, self.model.eats, otherwise)[..., self.links.predator]
        return np.where(self.links.inner, spread, otherwise)

    def set_links(
        self, room: ep.Array | float = 1.0, scale: ep.Array | float = 1.0, *, forced: bool = True
    ) -> None:
        """`room` multiplies each link's exchange rate, and `scale` its flow."""
        given, lanes, links = self.given, self.lanes, self.links
        vulnerability = _or(self._by_link(given.vulnerability, np.nan), given.base_vulnerability)
        most = _spread(given.max_pb, (self.model.kind > 0) & ~self.model.is_pool, 2.0)[..., links.predator]
        vulnerability = np.where(links.produces, most / (most - 1), vulnerability)
        if self.is_desktop:
            vulnerability = np.where(links.prey == IMPORT, LINEAR, vulnerability)
        vulnerability = np.maximum(_or(given.link_vulnerability, vulnerability), 1 + TINY)
        search, exchange = (
            np.maximum(f, TINY) if forced else 1.0 for f in (given.link_search, given.link_exchange)
        )
        exchange = exchange * room
        rate = self.base_flow * vulnerability * exchange * scale * np.where(links.inner, 1.0, search)
        half = (vulnerability - 1) * exchange / np.where(links.inner, search, 1.0)
        lanes.fill(lanes.web, rate=rate, half=half)
        lanes.fill(lanes.mediators, rate=rate, half=half)
        if self.is_desktop:
            self._set_desktop(vulnerability)
        else:
            self._set_rpath()

    def _set_desktop(self, vulnerability: ep.Array) -> None:
        given, lanes, links, eats = self.given, self.lanes, self.links, self.model.eats
        rpath_only = [given.prey_exponent != 1, given.pooled_handling > 0, given.pooled_arena > 0]
        for used in (*rpath_only, ~np.isnan(given.link_handling), ~np.isnan(given.link_exponent)):
            given.fail(used, "prey exponents, pooling and handling by link need conventions='rpath'")
        switching = _spread(given.switching, eats, 0.0)
        prey, power = self.base[..., np.maximum(links.prey, 0)], switching[..., links.predator]
        pull = ratio(self.base_flow * vulnerability * prey**power, (vulnerability - 1) * prey) * links.inner
        share = ratio(pull, _summed(pull, links.predator, lanes.count)[..., links.predator])
        lanes.fill(lanes.web, diet_share=share, switched=1.0)
        stiffness = 1 + switching.max(axis=2, keepdims=True)
        lanes.fill(
            lanes.groups,
            switching=switching,
            intake_limit=_spread(given.handling, eats, 2.0),
            stiffness=stiffness,
        )
        handled = _summed(self.base_flow * links.inner, links.predator, lanes.count)
        lanes.view(lanes.work.offered)[..., : lanes.count] = handled
        lanes.form = DESKTOP

    def _set_rpath(self) -> None:
        given, lanes, links, eats = self.given, self.lanes, self.links, self.model.eats
        given.fail(given.switching > 0, "it needs conventions='ewe'; use prey_exponent instead", "switching")
        handling = _or(given.link_handling, self._by_link(given.handling, 1000.0))
        exponent = _or(given.link_exponent, self._by_link(given.prey_exponent, 1.0))
        pooled = {
            name: _spread(getattr(given, name), eats, 0.0) for name in ("pooled_handling", "pooled_arena")
        }
        lanes.fill(lanes.groups, stiffness=np.maximum(exponent.max(axis=2, keepdims=True), 1), **pooled)
        by_prey = lanes.view(lanes.work.handling)
        by_prey[...] = 1000.0
        by_prey[..., lanes.source] = handling
        is_plain = (by_prey[..., lanes.source] == handling).all() and (exponent == 1).all()
        lanes.form = RPATH_PLAIN if is_plain and not any(map(np.any, pooled.values())) else RPATH_GENERAL
        if lanes.form == RPATH_GENERAL:
            diet, arena = (
                ratio(self.base_flow, _summed(self.base_flow, rows, lanes.count + 1)[..., rows])
                for rows in (links.predator, lanes.arena)
            )
            lanes.fill(lanes.web, handling=handling, exponent=exponent, diet_share=diet, arena_share=arena)

    def set_groups(self, *, forced: bool = True) -> None:
        given, lanes, eats, outer = self.given, self.lanes, self.model.eats, ~self.links.inner
        forcings = ("prey_forcing", "search_forcing", "mortality_forcing")
        lanes.fill(
            lanes.groups,
            foraging_rate=_spread(given.foraging_rate, eats, 0.0),
            foraging_min=_spread(given.foraging_min, eats, 0.0),
            foraging_max=_spread(given.foraging_max, eats, 1.0),
            risk=_spread(given.risky_share, eats, 0.0),
            catchability=given.max_catchability,
            emigration=self.emigration + given.emigration,
            **{name: getattr(given, name) if forced else 1.0 for name in forcings},
        )
        if not self.is_desktop:
            staged = [self.model.index(group) for species in self.model.species for group in species.groups]
            lanes.view(lanes.groups.search_forcing)[..., staged] = 1.0
        scaled = (self.links.produces[outer] | (not self.is_desktop)) & forced
        supply = np.where(scaled, given.production[..., self.links.predator[outer]], 1.0)
        lanes.view(lanes.work.prey)[..., lanes.count : lanes.count + outer.sum()] = supply

    def harvest_rates(self) -> tuple[ep.Array, ep.Array]:
        """Landings and dead discards by haul, over biomass, for a unit of effort."""
        given, links = self.given, self.links
        count, hauled = len(links.caught), self.landings + self.discards
        share = _or(given.discard_share[..., :count], ratio(self.discards, hauled))
        dying = _or(
            given.discard_mortality[..., :count], self.model.discard_mortality[links.caught, links.fleet]
        )
        rate = ratio(hauled, self.base[..., links.caught])
        return rate * (1 - share), rate * share * dying

    def set_fishing(self, effort: ep.Array) -> ep.Array:
        """Returns the F that is left to outside fleets, on the groups that are handed over to them."""
        given, lanes, links = self.given, self.lanes, self.links
        (landed, dead), effort = self.harvest_rates(), effort[..., links.fleet]
        fate = self.model.discard_fate[links.fleet]
        removed = dead * (1.0 if self.is_desktop else fate.sum(axis=1))
        forced_f, forced_catch = _or(given.forced_f, 0.0), _or(given.forced_catch, 0.0)
        if self.is_desktop and (forced := ~np.isnan(given.forced_f) | ~np.isnan(given.forced_catch)).any():
            # A forced F is shared among the fleets as Ecopath's is, so that discards follow it.
            usual = _summed(landed + removed, links.caught, lanes.count)
            effort = np.where(forced[..., links.caught], ratio(forced_f, usual)[..., links.caught], effort)
            forced_f = forced_f * (usual == 0)
        landing, discarding = (
            _summed(effort * rate, links.caught, lanes.count) for rate in (landed, removed)
        )
        kept = ~np.isin(self.model.groups, given.handed_over) if given.handed_over else np.True_
        lanes.fill(
            lanes.groups,
            fishing=landing * kept + discarding,
            forced_f=forced_f * kept,
            forced_catch=forced_catch,
        )
        for pool, share in enumerate(fate.T):
            lanes.view(lanes.groups.discarding[pool])[...] = _summed(
                effort * dead * share, links.caught, lanes.count
            )
        return np.asarray((landing + forced_f) * ~kept)
