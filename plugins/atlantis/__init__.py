"""Atlantis-type vertebrates and fleets, built from the equations of the FAO review."""

from epocpy.plugins.atlantis.feeding import Clearance
from epocpy.plugins.atlantis.fleet import ProfitFleet
from epocpy.plugins.atlantis.vertebrate import Vertebrate

__all__ = ["Clearance", "ProfitFleet", "Vertebrate"]
