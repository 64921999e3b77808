"""Physical fields: given, cyclic or random."""

from epocpy.plugins.environment.fields import Forcing, Noise, SeasonalCycle
from epocpy.plugins.environment.growth import GrowthMultiplier
from epocpy.plugins.environment.habitat import FoodHabitat

__all__ = ["FoodHabitat", "Forcing", "GrowthMultiplier", "Noise", "SeasonalCycle"]
