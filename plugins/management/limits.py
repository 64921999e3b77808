"""A fixed catch limit, and closures that follow the stock."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.toolkit import cached, common, ratio


class Rule(ep.Management):
    """The base of management that is in force over a span of years."""

    since: ep.Array | None = ep.param(
        "yr", "when it comes into force; by default, from the start", default=None
    )
    until: ep.Array | None = ep.param("yr", "when it lapses; by default, never", default=None)

    def in_force(self, step: ep.Step) -> ep.Array:
        """The share of this step for which it is in force."""
        if (
            self.until is None
            and (since := -np.inf if self.since is None else common(self.since)) is not None
        ):
            return np.asarray(min(max((step.end - since) / (step.end - step.time), 0.0), 1.0))
        opening = step.time if self.since is None else np.maximum(self.since, step.time)
        closing = step.end if self.until is None else np.minimum(self.until, step.end)
        return np.asarray(np.maximum(closing - opening, 0.0) / (step.end - step.time))


class CatchLimit(Rule):
    """A total catch, allocated among areas by weight. A fleet reads its `catch`.

    The share of an area that is shut is lost, unless `displace` moves it to those that are open.
    """

    catch: ep.Array = ep.state("t/yr", "catch allowed in the step ahead", default=0.0, ge=0)
    limit: ep.Array = ep.param("t/yr", "catch allowed in all areas together", ge=0, areas="none")
    allocation: ep.Array = ep.param(
        "{allocation_unit}", "weight of each area; only the proportions matter", default=1.0, ge=0
    )
    allocation_unit: str = ep.setting("unit of the weights, for when they are a reference", default="t")
    reallocate: bool = ep.setting(
        "follow weights that change, instead of keeping those of the start", default=True
    )
    open: ep.Array = ep.param(
        "1", "1 where fishing is allowed and 0 where not, by area or season", default=1.0, ge=0, le=1
    )
    displace: bool = ep.setting("move the share of shut areas to open ones", default=False)

    def setup(self) -> None:
        self._first_weights = self.allocation
        self.fail(self.allocation.sum(axis=1) == 0, "no area has any weight", "allocation")

    def act(self, step: ep.Step) -> None:
        self.catch = self._allocated() * self.in_force(step)

    @cached("limit", "allocation", "open")
    def _allocated(self) -> ep.Array:
        weights = self.allocation if self.reallocate else self._first_weights
        allowed = weights * self.open
        return self.limit * ratio(allowed, (allowed if self.displace else weights).sum(axis=1, keepdims=True))


class StockClosure(Rule):
    """Shuts an area for the step while its stock is below a share of what it was at the start."""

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
        self.open[...] = (
            1 - (self.biomass < self.threshold * self.baseline) * in_force if in_force.any() else 1
        )
