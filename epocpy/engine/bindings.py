"""The running copy of an element, link or route, and the arrays bound to its fields."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from epocpy.core.arrays import Array, broadcast, filled, frozen, over_classes
from epocpy.core.clock import YEAR
from epocpy.core.part import Context, Part, children, declarations, note_steady, rebuilt, settings, walk
from epocpy.core.sources import Constant, Source
from epocpy.engine.failures import quick_test
from epocpy.engine.random import Random
from epocpy.engine.references import Reading
from epocpy.engine.slots import Holder, Slot
from epocpy.errors import PluginError, nearest

if TYPE_CHECKING:
    from epocpy.engine.batch import Batch

_IMMUTABLE = (str, int, float, type(None))


class Binding:
    """One field of a running part."""

    def __init__(self, slot: Slot, part: Part, source: Source | None, reading: Reading | None) -> None:
        self.slot, self.name, self.store = slot, slot.name, vars(part)
        self.source, self.reading = source, reading
        self.shape = slot.frame.shape
        self.is_fine = quick_test(slot.declared.bounds, slot.declared.gaps)
        self._expanded: dict[int, tuple[Array, Array]] = {}
        self.unset = slot.is_state and source is None  # not checked until a hook has had its turn

    @property
    def value(self) -> Array:
        value: Array = self.store[self.name]
        return value

    def over(self, opened: int, closes: int) -> Array:
        """The source's value for a step. A season that comes round again is given the same array."""
        assert self.source is not None
        values = self.source.over(opened, closes)
        if (known := self._expanded.get(id(values))) is None:
            if len(self._expanded) > 12:
                self._expanded.clear()
            known = self._expanded[id(values)] = values, broadcast(values, self.shape)
        return known[1]


@attrs.define
class Mean:
    """A reference's running integral over its reader's step."""

    value: Array
    since: int
    total: Array | float = 0.0

    def accrue(self, tick: int) -> None:
        if tick > self.since:
            self.total, self.since = self.total + self.value * float(tick - self.since), tick


class Bindings:
    """A holder's parts, copied for one batch."""

    def __init__(self, holder: Holder, batch: Batch, draw_shape: tuple[int, ...]) -> None:
        self.holder, self.batch, self.name = holder, batch, holder.name
        self.part = rebuilt(holder.part, holder.name, {})
        self.parts = list(walk(self.part, holder.name))
        originals = walk(holder.part, holder.name)
        copies = {
            (prefix, id(old)): new for (prefix, old), (_, new) in zip(originals, self.parts, strict=True)
        }
        self.random = Random(batch.seed, holder.name, batch.replicates, draw_shape, batch.calm)
        self.fields: dict[str, Binding] = {}
        self.means: dict[str, Mean] = {}
        self.setting_up = True
        # What has been worked out from its fields as they stand. It is kept only while it is `at_rest`:
        # while the engine runs, and none of its own hooks does.
        self.seen: dict[object, Any] = {}
        self.at_rest = False
        for _, part in self.parts:
            store, nested = vars(part), {name for name, _, _ in children(part)}
            for name in settings(type(part)):
                if name not in nested and not isinstance(store[name], _IMMUTABLE):
                    store[name] = copy.deepcopy(store[name])
        for slot in holder.slots:
            source = batch.sources.get(slot.key, slot.source)
            self.fields[slot.key] = field = Binding(
                slot, copies[slot.prefix, id(slot.part)], source, batch.plan.readings.get(slot.key)
            )
            if slot.is_state:
                field.store[slot.name] = filled(
                    (batch.members, *field.shape), source.over(0, 1) if source else np.nan
                )
            elif source is slot.source and slot.constant is not None:
                field.store[slot.name] = slot.constant
            elif source:
                field.store[slot.name] = field.over(*holder.edges[:2])
            else:
                field.store[slot.name] = None
        self.states = [field for field in self.fields.values() if field.slot.is_state]
        self.checked = [field for field in self.states if not field.slot.declared.working]
        self.timed = [f for f in self.fields.values() if f.source and not isinstance(f.source, Constant)]
        self.refs = [field for field in self.fields.values() if field.reading]
        self._sort_refs(self.refs)
        for prefix, part in self.parts:
            vars(part)["_host"] = _Host(self, prefix, part)

    def _sort_refs(self, refs: list[Binding]) -> None:
        def read(*when: str) -> list[Binding]:
            return [field for field in refs if field.reading and field.reading.when in when]

        self.changing_refs, self.opening_refs = refs, read("start", "mean", "now")
        self.previous_refs, self.fresh_refs, self.mean_refs = read("previous"), read("now"), read("mean")

    @cached_property
    def context(self) -> Context:
        return Context(self.batch.members, self.holder.space, np.array(self.holder.edges) / YEAR, self.random)

    def set_up(self) -> None:
        """Read the references, and run `setup` from the innermost part outwards."""
        self.batch.running = self.name, "setup"
        self.read(self.refs)
        for _, part in reversed(self.parts):
            part.setup()
        self.setting_up = False
        for field in self.states:
            field.unset = field.unset and bool(np.isnan(field.value).all())
        # What was given as a constant was checked at assembly.
        fresh = (f for f in self.fields.values() if f.value is not None and f.value is not f.slot.constant)
        self.check(f for f in fresh if not f.unset and not f.reading and not f.slot.declared.working)

    def finish_setting_up(self) -> None:
        """Once every setup has run: a reference to a constant need never be read again."""
        self.read(self.refs)
        self._sort_refs([field for field in self.refs if not self._reads_constant(field)])
        changing = (*self.timed, *self.changing_refs)
        for _, part in self.parts:
            note_steady(part, lambda held: [field.name for field in changing if field.store is vars(held)])

    def _reads_constant(self, field: Binding) -> bool:
        assert field.reading is not None
        if field.reading.slot is None or field.reading.slot.is_state:
            return False
        theirs = self.batch.actors[field.reading.owner].fields[field.reading.slot.key]
        return theirs.reading is None and isinstance(theirs.source, Constant | None)

    def bind(self, opened: int, closes: int) -> None:
        """Give the parameters their values for a step."""
        for field in self.timed:
            self.give(field, field.over(opened, closes))
        if self.opening_refs:
            self.read(self.opening_refs)

    def read(self, refs: Iterable[Binding]) -> None:
        for field in refs:
            self.give(field, self.look(field))

    def give(self, field: Binding, values: Array) -> None:
        """Change a parameter."""
        if field.store[field.name] is not values:
            field.store[field.name] = values
            self.seen.clear()

    def look(self, field: Binding) -> Array:
        """What a reference gives now."""
        reading = field.reading
        assert reading is not None
        owner = self.batch.actors[reading.owner]
        values: Array | None = owner.seen.get(field)
        if values is not None:
            return values
        if reading.slot is None:
            stock, what = reading.total
            values = getattr(owner.stock(stock), what)
            values, unset = values if values is None else over_classes(values)[..., 0], False
        else:
            theirs = owner.fields[reading.slot.key]
            values, unset = theirs.store[theirs.name], theirs.unset
        if values is None:
            raise PluginError(f"{field.slot.key}: it refers to {field.slot.ref!r}, which has no value")
        if reading.unchanged:
            values = owner.copy_of(theirs) if theirs.slot.is_state else values
        else:
            values = broadcast(reading.convert(values), field.shape)
        if (self.batch.started if unset else reading.checked) and not field.is_fine(values):
            self._fail_outside_bounds(field, values)
        if owner.at_rest:
            owner.seen[field] = values
        return values

    def copy_of(self, state: Binding) -> Array:
        """A read-only copy of one of its states, shared by all who ask before it next changes."""
        copied: Array | None = self.seen.get(state)
        if copied is None:
            copied = frozen(state.store[state.name].copy("F"))
            if self.at_rest:
                self.seen[state] = copied
        return copied

    def check(self, fields: Iterable[Binding]) -> None:
        for field in fields:
            values = field.store[field.name]
            if not field.is_fine(values):
                if not (field.unset and np.isnan(values).all()):
                    field.unset = False
                    self._fail_outside_bounds(field, values)
            elif field.unset:
                field.unset = False

    def _fail_outside_bounds(self, field: Binding, values: Array) -> None:
        slot = field.slot
        name = slot.key.removeprefix(f"{self.name}.")
        self.batch.casualties.check(values, slot.frame, self.batch.tick, self.name, name, slot.space)


class _Host:
    """Stands between a running part and its attributes, so that no assignment goes silently astray."""

    def __init__(self, bindings: Bindings, prefix: str, part: Part) -> None:
        self._bindings, self._prefix, self._part = bindings, prefix, part
        self._store = store = vars(part)
        self._fields = {field.name: field for field in bindings.fields.values() if field.store is store}

    @property
    def context(self) -> Context:
        return self._bindings.context

    def assign(self, name: str, value: Any) -> None:
        store, field = self._store, self._fields.get(name)
        if field is None:
            if name not in store and not self._bindings.setting_up:
                states = [n for n, d in declarations(type(self._part)).items() if d.role == "state"]
                if meant := nearest(name, states, cutoff=0.85):
                    raise PluginError(
                        f"{self._prefix}: it sets {name!r}, which is not declared; did you mean {meant!r}?"
                    )
            store[name] = value
        elif field.slot.is_state:
            old = store[name]
            if type(value) is np.ndarray and value.shape == old.shape and value.dtype is old.dtype:
                store[name] = value.copy("F")
            else:
                store[name] = self._shaped(field, value, self._bindings.batch.members)
        elif self._bindings.setting_up and field not in (*self._bindings.timed, *self._bindings.refs):
            shared = np.ndim(value) <= len(field.shape) or len(value) == 1
            store[name] = frozen(self._shaped(field, value, 1 if shared else self._bindings.batch.members))
        else:
            raise PluginError(
                f"{field.slot.key}: a parameter cannot change as the run goes; declare it with ep.state"
            )

    def _shaped(self, field: Binding, value: Any, members: int) -> Array:
        shape = (members, *field.shape)
        try:
            return filled(shape, value)
        except (TypeError, ValueError):
            axes = ", ".join(["member", *(name for name, _ in field.slot.frame.axes)])
            found = f"shape {np.shape(value)}" if isinstance(value, np.ndarray) else repr(value)
            raise PluginError(
                f"{field.slot.key}: it is set to {found}; expected ({axes}) = {shape}"
            ) from None

    def fail(self, where: ArrayLike, reason: str, field: str) -> None:
        mask = np.atleast_1d(np.asarray(where, dtype=bool))
        if mask.any():
            bindings = self._bindings
            name = f"{self._prefix}.{field}".removeprefix(f"{bindings.name}.").rstrip(".")
            bindings.batch.casualties.note(
                mask, bindings.batch.tick, bindings.name, name, bindings.holder.space, lambda _: reason
            )
