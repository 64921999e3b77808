"""Agents in the manner of INVITRO, with the habitats, storms and human uses around them."""

from epocpy.plugins.agents.crowd import Behaviour, Crowd
from epocpy.plugins.agents.habitat import Patches, Storms
from epocpy.plugins.agents.living import Breeding, EggLaying, Exposure, FedGrowth, Mortality, Settling
from epocpy.plugins.agents.moving import Drift, Roaming
from epocpy.plugins.agents.population import Individuals, Schools
from epocpy.plugins.agents.trips import Trips, WhileFeeding
from epocpy.plugins.agents.uses import Development, Outfall, Shipping, Zoning

__all__ = [
    "Behaviour",
    "Breeding",
    "Crowd",
    "Development",
    "Drift",
    "EggLaying",
    "Exposure",
    "FedGrowth",
    "Individuals",
    "Mortality",
    "Outfall",
    "Patches",
    "Roaming",
    "Schools",
    "Settling",
    "Shipping",
    "Storms",
    "Trips",
    "WhileFeeding",
    "Zoning",
]
