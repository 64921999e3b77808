"""Tying fitted numbers to the cells of fields, to load options and to components' parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import Array, Labels
from epocpy.core.clock import to_year
from epocpy.core.fields import MISSING, Bounds
from epocpy.core.part import declarations
from epocpy.core.sources import Constant, Piecewise, Seasonal, Source
from epocpy.core.universe import Universe
from epocpy.core.values import Ref, Series
from epocpy.engine.slots import Slot
from epocpy.errors import ModelError, Problems, listing, unknown
from epocpy.experiments.fitting.likelihood import Likelihood
from epocpy.experiments.fitting.parameters import Coordinate, Parameter, Scale
from epocpy.experiments.scenarios import ScenarioGroup, prepare


class _MemberSeries(Piecewise):
    """A series with values of its own for each scenario."""

    def take(self, scenarios: Array) -> Source:
        return attrs.evolve(self, rows=self.rows[:, scenarios])


def _table(source: Source) -> tuple[Array, tuple[str, Labels | None]]:
    """A source's numbers `(scenario, time or season, area, ...)`, and that second axis."""
    if isinstance(source, Constant):
        return source.values[:, None], ("", None)
    if isinstance(source, Piecewise):
        times = tuple(to_year(tick) for tick in source.edges[: len(source.rows)])
        return source.rows.swapaxes(0, 1), ("time", times)
    if isinstance(source, Seasonal) and all(isinstance(one, Constant) for one in source.sources.values()):
        arrays = np.broadcast_arrays(*(one.over(0, 1) for one in source.sources.values()))
        return np.stack(arrays, axis=1), ("season", tuple(source.sources))
    raise ModelError("only numbers, one series or numbers by season can be fitted, not a mixture of them")


def _text(label: Any) -> str:
    return f"{float(label):.10g}" if isinstance(label, Real) else str(label)


class FieldTarget:
    """A field, some of whose cells are fitted."""

    def __init__(self, slot: Slot, source: Source) -> None:
        self.slot, self.source = slot, source
        table, lead = _table(source)
        self.given, self.axes = table[0], (lead, *slot.frame.axes)
        self.which = np.full([1] * len(self.axes), -1)  # the fitted number of each cell
        self.multiplied = np.zeros(self.which.shape, dtype=bool)

    def claim(self, parameter: Parameter, first: int) -> list[tuple[str, float]]:
        """Number the parameter's cells from `first`. Gives each one's suffix and its value as given."""
        names = [name for name, labels in self.axes if labels is not None]
        by = (parameter.by,) if isinstance(parameter.by, str) else parameter.by
        if wrong := [axis for axis in (*parameter.at, *(by or ())) if axis not in names]:
            raise ModelError(unknown("axis", axis, names) for axis in wrong)
        places, separate = [], []
        for (axis, labels), size in zip(self.axes, self.given.shape, strict=True):
            separate.append(
                axis in by
                if by is not None
                else axis in parameter.at or (size > 1 and not parameter.multiplier)
            )
            whole = range(len(labels or "1")) if separate[-1] else None
            places.append(
                _positions(axis, labels or (), parameter.at[axis]) if axis in parameter.at else whole
            )
        shape = [
            1 if at is None else len(labels or "1") for at, (_, labels) in zip(places, self.axes, strict=True)
        ]
        numbers = np.full(shape, -1)
        counts = [len(at or ()) if apart else 1 for at, apart in zip(places, separate, strict=True)]
        numbers[np.ix_(*(at or [0] for at in places))] = np.arange(np.prod(counts)).reshape(counts)
        if ((numbers >= 0) & (self.which >= 0)).any():
            raise ModelError("some of its values are fitted twice")
        self.which = np.where(numbers >= 0, numbers + first, self.which)
        self.multiplied = np.where(numbers >= 0, parameter.multiplier, self.multiplied)
        numbers, given = np.broadcast_arrays(numbers, self.given)
        found = []
        for number, index in enumerate(np.ndindex(*counts)):
            words = [
                _text(labels[at[i]])
                for i, at, apart, (_, labels) in zip(index, places, separate, self.axes, strict=True)
                if apart and at and labels and len(labels) > 1
            ]
            values = given[numbers == number]
            if np.ptp(values) > 0 and parameter.start is None and not parameter.multiplier:
                raise ModelError("values that differ would become one; give a start, or multiplier=True")
            found.append((f"[{', '.join(words)}]" if words else "", float(values[0])))
        return found

    def filled(self, values: Array, group: ScenarioGroup, rows: Array) -> Array:
        """The field for each candidate, `(candidate, time or season, area, ...)`."""
        fitted = values[:, self.which]
        if self.which.min() >= 0 and not self.multiplied.any():
            return np.asarray(fitted)
        own = group.sources.get(self.slot.key) or group.plan.slots[self.slot.key].source or self.source
        given = _table(own.take(rows))[0]  # load options may have changed the other cells
        return np.where(self.which < 0, given, np.where(self.multiplied, fitted * given, fitted))

    def as_source(self, table: Array) -> Source:
        source = self.source
        if isinstance(source, Piecewise):
            rows = np.broadcast_to(table, (len(table), len(source.rows), *table.shape[2:])).swapaxes(0, 1)
            return _MemberSeries(source.edges, np.array(rows), source.before, source.after, source.linear)
        if isinstance(source, Seasonal) and table.shape[1] > 1:
            return _MemberSeasons(
                source.seasons, {name: Constant(table[:, i]) for i, name in enumerate(source.sources)}
            )
        return Constant(table[:, 0])

    def as_given(self, table: Array) -> Any:
        """One candidate's field as a user would give it."""
        frame, source = self.slot.frame, self.source
        sizes = [len(labels) for labels in frame.labelled.values()]
        rows = [
            row.item() if row.size == 1 else np.broadcast_to(row, frame.shape).reshape(sizes) for row in table
        ]
        if len(rows) == 1 and not isinstance(source, Piecewise):
            return rows[0]
        if isinstance(source, Seasonal):
            return dict(zip(source.sources, rows, strict=True))
        assert isinstance(source, Piecewise)
        return Series(
            self.axes[0][1],
            rows * (len(source.rows) // len(rows)),
            until=None if source.linear else to_year(source.edges[-1]),
            before=source.before,
            after=source.after,
            linear=source.linear,
        )


class _MemberSeasons(Seasonal):
    def take(self, scenarios: Array) -> Source:
        return attrs.evolve(self, sources={name: one.take(scenarios) for name, one in self.sources.items()})


def _positions(axis: str, labels: Labels, wanted: Any) -> list[int]:
    texts = [_text(label) for label in labels]
    picked = [_text(one) for one in ([wanted] if isinstance(wanted, str | Real) else wanted)]
    if wrong := [one for one in picked if one not in texts]:
        raise ModelError(unknown(axis, one, texts) for one in wrong)
    if not picked:
        raise ModelError(f"`at` picks no {axis}")
    return [texts.index(one) for one in dict.fromkeys(picked)]


class Targets:
    """Where each fitted number goes. `universe` has plain values in place of any reference that is fitted."""

    def __init__(
        self, universe: Universe, parameters: Sequence[Parameter], data: Mapping[str, Likelihood]
    ) -> None:
        self.fields: dict[str, FieldTarget] = {}
        self.options: dict[str, int] = {}
        self.nuisances: dict[str, dict[str, int]] = {}  # by component
        self._data, self._coordinates = data, list[Coordinate]()
        self.universe = self._with_starts(universe, parameters)
        self._group = prepare(self.universe, [{}], derive=False)[0]
        problems = Problems()
        for parameter in parameters:
            with problems.at(parameter.label):
                self._add(parameter)
        if twice := [name for name, n in Counter(c.name for c in self._coordinates).items() if n > 1]:
            problems.append(f"{listing(twice)} is fitted twice; drop one, or give each a name=")
        problems.check()
        self.scale = Scale(self._coordinates)

    def _nuisance(self, key: str) -> tuple[Likelihood, str] | None:
        name, _, field = key.rpartition(".")
        declared = declarations(type(self._data[name])).get(field) if name in self._data else None
        return (self._data[name], field) if declared and declared.role == "parameter" else None

    def _with_starts(self, universe: Universe, parameters: Sequence[Parameter]) -> Universe:
        problems, starts = Problems(), {}
        for parameter, key in ((one, key) for one in parameters for key in one.keys):
            if key in universe.options or self._nuisance(key):
                continue
            with problems.at():
                full = universe.full_key(key)
                part, name, declared = universe.fields[full]
                given = getattr(part, name)
                if declared.role == "setting":
                    raise ModelError(
                        f"{key!r} is a setting; only parameters, states and load options are fitted"
                    )
                unset = given is None or given is MISSING
                if isinstance(given, Ref) or (unset and full not in universe.derivations):
                    if not isinstance(parameter.start, Real) or parameter.at or parameter.multiplier:
                        why = "is read from another field" if isinstance(given, Ref) else "is given no value"
                        raise ModelError(
                            f"{key!r} {why}; to fit it, give one number as its start, for all of it"
                        )
                    starts[key] = parameter.start
        problems.check()
        return universe.with_values(starts) if starts else universe

    def _add(self, parameter: Parameter) -> None:
        first = len(self._coordinates)
        claims = [self._claim(parameter, key, first) for key in parameter.keys]
        cells, unit, _ = claims[0]
        if any([suffix for suffix, _ in other] != [suffix for suffix, _ in cells] for other, _, _ in claims):
            raise ModelError(f"{listing(parameter.keys)} cannot share values, since their labels differ")
        bounds = Bounds(gt=0) if parameter.multiplier else _narrowest([bounds for _, _, bounds in claims])
        starts = [1.0 if parameter.multiplier else value for _, value in cells]
        if parameter.start is not None:
            try:
                starts = np.broadcast_to(
                    np.asarray(parameter.start, dtype=float).ravel(), len(cells)
                ).tolist()
            except (TypeError, ValueError):
                many = f", or {len(cells)}" * (len(cells) > 1)
                raise ModelError(f"found start={parameter.start!r:.60}; expected one number{many}") from None
        unit = "1" if parameter.multiplier else unit
        self._coordinates += [
            Coordinate.of(
                parameter, parameter.label + suffix, unit, start, bounds, given=parameter.start is not None
            )
            for (suffix, _), start in zip(cells, starts, strict=True)
        ]

    def _claim(
        self, parameter: Parameter, key: str, first: int
    ) -> tuple[list[tuple[str, float]], str, Bounds]:
        nuisance = self._nuisance(key)
        if key not in self.universe.options and not nuisance:
            slot = self._group.slot(key)
            if slot.key not in self.fields:
                if slot.source is None and slot.key not in self._group.sources:
                    self._group.derive()
                self.fields[slot.key] = FieldTarget(slot, slot.source or self._group.sources[slot.key])
            if slot.source is None and (parameter.at or parameter.multiplier):
                raise ModelError("it is derived, so it must be fitted whole, or else be given values first")
            return self.fields[slot.key].claim(parameter, first), slot.declared.unit, slot.declared.bounds
        if parameter.at or parameter.by or parameter.multiplier:
            raise ModelError("it is one number, so `at`, `by` and `multiplier` do not apply; fit a field")
        if nuisance:
            component, field = nuisance
            declared, given = declarations(type(component))[field], getattr(component, field)
            unit, bounds = declared.unit, declared.bounds
            self.nuisances.setdefault(component.name, {})[field] = first
        else:
            unit, bounds, given = "", Bounds(), self.universe.options[key]
            self.options[key] = first
        if isinstance(given, bool) or not (isinstance(given, Real) or parameter.start is not None):
            raise ModelError(f"it is {given!r:.40}; only a number can be fitted, and it needs a start")
        return [("", float(given) if isinstance(given, Real) else np.nan)], unit, bounds


def _narrowest(all_bounds: Sequence[Bounds]) -> Bounds:
    lowest, highest = max(all_bounds, key=lambda b: b.low), min(all_bounds, key=lambda b: b.high)
    return Bounds(lowest.ge, lowest.gt, highest.le, highest.lt)
