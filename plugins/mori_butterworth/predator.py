"""A predator counted by the head, whose births follow its meals."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio

MORI_BUTTERWORTH = (
    "Mori, M. and Butterworth, D.S. (2006), as given in equations 32 and 33 of Plagányi, É.E. (2007). "
    "Models for an ecosystem approach to fisheries. FAO Fisheries Technical Paper 477."
)


class FedBreeder(ep.Biota):
    """Each year adds `μNf − MN − ηN² − C`, where f is the share of its greatest ration that it ate.

    Link it with a response that reads its `ration`, `half_saturation` and `exponent`.
    """

    citation: ClassVar[str] = MORI_BUTTERWORTH

    numbers: ep.Array = ep.state("individuals", "animals of all ages, N", ge=0)
    uncaught: ep.Array = ep.state(
        "individuals", "recorded catch so far that it was too few to give", default=0.0, ge=0
    )
    birth_rate: ep.Array = ep.param("1/yr", "births a head on a full ration, μ", gt=0)
    mortality: ep.Array = ep.param("1/yr", "natural mortality when it is scarce, M", gt=0)
    crowding: ep.Array = ep.param("1/individual/yr", "mortality added by each animal, η", ge=0, amount=False)
    ration: ep.Array = ep.param("t/individual/yr", "most that one eats, λ", gt=0)
    catch: ep.Array = ep.param("individuals/yr", "animals killed, C", default=0.0, ge=0)
    food: ep.Array = ep.param("t", "its prey, B; a reference", ge=0)
    exponent: ep.Array = ep.param("1", "n: 1 for a type II response, 2 for type III", default=2.0, gt=0)
    half_saturation: ep.Array = ep.param(
        "t",
        "food at which it eats half its ration, B_j; by default such that N starts steady",
        default=None,
        gt=0,
    )

    def setup(self) -> None:
        if self.half_saturation is None:
            needed = (self.mortality + self.crowding * self.numbers) / self.birth_rate
            self.fail(
                needed >= 1,
                "its deaths exceed its births even on a full ration, so it cannot start steady",
                "birth_rate",
            )
            self.half_saturation = self.food * (1 / np.where(needed < 1, needed, 0.5) - 1) ** (
                1 / self.exponent
            )

    def advance(self, step: ep.Step) -> None:
        opening = step.start.numbers
        births = self.birth_rate * ratio(step.eaten, self.ration)
        before = self.numbers + births - step.years * (self.mortality + self.crowding * opening) * opening
        caught = np.minimum(step.years * self.catch, self.max_loss * before)
        self.numbers = before - caught
        self.uncaught += step.years * self.catch - caught
