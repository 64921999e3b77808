"""Feeding responses: how much a consumer wants of its prey."""

from epocpy.plugins.feeding.encounter import ForagingArena, HassellVarley, LotkaVolterra
from epocpy.plugins.feeding.holling import Holling, LinearHolling, PatchHolling
from epocpy.plugins.feeding.ration import FixedRation, Rationed, Suitability
from epocpy.plugins.feeding.saturating import SaturatingByClass, SaturatingRation
from epocpy.plugins.feeding.selective import Selective

__all__ = [
    "FixedRation",
    "ForagingArena",
    "HassellVarley",
    "Holling",
    "LinearHolling",
    "LotkaVolterra",
    "PatchHolling",
    "Rationed",
    "SaturatingByClass",
    "SaturatingRation",
    "Selective",
    "Suitability",
]
