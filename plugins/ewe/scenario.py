"""Ecosim settings that come with a model file, and mediation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import unknown

# The powers to which a multiplier scales a link's exchange rate v and its search rate a.
TARGETS = {
    "search": (0, 1),
    "vulnerability": (1, 0),
    "area": (0, -1),
    "vulnerability and area": (1, -1),
}


@attrs.frozen
class Mediation:
    """Some groups' biomass changes how strongly some links work.

    `x` is the weighted biomass of the `mediators` relative to its balanced value, and `y` the multiplier
    there; straight lines join the points, and the ends are held. `links` are named "prey -> predator",
    or "Production -> producer", whose production is simply multiplied.
    """

    mediators: Mapping[str, float]
    x: Sequence[float] = attrs.field(converter=tuple)
    y: Sequence[float] = attrs.field(converter=tuple)
    links: Sequence[str]
    acts_on: str = "search"

    def problems(self, groups: Sequence[str], links: Sequence[str]) -> Iterator[str]:
        yield from (unknown("group", name, groups) for name in self.mediators if name not in groups)
        yield from (unknown("link", name, links) for name in self.links if name not in links)
        if self.acts_on not in TARGETS:
            yield unknown("thing to act on", self.acts_on, TARGETS)
        if len(self.x) != len(self.y) or len(self.x) < 2 or not (np.diff(self.x) > 0).all():
            yield "expected two points or more, with x rising and a y for each"
        if not all(y >= 0 for y in self.y) or not sum(self.mediators.values()) > 0:
            yield "expected multipliers of zero or more, and mediators with some weight"


@attrs.frozen(eq=False)
class Scenario:
    """`values` and `monthly` hold parameters of `Ecosim`, each by group, fleet or link."""

    name: str
    years: int | None = None
    values: Mapping[str, Mapping[str, float]] = attrs.field(factory=dict)
    monthly: Mapping[str, Mapping[str, ep.Array]] = attrs.field(factory=dict)
    seasonal: Mapping[str, Mapping[str, ep.Array]] = attrs.field(factory=dict)  # twelve multipliers
    mediations: tuple[Mediation, ...] = ()
    notes: tuple[str, ...] = ()
    omitted: tuple[str, ...] = ()


def link_name(prey: str, predator: str) -> str:
    return f"{prey} -> {predator}"
