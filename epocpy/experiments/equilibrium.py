"""Resting states and their stability, and parameters that put a universe at rest."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from epocpy.core import inspection
from epocpy.core.arrays import Array
from epocpy.core.clock import to_tick, to_year
from epocpy.core.element import Biota, Output
from epocpy.core.fields import Bounds
from epocpy.core.resolve import resolve
from epocpy.core.universe import Universe
from epocpy.core.web import names
from epocpy.engine import snapshot
from epocpy.engine.batch import Batch
from epocpy.engine.execution import batch_size, execute
from epocpy.engine.failures import Failure
from epocpy.engine.layout import Layout
from epocpy.engine.slots import Slot
from epocpy.errors import ModelError, ModelWarning, listing, unknown
from epocpy.experiments.newton import CONVERGED, Roots, newton
from epocpy.experiments.scenarios import ScenarioGroup, prepare
from epocpy.experiments.trials import Trials, Unknown, relative_change, values_of

if TYPE_CHECKING:
    import xarray as xr

MOST_UNKNOWNS = 5000
_NUDGE = 1e-5
_VANISHED = 1e-6


@attrs.frozen(eq=False)
class Equilibrium:
    """A state that one period returns, if `converged`. `eigenvalues` are per period, largest first."""

    converged: bool
    reason: str
    iterations: int
    residual: float  # the largest change in a period, relative to the state's size
    states: Mapping[str, xr.DataArray]
    eigenvalues: Array

    @property
    def stable(self) -> bool:
        """Whether small disturbances die away."""
        if not self.converged:
            raise ModelError(f"no equilibrium was found, so it has no stability: {self.reason}")
        return bool((np.abs(self.eigenvalues) < 1 - 1e-8).all())

    def __str__(self) -> str:
        if not self.converged:
            return f"No equilibrium was found: {self.reason}."
        leading = (
            f", with a leading eigenvalue of modulus {abs(self.eigenvalues[0]):.4g}"
            if self.eigenvalues.size
            else ""
        )
        return (
            f"The search {self.reason}. The equilibrium is "
            f"{'stable' if self.stable else 'not stable'}{leading}."
        )


@attrs.frozen(eq=False)
class Balance:
    """Where a search for parameters stopped, and why. `values` are ready for `with_values`."""

    converged: bool
    reason: str
    iterations: int
    residual: float
    values: Mapping[str, Any]
    _universe: Universe

    @property
    def universe(self) -> Universe:
        if not self.converged:
            raise ModelError(f"the universe was not balanced: {self.reason}")
        return self._universe.with_values(self.values)


def _one_period(universe: Universe, period: float) -> Universe:
    if not period > 0:
        raise ModelError(f"found period={period!r}; expected a positive number of years")
    short = universe.copy()
    short.end = to_year(to_tick(universe.start)) + period
    return short


class _PeriodMap:
    """One period of the real engine, without chance, from any values of the chosen states."""

    def __init__(self, group: ScenarioGroup, hold: Sequence[str]) -> None:
        plan = group.plan
        states = [slot for slot in plan.slots.values() if slot.is_state]
        known = [*plan.elements, *(slot.key for slot in states)]
        if wrong := [name for name in hold if name not in known]:
            raise ModelError(f"hold: {unknown('element or state', name, known)}" for name in wrong)
        self.slots = [
            slot for slot in states if not {slot.key, slot.holder} & set(hold) and _carries_on(slot, group)
        ]
        self._group, self._layout, self._hold = group, Layout(plan, []), hold
        self.failures: list[Failure] = []
        self.initial = np.empty(0)
        self(None)

    def __call__(self, rows: Array | None) -> Array:
        """Where each row of states is a period later; NaN if it fails. None stands for the universe's own
        start.
        """
        count = 1 if rows is None else len(rows)
        widths = np.cumsum([0, *(int(np.prod(slot.frame.shape)) for slot in self.slots)])
        ends = np.full((count, widths[-1]), np.nan)

        def states(batch: Batch) -> Array:
            return np.concatenate(
                [
                    np.empty((batch.members, 0)),
                    *(batch[s.key].reshape(batch.members, -1) for s in self.slots),
                ],
                axis=1,
            )

        def work(batch: Batch) -> None:
            batch.set_up()
            if rows is None:
                self.initial, before = states(batch)[0], snapshot.marks(batch)
            # Without chance the replicates' numbers are free to say which rows a batch holds.
            for slot, first, last in (
                zip(self.slots, widths, widths[1:], strict=False) if rows is not None else ()
            ):
                assert rows is not None
                state = batch.actors[slot.holder].fields[slot.key].value
                state[...] = rows[batch.replicates, first:last].reshape(state.shape)
            batch.begin()
            batch.run_until(batch.plan.end)
            alive = batch.casualties.alive
            ends[batch.replicates[alive]] = states(batch)[alive]
            if rows is None:
                self._warn_of_hidden(batch, before)

        job = self._group.job(self._layout, np.zeros(count, dtype=int), np.arange(count), 0, calm=True)
        size = batch_size(self._layout)
        self.failures = [
            f for at in range(0, count, size) for f in execute(job[at : at + size], {}, work).failures
        ]
        if rows is None and self.failures:
            raise ModelError(f"the universe fails in its first period: {self.failures[0]}")
        return ends

    def _warn_of_hidden(self, batch: Batch, before: Mapping[str, str]) -> None:
        now = snapshot.marks(batch)
        stocks = [
            actor
            for name, actor in batch.actors.items()
            if isinstance(actor.element, Biota) and name not in self._hold
        ]
        hidden = [
            key
            for actor in stocks
            for key, _, _ in snapshot.loose_attributes(actor)
            if before.get(key, now[key]) != now[key]
        ]
        if hidden:
            warnings.warn(
                f"{listing(hidden)} changed in the period without being declared with ep.state, so the "
                "equilibrium "
                "and its eigenvalues take them as fixed at their first values",
                ModelWarning,
                stacklevel=2,
            )

    def label(self, index: int) -> str:
        for slot in self.slots:
            if index < (size := int(np.prod(slot.frame.shape))):
                place = slot.frame.place(
                    tuple(map(int, np.unravel_index(index, slot.frame.shape))), slot.frame.shape
                )
                return f"{slot.key}{f' in {place}' if place else ''}"
            index -= size
        raise IndexError(index)

    def split(self, row: Array) -> list[Array]:
        return np.split(row, np.cumsum([int(np.prod(slot.frame.shape)) for slot in self.slots])[:-1])


def _carries_on(slot: Slot, group: ScenarioGroup) -> bool:
    """Whether a state can carry anything from one period to the next, unlike a reading taken afresh."""
    element = group.plan.elements[slot.holder].element
    if isinstance(element, Biota):
        return True
    decided = (
        slot.declared.decided
        or slot.declared.gaps
        or slot.name in inspection.writes(type(slot.part), "act").sure
    )
    return not decided and not isinstance(element, Output)


def equilibrium(
    universe: Universe,
    *,
    period: float = 1.0,
    hold: str | Sequence[str] = (),
    burn_in: int = 0,
    tolerance: float = 1e-10,
    iterations: int = 60,
) -> Equilibrium:
    """Solve for the state that the universe's first `period` years return, and find its eigenvalues.

    There is no chance in the run, and parameters stay as they were derived for the given start. Newton's
    method begins there, or `burn_in` periods on; it finds unstable equilibria too. The elements or
    states in `hold` begin every period as given. States that are zero and stay so are left out, so an
    eigenvalue never stands for an invasion.
    """
    (group,) = prepare(_one_period(universe, period), [{}])
    advance = _PeriodMap(group, names(hold))
    state = first = advance.initial
    if not state.size:
        raise ModelError("no state is left to solve for")
    for _ in range(burn_in):
        state = advance(state[None])[0]
        if advance.failures:
            raise ModelError(f"the universe fails in the burn-in: {advance.failures[0]}")
    free, taken = np.zeros(len(state), dtype=bool), 0
    while True:  # a state that was empty may fill once the others have moved
        later = advance(state[None])[0]
        present = np.isfinite(state) & ((state != 0) | (later != 0))
        if taken and not (present & ~free).any():
            break
        free |= present
        if free.sum() > MOST_UNKNOWNS:
            raise ModelError(
                f"there are {free.sum():,} unknowns, and {MOST_UNKNOWNS:,} is the most; hold some, or use "
                "fewer areas"
            )
        scale = _scales(advance, state, later)[free]
        roots = _solve(advance, state, free, scale, tolerance, iterations)
        state, taken = state.copy(), taken + int(roots.iterations[0])
        state[free] = roots.x[0] * scale
        if not roots.converged[0]:
            break
    misses = np.abs(roots.residuals[0])
    converged, reason, eigenvalues = bool(roots.converged[0]), roots.reasons[0], np.empty(0, dtype=complex)
    if converged:
        eigenvalues = _eigenvalues(advance, state, free, scale)
        parts = zip(advance.slots, advance.split(state), advance.split(first), strict=True)
        gone = [
            slot.key
            for slot, now, was in parts
            if ((np.abs(now) < _VANISHED * was) & slot.declared.is_amount).any()
        ]
        reason = f"{CONVERGED} in {taken} iterations" + (
            f", with {listing(gone)} at zero in places" if gone else ""
        )
    elif np.isfinite(misses).all():
        reason += (
            f"; {advance.label(int(np.flatnonzero(free)[misses.argmax()]))} still changes by "
            f"{misses.max():.2%} a period"
        )
    states = {
        slot.key: _labelled(slot, values)
        for slot, values in zip(advance.slots, advance.split(state), strict=True)
    }
    return Equilibrium(converged, reason, taken, float(misses.max(initial=0)), states, eigenvalues)


def _scales(advance: _PeriodMap, state: Array, later: Array) -> Array:
    """Each state's size, negative if it is at its upper bound, so that a nudge upwards is always allowed."""
    sizes = []
    for slot, now, then in zip(advance.slots, advance.split(state), advance.split(later), strict=True):
        size = np.nan_to_num(np.fmax(np.abs(now), np.abs(then)))
        sizes.append(
            np.where(size > 0, size, size.max() or 1.0) * np.where(now >= slot.declared.bounds.high, -1, 1)
        )
    return np.concatenate(sizes)


def _moved(advance: _PeriodMap, state: Array, free: Array, scale: Array, x: Array) -> Array:
    rows = np.tile(state, (len(x), 1))
    rows[:, free] = x * scale
    return np.asarray(advance(rows)[:, free] / scale)


def _solve(
    advance: _PeriodMap, state: Array, free: Array, scale: Array, tolerance: float, most: int
) -> Roots:
    if not free.any():
        return Roots(np.empty((1, 0)), np.empty((1, 0)), [CONVERGED], np.ones(1, dtype=int))
    bounds = [(slot.declared.bounds.low, slot.declared.bounds.high) for slot in advance.slots]
    ends = np.repeat(bounds, [len(part) for part in advance.split(state)], axis=0)[free]
    with np.errstate(over="ignore"):
        low, high = np.sort(ends / scale[:, None], axis=1).T
    start = (state[free] / scale)[None]
    return newton(
        lambda x, _: _moved(advance, state, free, scale, x) - x,
        start,
        tolerance=tolerance,
        max_iterations=most,
        limits=(low, high),
    )


def _eigenvalues(advance: _PeriodMap, state: Array, free: Array, scale: Array) -> Array:
    """From one-sided differences of second order, since a state may lie on its bound."""
    x, nudges = state[free] / scale, _NUDGE * np.eye(int(free.sum()))
    moved = _moved(advance, state, free, scale, x + np.vstack([np.zeros(len(x)), nudges, 2 * nudges]))
    if not np.isfinite(moved).all():
        raise ModelError(f"the universe fails just beside its equilibrium: {advance.failures[0]}")
    jacobian = (4 * moved[1 : len(x) + 1] - moved[len(x) + 1 :] - 3 * moved[0]) / (2 * _NUDGE)
    values = np.linalg.eigvals(jacobian).astype(complex)
    return np.asarray(values[np.argsort(-np.abs(values), kind="stable")])


def _labelled(slot: Slot, values: Array) -> xr.DataArray:
    import xarray as xr

    axes = {axis: list(labels) for axis, labels in slot.frame.labelled.items()}
    return xr.DataArray(
        values.reshape([len(at) for at in axes.values()]),
        axes,
        list(axes),
        slot.key,
        {"units": slot.declared.unit},
    )


def balance(
    universe: Universe,
    parameters: str | Sequence[str] | Mapping[str, Any],
    level: str | Sequence[str],
    *,
    period: float = 1.0,
    by_area: bool = True,
    tolerance: float = 1e-10,
    iterations: int = 60,
) -> Balance:
    """Solve for the `parameters` with which the states in `level` end the first `period` years as they began.

    Parameters are fields or load options, with first guesses if they are a mapping. Each field is solved
    for in every area, or as a single number if `by_area` is false. Whatever derives from them is derived
    again at each trial. There is no chance in the run.
    """
    guesses = dict(parameters) if isinstance(parameters, Mapping) else dict.fromkeys(names(parameters))
    short = _one_period(universe, period).with_values(
        {key: guess for key, guess in guesses.items() if guess is not None}
    )
    (group,) = prepare(short, [{}])
    unknowns = [_unknown(group, key, by_area) for key in guesses]

    def values(x: Array) -> list[dict[str, Any]]:
        arrays = values_of(unknowns, x, np.zeros(len(x), dtype=int))
        shapes = {
            u.key: [len(at) for at in group.slot(u.key).frame.labelled.values()] if u.width > 1 else ()
            for u in unknowns
        }
        frames = {
            u.key: group.slot(u.key).frame.shape if u.width > 1 else u.guess.shape[1:] for u in unknowns
        }
        return [
            {k: np.broadcast_to(a[row], frames[k]).reshape(shapes[k]).tolist() for k, a in arrays.items()}
            for row in range(len(x))
        ]

    width = Trials(group, names(level))(np.zeros(1, dtype=int), {})[0].shape[1]

    def imbalance(x: Array, _: Array) -> Array:
        found = np.full((len(x), width), np.nan)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)  # the reason will say if they change nothing
                groups = prepare(short, values(x))
        except ModelError:
            return found
        for one in groups:
            found[one.indices] = relative_change(*Trials(one, names(level))(np.arange(len(one)), {}))
        return found

    start = np.zeros((1, sum(unknown.width for unknown in unknowns)))
    roots = newton(imbalance, start, tolerance=tolerance, max_iterations=iterations, longest_step=1.0)
    residual, reason = float(np.abs(roots.residuals).max()), roots.reasons[0]
    if not roots.converged[0] and np.isfinite(residual):
        reason += (
            f"; with {start.size} unknowns for {width} states, one still changes by {residual:.2%} a period"
        )
    return Balance(
        bool(roots.converged[0]), reason, int(roots.iterations[0]), residual, values(roots.x)[0], universe
    )


def _unknown(group: ScenarioGroup, key: str, by_area: bool) -> Unknown:
    if key in group.universe.options:
        value = group.universe.options[key]
        if not isinstance(value, int | float) or isinstance(value, bool):
            raise ModelError(f"the option {key!r} is {value!r}; only a number can be solved for")
        return Unknown(key, np.array([[float(value)]]), Bounds())
    slot, guess = group.slot(key), group.value(key)
    given = getattr(slot.part, slot.name)
    if slot.source is not None and not hasattr(resolve(given, slot.frame), "values"):
        raise ModelError(f"{key!r} changes through time; only a constant can be solved for")
    # Classes keep their own values only if they were given any.
    uniform = [axis for axis in range(2, guess.ndim) if not np.ptp(guess, axis=axis).any()]
    shared = tuple(uniform if by_area else range(1, guess.ndim))
    return Unknown(key, guess.mean(axis=shared, keepdims=True), slot.declared.bounds)
