"""Length and weight at age."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import epocpy as ep
from epocpy.plugins.curves.formulas import von_bertalanffy
from epocpy.plugins.curves.shapes import like, looked_up, rising


class Growth(ep.Part):
    """The base of growth curves. A subclass defines `sizes`."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Part.hooks, "sizes")

    def sizes(self, ages: ep.Array) -> dict[str, ep.Array]:
        """The "weight" (t a head) at these ages in years, and the "length" (cm) if it is known."""
        raise NotImplementedError


class VonBertalanffy(Growth):
    """Length `L∞ (1 − exp(−k (age − t₀)))`, but not below 0, and weight `a L^b`."""

    asymptotic_length: ep.Array = ep.param("cm", "length approached with age, L∞", gt=0, areas="none")
    growth_rate: ep.Array = ep.param("1/yr", "growth coefficient, k", gt=0, areas="none")
    age_at_zero_length: ep.Array = ep.param(
        "yr", "age at which length would be 0, t₀", default=0.0, areas="none"
    )
    weight_coefficient: ep.Array = ep.param("t", "weight at a length of 1 cm, a", gt=0, areas="none")
    weight_exponent: ep.Array = ep.param("1", "power of length in weight, b", default=3.0, gt=0, areas="none")

    def sizes(self, ages: ep.Array) -> dict[str, ep.Array]:
        curve = self.asymptotic_length, self.growth_rate, self.age_at_zero_length
        length = von_bertalanffy(ages, *(like(parameter, ages) for parameter in curve))
        return {
            "length": length,
            "weight": like(self.weight_coefficient, ages) * length ** like(self.weight_exponent, ages),
        }


class SizeAtAge(Growth):
    """Weights, and lengths if known, from a table."""

    ages: Sequence[float] = ep.setting("ages in years, in rising order")
    weight: ep.Array = ep.param("t", "weight of one animal at each", ge=0, axes="point", areas="none")
    length: ep.Array | None = ep.param("cm", "its length", default=None, ge=0, axes="point", areas="none")
    linear: bool = ep.setting("grow evenly from one age to the next, instead of in a step", default=True)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[float]]:
        return {"point": self.ages}

    def problems(self) -> Iterator[str]:
        yield from rising("ages", self.ages)

    def sizes(self, ages: ep.Array) -> dict[str, ep.Array]:
        return {
            trait: looked_up(ages, self.ages, values, self.linear)
            for trait, values in (("weight", self.weight), ("length", self.length))
            if values is not None
        }
