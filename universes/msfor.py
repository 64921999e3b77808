"""MSFOR: the stocks of a multispecies VPA, projected."""

from __future__ import annotations

from typing import Any

import epocpy as ep
from epocpy.plugins.assessment import Multispecies, projection
from epocpy.universes.msm.example import example, mark_invented


def universe(
    assessment: Multispecies | None = None,
    years: int = 30,
    recent: int = 3,
    effort: Any = 1.0,
    sigma: float = 0.0,
) -> ep.Universe:
    """The long-term effect of a pattern of fishing on stocks that eat each other (MSFOR).

    assessment: what `msvpa` returned. By default, that of an invented cod and pollock fishery.
    years: how long to project.
    recent: the last years whose biology, predators and F are averaged.
    effort: multiplier on that F, for all stocks or by name.
    sigma: standard deviation of log recruitment.
    """
    if assessment is not None and not isinstance(assessment, Multispecies):
        raise ep.ModelError(f"found assessment={assessment!r:.60}; expected what msvpa() returns")
    model = projection(assessment or example().assessment(), years, recent=recent, effort=effort, sigma=sigma)
    model.description = "A projection from a multispecies VPA, with constant rations and suitabilities."
    model.citations.append("MSVPA and MSFOR, as in Plagányi (2007), FAO Fisheries Technical Paper 477.")
    return model if assessment else mark_invented(model)
