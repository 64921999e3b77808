"""The kernel's public names for those who write plugins, beyond the top level of `epocpy`."""

from epocpy.core.arrays import by_class, common, filled, over_classes, power, ratio, zeros
from epocpy.core.caching import cached
from epocpy.core.forage import Forage
from epocpy.core.part import declarations
from epocpy.core.stock import Claim, Claims
from epocpy.core.units import convert
from epocpy.core.values import Heading, Ref
from epocpy.core.web import Party, Prey
from epocpy.errors import Problems, listing, unknown
from epocpy.experiments.roles import managed_fleets, switched
from epocpy.experiments.scenarios import ScenarioGroup
from epocpy.experiments.trials import balanced

__all__ = [
    "Claim",
    "Claims",
    "Forage",
    "Heading",
    "Party",
    "Prey",
    "Problems",
    "Ref",
    "ScenarioGroup",
    "balanced",
    "by_class",
    "cached",
    "common",
    "convert",
    "declarations",
    "filled",
    "listing",
    "managed_fleets",
    "over_classes",
    "power",
    "ratio",
    "switched",
    "unknown",
    "zeros",
]
