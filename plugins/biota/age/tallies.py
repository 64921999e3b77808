"""Yearly records of an age-structured stock's losses and meals, for comparison with samples.

A year runs from birthday to birthday, or is the calendar year if ages are in months. The states hold the
last complete one, so the record at 2001 is of the year 2000; they are 0 until there has been one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.toolkit import Claims, by_class, ratio, remembered, unknown

if TYPE_CHECKING:
    from epocpy.plugins.biota.age.stock import AgeStructured


def _names(what: str, given: Any) -> Iterator[str]:
    if isinstance(given, str) or not len(given):
        yield f"found {what}={given!r}; expected a list of names"


class Removals(ep.Part):
    """The catch at age of each fleet, and the prey at age of each predator, that it names."""

    numbers: ep.Array = ep.state(
        "individuals", "taken in the last year", default=0.0, axes=("consumer", "age")
    )
    tonnes: ep.Array = ep.state("t", "their weight", default=0.0, axes=("consumer", "age"))
    consumers: Sequence[str] = ep.setting("fleets and predators, by their names in the food web")

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"consumer": self.consumers}

    def problems(self) -> Iterator[str]:
        yield from _names("consumers", self.consumers)

    def setup(self) -> None:
        self._so_far = np.zeros((2, *self.numbers.shape))

    @property
    def _seen(self) -> set[str]:
        """Who has made claims, to tell a misspelt name from one that took nothing."""
        return remembered(self, "seen", (), set)

    def count(self, stock: AgeStructured, claims: Claims) -> None:
        """Add the claims just answered, before they leave the stock."""
        heads = ratio(np.asarray(stock.stock().numbers), claims.biomass)
        for claim in claims:
            self._seen.add(claim.consumer)
            if claim.consumer in self.consumers:
                tonnes = claim.amount * np.asarray(claim.share)
                for sums, taken in zip(self._so_far, (tonnes * heads, tonnes), strict=True):
                    sums[:, :, list(self.consumers).index(claim.consumer)] += by_class(
                        stock.by_age(stock.held(taken))
                    )

    def close_year(self) -> None:
        if strangers := [name for name in self.consumers if name not in self._seen]:
            raise ep.ModelError(f"in its removals, {unknown('consumer', strangers[0], sorted(self._seen))}")
        self.numbers, self.tonnes = self._so_far
        self._so_far = np.zeros_like(self._so_far)


class Diet(ep.Part):
    """What each age ate of each prey that it names, and what it sought of each class of that prey."""

    eaten: ep.Array = ep.state("t", "eaten in the last year", default=0.0, axes=("prey", "age"))
    ration: ep.Array = ep.state(
        "t/individual/yr",
        "sought by one animal, as a mean over the last year",
        default=0.0,
        axes=("prey", "age", "prey_age"),
        amount=False,
    )
    prey: Sequence[str] = ep.setting("stocks that it eats")
    prey_ages: Sequence[Any] = ep.setting(
        "labels of their classes, if they share them; by default all are added up", default=("all",)
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"prey": self.prey, "prey_age": self.prey_ages}

    def problems(self) -> Iterator[str]:
        yield from _names("prey", self.prey)

    def setup(self) -> None:
        self._eaten, self._sought = np.zeros_like(self.eaten), np.zeros_like(self.ration)
        self._head_years = np.zeros((*self.eaten.shape[:2], 1, self.eaten.shape[3], 1))

    def count(self, stock: AgeStructured, step: ep.Step) -> None:
        account, ages = step.of(), self.eaten.shape[3]
        for index, prey in enumerate(self.prey):
            self._eaten[:, :, index] += by_class(stock.by_age(stock.held(by_class(account.eaten_from(prey)))))
            sought = account.sought_from(prey)
            if len(self.prey_ages) == 1:
                sought = sought.sum(axis=3, keepdims=True)
            elif sought.shape[3] != len(self.prey_ages):
                raise ep.ModelError(
                    f"its diet has {len(self.prey_ages)} prey_ages, but {prey!r} has {sought.shape[3]} "
                    "classes"
                )
            by_age = sought.reshape(*sought.shape[:2], -1, ages, sought.shape[3]).sum(axis=2)
            self._sought[:, :, index] += by_age * step.years
        self._head_years[:, :, 0, :, 0] += by_class(stock.by_age(step.start.numbers)) * step.years

    def close_year(self) -> None:
        self.eaten, self.ration = self._eaten, ratio(self._sought, self._head_years)
        self.setup()
