"""SEAPODYM-type forage groups and tuna, on an ocean of three layers."""

from epocpy.plugins.seapodym.basin import SyntheticBasin
from epocpy.plugins.seapodym.forage import LayerDrift, Micronekton
from epocpy.plugins.seapodym.habitat import FeedingHabitat, SpawningHabitat
from epocpy.plugins.seapodym.layers import LayeredOcean
from epocpy.plugins.seapodym.ration import ForageRation
from epocpy.plugins.seapodym.swimming import Swimming
from epocpy.plugins.seapodym.tuna import Tuna

__all__ = [
    "FeedingHabitat",
    "ForageRation",
    "LayerDrift",
    "LayeredOcean",
    "Micronekton",
    "SpawningHabitat",
    "Swimming",
    "SyntheticBasin",
    "Tuna",
]
