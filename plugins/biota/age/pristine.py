"""The unfished steady state of age-structured stocks that are eaten, by each other or by anything else."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.biota.age.stock import AgeStructured
from epocpy.plugins.fishery import Fleet
from epocpy.toolkit import ScenarioGroup, Trials, listing

_TOLERANCE = 1e-13  # on rates a year
_MOST_ITERATIONS = 200
_MEMORY = 8
_DAMPING = 0.5


def balance_predation(universe: ep.Universe, stocks: Sequence[str]) -> None:
    """Have each stock's `unfished_predation` solved for, in every scenario, so that it is level unfished.

    The stocks keep the size that they are given. Fleets and management are left out of the balance; a
    `PredatorFleet` stays in.
    """
    for name in stocks:
        if not isinstance(stock := universe[name], AgeStructured):
            raise ep.ModelError(f"{name!r} is a {type(stock).__name__}; expected an age-structured stock")
        universe.elements[name] = stock.evolve(unfished_predation=None)
        universe.derive(f"{name}.unfished_predation", _Predation(tuple(stocks), name))


@attrs.frozen
class _Predation:
    """A rule for `Universe.derive`. The first one called solves for all the stocks together."""

    stocks: tuple[str, ...]
    name: str

    def __call__(self, scenarios: ScenarioGroup) -> ep.Array:
        model = scenarios.universe
        stocks = [
            name
            for name in self.stocks
            if isinstance(model.elements.get(name), AgeStructured) and model[name].unfished_predation is None
            if f"{name}.unfished_predation" not in scenarios.sources
        ]
        rates = dict(zip(stocks, _solve(scenarios, stocks), strict=True))
        for name, values in rates.items():
            scenarios.impose(f"{name}.unfished_predation", values)
        return rates[self.name]


def _solve(scenarios: ScenarioGroup, stocks: Sequence[str]) -> list[ep.Array]:
    """Find the rates that, assumed in the start, are those suffered up to the first birthday."""
    model = scenarios.universe
    human = [
        name
        for name, element in model.elements.items()
        if isinstance(element, Fleet | ep.Management | ep.Output)
    ]
    values: dict[str, object] = {"end": model.start + max(1 / model[name].birthdays for name in stocks)}
    for name, element in model.elements.items():
        if isinstance(element, AgeStructured):
            unset = ("numbers", "spawned", "reference", "removals", "diet")
            values |= {f"{name}.{field}": None for field in unset} | {f"{name}.initial_fishing": 0.0}
    trial = scenarios.variant(model.without(*human).with_values(values))
    trials = Trials(trial, [f"{name}.total_mortality" for name in stocks])
    shapes = [trial.slot(f"{name}.mortality").frame.shape for name in stocks]
    edges = np.cumsum([np.prod(shape) for shape in shapes])

    def split(rates: ep.Array) -> list[ep.Array]:
        parts = np.split(rates, edges[:-1], axis=1)
        return [part.reshape(-1, *shape) for part, shape in zip(parts, shapes, strict=True)]

    def misses(rates: ep.Array, rows: ep.Array) -> ep.Array:
        keys = [f"{name}.unfished_predation" for name in stocks]
        assumed, suffered = trials(rows, dict(zip(keys, split(rates), strict=True)))
        return np.asarray(suffered - assumed)

    rates = _settled(misses, np.zeros((len(trial), edges[-1])))
    if np.isnan(rates).all():
        cause = (
            str(trials.failures[0]) if trials.failures else "their predators may want more than they produce"
        )
        raise ep.ModelError(f"no unfished steady state was found for {listing(stocks)}: {cause}")
    return split(rates)


def _settled(misses: Callable[[ep.Array, ep.Array], ep.Array], start: ep.Array) -> ep.Array:
    """Rows x ≥ 0 at which `misses(x)`, the step of a plain iteration, is 0; NaN where none is found.

    Plain iteration overshoots and can oscillate without end. Anderson's method mixes the last few steps,
    and needs one trial an iteration where Newton's needs one for each unknown.
    """
    found, rows, x = np.full_like(start, np.nan), np.arange(len(start)), start
    points, steps = np.empty((*x.shape, 0)), np.empty((*x.shape, 0))
    for _ in range(_MOST_ITERATIONS):
        step = misses(x, rows)
        size = np.abs(step).max(axis=1)
        found[rows[size <= _TOLERANCE]] = x[size <= _TOLERANCE]
        if not (going := size > _TOLERANCE).any():
            break
        points = np.concatenate([points[..., -_MEMORY:], x[..., None]], axis=2)[going]
        steps = np.concatenate([steps[..., -_MEMORY:], step[..., None]], axis=2)[going]
        rows, x, step = rows[going], x[going], step[going]
        change = _DAMPING * step
        if points.shape[2] > 1:
            turns = np.diff(steps, axis=2)
            lengths = np.maximum(np.linalg.norm(turns, axis=1, keepdims=True), 1e-300)
            weights = np.linalg.pinv(turns / lengths, rcond=1e-8) @ step[..., None]
            change = change - (((np.diff(points, axis=2) + _DAMPING * turns) / lengths) @ weights)[..., 0]
        # A long step would inflate the young beyond all reason, since their numbers go as exp(rate).
        x = np.maximum(x + change / np.maximum(np.abs(change).max(axis=1, keepdims=True), 1.0), 0.0)
    return found
