"""A management strategy that can be put to any operating model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs

import epocpy as ep
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management.harvest_rule import HarvestRule
from epocpy.plugins.management.observations import SurveyData
from epocpy.plugins.management.rules import FunctionRule
from epocpy.plugins.management.survey import Survey
from epocpy.toolkit import Ref, declarations, listing, managed_fleets, switched, unknown


@attrs.frozen(eq=False)
class Strategy:
    """A harvest rule and its surveys. Calling it on a universe gives a copy that is managed so.

    It finds its place from the universe's `roles`. In references, "{target}" stands for the stock
    that is fished, and any other role likewise. A rule's `allocation` may name one of the universe's
    allocations, and a `limit` left out is the universe's own. A rule that needs data and is given no
    survey gets one, named "survey", that sees the target without error or delay. `target` names the
    stock, if the universe has no fleet of its own for it.
    """

    rule: HarvestRule | Callable[[SurveyData], Any]
    surveys: Sequence[ep.Management] = ()
    target: str | None = None

    def __call__(self, universe: ep.Universe) -> ep.Universe:
        rule = self.rule if isinstance(self.rule, HarvestRule) else FunctionRule(function=self.rule)
        model, fleet = self._with_fleet(universe)
        roles, space = model.roles, model.space_of(model[fleet])
        since, name = roles.get("since", model.start), roles.get("manager", rule.name)
        surveys = list(self.surveys)
        if rule.needs_data and not surveys and not rule.data:
            surveys = [Survey("survey")]
            model.notes.append(
                "The harvest rule sees the stock without error or delay, since it was given no survey."
            )
        for survey in surveys:
            placed = _placed(survey, model, space, {"target": ep.ref("{target}.biomass")})
            model = model.replace(survey.name, placed) if survey.name in model else _added(model, placed)
        current = model.fields.get(f"{name}.limit")  # the user may have changed it since the roles were set
        defaults = {
            "since": since,
            "limit": getattr(*current[:2]) if current else roles.get("limit"),
            "data": [s.name for s in surveys if isinstance(s, Survey)],
        }
        if isinstance(rule.allocation, str):
            allocations = roles.get("allocations", {})
            if rule.allocation not in allocations:
                raise ep.ModelError(
                    f"in {model.name!r}, {unknown('allocation', rule.allocation, allocations)}"
                )
            rule = rule.evolve(allocation=allocations[rule.allocation], reallocate=False)
        rule = _placed(rule, model, space, defaults).evolve(name=name)
        if "manager" in roles and name in model:
            return model.replace(name, rule)
        model = _added(_handed_over(model, fleet, since), rule)
        model.roles["manager"] = name
        return model.with_values(
            {f"{fleet}.catch": ep.ref(f"{name}.catch"), f"{fleet}.rate": None, f"{fleet}.effort": None}
        )

    def _with_fleet(self, universe: ep.Universe) -> tuple[ep.Universe, str]:
        """A copy whose roles name the one fleet to manage and its target; the fleet is added if need be."""
        model = universe.copy()
        target = self.target or model.roles.get("target")
        web = model.web
        fleets = [
            name for name in managed_fleets(model) if target is None or web.has_edge(name, model.node(target))
        ]
        if not fleets and target is not None:
            holder = model[web.nodes[model.node(target)]["element"]]
            fleets = [model.add(Fleet("managed fleet", catch=0.0, space=holder.space)).name]
            model.link(fleets[0], target, Harvest())
        if len(fleets) != 1:
            found = f"found {listing(fleets)}" if fleets else "found none"
            raise ep.ModelError(
                f"a strategy manages one fleet of {model.name!r}; {found}. Set its role 'fleet', or give a "
                "target"
            )
        if target is None and len(prey := list(web.successors(fleets[0]))) == 1:
            target = prey[0]
        model.roles |= {"fleet": fleets[0]} | ({} if target is None else {"target": target})
        return model, fleets[0]


def _added(model: ep.Universe, element: Any) -> ep.Universe:
    model.add(element)
    return model


def _placed(element: Any, model: ep.Universe, space: ep.Space, defaults: dict[str, Any]) -> Any:
    """An element on the fleet's areas, yearly unless it says otherwise, with roles filled in."""
    values = {}
    for name, declared in declarations(type(element)).items():
        value = getattr(element, name)
        unset = value is None or value is declared.default or (isinstance(value, dict) and not value)
        if unset and (default := {"space": space, "every": "1 year", **defaults}.get(name)) is not None:
            value = values[name] = default
        if isinstance(value, Ref):
            try:
                values[name] = attrs.evolve(value, key=value.key.format_map(model.roles))
            except KeyError as error:
                raise ep.ModelError(
                    f"{element.name}.{name}: in {model.name!r}, {unknown('role', error.args[0], model.roles)}"
                ) from None
    return element.evolve(**values)


def _handed_over(model: ep.Universe, fleet: str, since: Any) -> ep.Universe:
    """Let a copy of a fleet that had its own orders go on with them, until the strategy begins."""
    own = model[fleet]
    if not isinstance(own, Fleet):
        raise ep.ModelError(
            f"{fleet!r} is no Fleet, so name the element that sets its catch in the role 'manager'"
        )
    if since == model.start:
        return model
    earlier = (
        model.add(own.evolve(name=f"{fleet} before", history=None)).name
        if any(getattr(own, n) is not None for n in ("catch", "rate", "effort"))
        else None
    )
    for name, link in list(model.links.items()):
        if earlier and link.consumer == fleet:
            model.links[f"{name} before"] = link.evolve(name=f"{name} before", consumer=earlier)
    return switched(model, [earlier], since, on=False) if earlier else model
