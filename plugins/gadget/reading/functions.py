"""Gadget's functions by name, and which parameter each place in its lists `p` and `q` stands for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epocpy.plugins import gadget as parts
from epocpy.plugins.biota import BevertonHoltAlphaBeta, RickerAlphaBeta, StockRecruit
from epocpy.plugins.gadget.grid import KG
from epocpy.plugins.gadget.reading.entries import Entry

Functions = Mapping[str, tuple[type, str]]

_ANDERSEN = "floor log_ratio height small_width large_width"
_EXPONENTIAL = "intercept prey_slope predator_slope height"
SUITABILITY: Functions = {
    "constant": (parts.ConstantSuitability, "level"),
    "straightline": (parts.StraightLine, "slope intercept"),
    "exponentiall50": (parts.ExponentialL50, "slope l50"),
    "exponential": (parts.ExponentialSuitability, _EXPONENTIAL),
    "richards": (parts.Richards, f"{_EXPONENTIAL} asymmetry"),
    "andersen": (parts.Andersen, _ANDERSEN),
    "andersenfleet": (parts.AndersenFleet, f"{_ANDERSEN} length"),
    "gamma": (parts.GammaSuitability, "shape scale mesh"),
}
SHARE: Functions = {
    "constant": SUITABILITY["constant"],
    "straightline": SUITABILITY["straightline"],
    "exponential": SUITABILITY["exponentiall50"],
}
_BY_WEIGHT = (
    "condition condition_slope condition_curvature allocation allocation_slope max_allocation "
    "weight_coefficient weight_exponent"
)
GROWTH: Functions = {
    "lengthvbsimple": (
        parts.LengthVBSimple,
        "asymptotic_length growth_rate weight_coefficient weight_exponent",
    ),
    "lengthvb": (parts.LengthVB, "asymptotic_length growth_rate"),
    "lengthpower": (parts.LengthPower, "exponent rate"),
    "multspec": (
        parts.Multspec,
        "length_rate length_exponent length_warming length_intercept "
        "weight_rate weight_exponent maintenance weight_warming weight_intercept",
    ),
    "weightvb": (parts.WeightVB, f"{_BY_WEIGHT} feeding_level"),
    "weightvbexpanded": (parts.WeightVBExpanded, f"{_BY_WEIGHT} feeding_level"),
    "weightjones": (parts.WeightJones, _BY_WEIGHT),
}
_WEIGHT_VB = "rate warming anabolic_weight catabolic_weight anabolic_exponent catabolic_exponent"
GROWTH_Q = {
    "weightvb": _WEIGHT_VB,
    "weightvbexpanded": _WEIGHT_VB,
    "weightjones": "food_cost food_exponent metabolism metabolic_exponent warming metabolic_offset",
}
_OGIVE = "length_slope l50 age_slope a50"
MATURATION: Functions = {
    "constant": (parts.ConstantMaturation, _OGIVE),
    "continuous": (parts.ContinuousMaturation, _OGIVE),
    "constantweight": (parts.ConditionMaturation, f"{_OGIVE} condition_slope condition50"),
    "fixedlength": (parts.FixedLengthMaturation, ""),
}
RECRUITMENT: Functions = {
    "simplessb": (RickerAlphaBeta, "productivity"),
    "ricker": (RickerAlphaBeta, "productivity crowding"),
    "bevertonholt": (BevertonHoltAlphaBeta, "max_recruits half_saturation"),
    "fecundity": (
        parts.LengthFecundity,
        "scale length_exponent age_exponent number_exponent weight_exponent",
    ),
}


def named(entry: Entry, names: str) -> dict[str, float]:
    return dict(zip(names.split(), entry.numbers(len(names.split())), strict=True))


def function(entry: Entry, functions: Functions, **values: Any) -> Any:
    """The part that an entry's `function` names, with its parameters `p`."""
    kind, names = entry["function"].choice("function", functions)
    return kind(**(named(entry["p"], names) if names else {}), **values)


def share_curve(entry: Entry) -> parts.SuitabilityCurve:
    curve: parts.SuitabilityCurve = function(entry, SHARE)
    # Unlike the suitability of the same form, Gadget's exponential share falls with a positive p0.
    return curve.evolve(slope=-curve.slope) if isinstance(curve, parts.ExponentialL50) else curve


def recruitment(entry: Entry, spawnings: int) -> StockRecruit:
    """Gadget's curves give the recruits of one spawning from kg, and ours those of a year from tonnes."""
    kind, names = entry["function"].choice("function", RECRUITMENT)
    factors = {
        "productivity": spawnings / KG,
        "crowding": 1 / KG,
        "max_recruits": spawnings,
        "half_saturation": KG,
        "scale": spawnings,
    }
    values = {name: value * factors.get(name, 1) for name, value in named(entry["p"], names).items()}
    curve: StockRecruit = kind(**({"crowding": 0.0} if kind is RickerAlphaBeta else {}) | values)
    return curve
