"""The stocks and allocation rules of KPFM/FOOSA, as parts for any universe, and its performance measures."""

from epocpy.plugins.kpfm.allocation import MonitoredAllocation, PulseFishing, SurveyedAllocation
from epocpy.plugins.kpfm.drifting import DriftingStock
from epocpy.plugins.kpfm.performance import performance
from epocpy.plugins.kpfm.ricker_predator import RickerPredator

__all__ = [
    "DriftingStock",
    "MonitoredAllocation",
    "PulseFishing",
    "RickerPredator",
    "SurveyedAllocation",
    "performance",
]
