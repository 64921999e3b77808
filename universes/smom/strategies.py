"""The strategies that SMOM's authors compared. They suit any model of these SSMUs."""

from __future__ import annotations

import epocpy as ep
from epocpy.plugins.management import CatchLimit, FeedbackAllocation, Strategy, Survey
from epocpy.universes.smom import tables

ALLOCATIONS = ("catch", "biomass", "demand")
# From historical monitoring at Bird Island and Stranger Point (Ramm and Turner 2005, as the paper gives
# them).
INDEX_CV, SEAL_INDEX_CV = 0.34, 0.42


def feedback(noise: float = 1.0) -> Strategy:
    """Appendix 2: yearly indices of krill, penguins and seals move the catch between SSMUs, a year late."""
    colonies = {"*": 1} | dict.fromkeys(tables.PELAGIC, 0)
    surveys = [
        Survey("krill index", target=ep.ref("krill.biomass"), cv=noise * INDEX_CV, delay=1),
        Survey(
            "penguin index",
            target=ep.ref("penguins.numbers"),
            unit="individuals",
            cv=noise * INDEX_CV,
            coverage=colonies,
            delay=1,
        ),
        Survey(
            "seal index",
            target=ep.ref("seals.success"),
            unit="1",
            cv=noise * SEAL_INDEX_CV,
            coverage={"*": 0, "APDPW": 1, "SGW": 1},
            delay=1,
        ),
    ]
    return Strategy(
        FeedbackAllocation(allocation="catch", prey_index="krill index", buffers=tables.PELAGIC), surveys
    )


def strategies() -> dict[str, Strategy]:
    fixed = {f"by {name}": Strategy(CatchLimit(allocation=name)) for name in ALLOCATIONS}
    return {**fixed, "feedback": feedback()}
