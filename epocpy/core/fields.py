"""Declarations of parameters, states and settings."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import attrs
import numpy as np

from epocpy.core import units
from epocpy.core.arrays import Array

DECLARATION = "epocpy"


class _Missing(enum.Enum):
    MISSING = "no value"


MISSING: Any = _Missing.MISSING


@attrs.frozen
class Bounds:
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    lt: float | None = None

    @cached_property
    def low(self) -> float:
        """The least finite number allowed."""
        above = -math.inf if self.gt is None else self.gt
        return max(math.nextafter(above, math.inf), -math.inf if self.ge is None else self.ge)

    @cached_property
    def high(self) -> float:
        """The greatest finite number allowed."""
        below = math.inf if self.lt is None else self.lt
        return min(math.nextafter(below, -math.inf), math.inf if self.le is None else self.le)

    def __str__(self) -> str:
        signs = ((">=", self.ge), (">", self.gt), ("<=", self.le), ("<", self.lt))
        return " and ".join(f"{sign} {bound:g}" for sign, bound in signs if bound is not None)


@attrs.frozen
class Declaration:
    """All that is said about a field, once: checks, documentation and result files read it here."""

    role: Literal["parameter", "state", "setting"]
    description: str
    unit: str = ""
    default: Any = MISSING
    bounds: Bounds = Bounds()
    axes: tuple[str, ...] = ()
    areas: Literal["own", "prey", "none"] = "own"
    amount: bool | None = None
    gaps: bool = False
    record: bool = True
    decided: bool = False
    working: bool = False
    choices: tuple[Any, ...] = ()

    @property
    def is_amount(self) -> bool:
        return units.is_amount(self.unit) if self.amount is None else self.amount

    @property
    def adds_over_classes(self) -> bool:
        """Biomass per area adds up over classes, although not over areas."""
        return self.is_amount or (self.amount is None and units.adds_over_classes(self.unit))

    @property
    def expected(self) -> str:
        return f"a finite number {self.bounds}".strip()

    def on(self, part: object) -> Declaration:
        """As it applies to one object: a unit like "{unit}/yr" takes its name from that setting."""
        return attrs.evolve(self, unit=self.unit.format_map(vars(part))) if "{" in self.unit else self

    def allows(self, values: Array) -> Array:
        allowed: Array = (values >= self.bounds.low) & (values <= self.bounds.high)
        return allowed | np.isnan(values) if self.gaps else allowed

    def field(self) -> Any:
        # A value left out is reported at assembly, together with every other problem.
        return attrs.field(factory=self.copy_of_default, metadata={DECLARATION: self})

    def copy_of_default(self) -> Any:
        return self.default.copy() if isinstance(self.default, list | dict | set) else self.default


def param(
    unit: str,
    description: str,
    *,
    default: Any = MISSING,
    ge: float | None = None,
    gt: float | None = None,
    le: float | None = None,
    lt: float | None = None,
    axes: str | Sequence[str] = (),
    areas: Literal["own", "prey", "none"] = "own",
    amount: bool | None = None,
    gaps: bool = False,
) -> Any:
    """Declare a parameter: an input that can be varied, fitted, forced or read from another element.

    With `default=None` it is optional, and stays None unless it is given or `setup` derives it.
    `axes` names further axes, which the plugin's `axes()` labels. `areas="none"` gives one value for
    the whole space, and `"prey"` puts a response's parameter on its prey's areas. `amount` says
    whether it adds up over areas, where the unit would mislead. `gaps` allows NaN.
    """
    bounds = Bounds(ge, gt, le, lt)
    return Declaration(
        "parameter", description, unit, default, bounds, _names(axes), areas, amount, gaps
    ).field()


def state(
    unit: str,
    description: str,
    *,
    default: Any = MISSING,
    ge: float | None = None,
    gt: float | None = None,
    le: float | None = None,
    lt: float | None = None,
    axes: str | Sequence[str] = (),
    areas: Literal["own", "none"] = "own",
    amount: bool | None = None,
    gaps: bool = False,
    record: bool = True,
    decided: bool = False,
    working: bool = False,
) -> Any:
    """Declare a state: a value that the element changes as it runs. What is given is its first value.

    It needs no first value if `setup` or `act` sets it. `record=False` keeps it out of results unless
    a recorder names it. `decided=True` says that `act` writes it, where that is not plain from the
    code. `working=True` marks a working array, such as a queue: it is saved in checkpoints, but is not
    recorded, checked or copied to `step.start`. The other arguments are those of `param`.
    """
    bounds = Bounds(ge, gt, le, lt)
    return Declaration(
        "state",
        description,
        unit,
        default,
        bounds,
        _names(axes),
        areas,
        amount,
        gaps,
        record and not working,
        decided,
        working,
    ).field()


def setting(description: str, *, default: Any = MISSING, choices: Sequence[Any] = ()) -> Any:
    """Declare a setting: a choice, a count, a function or a nested part, shared by a whole batch."""
    return Declaration("setting", description, default=default, choices=tuple(choices)).field()


def _names(axes: str | Sequence[str]) -> tuple[str, ...]:
    return (axes,) if isinstance(axes, str) else tuple(axes)
