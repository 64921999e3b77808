"""Gadget's twelve likelihood components, for `ep.fit`."""

from epocpy.plugins.gadget.likelihood.catches import (
    CatchDistribution,
    CatchInKilos,
    CatchStatistics,
    StockDistribution,
)
from epocpy.plugins.gadget.likelihood.evaluation import score
from epocpy.plugins.gadget.likelihood.penalties import BoundLikelihood, MigrationPenalty, Understocking
from epocpy.plugins.gadget.likelihood.stomachs import StomachContent
from epocpy.plugins.gadget.likelihood.surveys import SurveyDistribution, SurveyIndices
from epocpy.plugins.gadget.likelihood.tags import Recaptures, RecStatistics

__all__ = [
    "BoundLikelihood",
    "CatchDistribution",
    "CatchInKilos",
    "CatchStatistics",
    "MigrationPenalty",
    "RecStatistics",
    "Recaptures",
    "StockDistribution",
    "StomachContent",
    "SurveyDistribution",
    "SurveyIndices",
    "Understocking",
    "score",
]
