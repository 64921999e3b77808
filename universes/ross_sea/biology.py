"""The three species. Figures are from Table 1 of Mormede et al. (2014), and from SPM's Ross Sea test case."""

from __future__ import annotations

from typing import Any, NamedTuple

import epocpy as ep
from epocpy.plugins.biota import (
    Attraction,
    BevertonHolt,
    Deaths,
    LifeStages,
    PreferenceMovement,
    Redistribution,
    StageMigration,
    StageProcess,
    StageSpawning,
    StageTransition,
    VonBertalanffy,
)
from epocpy.plugins.curves import (
    DoubleNormal,
    Exponential,
    LogisticCurve,
    LogisticPassage,
    Product,
    Selectivity,
    Tabulated,
)
from epocpy.universes.ross_sea.cells import Cells


class Biology(NamedTuple):
    mortality: float
    growth: tuple[float, float, float, float, float]  # L∞, k, t₀, a, b
    maturation: tuple[float, float]
    selectivity: tuple[float, float]


TABLE_1 = {
    "toothfish": Biology(0.13, (174.5, 0.091, -0.117, 1.05e-8, 3.036), (12.2, 2.8), (6.9, 2.7)),
    "grenadier": Biology(0.084, (84.1, 0.06, 0.0, 1.75e-9, 3.232), (12.0, 10.0), (26.0, 8.0)),
    "icefish": Biology(0.485, (57.67, 0.1, -5.59, 1.01e-9, 3.72), (3.5, 2.6), (2.6, 1.3)),
}
# The test case has the toothfish's figures unrounded.
TEST_CASE = TABLE_1 | {
    "toothfish": Biology(0.13, (174.545, 0.091, -0.117, 1.051e-8, 3.036), (12.2, 2.8), (6.91642, 2.70004))
}
RECRUITS = {"toothfish": 1_021_124, "grenadier": 6_551_817, "icefish": 7_706_508}
ELECTIVITIES = (0.173, 0.827)
OLDEST, STEEPNESS = 50, 0.75
MOST_CAUGHT = 0.9
TOOTHFISH_STAGES = ("immature", "mature", "pre-spawning", "spawning", "post-spawning")


def _stock(
    name: str, biology: Biology, sigma: float, maturation: Any, late: Any, **values: Any
) -> LifeStages:
    asymptotic_length, rate, origin, weight_coefficient, exponent = biology.growth
    early = {
        "maturation": StageTransition(source="immature", target="mature", curve=maturation),
        **values.pop("early", {}),
        "deaths": Deaths(share=0.5),
    }
    return LifeStages(
        name,
        oldest=OLDEST,
        growth=VonBertalanffy(
            asymptotic_length=asymptotic_length,
            growth_rate=rate,
            age_at_zero_length=origin,
            weight_coefficient=weight_coefficient,
            weight_exponent=exponent,
        ),
        recruitment=BevertonHolt(steepness=STEEPNESS, sd=sigma),
        max_loss=MOST_CAUGHT,
        early=early,
        late={"deaths": Deaths(share=0.5), **late},
        **{"life_stages": ("immature", "mature"), **values},
    )


def prey(name: str, cells: Cells | None, sigma: float, redistribute: bool) -> LifeStages:
    """A prey, all of whose natural deaths are by predation."""
    biology = TABLE_1[name]
    late: dict[str, StageProcess] = {}
    size: dict[str, Any] = {"unfished_biomass": ep.ref(f"{name}_size.biomass")}
    if cells is not None:
        pattern = cells.columns[f"{name}_recruit_mult"]
        size = {"unfished_recruits": RECRUITS[name] * pattern}
        if redistribute:
            movements = {stage: Redistribution(pattern=pattern) for stage in ("immature", "mature")}
            late["redistribution"] = StageMigration(movements=movements)
    late["spawning"] = StageSpawning(stage="mature")
    half, spread = biology.maturation
    maturation = LogisticCurve(half=half, spread=spread)
    return _stock(
        name, biology, sigma, maturation, late, mortality=0.0, unfished_predation=biology.mortality, **size
    )


def toothfish(cells: Cells | None, sigma: float, biomass: float | None) -> LifeStages:
    biology = (TABLE_1 if cells is None else TEST_CASE)["toothfish"]
    half, spread = biology.maturation
    maturation = LogisticPassage(half=half, spread=spread, first=5, last=30)
    values: dict[str, Any] = {"mortality": biology.mortality, "unfished_biomass": biomass}
    if cells is None:
        return _stock(
            "toothfish", biology, sigma, maturation, {"spawning": StageSpawning(stage="mature")}, **values
        )
    shares = cells.columns["toothfish_recruit_weight"] / cells.columns["toothfish_recruit_weight"].sum()
    if biomass is None:
        values["unfished_recruits"] = RECRUITS["toothfish"] * shares
    else:
        values["unfished_biomass"] = biomass * shares
    movements = _movements(cells)
    late = {
        "outward": StageMigration(movements={stage: movements[stage] for stage in TOOTHFISH_STAGES[:3]}),
        "arrival": StageTransition(source="pre-spawning", target="spawning"),
        "spawning": StageSpawning(stage="spawning"),
        "departure": StageTransition(source="spawning", target="post-spawning", share=0.5),
        "homeward": StageMigration(movements={"post-spawning": movements["post-spawning"]}),
        "return": StageTransition(source="post-spawning", target="mature"),
    }
    early = {"ripening": StageTransition(source="mature", target="pre-spawning", share=0.3)}
    values |= {"life_stages": TOOTHFISH_STAGES, "pooled": True, "early": early}
    return _stock("toothfish", biology, sigma, maturation, late, **values)


def _movements(cells: Cells) -> dict[str, PreferenceMovement]:
    columns = cells.columns

    def depth() -> Attraction:
        curve = DoubleNormal(trait="depth", unit="m", peak=875.389, left=143.127, right=1364.35)
        return Attraction(values=columns["depth_m"], unit="m", curve=curve)

    def warmth(best: float) -> Attraction:
        curve = DoubleNormal(trait="temperature", unit="degC", peak=best, left=0.5)
        return Attraction(values=columns["temp_500m_c"], unit="degC", curve=curve)

    def feeding_grounds() -> dict[str, Attraction]:
        habitat = Attraction(values=columns["habitat_fraction"])
        return {"depth": depth(), "temperature": warmth(0.5), "habitat": habitat}

    def movement(run: bool, **attractions: Attraction) -> PreferenceMovement:
        near = Exponential(trait="distance", scale=200)
        distance = DoubleNormal(trait="distance", peak=344, left=200) if run else near
        return PreferenceMovement(distance=distance, attractions=attractions)

    return {
        "immature": movement(False, depth=depth(), temperature=warmth(-2)),
        "mature": movement(False, **feeding_grounds(), hills=Attraction(values=1 - columns["hills"])),
        "pre-spawning": movement(True, temperature=warmth(3), hills=Attraction(values=columns["hills"])),
        "post-spawning": movement(True, **feeding_grounds()),
    }


def selectivity(name: str, cells: Cells | None) -> Selectivity:
    half, spread = (TABLE_1 if cells is None else TEST_CASE)[name].selectivity
    by_age = LogisticCurve(half=half, spread=spread)
    if name != "toothfish" or cells is None:
        return by_age
    fished = [float(stage != "pre-spawning") for stage in TOOTHFISH_STAGES]
    return Product(factors=[by_age, Tabulated(trait="stage", points=range(len(fished)), values=fished)])
