"""The base of likelihood components, and what one gives back for a batch of candidates."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.fields import MISSING, setting
from epocpy.core.part import Part
from epocpy.errors import ModelError

if TYPE_CHECKING:
    from epocpy.core.universe import Universe
    from epocpy.io.result import Result


@attrs.frozen(eq=False)
class Comparison:
    """One data set against every member. Only `score` is needed; the rest serves the search and the report.

    `residuals` are scaled so that the score is about half their sum of squares, plus a constant. If
    they were divided by a standard deviation estimated from themselves, that is `spread`.
    """

    score: Array  # (member,): the negative log-likelihood, before the component's weight
    observed: Array | None = None  # (observation,)
    fitted: Array | None = None  # (member, observation)
    residuals: Array | None = None  # (member, observation)
    times: Array | None = None  # (observation,)
    series: Sequence[str] | None = None  # for each observation, the panel that it is drawn in
    spread: Array | float = 1.0
    estimates: Mapping[str, Array] = attrs.field(factory=dict)  # found in closed form, each (member,)
    skipped: Mapping[str, int] = attrs.field(factory=dict)  # observations left out, by reason

    @property
    def used(self) -> int:
        return 0 if self.observed is None else self.observed.shape[-1]


class Likelihood(Part):
    """One term of a fit's objective, worked out from the result of a batch of candidates.

    A number declared with `ep.param` can be fitted as "name.parameter". It is then an array
    `(member, 1)`, which broadcasts against `(member, observation)`.
    """

    hooks: ClassVar[tuple[str, ...]] = (*Part.hooks, "prepare", "compare", "simulate")
    is_penalty: ClassVar[bool] = False  # it holds no data, and so is left out of AIC

    name: str = setting("unique name among the data sets of a fit")
    weight: float = setting("multiplier on its score", default=1.0)

    def __init__(self, name: str = MISSING, **values: Any) -> None:
        super().__init__(name=name, **values)

    def prepare(self, universe: Universe) -> Universe:
        """The universe to run: override it to return a copy with a recorder that this component needs."""
        return universe

    def compare(self, result: Result) -> Comparison:
        """Score every member. The result holds all records, the ledger and the constant parameters.

        `result["fit.values"]` has the fitted numbers, `(member, parameter)`. Failed members hold NaN.
        """
        raise NotImplementedError

    def simulate(self, result: Result, random: np.random.Generator) -> Array:
        """New values for the observations in use, `(member, observation)`, drawn from this likelihood."""
        raise ModelError(f"{self.name}: a {type(self).__name__} cannot simulate its data")

    def observing(self, values: Array) -> Self:
        """A copy with values like those of `simulate` in place of its own: one row, or one a member."""
        twin = copy.copy(self)
        twin.__dict__["_stand_in"] = values
        return twin

    @property
    def stand_in(self) -> Array | None:
        """The values given to `observing`. A component that can simulate must use them in `compare`."""
        return self.__dict__.get("_stand_in")

    def simulated(self, result: Result, seed: int = 0) -> Self:
        """A copy whose data are drawn about the first member of a result."""
        return self.observing(self.simulate(result, np.random.default_rng(seed))[:1])
