"""What a run records, and at which times."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Literal

import attrs

from epocpy.core import inspection
from epocpy.core.arrays import Labels
from epocpy.core.element import Biota, Output, Recording
from epocpy.core.web import OUTSIDE
from epocpy.engine.plan import ElementPlan, Plan
from epocpy.engine.slots import Slot
from epocpy.errors import Problems, unknown


def ledger_key(kind: str, *names: str) -> str:
    return f"{kind}({', '.join(map(repr, names))})"


@attrs.frozen(eq=False)
class Track:
    """One recorded variable: a value at each of `ticks`, or else one for each interval between them."""

    key: str
    path: tuple[str, ...]  # its group in a result, then its name
    kind: Literal["field", "standing", "staged", "sum"]
    ticks: list[int]
    axes: tuple[tuple[str, Labels], ...]
    unit: str
    description: str
    element: str = ""
    slot: Slot | None = None
    stage: str | None = None

    @property
    def times(self) -> list[int]:
        """An interval goes by its opening."""
        return self.ticks if self.kind in ("field", "standing") else self.ticks[:-1]

    @property
    def cells(self) -> int:
        return math.prod(len(labels) for _, labels in self.axes)


class Layout:
    """The tracks of a plan. With `requests`, those take the place of what its outputs ask for."""

    def __init__(
        self, plan: Plan, requests: list[tuple[ElementPlan, Recording]] | None = None, *, share: bool = True
    ) -> None:
        self.plan, self._share = plan, share  # whether one track may serve as two
        self.tracks: dict[str, Track] = {}
        self.has_ledger = False
        self.aliases: dict[str, str] = {}  # ledger entries that another track already holds
        self.terms: dict[str, tuple[str, ...]] = {
            name: _terms(element) for name, element in plan.elements.items()
        }
        asked = list(self._requests()) if requests is None else requests
        problems = Problems()
        for output, recording in asked:
            with problems.at(output.name):
                self._add_request(output, recording, problems)
        problems.check()
        # One that names no fields only sets the ledger's clock, and gives way to any that does.
        asked = sorted(asked, key=lambda request: not request[1].fields)
        clocks = [out.edges for out, r in asked if r.flows and not r.stage and not r.separate]
        if requests is None and all(r.stage or r.separate or (r.flows and not r.fields) for _, r in asked):
            for slot in plan.slots.values():
                if slot.is_state and slot.declared.record:
                    self._add_field(slot, plan.elements[slot.holder].edges)
            self._add_ledger(clocks[0] if clocks else None)
        elif clocks:
            self._add_ledger(clocks[0])

    @property
    def bytes_per_member(self) -> int:
        return 8 * sum(track.cells * len(track.times) for track in self.tracks.values())

    def _requests(self) -> Iterator[tuple[ElementPlan, Recording]]:
        for plan in self.plan.elements.values():
            if isinstance(plan.element, Output):
                yield from ((plan, recording) for recording in plan.element.recordings())

    def _add_request(self, output: ElementPlan, recording: Recording, problems: Problems) -> None:
        plan = self.plan
        if recording.stage is not None and recording.stage not in plan.stages:
            problems.append(f"{output.name}: {unknown('stage', recording.stage, plan.stages)}")
        states = [slot for slot in plan.slots.values() if slot.is_state and slot.declared.record]
        for pattern in recording.fields:
            named = [plan.slots[pattern]] if pattern in plan.slots else []
            slots = named or [
                slot for slot in states if pattern == slot.holder or fnmatchcase(slot.key, pattern)
            ]
            if not slots and pattern != "*":
                problems.append(f"{output.name}: {unknown('field', pattern, plan.slots)}")
            for slot in slots:
                if recording.stage or recording.separate:
                    self._add_field(slot, output.edges, output.name, recording.stage)
                elif slot.key in self.tracks and self.tracks[slot.key].ticks != output.edges:
                    problems.append(
                        f"{output.name}: {slot.key!r} is already recorded at other times; "
                        "replace that recorder, or give this one separate=True"
                    )
                else:
                    self._add_field(slot, output.edges)

    def _add_field(self, slot: Slot, ticks: list[int], recorder: str = "", stage: str | None = None) -> None:
        key = f"{recorder}.{slot.key}" if recorder else slot.key
        path = (recorder, slot.key) if recorder else (slot.holder, slot.key.removeprefix(f"{slot.holder}."))
        axes, declared = tuple(slot.frame.labelled.items()), slot.declared
        self.tracks[key] = Track(
            key,
            path,
            "staged" if stage else "field",
            ticks,
            axes,
            declared.unit,
            declared.description,
            slot.holder,
            slot,
            stage,
        )

    def _add_sum(
        self, kind: str, names: tuple[str, ...], ticks: list[int], about: str, *axes: tuple[str, Labels]
    ) -> None:
        key = ledger_key(kind, *names)
        self.tracks[key] = Track(key, ("ledger", " ".join(names), kind), "sum", ticks, axes, "t", about)

    def _add_ledger(self, clock: list[int] | None) -> None:
        plan, self.has_ledger = self.plan, True
        shared = set(clock or ())
        for link in plan.links.values():
            ticks = link.edges if clock is None else [tick for tick in link.edges if tick in shared]
            opening = any(stage in plan.opening_stages for stage in link.link.stage)
            for prey in link.prey:
                pair, holder = (link.consumer, prey), plan.holder_of(prey)
                area = ("area", holder.space.names)
                self._add_sum("taken", pair, ticks, f"{prey} taken by {link.consumer}", area)
                self._add_sum(
                    "shortfall", pair, ticks, f"{prey} that {link.consumer} asked for and did not get", area
                )
                if ticks == (clock or holder.edges) and not opening and self._share:
                    self.aliases[ledger_key("lost", *pair)] = ledger_key("taken", *pair)
                else:
                    self._add_sum(
                        "lost", pair, clock or holder.edges, f"{prey} lost to {link.consumer}", area
                    )
        for name, route in plan.routes.items():
            for kind, node in (("sent", route.source), ("received", route.target)):
                if node != OUTSIDE:
                    holder = plan.holder_of(node)
                    about = f"{route.route.outlet} {kind}, from {route.source} to {route.target}"
                    self._add_sum(kind, (name,), clock or holder.edges, about, ("area", holder.space.names))
        for element in plan.elements.values():
            if self._has_budget(element):
                self._add_stocks(element, clock or element.edges)

    def _has_budget(self, plan: ElementPlan) -> bool:
        """Any stock in tonnes, except one counted by the head that nothing eats, moves or sends."""
        nodes = [node for node, (name, _) in self.plan.nodes.items() if name == plan.name]
        if not nodes or not self.plan.has_biomass(nodes[0]):
            return False
        routed = {end for route in self.plan.routes.values() for end in (route.source, route.target)}
        busy = self.terms[plan.name] or any(self.plan.web.in_degree(node) or node in routed for node in nodes)
        return (
            bool(busy)
            or f"{plan.name}.biomass" in self.plan.slots
            or inspection.overrides(type(plan.element), "stock")
        )

    def _add_stocks(self, plan: ElementPlan, ticks: list[int]) -> None:
        name, element = plan.name, plan.element
        assert isinstance(element, Biota)
        area, stocks = ("area", plan.space.names), ("stock", plan.stocks)
        key, state = ledger_key("standing", name), self.tracks.get(f"{name}.biomass")
        plain = state is not None and (state.ticks, state.axes, state.unit) == (ticks, (area,), "t")
        if plain and self._share and not inspection.overrides(type(element), "stock"):
            self.aliases[key] = f"{name}.biomass"
        else:
            self.tracks[key] = Track(
                key,
                ("ledger", name, "standing"),
                "standing",
                ticks,
                (area, stocks),
                "t",
                "standing stock",
                name,
            )
        for term in self.terms[name]:
            self._add_sum("term", (name, term), ticks, f"gain by {term}", area, stocks)
        if inner := element.inner_links():
            self._add_sum(
                "inner",
                (name,),
                ticks,
                "eaten within the community",
                area,
                ("link", tuple(range(len(inner)))),
            )


def _terms(plan: ElementPlan) -> tuple[str, ...]:
    element = plan.element
    if not isinstance(element, Biota):
        return ()
    moving = ("movement", *element.movement.terms) if element.movement else ()
    return tuple(dict.fromkeys((*element.terms, *moving)))
