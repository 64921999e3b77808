"""OSMOSE: a community of fish schools in which size and place decide who eats whom."""

from epocpy.plugins.osmose.community import SchoolCommunity, add_community
from epocpy.plugins.osmose.outputs import add_outputs, annual, community_figure, diets
from epocpy.plugins.osmose.ranges import Range
from epocpy.plugins.osmose.resources import Grazing, Resource

__all__ = [
    "Grazing",
    "Range",
    "Resource",
    "SchoolCommunity",
    "add_community",
    "add_outputs",
    "annual",
    "community_figure",
    "diets",
]
