"""KPFM2, or FOOSA: krill, predator populations and the fishery in the Scotia Sea."""

from epocpy.universes.kpfm.model import universe

__all__ = ["universe"]
