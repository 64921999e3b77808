"""Scenarios sorted into groups that share a structure, and so can share a batch."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping, Sequence
from itertools import permutations
from numbers import Real
from typing import Any

import attrs
import networkx as nx
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.compare import changes, same
from epocpy.core.fields import MISSING
from epocpy.core.part import Part
from epocpy.core.resolve import check_bounds, resolve
from epocpy.core.sources import Constant, Source, join
from epocpy.core.universe import Universe
from epocpy.core.values import Ref
from epocpy.core.web import names
from epocpy.engine.execution import Job
from epocpy.engine.layout import Layout
from epocpy.engine.plan import Plan
from epocpy.engine.slots import Slot
from epocpy.errors import ModelError, ModelWarning, Problems, listing, unknown

_STRUCTURE = ("start", "end", "space", "every", "seasons", "stages")


@attrs.define(eq=False)
class ScenarioGroup:
    """Scenarios of one structure. A rule given to `Universe.derive` is handed one.

    `sources` holds the fields that differ from the plan's, with a row for each of `indices`.
    """

    plan: Plan
    indices: Array
    sources: dict[str, Source]

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def universe(self) -> Universe:
        return self.plan.universe

    def slot(self, key: str) -> Slot:
        return self.plan.slots.get(key) or self._slot_by_alias(key)

    def _slot_by_alias(self, key: str) -> Slot:
        full = self.universe.full_key(key)
        if full not in self.plan.slots:
            raise ModelError(f"{key!r} is a setting; expected a parameter or a state")
        return self.plan.slots[full]

    def value(self, key: str, step: int = 0) -> Array:
        """A field as given, `(scenario, area, ...)`; one that changes, over that step of its holder's."""
        slot = self.slot(key)
        source = self.sources.get(slot.key, slot.source)
        if source is None:
            raise ModelError(
                f"{key!r} is given no value of its own, so nothing can be derived from it before the run"
            )
        edges = next(holder.edges for holder in self.plan.holders if holder.name == slot.holder)
        return np.broadcast_to(source.over(*edges[step : step + 2]), (len(self), *slot.frame.shape))

    def bearing_on(self, element: str, *, without_links_of: Collection[str] = ()) -> set[str]:
        """An element and all that can affect it, through the food web, routes, references or signals."""
        plan = self.plan
        affects: nx.DiGraph[str] = nx.DiGraph()
        affects.add_nodes_from(plan.elements)
        owners = {name: name for name in plan.elements}
        for name, link in plan.links.items():
            if (eater := plan.nodes[link.consumer][0]) not in without_links_of:
                owners[name] = eater
                for prey in link.prey:
                    affects.add_edges_from(permutations((eater, plan.nodes[prey][0]), 2))
        for name, route in plan.routes.items():
            owners[name] = plan.nodes[route.source][0]
            if route.target in plan.nodes:
                affects.add_edge(owners[name], plan.nodes[route.target][0])
        affects.add_edges_from(
            (r.owner, owners[r.reader.holder]) for r in plan.readings.values() if r.reader.holder in owners
        )
        for (one, sender), (other, listener) in permutations(plan.elements.items(), 2):
            if listener.element.listens and set(names(sender.element.emits)) & set(
                names(listener.element.listens)
            ):
                affects.add_edge(one, other)
        return {element, *nx.ancestors(affects, element)}

    def impose(self, key: str, values: Array) -> None:
        """Give a field these values, `(scenario, area, ...)`, in place of its own."""
        self.sources[self.slot(key).key] = Constant(np.array(values))

    def variant(self, universe: Universe) -> ScenarioGroup:
        """These scenarios on a variant of their universe. Fields that it changes are no longer varied."""
        plan, mine = Plan(universe), self.plan.slots
        kept = {
            key: source
            for key, source in self.sources.items()
            if (slot := plan.slots.get(key)) is not None and slot.frame.axes == mine[key].frame.axes
            if same(getattr(slot.part, slot.name), getattr(mine[key].part, slot.name))
        }
        return ScenarioGroup(plan, self.indices, kept)

    def job(
        self,
        layout: Layout,
        rows: Array,
        replicates: Array,
        seed: int,
        values: Mapping[str, Array] | None = None,
        *,
        calm: bool = False,
    ) -> Job:
        """Members from these rows of the group. `values` gives fields a row for each member instead."""
        if not values:
            return Job(layout, self.sources, rows, replicates, seed, calm)
        sources = {key: source.take(rows) for key, source in self.sources.items()}
        sources.update({key: Constant(array) for key, array in values.items()})
        return Job(layout, sources, np.arange(len(rows)), replicates, seed, calm)

    def derive(self) -> None:
        """Work out the universe's derived fields. A rule gives NaN for a scenario that has no answer."""
        for key, rule in self.universe.derivations.items():
            slot = self.slot(key)
            if slot.source is None and slot.ref is None and key not in self.sources:
                values = np.asarray(rule(self), dtype=float)
                shape = (len(self), *slot.frame.shape)
                if values.ndim != len(shape) or any(
                    n not in (1, m) for n, m in zip(values.shape, shape, strict=True)
                ):
                    raise ModelError(f"{key}: its rule gave the shape {values.shape}; expected {shape}")
                self.impose(key, values)


def prepare(
    universe: Universe, rows: Sequence[Mapping[str, Any]], *, derive: bool = True
) -> list[ScenarioGroup]:
    """Assemble a universe for each structure among the scenarios, and stack the values that differ."""
    drafts: list[_Draft] = []
    variants: dict[tuple[Any, ...], tuple[_Draft, dict[str, Any], dict[str, str]]] = {}
    plain = _plain_keys(universe, rows)
    for index, row in enumerate(rows):
        numeric = {key: value for key, value in row.items() if key in plain and _is_numbers(value)}
        rest = {key: value for key, value in row.items() if key not in numeric}
        identity = (*((key, _identity(value)) for key, value in rest.items()), *numeric)
        if identity not in variants:
            variant = _variant(universe, row)
            full_keys = {key: variant.full_key(key) for key in numeric}
            variants[identity] = (*_place(variant, drafts), full_keys)
        draft, differing, full_keys = variants[identity]
        draft.indices.append(index)
        draft.values.append({**differing, **{full_keys[key]: value for key, value in numeric.items()}})
    problems, groups = Problems(), []
    for draft in drafts:
        with problems.at():
            groups.append(draft.assemble())
    problems.check()
    if len(variants) > 1 and len(groups) == 1 and not groups[0].sources and not same(rows[0], rows[-1]):
        warnings.warn(
            f"varying {listing(rows[0])} changes nothing in this universe", ModelWarning, stacklevel=4
        )
    for group in groups if derive else ():
        group.derive()
    return groups


@attrs.define
class _Draft:
    universe: Universe
    indices: list[int] = attrs.field(factory=list)
    values: list[dict[str, Any]] = attrs.field(factory=list)

    def assemble(self) -> ScenarioGroup:
        plan, problems, sources = Plan(self.universe), Problems(), {}
        for key in (
            dict.fromkeys(key for values in self.values for key in values) if len(self.values) > 1 else ()
        ):
            slot = plan.slots[key]
            with problems.at(key):
                sources[key] = _stacked(
                    [values.get(key, getattr(slot.part, slot.name)) for values in self.values], slot
                )
        problems.check()
        return ScenarioGroup(plan, np.array(self.indices), sources)


def _stacked(values: list[Any], slot: Slot) -> Source:
    if all(isinstance(value, Real) for value in values):
        array = np.array(values, dtype=float).reshape(-1, *[1] * len(slot.frame.shape))
        check_bounds(array, slot.frame)
        return Constant(array)
    resolved: dict[int, Source] = {}
    for value in values:
        if id(value) not in resolved:
            resolved[id(value)] = resolve(value, slot.frame)
    return join([resolved[id(value)] for value in values], 0)


def _plain_keys(universe: Universe, rows: Sequence[Mapping[str, Any]]) -> set[str]:
    """The keys that name a parameter or state, whose values can simply be stacked."""
    keys = {key for row in rows for key in row} - {*universe.options, *universe.parts, "start", "end"}
    fields, plain = universe.fields if keys else {}, set()
    for key in keys:
        try:
            if fields[universe.full_key(key)][2].role != "setting":
                plain.add(key)
        except ModelError:
            continue  # a variant may have it; if not, making the variant says so
    return plain


def _is_numbers(value: Any) -> bool:
    return value is not None and value is not MISSING and not isinstance(value, Ref | Part)


def _identity(value: Any) -> Any:
    return (type(value), value) if isinstance(value, Real | str) else id(value)


def _variant(universe: Universe, row: Mapping[str, Any]) -> Universe:
    """Whole universes and load options first, then other structure, then values."""
    variant = next((value for value in row.values() if isinstance(value, Universe)), universe)
    rest = {key: value for key, value in row.items() if not isinstance(value, Universe)}
    if options := {key: rest.pop(key) for key in list(rest) if key in variant.options}:
        variant = variant.with_values(options)
    for key, value in list(rest.items()):
        if key in variant.fields:
            continue
        if isinstance(value, Part) or value is None:
            if key in variant.parts or key.count(".") == 1:
                variant = variant.without(key) if rest.pop(key) is None else variant.replace(key, value)  # type: ignore[arg-type]
            elif "." not in key:
                raise ModelError(unknown("element", key, variant.parts))
        elif callable(value):
            variant = rest.pop(key)(variant.copy())
            if not isinstance(variant, Universe):
                raise ModelError(f"vary[{key!r}]: a function must return a universe; found {variant!r}")
    return variant.with_values(rest) if rest else variant


def _place(variant: Universe, drafts: list[_Draft]) -> tuple[_Draft, dict[str, Any]]:
    for draft in drafts:
        if (differing := _differences(draft.universe, variant)) is not None:
            return draft, differing
    drafts.append(_Draft(variant))
    return drafts[-1], {}


def _differences(base: Universe, variant: Universe) -> dict[str, Any] | None:
    """The values in which a variant differs from a base; None if it differs in more than values."""
    mine, theirs = base.parts, variant.parts
    if mine.keys() != theirs.keys() or any(type(mine[name]) is not type(theirs[name]) for name in mine):
        return None
    if not all(same(getattr(base, name), getattr(variant, name)) for name in (*_STRUCTURE, "derivations")):
        return None
    differing = {
        key: value for name in mine for key, value in changes(mine[name], theirs[name], name).items()
    }
    fields = base.fields if differing else {}
    for key, value in differing.items():
        part, name, declared = fields[key]
        if declared.role == "setting" or not (_is_numbers(value) and _is_numbers(getattr(part, name))):
            return None
    # A part's own checks may turn on its values, and only the base is assembled in full.
    owners = {key.removesuffix(f".{fields[key][1]}"): variant.fields[key][0] for key in differing}
    if problems := [f"{prefix}: {problem}" for prefix, part in owners.items() for problem in part.problems()]:
        raise ModelError(problems)
    return differing
