"""For the authors of plugins: step one element alone, and hold a plugin to the engine's contract."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from epocpy.core import inspection
from epocpy.core.arrays import Array, over_classes, ratio
from epocpy.core.clock import YEAR, schedule, to_year
from epocpy.core.element import Biota, Element, Fishery, Movement
from epocpy.core.fields import Declaration, param, state
from epocpy.core.part import Part, declarations, walk
from epocpy.core.space import Space
from epocpy.core.universe import Universe
from epocpy.core.web import OUTSIDE, Demand, Meal, Response, names
from epocpy.engine.batch import Batch
from epocpy.engine.execution import execute
from epocpy.engine.layout import Layout
from epocpy.engine.plan import Plan
from epocpy.errors import ModelError, ModelWarning
from epocpy.experiments.scenarios import prepare
from epocpy.io.result import Result

__all__ = ["check_contract", "step"]

_SEA = Space({"north": 1200, "south": 3400})
_EXTREMES = (0.0, 1e-12, 1e3)
_NUDGE = 0.97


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


def check_contract(plugin: Universe | Element | Response | Movement, *, replicates: int = 2) -> None:
    """Raise an AssertionError that lists each way in which a plugin breaks the contract.

    Its fields must be declared with units and meanings, and keep their shapes. A member must be the
    same alone or among members with other luck and other values, chance must come only from
    `step.random`, a saved run must resume exactly, and nothing may turn infinite or NaN when a stock is
    empty, tiny or huge. An element is tried alone, a response or movement on plain stocks, and anything
    that needs more in a short universe of yours.
    """
    universe = _setting_for(plugin)
    breaches = list(_undeclared(universe))
    with warnings.catch_warnings():
        # The engine would go on member by member, and so hide the fault.
        warnings.filterwarnings("error", ".*raised on a batch", ModelWarning)
        try:
            universe.check()
            breaches += _unrepeatable(universe, replicates)
            breaches += _at_extremes(universe)
        except ModelError as error:
            breaches += error.problems
        except ModelWarning as warning:
            breaches.append(str(warning))
    if breaches:
        raise AssertionError("\n  - ".join(["the plugin breaks the contract:", *breaches]))


def _setting_for(plugin: Universe | Part) -> Universe:
    if isinstance(plugin, Universe):
        return plugin
    if isinstance(plugin, Element):
        # In a single area, a mix-up of members and areas would go unseen.
        in_two = _alone(plugin.evolve(space=plugin.space or _SEA), 4, 2000.0)
        return in_two if _starts(in_two) else _alone(plugin, 4, 2000.0)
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
            if declared.role != "setting" and not (declared.unit.strip() and declared.description.strip()):
                yield f"{kind.__name__}.{name} lacks a unit or a description"


def _starts(universe: Universe) -> bool:
    try:
        universe.check()
    except ModelError:
        return False
    return True


def _unrepeatable(universe: Universe, replicates: int) -> list[str]:
    """Replicates of a model with no chance are all alike, so members must differ in their values too."""
    first = universe.run(seed=1)
    for trial in (Universe.begin, Universe.run):  # the quick trial nearly always serves
        scenarios, last = [{}, _other_values(universe, trial)], replicates - 1
        batch = universe.run(scenarios, replicates=replicates, seed=1)
        if not batch.failures:
            break
    else:
        return list(dict.fromkeys(map(str, batch.failures)))
    alone = universe.with_values(scenarios[1]).run(replicates=[last], seed=1)
    complaint = "differs between a batch and a member alone"
    breaches = _unlike(first, batch.select({"scenario": 0, "replicate": 0}), 1e-10, complaint)
    breaches += _unlike(alone, batch.select({"scenario": 1, "replicate": last}), 1e-10, complaint)
    resumed = _resumed(universe, scenarios, replicates)
    breaches += _unlike(batch, resumed, 0.0, "differs after a save and resume")
    # Hidden chance fails every comparison, and is then the one thing to say.
    again = universe.run(seed=1) if breaches else first
    return _unlike(first, again, 0.0, "differs between two runs on one seed") or list(dict.fromkeys(breaches))


def _other_values(universe: Universe, trial: Callable[[Universe], object]) -> dict[str, Any]:
    """Slightly lower values for as many fields as will take them; some must be whole, or add up to 1."""
    wanted = {
        key: lowered
        for key, (part, name, declared) in universe.fields.items()
        if declared.role != "setting" and (lowered := _lowered(getattr(part, name), declared)) is not None
    }
    taken: dict[str, Any] = {}

    def offer(keys: list[str]) -> None:
        values = taken | {key: wanted[key] for key in keys}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", ModelWarning)
                trial(universe.with_values(values))
        except (ModelError, ModelWarning) as refusal:
            named = [key for key in keys if key in str(refusal)]
            halves = [keys[: len(keys) // 2], keys[len(keys) // 2 :]] if len(keys) > 1 else []
            for fewer in [[key for key in keys if key not in named]] if named else halves:
                if fewer:
                    offer(fewer)
        else:
            taken.update(values)

    offer(list(wanted))
    return taken


def _lowered(value: Any, declared: Declaration) -> Any:
    """None for what is no plain number, or cannot be lowered."""
    if isinstance(value, Mapping):
        lowered = {key: _lowered(item, declared) for key, item in value.items()}
        changed = {key: item for key, item in lowered.items() if item is not None}
        return {**value, **changed} if changed else None
    if not isinstance(value, Real | list | tuple | np.ndarray):
        return None
    try:
        numbers = np.asarray(value, dtype=float) * _NUDGE
    except (TypeError, ValueError):
        return None
    return numbers.tolist() if numbers.any() and declared.allows(numbers).all() else None


def _unlike(one: Result, other: Result, tolerance: float, complaint: str) -> list[str]:
    def values(result: Result, key: str) -> Array:
        variable = result.variables[key]
        data = np.asarray(variable.data)
        return data[result.member_table["scenario"]] if variable.dims[:1] == ("scenario",) else data

    def differs(key: str) -> bool:
        # A difference of two amounts, such as a shortfall, is only as exact as they are.
        slack = tolerance * (sizes[key] if key in fields else largest_flow)
        return not np.allclose(values(one, key), values(other, key), tolerance, slack, equal_nan=True)

    sizes = {key: np.nanmax(np.abs(values(one, key)), initial=0.0) for key in one.variables}
    fields = set(one)
    largest_flow = max((size for key, size in sizes.items() if key not in fields), default=0.0)
    return [f"{key} {complaint}" for key in sizes if key in other and differs(key)][:3]


def _resumed(universe: Universe, scenarios: list[dict[str, Any]], replicates: int) -> Result:
    plan, run = Plan(universe), universe.begin(scenarios, replicates=replicates, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        paused = run.run_until(to_year((plan.start + plan.end) // 2))
        return universe.resume(paused.save(Path(folder) / "checkpoint.zip")).finish()


def _holds_amounts(element: Element) -> bool:
    fields = declarations(type(element)).values()
    return any(field.role == "state" and field.on(element).adds_over_classes for field in fields)


def _at_extremes(universe: Universe) -> Iterator[str]:
    """Scale each element's amounts in turn. Leaving its bounds is reported, and so is no breach."""
    (group,) = prepare(universe, [{}])
    plan = group.plan
    trials = [
        (name, scale)
        for name, own in plan.elements.items()
        if isinstance(own.element, Biota) or _holds_amounts(own.element)
        for scale in _EXTREMES
    ]
    pause = max([own.edges[1] for own in plan.elements.values() if len(own.edges) > 2] or [plan.end])

    def work(batch: Batch) -> None:
        batch.set_up()
        for member, trial in enumerate(batch.replicates.tolist()):
            name, scale = trials[trial]
            for field in batch.actors[name].checked:
                declared = field.slot.declared
                if declared.adds_over_classes and (scale or declared.bounds.low <= 0):
                    field.value[member] *= scale
        batch.begin()
        batch.run_until(pause)

    if trials:
        job = group.job(Layout(plan, []), np.zeros(len(trials), dtype=int), np.arange(len(trials)), 1)
        for failure in execute(job, {}, work).failures:
            if any(word in failure.reason for word in ("found nan", "inf;", "not finite", "raised")):
                name, scale = trials[failure.member]
                yield f"with {name} at {scale:g} times its size, {failure}"
