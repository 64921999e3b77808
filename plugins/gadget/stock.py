"""Gadget's stock: the processes of one step, each in its stage."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.gadget.cells import AgeLengthCells, loops
from epocpy.plugins.gadget.consumption import ENERGY, Appetite
from epocpy.plugins.gadget.departures import Maturation, Straying, Transition
from epocpy.plugins.gadget.grid import KG, Grid
from epocpy.plugins.gadget.growth import Fish, GrowthFunction, Jumps, table
from epocpy.plugins.gadget.order import CENSUS, rounds
from epocpy.plugins.gadget.renewal import InitialFish, Renewal
from epocpy.plugins.gadget.samples import StomachRecord
from epocpy.plugins.gadget.spawning import Spawning
from epocpy.toolkit import by_class, cached, filled, frozen, parameter_values, ratio, remembered

OUTLETS = ("maturation", "spawning", "straying", "transition")
_PROCESSES: dict[str, type] = {
    "initial": InitialFish,
    "growth": GrowthFunction,
    "appetite": Appetite,
    "maturation": Maturation,
    "spawning": Spawning,
    "straying": Straying,
    "transition": Transition,
}
_NOTHING = frozen(np.zeros((1, 1, 1, 1)))


class AgeLengthStock(AgeLengthCells):
    """A stock by area, age and length that migrates, feeds, dies, grows, matures and spawns as Gadget's do.

    Its universe needs `stages=gadget.stages()`. Fish leave for other stocks along `gadget.route`s.
    """

    looks_back = False

    feeding_level: ep.Array = ep.state(
        "1",
        "share of its appetite met in the last step, ψ",
        default=np.nan,
        axes="length",
        gaps=True,
        working=True,
    )
    mortality: ep.Array = ep.param("1/yr", "natural mortality, M", ge=0, axes="age")
    weight_coefficient: ep.Array | None = ep.param(
        "kg/individual", "a in the reference weight a l^b", default=None, gt=0
    )
    weight_exponent: ep.Array = ep.param("1", "b in the reference weight", default=3.0, gt=0)
    weight_table: ep.Array | None = ep.param(
        "kg/individual", "reference weight, in place of a and b", default=None, gt=0, axes="length"
    )
    temperature: ep.Array | None = ep.param("degC", "temperature of the water, T", default=None)
    initial: InitialFish | None = ep.setting("the fish at the start, in place of `numbers`", default=None)
    growth: GrowthFunction | None = ep.setting("how it grows", default=None)
    appetite: Appetite | None = ep.setting("the most that it eats", default=None)
    maturation: Maturation | None = ep.setting("which fish mature into another stock", default=None)
    spawning: Spawning | None = ep.setting("how it spawns", default=None)
    renewal: Sequence[Renewal] = ep.setting("recruits that are given", default=())
    straying: Straying | None = ep.setting("which fish stray to another stock", default=None)
    transition: Transition | None = ep.setting("when the oldest age moves to another stock", default=None)
    stomachs: dict[str, StomachRecord] = ep.setting("a record of what it eats of each prey named", default={})
    substeps: int = ep.setting("rounds of consumption and mortality in a step", default=1)
    keeps_feeding_level: bool = ep.setting("work out ψ even if its growth has no need of it", default=False)

    def staging(self) -> Mapping[str, Any]:
        return {
            "release_tags": "tagging" if self.tags else (),
            "move": "migration" if self.movement else (),
            "weigh": rounds("consumption", self.substeps) if self._needs else (),
            "die": rounds("mortality", self.substeps)[:-1],
            "grow": "growth",
            "stray": "straying" if self.straying else (),
            "count": CENSUS if self.catches or self.tags or self.stomachs else (),
            "turn_year": "ageing",
        }

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if wrong := list(self._misfits()):
            yield from wrong
            return
        if (self.weight_coefficient is None) == (self.weight_table is None):
            yield "give one of weight_coefficient and weight_table"
        if self.initial is not None and np.ndim(self.numbers) + bool(np.any(self.numbers)):
            yield "give initial or numbers, not both"
        needs = self.growth.needs if isinstance(self.growth, GrowthFunction) else ()
        if ("appetite" in needs or self.keeps_feeding_level) and self.appetite is None:
            yield "a feeding level, such as its growth may depend on, needs an appetite"
        warmth = "temperature" in needs or (self.appetite is not None and self.appetite.needs_temperature)
        if warmth and self.temperature is None:
            yield "its growth or appetite depends on temperature, so it needs one"
        if self.maturation is not None and self.growth is None:
            yield "fish mature as they grow, so it needs a growth"
        for outlet in OUTLETS:
            part = getattr(self, outlet)
            if part is not None and getattr(part, "recruitment", True) and outlet not in self.outlets:
                yield f"its {outlet} leads nowhere; say where with gadget.route"
        if isinstance(self.ages, list | tuple) and len(self.ages) == 2:
            for recruits in self.renewal:
                if recruits.age is not None and recruits.age not in range(self.ages[0], self.ages[1] + 1):
                    yield f"recruits enter at age {recruits.age!r}; expected {self.ages[0]} to {self.ages[1]}"

    def _misfits(self) -> Iterator[str]:
        for name, kind in _PROCESSES.items():
            yield from expecting(name, getattr(self, name), kind, optional=True)
        if not isinstance(self.renewal, list | tuple) or not all(
            isinstance(r, Renewal) for r in self.renewal
        ):
            yield "give renewal as a list of Renewal"

    @property
    def itemises_diet(self) -> bool:
        return bool(self.stomachs)

    def setup(self) -> None:
        super().setup()
        times = self.context.times
        if (np.floor(times[:-1] + 1e-9) + 1 < times[1:] - 1e-9).any():
            raise ep.ModelError("its steps must not run over the turn of a year, when fish age")
        if self.initial is not None:
            number = self.initial.number * self.initial.scale
            self.numbers, self.biomass = self.initial.sized(number, self._grid, self._reference_weight())
        else:
            weighed = self.biomass.any(axis=(1, 2, 3), keepdims=True)
            self.biomass = np.where(weighed, self.biomass, self.numbers * self._reference_weight() * KG)
        self._weight = self._capacity = self._fed = self._level = _NOTHING

    @property
    def _needs(self) -> tuple[str, ...]:
        return (*getattr(self.growth, "needs", ()), *["appetite"] * self.keeps_feeding_level)

    @cached("weight_coefficient", "weight_exponent", "weight_table")
    def _reference_weight(self) -> ep.Array:
        if self.weight_table is not None:
            return self.weight_table
        return np.asarray(self.weight_coefficient * self._grid.lengths**self.weight_exponent)

    def _ration(self) -> ep.Array:
        """Tonnes a year that one fish can eat."""
        assert self.appetite is not None
        return self.appetite.yearly(self._grid, _NOTHING if self.temperature is None else self.temperature)

    def stock(self, name: str = "") -> ep.Stock:
        shown = super().stock(name)
        if self.appetite is not None:
            shown.traits = {**shown.traits, "appetite": self._as_classes(self._ration())}
        return shown

    # The stages, in order

    def release_tags(self, step: ep.Step) -> None:
        for tags in self.tags.values():
            tags.release(step, self.numbers, self._grid)

    def weigh(self, step: ep.Step) -> None:
        """Note the length groups as predators and prey meet, since growth goes by them."""
        numbers = self.numbers.sum(axis=2, keepdims=True)
        self._weight = ratio(self.biomass.sum(axis=2, keepdims=True), numbers) / KG
        if "appetite" in self._needs:
            self._capacity = numbers * self._ration() * (step.years / self.substeps)

    def die(self, step: ep.Step) -> None:
        if "appetite" in self._needs:
            self._note_meal(step)
        self._lose_tags()
        self._scale(self._survival(step.years / self.substeps))

    def _lose_tags(self) -> None:
        for tags in self.tags.values():
            tags.tagged *= np.exp(-tags.loss)

    def _scale(self, survival: ep.Array) -> None:
        for amount in self._amounts:
            amount *= survival

    @cached("mortality")
    def _survival(self, years: float) -> ep.Array:
        return filled((*self.numbers.shape[:3], 1), np.exp(-self.mortality * years))

    def _note_meal(self, step: ep.Step) -> None:
        account = step.of()
        # Gadget takes the weight that was refused from the energy that was sought.
        fed = account.demand_of(ENERGY, 1.0) - (account.demand - account.eaten)
        fed = self._by_length(by_class(fed))
        self._level = self._level + ratio(fed - self._fed, self._capacity) / self.substeps
        self._fed = fed

    def grow(self, step: ep.Step) -> None:
        """Die for the last sub-step, grow and mature, spawn, and take in the recruits that are given."""
        self.overconsumed[...], self._refused = 0.0 if self._refused is None else self._refused, None
        if "appetite" in self._needs:
            self._note_meal(step)
            self.feeding_level[...], self._level, self._fed = self._level, _NOTHING, _NOTHING
        self._lose_tags()
        survival = self._survival(step.years / self.substeps)
        if self.growth is None:
            self._scale(survival)
        else:
            self._grow(step, self.growth, survival)
        if self.spawning is not None and self.spawning.is_due(step):
            self._spawn(step, self.spawning)
        for renewal in self.renewal:
            if renewal.is_due(step):
                self._renew(step, renewal)

    def _grow(self, step: ep.Step, growth: GrowthFunction, survival: ep.Array) -> None:
        years = step.years
        if growth.needs:
            jumps, shares, gains = self._tables(growth, years)
        else:
            inputs = [self._reference_weight(), *parameter_values(growth)]
            jumps, shares, gains = remembered(self, years, inputs, lambda: self._tables(growth, years))
        counts, maturing = self._amounts[1:], None
        if self.maturation is not None and self.maturation.is_due(step):
            ripening = self._ripening(self.maturation, shares, years)
            maturing = [loops().jumped(count.T, survival.T, ripening).T for count in counts]
        wasted = loops().grow(self.numbers.T, self.biomass.T, survival.T, shares, gains)
        for count in counts[1:]:
            count[...] = loops().jumped(count.T, survival.T, shares).T
        if jumps.weight_after is not None:
            np.multiply(self.numbers, jumps.weight_after * KG, out=self.biomass)
        elif wasted:  # as in Gadget, fish with no weight left are gone
            alive = self.biomass >= 0
            for amount in self._amounts:
                amount[...] = np.where(alive, amount, 0.0)
        if maturing is not None:
            fish, *tagged = maturing
            tonnes = loops().take(self.numbers.T, self.biomass.T, fish.T).T
            for count, leaving in zip(counts[1:], tagged, strict=True):
                count -= np.minimum(leaving, count, out=leaving)
            self._send(step, "maturation", [tonnes, *maturing], self._grid.cells)

    def _tables(self, growth: GrowthFunction, years: float) -> tuple[Jumps, ep.Array, ep.Array]:
        meal = self._ration() * (years / self.substeps / KG) if "appetite" in growth.needs else _NOTHING
        warmth = _NOTHING if self.temperature is None else self.temperature
        fish = Fish(
            self._grid, years, self._weight, self._reference_weight(), warmth, self.feeding_level, meal
        )
        jumps, lead = growth.jumps(fish), self.numbers.shape[:2]
        shares = table(jumps.shares, *lead)
        gains = shares * (0.0 if jumps.gains is None else table(jumps.gains, *lead) * KG)
        return (
            jumps,
            shares if shares.shape == gains.shape else np.broadcast_to(shares, gains.shape).copy(),
            gains,
        )

    def _ripening(self, maturation: Maturation, shares: ep.Array, years: float) -> ep.Array:
        """The share of each cell that makes each jump and matures."""

        def make(condition: ep.Array = _NOTHING) -> ep.Array:
            maturing = maturation.by_jump(self._grid, len(shares), years, condition)
            return np.asarray(shares * table(maturing, *self.numbers.shape[:2]))

        if maturation.needs_condition:
            return make(ratio(self.biomass / KG, self.numbers * self._reference_weight(), 1.0))
        return remembered(self, ("ripening", years), [shares, *parameter_values(maturation)], make)

    def _take(self, share: ep.Array) -> list[ep.Array]:
        """Take a share out of each of the `_amounts`."""
        taken = [amount * share for amount in self._amounts]
        for amount, part in zip(self._amounts, taken, strict=True):
            amount -= part
        return taken

    def _renew(self, step: ep.Step, renewal: Renewal) -> None:
        numbers, tonnes = renewal.sized(renewal.recruits(step), self._grid, self._reference_weight())
        at = 0 if renewal.age is None else renewal.age - self._grid.first_age
        self.numbers[:, :, at : at + 1] += numbers
        self.biomass[:, :, at : at + 1] += tonnes

    def _spawn(self, step: ep.Step, spawning: Spawning) -> None:
        share, alive, weight_left = spawning.by_length(self._grid)
        if spawning.recruitment is not None and spawning.offspring is not None:
            recruits = spawning.recruits(step, self._grid, self.numbers * share, self.biomass * share)
            nursery = Grid(0, 0, *(spawning.lengths or self.lengths))
            weight = self._reference_weight()
            if spawning.offspring.weight_coefficient is None and nursery != Grid(0, 0, *self.lengths):
                if self.weight_coefficient is None:
                    raise ep.ModelError(
                        "its offspring have other length groups, so they need a weight_coefficient"
                    )
                weight = self.weight_coefficient * nursery.lengths**self.weight_exponent
            numbers, tonnes = spawning.offspring.sized(recruits, nursery, weight)
            step.send("spawning", tonnes, remove=False, traits=nursery.cells, numbers=numbers)
        for index, amount in enumerate(self._amounts):
            amount *= alive if index else weight_left

    def stray(self, step: ep.Step) -> None:
        if self.straying is not None and self.straying.is_due(step):
            self._send(step, "straying", self._take(self.straying.by_length(self._grid)), self._grid.cells)

    def count(self, step: ep.Step) -> None:
        """Show what was caught and eaten in this step."""
        self._check_names(step)
        for catch in self.catches.values():
            catch.publish()
        for tags in self.tags.values():
            tags.publish()
        for prey, stomach in self.stomachs.items():
            diet = step.of().diet(prey)
            if diet is not None and self.by_age:
                diet = diet.reshape(*self.numbers.shape, -1).sum(axis=2)
            stomach.publish(diet, step.of().shown_by(prey), prey)

    def turn_year(self, step: ep.Step) -> None:
        year_ends = math.floor(step.end + 1e-9) > math.floor(step.time + 1e-9)
        if self.transition is not None and self.transition.is_due(step):
            oldest = [amount[:, :, -1].copy("F") for amount in self._amounts]
            for amount in self._amounts:
                amount[:, :, -1] = 0.0
            self._send(step, "transition", oldest, self._grid.oldest[year_ends])
        if year_ends:
            if self.spawning is not None and self.spawning.recruitment is not None:
                self.spawning.recruitment.turn_year()
            for amount in self._amounts:
                loops().age(amount.T)
