"""The agenda of a run, kept by simpy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import simpy


@attrs.define
class Instant:
    """The work that falls at one tick, as plain data."""

    tick: int
    due: list[str]  # elements whose step ends
    calls: list[tuple[str, dict[str, Any]]]
    records: list[int]


class Scheduler:
    """Calls `close` and then `open` for each instant that has work.

    A run pauses between the two, and begins there too: every step that ends at the pause is over, and
    nothing has yet been decided for the time after it.
    """

    def __init__(
        self, tick: int, end: int, close: Callable[[Instant], None], open_: Callable[[Instant], None]
    ) -> None:
        self.agenda: dict[int, Instant] = {}
        self._end, self._close, self._open = end, close, open_
        self._clock = simpy.Environment(initial_time=tick)
        self._first = self._now = self._pause = tick
        self._unopened: Instant | None = None

    def at(self, tick: int) -> Instant:
        """The instant at this tick, put on the agenda if it is new."""
        instant = self.agenda.get(tick)
        if instant is None:
            instant = self.agenda[tick] = Instant(tick, [], [], [])
            simpy.Timeout(self._clock, tick - self._now, instant).callbacks.append(self._arrive)
        return instant

    def call(self, tick: int, element: str, data: dict[str, Any]) -> None:
        self.at(tick).calls.append((element, data))

    def _arrive(self, event: Any) -> None:
        instant = event.value
        self._now = instant.tick
        if instant.tick != self._first:
            self._close(instant)
        if instant.tick < self._pause:
            self._open(self.agenda.pop(instant.tick))
        else:
            self._unopened = instant

    def run_until(self, tick: int) -> None:
        """Run up to the pause at this tick; at the end of the run, finish it."""
        last = min(tick, self._end)
        self._pause = last + (last == self._end)
        if self._unopened is not None and self._unopened.tick < self._pause:
            instant, self._unopened = self._unopened, None
            self._open(self.agenda.pop(instant.tick))
        peek, step = self._clock.peek, self._clock.step
        while peek() <= last:
            step()
