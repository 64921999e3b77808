"""Mori and Butterworth's structure, with assumed values."""

from __future__ import annotations

from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import PatchHolling
from epocpy.plugins.mori_butterworth import FedBreeder
from epocpy.toolkit import ScenarioGroup, balanced
from epocpy.universes.mori_butterworth.catches import REGIONS, read_catches, stylised

ASSUMED = "the authors' estimate was not available"
STYLISED = (
    "The whaling is a stylised history, not the record, and no seals are killed. The model's point is what "
    "follows: as the large whales are depleted, krill increases, and so do its other predators."
)
KRILL = (2.8e8, 8e7)  # t in each region
# N in each region, μ, M, λ, and the mortality that crowding adds at those numbers
PREDATORS = {
    "blue": ((270_000, 35_000), 0.16, 0.03, 450.0, 0.02),
    "fin": ((330_000, 130_000), 0.16, 0.05, 110.0, 0.02),
    "humpback": ((120_000, 45_000), 0.18, 0.06, 40.0, 0.02),
    "minke": ((200_000, 150_000), 0.20, 0.07, 30.0, 0.04),
    "fur_seals": ((2_500_000, 0), 0.28, 0.10, 2.5, 0.05),
    "crabeater_seals": ((1_500_000, 1_500_000), 0.24, 0.08, 5.0, 0.02),
}


def universe(
    start: int = 1780,
    end: float = 2000,
    catches: Any = True,
    pacific_share: float = 0.2,
    r: Any = 0.4,
    n: float = 2,
) -> ep.Universe:
    """Krill, four whales and two seals in two Antarctic sectors (after Mori and Butterworth 2006).

    start, end: the years run; all is in balance at `start`.
    catches: a table of animals killed, with a column for each species and perhaps a `region`; or files by
        species, with a column for each region; or a list of those, of which the later overrule. True for a
        stylised history of whaling; false for none.
    pacific_share: share of a catch that has no region which is put in the Pacific (assumed).
    r: krill growth a year (assumed).
    n: exponent of the feeding response.
    """
    if catches is True:
        killed, notes = stylised({name: own[0] for name, own in PREDATORS.items()}), [STYLISED]
    else:
        killed, notes = read_catches(catches, PREDATORS, pacific_share)
    model = ep.Universe(
        "mori_butterworth",
        start,
        end,
        space=ep.Space(dict.fromkeys(REGIONS, 1.0)),
        description="Krill, four baleen whales and two seals in two sectors of the Southern Ocean.",
        notes=[
            "Only the equations are Mori and Butterworth's. Every value is assumed, so fit the model before "
            "use.",
            "The regions' sizes play no part, and are set to 1 km².",
            *notes,
        ],
    )
    model.add(Logistic("krill", biomass=list(KRILL), rate=r))
    model.derive("krill.capacity", _capacity)
    for name, (numbers, births, mortality, ration, crowded) in PREDATORS.items():
        model.add(
            FedBreeder(
                name,
                numbers=list(numbers),
                birth_rate=births,
                mortality=mortality,
                crowding=[crowded / (own or max(numbers)) for own in numbers],
                ration=ration,
                catch=killed.get(name, 0.0),
                food=ep.ref("krill.biomass"),
                exponent=n,
            )
        )
        own = {field: ep.ref(f"{name}.{field}") for field in ("half_saturation", "exponent")}
        model.link(name, "krill", PatchHolling(ration_per_head=ep.ref(f"{name}.ration"), **own))
        for field in ("numbers", "birth_rate", "mortality", "crowding", "ration"):
            model.assume(f"{name}.{field}", ASSUMED)
        if name in killed and catches is True:
            model.assume(f"{name}.catch", "a stylised history, not the recorded catches")
        elif name in killed:
            model.featured.append(f"{name}.uncaught")
    for key in ("krill.biomass", "krill.rate"):
        model.assume(key, ASSUMED)
    return model


def _capacity(scenarios: ScenarioGroup) -> ep.Array:
    """The K with which krill's first year, unfished, leaves it as it was."""
    model = scenarios.universe
    human = [
        name for name, element in model.elements.items() if not isinstance(element, ep.Biota | ep.Environment)
    ]
    year = scenarios.variant(model.without(*human).with_values({"end": model.start + 1}))
    return balanced(year, "krill.capacity", np.asarray(2 * year.value("krill.biomass")), ["krill.biomass"])
