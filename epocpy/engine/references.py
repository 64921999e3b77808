"""Assembly of references: what each reads, how it is converted, and who must therefore go first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import networkx as nx

from epocpy.core import inspection, units
from epocpy.core.arrays import Array
from epocpy.core.element import MODULES, Element
from epocpy.core.fields import Bounds, Declaration
from epocpy.core.overlap import AreaMatrix, averaging, splitting
from epocpy.core.resolve import Frame
from epocpy.core.space import Space
from epocpy.engine.slots import Slot, is_constant
from epocpy.errors import ModelError, listing, unknown

if TYPE_CHECKING:
    from epocpy.engine.plan import ElementPlan, Plan

_STOCK_TOTALS = {"biomass": "t", "numbers": "individuals"}


@attrs.frozen(eq=False, slots=False)
class Reading:
    """A reference made good: from a slot of `owner`, or else from a total of one of its stocks."""

    reader: Slot
    owner: str
    slot: Slot | None
    total: tuple[str, str]  # the stock, and "biomass" or "numbers"
    picks: Sequence[tuple[int, list[int]]]
    summed: tuple[int, ...]
    order: tuple[int, ...]
    classes: tuple[int, ...]
    scale: float
    offset: float
    areas: AreaMatrix
    checked: bool  # whether the reader's bounds are the tighter

    @property
    def when(self) -> str:
        assert self.reader.ref is not None
        return self.reader.ref.when

    @cached_property
    def unchanged(self) -> bool:
        plain = (
            self.slot is not None
            and self.slot.frame.shape == self.reader.frame.shape
            and len(self.order) == 2
        )
        return plain and self.areas.is_identity and (self.scale, self.offset) == (1, 0)

    def convert(self, values: Array) -> Array:
        """A new array in the reader's unit, areas and axes."""
        given = values
        for axis, positions in self.picks:
            values = values.take(positions, axis=axis)
        if self.summed:
            values = values.sum(axis=self.summed, keepdims=True)
        if values.ndim > 2 or self.classes:
            values = values.transpose(self.order).reshape(*values.shape[:2], *self.classes)
        values = self.areas(values)
        if self.scale != 1 or self.offset:
            return values * self.scale + self.offset
        return values.copy(order="F") if values is given or values.base is not None else values


def reading(reader: Slot, home: Space, plan: Plan) -> Reading:
    ref = reader.ref
    assert ref is not None
    slot = plan.slots.get(ref.key)
    total = ("", "")
    if slot is None:
        owner, total, frame = _stock_total(ref.key, plan)
    elif slot.holder in plan.elements:
        owner, frame = slot.holder, slot.frame
    else:
        raise ModelError(f"{ref!r} is a field of a link or route; expected a field of an element")
    theirs, mine = frame.declared, reader.declared
    try:
        scale, offset = units.conversion(theirs.unit, mine.unit)
    except ModelError:
        raise ModelError(
            f"{ref!r} is in {theirs.unit!r}, which cannot be converted to {mine.unit!r}"
        ) from None
    picks, summed, order, classes = _class_axes(frame, reader)
    whole = plan.elements[owner].space
    source = whole.merged() if slot is not None and slot.space is None else whole
    target = reader.space or (source if len(source) == 1 else home).merged()
    layering = [None if space.depths is None else {*map(tuple, space.depths)} for space in (source, target)]
    if source != target and any(layering) and layering[0] != layering[1] and units.is_per_area(theirs.unit):
        raise ModelError(f"{ref!r} is per unit of area, which has no mean across different depth layers")
    areas = splitting(source, target) if theirs.is_amount else averaging(source, target)
    # Sums and means of values from zero up cannot leave such bounds.
    from_zero_up = mine.bounds in (Bounds(), Bounds(ge=0)) and ref.scale >= 0 and not offset
    untouched = from_zero_up or (scale * ref.scale == 1 and not offset and areas.is_identity and not summed)
    within = mine.bounds.low <= theirs.bounds.low and theirs.bounds.high <= mine.bounds.high
    checked = not (untouched and within and (mine.gaps or not theirs.gaps))
    return Reading(
        reader,
        owner,
        slot,
        total,
        picks,
        summed,
        order,
        classes,
        scale * ref.scale,
        offset * ref.scale,
        areas,
        checked,
    )


def _stock_total(key: str, plan: Plan) -> tuple[str, tuple[str, str], Frame]:
    name, _, what = key.rpartition(".")
    if what in _STOCK_TOTALS:
        try:
            owner, stock = plan.nodes[plan.universe.node(name)]
        except ModelError:
            pass
        else:
            declared = Declaration("state", what, _STOCK_TOTALS[what], bounds=Bounds(ge=0))
            return owner, (stock, what), Frame(declared, (("area", plan.elements[owner].space.names),))
    readable = [key for key, slot in plan.slots.items() if slot.holder in plan.elements]
    raise ModelError(f"it refers to {key!r}, but {unknown('field', key, readable)}")


def _class_axes(
    frame: Frame, reader: Slot
) -> tuple[list[tuple[int, list[int]]], tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
    """What to pick and to sum along a field's extra axes, and how to lay the rest on the reader's."""
    assert reader.ref is not None
    theirs = {axis: labels for axis, labels in frame.labelled.items() if axis != "area"}
    mine = reader.frame.labelled
    picks = []
    for axis, wanted in reader.ref.select:
        if axis not in theirs:
            raise ModelError(unknown("axis", axis, theirs))
        if wrong := [label for label in wanted if label not in theirs[axis]]:
            raise ModelError(unknown(axis, label, theirs[axis]) for label in wrong)
        picks.append((frame.position(axis), [theirs[axis].index(label) for label in wanted]))
        theirs[axis] = wanted
    summed = [axis for axis, labels in theirs.items() if axis not in mine and len(labels) > 1]
    if summed and not frame.declared.adds_over_classes:
        raise ModelError(
            f"{reader.ref!r} varies by {listing(summed)} and cannot be summed; pick with select="
        )
    for axis in theirs.keys() & mine.keys():
        if set(theirs[axis]) != set(mine[axis]):
            raise ModelError(
                f"{reader.ref!r} has {axis} {listing(theirs[axis])}; expected {listing(mine[axis])}"
            )
        if theirs[axis] != mine[axis]:
            picks.append((frame.position(axis), [theirs[axis].index(label) for label in mine[axis]]))
    extra = [axis for axis, _ in reader.frame.axes[1:]]
    kept = [frame.position(axis) for axis in extra if axis in theirs and axis in mine]
    order = (0, 1, *kept, *(at for at in range(2, len(frame.axes) + 1) if at not in kept))
    classes = tuple(len(mine[axis]) if axis in theirs and axis in mine else 1 for axis in extra)
    return picks, tuple(frame.position(axis) for axis in summed), order, classes


def calling_order(elements: Mapping[str, ElementPlan], readings: Sequence[Reading], *hooks: str) -> list[str]:
    """Elements by module, except that whoever writes a field in these hooks goes before its readers.

    A field that a hook only mentions is put first where it can be; the engine checks the rest as it runs.
    """
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(elements)
    doubtful = []
    for read in readings:
        reader = read.reader.holder
        if reader in elements and reader != read.owner and (read.when != "previous" or hooks == ("setup",)):
            slots = (
                [read.slot] if read.slot else [slot for slot in elements[read.owner].slots if slot.is_state]
            )
            answers = [_is_written(slot, hooks) for slot in slots]
            if True in answers:
                graph.add_edge(read.owner, reader, why=f"{read.reader.key} reads {read.reader.ref.key}")  # type: ignore[union-attr]
            elif None in answers:
                doubtful.append((read.owner, reader))
    if not nx.is_directed_acyclic_graph(graph):
        cycle = nx.find_cycle(graph)
        raise ModelError(
            f"a cycle of references to fields written in {hooks[0]}: "
            f"{' -> '.join([*(edge[0] for edge in cycle), cycle[0][0]])} "
            f"({'; '.join(graph.edges[edge[:2]]['why'] for edge in cycle)}); "
            "read one of them with ep.ref(..., previous=True), or write it in advance"
        )
    for owner, reader in sorted(doubtful):
        if not nx.has_path(graph, reader, owner):
            graph.add_edge(owner, reader)
    return list(nx.lexicographical_topological_sort(graph, key=lambda name: _rank(elements[name].element)))


def _is_written(slot: Slot, hooks: tuple[str, ...]) -> bool | None:
    """Whether these hooks change a field; None if they might."""
    acting = "act" in hooks
    if slot.ref is not None or (acting and (slot.declared.decided or not is_constant(slot.source))):
        return True
    if acting and not slot.is_state:
        return False
    written = inspection.writes(type(slot.part), *hooks)
    nested = slot.prefix != slot.holder
    return True if slot.name in written.sure else None if slot.name in written.maybe or nested else False


def _rank(element: Element) -> tuple[int, bool, str]:
    module = next(rank for rank, kind in enumerate(MODULES) if isinstance(element, kind))
    return module, not getattr(element, "observes", False), element.name
