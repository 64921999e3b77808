"""Terms of the objective that hold no data."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.likelihoods.matching import quantity
from epocpy.toolkit import Comparison, ratio, unknown


class Penalty(ep.Likelihood):
    """Any cost: a function from a batch's result to a number for each member."""

    is_penalty: ClassVar[bool] = True

    cost: Any = ep.setting("function of the result; its values are summed over all axes but `member`")

    def compare(self, result: ep.Result) -> Comparison:
        costs = quantity(result, self.cost).transpose("member", ...).values
        return Comparison(costs.reshape(len(costs), -1).sum(axis=1))


class Deviations(ep.Likelihood):
    """Keeps a run of fitted values, such as yearly recruits, near their own mean or near each other."""

    is_penalty: ClassVar[bool] = True

    of: str = ep.setting("the name of a parameter that is fitted by time or class")
    sd: float = ep.setting("standard deviation of the deviations")
    around: str = ep.setting("what each deviates from", default="mean", choices=("mean", "previous"))
    log: bool = ep.setting("take logarithms first", default=True)

    def compare(self, result: ep.Result) -> Comparison:
        fitted = result["fit.values"]
        names = fitted["parameter"].values.tolist()
        values = fitted.values[:, [name.startswith(f"{self.of}[") for name in names]]
        if values.shape[1] < 2:
            runs = dict.fromkeys(name.partition("[")[0] for name in names if "[" in name)
            raise ep.ModelError(unknown("run of fitted values", self.of, runs))
        values = np.log(values) if self.log else values
        deviations = values - values.mean(axis=1, keepdims=True) if self.around == "mean" else np.diff(values)
        return Comparison(((deviations / self.sd) ** 2).sum(axis=1) / 2, residuals=deviations / self.sd)


class Shortfall(ep.Likelihood):
    """Steers a fit away from stocks too small for their recorded catches."""

    is_penalty: ClassVar[bool] = True

    of: Any = ep.setting("(consumer, prey)")
    sd: float = ep.setting("share of a step's demand, left unmet, that costs one half", default=0.05)

    def compare(self, result: ep.Result) -> Comparison:
        unmet, taken = result.shortfall(*self.of).values, result.flow(*self.of).values
        residuals = ratio(unmet, unmet + taken).reshape(len(unmet), -1) / self.sd
        return Comparison((residuals**2).sum(axis=1) / 2, residuals=residuals)
