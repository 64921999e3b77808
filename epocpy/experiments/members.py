"""The members of a run, scenarios × replicates, and how they are cut into batches."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.universe import Universe
from epocpy.engine.execution import Job, batch_size
from epocpy.engine.layout import Layout
from epocpy.errors import ModelError
from epocpy.experiments.design import Scenarios
from epocpy.experiments.scenarios import prepare

MOST_MEMBERS = 100_000_000


@attrs.frozen
class Chunk:
    """A batch to be: members `first` to `last` of one group, counted within the group."""

    number: int
    group: int
    first: int
    last: int

    def __len__(self) -> int:
        return self.last - self.first


def whole_number(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ModelError(f"found {name}={value!r}; expected a whole number, {least} or more")
    return int(value)


class Members:
    """Member `m` is replicate `replicates[m % len(replicates)]` of scenario `m // len(replicates)`."""

    def __init__(
        self, universe: Universe, vary: Any, replicates: int | Iterable[int], seed: int, calm: bool = False
    ) -> None:
        self.universe, self.scenarios = universe, Scenarios.of(vary)
        self.seed, self.calm = whole_number("seed", seed, 0), calm
        listed: Any = (
            replicates
            if isinstance(replicates, Iterable)
            else range(whole_number("replicates", replicates, 1))
        )
        listed = (
            listed if isinstance(listed, range) else [whole_number("a replicate", one, 0) for one in listed]
        )
        if len(listed) * len(self.scenarios) > MOST_MEMBERS:
            raise ModelError(
                f"found {len(listed) * len(self.scenarios):,} members; the limit is {MOST_MEMBERS:,}"
            )
        self.replicates: Array = (
            np.arange(listed.start, listed.stop, listed.step)
            if isinstance(listed, range)
            else np.array(listed, dtype=int)
        )
        if (
            not len(listed)
            or self.replicates.min() < 0
            or (isinstance(listed, list) and len(set(listed)) < len(listed))
        ):
            raise ModelError(
                f"found replicates={replicates!r}; expected a count, or distinct numbers from 0 up"
            )
        self.groups = prepare(universe, self.scenarios.rows, derive=False)
        self.layouts = [Layout(group.plan, share=len(self.groups) == 1) for group in self.groups]

    def __len__(self) -> int:
        return len(self.scenarios) * len(self.replicates)

    def derive(self) -> None:
        for group in self.groups:
            group.derive()

    def chunks(self, size: int | None = None, workers: int = 1, in_place: bool = False) -> list[Chunk]:
        """Batches of even size, in a number that keeps all the workers busy."""
        chunks: list[Chunk] = []
        for index, (group, layout) in enumerate(zip(self.groups, self.layouts, strict=True)):
            members = len(group) * len(self.replicates)
            # Members that must run singly are still handed out in handfuls.
            largest = size or (batch_size(layout, in_place) if layout.plan.batched else 8)
            count = math.ceil(members / largest)
            if size is None:
                count = min(math.ceil(count / workers) * workers, members)
            edges = [members * part // count for part in range(count + 1)]
            chunks += [Chunk(len(chunks) + i, index, edges[i], edges[i + 1]) for i in range(count)]
        return chunks

    def job(self, chunk: Chunk) -> Job:
        rows, which = np.divmod(np.arange(chunk.first, chunk.last), len(self.replicates))
        return self.groups[chunk.group].job(
            self.layouts[chunk.group], rows, self.replicates[which], self.seed, calm=self.calm
        )

    def numbers(self, chunk: Chunk) -> Array:
        """A chunk's members, as the whole run counts them."""
        rows, which = np.divmod(np.arange(chunk.first, chunk.last), len(self.replicates))
        return np.asarray(self.groups[chunk.group].indices[rows] * len(self.replicates) + which)
