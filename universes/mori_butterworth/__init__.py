"""Krill, four whales and two seals in two sectors of the Southern Ocean."""

from epocpy.universes.mori_butterworth.model import universe

__all__ = ["universe"]
