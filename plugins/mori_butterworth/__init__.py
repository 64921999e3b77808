"""The predator of Mori and Butterworth's krill, whale and seal model."""

from epocpy.plugins.mori_butterworth.predator import FedBreeder

__all__ = ["FedBreeder"]
