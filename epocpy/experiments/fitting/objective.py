"""The objective of a fit: many candidates run as one batch of the real engine, and scored."""

from __future__ import annotations

import copy
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.fields import MISSING
from epocpy.core.part import declarations
from epocpy.core.universe import Universe
from epocpy.engine.execution import Outcome, batch_size, execute
from epocpy.engine.records import allocate
from epocpy.errors import ModelError, ModelWarning, PluginError, Problems, UserError, unknown
from epocpy.experiments.collection import Collection
from epocpy.experiments.fitting.likelihood import Comparison, Likelihood
from epocpy.experiments.fitting.optimiser import Scores
from epocpy.experiments.fitting.parameters import listed
from epocpy.experiments.fitting.targets import Targets
from epocpy.experiments.members import Members
from epocpy.experiments.scenarios import ScenarioGroup
from epocpy.io.result import Result
from epocpy.io.variable import Variable


class Objective:
    """Weighted scores plus priors, at points on the fitting scale. A candidate that fails scores infinity.

    Without a `seed` the runs have no chance in them; with one, all candidates share the same luck.
    """

    def __init__(self, universe: Universe, parameters: Any, data: Any, seed: int | None = None) -> None:
        if not isinstance(universe, Universe):
            raise ModelError(f"found {universe!r:.60}; expected a universe, such as ep.load(...) returns")
        self.data, self.seed = checked_components(data), seed
        self.targets = Targets(universe, listed(parameters), self.data)
        self.scale, self.universe = self.targets.scale, self.targets.universe
        for component in self.data.values():
            self.universe = component.prepare(self.universe)
        self._base = Collection(self._members([{}]))
        self.runs = self.batches = 0
        self.failures = Counter[str]()
        self._warned: set[str] = set()
        self._stand_ins: Mapping[str, Array] = {}

    def with_data(self, simulated: Mapping[str, Array]) -> Objective:
        """A copy in which each problem has its own row of these components' observations."""
        twin = copy.copy(self)
        twin._stand_ins, twin.failures = simulated, Counter()
        return twin

    def __call__(self, x: Array, problems: Array | None = None) -> Scores:
        total = np.full(len(x), np.inf)
        residuals = spreads = np.zeros((len(x), 0))
        for chosen, result, components in self.results(x, problems):
            comparisons = self.compare(result, components)
            score = np.zeros(len(chosen))
            for name, comparison in comparisons.items():
                if weight := self.data[name].weight:
                    score = score + weight * comparison.score
            alive = np.ones(len(chosen), dtype=bool)
            alive[[failure.member for failure in result.failures]] = False
            for name, comparison in comparisons.items():
                if lost := int((alive & ~np.isfinite(comparison.score)).sum()):
                    self.failures[f"the score of {name!r} is not finite; is a fitted value zero?"] += lost
            total[chosen] = np.where(alive & np.isfinite(score), score, np.inf)
            own, spread = self._residuals(comparisons)
            if own.shape[1] > residuals.shape[1]:
                residuals, spreads = np.zeros((len(x), own.shape[1])), np.ones((len(x), own.shape[1]))
            if own.shape[1] == residuals.shape[1] > 0:
                residuals[chosen], spreads[chosen] = own, spread
        if self.scale.has_priors:
            total += self.scale.prior_scores(x).sum(axis=1)
        return Scores(np.where(np.isfinite(total), total, np.inf), residuals, spreads)

    def _residuals(self, comparisons: Mapping[str, Comparison]) -> tuple[Array, Array]:
        pairs = [
            (
                math.sqrt(self.data[name].weight) * one.residuals,
                np.broadcast_to(one.spread, one.residuals.shape),
            )
            for name, one in comparisons.items()
            if one.residuals is not None
        ]
        if not pairs:
            return np.zeros((0, 0)), np.zeros((0, 0))
        return np.hstack([own for own, _ in pairs]), np.hstack([spread for _, spread in pairs])

    def compare(self, result: Result, components: Mapping[str, Likelihood]) -> dict[str, Comparison]:
        found, problems, members = {}, Problems(), len(result.member_table["member"])
        for name, component in components.items():
            with problems.at(name), np.errstate(all="ignore"):
                found[name] = one = component.compare(result)
                if not isinstance(one, Comparison) or np.shape(one.score) != (members,):
                    raise PluginError("compare() must return a Comparison with one score for each member")
        problems.check()
        return found

    def results(
        self, x: Array, problems: Array | None = None
    ) -> Iterator[tuple[Array, Result, dict[str, Likelihood]]]:
        """For each batch with a survivor: its rows of `x`, its result and the components to score it."""
        values = self.scale.values(x)
        self.batches, self.runs = self.batches + 1, self.runs + len(x)
        for candidates, collection, rows in self._structures(values, np.arange(len(x))):
            layout, base = collection.members.layouts[0], collection.members.groups[0]
            size = batch_size(layout) if layout.plan.batched else 64
            for first in range(0, len(candidates), size):
                chosen, own = candidates[first : first + size], rows[first : first + size]
                sources = {key: source.take(own) for key, source in base.sources.items()}
                for key, target in self.targets.fields.items():
                    sources[key] = target.as_source(target.filled(values[chosen], base, own))
                order = np.arange(len(chosen))
                group = ScenarioGroup(base.plan, order, sources)
                try:
                    group.derive()
                except PluginError:
                    raise
                except ModelError as error:  # no candidate here has an answer
                    self.failures[str(error)] += len(chosen)
                    continue
                arrays = allocate(layout, len(chosen))
                job = group.job(layout, order, np.zeros_like(order), self.seed or 0, calm=self.seed is None)
                outcome = execute(job, arrays)
                self._note(outcome)
                if len(outcome.failures) < len(chosen):
                    result = self._result(collection, arrays, outcome, values[chosen])
                    yield (
                        chosen,
                        result,
                        self._components(values[chosen], None if problems is None else problems[chosen]),
                    )

    def settings(self, x: Array) -> list[dict[str, Any]]:
        """For each point, the values that `Universe.with_values` or `vary` needs."""
        values, targets = self.scale.values(x), self.targets
        found = [{key: float(row[column]) for key, column in targets.options.items()} for row in values]
        for candidates, collection, rows in self._structures(values, np.arange(len(x))):
            for key, target in targets.fields.items():
                tables = target.filled(values[candidates], collection.members.groups[0], rows)
                for candidate, table in zip(candidates, tables, strict=True):
                    found[candidate][key] = target.as_given(table)
        return found

    def why_failed(self) -> str:
        return "; ".join(reason for reason, _ in self.failures.most_common(3)) or "the priors rule them out"

    def _members(self, rows: list[dict[str, Any]]) -> Members:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "varying .* changes nothing", ModelWarning)
            return Members(self.universe, rows, 1, self.seed or 0, self.seed is None)

    def _structures(self, values: Array, candidates: Array) -> Iterator[tuple[Array, Collection, Array]]:
        """Candidates that can share a batch, what they share, and each one's scenario of load options."""
        options = self.targets.options
        if not options:
            yield candidates, self._base, np.zeros_like(candidates)
            return
        distinct, rows = np.unique(values[candidates][:, list(options.values())], axis=0, return_inverse=True)
        rows = rows.ravel()
        try:
            members = self._members([dict(zip(options, row, strict=True)) for row in distinct.tolist()])
        except PluginError:
            raise
        except UserError as error:
            if len(distinct) == 1:
                self.failures[str(error)] += len(candidates)
                return
            parts = [rows < len(distinct) // 2, rows >= len(distinct) // 2]
        else:
            if len(members.groups) == 1:
                collection = Collection(members)
                collection.manifest = self._base.manifest  # slow to make, and read only for the food web
                yield candidates, collection, rows
                return
            parts = [np.isin(rows, group.indices) for group in members.groups]
        for part in parts:
            yield from self._structures(values, candidates[part])

    def _note(self, outcome: Outcome) -> None:
        self.failures.update(map(str, outcome.failures))
        for text in set(outcome.warnings) - self._warned:
            self._warned.add(text)
            warnings.warn(text, ModelWarning, stacklevel=2)

    def _components(self, values: Array, problems: Array | None) -> dict[str, Likelihood]:
        components = dict(self.data)
        for name, columns in self.targets.nuisances.items():
            components[name] = copy.copy(components[name])
            vars(components[name]).update({field: values[:, [column]] for field, column in columns.items()})
        for name, table in self._stand_ins.items():
            components[name] = components[name].observing(table[problems])
        return components

    def _result(
        self, collection: Collection, arrays: Mapping[str, Array], outcome: Outcome, values: Array
    ) -> Result:
        count, slots = len(values), collection.members.groups[0].plan.slots
        names = {"parameter": np.array(self.scale.names)}
        variables = [Variable("fit.values", ("fit", "values"), ("member", "parameter"), names, values, {})]
        tables: dict[str, Array] = {}
        for first, last, parameters in outcome.parameters:
            for key, array in parameters.items():
                if last - first == count:
                    tables[key] = array
                else:
                    tables.setdefault(key, np.full((count, *slots[key].frame.shape), np.nan))[first:last] = (
                        array
                    )
        for key, array in tables.items():
            if key not in collection.tracks:
                slot = slots[key]
                axes: dict[str, Any] = {axis: list(labels) for axis, labels in slot.frame.labelled.items()}
                data = array.reshape(len(array), *map(len, axes.values()))
                dims, data = (("member", *axes), data) if len(data) == count else (tuple(axes), data[0])
                variables.append(
                    Variable(key, (slot.holder, slot.name), dims, axes, data, {"units": slot.declared.unit})
                )
        order = np.arange(count)
        return Result(
            [*variables, *collection.variables(arrays)],
            {"member": order, "scenario": order},
            {"weight": np.full(count, 1 / count)},
            outcome.failures,
            collection.manifest,
        )


def checked_components(data: Any) -> dict[str, Likelihood]:
    """Likelihood components by name, or a `ModelError` that lists what is wrong with them."""
    given = list(data) if isinstance(data, Iterable) and not isinstance(data, str | Mapping) else [data]
    if not given or not all(isinstance(one, Likelihood) for one in given):
        raise ModelError(
            f"found data={data!r:.80}; expected components, such as epocpy.plugins.likelihoods.Index"
        )
    problems, found = Problems(), dict[str, Likelihood]()
    for component in given:
        name, declared = component.name, declarations(type(component))
        if not isinstance(name, str) or not name.strip() or name in found:
            problems.append(f"a {type(component).__name__} needs a name of its own, as its first argument")
            continue
        found[name] = component
        own = [unknown("argument", wrong, declared) for wrong in vars(component).get("_unknown", ())]
        for field, declaration in declared.items():
            value = getattr(component, field)
            if value is MISSING:
                own.append(f"no value is given for {field} ({declaration.description})")
            elif declaration.choices and value not in declaration.choices:
                own.append(unknown(field, value, declaration.choices))
            elif declaration.role == "parameter" and value is not None and not _allowed(declaration, value):
                own.append(f"found {field}={value!r:.40}; expected {declaration.expected}")
        if not isinstance(component.weight, Real) or not 0 <= float(component.weight) < math.inf:
            own.append(f"found weight={component.weight!r}; expected a number, 0 or more")
        with problems.at(name):
            problems.extend(f"{name}: {problem}" for problem in own or component.problems())
    problems.check()
    return found


def _allowed(declaration: Any, value: Any) -> bool:
    try:
        return bool(declaration.allows(np.asarray(value, dtype=float)).all())
    except (TypeError, ValueError):
        return False
