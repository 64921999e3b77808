"""What all harvest rules share: from advice, through limits and closures, to the catch aimed for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np

import epocpy as ep
from epocpy.plugins.management.observations import Subscription, SurveyData, SurveyRecord
from epocpy.plugins.management.survey import RELEASE
from epocpy.toolkit import cached, common, listing, ratio


class Rule(ep.Management):
    """The base of management that is in force over a span of years."""

    since: ep.Array | None = ep.param(
        "yr", "when it comes into force; by default, from the start", default=None
    )
    until: ep.Array | None = ep.param("yr", "when it lapses; by default, never", default=None)

    def in_force(self, step: ep.Step) -> ep.Array:
        """The share of this step for which it is in force."""
        since, until = self._span()
        opening, closing = step.time, step.end
        if isinstance(since, float) and isinstance(until, float):
            return np.asarray(max(min(until, closing) - max(since, opening), 0.0) / (closing - opening))
        return np.asarray(
            np.maximum(np.minimum(until, closing) - np.maximum(since, opening), 0.0) / (closing - opening)
        )

    @cached("since", "until")
    def _span(self) -> list[ep.Array | float]:
        ends = ((self.since, -np.inf), (self.until, np.inf))
        return [
            never if end is None else end if (shared := common(end)) is None else shared
            for end, never in ends
        ]


class HarvestRule(Rule):
    """The base of rules that set a catch from released observations. A fleet reads its `catch`.

    A subclass writes `advise`. Its advice is allocated among areas, held within the limits on change,
    put off by `lag` steps, cut by the closures, and missed by the implementation error, in that order.
    """

    hooks: ClassVar[tuple[str, ...]] = (*Rule.hooks, "advise")
    needs_data: ClassVar[bool] = True

    catch: ep.Array = ep.state("t/yr", "catch aimed for in the step ahead", default=0.0, ge=0)
    advice: ep.Array = ep.state("t/yr", "latest advice", default=np.nan, ge=0, gaps=True, record=False)
    data: dict[str, Subscription] = ep.setting("names of the surveys that it is sent", default={})
    initial: ep.Array | None = ep.param(
        "t/yr",
        "total catch before it has data, which the first change is limited from",
        default=None,
        ge=0,
        areas="none",
    )
    allocation: ep.Array | None = ep.param(
        "any", "weight of each area in a total; by default, equal", default=None, ge=0
    )
    reallocate: bool = ep.setting(
        "follow weights that change, instead of keeping those of the start", default=True
    )
    max_increase: ep.Array | None = ep.param(
        "1", "most that advice may rise by, as a share of the last", default=None, ge=0
    )
    max_decrease: ep.Array | None = ep.param("1", "most that advice may fall by", default=None, ge=0, le=1)
    lag: int = ep.setting("steps from advice to its taking effect", default=0)
    open: ep.Array = ep.param(
        "1", "1 where fishing is allowed and 0 where not, by area or season", default=1.0, ge=0, le=1
    )
    displace: bool = ep.setting(
        "move the catch of shut areas to open ones, instead of losing it", default=False
    )
    implementation_bias: ep.Array = ep.param("1", "mean catch aimed for, over the advice", default=1.0, ge=0)
    implementation_sd: ep.Array = ep.param("1", "standard deviation of its logarithm", default=0.0, ge=0)

    def __init__(self, name: str = "manager", **values: Any) -> None:
        super().__init__(name, **_subscribed(values))

    def evolve(self, **values: Any) -> Self:
        return super().evolve(**_subscribed(values))

    def problems(self) -> Iterator[str]:
        if not isinstance(self.lag, int) or self.lag < 0:
            yield f"found lag={self.lag!r}; expected a whole number of steps, 0 or more"
        if not isinstance(self.data, dict):
            yield "change its data by replacing the rule"
        elif self.needs_data and not self.data:
            yield "it has no survey to read; name one with data="

    def advise(self, observations: SurveyData) -> ep.Array | float:
        """The catch, t/yr: `(member, area)`; or a total to be allocated, as one number or one for each
        member.
        """
        raise NotImplementedError

    def only(self, observations: SurveyData) -> SurveyRecord:
        """The record of a rule that reads one survey."""
        if len(observations) != 1:
            raise ep.ModelError(
                f"it reads one survey, but is sent {listing(observations)}; name one with data="
            )
        return next(iter(observations.values()))

    def setup(self) -> None:
        self._first_weights = np.ones((1, len(self.space))) if self.allocation is None else self.allocation
        self.fail(self._first_weights.sum(axis=1) == 0, "no area has any weight", "allocation")
        self._pending = [self._before_advice()] * self.lag

    def wake(self, step: ep.Step) -> None:
        for subscription in self.data.values():
            subscription.collect()

    def act(self, step: ep.Step) -> None:
        self.wake(step)
        in_force = self.in_force(step)
        if not (count := np.count_nonzero(in_force)):
            step.random.skip()
            self.catch[...] = 0.0
            return
        advice = self._within_limits(self._advice(step))
        self.advice = advice if count == in_force.size else np.where(in_force > 0, advice, self.advice)
        if self.lag:
            self._pending.append(np.where(in_force > 0, advice, self._pending[-1]))
            advice = self._pending.pop(0)
        allowed = advice if common(self.open) == 1 else advice * self.open
        if self.displace:
            allowed = allowed * ratio(advice.sum(axis=1, keepdims=True), allowed.sum(axis=1, keepdims=True))
        if common(self.implementation_sd) == 0:
            step.random.skip()
        else:
            allowed = allowed * step.random.lognormal(self.implementation_sd)
        self.catch = allowed * (self.implementation_bias * in_force)

    @cached("allocation")
    def shares(self) -> ep.Array:
        """Each area's share of a total."""
        weights = self.allocation if self.reallocate and self.allocation is not None else self._first_weights
        return ratio(weights, weights.sum(axis=1, keepdims=True))

    def _before_advice(self) -> ep.Array:
        return np.asarray((0.0 if self.initial is None else self.initial) * self.shares())

    def _advice(self, step: ep.Step) -> ep.Array:
        records = {name: subscription.record() for name, subscription in self.data.items()}
        if not all(records.values()):
            return self._before_advice()
        previous = self.advice.copy(order="F")
        advice = np.asarray(
            self.advise(SurveyData(step.time, self.space.names, previous, records)), dtype=float
        )
        members, areas = self.catch.shape
        if advice.ndim == 1 and len(advice) == members and (members != areas or areas == 1):
            advice = advice[:, None]
        if advice.ndim == 1 or advice.ndim > 2 or advice.shape[1:] not in ((), (1,), (areas,)):
            raise ep.ModelError(
                f"its advice has the shape {advice.shape}; expected (member, area) or a total, (member, 1)"
            )
        advice = advice * self.shares() if advice.shape[1:] != (areas,) else advice
        if not advice.min() >= 0:
            self.fail(~(advice >= 0) & (self.in_force(step) > 0), "it is negative or not a number", "advice")
        return np.asarray(advice)

    def _within_limits(self, advice: ep.Array) -> ep.Array:
        if self.max_increase is None and self.max_decrease is None:
            return advice
        previous = np.where(np.isnan(self.advice), self._before_advice(), self.advice)
        low = 0.0 if self.max_decrease is None else previous * (1 - self.max_decrease)
        high = np.inf if self.max_increase is None else previous * (1 + self.max_increase)
        # A share of nothing would keep a shut fishery shut for ever.
        return np.where(previous > 0, np.clip(advice, low, high), advice)


def _subscribed(values: dict[str, Any]) -> dict[str, Any]:
    data: str | Sequence[str] | dict[str, Subscription] | None = values.get("data")
    if data is None or isinstance(data, dict):
        return values
    names = [data] if isinstance(data, str) else list(data)
    return {
        **values,
        "data": {name: Subscription.to(name) for name in names},
        "listens": (RELEASE,) * bool(names),
    }
