"""Koen-Alonso and Yodzis's bioenergetic community, and its functional responses."""

from epocpy.plugins.bioenergetic.community import METABOLIC_TYPES, Bioenergetic
from epocpy.plugins.bioenergetic.responses import (
    ArenaCapture,
    Capture,
    FrequencyDependent,
    GeneralisedHolling,
    PredatorInterference,
    SigmoidCapture,
)

__all__ = [
    "METABOLIC_TYPES",
    "ArenaCapture",
    "Bioenergetic",
    "Capture",
    "FrequencyDependent",
    "GeneralisedHolling",
    "PredatorInterference",
    "SigmoidCapture",
]
