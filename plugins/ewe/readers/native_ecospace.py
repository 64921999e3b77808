"""The Ecospace scenarios of the desktop's own files."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import check_cells, unpacked
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.readers.database import MISSING, Database, Row
from epocpy.plugins.ewe.seascape import Seascape
from epocpy.toolkit import listing

_UNSUPPORTED = {
    "EcospaceScenarioCapacityDrivers": "environmental responses (their maps are in `layers`)",
    "EcospaceScenarioDataConnection": "connections to external data",
    "EcospaceScenarioMPA": "which fleets its protected areas shut out, and when (their maps are in `layers`)",
}
_NEUTRAL = {
    "IsMigratory": (0, "migration"),
    "IsAdvected": (0, "advection"),
    "KMoveFit": (0, "movement by fitness"),
}


def seascapes(
    database: Database, model: Model, groups: Mapping[int, int], fleets: Mapping[int, int]
) -> dict[str, Seascape]:
    rows = sorted(database.rows("EcospaceScenario"), key=lambda row: row.key("ScenarioID"))
    return {row.text("ScenarioName"): _seascape(database, row, model, groups, fleets) for row in rows}


def _seascape(
    database: Database, scenario: Row, model: Model, groups: Mapping[int, int], fleets: Mapping[int, int]
) -> Seascape:
    shape, omitted = (scenario.key("Inrow"), scenario.key("Incol")), []
    if min(shape) < 1:
        raise ep.InputError(f"{scenario.place}: found a map of {shape[0]} rows and {shape[1]} columns")
    check_cells(scenario.place, shape[0] * shape[1])

    def rows(table: str, **keys: int) -> list[Row]:
        return database.rows(f"EcospaceScenario{table}", ScenarioID=scenario.key("ScenarioID"), **keys)

    def grid(row: Row, column: str, otherwise: float = 1.0) -> ep.Array:
        try:
            return _map(row.text(column), shape, otherwise)
        except ValueError:
            omitted.append(f"a {column} that cannot be read as {shape[0]} rows of {shape[1]} cells")
            return np.full(shape, otherwise)

    habitats = {row.key("HabitatID"): row for row in rows("Habitat")}
    # The habitat "All" has no map, and stands for everywhere.
    maps = {
        key: grid(row, "HabitatMap", float(row.text("HabitatName") == "All")) for key, row in habitats.items()
    }
    fields: dict[str, dict[str, Any]] = {
        name: {}
        for name in (
            "capacity",
            "preferences",
            "dispersal",
            "grounds",
            "sailing_cost",
            "sailing_share",
            "effort_exponent",
        )
    }
    own = {
        model.groups[groups[row.key("EcopathGroupID")]]: row
        for row in rows("Group")
        if row.key("EcopathGroupID") in groups
    }
    for name, row in own.items():
        fields["capacity"][name], fields["dispersal"][name] = (
            grid(row, "CapacityMap"),
            row.number("Mvel", 300),
        )
        liked = [
            r for r in rows("GroupHabitat", GroupID=row.key("GroupID")) if r.key("HabitatID") in habitats
        ]
        if liking := {
            habitats[r.key("HabitatID")].text("HabitatName"): r.number("Preference", 1) for r in liked
        }:
            fields["preferences"][name] = liking
    for column, (neutral, what) in _NEUTRAL.items():
        if names := [name for name, row in own.items() if row.number(column, neutral) != neutral]:
            omitted.append(f"{what} of {listing(names)}")
    costs = {row.key("FleetID"): row for row in database.rows("EcopathFleet")}
    for row in rows("Fleet"):
        if (key := row.key("EcopathFleetID")) in fleets:
            name, sailing = model.fleets[fleets[key]], costs[key].number("SailingCost", 0)
            fields["sailing_cost"][name], fields["effort_exponent"][name] = (
                grid(row, "SailCostMap"),
                row.number("EffPower", 1),
            )
            fields["sailing_share"][name] = sailing and sailing / (
                sailing + costs[key].number("VariableCost", 0)
            )
            if fished := [
                maps[r.key("HabitatID")]
                for r in rows("HabitatFishery", FleetID=row.key("FleetID"))
                if r.key("HabitatID") in maps
            ]:
                fields["grounds"][name] = np.minimum(sum(fished), 1)
            if row.number("SEMult", 1) != 1:
                omitted.append(f"the effort multiplier of {name!r}")
    depth = grid(scenario, "DepthMap")
    layers = {
        "depth": depth,
        **{row.text("LayerName"): grid(row, "LayerMap", 0) for row in rows("DriverLayer")},
        **{row.text("MPAname"): grid(row, "MPAMap", 0) for row in rows("MPA")},
    }
    omitted += [what for table, what in _UNSUPPORTED.items() if rows(table.removeprefix("EcospaceScenario"))]
    if not scenario.number("PredictEffort", 1):
        omitted.append("effort that is fixed in space (the gravity model is used instead)")
    arguments: dict[str, Any] = fields
    return Seascape(
        (depth > 0) & (grid(scenario, "ExclusionMap", 0) == 0),
        scenario.number("CellLength"),
        habitats={row.text("HabitatName"): maps[key] for key, row in habitats.items()},
        layers=layers,
        productivity=grid(scenario, "RelPPMap"),
        omitted=tuple(dict.fromkeys(omitted)),
        **arguments,
    )


def _map(text: str, shape: tuple[int, int], otherwise: float) -> ep.Array:
    if text.startswith("gzip:"):
        text = unpacked("a map", base64.b64decode(text[5:])).decode()
    if not text.strip():
        return np.full(shape, otherwise)
    lines = [re.split(r"\s*,\s*|\s+", line.strip()) for line in text.split(";") if line.strip()]
    values = np.array([float(cell or 0) for line in lines for cell in line]).reshape(shape)
    return np.where(values == MISSING, 0.0, values)
