"""The Ross Sea model composed from the general plugins."""

from __future__ import annotations

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.feeding import FixedRation, PatchHolling, Suitability
from epocpy.plugins.fishery import Fleet, Harvest, PredatorFleet
from epocpy.plugins.management import CatchLimit, ConstantRate, HockeyStick, Strategy, Survey
from epocpy.plugins.output import Recorder
from epocpy.plugins.ross_sea.balance import PREY, BalancedPrey, HollingBalance, SuitabilityBalance
from epocpy.toolkit import unknown
from epocpy.universes.ross_sea import biology
from epocpy.universes.ross_sea.cells import CELL_WIDTH, SPECIES, Cells, read_cells

MORMEDE = (
    "Mormede, S., Pinkerton, M., Dunn, A., Hanchet, S. and Parker, S. (2014). Development of a "
    "spatially-explicit minimum realistic model for Antarctic toothfish (Dissostichus mawsoni) and its main "
    "prey (Macrouridae and Channichthyidae) in the Ross Sea. CCAMLR WG-EMM-14/51."
)
DESCRIPTION = (
    "Antarctic toothfish in the Ross Sea, and the grenadiers and icefish that its fishery frees from it."
)
START = 1985
MOST_EATEN = 0.8
TOOTHFISH_BIOMASS, TOOTHFISH_CAUGHT = 98_000, 32_957  # t; the catch is that of 1998-2013
RESPONSES, MOVEMENTS = ("suitability", "holling"), ("none", "redistribute")


def universe(
    cells: str | Path | None = None,
    end: float | None = None,
    response: str = "suitability",
    half_saturation: float = 1.0,
    prey_movement: str = "none",
    balance: bool = True,
    electivity: Any = None,
    toothfish: float | None = None,
    consumption: float | None = None,
    diet_share: float | None = None,
    sigma: float = 0.0,
    limit: Any = 3000,
) -> ep.Universe:
    """Toothfish, grenadiers and icefish in the Ross Sea (Mormede et al. 2014).

    cells: a folder with cells.csv and catch_by_cell.csv; by default, the sea is one area.
    end: by default, when the catches end. Later years are a projection under `limit`.
    response: "suitability" or "holling".
    half_saturation: Holling's b, as a share of each prey's unfished biomass; the paper tries 1 and 0.1.
    prey_movement: "none", or "redistribute" to the unfished pattern each year.
    balance: solve for the consumption rates and top-ups; if false, take those in cells.csv.
    electivity: of grenadier and of icefish; by default, from the balance.
    toothfish: unfished tonnes; by default 98,000 in one area, and what SPM's recruits give in cells.
    consumption: in one area, all that a tonne of toothfish eats in a year; by default 1.8.
    diet_share: in one area, each prey's share of that; by default 0.25.
    sigma: standard deviation of log recruitment.
    limit: tonnes of toothfish a year in a projection (assumed).
    """
    _check(cells, response, prey_movement, balance, electivity, consumption, diet_share)
    grid = None if cells is None else read_cells(cells, with_balance=not balance)
    catches = _stylised_catch() if grid is None else grid.catches
    projection = max(catches["toothfish"]) + 1
    model = ep.Universe(
        "ross_sea",
        min(START, *catches["toothfish"]),
        projection if end is None else end,
        space=ep.Space({"Ross Sea": 22 * CELL_WIDTH**2}) if grid is None else grid.space,
        stages=("predation", "top-up", "fishing", "advance"),
        description=DESCRIPTION,
        citations=[MORMEDE],
        notes=[
            "Each year's record is of the stocks just before that year's predation and fishing.",
            "Toothfish are the prey's only natural cause of death. So the prey increase as toothfish are "
            "fished, which is the paper's finding, and in a projection they grow implausibly large.",
            "The increases are not the paper's figures; the manual's validation page compares them.",
        ],
    )
    model.add(
        biology.toothfish(grid, sigma, TOOTHFISH_BIOMASS if toothfish is None and not grid else toothfish)
    )
    for name in PREY:
        model.add(biology.prey(name, grid, sigma, prey_movement == "redistribute"))
    if grid is None:
        _size_prey(
            model, 1.8 if consumption is None else consumption, 0.25 if diet_share is None else diet_share
        )
    if response == "holling":
        shown = _add_holling(model, half_saturation)
    else:
        shown = _add_suitability(model, electivity, None if balance else grid)
    for name, by_year in catches.items():
        _add_fleet(model, name, by_year, grid)
    if isinstance(model.end, Real) and float(model.end) > projection:
        _add_projection(model, projection, limit, catches["toothfish"])
    model.add(Recorder("recorder", fields=["*", *shown]))
    model.featured += [f"{name}.spawning_biomass" for name in SPECIES]
    _explain(model, grid, toothfish is None, balance)
    return model


def _check(
    cells: Any, response: str, movement: str, balance: Any, electivity: Any, *one_area: float | None
) -> None:
    problems = [
        unknown(option, given, known)
        for option, given, known in (
            ("response", response, RESPONSES),
            ("prey_movement", movement, MOVEMENTS),
        )
        if given not in known
    ]
    if not isinstance(cells, str | Path | None):
        problems.append(f"found cells={cells!r}; expected a folder")
    if balance not in (True, False):
        problems.append(f"found balance={balance!r}; expected true or false")
    if cells is None and (movement == "redistribute" or not balance):
        problems.append("prey_movement='redistribute' and balance=False need the option cells")
    if cells is not None and any(one is not None for one in one_area):
        problems.append("consumption and diet_share size the prey of one area; cells have their own recruits")
    if response == "holling" and (not balance or electivity is not None):
        problems.append("balance=False and electivity are for response='suitability'")
    if problems:
        raise ep.ModelError(problems)


def _stylised_catch() -> dict[str, dict[int, Any]]:
    shape = np.minimum(np.arange(1, 17), 6)
    return {"toothfish": dict(zip(range(1998, 2014), TOOTHFISH_CAUGHT * shape / shape.sum(), strict=True))}


def _mortality(name: str) -> Any:
    return ep.ref(f"{name}.unfished_predation", select={"age": 1})


def _size_prey(model: ep.Universe, consumption: float, diet_share: float) -> None:
    for name in PREY:
        model.add(
            BalancedPrey(
                f"{name}_size",
                toothfish=ep.ref("toothfish.settled_biomass"),
                consumption=consumption,
                diet_share=diet_share,
                mortality=_mortality(name),
                every="never",
            )
        )


def _add_suitability(model: ep.Universe, electivity: Any, unbalanced: Cells | None) -> list[str]:
    given: dict[str, Any] = {}
    if unbalanced is not None:
        electivity = biology.ELECTIVITIES if electivity is None else electivity
        columns = unbalanced.columns
        given = {"consumption": columns["consumption_rate"], "top_up": columns["grenadier_topup_kg"] / 1e3}
    if isinstance(electivity, list | tuple) and len(electivity) == len(PREY):
        electivity = dict(zip(PREY, electivity, strict=True))
    given |= {name: ep.ref(f"{name}.settled_biomass") for name in SPECIES}
    given |= {f"{name}_mortality": _mortality(name) for name in PREY}
    model.add(SuitabilityBalance("balance", electivity=electivity, every="never", **given))
    response = Suitability(ration=ep.ref("balance.consumption"), preference=ep.ref("balance.electivity"))
    model.link("toothfish", PREY, response, stage="predation", cap=MOST_EATEN)
    if len(model.space) > 1 or electivity is not None:
        model.add(PredatorFleet("top_up", biomass=ep.ref("balance.top_up")))
        model.link("top_up", "grenadier", FixedRation(ration=1.0), stage="top-up")
    return ["balance.electivity", "balance.consumption", "balance.top_up"]


def _add_holling(model: ep.Universe, relative_half: float) -> list[str]:
    for name in PREY:
        balance = HollingBalance(
            f"{name}_balance",
            toothfish=ep.ref("toothfish.settled_biomass"),
            prey=ep.ref(f"{name}.settled_biomass"),
            mortality=_mortality(name),
            relative_half=relative_half,
            every="never",
        )
        model.add(balance)
        response = PatchHolling(
            ration=ep.ref(f"{balance.name}.ration"), half_saturation=ep.ref(f"{balance.name}.half_saturation")
        )
        model.link("toothfish", name, response, stage="predation", cap=MOST_EATEN)
    return [f"{name}_balance.ration" for name in PREY]


def _add_fleet(model: ep.Universe, name: str, by_year: dict[int, Any], grid: Cells | None) -> None:
    fleet = model.add(Fleet(f"{name}_fleet", history=ep.Series(by_year, outside="zero")))
    model.link(fleet.name, name, Harvest(selectivity=biology.selectivity(name, grid)), stage="fishing")


def _add_projection(model: ep.Universe, since: int, limit: Any, history: dict[int, Any]) -> None:
    past = sum(history.values())
    model.add(CatchLimit("manager", limit=limit, since=since, allocation=past if np.any(past) else None))
    model.assume("manager.limit", "about the catch of recent years")
    model.elements["toothfish_fleet"] = model["toothfish_fleet"].evolve(catch=ep.ref("manager.catch"))
    model.notes.append(
        f"The projection from {since} takes no bycatch, and shares the limit as past catches were."
    )
    model.roles |= {
        "fleet": "toothfish_fleet",
        "target": "toothfish",
        "manager": "manager",
        "since": since,
        "limit": limit,
        "allocations": {"catch": past},
        "stocks": ["toothfish.spawning_biomass", *PREY],
        "thresholds": {"toothfish.spawning_biomass": 0.5},
        "strategies": _strategies,
    }


def _strategies() -> dict[str, Strategy]:
    survey = [Survey("survey", cv=0.2, delay=1)]
    return {
        "constant catch": Strategy(CatchLimit(allocation="catch")),
        "constant rate": Strategy(ConstantRate(rate=0.03, memory=3, allocation="catch"), survey),
        "hockey stick": Strategy(HockeyStick(rate=0.04, trigger=0.8, memory=3, allocation="catch"), survey),
    }


def _explain(model: ep.Universe, grid: Cells | None, default_size: bool, balanced: bool) -> None:
    if grid is None:
        model.assume("toothfish_fleet.history", "the recorded total, rising for six years and then level")
        if default_size:
            model.assume(
                "toothfish.unfished_biomass", "chosen so that about 77% is left in 2013, as in the paper"
            )
        return
    model.roles["units"] = grid.units
    model.notes.append(
        "Toothfish move by the parameters of SPM's test case, which are not the fitted ones of the paper. "
        "They "
        "leave few toothfish in some cells"
        + (
            ", whose balanced consumption rates are then implausibly high."
            if balanced
            else ", and the prey are "
            "out of balance with the given consumption rates, so they grow before any fishing."
        )
    )
