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
    due: list[str] = attrs.field(factory=list)  # elements whose step ends
    calls: list[tuple[str, dict[str, Any]]] = attrs.field(factory=list)
    records: list[int] = attrs.field(factory=list)


class Scheduler:
    """Calls `close` and then `open` for each instant that has work.

    simpy's clock counts half ticks, so that a run can pause between the two: every step that ends at
    the pause is over, and nothing has yet been decided for the time after it.
    """

    def __init__(
        self, tick: int, end: int, close: Callable[[Instant], None], open_: Callable[[Instant], None]
    ) -> None:
        self.agenda: dict[int, Instant] = {}
        self._end, self._close, self._open = end, close, open_
        self._clock = simpy.Environment(initial_time=2 * tick + 1)

    def at(self, tick: int) -> Instant:
        """The instant at this tick, put on the agenda if it is new."""
        if tick not in self.agenda:
            self.agenda[tick] = Instant(tick)
            wait = 2 * tick - self._clock.now
            if wait >= 0:
                self._clock.timeout(wait, tick).callbacks.append(self._on_close)
            self._clock.timeout(wait + 1, tick).callbacks.append(self._on_open)
        return self.agenda[tick]

    def call(self, tick: int, element: str, data: dict[str, Any]) -> None:
        self.at(tick).calls.append((element, data))

    def _on_close(self, event: Any) -> None:
        self._close(self.agenda[event.value])

    def _on_open(self, event: Any) -> None:
        self._open(self.agenda.pop(event.value))

    def run_until(self, tick: int) -> None:
        """Run up to the pause at this tick; at the end of the run, finish it."""
        limit = 2 * self._end + 2 if tick >= self._end else 2 * tick + 1
        while self._clock.peek() < limit:
            self._clock.step()
