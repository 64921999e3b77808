"""Stocks, the parts that they hold, and ways for them to move."""

from epocpy.plugins.biota.age.catch_equations import Baranov, CatchEquation, Pope, PopeWithPredationRate
from epocpy.plugins.biota.age.food import FoodEffect
from epocpy.plugins.biota.age.growth import Growth, SizeAtAge, VonBertalanffy
from epocpy.plugins.biota.age.life_stages import (
    Deaths,
    LifeStages,
    StageMigration,
    StageProcess,
    StageSpawning,
    StageTransition,
)
from epocpy.plugins.biota.age.monthly import MonthlyAgeStructured
from epocpy.plugins.biota.age.pristine import balance_predation
from epocpy.plugins.biota.age.recruitment import (
    BevertonHolt,
    BevertonHoltAlphaBeta,
    ConstantRecruits,
    EnvironmentLinked,
    Fecundity,
    GivenRecruits,
    HockeyStickRecruits,
    RelativeCurve,
    Ricker,
    RickerAlphaBeta,
    StockRecruit,
)
from epocpy.plugins.biota.age.reference_points import ReferencePoints, reference_points
from epocpy.plugins.biota.age.stock import AgeStructured
from epocpy.plugins.biota.age.tallies import Diet, Removals
from epocpy.plugins.biota.biomass import Driven, Logistic
from epocpy.plugins.biota.delay_difference import DelayDifference, greatest_growth_rate
from epocpy.plugins.biota.habitat import Attraction, PatternedMovement, PreferenceMovement, Redistribution
from epocpy.plugins.biota.movement import RandomExchange, Transport

__all__ = [
    "AgeStructured",
    "Attraction",
    "Baranov",
    "BevertonHolt",
    "BevertonHoltAlphaBeta",
    "CatchEquation",
    "ConstantRecruits",
    "Deaths",
    "DelayDifference",
    "Diet",
    "Driven",
    "EnvironmentLinked",
    "Fecundity",
    "FoodEffect",
    "GivenRecruits",
    "Growth",
    "HockeyStickRecruits",
    "LifeStages",
    "Logistic",
    "MonthlyAgeStructured",
    "PatternedMovement",
    "Pope",
    "PopeWithPredationRate",
    "PreferenceMovement",
    "RandomExchange",
    "Redistribution",
    "ReferencePoints",
    "RelativeCurve",
    "Removals",
    "Ricker",
    "RickerAlphaBeta",
    "SizeAtAge",
    "StageMigration",
    "StageProcess",
    "StageSpawning",
    "StageTransition",
    "StockRecruit",
    "Transport",
    "VonBertalanffy",
    "balance_predation",
    "greatest_growth_rate",
    "reference_points",
]
