"""The kernel's public names for those who write plugins, beyond the top level of `epocpy`."""

from epocpy.core.arrays import (
    by_class,
    common,
    exceeds,
    filled,
    frozen,
    has_no_zero,
    over_classes,
    power,
    ratio,
    weighed,
    zeros,
)
from epocpy.core.caching import cached, remembered
from epocpy.core.compiling import bare, compiled, inlined
from epocpy.core.forage import Forage
from epocpy.core.fusion import fused
from epocpy.core.part import declarations, parameter_values
from epocpy.core.stock import Claim, Claims
from epocpy.core.units import convert
from epocpy.core.values import Heading, Ref
from epocpy.core.web import Party, Prey
from epocpy.errors import Problems, listing, unknown
from epocpy.experiments.equilibrium import Equilibrium
from epocpy.experiments.fitting.estimate import Fit
from epocpy.experiments.fitting.likelihood import Comparison
from epocpy.experiments.fitting.objective import checked_components
from epocpy.experiments.fitting.optimiser import Scores, minimise
from epocpy.experiments.performance import estimate
from epocpy.experiments.roles import managed_fleets, switched
from epocpy.experiments.scenarios import ScenarioGroup
from epocpy.experiments.trials import Trials, balanced

__all__ = [
    "Claim",
    "Claims",
    "Comparison",
    "Equilibrium",
    "Fit",
    "Forage",
    "Heading",
    "Party",
    "Prey",
    "Problems",
    "Ref",
    "ScenarioGroup",
    "Scores",
    "Trials",
    "balanced",
    "bare",
    "by_class",
    "cached",
    "checked_components",
    "common",
    "compiled",
    "convert",
    "declarations",
    "estimate",
    "exceeds",
    "filled",
    "frozen",
    "fused",
    "has_no_zero",
    "inlined",
    "listing",
    "managed_fleets",
    "minimise",
    "over_classes",
    "parameter_values",
    "power",
    "ratio",
    "remembered",
    "switched",
    "unknown",
    "weighed",
    "zeros",
]
