"""Management strategy evaluation: strategies × operating models × replicates, on shared draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from epocpy.core.arrays import Array
from epocpy.core.clock import to_tick, to_year
from epocpy.core.element import Biota
from epocpy.core.universe import Universe
from epocpy.core.web import names
from epocpy.engine.failures import Failure
from epocpy.errors import ModelError, Problems, listing, unknown
from epocpy.experiments import performance
from epocpy.experiments.design import Scenarios
from epocpy.experiments.members import Members, whole_number
from epocpy.experiments.performance import Window
from epocpy.experiments.roles import managed_fleets, switched
from epocpy.experiments.workers import dask_client
from epocpy.io.result import Result
from epocpy.io.tables import write_table
from epocpy.loading import load
from epocpy.registry import RunHooks

UNFISHED = "the unfished run"
DEFAULT_THRESHOLD = 0.75
BLOCK_BYTES = 1 << 30  # of records, for the members that are compared at one time
MOST_WORMS = 600  # members whose trajectories are kept


@attrs.frozen(eq=False)
class Worms:
    """Trajectories of the first replicates, `(member, time, area)`, with all areas together first."""

    times: Array
    areas: list[str]
    values: Array
    weights: Array


@attrs.define(eq=False)
class ModelOutcome:
    """What an evaluation keeps of one operating model, besides its rows of the table."""

    window: Window
    scenarios: Scenarios
    thresholds: dict[str, float]
    manifests: list[dict[str, Any]] = attrs.field(factory=list)
    levels: dict[tuple[str, str], Worms] = attrs.field(factory=dict)  # by strategy and stock
    catches: dict[tuple[str, str], Worms] = attrs.field(factory=dict)
    failures: dict[str, list[Failure]] = attrs.field(factory=dict)  # by strategy


@attrs.frozen(eq=False, repr=False)
class Evaluation:
    """`table` has a row for each model, strategy, stock, area and measure, with its Monte Carlo error."""

    table: pd.DataFrame
    notes: list[str]
    models: Mapping[str, ModelOutcome]
    strategies: list[str]
    replicates: int
    seed: int

    def measure(self, name: str) -> pd.DataFrame:
        """One measure's values, by model, stock and area down the side and by strategy along the top."""
        if name not in performance.MEANINGS:
            raise ModelError(unknown("measure", name, performance.MEANINGS))
        rows = self.table[self.table["measure"] == name]
        return rows.pivot_table("value", ["model", "stock", "area"], "strategy", sort=False)

    def to_csv(self, path: str | Path) -> Path:
        return write_table(path, list(self.table.columns), self.table.itertuples(index=False))

    def report(self, path: str | Path) -> Path:
        from epocpy.presentation.evaluation_report import write_evaluation

        return write_evaluation(self, Path(path))

    def _repr_html_(self) -> str:
        from epocpy.presentation.notebook import evaluation_html

        return evaluation_html(self)

    def __repr__(self) -> str:
        return f"<Evaluation of {listing(self.strategies)} on {listing(self.models)}>"


def evaluate(
    models: Universe | str | Sequence[Universe | str] | Mapping[str, Universe | str],
    strategies: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    vary: Any = None,
    replicates: int = 100,
    seed: int = 0,
    threshold: float | Mapping[str, float] | None = None,
    recovery: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    store: str | Path | None = None,
    hooks: Sequence[object] = (),
) -> Evaluation:
    """Put each strategy to each operating model, and compare it with the same members left unfished.

    A strategy is a function from a universe to a managed copy, such as a `Strategy`, or a mapping of
    values. By default they are the first model's own, among which a list of names picks. Each model runs
    the scenarios of `vary`, or else its reference set. A stock counts as depleted below `threshold`
    times its unfished twin. Fishing stops at the universe's end, and the run goes on for `recovery`
    years. The other arguments are those of `run`.
    """
    universes = _named(models)
    chosen = _strategies(strategies, next(iter(universes.values())))
    whole_number("replicates", replicates, 1)
    problems, prepared = Problems(), {}
    for name, universe in universes.items():
        with problems.at(f"in {name!r}"):
            prepared[name] = _Model(universe, chosen, vary, threshold, recovery)
    problems.check()
    calls, done = RunHooks(hooks), 0
    total = sum(len(model.outcome.scenarios) for model in prepared.values()) * replicates * (len(chosen) + 1)
    rows, notes = [], []
    with ExitStack() as stack:
        options = {
            "seed": seed,
            "workers": workers,
            "scheduler": None if scheduler is None else dask_client(scheduler, stack),
        }
        for index, (name, model) in enumerate(prepared.items()):
            for members in model.run(
                replicates, None if store is None else Path(store) / f"model-{index}", options
            ):
                done += members
                calls.call("epocpy_progress", done=done, members=total)
            rows += [(name, *row) for row in model.rows()]
            notes += model.notes(name, replicates)
    columns = [
        "model",
        "strategy",
        "stock",
        "area",
        "measure",
        "value",
        "error",
        "members",
        "failed",
        "threshold",
    ]
    outcomes = {name: model.outcome for name, model in prepared.items()}
    return Evaluation(pd.DataFrame(rows, columns=columns), notes, outcomes, list(chosen), replicates, seed)


def _named(models: Any) -> dict[str, Universe]:
    def loaded(model: Any) -> Universe:
        return model if isinstance(model, Universe) else load(model)

    if isinstance(models, Mapping):
        universes = {str(name): loaded(model) for name, model in models.items()}
    else:
        listed = [
            loaded(model) for model in ([models] if isinstance(models, Universe | str | Path) else models)
        ]
        universes = {universe.name: universe for universe in listed}
        if len(universes) < len(listed):
            raise ModelError("two operating models have one name; give them as a mapping from labels")
    if not universes:
        raise ModelError("there is no operating model to evaluate")
    return universes


def _strategies(given: Any, first: Universe) -> dict[str, Any]:
    if isinstance(given, Mapping) and given:
        return {str(name): strategy for name, strategy in given.items()}
    own = first.roles.get("strategies", dict)
    own = dict(own() if callable(own) else own)
    if callable(given):
        return {getattr(given, "__name__", "strategy"): given}
    if not own:
        raise ModelError(f"{first.name!r} has no strategies of its own; give some, as a mapping from names")
    if wrong := [name for name in names(given) if name not in own]:
        raise ModelError(unknown("strategy", name, own) for name in wrong)
    return {name: own[name] for name in names(given) or own}


class _Model:
    """One operating model under every strategy."""

    def __init__(
        self,
        universe: Universe,
        strategies: Mapping[str, Any],
        vary: Any,
        threshold: Any,
        recovery: float | None,
    ) -> None:
        roles = universe.roles
        since, until = (to_year(to_tick(time)) for time in (roles.get("since", universe.start), universe.end))
        self._years = roles.get("recovery", 0.0) if recovery is None else recovery
        if not self._years >= 0:
            raise ModelError(f"found recovery={recovery!r}; expected zero or more years")
        self._base, self._strategies, self._since, self._until = universe, dict(strategies), since, until
        scenarios = Scenarios.of(roles.get("reference_set") if vary is None else vary)
        living = [
            node for node, (name, _) in universe.nodes.items() if isinstance(universe.elements[name], Biota)
        ]
        stocks = names(roles.get("stocks", living))
        window = Window(stocks, tuple(managed_fleets(universe)), since, until)
        self.outcome = ModelOutcome(
            window, scenarios, _thresholds(threshold, roles.get("thresholds", {}), stocks)
        )
        self._values: dict[tuple[str, str, str], tuple[list[str], list[Array]]] = {}
        self._bytes, problems, self._windows = 0, Problems(), {}
        for name in (UNFISHED, *strategies):
            with problems.at(f"under {name}" if name == UNFISHED else f"under the strategy {name!r}"):
                members = Members(universe, self._scenarios(name), 1, 0)
                self._bytes = max(self._bytes, *(layout.bytes_per_member for layout in members.layouts))
                fleets = () if name == UNFISHED else tuple(managed_fleets(members.groups[0].universe))
                self._windows[name] = attrs.evolve(window, fleets=fleets)
        problems.check()

    def _scenarios(self, name: str) -> Scenarios:
        """The strategy is applied after each scenario's load options, so that it sees what they derive."""
        strategy, since, until, years = self._strategies.get(name), self._since, self._until, self._years

        def manage(universe: Universe) -> Universe:
            if years:
                universe = universe.with_values({"end": until + years})
            if name == UNFISHED:
                return switched(universe, managed_fleets(universe), since, on=False)
            managed = _applied(strategy, universe)
            return switched(managed, managed_fleets(managed), until, on=False) if years else managed

        scenarios = self.outcome.scenarios
        return Scenarios(({**row, "strategy": manage} for row in scenarios.rows), weights=scenarios.weights)

    def run(self, replicates: int, store: Path | None, options: Mapping[str, Any]) -> Iterator[int]:
        """Compare a block of replicates at a time, yielding the members of each run as it ends."""
        count = len(self.outcome.scenarios)
        size = max(1, BLOCK_BYTES // max(self._bytes * count, 1))
        for first in range(0, replicates, size):
            block = range(first, min(first + size, replicates))
            for index, name in enumerate(self._windows):
                folder = None if store is None else store / f"run-{index}-{first}"
                result = self._base.run(
                    self._scenarios(name),
                    replicates=block,
                    reduce=self._windows[name],
                    store=folder,
                    **options,
                )
                numbers = result.member_table["scenario"] * replicates + result.member_table["replicate"]
                self.outcome.failures.setdefault(name, []).extend(
                    attrs.evolve(f, member=int(numbers[f.member])) for f in result.failures
                )
                if name == UNFISHED:
                    unfished = result
                else:
                    self._compare(name, result, unfished, len(block))
                if not first:
                    self.outcome.manifests.append(result.manifest)
                yield count * len(block)

    def _compare(self, name: str, managed: Result, unfished: Result, replicates: int) -> None:
        outcome = self.outcome
        failed = [failure.member for failure in (*managed.failures, *unfished.failures)]
        for stock, measure, areas, values in performance.by_member(
            managed, unfished, outcome.window, outcome.thresholds
        ):
            values = np.array(values, dtype=float)
            values[failed] = np.nan
            self._values.setdefault((name, stock, measure), (areas, []))[1].append(
                values.reshape(-1, replicates, len(areas))
            )
        if any(strategy == name for strategy, _ in outcome.levels):
            return
        order = np.argsort(managed.member_table["replicate"], kind="stable")
        kept = order[~np.isin(order, failed)][:MOST_WORMS]
        weights = outcome.scenarios.weights[managed.member_table["scenario"][kept]]
        for stock in outcome.window.stocks:
            level, times, areas = performance.relative(managed, unfished, stock)
            outcome.levels[name, stock] = Worms(times, areas, level[kept], weights)
        for stock in performance.caught(managed):
            catch, areas = performance.with_total(managed[f"catch {stock}"])
            outcome.catches[name, stock] = Worms(
                managed[f"catch {stock}"]["time"].values, areas, catch[kept], weights
            )

    def _failed(self, name: str) -> int:
        return len({failure.member for run in (name, UNFISHED) for failure in self.outcome.failures[run]})

    def rows(self) -> Iterator[tuple[Any, ...]]:
        for (name, stock, measure), (areas, blocks) in self._values.items():
            values, errors, members = performance.estimate(
                np.concatenate(blocks, axis=1), self.outcome.scenarios.weights
            )
            threshold = (
                self.outcome.thresholds[stock] if measure in ("risk", "final risk", "recovery") else np.nan
            )
            for area, value, error, count in zip(
                areas, values.tolist(), errors.tolist(), members.tolist(), strict=True
            ):
                if count:
                    yield name, stock, area, measure, value, error, count, self._failed(name), threshold

    def notes(self, model: str, replicates: int) -> list[str]:
        members = len(self.outcome.scenarios) * replicates
        return [
            f"{model}, {name}: {len(failures):,} of {members:,} members failed, and are left out of "
            f"{'every' if name == UNFISHED else 'its'} statistic{'s' * (name != UNFISHED)}. The first: "
            f"{failures[0]}"
            for name, failures in self.outcome.failures.items()
            if failures
        ]


def _applied(
    strategy: Callable[[Universe], Universe] | Mapping[str, Any] | None, universe: Universe
) -> Universe:
    if isinstance(strategy, Mapping):
        return universe.with_values(strategy)
    advice = "wrap a harvest rule, or a function of observations, in a Strategy"
    if not callable(strategy):
        raise ModelError(
            f"found {strategy!r:.60}; expected a function from universe to universe, or values; {advice}"
        )
    try:
        managed = strategy(universe)
    except (AttributeError, KeyError, TypeError) as error:
        raise ModelError(f"it raised {error!r} on being given a universe; {advice}") from error
    if not isinstance(managed, Universe):
        raise ModelError(f"it returned {managed!r:.60}; expected a universe; {advice}")
    return managed


def _thresholds(given: Any, usual: Mapping[str, float], stocks: Sequence[str]) -> dict[str, float]:
    chosen = (
        dict(given) if isinstance(given, Mapping) else {} if given is None else dict.fromkeys(stocks, given)
    )
    problems = Problems(
        f"threshold: {unknown('stock', name, stocks)}" for name in chosen if name not in stocks
    )
    problems.extend(
        f"threshold: found {share!r}; expected a share above 0" for share in chosen.values() if not share > 0
    )
    problems.check()
    return {stock: chosen.get(stock, usual.get(stock, DEFAULT_THRESHOLD)) for stock in stocks}
