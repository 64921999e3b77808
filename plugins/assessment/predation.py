"""Predators, and how suitable they find each prey: as given, by size, or from stomachs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment.catch_at_age import CatchAtAge
from epocpy.toolkit import ratio, unknown

OTHER = "other"


@attrs.define(eq=False)
class Predator:
    """A predator whose numbers are known. Tables are `(year, season, class)`: thousands, and kg a head."""

    name: str
    years: Sequence[int]
    classes: Sequence[int]
    numbers: Any
    ration: Any  # in a season
    weight: Any = np.nan

    def __attrs_post_init__(self) -> None:
        numbers = np.asarray(self.numbers, dtype=float)
        if numbers.ndim not in (2, 3) or (len(numbers), numbers.shape[-1]) != (
            len(self.years),
            len(self.classes),
        ):
            raise ep.ModelError(
                f"{self.name}: found numbers of shape {numbers.shape}; "
                f"expected {len(self.years)} years by {len(self.classes)} classes"
            )
        for name in ("numbers", "ration", "weight"):
            table = np.broadcast_to(np.asarray(getattr(self, name), dtype=float), numbers.shape)
            if (table < 0).any() or (name != "weight" and not np.isfinite(table).all()):
                raise ep.ModelError(f"{self.name}: its {name} must be numbers, 0 or more")
            setattr(self, name, table.reshape(len(numbers), -1, len(self.classes)))

    def over(self, years: Sequence[int], seasons: int) -> Predator:
        """Cut to the years of the catches."""
        if not set(years) <= set(self.years) or self.numbers.shape[1] != seasons:
            raise ep.ModelError(
                f"{self.name}: it covers {self.years[0]} to {self.years[-1]} in {self.numbers.shape[1]} "
                "seasons; "
                f"the catches need {years[0]} to {years[-1]} in {seasons}"
            )
        rows = [list(self.years).index(year) for year in years]
        return Predator(
            self.name, years, self.classes, self.numbers[rows], self.ration[rows], self.weight[rows]
        )


@attrs.frozen(eq=False)
class Suitabilities:
    """For each prey, a table that broadcasts against `(year, season, predator class, prey age)`.

    `other` is the suitable other food in tonnes, and broadcasts against `(year, season, predator class)`.
    """

    prey: Mapping[str, Any]
    other: Any

    def laid_out(self, predator: Predator, stocks: Mapping[str, CatchAtAge]) -> Suitabilities:
        """With every axis in full."""
        shape, tables = predator.numbers.shape, {}
        for name, table in {**self.prey, OTHER: self.other}.items():
            if name != OTHER and name not in stocks:
                raise ep.ModelError(f"{predator.name}: {unknown('prey', name, stocks)}")
            full = shape if name == OTHER else (*shape, len(stocks[name].ages))
            try:
                tables[name] = np.broadcast_to(np.asarray(table, dtype=float), full)
            except ValueError:
                raise ep.ModelError(
                    f"{predator.name}: found suitabilities of shape {np.shape(table)} for {name!r}; expected "
                    f"{full}"
                ) from None
            if not (np.isfinite(tables[name]) & (tables[name] >= 0)).all():
                raise ep.ModelError(
                    f"{predator.name}: its suitabilities for {name!r} must be numbers, 0 or more"
                )
        other = tables.pop(OTHER)
        return Suitabilities(
            {name: table * stocks[name].present[:, :, None] for name, table in tables.items()}, other
        )


@attrs.frozen(eq=False)
class SizeSuitability:
    """Lognormal in the ratio of the predator's weight to the prey's, as in the SMS model.

    It is `vulnerability × overlap × exp(−(ln ratio − log_ratio)² / (2 variance))` within the prey's
    `window` of ratios. Other food is `other_food × overlap × (weight / reference_weight)^other_exponent`.
    `overlap` gives a value for each season by prey, and for "other".
    """

    vulnerability: Mapping[str, float]
    log_ratio: float
    variance: float = attrs.field(validator=attrs.validators.gt(0))
    other_food: float  # t
    overlap: Mapping[str, Sequence[float]] = attrs.field(factory=dict)
    window: Mapping[str, tuple[float, float]] = attrs.field(factory=dict)
    other_exponent: float = 0.0
    reference_weight: float = 1.0  # kg

    def laid_out(self, predator: Predator, stocks: Mapping[str, CatchAtAge]) -> Suitabilities:
        if np.isnan(predator.weight).any():
            raise ep.ModelError(f"{predator.name}: suitability by size needs its weights")
        problems = [unknown("prey", name, stocks) for name in self.vulnerability if name not in stocks]
        eaten = [*self.vulnerability, OTHER]
        problems += [
            unknown("prey", name, eaten) for name in (*self.overlap, *self.window) if name not in eaten
        ]
        seasons = predator.numbers.shape[1]
        problems += [
            f"the overlap with {name!r} needs {seasons} values"
            for name, at in self.overlap.items()
            if len(at) != seasons
        ]
        if problems:
            raise ep.ModelError(f"{predator.name}: {problem}" for problem in problems)
        overlap = {name: np.reshape(self.overlap.get(name, 1.0), (-1, 1)) for name in eaten}
        tables = {}
        for name, vulnerability in self.vulnerability.items():
            times = ratio(predator.weight[..., None], stocks[name].stock_weight[:, :, None])
            low, high = self.window.get(name, (0.0, np.inf))
            edible = (times > 0) & (times >= low) & (times <= high)
            liking = np.exp(
                -((np.log(np.where(edible, times, 1.0)) - self.log_ratio) ** 2) / (2 * self.variance)
            )
            tables[name] = vulnerability * overlap[name][..., None] * liking * edible
        size = np.where(predator.weight > 0, predator.weight / self.reference_weight, 1.0)
        return Suitabilities(tables, self.other_food * overlap[OTHER] * size**self.other_exponent).laid_out(
            predator, stocks
        )


@attrs.frozen(eq=False)
class Stomachs:
    """Shares of the diet by weight, a row for each prey and age. Seasons count from 1.

    The prey "other" stands for `other_food` tonnes, or is what the listed shares leave. Years are averaged
    with their `samples` as weights: as "ratios" of share to biomass, or as "sums" of each before dividing.
    """

    year: Any
    season: Any
    predator_class: Any
    prey: Any
    prey_age: Any
    share: Any
    samples: Any = 1.0
    other_food: float = attrs.field(default=1e6, validator=attrs.validators.gt(0))
    average: str = attrs.field(default="ratios", validator=attrs.validators.in_(("ratios", "sums")))

    def evolve(self, **changes: Any) -> Stomachs:
        return attrs.evolve(self, **changes)

    def tabulated(self, predator: Predator, stocks: Mapping[str, CatchAtAge]) -> Diets:
        shape, folded = predator.numbers.shape, {name.casefold(): name for name in stocks}
        shares: dict[str, ep.Array] = {}
        weights, outside = np.zeros(shape), 0
        columns = (
            self.year,
            self.season,
            self.predator_class,
            self.prey,
            self.prey_age,
            self.share,
            self.samples,
        )
        years, classes = list(predator.years), list(predator.classes)
        for year, season, size, prey, age, share, samples in zip(
            *(c.tolist() for c in np.broadcast_arrays(*columns)), strict=True
        ):
            place = f"the stomachs of {predator.name} in class {size}, {year}, season {season}"
            if year not in years:
                outside += 1
                continue
            if size not in classes or not 1 <= season <= shape[1]:
                raise ep.ModelError(
                    f"{place}: expected one of the classes {classes}, in a season up to {shape[1]}"
                )
            if not (0 <= share <= 1.001 and samples >= 0):
                raise ep.ModelError(
                    f"{place}: found the share {share:g} in {samples:g} samples; expected 0 to 1"
                )
            cell = (years.index(year), season - 1, classes.index(size))
            weights[cell] = samples
            if prey.casefold() == OTHER:
                shares.setdefault(OTHER, np.zeros((*shape, 1)))[cell] += share
                continue
            if prey.casefold() not in folded:
                raise ep.ModelError(f"{place}: {unknown('prey', prey, [*stocks, OTHER])}")
            stock = stocks[folded[prey.casefold()]]
            at = min(age, stock.ages[-1]) - stock.ages[0] if stock.plus_group else age - stock.ages[0]
            if not 0 <= at < len(stock.ages) or (share > 0 and not stock.present[(*cell[:2], at)]):
                raise ep.ModelError(
                    f"{place}: they hold {stock.name} of age {age}, which the stock then lacks"
                )
            shares.setdefault(stock.name, np.zeros((*shape, len(stock.ages))))[(*cell, at)] += share
        if not weights.any():
            raise ep.ModelError(
                f"the stomachs of {predator.name} do not overlap the catches, {years[0]} to {years[-1]}"
            )
        listed = shares.pop(OTHER, np.zeros((*shape, 1)))[..., 0]
        modelled = sum((table.sum(axis=3) for table in shares.values()), np.zeros(shape))
        if (total := modelled + listed).max() > 1.02:
            year, season, size = np.unravel_index(total.argmax(), shape)
            raise ep.ModelError(
                f"the stomachs of {predator.name} in class {classes[size]}, {years[year]}, season "
                f"{season + 1}: "
                f"their shares add up to {total.max():.3g}; expected 1 at most"
            )
        return Diets(self, shares, np.maximum(1 - modelled, 0.0), weights, outside)


@attrs.frozen(eq=False)
class Diets:
    """Stomachs as tables `(year, season, predator class, prey age)`. `weights` is 0 where there are none."""

    stomachs: Stomachs
    shares: Mapping[str, ep.Array]
    other: ep.Array
    weights: ep.Array
    outside: int  # rows of years without catches

    def suitability(self, biomass: Mapping[str, ep.Array]) -> Suitabilities:
        """The suitabilities, summing to 1, that give these diets at these biomasses `(year, season, age)`.

        A class with no stomachs in a season eats only other food then.
        """
        weights, food = self.weights[..., None], self.stomachs.other_food
        tables = {}
        for name, share in {**self.shares, OTHER: self.other[..., None]}.items():
            tonnes = np.array(food) if name == OTHER else biomass[name][:, :, None]
            if self.stomachs.average == "ratios":
                tables[name] = (weights * ratio(share, tonnes)).sum(axis=0)
            else:
                tables[name] = ratio((weights * share).sum(axis=0), (weights * tonnes).sum(axis=0))
        total = sum(table.sum(axis=2, keepdims=True) for table in tables.values())
        other = food * ratio(tables.pop(OTHER), total, 1.0)[..., 0]
        return Suitabilities({name: ratio(table, total) for name, table in tables.items()}, other)
