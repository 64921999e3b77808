"""Who has what to do at an instant, worked out once for each set of elements that falls due."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epocpy.engine.actor import Actor
    from epocpy.engine.batch import Batch
    from epocpy.engine.feeding import Feeding


def prey_of(actors: Iterable[Actor]) -> dict[str, Actor]:
    """Those that are settled when these elements' steps end, in order of name."""
    return dict(sorted({prey.name: prey for actor in actors for prey in actor.prey}.items()))


class Roster:
    """The work of an instant at which the steps of the `due` elements end."""

    def __init__(self, batch: Batch, due: Sequence[str]) -> None:
        self.actors = {name: batch.actors[name] for name in sorted(due)}
        self.due = everyone = list(self.actors.values())
        self.in_act_order = [self.actors[name] for name in batch.plan.act_order if name in self.actors]
        self.prey = prey_of(everyone)
        self.with_means = [actor for actor in everyone if actor.mean_refs]
        self.with_fresh_refs = [actor for actor in everyone if actor.fresh_refs]
        self.advancing = [a for a in everyone if (a.advances or a.moves) and not a.advances_late]
        self.advancing_late = [actor for actor in everyone if actor.advances_late]
        companions = [bindings for actor in everyone for bindings in actor.companions]
        self.changing_companions = [
            (bindings, actor)
            for actor in everyone
            for bindings in actor.companions
            if bindings.timed or bindings.opening_refs
        ]
        self.reading_previous = [bindings for bindings in (*everyone, *companions) if bindings.previous_refs]
        self.stages = {stage: Stage(stage, everyone) for stage in batch.plan.stages}


class Stage:
    """The methods, the links and the prey of one stage."""

    def __init__(self, name: str, due: list[Actor]) -> None:
        self.working = [actor for actor in due if name in actor.plan.staged]
        self.asking: list[Feeding] = [
            feeding for actor in due for feeding in actor.feedings if name in feeding.link.stage
        ]
        prey = {feed.prey.actor.name: feed.prey.actor for feeding in self.asking for feed in feeding.feeds}
        self.prey = dict(sorted(prey.items()))
