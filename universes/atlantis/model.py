"""The Atlantis-type universe: plankton, fish, fleets and their management in layered boxes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import read_bgm
from epocpy.plugins.assessment import ProductionAssessment
from epocpy.plugins.atlantis import Clearance, ProfitFleet
from epocpy.plugins.curves import LogisticCurve, SizeWindow
from epocpy.plugins.fishery import Harvest
from epocpy.plugins.management import CatchLimit, HockeyStick, Survey
from epocpy.plugins.ocean import AdvectionDiffusion
from epocpy.plugins.output import Recorder
from epocpy.toolkit import unknown
from epocpy.universes import ersem
from epocpy.universes.atlantis import coast

LAYERS = {"upper": (0, 30), "lower": (30, 200)}
RULES = ("assessment", "hockey stick", "constant")
FIRST_QUOTA = 0.1  # t/km² a year
NOTES = (
    "The coast, its fish, its fleets and all their parameters are invented.",
    "The vertebrates follow equations 8-14 of the FAO review, and the plankton is ERSEM-type. This is not "
    "the Atlantis program, and has not been compared with it.",
    "Every box starts with the same water and the same density of fish, so the first year is "
    "spin-up, and End / start says little about any one of them.",
    "The assessment sees only the survey and the trawlers' legal landings, not discards or illegal catches.",
)


def universe(
    start: int = 2001,
    end: float = 2016,
    geometry: str | Path | None = None,
    layers: Mapping[str, Sequence[float]] | None = None,
    rule: str = "assessment",
    compliance: float = 0.9,
    closed: Sequence[str] = (),
    fishing: float = 1.0,
    survey_cv: float = 0.15,
    load: float = 2000.0,
    temperature: Any = None,
    shortwave: Any = None,
    plankton_step: str = "1/72 year",
) -> ep.Universe:
    """Nutrients, plankton, two fish, two fleets, a survey and a quota in layered boxes (Atlantis-type).

    start, end: the years run.
    geometry: a BGM file of boxes; by default, four invented ones. The shallowest has the river and the port.
    layers: each layer's top and bottom in metres; by default 0-30 and 30-200.
    rule: the hake quota is by a production "assessment", a "hockey stick" on the survey, or "constant".
    compliance: share of vessels that keep to the quota and the closures.
    closed: boxes that are closed to trawling.
    fishing: multiplier on the size of both fleets.
    survey_cv: error of the yearly hake survey.
    load: tonnes of nitrogen a year from the river.
    temperature: °C, as a number, a series or gridded forcing; by default a synthetic year.
    shortwave: radiation at the surface in W/m², likewise.
    plankton_step: how often plankton is moved, grazed and given new weather, down to "1 hour".
    """
    boxes, bed = coast.boxes() if geometry is None else ((bgm := read_bgm(geometry)).space, dict(bgm.bed))
    shut = [closed] if isinstance(closed, str) else list(closed)
    wrong = [unknown("box", box, boxes.names) for box in shut if box not in boxes.names]
    if wrong := wrong + [unknown("rule", rule, RULES)] * (rule not in RULES):
        raise ep.ModelError(wrong)
    space = boxes.layered(layers or LAYERS, bed)
    model = ep.Universe(
        "atlantis",
        start,
        end,
        space=space,
        every="1 month",
        description="An invented coast in layered boxes, from nutrients to fish, fleets and a yearly quota.",
        notes=NOTES,
    )
    box = np.array([name.rpartition(":")[0] for name in space.names])
    port, deepest = min(bed, key=bed.__getitem__), max(bed, key=bed.__getitem__)
    _add_fish(model, cover=np.where(box == port, 1.0, 0.2))
    ersem.add_plankton(
        model,
        temperature,
        shortwave,
        every=plankton_step,
        load={space.names[np.argmax(box == port)]: ersem.river(load), "*": 0.0},
        flushing=0.01 * (box == deepest),
        movement=AdvectionDiffusion(diffusivity=100.0, mixing=3e-4, substeps=2),
    )
    _add_fleets(model, box, port, shut, fishing, compliance)
    _add_management(model, boxes.merged(), rule, survey_cv)
    model.add(Recorder("records"))
    model.featured = ["manager.catch", "trawl.reported", "trawl.effort", "seine.effort", "plankton.nutrients"]
    model.roles = {"fleet": "trawl", "target": "hake", "manager": "manager", "stocks": list(coast.SPECIES)}
    return model


def _add_fish(model: ep.Universe, cover: ep.Array) -> None:
    for name, species in coast.SPECIES.items():
        model.add(
            species.element(
                name,
                model.space,
                movement=AdvectionDiffusion(diffusivity=50.0, mixing=2e-3, substeps=1),
                every="1/24 year",
                temperature=ep.ref("plankton.temperature"),
            )
        )
        ersem.recycle(model, name)
        for field in ("clearance", "max_growth", "mortality", "respiration", "recruitment.max_recruits"):
            model.assume(f"{name}.{field}", "an invented fish")
    model.link(
        "sardine", ersem.FISH_FOOD, Clearance(preference={ersem.FISH_FOOD[0]: 1.0, "*": 0.2}), name="grazing"
    )
    hunting = Clearance(
        preference={"sardine": 1.0, "hake": 0.3, "*": 0.3},
        size=SizeWindow(smallest=0.1, largest=0.5),
        shelter={"hake": 1.5, "sardine": 0.3, "*": 0.0},
        cover=cover,
    )
    model.link("hake", ["sardine", "hake", ersem.FISH_FOOD[0]], hunting, hold="step", name="hunting")


def _add_fleets(
    model: ep.Universe, box: ep.Array, port: str, shut: list[str], fishing: float, compliance: float
) -> None:
    whole = model.space
    offshore = np.hypot(*(whole.centres - whole.centres[np.argmax(box == port)]).T)
    offshore = offshore / max(offshore.max(), 1e-9)
    fleets: dict[str, dict[str, Any]] = {
        "trawl": {
            "layer": -1,
            "swept": {"hake": 120.0, "sardine": 4.0},
            "price": {"hake": 3000.0, "sardine": 300.0},
            "unwanted": {"sardine": 0.8, "hake": 0.0},
            "first_kept": {"hake": 2, "sardine": 0},
            "quota": ep.ref("manager.catch"),
        },
        "seine": {
            "layer": 0,
            "swept": {"sardine": 100.0, "hake": 3.0},
            "price": {"sardine": 300.0, "hake": 0.0},
            "unwanted": {"hake": 1.0, "sardine": 0.0},
        },
    }
    for name, values in fleets.items():
        layer, swept = values.pop("layer"), values.pop("swept")
        own = [column[layer] for column in whole.columns]
        ground = whole.subset([whole.names[area] for area in own])
        model.add(
            ProfitFleet(
                name,
                space=ground,
                species=list(swept),
                vessels=fishing * ground.sizes.sum() / 300,
                cost=5e4 * (1 + offshore[own]),
                indifference=2e4,
                compliance=compliance,
                open=1.0 - np.isin(box[own], shut if name == "trawl" else []),
                **values,
            )
        )
        gear = {
            "hake": LogisticCurve(trait="length", half=30, spread=10),
            "sardine": LogisticCurve(trait="length", half=11, spread=4),
        }
        catchability = {species: km2 / ground.sizes for species, km2 in swept.items()}
        model.link(
            name, list(swept), Harvest(catchability=catchability, selectivity=dict(gear)), name=f"{name}_gear"
        )
        model.route(name, "discards", "plankton/large_detritus")
        for key in (f"{name}.price", f"{name}.cost", f"{name}_gear.catchability"):
            model.assume(key, "an invented fleet")


def _add_management(model: ep.Universe, region: ep.Space, rule: str, survey_cv: float) -> None:
    yearly: dict[str, Any] = {"space": region, "every": "1 year"}
    first = FIRST_QUOTA * float(region.sizes[0])
    model.add(Survey("survey", target=ep.ref("hake.biomass"), cv=survey_cv, **yearly))
    if rule == "constant":
        model.add(CatchLimit("manager", limit=first, **yearly))
        return
    yearly |= {"data": "survey", "initial": first, "max_increase": 0.2, "max_decrease": 0.3}
    if rule == "hockey stick":
        model.add(HockeyStick("manager", rate=0.12, **yearly))
    else:
        model.add(
            ProductionAssessment(
                "manager", landed=ep.ref("trawl.reported"), prior_rate=0.3, catchability=1.0, **yearly
            )
        )
