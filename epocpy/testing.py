"""For the authors of plugins: step one element alone, and hold a plugin to the engine's contract."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from epocpy.core import inspection
from epocpy.core.arrays import Array, over_classes, ratio
from epocpy.core.clock import YEAR, schedule, to_year
from epocpy.core.element import Biota, Element, Fishery, Movement
from epocpy.core.fields import param, state
from epocpy.core.part import Part, declarations, walk
from epocpy.core.space import Space
from epocpy.core.universe import Universe
from epocpy.core.web import OUTSIDE, Demand, Meal, Response, names
from epocpy.engine.batch import Batch
from epocpy.engine.execution import execute
from epocpy.engine.layout import Layout
from epocpy.engine.plan import Plan
from epocpy.errors import ModelError
from epocpy.experiments.scenarios import prepare
from epocpy.io.result import Result

__all__ = ["check_contract", "step"]

_SEA = Space({"north": 1200, "south": 3400})
_EXTREMES = (0.0, 1e-12, 1e3)


class _Pool(Biota):
    biomass: Array = state("t", "standing stock", ge=0)


class _Supply(Response):
    """So many tonnes a year, shared among the classes of both sides by their size."""

    rate: Array = param("t/yr", "tonnes wanted", ge=0)

    def demand(self, meal: Meal) -> Sequence[Demand]:
        def shares(amounts: Array) -> Array:
            return ratio(amounts, over_classes(amounts), 1 / amounts.shape[2])

        own = meal.consumer.stock
        return [
            Demand(
                self.rate * shares(meal.consumer.numbers if own.biomass is None else own.biomass),
                shares(meal.prey[0].biomass),
            )
        ]


def _alone(element: Element, steps: int, start: float, eats: Any = None, loses: Any = None) -> Universe:
    clock = schedule(element.every or "1 year")
    first = round(start * YEAR)
    reach = max(int(getattr(clock, "step", YEAR)), YEAR if not hasattr(clock, "step") else 1) * steps + 1
    placed = {**inspection.staged_methods(type(element)), **element.staging(), **element.stages}
    stages = list(dict.fromkeys(stage for own in placed.values() for stage in names(own)))
    edges = clock.edges(first, first + reach)
    model = Universe(
        element.name, start, to_year(edges[min(steps, len(edges) - 1)]), space=element.space, stages=stages
    )
    model.add(element.evolve(listens=()))
    for node in model.nodes:
        for outlet in names(element.outlets):
            model.route(node, outlet, OUTSIDE)
    if eats is not None:
        model.add(_Pool("(food)", biomass=1e30, every=element.every))
        model.link(element.name, "(food)", _Supply(rate=eats))
    if loses is not None:
        model.add(Fishery("(hunter)", every=element.every))
        model.link("(hunter)", element.name, _Supply(rate=loses))
    return model


def step(
    element: Element,
    steps: int = 1,
    *,
    eats: Any = None,
    loses: Any = None,
    start: float = 2000.0,
    replicates: int = 1,
    seed: int = 0,
) -> Any:
    """An element's fields, as attributes, after so many of its steps with nothing else around it.

    It is fed `eats` and hunted for `loses`, in tonnes a year in each area. Give it plain values in
    place of references. What it sends is lost to the outside.
    """
    run = _alone(element, steps, start, eats, loses).begin(replicates=replicates, seed=seed)
    run.finish()
    fields = (name for name, declared in declarations(type(element)).items() if declared.role != "setting")
    return SimpleNamespace(**{name: run[f"{element.name}.{name}"].values for name in fields})


def check_contract(plugin: Universe | Element | Response | Movement, *, replicates: int = 3) -> None:
    """Raise an AssertionError that lists each way in which a plugin breaks the contract.

    Its fields must be declared with units and meanings, and keep their shapes. A member must be the
    same alone or in a batch, chance must come only from `step.random`, a saved run must resume exactly,
    and nothing may turn infinite or NaN when a stock is empty, tiny or huge. An element is tried alone,
    a response or movement on plain stocks, and anything that needs more in a short universe of yours.
    """
    universe = _setting_for(plugin)
    try:
        universe.check()
        whole = universe.run(replicates=replicates, seed=1)
        breaches = [*_undeclared(universe), *map(str, whole.failures)]
        breaches += _unlike(
            whole, universe.run(replicates=replicates, seed=1), 0.0, "differs between two runs on one seed"
        )
        last = replicates - 1
        alone = universe.run(replicates=[last], seed=1)
        breaches += _unlike(
            whole.select({"replicate": last}), alone, 1e-10, "differs between a batch and a member alone"
        )
        breaches += _unlike(whole, _resumed(universe, replicates), 1e-12, "differs after a save and resume")
        breaches += _at_extremes(universe)
    except ModelError as error:
        breaches = error.problems
    if breaches:
        raise AssertionError("\n  - ".join(["the plugin breaks the contract:", *breaches]))


def _setting_for(plugin: Universe | Part) -> Universe:
    if isinstance(plugin, Universe):
        return plugin
    if isinstance(plugin, Element):
        return _alone(plugin, 4, 2000.0)
    model = Universe("contract", 2000, 2002, space=_SEA, every="6 months")
    model.add(_Pool("prey", biomass=[500, 900], movement=plugin if isinstance(plugin, Movement) else None))
    if isinstance(plugin, Response):
        model.add(_Pool("consumer", biomass=[3, 4]))
        model.link("consumer", "prey", plugin)
    elif not isinstance(plugin, Movement):
        raise ModelError(
            f"a {type(plugin).__name__} cannot run by itself; give the element or universe that holds it"
        )
    return model


def _undeclared(universe: Universe) -> Iterator[str]:
    for kind in {type(part) for name, root in universe.parts.items() for _, part in walk(root, name)}:
        for name, declared in declarations(kind).items():
            if declared.role != "setting" and not (declared.unit and declared.description):
                yield f"{kind.__name__}.{name} lacks a unit or a description"


def _unlike(one: Result, other: Result, tolerance: float, complaint: str) -> list[str]:
    def differs(key: str) -> bool:
        mine, theirs = one[key].values, other[key].values
        # A difference of two amounts, such as a shortfall, is only as exact as they are.
        size = np.nanmax(np.abs(mine), initial=0.0) if key in set(one) else largest
        return not np.allclose(mine, theirs, rtol=tolerance, atol=tolerance * size, equal_nan=True)

    largest = max(
        (np.nanmax(np.abs(one[key].values), initial=0.0) for key in one.variables.keys() - set(one)),
        default=0.0,
    )
    return [f"{key} {complaint}" for key in one.variables if differs(key)][:3]


def _resumed(universe: Universe, replicates: int) -> Result:
    plan = Plan(universe)
    with tempfile.TemporaryDirectory() as folder:
        paused = universe.begin(replicates=replicates, seed=1).run_until(
            to_year((plan.start + plan.end) // 2)
        )
        return universe.resume(paused.save(Path(folder) / "checkpoint.zip")).finish()


def _at_extremes(universe: Universe) -> Iterator[str]:
    """Scale each stock in turn. Leaving its bounds is a failure that is reported, and so no breach."""
    (group,) = prepare(universe, [{}])
    plan = group.plan
    trials = [
        (name, scale)
        for name, own in plan.elements.items()
        if isinstance(own.element, Biota)
        for scale in _EXTREMES
    ]
    pause = max([own.edges[1] for own in plan.elements.values() if len(own.edges) > 2] or [plan.end])

    def work(batch: Batch) -> None:
        batch.set_up()
        for member, trial in enumerate(batch.replicates.tolist()):
            name, scale = trials[trial]
            for field in batch.actors[name].checked:
                declared = field.slot.declared
                if (
                    declared.adds_over_classes
                    and declared.bounds.low >= 0
                    and (scale or declared.bounds.low == 0)
                ):
                    field.value[member] *= scale
        batch.begin()
        batch.run_until(pause)

    if trials:
        job = group.job(Layout(plan, []), np.zeros(len(trials), dtype=int), np.arange(len(trials)), 1)
        for failure in execute(job, {}, work).failures:
            if any(word in failure.reason for word in ("found nan", "inf;", "not finite", "raised")):
                name, scale = trials[failure.member]
                yield f"with {name} at {scale:g} times its size, {failure}"
