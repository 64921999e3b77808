"""Fleets, and the response by which they fish."""

from epocpy.plugins.curves import Selectivity
from epocpy.plugins.fishery.fleet import Fleet, Harvest, PredatorFleet

__all__ = ["Fleet", "Harvest", "PredatorFleet", "Selectivity"]
