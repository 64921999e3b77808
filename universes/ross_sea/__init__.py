"""Antarctic toothfish in the Ross Sea, with the grenadiers and icefish that it eats."""

from epocpy.universes.ross_sea.model import universe
from epocpy.universes.ross_sea.sampling import sampling_plan

__all__ = ["sampling_plan", "universe"]
