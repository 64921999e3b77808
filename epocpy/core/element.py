"""Elements of the five modules, and the hooks through which the engine calls them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import attrs
import numpy as np

from epocpy.core import units
from epocpy.core.arrays import Array, by_class, over_classes, ratio
from epocpy.core.fields import MISSING, param, setting
from epocpy.core.part import Part, declarations
from epocpy.core.space import Space
from epocpy.core.stock import Parcel, Settlement, Stock
from epocpy.errors import ModelError, PluginError

if TYPE_CHECKING:
    from epocpy.engine.step import Step

Method = TypeVar("Method", bound=Callable[..., None])


def stage(*names: str) -> Callable[[Method], Method]:
    """Have a method `(self, step)` called in the named stages of the universe, once a step in each."""

    def mark(method: Method) -> Method:
        method.stages = names  # type: ignore[attr-defined]
        return method

    return mark


class Element(Part):
    """Something with a name, a clock and a map. Subclass one of the five modules, not this."""

    module: ClassVar[str] = ""
    batched: ClassVar[bool] = True  # false if it cannot run several members at once
    # False spares the copy for `step.start`, if its movement says so too. It is not inherited.
    looks_back: ClassVar[bool] = True
    hooks: ClassVar[tuple[str, ...]] = (*Part.hooks, "act", "advance", "wake", "staging")

    name: str = setting("unique name in the universe")
    every: Any = setting("step length, seasons or dates; by default the universe's", default=None)
    space: Space = setting("its areas; by default the universe's", default=None)
    stages: Mapping[str, Any] = setting("the stage or stages of each method named", default={})
    emits: Sequence[str] = setting("signals that it may emit", default=())
    listens: Sequence[str] = setting("signals that wake it", default=())
    outlets: Sequence[str] = setting("kinds of matter that it may send along routes", default=())

    def __init__(self, name: str = MISSING, **values: Any) -> None:
        super().__init__(name=name, **values)

    def staging(self) -> Mapping[str, Any]:
        """The stage or stages of methods whose place follows from its settings; `stages` overrules it."""
        return {}

    def act(self, step: Step) -> None:
        """Runs as a step opens: set a field, take a sample, make a decision."""

    def advance(self, step: Step) -> None:
        """Runs as a step closes: grow, die, breed."""

    def wake(self, step: Step) -> None:
        """Runs at a time asked for with `step.call_at`, or on a signal that it listens to."""


class Environment(Element):
    """A physical field or event."""

    module: ClassVar[str] = "environment"


class Movement(Part):
    """A way for a stock to move between its areas. Any biota takes one as `movement=`."""

    hooks: ClassVar[tuple[str, ...]] = (*Part.hooks, "move")
    terms: ClassVar[tuple[str, ...]] = ()  # budget terms that it books, such as "outside"
    looks_back: ClassVar[bool] = True  # as an element's

    def move(self, step: Step, amounts: Sequence[Array]) -> Sequence[Array]:
        """Where the amounts are after a step. They are those of one stock: tonnes first, if it has them."""
        raise NotImplementedError


class Biota(Element):
    """A living stock, or several.

    By default the state `biomass` is the stock, in any unit of mass or of mass per area. Without one,
    `numbers` is, weighed by the field `body_mass` (t) if there is one. Any other element overrides
    `stock` and `remove`.
    """

    module: ClassVar[str] = "biota"
    hooks: ClassVar[tuple[str, ...]] = (
        *Element.hooks,
        "settle",
        "remove",
        "receive",
        "move",
        "stock_names",
        "inner_links",
        "tonnes_by_stock",
    )
    stock_axis: ClassVar[str | None] = None  # an axis of `biomass` along which each label is a stock
    terms: ClassVar[tuple[str, ...]] = ()  # budget terms that it books with `step.book`
    settles_unclaimed: ClassVar[bool] = True  # false if its own `settle` does nothing without claims
    forced: ClassVar[bool] = False  # its changes come from outside, not from its own growth

    max_loss: Array = param(
        "1", "most of its opening biomass that can be taken in one step", default=0.95, ge=0, le=1
    )
    movement: Movement | None = setting("how it moves between its areas", default=None)
    contents: Mapping[str, float] = setting("amount of each substance in a tonne", default={})

    @property
    def itemises_diet(self) -> bool:
        """Whether `step.of().diet` is kept: its meals by its own classes and its prey's together."""
        return False

    def stock_names(self, space: Space) -> Sequence[str]:
        """Its stocks. One named "" goes by the element's name, any other as "element/stock"."""
        return [str(label) for label in self.axes(space)[self.stock_axis]] if self.stock_axis else [""]

    def inner_links(self) -> Sequence[tuple[str, str]]:
        """(consumer, prey) pairs among its own stocks, whose flows it gives to `step.book_flows`."""
        return ()

    def stock(self, name: str = "") -> Stock:
        """Show a stock to the food web. The arrays may be views; the engine never writes to them."""
        layout = self._layout
        biomass: Array | None
        numbers = by_class(self._own("numbers", name)) if layout.has_numbers else None
        if layout.has_biomass:
            biomass = by_class(self._own("biomass", name))
            if layout.tonnes is not None:
                biomass = biomass * layout.tonnes
        else:
            mass = self._body_mass(name)
            biomass = None if numbers is None or mass is None else numbers * mass
        return Stock(biomass, numbers, layout.traits, self.contents)

    def tonnes_by_stock(self) -> Array | None:
        """Tonnes in all its stocks, `(member, area, stock)`, if that is quicker than showing each."""
        return None

    def settle(self, step: Step, settlement: Settlement) -> None:
        """Answer every claim, and remove what is granted. An override may integrate its dynamics here too."""
        for claims in settlement:
            self.remove(claims.stock, claims.grant_up_to(claims.allowance))

    def remove(self, name: str, tonnes: Array) -> None:
        """Take tonnes, `(member, area, class)`, out of a stock."""
        layout = self._layout
        if layout.has_numbers:
            biomass = self.stock(name).biomass
            assert biomass is not None
            numbers = self._own("numbers", name)
            numbers *= _left(biomass, tonnes).reshape(numbers.shape)
        if layout.has_biomass:
            own = self._own("biomass", name)
            own -= (tonnes if layout.tonnes is None else tonnes / layout.tonnes).reshape(own.shape)
            if own.min() < 0:  # taking everything can overshoot by rounding
                own[(own < 0) & (tonnes.reshape(own.shape) * 1e-12 > -own)] = 0.0

    def receive(self, parcel: Parcel) -> None:
        """Take in a transfer: class for class, or all in one if the stock has no classes."""
        layout = self._layout
        arrived: dict[str, Array] = {}
        if layout.has_biomass:
            arrived["biomass"] = parcel.tonnes if layout.tonnes is None else parcel.tonnes / layout.tonnes
        mass = self._body_mass(parcel.stock)
        if layout.has_numbers and not layout.has_biomass and mass is not None:
            arrived["numbers"] = parcel.tonnes / mass
        elif layout.has_numbers and "numbers" in parcel.amounts:
            arrived["numbers"] = parcel.amounts["numbers"]
        elif layout.has_numbers or not arrived:
            raise PluginError(f"{self.name}: cannot count what {parcel.source!r} sends; override receive()")
        for field, amount in arrived.items():
            own = self._own(field, parcel.stock)
            classes = by_class(own).shape[2]
            if classes not in (1, amount.shape[2]):
                raise PluginError(
                    f"{self.name}: has {classes} classes, but {parcel.source!r} sends {amount.shape[2]}; "
                    "override receive() to place them"
                )
            own += (over_classes(amount) if classes == 1 else amount).reshape(own.shape)

    def move(self, step: Step) -> None:
        """Apply `movement`. It runs after `advance`, unless `stages` gives "move" a stage."""
        assert self.movement is not None
        layout = self._layout
        fields = ["biomass"] * layout.has_biomass + ["numbers"] * layout.has_numbers
        if not fields:
            raise PluginError(f"{self.name}: has no state 'biomass' or 'numbers' to move; override move()")
        scales: list[Any] = [1.0] * len(fields)
        if layout.has_biomass and layout.tonnes is not None:
            scales[0] = layout.tonnes.reshape(1, -1, *[1] * (getattr(self, "biomass").ndim - 2))  # noqa: B009
        amounts = [getattr(self, field) * scale for field, scale in zip(fields, scales, strict=True)]
        for field, scale, moved in zip(fields, scales, self.movement.move(step, amounts), strict=True):
            setattr(self, field, moved / scale)

    @cached_property
    def _layout(self) -> StockLayout:
        return StockLayout.of(self, self.space)

    def _own(self, field: str, name: str) -> Array:
        values: Array = getattr(self, field)
        return values[self._layout.slices[name]] if self.stock_axis else values

    def _body_mass(self, name: str) -> Array | None:
        mass = getattr(self, "body_mass", None)
        if mass is None or not self._layout.has_numbers:
            return None
        if not self._layout.classes and not self.stock_axis:
            scale = self._layout.mass_scale
            return np.asarray(mass if scale == 1 else mass * scale)[..., None]
        whole = np.broadcast_to(mass * self._layout.mass_scale, vars(self)["numbers"].shape)
        return by_class(whole[self._layout.slices[name]] if self.stock_axis else whole)


def _left(biomass: Array, taken: Array) -> Array:
    return np.asarray(np.maximum(1 - ratio(taken, biomass), 0.0))


@attrs.frozen
class StockLayout:
    """How the default stock is read from a biota's states."""

    has_biomass: bool
    has_numbers: bool
    tonnes: Array | None  # tonnes in one unit of `biomass`, by area, unless that is 1
    mass_scale: float
    classes: bool
    slices: Mapping[str, tuple[Any, ...]]
    traits: Mapping[str, Array]

    @classmethod
    def of(cls, biota: Biota, space: Space) -> StockLayout:
        fields = declarations(type(biota))
        biomass, numbers = (
            d.on(biota) if (d := fields.get(n)) and d.role == "state" else None
            for n in ("biomass", "numbers")
        )
        tonnes = None
        if biomass and biomass.unit != "t":
            try:
                scale = units.conversion(biomass.unit, "t" if units.is_amount(biomass.unit) else "t/km2")[0]
            except ModelError:
                raise ModelError(
                    f"the stock 'biomass' is in {biomass.unit!r}; expected a mass, or a mass per area"
                ) from None
            tonnes = (
                scale * (np.ones(len(space)) if units.is_amount(biomass.unit) else space.sizes)[None, :, None]
            )
        mass_scale = 1.0
        if mass := fields.get("body_mass"):
            mass_scale = units.conversion(mass.unit, "t" if units.is_amount(mass.unit) else "t/individual")[0]
        main = biomass or numbers
        axes, labels = list(main.axes if main else ()), biota.axes(space)
        slices = {}
        if biota.stock_axis in axes:
            before = (slice(None),) * (2 + axes.index(biota.stock_axis))
            slices = {str(label): (*before, index) for index, label in enumerate(labels[biota.stock_axis])}
            axes.remove(biota.stock_axis)
        grids = np.meshgrid(*(np.asarray(labels.get(axis, ())) for axis in axes), indexing="ij")
        traits = {
            a: g.reshape(1, 1, -1).astype(float)
            for a, g in zip(axes, grids, strict=True)
            if g.dtype.kind in "iuf"
        }
        return cls(biomass is not None, numbers is not None, tonnes, mass_scale, bool(axes), slices, traits)


class Management(Element):
    """A survey, an assessment or a rule."""

    module: ClassVar[str] = "management"
    observes: ClassVar[bool] = False  # surveys act before rules


class Fishery(Element):
    """A fleet: a consumer that is nobody's prey."""

    module: ClassVar[str] = "fishery"

    def stock(self, name: str = "") -> Stock:
        """Show the fleet to its response. It is its state `biomass`, or else one head an area."""
        if isinstance(biomass := vars(self).get("biomass"), np.ndarray):
            return Stock(
                by_class(biomass) * units.conversion(declarations(type(self))["biomass"].unit, "t")[0]
            )
        return Stock(numbers=np.ones((1, len(self.space), 1)))


@attrs.frozen
class Recording:
    """A request that results hold the fields matching `fields`, at the times of the element that asks.

    With a `stage`, or if `separate`, they go in that element's own group instead of their owners'.
    `flows` asks for what was eaten, caught and transferred too.
    """

    fields: tuple[str, ...] = ("*",)
    flows: bool = True
    stage: str | None = None
    separate: bool = False


class Output(Element):
    """Something that watches a run and changes nothing in it."""

    module: ClassVar[str] = "output"
    hooks: ClassVar[tuple[str, ...]] = (*Element.hooks, "recordings")

    def recordings(self) -> Iterable[Recording]:
        """What results should hold. If no output asks for anything, they hold every state at every step."""
        return ()


MODULES = (Environment, Biota, Management, Fishery, Output)
