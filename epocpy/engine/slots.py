"""Assembly of one element, link or route: each field checked and tied to its source of numbers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property

import attrs

from epocpy.core import inspection, units
from epocpy.core.arrays import Array, Labels, broadcast
from epocpy.core.clock import Seasons
from epocpy.core.fields import MISSING, Declaration
from epocpy.core.part import Part, declarations, walk
from epocpy.core.resolve import Frame, resolve
from epocpy.core.sources import Constant, Source
from epocpy.core.space import Space
from epocpy.core.values import Ref
from epocpy.errors import ModelError, Problems, listing, unknown


@attrs.define(eq=False, slots=False)
class Slot:
    """A parameter or state, with a source, a reference, or neither if the run must supply it."""

    holder: str
    prefix: str
    name: str
    part: Part
    frame: Frame
    space: Space | None  # None if it has one value for the whole of its holder's space
    source: Source | None = None
    ref: Ref | None = None

    def __getstate__(self) -> dict[str, object]:
        """Pickling would fill out the broadcast constant and make it writable."""
        return {name: value for name, value in vars(self).items() if name != "constant"}

    @cached_property
    def constant(self) -> Array | None:
        """A constant parameter as its part sees it."""
        if self.is_state or not isinstance(self.source, Constant):
            return None
        return broadcast(self.source.values, self.frame.shape)

    @cached_property
    def key(self) -> str:
        return f"{self.prefix}.{self.name}"

    @cached_property
    def declared(self) -> Declaration:
        return self.frame.declared

    @cached_property
    def is_state(self) -> bool:
        return self.declared.role == "state"


@attrs.define(eq=False)
class Holder:
    """An element, link or route on its areas and clock."""

    name: str
    part: Part
    space: Space
    edges: list[int]
    seasons: Seasons | None
    slots: list[Slot] = attrs.field(factory=list, init=False)

    def fill(
        self,
        aligned: tuple[str, ...],
        derived: Collection[str],
        problems: Problems,
        labels: Mapping[str, Labels] | None = None,
        grounds: Collection[Space] = (),
    ) -> None:
        """Check every field of the part and those it holds, and make their slots.

        Fields broadcast against the `aligned` axes. `grounds` are the spaces of a link's prey.
        """
        shared = dict(labels or {})
        for prefix, part in walk(self.part, self.name):
            kind = type(part)
            own = dict(shared)
            with problems.at(prefix):
                problems.extend(f"{prefix}: {text}" for text in _mistakes(part))
                if not any(getattr(part, name) is MISSING for name in _settings(kind)):
                    own.update({axis: _labels(axis, at) for axis, at in part.axes(self.space).items()})
            if part is self.part:
                shared = own
            for name, declared in declarations(kind).items():
                with problems.at(f"{prefix}.{name}"):
                    if declared.role == "setting":
                        _check_setting(getattr(part, name), declared)
                        continue
                    declared, space = declared.on(part), self._space_for(declared, grounds)
                    slot = Slot(
                        self.name, prefix, name, part, self._frame(declared, space, own, aligned), space
                    )
                    self.slots.append(slot)
                    _fill(slot, slot.key in derived)

    def _space_for(self, declared: Declaration, grounds: Collection[Space]) -> Space | None:
        if declared.areas != "prey":
            return self.space if declared.areas == "own" else None
        if len(set(grounds)) != 1:
            raise ModelError("it lives on the prey's areas, so it needs a link whose prey share one space")
        return next(iter(grounds))

    def _frame(
        self,
        declared: Declaration,
        space: Space | None,
        labels: Mapping[str, Labels],
        aligned: tuple[str, ...],
    ) -> Frame:
        units.is_amount(declared.unit)
        if missing := [axis for axis in declared.axes if axis not in labels]:
            raise ModelError(f"axes() gives no labels for its axis {listing(missing)}")
        in_line = tuple(axis for axis in aligned if axis in declared.axes) == declared.axes
        extra = [
            (axis, labels[axis] if axis in declared.axes else None)
            for axis in (aligned if in_line else declared.axes)
        ]
        area = ("area", space.names if space else None)
        return Frame(
            declared, (area, *extra), self.seasons, (self.edges[0], self.edges[-1]), space or self.space
        )


def _settings(kind: type) -> list[str]:
    return [name for name, declared in declarations(kind).items() if declared.role == "setting"]


def _labels(axis: str, labels: object) -> Labels:
    listed = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)  # type: ignore[arg-type]
    if axis in ("member", "time", "area") or not listed or len(set(listed)) < len(listed):
        raise ModelError(
            f"the axis {axis!r} needs a name of its own and distinct labels; found {listing(listed)}"
        )
    return listed


def _mistakes(part: Part) -> list[str]:
    kind = type(part)
    found = [unknown("parameter", name, declarations(kind)) for name in vars(part).get("_unknown", ())]
    found += inspection.misspelt_hooks(kind)
    if not any(getattr(part, name) is MISSING for name in _settings(kind)):
        found += part.problems()
    return found


def _check_setting(value: object, declared: Declaration) -> None:
    if value is MISSING:
        raise ModelError(f"no value is given{f' ({declared.description})' if declared.description else ''}")
    if isinstance(value, Ref):
        raise ModelError(f"found {value!r}, but only a field declared with ep.param can be a reference")
    if declared.choices and value not in declared.choices:
        raise ModelError(unknown("choice", value, declared.choices))


def _fill(slot: Slot, derived: bool) -> None:
    value, declared = getattr(slot.part, slot.name), slot.declared
    if isinstance(value, Ref):
        if slot.is_state:
            raise ModelError(
                f"found {value!r}; a state takes only its first value, so read it into a parameter"
            )
        slot.ref = value
    elif value is not MISSING and value is not None:
        slot.source = resolve(value, slot.frame)
    elif not derived and (slot.is_state or declared.default is not None):
        hooks = ("setup", "act", "wake") if slot.is_state else ("setup",)
        written = inspection.writes(type(slot.part), *hooks)
        if slot.name not in written.sure and not declared.decided:
            raise ModelError(f"no value is given; expected the {declared.description} in {declared.unit!r}")


def is_constant(source: Source | None) -> bool:
    return source is None or isinstance(source, Constant)
