"""Closures that follow the stock."""

from __future__ import annotations

import epocpy as ep
from epocpy.plugins.management.harvest_rule import Rule
from epocpy.toolkit import cached


class StockClosure(Rule):
    """Shuts an area for the step while its stock is below a share of a baseline. A fleet reads its `open`."""

    open: ep.Array = ep.state(
        "1", "1 where fishing is allowed in the step ahead", default=1.0, ge=0, le=1, record=False
    )
    biomass: ep.Array = ep.param("t", "the stock watched; a reference", ge=0)
    threshold: ep.Array = ep.param("1", "share of the baseline below which an area is shut", ge=0)
    baseline: ep.Array = ep.param("t", "by default, the stock at the start of the run", default=None, ge=0)

    def setup(self) -> None:
        if self.baseline is None:
            self.baseline = self.biomass

    def act(self, step: ep.Step) -> None:
        in_force = self.in_force(step)
        if in_force.ndim or 0 < in_force.item() < 1:
            self.open[...] = 1 - (self.biomass < self._level()) * in_force
        else:
            self.open[...] = self.biomass >= self._level() if in_force else 1

    @cached("threshold", "baseline")
    def _level(self) -> ep.Array:
        return self.threshold * self.baseline
