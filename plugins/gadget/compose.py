"""Putting Gadget's parts in a universe, on its stages and sub-steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import epocpy as ep
from epocpy.plugins.gadget.consumption import OtherFood
from epocpy.plugins.gadget.order import consumption_stages
from epocpy.plugins.gadget.samples import Tagging
from epocpy.plugins.gadget.stock import OUTLETS, AgeLengthStock
from epocpy.toolkit import unknown

AStock = TypeVar("AStock", AgeLengthStock, OtherFood)


def add(universe: ep.Universe, stock: AStock, *, max_ratio: float | None = None) -> AStock:
    """Add a copy of a stock or other food, set to the universe's sub-steps.

    In each of n sub-steps at most `max_ratio ** n` of a length group can be taken, as in Gadget. By
    default the ratio is the stock's `max_loss`.
    """
    substeps = len(consumption_stages(universe))
    most: Any = stock.max_loss if max_ratio is None else max_ratio
    return universe.add(stock.evolve(substeps=substeps, max_loss=most**substeps if substeps > 1 else most))


def link(
    universe: ep.Universe, consumer: str, prey: str | Sequence[str], response: ep.Response, **options: Any
) -> None:
    """Have any predator or fleet feed in the consumption stages, together with the others there."""
    stages = consumption_stages(universe)
    for name in (consumer, *([prey] if isinstance(prey, str) else prey)):
        stock = universe.elements.get(name)
        if isinstance(stock, AgeLengthStock | OtherFood) and stock.substeps != len(stages):
            raise ep.ModelError(
                f"{name!r} has substeps={stock.substeps}, but the universe {len(stages)}; put it in with "
                "gadget.add"
            )
    universe.link(consumer, prey, response, stage=stages, **options)


def route(universe: ep.Universe, source: str, outlet: str, into: str | Mapping[str, Any]) -> None:
    """Say where a stock's "maturation", "spawning", "straying" or "transition" leads.

    `into` is a stock, "outside", or several with their shares. Add the stocks first: the process takes
    its limits from their ages and lengths, and they are made ready for any tagged fish.
    """
    if outlet not in OUTLETS:
        raise ep.ModelError(unknown("outlet", outlet, OUTLETS))
    stock = universe.elements.get(source)
    if not isinstance(stock, AgeLengthStock):
        held = [name for name, element in universe.elements.items() if isinstance(element, AgeLengthStock)]
        raise ep.ModelError(unknown("age-length stock", source, held))
    if (process := getattr(stock, outlet)) is None:
        raise ep.ModelError(f"{source!r} has no {outlet} to lead anywhere")
    shares = {into: 1.0} if isinstance(into, str) else into
    for target in shares:
        if target != "outside":
            universe.node(target)
    for target, share in shares.items():
        universe.route(source, outlet, target, share=share)
    stock.outlets = tuple(dict.fromkeys((*stock.outlets, outlet)))
    if targets := _age_length(universe, shares):
        first_age, shortest = min(t.ages[0] for t in targets), min(t.lengths[0] for t in targets)
        width = min(target.lengths[2] for target in targets)
        groups = -(-round((max(t.lengths[1] for t in targets) - shortest) / width, 9) // 1)
        limits: dict[str, dict[str, Any]] = {
            "maturation": {"min_age": first_age, "min_length": shortest},
            "straying": {"min_length": shortest},
            "spawning": {"lengths": (shortest, shortest + groups * width, width)},
        }
        # A stricter limit of the user's own stands.
        changes = {
            name: value if name == "lengths" else max(value, getattr(process, name))
            for name, value in limits.get(outlet, {}).items()
        }
        setattr(stock, outlet, process.evolve(**changes))
    _pass_on_tags(universe)


def _age_length(universe: ep.Universe, names: Sequence[str] | Mapping[str, Any]) -> list[AgeLengthStock]:
    return [stock for name in names if isinstance(stock := universe.elements.get(name), AgeLengthStock)]


def _pass_on_tags(universe: ep.Universe) -> None:
    """Give each stock that tagged fish can reach a place for them."""
    for _ in universe.routes:  # enough passes for the longest chain
        for way in universe.routes.values():
            ends = _age_length(universe, (way.source, way.target))
            if len(ends) == 2 and way.outlet != "spawning":
                source, target = ends
                new = {
                    name: Tagging(loss=tags.loss, fleets=tags.fleets) for name, tags in source.tags.items()
                }
                target.tags = new | target.tags
