"""The age-structured stock with ages in months."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.age.stock import AgeStructured
from epocpy.toolkit import frozen, parameter_values, remembered, zeros

MONTHS = 12


class MonthlyAgeStructured(AgeStructured):
    """Numbers by month of age, with recruits every month, in steps of up to a month.

    An animal is `age + month/12` years old, and has that age's weight and maturity. Mortality is the same
    throughout a year of age, so the food web sees whole years: their numbers and biomass, and the size at
    their mean age. The last age has only its month 0, which is the plus group.
    """

    birthdays: ClassVar[int] = MONTHS

    numbers: ep.Array = ep.state("individuals", "numbers at age", axes=("month", "age"), ge=0)
    every: Any = "1 month"

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"month": range(MONTHS), **super().axes(space)}

    def setup(self) -> None:
        if not np.isnan(self.numbers).all():  # animals given as older than the plus group belong in it
            numbers = self.numbers.copy(order="F")
            numbers[:, :, 0, -1], numbers[:, :, 1:, -1] = numbers[..., -1].sum(axis=2), 0.0
            self.numbers = numbers
        super().setup()

    def shown(self, values: ep.Array) -> ep.Array:
        return values[:, :, 0]

    def held(self, values: ep.Array) -> ep.Array:
        return values[:, :, None]

    def shown_sum(self, amounts: ep.Array) -> ep.Array:
        return np.asarray(np.add.reduce(amounts, 2))

    def _ages(self) -> ep.Array:
        return np.asarray(np.minimum(super()._ages() + np.arange(MONTHS)[:, None] / MONTHS, self.oldest))

    def _shown_traits(self, since_birthday: float) -> dict[str, ep.Array]:
        def sizes() -> dict[str, ep.Array]:
            ages = self._ages().mean(axis=2) + since_birthday
            found = {"age": ages, **self.growth.sizes(ages + self.weighed_at)}
            return {name: frozen(values) for name, values in found.items()}

        return remembered(self, ("shown", since_birthday), parameter_values(self.growth), sizes)

    def _survivorship(self, survival: ep.Array) -> ep.Array:
        alive = np.ones_like(survival, order="F")
        alive[..., 1:] = np.cumprod(survival[..., :-1] ** MONTHS, axis=-1)
        alive = alive * survival ** np.arange(MONTHS)[:, None]
        alive[:, :, 1:, -1] = 0.0
        if self.plus_group:
            alive[:, :, :1, -1] /= 1 - survival[..., -1]
        return np.asarray(alive)

    def _shifted(self, amounts: ep.Array) -> ep.Array:
        # In Fortran order, each month of age is one block of memory, and the next follows it.
        older, block = zeros(amounts.shape), amounts.shape[0] * amounts.shape[1]
        before, after, oldest = amounts.ravel("F"), older.ravel("F"), amounts.size - MONTHS * block
        after[block : oldest + block] = before[:oldest]
        if self.plus_group:
            plus_group = after[oldest : oldest + block]
            plus_group += before[oldest : oldest + block]
        return older

    def _entering(self, numbers: ep.Array) -> ep.Array:
        """Arrivals are shared equally by weight among the months that have any."""
        in_use = (self._ages() < self.oldest) | (np.arange(MONTHS)[:, None] == 0)
        open_months = in_use & (numbers > 0)
        return np.asarray(numbers * open_months / np.maximum(open_months.sum(axis=2, keepdims=True), 1))
