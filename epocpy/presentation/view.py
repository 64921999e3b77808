"""What the sections of a run's report share: the members shown, and how their lines are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.io.result import Result
from epocpy.presentation.page import Section
from epocpy.presentation.plots import MOST_LINES, MOST_PANELS, is_seasonal, trajectories
from epocpy.presentation.statistics import Trace, sampled
from epocpy.presentation.words import given

MOST_AREAS = 30  # drawn one by one
MOST_DETAILED = 8  # stocks drawn by area, mapped or budgeted


class View:
    def __init__(self, whole: Result) -> None:
        self.result = sampled(whole)
        self.manifest = whole.manifest
        self.weights: Array = self.result.weights.values
        self.ensemble = len(whole.member_table["member"]) > 1
        self.means = " Means across members." * self.ensemble
        self._groups = self._scenarios()

    def space(self, trace: Trace) -> dict[str, Any] | None:
        name = self.manifest["elements"].get(trace.element, {}).get("space")
        return self.manifest["spaces"][name] if name else None

    def suits_panels(self, trace: Trace) -> bool:
        """Whether its areas are worth a panel each. A grid's cells are better seen on a map."""
        present = np.nan_to_num(trace.array.values).any(axis=(0, 1)).sum()
        is_grid = bool((self.space(trace) or {}).get("cells"))
        return bool(present > 1 and len(trace.areas) <= MOST_AREAS and not is_grid)

    def draw(self, section: Section, shown: Sequence[Trace], caption: str, *, by_area: bool = False) -> None:
        if len(self.weights) > len(self._groups or [""]):
            caption += " Lines are medians; bands hold 50% and 90% of members."
        if yearly := len(self.weights) == 1 and any(is_seasonal(trace, by_area) for trace in shown):
            caption += " Where a pale line follows the seasons, the dark one is its yearly mean."
        for first in range(0, len(shown), MOST_PANELS):
            page = shown[first : first + MOST_PANELS]
            figure = trajectories(page, self.weights, self._groups, by_area=by_area, yearly=yearly)
            section.figure(figure, caption.strip())

    def _scenarios(self) -> dict[str, Array] | None:
        """The members of each scenario, if there are few enough for a line each."""
        scenario = self.result.member_table["scenario"]
        if not 1 < len(np.unique(scenario)) <= MOST_LINES // 2:
            return None
        labels = {key: at for key, at in self.result.scenario_table.items() if key != "weight"}
        names = {
            s: ", ".join(f"{key} = {given(at[s].item())}" for key, at in labels.items())
            for s in np.unique(scenario)
        }
        distinct = len({name[:60] for name in names.values()}) == len(names)
        return {name if distinct else f"scenario {s}": scenario == s for s, name in names.items()}
