"""epocpy: marine ecosystem and fisheries models built from parts that fit together."""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any

# In a checkout, this folder would otherwise hide the installed `plugins` and `universes`.
__path__ = pkgutil.extend_path(__path__, __name__)

from epocpy.core.arrays import Array
from epocpy.core.clock import Seasons
from epocpy.core.element import Biota, Environment, Fishery, Management, Movement, Output, Recording, stage
from epocpy.core.fields import param, setting, state
from epocpy.core.part import Part
from epocpy.core.space import Space
from epocpy.core.stock import Parcel, Settlement, Stock
from epocpy.core.universe import Universe
from epocpy.core.values import Series, ref
from epocpy.core.web import Demand, Meal, Response
from epocpy.errors import InputError, ModelError, ModelWarning
from epocpy.version import __version__

if TYPE_CHECKING:
    from epocpy.engine.step import Step
    from epocpy.experiments.design import Scenarios
    from epocpy.experiments.equilibrium import balance, equilibrium
    from epocpy.experiments.evaluation import evaluate
    from epocpy.experiments.fitting.estimate import compare_fits
    from epocpy.experiments.fitting.likelihood import Likelihood
    from epocpy.experiments.fitting.parameters import Parameter
    from epocpy.experiments.fitting.search import fit
    from epocpy.experiments.sensitivity import sensitivity
    from epocpy.hookspecs import Reader, hookimpl
    from epocpy.io.netcdf import open_result
    from epocpy.io.result import Result
    from epocpy.loading import load

# Imported when first used, to keep `import epocpy` quick.
_LATER = {
    "Likelihood": "epocpy.experiments.fitting.likelihood",
    "Parameter": "epocpy.experiments.fitting.parameters",
    "compare_fits": "epocpy.experiments.fitting.estimate",
    "fit": "epocpy.experiments.fitting.search",
    "Reader": "epocpy.hookspecs",
    "Result": "epocpy.io.result",
    "Scenarios": "epocpy.experiments.design",
    "Step": "epocpy.engine.step",
    "balance": "epocpy.experiments.equilibrium",
    "equilibrium": "epocpy.experiments.equilibrium",
    "evaluate": "epocpy.experiments.evaluation",
    "sensitivity": "epocpy.experiments.sensitivity",
    "hookimpl": "epocpy.hookspecs",
    "load": "epocpy.loading",
    "open_result": "epocpy.io.netcdf",
}

__all__ = [
    "Array",
    "Biota",
    "Demand",
    "Environment",
    "Fishery",
    "InputError",
    "Likelihood",
    "Management",
    "Meal",
    "ModelError",
    "ModelWarning",
    "Movement",
    "Output",
    "Parameter",
    "Parcel",
    "Part",
    "Reader",
    "Recording",
    "Response",
    "Result",
    "Scenarios",
    "Seasons",
    "Series",
    "Settlement",
    "Space",
    "Step",
    "Stock",
    "Universe",
    "__version__",
    "balance",
    "compare_fits",
    "equilibrium",
    "evaluate",
    "fit",
    "hookimpl",
    "load",
    "open_result",
    "param",
    "ref",
    "sensitivity",
    "setting",
    "stage",
    "state",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LATER:
            raise AttributeError(f"module 'epocpy' has no attribute {name!r}", name=name)
        globals()[name] = pkgutil.resolve_name(f"{_LATER[name]}:{name}")
        return globals()[name]
