"""Ecopath, Ecosim and Ecospace, on the files in which their users keep their models."""

from epocpy.plugins.ewe.balanced import Balanced
from epocpy.plugins.ewe.ecopath import Ecopath
from epocpy.plugins.ewe.ecosim import Ecosim
from epocpy.plugins.ewe.ecospace import Ecospace
from epocpy.plugins.ewe.guests import Arena
from epocpy.plugins.ewe.hybrids import hybrid, stand_in
from epocpy.plugins.ewe.model import Model, Species
from epocpy.plugins.ewe.readers import read
from epocpy.plugins.ewe.readers.series import read_time_series
from epocpy.plugins.ewe.scenario import Mediation
from epocpy.plugins.ewe.seascape import Reserve, Seascape
from epocpy.plugins.ewe.series import TimeSeries

__all__ = [
    "Arena",
    "Balanced",
    "Ecopath",
    "Ecosim",
    "Ecospace",
    "Mediation",
    "Model",
    "Reserve",
    "Seascape",
    "Species",
    "TimeSeries",
    "hybrid",
    "read",
    "read_time_series",
    "stand_in",
]
