"""An invented four-group web with Koen-Alonso and Yodzis's equations. It is not their Patagonian model."""

from __future__ import annotations

import epocpy as ep
from epocpy.plugins.bioenergetic import (
    ArenaCapture,
    Bioenergetic,
    FrequencyDependent,
    GeneralisedHolling,
    PredatorInterference,
    SigmoidCapture,
)
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.toolkit import unknown

RESPONSES = {
    "holling": GeneralisedHolling(exponent=2),
    "interference": PredatorInterference(interference=0.5),
    "frequency": FrequencyDependent(exponent=1),
    "sigmoid": SigmoidCapture(threshold=10),
    "arena": ArenaCapture(exchange=1.5),
}


def universe(response: str = "holling", fishing: float = 0.15, years: float = 50) -> ep.Universe:
    """An invented web of prawns, sprat, pollack and seals, with allometric rates.

    response: "holling", "interference", "frequency", "sigmoid" or "arena"; all rest at the same biomasses.
    fishing: F on pollack from year 11, 1/yr.
    years: the length of the run.
    """
    if response not in RESPONSES:
        raise ep.ModelError(unknown("response", response, RESPONSES))
    made = ep.Universe(
        "bioenergetic",
        1,
        1 + years,
        space=ep.Space({"shelf": 10_000}),
        description="An invented web with the bioenergetic equations of Koen-Alonso and Yodzis. It is not "
        "their Patagonian model, and describes no real sea.",
    )
    made.add(
        Bioenergetic(
            "web",
            basal=["prawns", "sprat"],
            consumers={"pollack": ["prawns", "sprat"], "seals": ["sprat", "pollack"]},
            metabolism={"pollack": "vertebrate ectotherm", "seals": "endotherm"},
            capture=RESPONSES[response],
            biomass={"prawns": 8, "sprat": 12, "pollack": 2, "seals": 0.02},
            rate={"prawns": 2.0, "sprat": 1.5},
            weight={"pollack": 2, "seals": 120},
            mortality={"pollack": 0.1, "seals": 0.05},
            crowding={"pollack": 0.15, "seals": 50},
            diet={
                "prawns -> pollack": 0.4,
                "sprat -> pollack": 0.6,
                "sprat -> seals": 0.6,
                "pollack -> seals": 0.4,
            },
        )
    )
    made.add(Fleet("trawl", rate=ep.Series({1: 0.0, 11: fishing}, outside="hold")))
    made.link("trawl", "pollack", Harvest())
    for field in ("biomass", "rate", "weight", "mortality", "crowding", "diet"):
        made.assume(f"web.{field}", "invented for this example")
    for field in ("respiration", "ingestion", "assimilation"):
        made.assume(f"web.{field}", "recalled from Yodzis and Innes (1992), and not checked against it")
    if response == "sigmoid":
        made.notes.append("The sigmoid response is an assumed form, in place of the paper's Evans response.")
    return made
