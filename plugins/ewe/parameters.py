"""What can be set, varied, forced and fitted in Ecosim."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import epocpy as ep
from epocpy.plugins.ewe.ecopath import Ecopath
from epocpy.plugins.ewe.links import Links, or_none
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.scenario import Mediation

NAN = float("nan")
DEFAULTS = {
    "rpath": {"foraging_rate": 0.0, "foraging_min": 0.1, "risky_share": 0.0},
    "ewe": {"foraging_rate": 0.5, "foraging_min": 0.01, "risky_share": 1.0},
}


def _by(axis: str, unit: str, description: str, default: float | None, **bounds: Any) -> Any:
    return ep.param(unit, description, default=default, axes=axis, gaps=default is NAN, **bounds)


def _shared(axis: str, description: str, default: float | None, **bounds: Any) -> Any:
    """The same in every area."""
    bounds.setdefault("gaps", default is NAN)
    return ep.param("1", description, default=default, axes=axis, areas="none", **bounds)


class Parameters(ep.Biota):
    """The fields of `Ecosim`. Links are named "prey -> predator", and hauls "group -> fleet"."""

    every = "1 month"

    biomass: ep.Array = ep.state("t/km2", "biomass, B", axes="group", ge=0, default=None)
    catch: ep.Array = ep.state(
        "t/km2/yr",
        "its own fleets' landings and dead discards, in the month just ended",
        axes="group",
        ge=0,
        default=None,
    )
    total_mortality: ep.Array = ep.state(
        "1/yr", "Z in the month just ended", axes="group", default=None, working=True
    )
    foraging_time: ep.Array = ep.state(
        "1", "relative time spent foraging, T", axes="group", default=1.0, record=False, ge=0
    )

    ecopath: Ecopath = ep.setting("the mass balance that it starts from")
    substeps: int | None = ep.setting(
        "Runge-Kutta steps a month; by default, as many as the fastest rate needs", default=None
    )
    foraging_updates: int | None = ep.setting(
        "revisions of foraging time a month; by default 1 for 'ewe', and `substeps` or else 4 for 'rpath'",
        default=None,
    )
    mediations: Sequence[Mediation] = ep.setting("curves by which groups change other links", default=())

    handed_over: Sequence[str] = ep.setting("groups whose landings an outside fleet takes", default=())

    vulnerability: ep.Array = _shared(
        "predator", "V of all a predator's prey; NaN for `base_vulnerability`", 2.0, ge=1, gaps=True
    )
    link_vulnerability: ep.Array = _shared("link", "V of one link; NaN to follow its predator", NAN, ge=1)
    base_vulnerability: ep.Array = _shared(
        "link", "V where neither the link nor its predator has one", 2.0, ge=1
    )
    handling: ep.Array = _shared("predator", "greatest intake over the balanced intake, D", 1000.0, gt=1)
    link_handling: ep.Array = _shared(
        "link", "D of one link; NaN to follow its predator ('rpath')", NAN, gt=1
    )
    prey_exponent: ep.Array = _shared("predator", "θ; above 1 for switching ('rpath')", 1.0, gt=0)
    link_exponent: ep.Array = _shared(
        "link", "θ of one link; NaN to follow its predator ('rpath')", NAN, gt=0
    )
    pooled_handling: ep.Array = _shared(
        "predator", "share of handling set by all its prey, h ('rpath')", 0.0, ge=0, le=1
    )
    pooled_arena: ep.Array = _shared(
        "predator", "share of competition set by all predators, c ('rpath')", 0.0, ge=0, le=1
    )
    switching: ep.Array = _shared("predator", "switching power ('ewe')", 0.0, ge=0)
    foraging_rate: ep.Array = _shared("predator", "rate at which foraging time adjusts", None, ge=0, le=1)
    foraging_min: ep.Array = _shared("predator", "least foraging time", None, ge=0, le=1)
    foraging_max: ep.Array = _shared("predator", "greatest foraging time", 2.0, ge=1)
    risky_share: ep.Array = _shared(
        "predator", "share of other mortality that follows foraging time, μ", None, ge=0, le=1
    )
    max_pb: ep.Array = _shared("producer", "P/B when scarce, over the balanced P/B", 2.0, gt=1)
    max_catchability: ep.Array = _shared(
        "group", "catchability when scarce, over the balanced one", 1.0, ge=1
    )

    effort: ep.Array = _shared("fleet", "fishing effort relative to Ecopath's", 1.0, ge=0)
    discard_share: ep.Array = _shared(
        "haul", "share of the haul discarded; NaN for Ecopath's", NAN, ge=0, le=1
    )
    discard_mortality: ep.Array = _shared(
        "haul", "share of discards that die; NaN for Ecopath's", NAN, ge=0, le=1
    )
    forced_f: ep.Array = _by(
        "group", "1/yr", "F: beside effort ('rpath') or in its place ('ewe'); NaN for none", NAN, ge=0
    )
    forced_catch: ep.Array = _by("group", "t/km2/yr", "catch, likewise", NAN, ge=0)
    forced_biomass: ep.Array = _by("group", "t/km2", "biomass imposed each month; NaN for none", NAN, gt=0)
    production: ep.Array = _by(
        "group", "1", "multiplier on primary production, and on imports for 'rpath'", 1.0, ge=0
    )
    prey_forcing: ep.Array = _by("group", "1", "multiplier on its availability as prey", 1.0, ge=0)
    search_forcing: ep.Array = _by("group", "1", "multiplier on its search as a predator", 1.0, ge=0)
    mortality_forcing: ep.Array = _by("group", "1", "multiplier on predation and other mortality", 1.0, ge=0)
    recruitment_forcing: ep.Array = _by(
        "species", "1", "multiplier on a multi-stanza species' eggs", 1.0, ge=0
    )
    emigration: ep.Array = _by("group", "1/yr", "net emigration beyond Ecopath's", 0.0)
    link_search: ep.Array = _shared("link", "multiplier on a link's search rate, or on production", 1.0, ge=0)
    link_exchange: ep.Array = _shared("link", "multiplier on a link's exchange rate, v", 1.0, ge=0)

    @property
    def model(self) -> Model:
        return self.ecopath.model

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return labels(self.model)

    def problems(self) -> Iterator[str]:
        for name in ("substeps", "foraging_updates"):
            if (count := getattr(self, name)) is not None and not (
                isinstance(count, Integral) and int(count) > 0
            ):
                yield f"found {name}={count!r}; expected a whole number above 0, or None"
                return
        if self.substeps and self.foraging_updates and self.substeps % self.foraging_updates:
            yield "substeps must be a multiple of foraging_updates"
        for mediation in self.mediations:
            yield from (
                f"mediation: {text}"
                for text in mediation.problems(self.model.groups, Links.of(self.model).names)
            )


def labels(model: Model) -> dict[str, list[str]]:
    links = Links.of(model)
    return {
        "group": list(model.groups),
        "predator": or_none(model.named(model.eats)),
        "producer": or_none(model.named((model.kind > 0) & ~model.is_pool)),
        "species": or_none([species.name for species in model.species]),
        "fleet": or_none(model.fleets),
        "link": links.names,
        "haul": or_none(links.catch_names),
    }
