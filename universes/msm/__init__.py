"""The multispecies statistical model, and an invented fishery to try it on."""

from epocpy.universes.msm.example import Example, example
from epocpy.universes.msm.model import universe

__all__ = ["Example", "example", "universe"]
