"""SMOM: krill, four predators and the fishery in the Scotia Sea's 15 small-scale management units."""

from epocpy.universes.smom.model import SEASONS, reference_set, universe

__all__ = ["SEASONS", "reference_set", "universe"]
