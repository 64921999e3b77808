"""An Atlantis-type coast, from nutrients to quotas."""

from epocpy.universes.atlantis.model import universe

__all__ = ["universe"]
