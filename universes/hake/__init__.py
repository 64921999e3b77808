"""The two Cape hakes, which eat each other and their own young."""

from epocpy.universes.hake.model import pristine_state, universe

__all__ = ["pristine_state", "universe"]
