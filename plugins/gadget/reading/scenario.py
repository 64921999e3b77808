"""A folder with an `inputs.json`, as a universe."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import read_json
from epocpy.plugins import gadget as parts
from epocpy.plugins.environment import Forcing
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.gadget.grid import GADGET, KG
from epocpy.plugins.gadget.order import CENSUS, MOST_SUBSTEPS
from epocpy.plugins.gadget.reading.entries import Entry
from epocpy.plugins.gadget.reading.functions import SUITABILITY, function
from epocpy.plugins.gadget.reading.setting import Setting
from epocpy.plugins.gadget.reading.stocks import StockReader
from epocpy.plugins.gadget.stock import OUTLETS
from epocpy.plugins.output import Recorder
from epocpy.toolkit import Problems, unknown

INPUTS = "inputs.json"
FLEETS = ("total", "number", "linear", "effort", "quota")


def load(path: Path, *, end: float | None = None, repeat: bool = False, census: bool = False) -> ep.Universe:
    """A Gadget scenario: a folder with an `inputs.json`, or that file.

    end: when the run ends; by default, with the scenario's last year.
    repeat: past that year, go through the listed recruits and other values by year again.
    census: also record the stocks before they age, as Gadget prints them, under "census.".
    """
    listed = sorted(path.iterdir()) if path.is_dir() else [path]
    file = next((one for one in listed if one == path or one.name.lower() == INPUTS), path / INPUTS)
    top, problems = Entry(read_json(file)), Problems()
    with problems.at(str(file)):
        reader = _Scenario(top, file.parent.name if file.name.lower() == INPUTS else file.stem, repeat)
        reader.read()
    problems.check(ep.InputError)
    universe = reader.universe
    if end is not None:
        universe.end = end
    if census:
        fields = [name for name, _ in top.items("stocks")]
        universe.add(Recorder(CENSUS, stage=CENSUS, fields=fields))
    return universe


class _Scenario:
    def __init__(self, top: Entry, name: str, repeat: bool) -> None:
        self.top, self.setting = top, Setting(top, repeat)
        substeps, about = top.get("substeps"), top.get("description")
        self.universe = ep.Universe(
            name,
            self.setting.first,
            self.setting.years.stop,
            space=self.setting.space,
            every=self.setting.seasons,
            stages=parts.stages(substeps.whole(1, MOST_SUBSTEPS) if substeps else 1),
            description=str(about.value) if about else "A Gadget scenario.",
            citations=[GADGET],
            notes=["Area sizes play no part in Gadget's equations, so each is set to 1 km²."],
        )
        self.max_ratio = top.number_or("max_ratio_consumed", 0.95)

    def read(self) -> None:
        top, universe, problems = self.top, self.universe, Problems()
        temperature = None
        if given := top.get("temperature"):
            universe.add(Forcing("temperature", unit="degC", data=self.setting.by_area_and_step(given)))
            temperature = ep.ref("temperature.value")
        for name, entry in top.items("other_food"):
            with problems.at():
                self._other_food(name, entry)
        stocks = top["stocks"].items()
        for name, entry in stocks:
            with problems.at():
                stock = StockReader(entry, self.setting).stock(name, temperature)
                parts.add(universe, stock, max_ratio=self.max_ratio)
        problems.check()
        self._stocks = [name for name, _ in (*stocks, *top.items("other_food"))]
        for name, entry in stocks:
            with problems.at():
                self._connect(name, entry)
        for name, entry in top.items("fleets"):
            with problems.at():
                self._fleet(name, entry)
        problems.check()
        Problems(top.unread()).check()

    def _other_food(self, name: str, entry: Entry) -> None:
        amount = entry["biomass"]
        if isinstance(amount.value, list) and not any(isinstance(row, list) for row in amount.value):
            level: Any = [kilograms * KG for kilograms in amount.numbers(len(self.setting.areas))]
        else:
            level = self.setting.by_area_and_step(amount, KG)
        length, energy = sum(entry["length"].numbers(2)) / 2, entry.number_or("energy", 1.0)
        food = parts.OtherFood(name, level=level, length=length, energy=energy)
        parts.add(self.universe, food, max_ratio=self.max_ratio)

    def _by_stock(self, entry: Entry) -> dict[str, Entry]:
        found = dict(entry.items())
        if wrong := [name for name in found if name not in self._stocks]:
            raise ep.InputError(f"{entry.place}: {unknown('stock', wrong[0], self._stocks)}")
        return found

    def _connect(self, name: str, entry: Entry) -> None:
        for outlet in OUTLETS:
            if (process := entry.get(outlet)) and (outlet != "spawning" or process.get("recruitment")):
                into = process["into"]
                if isinstance(into.value, dict):
                    shares = {target: share.number() for target, share in self._by_stock(into).items()}
                else:
                    shares = {into.one_of("stock", self._stocks): 1.0}
                parts.route(self.universe, name, outlet, shares)
        if feeding := entry.get("feeding"):
            prey = self._by_stock(feeding["prey"])
            response = parts.Consumption(
                half_feeding=feeding["half_feeding"].number(),
                exponent={stock: curve.number_or("d", 1.0) for stock, curve in prey.items()},
                suitability={stock: function(curve, SUITABILITY) for stock, curve in prey.items()},
            )
            parts.link(self.universe, name, list(prey), response, name=f"{name}.feeding")

    def _fleet(self, name: str, entry: Entry) -> None:
        kind, amount = entry["type"].one_of("type of fleet", FLEETS), entry["amount"]
        curves = {
            s: function(curve, SUITABILITY) for s, curve in self._by_stock(entry["suitability"]).items()
        }
        table, yearly = self.setting.by_area_and_step, 1 / np.array(self.setting.step_years)
        fleet: ep.Fishery
        response: ep.Response = Harvest(selectivity=curves)
        if kind == "total":
            fleet = Fleet(name, catch=table(amount, KG * yearly))
        elif kind == "number":
            fleet = parts.NumberFleet(name, count=table(amount, yearly))
            response = parts.NumberHarvest(selectivity=curves)
        elif kind == "effort":
            fleet = Fleet(name, effort=table(amount))
            catchability = {stock: entry["catchability"][stock].number() for stock in curves}
            response = Harvest(selectivity=curves, catchability=catchability)
        else:
            fleet = Fleet(name, rate=table(amount))
            if kind == "quota":
                response = self._quota(entry["quota"], curves)
        self.universe.add(fleet)
        parts.link(self.universe, name, list(curves), response, name=f"{name}.fishing")

    def _quota(self, entry: Entry, curves: dict[str, Any]) -> ep.Response:
        thresholds = [kilograms * KG for kilograms in entry["biomass"].numbers()]
        basis: str | list[str] = "each"
        if (given := entry.get("basis")) and isinstance(given.value, list):
            basis = [stock.one_of("stock of this fleet", curves) for stock in given.rows()]
        elif given:
            basis = given.one_of("basis", ("each", "all"))
        if (annual := entry.get("annual")) and not isinstance(annual.value, bool):
            annual.refuse("true or false")
        areas = len(self.setting.areas)
        return parts.QuotaHarvest(
            selectivity=curves,
            steps=len(thresholds),
            thresholds=[thresholds] * areas,
            levels=[entry["levels"].numbers(len(thresholds) + 1)] * areas,
            basis=basis,
            annual=bool(annual and annual.value),
        )
