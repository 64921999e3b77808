"""Assembly: a universe checked as a whole and made ready to run. Every problem is listed at once."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import networkx as nx
import numpy as np

from epocpy.core import inspection
from epocpy.core.clock import Schedule, Seasons, duration, schedule, to_tick
from epocpy.core.element import Biota, Element, Movement, StockLayout
from epocpy.core.forage import FixedForage, fixed_forage
from epocpy.core.overlap import AreaMatrix, splitting
from epocpy.core.part import declarations, main_axes
from epocpy.core.sources import Constant
from epocpy.core.space import Space
from epocpy.core.universe import Universe
from epocpy.core.web import OUTSIDE, Link, Response, Route, names
from epocpy.engine.references import Reading, calling_order, reading
from epocpy.engine.slots import Holder, Slot
from epocpy.errors import ModelError, Problems, listing, unknown


@attrs.define(eq=False)
class ElementPlan(Holder):
    element: Element
    schedule: Schedule
    stocks: tuple[str, ...] = ()
    staged: dict[str, list[str]] = attrs.field(factory=dict)  # stage: methods

    @cached_property
    def classes(self) -> tuple[int, ...]:
        """The lengths of the first state's extra axes."""
        return next(
            (slot.frame.shape[1:] for slot in self.slots if slot.is_state and slot.prefix == self.name), ()
        )


@attrs.define(eq=False)
class LinkPlan(Holder):
    link: Link
    consumer: str
    prey: tuple[str, ...]
    hold: int | None = 0  # ticks; None for the consumer's whole step
    # By season, or under None for all of them: each prey's forage, None where it follows the prey.
    forage: dict[str | None, list[FixedForage | None]] = attrs.field(factory=dict)


@attrs.define(eq=False)
class RoutePlan(Holder):
    route: Route
    source: str
    target: str
    areas: AreaMatrix | None = None


class Plan:
    """Everything about a run that is the same for all members."""

    def __init__(self, universe: Universe) -> None:
        self.universe = universe
        self.elements: dict[str, ElementPlan] = {}
        self.links: dict[str, LinkPlan] = {}
        self.routes: dict[str, RoutePlan] = {}
        self.readings: dict[str, Reading] = {}
        self.nodes: dict[str, tuple[str, str]] = {}
        self._problems = problems = Problems()
        self.start, self.end = self._span()
        self.early_stages, self.closing_stages, self.opening_stages = self._stages()
        self._edges: dict[Schedule, list[int]] = {}
        for name, element in sorted(universe.elements.items()):
            with problems.at(name):
                self._add_element(name, element)
        if len(self.elements) == len(universe.elements) and self._has_stocks():
            with problems.at():
                self.web: nx.DiGraph[str] = universe.web
            self._add_links_and_routes()
            self.slots: dict[str, Slot] = {slot.key: slot for holder in self.holders for slot in holder.slots}
            self._connect()
        problems.check()

    @property
    def holders(self) -> list[Holder]:
        return [*self.elements.values(), *self.links.values(), *self.routes.values()]

    @property
    def stages(self) -> tuple[str, ...]:
        return (*self.early_stages, *self.closing_stages, *self.opening_stages)

    @cached_property
    def batched(self) -> bool:
        return all(plan.element.batched for plan in self.elements.values())

    def holder_of(self, node: str) -> ElementPlan:
        return self.elements[self.nodes[node][0]]

    def _span(self) -> tuple[int, int]:
        universe, ticks = self.universe, []
        for bound in ("start", "end"):
            with self._problems.at(f"the universe's {bound}"):
                ticks.append(to_tick(getattr(universe, bound)))
        if len(ticks) == 2 and ticks[1] <= ticks[0]:
            self._problems.append(
                f"the universe must end after it starts; found {universe.start} to {universe.end}"
            )
        if not isinstance(universe.space, Space):
            self._problems.append(f"the universe's space: found {universe.space!r}; expected an ep.Space")
        if not isinstance(universe.seasons, Seasons | None):
            self._problems.append(f"the universe's seasons: found {universe.seasons!r}; expected ep.Seasons")
        if not universe.elements:
            self._problems.append(f"the universe {universe.name!r} has no elements")
        self._problems.check()
        return ticks[0], ticks[1]

    def _stages(self) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
        stages = tuple(self.universe.stages)
        advance = stages.index("advance") if "advance" in stages else -1
        act = stages.index("act") if "act" in stages else len(stages)
        if len(set(stages)) < len(stages) or act < advance:
            self._problems.append(f"stages must differ, with 'advance' before 'act'; found {listing(stages)}")
        return stages[: max(advance, 0)], stages[advance + 1 : act], stages[act + 1 :]

    def _check_stages(self, place: str, stages: Any) -> None:
        self._problems.extend(
            f"{place}: {unknown('stage', s, self.stages)}" for s in names(stages) if s not in self.stages
        )

    def _add_element(self, name: str, element: Element) -> None:
        universe, problems = self.universe, self._problems
        space = universe.space_of(element)
        if not isinstance(space, Space):
            raise ModelError(f"found the space {space!r}; expected an ep.Space")
        clock = schedule("never")
        with problems.at(f"{name}.every"):
            wanted = schedule(universe.every if element.every is None else element.every)
            if wanted not in self._edges:
                self._edges[wanted] = wanted.edges(self.start, self.end)
            clock = wanted
        seasons = clock if isinstance(clock, Seasons) else universe.seasons
        plan = ElementPlan(
            name, element, space, self._edges.get(clock, [self.start, self.end]), seasons, element, clock
        )
        plan.fill(main_axes(type(element)), universe.derivations, problems)
        self.elements[name] = plan
        placed = {**inspection.staged_methods(type(element)), **element.staging(), **element.stages}
        for method, stages in placed.items():
            if method in ("act", "advance", "wake", "setup", "settle") or not callable(
                getattr(element, method, None)
            ):
                problems.append(f"{name}.stages: {method!r} is no method that can be put in a stage")
            self._check_stages(f"{name}.{method}", stages)
            for stage in names(stages):
                plan.staged.setdefault(stage, []).append(method)
        if isinstance(element, Biota) and not isinstance(element.movement, Movement | None):
            problems.append(f"{name}.movement: found {element.movement!r}; expected an ep.Movement")

    def _has_stocks(self) -> bool:
        """Find the stocks, unless a problem already listed keeps an element from naming them."""
        try:
            self.nodes = self.universe.nodes
        except Exception:
            if not self._problems:
                raise
            return False
        for element, stock in self.nodes.values():
            self.elements[element].stocks += (stock,)
        for name, plan in self.elements.items():
            if (
                isinstance(plan.element, Biota)
                and not inspection.overrides(type(plan.element), "stock")
                and not self._problems
            ):
                with self._problems.at(name):
                    StockLayout.of(plan.element, plan.space)
        return True

    def _add_links_and_routes(self) -> None:
        for name, link in sorted(self.universe.links.items()):
            try:
                consumer, *prey = (self.universe.node(end) for end in (link.consumer, *link.prey))
            except ModelError:
                continue  # the web has listed it
            with self._problems.at(f"link {name!r}"):
                self._add_link(name, link, consumer, tuple(prey))
        for name, route in sorted(self.universe.routes.items()):
            with self._problems.at(f"route {name!r}"):
                self._add_route(name, route)
        for node, (name, _) in self.nodes.items():
            for outlet in names(self.elements[name].element.outlets):
                self._check_outlet(node, outlet, several=len(self.elements[name].stocks) > 1)

    def _add_link(self, name: str, link: Link, consumer: str, prey: tuple[str, ...]) -> None:
        if not isinstance(link.response, Response):
            raise ModelError(f"found {link.response!r}; expected a response, such as FixedRation(ration=2)")
        if clash := sorted(declarations(type(link.response)).keys() & declarations(Link).keys()):
            raise ModelError(f"its response declares {listing(clash)}, which the link itself has; rename it")
        if not prey:
            raise ModelError("it names no prey")
        home, grounds = self.holder_of(consumer), [self.holder_of(stock).space for stock in prey]
        for stock in prey:
            if not self.has_biomass(stock):
                self._problems.append(
                    f"link {name!r}: {stock!r} has no biomass, so nothing can be taken from it"
                )
        plan = LinkPlan(name, link, home.space, home.edges, home.seasons, link, consumer, prey)
        labels = {**home.element.axes(home.space), "prey": link.prey}
        plan.fill(
            ("class",),
            self.universe.derivations,
            self._problems,
            {a: tuple(at) for a, at in labels.items()},
            grounds,
        )
        self.links[name] = plan
        self._check_stages(f"link {name!r}", link.stage)
        for slot in plan.slots:
            if slot.is_state or (slot.ref and slot.ref.when == "mean"):
                self._problems.append(
                    f"{slot.key}: a response has no states, and cannot read a mean over time"
                )
        if link.cap is not None and not link.stage:
            raise ModelError("a cap needs a stage; outside stages the prey's max_loss is the cap")
        plan.hold = None if link.hold == "step" else 0 if link.hold is None else round(duration(link.hold))
        for season, where in _by_season(link.forage, home).items():
            plan.forage[season] = [fixed_forage(where, home.space, ground) for ground in grounds]

    def has_biomass(self, node: str) -> bool:
        """Whether a node can show tonnes, as far as is known before it runs."""
        plan = self.holder_of(node)
        if not isinstance(plan.element, Biota):
            return False
        states = {slot.name for slot in plan.slots if slot.is_state and slot.prefix == plan.name}
        weighed = "numbers" in states and getattr(plan.element, "body_mass", None) is not None
        return inspection.overrides(type(plan.element), "stock") or "biomass" in states or weighed

    def _add_route(self, name: str, route: Route) -> None:
        source = self.universe.node(route.source)
        target = OUTSIDE if route.target == OUTSIDE else self.universe.node(route.target)
        home = self.holder_of(source)
        plan = RoutePlan(name, route, home.space, home.edges, home.seasons, route, source, target)
        plan.fill(("class",), self.universe.derivations, self._problems)
        self.routes[name] = plan
        self._check_stages(f"route {name!r}", route.stage)
        if route.outlet not in names(home.element.outlets):
            raise ModelError(f"on {source!r}, {unknown('outlet', route.outlet, names(home.element.outlets))}")
        if target != OUTSIDE:
            if not self.has_biomass(target):
                raise ModelError(f"{target!r} has no biomass, so it cannot receive matter")
            plan.areas = splitting(home.space, self.holder_of(target).space, whole=True)

    def _check_outlet(self, node: str, outlet: str, *, several: bool) -> None:
        routes = [plan for plan in self.routes.values() if (plan.source, plan.route.outlet) == (node, outlet)]
        shares = [slot.source for plan in routes for slot in plan.slots]
        if not routes and not several:
            self._problems.append(
                f"{node}: its outlet {outlet!r} has no route; add one, to 'outside' if need be"
            )
        elif routes and all(isinstance(share, Constant) for share in shares):
            total = sum(share.values for share in shares)  # type: ignore[union-attr]
            if not np.allclose(total, 1, rtol=0, atol=1e-12):
                self._problems.append(
                    f"{node}: the shares of {outlet!r} add up to {np.min(total):g}; expected 1"
                )

    def _connect(self) -> None:
        problems, universe = self._problems, self.universe
        for holder in self.holders:
            for slot in holder.slots:
                if slot.ref is not None:
                    with problems.at(slot.key):
                        self.readings[slot.key] = reading(slot, holder.space, self)
        readings = list(self.readings.values())
        with problems.at():
            self.act_order = calling_order(self.elements, readings, "act", "wake")
            self.setup_order = calling_order(self.elements, readings, "setup")
        emitted = {signal for plan in self.elements.values() for signal in names(plan.element.emits)}
        for name, plan in self.elements.items():
            for signal in names(plan.element.listens):
                if signal not in emitted:
                    problems.append(
                        f"{name}.listens: among those emitted, {unknown('signal', signal, emitted)}"
                    )
        if universe.derivations or universe.assumptions:
            fields = universe.fields
            for key in (*universe.derivations, *universe.assumptions):
                if key not in fields:
                    problems.append(f"to derive or assume, {unknown('field', key, fields)}")


def _by_season(forage: Any, home: ElementPlan) -> Mapping[str | None, Any]:
    """A link's way of foraging in each of its consumer's seasons, or under None in all."""
    seasons = home.seasons
    if not isinstance(forage, Mapping) or forage.keys() & {*home.space.names, "*"}:
        return {None: forage}
    if seasons is None:
        raise ModelError(f"forage is given for {listing(forage)}, which are neither home areas nor seasons")
    problems = Problems(
        f"in forage, {unknown('season', s, seasons.names)}" for s in forage if s not in seasons.names
    )
    problems.extend(f"forage is not given for the season {s!r}" for s in seasons.names if s not in forage)
    if any(seasons.next_opening(opened) < closed for opened, closed in pairwise(home.edges)):
        problems.append(f"forage differs by season, but steps of {home.name!r} span more than one season")
    problems.check()
    return dict(forage)
