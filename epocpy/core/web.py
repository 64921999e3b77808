"""The food web's parts: links and their responses, and routes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs

from epocpy.core.arrays import Array
from epocpy.core.fields import param, setting
from epocpy.core.forage import AT_HOME, Forage
from epocpy.core.part import Part
from epocpy.core.space import Space
from epocpy.core.stock import Stock
from epocpy.errors import PluginError

OUTSIDE = "outside"


@attrs.define
class Party:
    """A consumer or a prey, as a response sees it. Arrays broadcast against `(member, area, class)`."""

    name: str
    space: Space
    stock: Stock

    @property
    def biomass(self) -> Array:
        return self._needed(self.stock.biomass, "biomass")

    @property
    def numbers(self) -> Array:
        return self._needed(self.stock.numbers, "numbers")

    @property
    def density(self) -> Array:
        """t/km²."""
        density: Array = self.biomass / self.space.sizes[:, None]
        return density

    def trait(self, name: str) -> Array:
        return self._needed(self.stock.traits.get(name), f"trait {name!r}")

    def _needed(self, values: Array | None, what: str) -> Array:
        if values is None:
            raise PluginError(f"the response needs the {what} of {self.name!r}, which shows none")
        return values


@attrs.define
class Prey(Party):
    forage: Forage


@attrs.define
class Meal:
    """What a response is shown. `years` is the consumer's step, or the part of it that a stage stands for."""

    consumer: Party
    prey: Sequence[Prey]
    time: float
    years: float
    stage: str | None = None


@attrs.define
class Demand:
    """A rate of demand on one prey, t/yr, as a product that never has to be written out in full:

        appetite[home area, consumer class] × preference[consumer class, prey class]
            × forage[home area, prey area] × availability[prey area, prey class]

    Each array has a leading member axis. `preference` also has the home area as its second axis, of
    length 1 if it is the same everywhere. A prey with classes needs `availability` or `preference` to
    share the demand among them. `proportional` marks a mortality rate times the prey's biomass.
    A `pooled` appetite has one class, for the whole of a consumer that shares out its food itself.
    """

    appetite: Array
    availability: Array | None = None
    preference: Array | None = None
    proportional: bool = False
    pooled: bool = False


class Response(Part):
    """How much a consumer wants of its prey.

    Its parameters are shaped `(member, area, 1)`, on the consumer's areas and clock. They may name the
    axis "prey", or the axis of the consumer's own classes, in place of the last.
    """

    hooks: ClassVar[tuple[str, ...]] = (*Part.hooks, "demand")

    def demand(self, meal: Meal) -> Sequence[Demand]:
        """One demand for each of `meal.prey`, in order."""
        raise NotImplementedError


class Link(Part):
    """A consumer, its prey and the response that joins them; made by `Universe.link`."""

    name: str = setting("prefix of its parameters' keys")
    consumer: str = setting("the stock or fleet that eats")
    prey: tuple[str, ...] = setting("the stocks eaten")
    response: Response = setting("how much is wanted")
    forage: Any = setting("'home', 'prey' or a matrix; or one of those for each season", default=AT_HOME)
    hold: Any = setting("keep a demand for the consumer's 'step', or for a length of time", default=None)
    stage: tuple[str, ...] = setting("stages that share the step's demand equally", default=())
    weight: Array = param("1", "competition weight when prey runs short", default=1.0, gt=0, areas="none")
    active: Array | None = param("1", "multiplier on the demand; 0 turns the link off", default=None, ge=0)
    cap: Array | None = param(
        "1", "most of the prey that it can take in a stage", default=None, ge=0, le=1, areas="none"
    )


class Route(Part):
    """The way that matter sent through an outlet goes; made by `Universe.route`."""

    name: str = setting("prefix of its parameters' keys")
    source: str = setting("the stock or fleet that sends")
    outlet: str = setting("the kind of matter")
    target: str = setting("the stock that receives, or 'outside'")
    stage: str | None = setting(
        "the stage after which it arrives; by default the one it is sent in", default=None
    )
    share: Array = param("1", "part of what is sent that takes this route", default=1.0, ge=0, le=1)


def names(given: str | Sequence[str] | Mapping[str, Any] | None) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    return () if given is None else (given,) if isinstance(given, str) else tuple(given)
