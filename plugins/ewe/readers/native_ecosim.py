"""The Ecosim scenarios and time series of the desktop's own files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.readers.database import Database, Row
from epocpy.plugins.ewe.scenario import TARGETS, Mediation, Scenario, link_name
from epocpy.plugins.ewe.series import OF_FLEETS, Record, TimeSeries
from epocpy.toolkit import listing

_BY_GROUP = {
    "Pbmaxs": "max_pb",
    "FtimeMax": "foraging_max",
    "FtimeAdjust": "foraging_rate",
    "MoPred": "risky_share",
    "CmCo": "handling",
    "QmQo": "max_catchability",
    "SwitchPower": "switching",
}
_INERT = {
    "RiskTime": (0, "predation risk's effect on feeding time"),
    "AdditivePredMort": (1, "non-additive predation"),
}
_UNSUPPORTED = {
    "EcosimScenarioArena": "shared foraging arenas",
    "EcosimScenarioCapacityDrivers": "environmental responses",
    "EcosimScenarioFleetGroupCatchability": "catchability through time",
    "EcosimScenarioLandingsShape": "price elasticity",
    "EcosimScenarioShapeMedWeightsFleet": "mediation by fishing effort",
}
_ACTS_ON = dict(enumerate(TARGETS, 1))


def scenarios(
    database: Database, model: Model, groups: Mapping[int, int], fleets: Mapping[int, int]
) -> dict[str, Scenario]:
    rows = sorted(database.rows("EcosimScenario"), key=lambda row: row.key("ScenarioID"))
    return {row.text("ScenarioName"): _Reader(database, model, row).read(groups, fleets) for row in rows}


class _Reader:
    def __init__(self, database: Database, model: Model, row: Row) -> None:
        self.database, self.model, self.row = database, model, row
        self.values: dict[str, dict[str, float]] = defaultdict(dict)
        self.monthly: dict[str, dict[str, ep.Array]] = defaultdict(dict)
        self.seasonal: dict[str, dict[str, ep.Array]] = defaultdict(dict)
        self.mediations: list[Mediation] = []
        self.notes: list[str] = []
        self.omitted: list[str] = []
        self.groups: dict[int, int] = {}  # by the scenario's own keys

    def rows(self, table: str, **keys: int) -> list[Row]:
        return self.database.rows(table, ScenarioID=self.row.key("ScenarioID"), **keys)

    def shape(self, table: str, key: int) -> Row | None:
        return next(iter(self.database.rows(table, ShapeID=key)), None)

    def read(self, groups: Mapping[int, int], fleets: Mapping[int, int]) -> Scenario:
        self._groups(groups)
        self._vulnerabilities()
        for row in self.rows("EcosimScenarioFleet"):
            shape = self.shape("EcosimShapeFishRate", row.key("FishRateShapeID"))
            if shape and row.key("EcopathFleetID") in fleets and (shape.numbers("zScale") != 1).any():
                self.monthly["effort"][self.model.fleets[fleets[row.key("EcopathFleetID")]]] = shape.numbers(
                    "zScale"
                )
        for row in self.rows("EcosimScenarioPredPreyShape"):
            self._apply_shape(row)
        self.omitted += [what for table, what in _UNSUPPORTED.items() if self.rows(table)]
        if any(
            row.key("EggprodShapeID") > 0 or row.key("HatchCodeShapeID") > 0
            for row in self.database.rows("EcosimStanzaShape")
        ):
            self.omitted.append("forcing of egg production and hatcheries")
        if self.row.key("NutForcingShapeID") > 0 or self.row.number("NutBaseFreeProp", 1) < 0.99:
            self.omitted.append("nutrient limitation and nutrient forcing")
        return Scenario(
            self.row.text("ScenarioName"),
            self.row.key("TotalTime") or None,
            dict(self.values),
            dict(self.monthly),
            dict(self.seasonal),
            tuple(self.mediations),
            tuple(dict.fromkeys(self.notes)),
            tuple(dict.fromkeys(self.omitted)),
        )

    def _groups(self, groups: Mapping[int, int]) -> None:
        model, floor, unusual = self.model, self.row.number("ForagingTimeLowerLimit"), defaultdict(list)
        for row in self.rows("EcosimScenarioGroup"):
            if row.key("EcopathGroupID") not in groups:
                continue
            index = self.groups[row.key("GroupID")] = groups[row.key("EcopathGroupID")]
            name = model.groups[index]
            given = {field: row.number(column) for column, field in _BY_GROUP.items()} | {
                "foraging_min": floor
            }
            for field, value in given.items():
                applies = {"max_pb": 0 < model.kind[index] <= 1, "max_catchability": True}.get(
                    field, model.eats[index]
                )
                if applies and not np.isnan(value):
                    self.values[field][name] = value
            for column, (neutral, what) in _INERT.items():
                if row.number(column, neutral) != neutral:
                    unusual[what].append(name)
            shape = self.shape("EcosimShapeFishMort", row.key("FishMortShapeID"))
            if shape and len(rates := shape.numbers("zScale")) and np.ptp(rates) > 0:
                unusual["a sketched fishing mortality (effort is used instead)"].append(name)
        self.omitted += [f"{what}, for {listing(names)}" for what, names in unusual.items()]

    def _link(self, row: Row) -> str | None:
        predator, prey = self.groups.get(row.key("PredID")), self.groups.get(row.key("PreyID"))
        if predator is None or prey is None:
            return None
        if self.model.diet[prey, predator] > 0:
            return link_name(self.model.groups[prey], self.model.groups[predator])
        produces = prey == predator and 0 < self.model.kind[prey] <= 1
        return link_name("Production", self.model.groups[prey]) if produces else None

    def _vulnerabilities(self) -> None:
        stray = 0
        for row in self.rows("EcosimScenarioForcingMatrix"):
            link, value = self._link(row), row.number("vulnerability", 2)
            if link is None or link.startswith(link_name("Production", "")):
                stray += value not in (0, 2)
            else:
                if value < 1:
                    self.omitted.append(f"the vulnerability {value:g} of {link!r}, which is below 1")
                self.values["base_vulnerability"][link] = value if value >= 1 else 2
        if stray:
            self.notes.append(f"{stray} vulnerabilities are for pairs that are no link of the diet")

    def _apply_shape(self, row: Row) -> None:
        key, link, acts_on = row.key("ShapeID"), self._link(row), _ACTS_ON.get(row.key("FunctionType"))
        forcing, curve = self.shape("EcosimShapeTime", key), self.shape("EcosimShapeMediation", key)
        shape = forcing or curve
        if link is None or acts_on is None or shape is None or not len(points := shape.numbers("zScale")):
            title = shape.text("Title") if shape else key
            self.omitted.append(
                f"the shape {title!r}, applied with type {row.key('FunctionType')} to {link or 'no link'}"
            )
            return
        said = "production" if link.startswith(link_name("Production", "")) else acts_on
        self.notes.append(f"the shape {shape.text('Title')!r} is read as acting on the {said} of {link!r}")
        if curve is not None and forcing is None:
            self._mediation(curve, points, link, acts_on)
            return
        repeats = any(row.key("IsSeasonal") for row in self.database.rows("EcosimShape", ShapeID=key))
        powers = (0, 1) if said == "production" else TARGETS[acts_on]
        for field, power in zip(("link_exchange", "link_search"), powers, strict=True):
            if power:
                held = (self.seasonal if repeats else self.monthly)[field]
                factor = np.maximum(np.resize(points, 12) if repeats else points, 1e-12) ** power
                both = [factor, held.get(link, np.ones(1))]
                held[link] = np.prod(
                    [np.pad(one, (0, max(map(len, both)) - len(one)), "edge") for one in both], axis=0
                )

    def _mediation(self, curve: Row, points: ep.Array, link: str, acts_on: str) -> None:
        weights = {
            self.model.groups[self.groups[row.key("GroupID")]]: row.number("MedWeights", 0)
            for row in self.rows("EcosimScenarioShapeMedWeightsGroup", ShapeID=curve.key("ShapeID"))
            if row.key("GroupID") in self.groups
        }
        base = curve.key("IMedBase")
        if not sum(weights.values()) > 0 or not 1 <= base <= len(points) or not points[base - 1] > 0:
            self.omitted.append(
                f"the mediation {curve.text('Title')!r}, which has no groups or no base point"
            )
        else:
            x = np.arange(1, len(points) + 1) / base
            self.mediations.append(Mediation(weights, x, points / points[base - 1], (link,), acts_on))


def datasets(
    database: Database, model: Model, groups: Mapping[int, int], fleets: Mapping[int, int]
) -> dict[str, TimeSeries]:
    found = {}
    for dataset in database.rows("EcosimTimeSeriesDataset"):
        start, interval = dataset.number("FirstYear", 1), 1 / 12 if dataset.key("DataInterval") else 1.0
        records, count = [], max(dataset.key("NumPoints"), 1)
        for row in database.rows("EcosimTimeSeries", DatasetID=dataset.key("DatasetID")):
            code, values = row.key("DatType"), row.numbers("TimeValues")
            table = "EcosimTimeSeriesFleet" if code in OF_FLEETS else "EcosimTimeSeriesGroup"
            owner = next(iter(database.rows(table, TimeSeriesID=row.key("TimeSeriesID"))), Row("", {}, set()))
            group = groups.get(owner.key("GroupID"), -1) + 1
            pools = (fleets.get(owner.key("FleetID"), -1) + 1, group) if code in OF_FLEETS else (group, 0)
            times, count = start + interval * np.arange(len(values)), max(count, len(values))
            cv = row.number("CV", 0) or None
            records.append(
                Record(
                    row.text("DatName"), code, *pools, times, values, row.number("WtType", 1), cv, interval
                )
            )
        name = dataset.text("DatasetName")
        found[name] = TimeSeries(
            name, start, start + interval * count, tuple(r.with_data_only() for r in records)
        )
    return found
