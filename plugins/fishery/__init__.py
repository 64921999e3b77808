"""Fleets, and the response by which they fish."""

from epocpy.plugins.fishery.fleet import Fleet, Harvest, Selectivity

__all__ = ["Fleet", "Harvest", "Selectivity"]
