"""Physical fields: given, cyclic or random."""

from epocpy.plugins.environment.fields import Forcing, Noise, SeasonalCycle
from epocpy.plugins.environment.growth import GrowthMultiplier

__all__ = ["Forcing", "GrowthMultiplier", "Noise", "SeasonalCycle"]
