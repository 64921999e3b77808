"""An ERSEM-type plankton community, and fish that take part in its nutrient cycles."""

from epocpy.plugins.ersem.community import Plankton
from epocpy.plugins.ersem.fish import Planktivore
from epocpy.plugins.ersem.traits import Bacteria, Detritus, Phytoplankton, Zooplankton

__all__ = ["Bacteria", "Detritus", "Phytoplankton", "Planktivore", "Plankton", "Zooplankton"]
