"""The universe: elements, links and routes, over a span of time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import networkx as nx

from epocpy.core.arrays import Array
from epocpy.core.clock import Seasons
from epocpy.core.element import MODULES, Biota, Element, Fishery
from epocpy.core.fields import Declaration
from epocpy.core.forage import AT_HOME
from epocpy.core.origin import Origin
from epocpy.core.part import Part, declarations, rebuilt, walk
from epocpy.core.space import Space
from epocpy.core.values import Ref
from epocpy.core.web import OUTSIDE, Link, Response, Route, names
from epocpy.errors import ModelError, Problems, unknown

if TYPE_CHECKING:
    from pathlib import Path

    from epocpy.experiments.scenarios import ScenarioGroup
    from epocpy.experiments.simulation import Simulation
    from epocpy.io.result import Result

AnElement = TypeVar("AnElement", bound=Element)


class Universe:
    """A model: what is in it, who eats whom, and from when to when.

    `space` and `every` serve elements that name none of their own. `seasons` lets any parameter be
    given by season. `stages` are named steps of zero length; they run as steps close, after `advance`,
    unless the list itself places them before the word "advance" or after the word "act".
    """

    def __init__(
        self,
        name: str,
        start: Any,
        end: Any,
        *,
        space: Space | None = None,
        every: Any = "1 year",
        seasons: Seasons | None = None,
        stages: Sequence[str] = (),
        description: str = "",
        citations: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.name, self.start, self.end = name, start, end
        self.space = Space({"sea": 1.0}) if space is None else space
        self.every, self.stages = every, names(stages)
        self.seasons = every if seasons is None and isinstance(every, Seasons) else seasons
        self.description, self.citations, self.notes = description, list(names(citations)), list(names(notes))
        self.elements: dict[str, Element] = {}
        self.links: dict[str, Link] = {}
        self.routes: dict[str, Route] = {}
        self.derivations: dict[str, Callable[[ScenarioGroup], Array]] = {}
        self.assumptions: dict[str, str] = {}
        self.roles: dict[str, Any] = {}
        self.featured: list[str] = []  # keys of fields that reports show beside the stocks
        self.tables: dict[str, list[dict[str, Any]]] = {}  # rows that reports show, by title
        self.origin: Origin | None = None

    # Composing

    def add(self, element: AnElement) -> AnElement:
        """Put an element in the universe, and return it."""
        if not isinstance(element, MODULES):
            kinds = ", ".join(module.__name__ for module in MODULES)
            raise ModelError(f"found {element!r}; expected an element, an instance of one of {kinds}")
        if not isinstance(element.name, str) or not element.name.strip() or element.name == OUTSIDE:
            raise ModelError(
                f"a {type(element).__name__} needs a name, other than {OUTSIDE!r}, as its first argument"
            )
        self._claim_name(element.name)
        self.elements[element.name] = element
        return element

    def link(
        self,
        consumer: str,
        prey: str | Sequence[str],
        response: Response,
        *,
        forage: Any = AT_HOME,
        weight: Any = 1.0,
        active: Any = None,
        hold: Any = None,
        stage: str | Sequence[str] | None = None,
        cap: Any = None,
        name: str | None = None,
    ) -> Link:
        """Have a stock or fleet feed on one stock or several.

        `forage` is "home", "prey" (in proportion to it), a matrix from home areas to the prey's, or one
        of those for each season. `hold` keeps a demand for the consumer's whole "step", or for a length
        of time. A link in a `stage` takes its whole step's demand there, at most `cap` of the prey.
        `active` scales the demand, so a series can start or stop the link.
        Its parameters' keys are "consumer.prey.parameter", or "name.parameter".
        """
        eaten = names(prey)
        name = name or f"{consumer}.{'+'.join(eaten)}"
        self._claim_name(name)
        self.links[name] = Link(
            name=name,
            consumer=consumer,
            prey=eaten,
            response=response,
            forage=forage,
            weight=weight,
            active=active,
            hold=hold,
            stage=names(stage),
            cap=cap,
        )
        return self.links[name]

    def route(
        self, source: str, outlet: str, target: str, *, share: Any = 1.0, stage: str | None = None
    ) -> Route:
        """Carry what `source` sends through `outlet` to the stock `target`, or to "outside"."""
        name = f"{source}.{outlet}.{target}"
        self._claim_name(name)
        self.routes[name] = Route(
            name=name, source=source, outlet=outlet, target=target, share=share, stage=stage
        )
        return self.routes[name]

    def derive(self, key: str, rule: Callable[[ScenarioGroup], Array]) -> None:
        """Work out a field that is given no value from the rest of the model, anew for each scenario.

        `rule(scenarios)` returns an array `(scenario, area, ...)`. Rules run in the order given.
        """
        self.derivations[key] = rule

    def assume(self, key: str, reason: str) -> None:
        """Mark a field's value as assumed, not taken from a source. Reports and descriptions say so."""
        self.assumptions[key] = reason

    def assume_all(self, reason: str) -> None:
        """Mark every value that has been given so far, as for an invented example."""
        for key, (part, name, declared) in self.fields.items():
            value = getattr(part, name)
            if declared.role != "setting" and value is not declared.default and not isinstance(value, Ref):
                self.assumptions.setdefault(key, reason)

    def _claim_name(self, name: str) -> None:
        if name in self.parts:
            raise ModelError(f"{name!r} is already in the universe {self.name!r}; use replace() to swap it")

    # Variants

    def copy(self) -> Universe:
        return self._rebuilt({})

    def replace(self, name: str, new: Element | Response) -> Universe:
        """A copy with another element in the place of one, links kept; or another response on a link."""
        if isinstance(new, Response):
            return self.with_values({f"{self._link_named(name)}.response": new})
        if name not in self.elements:
            raise ModelError(unknown("element", name, self.elements))
        if not isinstance(new, MODULES):
            raise ModelError(f"found {new!r} to replace {name!r}; expected an element or a response")
        variant = self.copy()
        variant.elements[name] = new.evolve(name=name)
        variant._forget(self, {key for key in self.assumptions if key.startswith(f"{name}.")})
        return variant

    def without(self, *unwanted: str) -> Universe:
        """A copy that lacks these elements, with their links and routes; or these links."""
        variant = self.copy()
        gone: set[str] = set()
        for name in unwanted:
            if name in self.elements:
                del variant.elements[name]
                gone |= {node for node, (element, _) in self.nodes.items() if element == name} | {name}
            elif name in self.routes:
                del variant.routes[name]
            else:
                del variant.links[self._link_named(name, "element or link")]
        gone |= {alias for alias, node in self._aliases().items() if node in gone}
        for name, link in list(variant.links.items()):
            prey = tuple(stock for stock in link.prey if stock not in gone)
            if link.consumer in gone or not prey:
                del variant.links[name]
            else:
                link.prey = prey
        for name, route in list(variant.routes.items()):
            if route.source in gone:
                del variant.routes[name]
            elif route.target in gone:
                route.target = OUTSIDE
        variant._forget(self, set())
        return variant

    def with_values(self, values: Mapping[str, Any]) -> Universe:
        """A copy with new values for fields ("krill.rate"), load options, "start" or "end"."""
        options = {key: value for key, value in values.items() if key in self.options}
        base = self.origin.reloaded(self, options) if self.origin and options else self
        problems, changed = Problems(), {}
        for key, value in values.items():
            if key not in options and key not in ("start", "end"):
                with problems.at():
                    changed[base.full_key(key)] = value
        problems.check()
        variant = base._rebuilt(changed)
        for key in values.keys() & {"start", "end"} - options.keys():
            setattr(variant, key, values[key])
        variant._forget(base, set(changed))
        return variant

    def _rebuilt(self, values: Mapping[str, Any]) -> Universe:
        variant = copy.copy(self)
        for attribute, held in vars(self).items():
            if attribute in ("elements", "links", "routes"):
                held = {name: rebuilt(part, name, values) for name, part in held.items()}
            setattr(variant, attribute, copy.copy(held) if isinstance(held, dict | list) else held)
        return variant

    def _forget(self, parent: Universe, given: set[str]) -> None:
        """Drop notes on fields that this variant has lost, or that were given values anew."""
        if self.derivations or self.assumptions:
            lost = parent.fields.keys() - self.fields.keys()
            self.derivations = {key: rule for key, rule in self.derivations.items() if key not in lost}
            self.assumptions = {key: why for key, why in self.assumptions.items() if key not in lost | given}

    # Looking

    def __getitem__(self, name: str) -> Any:
        """An element, link or route by name, or a field's value as given."""
        if name in self.parts:
            return self.parts[name]
        part, field, _ = self.fields[self.full_key(name)]
        return getattr(part, field)

    def __contains__(self, name: str) -> bool:
        return name in self.parts

    @property
    def parts(self) -> dict[str, Part]:
        return {**self.elements, **self.links, **self.routes}

    @property
    def fields(self) -> dict[str, tuple[Part, str, Declaration]]:
        """Every field by key: its part, its name there, and its declaration."""
        return {
            f"{prefix}.{name}": (part, name, declared)
            for root_name, root in self.parts.items()
            for prefix, part in walk(root, root_name)
            for name, declared in declarations(type(part)).items()
        }

    @property
    def options(self) -> dict[str, Any]:
        """The options that it was loaded with, defaults included."""
        return dict(self.origin.options) if self.origin else {}

    def full_key(self, key: str) -> str:
        """A field's key as `fields` has it. A link may be named by its consumer and any one of its prey."""
        fields = self.fields
        if key in fields:
            return key
        for short, name in self._link_aliases().items():
            if str(key).startswith(f"{short}.") and (full := name + key[len(short) :]) in fields:
                return full
        valued = [name for name, (*_, declared) in fields.items() if declared.role != "setting"]
        raise ModelError(unknown("parameter", key, [*self.options, *valued, *(fields.keys() - valued)]))

    def _link_aliases(self) -> dict[str, str]:
        return {f"{link.consumer}.{prey}": name for name, link in self.links.items() for prey in link.prey}

    def _link_named(self, name: str, what: str = "link") -> str:
        links = self._link_aliases() | {link: link for link in self.links}
        if name not in links:
            raise ModelError(unknown(what, name, links if what == "link" else [*self.elements, *links]))
        return links[name]

    def space_of(self, element: Element) -> Space:
        return self.space if element.space is None else element.space

    @property
    def nodes(self) -> dict[str, tuple[str, str]]:
        """Each stock and fleet: the element that holds it, and its name there."""
        found = {}
        for name, element in sorted(self.elements.items()):
            if isinstance(element, Biota | Fishery):
                stocks = element.stock_names(self.space_of(element)) if isinstance(element, Biota) else [""]
                found.update({f"{name}/{stock}" if stock else name: (name, stock) for stock in stocks})
        return found

    def _aliases(self) -> dict[str, str]:
        """Nodes by their full names, and by a stock's own name where only one element has it."""
        nodes = self.nodes
        short: dict[str, list[str]] = {}
        for node, (_, stock) in nodes.items():
            short.setdefault(stock, []).append(node)
        return {stock: held[0] for stock, held in short.items() if stock and len(held) == 1} | {
            n: n for n in nodes
        }

    def node(self, name: str) -> str:
        """The full name of a stock or fleet."""
        aliases = self._aliases()
        if name not in aliases:
            if name in self.elements and not isinstance(self.elements[name], Biota):
                raise ModelError(
                    f"{name!r} is of the {self.elements[name].module} module; expected a stock or fleet"
                )
            raise ModelError(unknown("stock or fleet", name, aliases))
        return aliases[name]

    @property
    def web(self) -> nx.DiGraph[str]:
        """The food web, read-only. An edge runs from a consumer to its prey and carries its `link`.

        Within a community, whose equations are its own, `link` is None.
        """
        web: nx.DiGraph[str] = nx.DiGraph()
        for node, (name, stock) in self.nodes.items():
            web.add_node(node, element=name, stock=stock, module=self.elements[name].module)
        for name, element in sorted(self.elements.items()):
            for pair in element.inner_links() if isinstance(element, Biota) else ():
                web.add_edge(*(f"{name}/{stock}" if stock else name for stock in pair), link=None)
        aliases, problems = self._aliases(), Problems()
        for name, link in sorted(self.links.items()):
            ends = []
            for end in (link.consumer, *link.prey):
                with problems.at(f"link {name!r}"):
                    ends.append(aliases.get(end) or self.node(end))
            for prey in ends[1:] if len(ends) > len(link.prey) else ():
                if web.has_edge(ends[0], prey):
                    problems.append(f"link {name!r}: {ends[0]!r} is already linked to {prey!r}")
                web.add_edge(ends[0], prey, link=link)
        problems.check()
        return nx.freeze(web)  # type: ignore[no-any-return]

    # Running

    def check(self) -> None:
        """Assemble the universe and try its first instant. Raises a `ModelError` that lists every problem."""
        from epocpy.experiments.ensemble import check

        check(self)

    def run(
        self,
        vary: Any = None,
        *,
        replicates: int | Iterable[int] = 1,
        seed: int = 0,
        workers: int = 1,
        **options: Any,
    ) -> Result:
        """Run every scenario of `vary` for each replicate. See `epocpy.experiments.ensemble.run`."""
        from epocpy.experiments.ensemble import run

        return run(self, vary, replicates=replicates, seed=seed, workers=workers, **options)

    def begin(self, vary: Any = None, *, replicates: int | Iterable[int] = 1, seed: int = 0) -> Simulation:
        """Set a run up and leave it paused at the start, to be stepped, saved or forked."""
        from epocpy.experiments.simulation import Simulation

        return Simulation.start(self, vary, replicates, seed)

    def resume(self, checkpoint: str | Path, vary: Any = None) -> Simulation:
        """Take up a run that `Simulation.save` wrote. `vary` is needed only if it held objects."""
        from epocpy.experiments.simulation import Simulation

        return Simulation.resume(self, checkpoint, vary)

    def describe(self) -> str:
        """The elements, calendar, food web and parameters, as text."""
        from epocpy.presentation.describe import describe_universe

        return describe_universe(self)

    def _repr_html_(self) -> str:
        from epocpy.presentation.notebook import universe_html

        return universe_html(self)

    def __repr__(self) -> str:
        return f"<Universe {self.name!r}, {self.start} to {self.end}: {', '.join(self.elements) or 'empty'}>"
