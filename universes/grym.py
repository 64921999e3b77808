"""CCAMLR's krill yield model for Subarea 48.1, with the figures of its base case."""

from __future__ import annotations

import math
from pathlib import Path

import epocpy as ep
from epocpy.io import read_table
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.grym import YieldModelStock
from epocpy.plugins.management import ConstantRate, Survey


def universe(
    gamma: float = 0.1, years: int = 20, draws: str | Path | None = None, survey_sd: float = 0.361
) -> ep.Universe:
    """A krill stock fished at a constant share of one survey, for CCAMLR's decision rules (after Grym).

    gamma: the yearly catch as a share of the biomass surveyed in the unfished year 0.
    years: years of fishing after that.
    draws: a table of M and CV, of which each member takes one row; with none, one assumed pair.
    survey_sd: standard deviation of the survey's log error.
    """
    model = ep.Universe(
        "grym",
        0,
        years + 1,
        description="Krill under a constant catch, in the manner of CCAMLR's Generalised Yield Model.",
        citations=["The Subarea 48.1 base case for Grym, by D. Maschette and CCAMLR colleagues."],
        notes=[
            "The scale is arbitrary: a million million recruits a year. This is a test case, not the "
            "harvest rate in force."
        ],
    )
    recruitment = (
        {"mortality": 0.85, "recruitment_cv": 0.6}
        if draws is None
        else {"pairs": read_table(draws, expect=["M", "CV"]).block(["M", "CV"])}
    )
    model.add(
        YieldModelStock(
            "krill",
            mean_recruits=1e12,
            asymptotic_length=60,
            growth_rate=0.48,
            growth_season=(21, 135),
            weight_coefficient=2.236e-12,
            weight_exponent=3.314,
            maturity_range=(32, 37),
            maturity_width=6,
            selectivity_range=(30, 35),
            selectivity_width=11,
            spawning_points=(76, 138),
            survey_points=(93, 107),
            **recruitment,
        )
    )
    for field in recruitment if draws is None else ():
        model.assume(f"krill.{field}", "a round value, in place of the base case's fitted pairs")
    model.add(
        Survey(
            "survey",
            target=ep.ref("krill.surveyed_biomass"),
            cv=math.sqrt(math.expm1(survey_sd**2)),
            every=[1],
        )
    )
    model.add(ConstantRate("manager", data="survey", rate=gamma))
    model.add(Fleet("fleet", catch=ep.ref("manager.catch")))
    model.link("fleet", "krill", Harvest())
    model.featured.append("krill.spawning_biomass")
    model.roles |= {"fleet": "fleet", "manager": "manager", "since": 1, "stocks": ["krill.spawning_biomass"]}
    return model
