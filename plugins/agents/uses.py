"""Human uses of the coast other than fishing, and the zones that say where each may go on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.ocean import AdvectionDiffusion
from epocpy.toolkit import unknown


def _allowed() -> Any:
    return ep.param(
        "1", "1 where the use is allowed and 0 where not: refer it to a Zoning", default=1.0, ge=0, le=1
    )


class Zoning(ep.Management):
    """Zones in which uses are banned from a date on. A fleet's `open` or a use's `allowed` reads it."""

    allowed: ep.Array = ep.state("1", "share of each use that goes on", axes="use", ge=0, le=1)
    uses: Sequence[str] = ep.setting(
        "the uses that it governs", default=("fishing", "shipping", "development", "discharge")
    )
    zones: Mapping[str, Sequence[str]] = ep.setting("the areas of each zone", default={})
    bans: Mapping[str, Sequence[str]] = ep.setting("the uses banned in each zone", default={})
    since: ep.Array | None = ep.param(
        "yr", "when the bans begin; by default, at the start", default=None, axes="use"
    )
    compliance: ep.Array = ep.param(
        "1", "share of a banned use that stops", default=1.0, ge=0, le=1, axes="use"
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        for areas in self.zones.values():
            for area in areas:
                space.index(area)
        return {"use": self.uses}

    def problems(self) -> Iterator[str]:
        yield from (unknown("zone", zone, self.zones) for zone in self.bans if zone not in self.zones)
        for zone, uses in self.bans.items():
            if isinstance(uses, str):
                yield f"the bans of {zone!r} must be a list, like [{uses!r}]"
            else:
                yield from (unknown("use", use, self.uses) for use in uses if use not in self.uses)

    def where(self, use: str) -> Any:
        """A reference to where a use is allowed."""
        return ep.ref(f"{self.name}.allowed", select={"use": use})

    def setup(self) -> None:
        self._decide(float(self.context.times[0]))

    def act(self, step: ep.Step) -> None:
        self._decide(step.time)

    def _decide(self, time: float) -> None:
        space = self.context.space
        banned = np.zeros((len(space), len(self.uses)))
        for zone, uses in self.bans.items():
            banned[
                np.ix_([space.index(a) for a in self.zones[zone]], [self.uses.index(use) for use in uses])
            ] = 1
        self.allowed = 1 - banned * self.compliance * (self.since is None or time >= self.since - 1e-9)


class Outfall(ep.Environment):
    """A discharge of nutrient or contaminant, which the currents spread and which decays.

    A stock's growth can read `multiplier`, a death rate `hazard`, and an `Exposure` the `concentration`.
    """

    mass: ep.Array = ep.state("t", "amount in the water", default=0.0, ge=0)
    concentration: ep.Array = ep.state("t/km2", "amount under a square kilometre", ge=0)
    multiplier: ep.Array = ep.state("1", "effect on growth, 1 + boost × c / (c + half_saturation)", ge=0)
    hazard: ep.Array = ep.state("1/yr", "death rate that it causes, harm × c / (c + half_saturation)", ge=0)
    exported: ep.Array = ep.state(
        "t", "gone over the open edge so far, less any inflow", default=0.0, record=False
    )

    load: ep.Array = ep.param("t/yr", "discharge into each area", ge=0)
    allowed: ep.Array = _allowed()
    decay: ep.Array = ep.param("1/yr", "rate at which it is used up or buried", default=0.0, ge=0)
    half_saturation: ep.Array = ep.param(
        "t/km2", "concentration that has half the greatest effect", default=1.0, gt=0
    )
    boost: ep.Array = ep.param(
        "1", "greatest relative gain in growth; negative for a loss", default=0.0, ge=-1
    )
    harm: ep.Array = ep.param("1/yr", "greatest death rate", default=0.0, ge=0)
    currents: AdvectionDiffusion = ep.setting("the flow")

    def problems(self) -> Iterator[str]:
        yield from expecting("currents", self.currents, AdvectionDiffusion)

    def setup(self) -> None:
        self._show()

    def advance(self, step: ep.Step) -> None:
        self.mass, gained = self.currents.carry(self.mass, step.years, self.load * self.allowed, self.decay)
        self.exported -= gained
        self._show()

    def _show(self) -> None:
        self.concentration = self.mass / self.context.space.sizes
        effect = self.concentration / (self.concentration + self.half_saturation)
        self.multiplier, self.hazard = 1 + self.boost * effect, self.harm * effect


class Shipping(ep.Environment):
    """Traffic along lanes, which strikes animals in its path. What a zone bans goes by the `detour`."""

    traffic: ep.Array = ep.state("km/yr", "distance sailed", ge=0, amount=True)
    strike_rate: ep.Array = ep.state("1/yr", "death rate of an animal that is there", ge=0)

    passages: ep.Array = ep.param("1/yr", "ships a year", ge=0, areas="none")
    lane: ep.Array = ep.param("km", "length of the lane in each area", ge=0, amount=True)
    detour: ep.Array | None = ep.param(
        "km", "length of the other route in each area", default=None, ge=0, amount=True
    )
    allowed: ep.Array = _allowed()
    swath: ep.Array = ep.param("km", "width that a ship sweeps", ge=0)
    lethality: ep.Array = ep.param("1", "chance that an animal in the swath is killed", ge=0, le=1)

    def setup(self) -> None:
        self._sail()

    def act(self, step: ep.Step) -> None:
        self._sail()

    def _sail(self) -> None:
        # A ship needs the whole of its route, so the strictest area on it decides.
        through = np.where(self.lane > 0, self.allowed, 1.0).min(axis=1, keepdims=True)
        sailed = through * self.lane
        if self.detour is not None:
            around = np.where(self.detour > 0, self.allowed, 1.0).min(axis=1, keepdims=True)
            sailed = sailed + (1 - through) * around * self.detour
        self.traffic = self.passages * sailed
        self.strike_rate = self.traffic * self.swath * self.lethality / self.context.space.sizes


class Development(ep.Environment):
    """Building along the coast, which takes habitat for good: `dD/dt = rate × allowed × (limit − D)`."""

    developed: ep.Array = ep.state("1", "share of the habitat that is built on, D", default=0.0, ge=0, le=1)
    remaining: ep.Array = ep.state("1", "share that is left", ge=0, le=1)

    rate: ep.Array = ep.param("1/yr", "pace of building", ge=0)
    limit: ep.Array = ep.param("1", "most that can be built on", default=1.0, ge=0, le=1)
    allowed: ep.Array = _allowed()

    def setup(self) -> None:
        self.remaining = 1 - self.developed

    def advance(self, step: ep.Step) -> None:
        room = np.maximum(self.limit - self.developed, 0.0)
        self.developed -= room * np.expm1(-self.rate * self.allowed * step.years)
        self.remaining = 1 - self.developed
