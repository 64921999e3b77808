"""The age-structured stock."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.age.catch_equations import CatchEquation, Pope
from epocpy.plugins.biota.age.food import FoodEffect
from epocpy.plugins.biota.age.growth import Growth
from epocpy.plugins.biota.age.recruitment import StockRecruit, Unfished
from epocpy.plugins.biota.age.reference_points import ReferencePoints
from epocpy.plugins.biota.age.tallies import Diet, Removals
from epocpy.plugins.curves import Curve
from epocpy.plugins.curves.checks import expecting
from epocpy.toolkit import (
    Party,
    by_class,
    cached,
    frozen,
    over_classes,
    parameter_values,
    ratio,
    remembered,
    zeros,
)

SCALES = ("unfished_recruits", "unfished_spawners", "unfished_biomass")
_ROUNDING = 1e-7  # years; far less than any step
_LEAST_SURVIVAL = 1e-300
_YOUNGEST = np.s_[:, :, :1, :1]


class AgeStructured(ep.Biota):
    """Numbers by year of age, with a plus group. It can be eaten, fished and fed, in steps of up to a year.

    Natural deaths, meals and catches are settled together by its catch equation, whenever its own step or
    a consumer's ends. On each birthday the animals age, and recruits enter. Without `numbers`, it starts
    in its steady state.
    """

    birthdays: ClassVar[int] = 1  # in a year
    _since_birthday = 0.0
    _unfished_traits = {}  # type: dict[str, ep.Array]  # noqa: RUF012

    numbers: ep.Array = ep.state("individuals", "numbers at age", axes="age", ge=0)
    spawning_biomass: ep.Array = ep.state("t", "mature stock when it last spawned", ge=0)
    recruits: ep.Array = ep.state("individuals/yr", "latest recruitment", ge=0)
    total_mortality: ep.Array = ep.state(
        "1/yr", "mean rate of all deaths up to the last birthday, Z", axes="age", record=False
    )
    spawned: ep.Array = ep.state(
        "1", "spawners whose young are yet to recruit, the earliest first", axes="lag", ge=0, record=False
    )

    youngest: int = ep.setting("age of recruits, in years", default=0)
    oldest: int = ep.setting("last age, in years")
    plus_group: bool = ep.setting("the last age holds all older animals too; if not, they die", default=True)
    birthday: float = ep.setting("time of year at which ages advance", default=0.0)
    weighed_at: float = ep.setting("sizes are those so many years after each step opens", default=0.0)
    growth: Growth = ep.setting("length and weight at age")
    maturity: Curve = ep.setting("share mature, by age, length or weight")
    recruitment: StockRecruit = ep.setting("the stock-recruit curve")
    pooled: bool = ep.setting("all areas spawn as one, and share recruits as when unfished", default=False)
    catch_equation: CatchEquation = ep.setting("how deaths combine", default=Pope())
    food: FoodEffect | None = ep.setting("how what it eats affects growth and survival", default=None)
    removals: Removals | None = ep.setting("a record of its catch at age", default=None)
    diet: Diet | None = ep.setting("a record of its diet at age", default=None)
    reference: ReferencePoints | None = ep.setting("per-recruit and MSY figures to work out", default=None)

    mortality: ep.Array = ep.param(
        "1/yr", "natural mortality, less that by the predators linked to it, M", ge=0, axes="age"
    )
    unfished_predation: ep.Array = ep.param(
        "1/yr", "mortality by those predators in the unfished steady state", default=0.0, ge=0, axes="age"
    )
    initial_fishing: ep.Array = ep.param(
        "1/yr", "fishing mortality of the steady state in which it starts", default=0.0, ge=0, axes="age"
    )
    unfished_recruits: ep.Array | None = ep.param(
        "individuals/yr", "recruitment when unfished, R₀", default=None, ge=0
    )
    unfished_spawners: ep.Array | None = ep.param(
        "t", "spawning biomass when unfished, K or S₀", default=None, ge=0
    )
    unfished_biomass: ep.Array | None = ep.param("t", "whole stock when unfished, B₀", default=None, ge=0)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        if not self._ages_make_sense():
            return {"age": (0,), "lag": (0,)}
        return {
            "age": range(self.youngest, self.oldest + 1),
            "lag": range(max(1, self.youngest * self.birthdays)),
        }

    def _ages_make_sense(self) -> bool:
        whole = all(isinstance(age, int | np.integer) for age in (self.youngest, self.oldest))
        return whole and 0 <= self.youngest < self.oldest

    def problems(self) -> Iterator[str]:
        if not self._ages_make_sense():
            yield (
                f"found ages from {self.youngest!r} to {self.oldest!r}; expected two or more whole years, "
                "from 0 up"
            )
        yield from expecting("growth", self.growth, Growth)
        yield from expecting("recruitment", self.recruitment, StockRecruit)
        yield from self._life_problems()
        for name, kind in (
            ("food", FoodEffect),
            ("removals", Removals),
            ("diet", Diet),
            ("reference", ReferencePoints),
        ):
            yield from expecting(name, getattr(self, name), kind, optional=True)
        yield from expecting("catch_equation", self.catch_equation, CatchEquation)
        given = [name for name in SCALES if getattr(self, name) is not None]
        if isinstance(self.recruitment, StockRecruit) and self.recruitment.has_own_scale:
            if given:
                yield f"its stock-recruit curve fixes its size, so leave out {given[0]}"
        elif len(given) != 1:
            yield f"give its size by one of {', '.join(SCALES)}; found {' and '.join(given) or 'none'}"

    def _life_problems(self) -> Iterator[str]:
        yield from expecting("maturity", self.maturity, Curve)

    # Classes. The food web sees `(member, area, class)`; a subclass may hold more axes than that.

    def shown(self, values: ep.Array) -> ep.Array:
        """Values by age, on the classes that the food web sees."""
        return values

    def held(self, values: ep.Array) -> ep.Array:
        """Values by those classes, shaped to broadcast against `numbers`."""
        return values

    def by_age(self, amounts: ep.Array) -> ep.Array:
        """Amounts shaped like `numbers`, summed over any axis but age."""
        return amounts if amounts.ndim == 3 else amounts.sum(axis=2, keepdims=True)

    def total(self, amounts: ep.Array) -> ep.Array:
        """Amounts shaped like `numbers`, summed over all classes."""
        return np.asarray(np.add.reduce(amounts, 2 if amounts.ndim == 3 else (2, 3), keepdims=True))

    def _ages(self) -> ep.Array:
        """Age on a birthday, shaped to broadcast against `numbers`."""
        years = np.arange(self.youngest, self.oldest + 1.0)
        return years.reshape(*[1] * (self.numbers.ndim - 1), -1)

    def traits(self, since_birthday: float) -> dict[str, ep.Array]:
        """Age, and the sizes on its growth curve, shaped to broadcast against `numbers`."""

        def sizes() -> dict[str, ep.Array]:
            ages = self._ages() + since_birthday
            found = {"age": ages, **self.growth.sizes(ages + self.weighed_at)}
            return {name: frozen(np.asfortranarray(values)) for name, values in found.items()}

        return remembered(self, since_birthday, parameter_values(self.growth), sizes)

    def _shown_traits(self, since_birthday: float) -> dict[str, ep.Array]:
        return self.traits(since_birthday)

    @property
    def weights(self) -> ep.Array:
        """Tonnes a head, as the animals stand."""
        weights = self.traits(self._since_birthday)["weight"]
        return weights if self.food is None else weights * self.food.condition

    def stock(self, name: str = "") -> ep.Stock:
        biomass, numbers = self.shown_sum(self.numbers * self.weights), self.shown_sum(self.numbers)
        traits = self._shown_traits(self._since_birthday) | self._unfished_traits
        if self.food is not None:
            traits["weight"] = traits["weight"] * self.shown(self.food.condition)
        return ep.Stock(biomass, numbers, traits, self.contents)

    def shown_sum(self, amounts: ep.Array) -> ep.Array:
        """Amounts shaped like `numbers`, on the classes that the food web sees."""
        return amounts

    # The steady state

    def setup(self) -> None:
        times, interval = self.context.times, 1 / self.birthdays
        if (longest := np.diff(times).max()) > interval + _ROUNDING:
            raise ep.ModelError(
                f"it has a step of {longest:g} years, longer than one of its age classes; "
                f"give it every='1 {'year' if self.birthdays == 1 else 'month'}' or less"
            )
        self._since_birthday = self._time_since_birthday(float(times[0]))
        natural = self.mortality + self.unfished_predation
        if self.plus_group:
            self.fail(natural[..., -1:] == 0, "nothing dies in its plus group", "mortality")
        self._scale(np.exp(-natural * interval))
        self._start(natural + self.initial_fishing)
        lived = self._since_birthday
        self._surviving: ep.Array | None = np.exp(-self.total_mortality * lived) if lived else None
        if self.reference is not None:
            self.reference.solve(self)

    def _scale(self, survival: ep.Array) -> None:
        """Find the unfished state from whichever of its sizes is given."""
        given = next((name for name in SCALES if getattr(self, name) is not None), None)
        guess = np.ones_like(self.max_loss) if given is None else getattr(self, given)
        sizes = self.sizes(guess, survival)
        if given is None:
            recruits = self.recruitment.own_scale(sizes["spawning"])
            assert recruits is not None
            self.fail(
                (recruits.sum(axis=1) == 0) & np.isnan(self.numbers).all(),
                "its stock-recruit curve gives it no unfished steady state above 0",
                "recruitment",
            )
        else:
            recruits = guess * ratio(self.pool(guess), self.pool(sizes[given]))
        sizes = self.sizes(recruits, survival)
        needs_spawners = given is not None and (
            given == "unfished_spawners" or self.recruitment.expected(guess * 0, Unfished(guess, guess)) == 0
        )
        self.fail(
            (self.pool(sizes["spawning"]) == 0) & (self.pool(guess) > 0) & needs_spawners,
            "none of its ages is mature",
            "maturity",
        )
        recruits, spawners = sizes[SCALES[0]], self.pool(sizes["spawning"])
        # Each area's R₀, with the share of all spawners that it stands for if they are pooled.
        self._unfished = Unfished(
            recruits, spawners * ratio(recruits, self.pool(recruits)) if self.pooled else spawners
        )
        # Written out, since the engine reads from the code which fields `setup` derives.
        if given != "unfished_recruits":
            self.unfished_recruits = sizes["unfished_recruits"]
        if given != "unfished_spawners":
            self.unfished_spawners = sizes["unfished_spawners"]
        if given != "unfished_biomass":
            self.unfished_biomass = sizes["unfished_biomass"]
        numbers = sizes["numbers"]
        self._unfished_traits = {
            "unfished_numbers": frozen(np.array(self.shown_sum(numbers), order="F")),
            "unfished_biomass": frozen(self.shown_sum(numbers * self.traits(0.0)["weight"])),
        }

    def sizes(self, recruits: ep.Array, survival: ep.Array) -> dict[str, ep.Array]:
        """The steady "numbers" and "spawning" from these recruits, and its size by each name in SCALES."""
        numbers, mature = self.steady(recruits, survival)
        weights = self.traits(0.0)["weight"]
        spawners = self.total(mature * weights)
        return {
            "numbers": numbers,
            "spawning": self.total(mature) if self.recruitment.counts_heads else spawners,
            "unfished_recruits": recruits,
            "unfished_spawners": spawners,
            "unfished_biomass": self.total(numbers * weights),
        }

    def pool(self, amounts: ep.Array) -> ep.Array:
        """Amounts by area, summed if all areas spawn as one."""
        return amounts.sum(axis=1, keepdims=True) if self.pooled else amounts

    def steady(self, recruits: ep.Array, survival: ep.Array) -> tuple[ep.Array, ep.Array]:
        """The numbers, and the spawners among them, if these shares survive from birthday to birthday."""
        numbers = recruits / self.birthdays * self._survivorship(survival)
        return numbers, numbers * self._mature()

    def _survivorship(self, survival: ep.Array) -> ep.Array:
        alive = np.ones_like(survival, order="F")
        alive[..., 1:] = np.cumprod(survival[..., :-1], axis=-1)
        if self.plus_group:
            alive[..., -1] /= 1 - survival[..., -1]
        return alive

    def _mature(self) -> ep.Array:
        def share() -> ep.Array:
            traits = self.traits(0.0)
            mature = self.maturity.select(Party(self.name, self.space, ep.Stock(traits=traits)))
            return np.asfortranarray(mature * (traits["age"] > 0))  # the newborn cannot be their own parents

        return remembered(self, "mature", parameter_values(self.growth, self.maturity), share)

    def sustained(self, survival: ep.Array) -> dict[str, ep.Array]:
        """The steady state that its stock-recruit curve allows at these survivals, as `sizes` gives it."""
        unfished = self._unfished
        trial = self.sizes(self._unfished[0], survival)
        per_recruit = ratio(self.pool(trial["spawning"]), self.pool(self._unfished[0]))
        recruits = self.recruitment.steady(per_recruit, unfished)
        return self.sizes(recruits, survival)

    def fished(self, rates: Callable[[dict[str, ep.Array]], ep.Array]) -> tuple[ep.Array, ep.Array]:
        """Survival from birthday to birthday, and tonnes caught a year for each animal that sets out.

        `rates` gives the fishing rate of each class from its traits. Predation is as when unfished.
        """
        interval, times = 1 / self.birthdays, self.context.times
        opening = {self._time_since_birthday(time) for time in times[times < times[0] + interval - _ROUNDING]}
        natural, most = self._steady_deaths(), by_class(self.max_loss)
        survival, caught = np.ones(()), np.zeros(())
        for opens, closes in pairwise([*sorted(opening | {0.0}), interval]):
            fishing = rates(self._shown_traits(opens)) * np.ones_like(natural)
            left, taken = self.catch_equation.at_rate(
                natural * (closes - opens), fishing * (closes - opens), most
            )
            caught = caught + survival * self.held(taken) * self.traits(opens)["weight"]
            survival = survival * self.held(left)
        return survival, caught * self.birthdays

    def _steady_deaths(self) -> ep.Array:
        return self.shown(self.mortality + self.unfished_predation)

    def _start(self, mortality: ep.Array) -> None:
        """Give each state that has no first value the one of the steady state."""
        steady = self.sustained(np.exp(-mortality / self.birthdays))
        given = not np.isnan(self.numbers).all()
        if not given:
            self.fail(
                (steady[SCALES[0]].sum(axis=1) == 0) & (self._unfished[0].sum(axis=1) > 0),
                "it has no steady state above 0 to start in; lower initial_fishing, or give its numbers",
                "numbers",
            )
            self.numbers = steady["numbers"] * np.exp(-mortality * self._since_birthday)
        spawners, spawning = steady[SCALES[1]], steady["spawning"]
        if given and (mature := self._mature_at_start()) is not None:
            spawners = self.total(mature * self.weights)
            spawning = self.total(mature) if self.recruitment.counts_heads else spawners
        self.spawning_biomass = _or(self.spawning_biomass, spawners)
        self.spawned = _or(self.spawned, spawning.reshape(*spawning.shape[:2], 1))
        self.recruits = _or(self.recruits, steady[SCALES[0]])
        self.total_mortality = _or(self.total_mortality, mortality)

    def _mature_at_start(self) -> ep.Array | None:
        return np.asarray(self.numbers * self._mature())

    # Deaths

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        natural = self._natural_deaths(settlement.years)
        if (claims := settlement.claims.get("")) is None:
            self._thin(np.exp(-natural))
            return
        survival = self.catch_equation.answer(claims, natural)
        if self.removals is not None:
            self.removals.count(self, claims)
        self._thin(survival)

    @cached("mortality")
    def _natural_deaths(self, years: float) -> ep.Array:
        return frozen(self.shown(self.mortality) * years)

    def _thin(self, survival: ep.Array) -> None:
        survival = self.held(survival)
        self.numbers *= survival
        self._surviving = survival if self._surviving is None else self._surviving * survival

    def remove(self, name: str, tonnes: ep.Array) -> None:
        self._thin(np.maximum(1 - ratio(tonnes, np.asarray(self.stock().biomass)), 0.0))

    def receive(self, parcel: ep.Parcel) -> None:
        """Matter in its own classes joins them, and any other joins the youngest, weight for weight."""
        tonnes, biomass = parcel.tonnes, np.asarray(self.stock().biomass)
        if tonnes.shape[2] != biomass.shape[2]:
            tonnes = zeros(biomass.shape)
            tonnes[..., :1] = over_classes(parcel.tonnes)
        weights = self.weights
        self.fail((self.held(tonnes) > 0) & (self.by_age(weights) == 0), "it is sent animals of no weight")
        self.numbers = self.numbers + self._entering(ratio(self.held(tonnes), weights))

    def _entering(self, numbers: ep.Array) -> ep.Array:
        return numbers

    # Births

    def advance(self, step: ep.Step) -> None:
        if self.diet is not None:
            self.diet.count(self, step)
        if self.food is not None:
            self._thin(self.shown(self.food.digest(self, step)))
        opened, closes, before = step.time, step.end, self._since_birthday
        self._since_birthday = since = self._time_since_birthday(closes)
        if since < before + closes - opened - 0.5 / self.birthdays:
            self._live_through_birthday(step)
        if math.floor(closes - self.birthday + _ROUNDING) > math.floor(opened - self.birthday + _ROUNDING):
            self.recruitment.turn_year()
            for tally in (self.removals, self.diet):
                if tally is not None:
                    tally.close_year()

    def _time_since_birthday(self, time: float) -> float:
        since = (time - self.birthday + _ROUNDING) % (1 / self.birthdays) - _ROUNDING
        return round(since, 9) if since > 5e-10 else 0.0

    def _live_through_birthday(self, step: ep.Step) -> None:
        self._note_mortality(np.ones(()) if self._surviving is None else self._surviving)
        numbers = self._aged()
        if self.youngest == 0:
            self.spawn(numbers * self._mature())
        self._recruit(numbers)
        if self.youngest > 0:
            self.spawn(self.numbers * self._mature())

    def _note_mortality(self, survival: ep.Array) -> None:
        self.total_mortality = np.log(np.maximum(survival, _LEAST_SURVIVAL)) * -self.birthdays
        self._surviving = None

    def _aged(self) -> ep.Array:
        """The numbers after a birthday, with no recruits yet."""
        numbers = self._shifted(self.numbers)
        if self.food is not None:
            self.food.mix(self, self._shifted(self.numbers * self.food.condition), numbers)
        return numbers

    def _shifted(self, amounts: ep.Array) -> ep.Array:
        older = np.empty_like(amounts, order="F")
        older[..., 0], older[..., 1:] = 0.0, amounts[..., :-1]
        if self.plus_group:
            older[..., -1] += amounts[..., -1]
        return older

    def spawn(self, mature: ep.Array) -> None:
        """Count these animals as the parents of the next recruits to be born."""
        self.spawning_biomass = tonnes = self.total(mature * self.weights)
        spawning = self.total(mature) if self.recruitment.counts_heads else tonnes
        latest = spawning.reshape(*spawning.shape[:2], 1)
        queue = self.spawned
        self.spawned = latest if queue.shape[2] == 1 else np.concatenate([queue[..., 1:], latest], axis=2)

    def _recruit(self, numbers: ep.Array) -> None:
        unfished, spawners = self._unfished, self.spawned[:, :, :1].reshape(self.recruits.shape)
        if self.pooled:
            spawners = self.pool(spawners) * ratio(unfished.recruits, self.pool(unfished.recruits))
        self.recruits = self.recruitment.realised(spawners, unfished)
        first = _YOUNGEST[: numbers.ndim]
        before = None if self.food is None else numbers * self.food.condition
        numbers[first] = self.recruits / self.birthdays
        if self.food is not None and before is not None:
            before[first] = numbers[first]
            self.food.mix(self, before, numbers)
        self.numbers = numbers

    def move(self, step: ep.Step) -> None:
        assert self.movement is not None
        self.move_by(step, self.movement)

    def move_by(self, step: ep.Step, movement: ep.Movement) -> None:
        """Move the animals, who take their condition with them."""
        carried = [] if self.food is None else [self.numbers * self.food.condition]
        _, self.numbers, *carried = movement.move(step, [self.numbers * self.weights, self.numbers, *carried])
        if self.food is not None:
            self.food.mix(self, carried[0], self.numbers)


def _or(given: ep.Array, otherwise: ep.Array) -> ep.Array:
    return np.where(np.isnan(given), otherwise, given)
