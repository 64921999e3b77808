"""Choosing what is recorded, and how often."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import epocpy as ep


class Recorder(ep.Output):
    """Records the fields that it names at its own times, in place of every state at every step."""

    fields: Sequence[str] = ep.setting("keys, element names or patterns like 'krill.*'", default=("*",))
    flows: bool = ep.setting("record what is eaten, caught and transferred too", default=True)
    stage: str | None = ep.setting("record after this stage, under 'recorder.element.field'", default=None)
    separate: bool = ep.setting(
        "keep its records under 'recorder.element.field', beside the others", default=False
    )

    def recordings(self) -> Iterator[ep.Recording]:
        fields = (self.fields,) if isinstance(self.fields, str) else tuple(self.fields)
        yield ep.Recording(fields, self.flows, self.stage, self.separate)
