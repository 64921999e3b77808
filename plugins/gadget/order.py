"""The order of processes within a step, as stages, and the helpers that put parts in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any

import epocpy as ep

CENSUS = "census"
MOST_SUBSTEPS = 1000


def substep_problems(substeps: Any) -> Iterator[str]:
    if not isinstance(substeps, Integral) or not 1 <= int(substeps) <= MOST_SUBSTEPS:
        yield f"found substeps={substeps!r}; expected a whole number from 1 to {MOST_SUBSTEPS}"


def rounds(stage: str, substeps: int) -> tuple[str, ...]:
    """The names of a stage in each sub-step."""
    if problems := list(substep_problems(substeps)):
        raise ep.ModelError(problems)
    return (stage, *(f"{stage} {number}" for number in range(2, substeps + 1)))


def stages(substeps: int = 1) -> tuple[str, ...]:
    """The stages for `ep.Universe`. They run as a step closes, before other elements advance."""
    pairs = zip(rounds("consumption", substeps), rounds("mortality", substeps), strict=True)
    # The last round of mortality opens the stage "growth".
    eating = [stage for pair in pairs for stage in pair][:-1]
    return ("tagging", "migration", *eating, "growth", "straying", CENSUS, "ageing", "advance")


def consumption_stages(universe: ep.Universe) -> tuple[str, ...]:
    """The stages in which predators and fleets take their prey: one for each sub-step."""
    count = sum(stage.partition(" ")[0] == "consumption" for stage in universe.stages)
    if not count:
        raise ep.ModelError(f"the universe {universe.name!r} needs stages=gadget.stages()")
    return rounds("consumption", count)


def falls_in(step: ep.Step, when: Sequence[float] | None) -> bool:
    """Whether a step holds one of these times of year. None stands for every step."""
    return when is None or any(step.years_until(time) < step.years for time in when)


def timing_problems(when: Any) -> Iterator[str]:
    listed = isinstance(when, list | tuple) and all(isinstance(t, Real) and 0 <= float(t) < 1 for t in when)
    if when is not None and not listed:
        yield f"found when={when!r}; expected a list of times of year from 0 to under 1, like [0.25]"


class Timed(ep.Part):
    """A process that happens in some steps of the year."""

    when: Sequence[float] | None = ep.setting(
        "times of year: it happens in the steps that hold them, or by default in all", default=None
    )

    def problems(self) -> Iterator[str]:
        yield from timing_problems(self.when)

    def is_due(self, step: ep.Step) -> bool:
        return falls_in(step, self.when)
