"""A stock's catches and biology by year, season and age, in the units of assessment files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio

_TABLES = (
    "stock_weight",
    "mortality",
    "maturity",
    "catch_weight",
    "ration",
    "fishing_before",
    "mortality_before",
)
_SHARES = ("maturity", "fishing_before", "mortality_before")


@attrs.frozen(eq=False)
class TuningSeries:
    """An index of numbers, `(year, age)`, with NaN where there is none. `timing` is its time of year."""

    name: str
    years: Sequence[int]
    ages: Sequence[int]
    index: ep.Array = attrs.field(converter=np.asarray)
    timing: float = 0.0


def _whole_numbers(given: Any) -> tuple[int, ...]:
    return tuple(int(one) for one in given)


@attrs.define(eq=False)
class CatchAtAge:
    """Numbers are thousands and weights kg, so biomass is in tonnes. Rates and rations are for one season.

    `catch` is `(year, age)` or `(year, season, age)`, and the other tables broadcast against it. It is NaN
    in the seasons before the youngest age recruits. `ration`, in kg a fish, makes the stock a predator.
    `fishing_before` and `mortality_before` are the shares of the first season's deaths that precede spawning.
    """

    name: str
    years: tuple[int, ...] = attrs.field(converter=_whole_numbers)
    ages: tuple[int, ...] = attrs.field(converter=_whole_numbers)
    catch: Any
    stock_weight: Any
    mortality: Any
    maturity: Any = np.nan
    catch_weight: Any = np.nan
    ration: Any = 0.0
    fishing_before: Any = 0.0
    mortality_before: Any = 0.0
    plus_group: bool = True
    surveys: Sequence[TuningSeries] = ()

    def __attrs_post_init__(self) -> None:
        catch = np.array(self.catch, dtype=float)
        for what, labels in (("years", self.years), ("ages", self.ages)):
            if len(labels) < 2 or (np.diff(labels) != 1).any():
                raise ep.ModelError(f"{self.name}: expected two or more {what} in a row; found {labels}")
        if catch.ndim not in (2, 3) or (len(catch), catch.shape[-1]) != (len(self.years), len(self.ages)):
            raise ep.ModelError(
                f"{self.name}: found catches of shape {catch.shape}; "
                f"expected {len(self.years)} years by {len(self.ages)} ages"
            )
        self.catch = catch.reshape(len(catch), -1, len(self.ages))
        for name in _TABLES:
            try:
                table = np.broadcast_to(np.asarray(getattr(self, name), dtype=float), catch.shape)
            except ValueError:
                found = np.shape(getattr(self, name))
                raise ep.ModelError(
                    f"{self.name}: found {name} of shape {found}; expected {catch.shape}"
                ) from None
            setattr(self, name, np.where(self.present, table.reshape(self.catch.shape), 0.0))
        self._check()

    @property
    def seasons(self) -> int:
        return int(self.catch.shape[1])

    @property
    def present(self) -> ep.Array:
        return np.asarray(~np.isnan(self.catch))

    def place(self, year: int, season: int, age: int) -> str:
        """Words for a cell, from its position."""
        within = f", season {season + 1}" * (self.seasons > 1)
        return f"{self.name} at age {self.ages[age]} in {self.years[year]}{within}"

    def _check(self) -> None:
        unborn = np.zeros(self.catch.shape, dtype=bool)
        unborn[:, :-1, 0] = ~np.logical_or.accumulate(self.present[:, :-1, 0], axis=1)
        problems = [
            f"{self.place(*at)}: it has no catch; give 0 if there was none"
            for at in np.argwhere(~self.present & ~unborn)[:5]
        ]
        for name in ("catch", *_TABLES):
            table, most = getattr(self, name), 1.0 if name in _SHARES else np.finfo(float).max
            wrong = (table < 0) | (table > most)
            if name not in ("catch", "maturity", "catch_weight"):
                wrong |= np.isnan(table)
            expected = "a share from 0 to 1" if name in _SHARES else "a number, 0 or more"
            problems += [
                f"{self.place(*at)}: found {name} {table[tuple(at)]:g}; expected {expected}"
                for at in np.argwhere(wrong)[:3]
            ]
        if problems:
            raise ep.ModelError(problems)

    def evolve(self, **changes: Any) -> CatchAtAge:
        return attrs.evolve(self, **changes)

    def pooled(self, oldest: int) -> CatchAtAge:
        """With a plus group at this age. Its biology is the mean over its ages, weighted by their catches."""
        if oldest not in self.ages[1:]:
            raise ep.ModelError(
                f"{self.name}: found a plus group at {oldest!r}; expected one of {self.ages[1:]}"
            )
        at = self.ages.index(oldest)
        total = self.catch[..., at:].sum(axis=2, keepdims=True)
        shares = ratio(self.catch[..., at:], total, 1 / (len(self.ages) - at))
        tables = {
            name: np.dstack([table[..., :at], (table[..., at:] * shares).sum(axis=2)])
            for name in _TABLES
            for table in [getattr(self, name)]
        }
        return self.evolve(
            ages=self.ages[: at + 1],
            catch=np.dstack([self.catch[..., :at], total]),
            plus_group=True,
            **tables,
        )
