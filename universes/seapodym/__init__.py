"""SEAPODYM: forage, tuna and fleets on an ocean grid."""

from epocpy.universes.seapodym.model import universe

__all__ = ["universe"]
