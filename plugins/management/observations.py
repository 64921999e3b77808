"""What a harvest rule is allowed to know."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio, unknown


@attrs.frozen(eq=False)
class SurveyRecord:
    """One survey's released observations, oldest first, on the rule's areas. NaN is a gap."""

    times: ep.Array  # when each was made
    rows: tuple[ep.Array, ...]  # (member, area) for each

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def values(self) -> ep.Array:
        """`(member, time, area)`."""
        return np.stack(self.rows, axis=1)

    @property
    def latest(self) -> ep.Array:
        return self.rows[-1]

    def recent(self, count: int) -> ep.Array:
        """The mean of the last so many, leaving out gaps."""
        last = np.stack(self.rows[-count:])
        return ratio(np.nansum(last, axis=0), (~np.isnan(last)).sum(axis=0), np.nan)

    def before(self, time: ep.Array | float) -> ep.Array:
        """The last made before a time, or else the first."""
        found = self.rows[0]
        for made, row in zip(self.times[1:], self.rows[1:], strict=True):
            if not np.any(earlier := made < np.asarray(time) - 1e-9):
                break
            found = np.where(earlier, row, found)
        return found


@attrs.frozen(eq=False)
class SurveyData(Mapping[str, SurveyRecord]):
    """The records of a rule's surveys by name, with the time and the rule's own past.

    `previous` is its last advice, t/yr by `(member, area)`, and NaN before the first.
    """

    time: float
    areas: tuple[str, ...]
    previous: ep.Array
    records: Mapping[str, SurveyRecord]

    def __getitem__(self, name: str) -> SurveyRecord:
        if name not in self.records:
            raise KeyError(unknown("survey", name, self.records))
        return self.records[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)


class Subscription(ep.Part):
    """A rule's line to one survey. It keeps what is released, and can reach nothing else."""

    index: ep.Array = ep.param("any", "the survey's latest release", gaps=True)
    made: ep.Array = ep.param("yr", "when that observation was made", areas="none", gaps=True)

    @classmethod
    def to(cls, survey: str) -> Subscription:
        return cls(index=ep.ref(f"{survey}.index"), made=ep.ref(f"{survey}.made"))

    def setup(self) -> None:
        self._times: list[float] = []
        self._rows: list[ep.Array] = []

    def collect(self) -> None:
        made = float(np.fmax.reduce(self.made, axis=None))
        if made > (self._times[-1] if self._times else -np.inf):
            self._times.append(made)
            self._rows.append(self.index)

    def record(self) -> SurveyRecord:
        return SurveyRecord(np.array(self._times), tuple(self._rows))
