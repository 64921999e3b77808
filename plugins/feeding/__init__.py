"""Feeding responses: how much a consumer wants of its prey."""

from epocpy.plugins.feeding.holling import Holling, LinearHolling, PatchHolling
from epocpy.plugins.feeding.ration import FixedRation, Rationed

__all__ = ["FixedRation", "Holling", "LinearHolling", "PatchHolling", "Rationed"]
