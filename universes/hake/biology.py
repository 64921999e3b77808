"""The Cape hakes' parameters. The paper gives few, so most are assumed; each of those has its reason here."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import epocpy as ep
from epocpy.plugins.biota import VonBertalanffy
from epocpy.plugins.curves import GammaSize, KnifeEdge, LogisticCurve
from epocpy.plugins.feeding import SaturatingRation
from epocpy.toolkit import unknown

SPECIES = ("capensis", "paradoxus")

# From Ross-Gillespie and Butterworth.
OLDEST, MATURE_AT = 15, 4
BASAL_MORTALITY = 0.35
COMPETITION = 0.01
BEST_PREY_LENGTH = 0.41

# Assumed.
GROWTH = {  # L∞ in cm, k, t₀, and weight in grams as a L^b
    "capensis": (270.6, 0.039, -0.730, 0.00505, 3.113),
    "paradoxus": (219.4, 0.049, -0.914, 0.00615, 3.046),
}
SPAWNERS = {"capensis": 900e3, "paradoxus": 1500e3}
JUVENILE_MORTALITY = (0.65, 0.65, 0.65, 0.3, 0.1)  # above the basal, by age, where predation is left out
GREATEST_RATION = {"capensis": 0.018, "paradoxus": 0.016}  # t a year
HAKE_IN_DIET = {"capensis": 0.25, "paradoxus": 0.15}
SHARPNESS = 12.0
STEEPNESS = 0.8

_RECALLED = "a South African curve recalled from the literature, and not checked against it"
_OF_THE_STOCK = {
    **dict.fromkeys(
        [
            f"growth.{name}"
            for name in (
                "asymptotic_length",
                "growth_rate",
                "age_at_zero_length",
                "weight_coefficient",
                "weight_exponent",
            )
        ],
        _RECALLED,
    ),
    "recruitment.steepness": "the paper gives no stock-recruit parameters",
}
_RATION = "the paper's figure was not available; about 5% of body weight a day at age 0, and 1% at age 5"
_DIET = "the paper's figure was not available; it gives only 10% of stomachs over all ages"
_OF_THE_LINK = {
    "ration_per_head": _RATION,
    "ration_curve.half": _RATION,
    "ration_curve.spread": _RATION,
    "unfished_share": _DIET,
    "share_curve.half": _DIET,
    "share_curve.spread": _DIET,
    "size.sharpness": "the paper estimates α but does not give it",
}
SPAWNERS_ASSUMED = "a round figure, large enough to have given the recorded catches with or without predation"


def for_each(option: str, given: Any, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """An option that is one value for both species, values by name, or None for the defaults."""
    if not isinstance(given, Mapping):
        return dict(defaults) if given is None else dict.fromkeys(SPECIES, given)
    if wrong := [name for name in given if name not in SPECIES]:
        raise ep.ModelError(f"{option}: {unknown('species', name, SPECIES)}" for name in wrong)
    return {**defaults, **given}


def life_history(species: str) -> dict[str, Any]:
    asymptotic_length, rate, origin, grams, exponent = GROWTH[species]
    growth = VonBertalanffy(
        asymptotic_length=asymptotic_length,
        growth_rate=rate,
        age_at_zero_length=origin,
        weight_coefficient=grams / 1e6,
        weight_exponent=exponent,
    )
    return {"oldest": OLDEST, "growth": growth, "maturity": KnifeEdge(first=MATURE_AT)}


def feeding(species: str, unfished_share: float, sharpness: float, **options: Any) -> SaturatingRation:
    return SaturatingRation(
        ration_per_head=GREATEST_RATION[species],
        ration_curve=LogisticCurve(half=6.5, spread=4.5),
        unfished_share=unfished_share,
        share_curve=LogisticCurve(half=5.0, spread=3.0),
        size=GammaSize(best=BEST_PREY_LENGTH, sharpness=sharpness),
        **options,
    )


def trawl_selectivity() -> LogisticCurve:
    return LogisticCurve(half=3.0, spread=1.0)


def mark_assumed(model: ep.Universe, species: str, link: str) -> None:
    for prefix, reasons in ((species, _OF_THE_STOCK), (link, _OF_THE_LINK)):
        for field, reason in reasons.items():
            model.assume(f"{prefix}.{field}", reason)


def mark_selectivity(model: ep.Universe, link: str) -> None:
    for field in ("half", "spread"):
        model.assume(f"{link}.selectivity.{field}", "the assessment's selectivities were not available")
