"""The multispecies statistical model, on the user's assessment or on the example."""

from __future__ import annotations

import epocpy as ep
from epocpy.plugins.assessment import Multispecies, statistical_model
from epocpy.universes.msm.example import example, mark_invented


def universe(
    assessment: Multispecies | None = None,
    catch_sd: float | None = 0.1,
    survey_sd: float | None = 0.2,
    diet_sd: float | None = None,
) -> ep.Universe:
    """Age-structured stocks that eat each other as in MSVPA, to be fitted by likelihood (MSM).

    assessment: what `msvpa` returned; it gives the data and the first values. By default, an invented cod
        and pollock fishery at its true values, with simulated data.
    catch_sd, survey_sd: standard deviations of log catch at age and of log indices; None estimates them.
    diet_sd: that of the square root of a diet share in one sample.
    """
    if assessment is not None and not isinstance(assessment, Multispecies):
        raise ep.ModelError(f"found assessment={assessment!r:.60}; expected what msvpa() returns")
    model = statistical_model(
        assessment or example(noise=1.0).truth, catch_sd=catch_sd, survey_sd=survey_sd, diet_sd=diet_sd
    )
    model.description = "A multispecies statistical model: catch at age, with predation by suitable biomass."
    model.citations.append(
        "The multispecies statistical model, as in Plagányi (2007), FAO Fisheries Technical Paper 477."
    )
    return model if assessment else mark_invented(model)
