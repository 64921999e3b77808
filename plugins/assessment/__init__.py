"""Stock assessment: VPA, multispecies VPA and its forward models, and production models."""

from epocpy.plugins.assessment.catch_at_age import CatchAtAge, TuningSeries
from epocpy.plugins.assessment.cohorts import Cohorts
from epocpy.plugins.assessment.forward import hindcast, projection
from epocpy.plugins.assessment.lowestoft import read_lowestoft
from epocpy.plugins.assessment.predation import Predator, SizeSuitability, Stomachs, Suitabilities
from epocpy.plugins.assessment.production import ProductionAssessment, fit_production, production_model
from epocpy.plugins.assessment.ration import KnownPredator, SuitabilityTable, SuitableRation
from epocpy.plugins.assessment.seals import seal_hybrid
from epocpy.plugins.assessment.statistical import statistical_model
from epocpy.plugins.assessment.tables import read_catch_at_age, read_predator, read_stomachs
from epocpy.plugins.assessment.terminal import Terminal
from epocpy.plugins.assessment.virtual import Multispecies, msvpa, vpa

__all__ = [
    "CatchAtAge",
    "Cohorts",
    "KnownPredator",
    "Multispecies",
    "Predator",
    "ProductionAssessment",
    "SizeSuitability",
    "Stomachs",
    "Suitabilities",
    "SuitabilityTable",
    "SuitableRation",
    "Terminal",
    "TuningSeries",
    "fit_production",
    "hindcast",
    "msvpa",
    "production_model",
    "projection",
    "read_catch_at_age",
    "read_lowestoft",
    "read_predator",
    "read_stomachs",
    "seal_hybrid",
    "statistical_model",
    "vpa",
]
