"""An age-structured stock with life stages, whose year is a list of processes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.age.stock import AgeStructured
from epocpy.plugins.biota.habitat import PatternedMovement
from epocpy.plugins.curves import Curve
from epocpy.plugins.curves.checks import expecting
from epocpy.toolkit import Party, by_class, filled, frozen, ratio, remembered, unknown, zeros

ALL = slice(None)
_MOST_YEARS = 20_000  # spent in the plus group, when adding it up


class StageProcess(ep.Part):
    """The base of what happens to a `LifeStages` stock once a year."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "apply", "named")

    def apply(self, stock: LifeStages, numbers: ep.Array, ages: slice) -> None:
        """Change `numbers`, `(member, area, stage, age)` for some `ages`, in place and in proportion."""

    def named(self) -> Sequence[str]:
        """The life stages that it names."""
        return ()


class StageTransition(StageProcess):
    """A share of one life stage passes to another."""

    source: str = ep.setting("the stage left")
    target: str = ep.setting("the stage entered")
    share: ep.Array = ep.param("1", "share that passes", default=1.0, ge=0, le=1)
    curve: Curve | None = ep.setting("multiplier on that, by age or size", default=None)

    def problems(self) -> Iterator[str]:
        yield from expecting("curve", self.curve, Curve, optional=True)

    def named(self) -> Sequence[str]:
        return self.source, self.target

    def apply(self, stock: LifeStages, numbers: ep.Array, ages: slice) -> None:
        share = self.share if self.curve is None else self.share * stock.by_curve(self.curve)[..., ages]
        passing = numbers[:, :, stock.place(self.source)] * share
        numbers[:, :, stock.place(self.source)] -= passing
        numbers[:, :, stock.place(self.target)] += passing


class Deaths(StageProcess):
    """A share of the year's natural mortality."""

    share: float = ep.setting("share of the year's natural mortality", default=1.0)

    def apply(self, stock: LifeStages, numbers: ep.Array, ages: slice) -> None:
        rate = stock.mortality
        numbers *= remembered(self, "survival", (rate,), lambda: np.exp(-self.share * rate))[..., ages]


class StageMigration(StageProcess):
    """Life stages move between areas, each in its own way."""

    movements: dict[str, PatternedMovement] = ep.setting("the movement of each stage that moves")

    def problems(self) -> Iterator[str]:
        for name, movement in self.movements.items():
            yield from expecting(name, movement, PatternedMovement)

    def named(self) -> Sequence[str]:
        return list(self.movements)

    def apply(self, stock: LifeStages, numbers: ep.Array, ages: slice) -> None:
        for name, movement in self.movements.items():
            numbers[:, :, stock.place(name)] = movement.carry(numbers[:, :, stock.place(name)])


class StageSpawning(StageProcess):
    """The animals of a life stage are counted as this year's spawners."""

    stage: str = ep.setting("the stage that spawns")

    def named(self) -> Sequence[str]:
        return [self.stage]


class LifeStages(AgeStructured):
    """Numbers by life stage and age, in yearly steps, with processes in a set order.

    A year is: recruits enter the first stage; the `early` processes; the stock is recorded, eaten and
    fished; the `late` processes; the birthday. The steady start follows all of them, migrations included.
    The food web sees each stage and age, with the trait "stage" counting from 0.
    """

    terms: ClassVar[tuple[str, ...]] = ("movement",)

    numbers: ep.Array = ep.state("individuals", "numbers by stage and age", axes=("stage", "age"), ge=0)
    life_stages: Sequence[str] = ep.setting("names of the stages; recruits enter the first")
    early: dict[str, StageProcess] = ep.setting(
        "processes before it is hunted, in order, by name", default={}
    )
    late: dict[str, StageProcess] = ep.setting("processes after that")
    settled_biomass: ep.Array | None = ep.param(
        "t", "the unfished stock where its migrations put it; derived, so give none", default=None, ge=0
    )
    youngest: int = 1
    maturity: Any = None
    every: Any = "1 year"

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        return {"stage": self.life_stages, **super().axes(space)}

    def _life_problems(self) -> Iterator[str]:
        processes = [*self.early.items(), *self.late.items()]
        for name, process in processes:
            yield from expecting(name, process, StageProcess)
            for stage in process.named() if isinstance(process, StageProcess) else ():
                if stage not in self.life_stages:
                    yield f"in the process {name!r}, {unknown('life stage', stage, self.life_stages)}"
        spawnings = [name for name, process in processes if isinstance(process, StageSpawning)]
        if len(spawnings) != 1 or spawnings[0] not in self.late:
            yield "it needs one StageSpawning, among its late processes"
        deaths = sum(process.share for _, process in processes if isinstance(process, Deaths))
        if not isinstance(deaths, Real) or abs(deaths - 1) > 1e-9:
            yield f"the shares of its Deaths add up to {deaths}; expected 1"
        if self.maturity is not None:
            yield "its spawners are a life stage, so give the maturity curve to a StageTransition"
        if self.settled_biomass is not None:
            yield "settled_biomass is derived; give unfished_biomass instead"
        if not self.pooled and self._migrates_unevenly():
            yield "it migrates, so give its size as unfished_recruits, or set pooled=True"
        if self.youngest == 0:
            yield "it spawns before the birthday, so its youngest age must be 1 or more"

    def _migrates_unevenly(self) -> bool:
        """Whether a size given by area would be moved elsewhere before it could be met."""
        sized = self.unfished_biomass is not None or self.unfished_spawners is not None
        return sized and any(
            isinstance(one, StageMigration) for one in (*self.early.values(), *self.late.values())
        )

    def place(self, stage: str) -> slice:
        index = list(self.life_stages).index(stage)
        return slice(index, index + 1)

    def by_curve(self, curve: Curve) -> ep.Array:
        return curve.select(Party(self.name, self.space, ep.Stock(traits=self.traits(0.0))))

    def shown(self, values: ep.Array) -> ep.Array:
        return by_class(np.broadcast_to(values, (*values.shape[:2], *self.numbers.shape[2:])))

    def held(self, values: ep.Array) -> ep.Array:
        return values.reshape(*values.shape[:2], *self.numbers.shape[2:])

    def shown_sum(self, amounts: ep.Array) -> ep.Array:
        return by_class(amounts)

    def _shown_traits(self, since_birthday: float) -> dict[str, ep.Array]:
        traits = self.traits(0.0)
        stages = np.arange(float(len(self.life_stages))).reshape(1, 1, -1, 1)
        return remembered(
            self,
            "shown",
            (traits,),
            lambda: {name: frozen(self.shown(at).copy()) for name, at in {**traits, "stage": stages}.items()},
        )

    def setup(self) -> None:
        if any(self._time_since_birthday(time) for time in self.context.times[:-1]):
            raise ep.ModelError("its steps must be whole years that open on its birthday")
        super().setup()
        self.settled_biomass = self._unfished_traits["unfished_biomass"].sum(axis=2)[..., None, None]

    def _natural_deaths(self, years: float) -> ep.Array:
        return np.zeros((1, 1, 1))  # they are among its processes

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        if settlement.claims:
            super().settle(step, settlement)

    def _steady_deaths(self) -> ep.Array:
        return self.shown(self.unfished_predation)

    def fished(self, rates: Callable[[dict[str, ep.Array]], ep.Array]) -> tuple[ep.Array, ep.Array]:
        survival, caught = super().fished(rates)
        return survival * np.exp(-self.mortality), caught

    def _mature_at_start(self) -> None:
        return None

    def steady(self, recruits: ep.Array, survival: ep.Array) -> tuple[ep.Array, ep.Array]:
        """Follows one cohort through its life, since a steady stock is that cohort at every age."""
        hunted = survival * np.exp(self.mortality)
        numbers, spawners = zeros(self.numbers.shape), zeros(self.numbers.shape)
        cohort = zeros((*numbers.shape[:3], 1))
        cohort[:, :, :1] = recruits

        def live(age: slice) -> ep.Array:
            """Take the cohort through a year; returns it as hunted, and as spawners."""
            seen = zeros((*cohort.shape[:3], 2))
            for process in self.early.values():
                process.apply(self, cohort, age)
            seen[..., :1] = cohort
            cohort[...] *= hunted[..., age]
            for process in self.late.values():
                process.apply(self, cohort, age)
                if isinstance(process, StageSpawning):
                    seen[:, :, self.place(process.stage), 1:] = cohort[:, :, self.place(process.stage)]
            return seen

        for index in range(numbers.shape[3]):
            age = slice(index, index + 1)
            last = self.plus_group and index == numbers.shape[3] - 1
            seen = _summed(lambda: live(slice(-1, None))) if last else live(age)
            numbers[..., age], spawners[..., age] = seen[..., :1], seen[..., 1:]
        return numbers, spawners

    def _live_through_birthday(self, step: ep.Step) -> None:
        hunted = ratio(self.by_age(self.numbers), self.by_age(step.start.numbers), 1.0)
        self._note_mortality(hunted * np.exp(-self.mortality))
        self._undergo(self.late, step)
        self._recruit(self._aged())
        self._undergo(self.early, step)

    def _undergo(self, processes: Mapping[str, StageProcess], step: ep.Step) -> None:
        for process in processes.values():
            if isinstance(process, StageSpawning):
                mature = zeros(self.numbers.shape)
                mature[:, :, self.place(process.stage)] = self.numbers[:, :, self.place(process.stage)]
                self.spawn(mature)
                continue
            before = self.total(self.numbers * self.weights) if isinstance(process, StageMigration) else None
            carried = (
                None if self.food is None else filled(self.numbers.shape, self.numbers * self.food.condition)
            )
            process.apply(self, self.numbers, ALL)
            if self.food is not None and carried is not None:
                process.apply(self, carried, ALL)
                self.food.mix(self, carried, self.numbers)
            if before is not None:
                step.book("movement", self.total(self.numbers * self.weights) - before)


def _summed(next_term: Callable[[], ep.Array]) -> ep.Array:
    """The sum of a series that comes to shrink by a steady ratio."""
    term = next_term()
    total = estimate = term
    for _ in range(_MOST_YEARS):
        earlier, term = term, next_term()
        total = total + term
        shrink = np.minimum(ratio(term, earlier), 1 - 1e-12)
        estimate, previous = total + term * shrink / (1 - shrink), estimate
        size = estimate.max(axis=(1, 2), keepdims=True)
        if not (np.abs(estimate - previous) > 1e-13 * np.maximum(estimate, 1e-9 * size)).any():
            break
    return np.asarray(estimate)
