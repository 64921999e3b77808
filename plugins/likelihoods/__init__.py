"""Likelihood components for `ep.fit`."""

from epocpy.plugins.likelihoods.compositions import Composition, PreyCounts
from epocpy.plugins.likelihoods.normal import Abundance, Catch, DietShare, Index, MeanSize, Normal
from epocpy.plugins.likelihoods.observations import Observations
from epocpy.plugins.likelihoods.observed import Observed
from epocpy.plugins.likelihoods.penalties import Deviations, Penalty, Shortfall

__all__ = [
    "Abundance",
    "Catch",
    "Composition",
    "Deviations",
    "DietShare",
    "Index",
    "MeanSize",
    "Normal",
    "Observations",
    "Observed",
    "Penalty",
    "PreyCounts",
    "Shortfall",
]
