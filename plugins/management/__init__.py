"""The management loop: surveys, harvest rules, closures, strategies, and searches for a safe harvest."""

from epocpy.plugins.management.closures import StockClosure
from epocpy.plugins.management.empirical import FeedbackAllocation
from epocpy.plugins.management.harvest_rule import HarvestRule, Rule
from epocpy.plugins.management.observations import SurveyData, SurveyRecord
from epocpy.plugins.management.rules import CatchLimit, CombinedRate, ConstantRate, FunctionRule, HockeyStick
from epocpy.plugins.management.sampling import Measure, SamplingPlan
from epocpy.plugins.management.searches import decision_rules, harvest_for_level
from epocpy.plugins.management.strategy import Strategy
from epocpy.plugins.management.survey import Survey

__all__ = [
    "CatchLimit",
    "CombinedRate",
    "ConstantRate",
    "FeedbackAllocation",
    "FunctionRule",
    "HarvestRule",
    "HockeyStick",
    "Measure",
    "Rule",
    "SamplingPlan",
    "StockClosure",
    "Strategy",
    "Survey",
    "SurveyData",
    "SurveyRecord",
    "decision_rules",
    "harvest_for_level",
]
