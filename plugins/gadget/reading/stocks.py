"""One stock of a scenario, as an element."""

from __future__ import annotations

from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins import gadget as parts
from epocpy.plugins.gadget.grid import Grid, grid_problems
from epocpy.plugins.gadget.reading import functions
from epocpy.plugins.gadget.reading.entries import Entry
from epocpy.plugins.gadget.reading.functions import function, named
from epocpy.plugins.gadget.reading.setting import Setting

_SIZES = {
    "mean_length": "mean_length",
    "sd_length": "sd_length",
    "weight_coefficient": "weight_a",
    "weight_exponent": "weight_b",
}


class StockReader:
    def __init__(self, entry: Entry, setting: Setting) -> None:
        self.entry, self.setting, self.areas = entry, setting, len(setting.areas)
        ages = [age.whole() for age in entry["ages"].rows(2)]
        lengths = [entry["lengths"][key].number() for key in ("min", "max", "width")]
        if problems := list(grid_problems(ages, lengths)):
            raise ep.InputError(f"{entry.place}: {problem}" for problem in problems)
        self.grid = Grid(ages[0], ages[1], *lengths)

    def stock(self, name: str, temperature: Any) -> parts.AgeLengthStock:
        entry, grid = self.entry, self.grid
        optional = {
            "initial": self._initial,
            "growth": self._growth,
            "maturation": self._maturation,
            "spawning": self._spawning,
            "renewal": self._renewal,
            "straying": self._straying,
            "transition": lambda given: parts.Transition(
                when=[self.setting.middle(self.setting.step(given["step"]))]
            ),
            "tags": self._tags,
        }
        values: dict[str, Any] = {
            key: read(given) for key, read in optional.items() if (given := entry.get(key))
        }
        if feeding := entry.get("feeding"):
            appetite = named(feeding["m"], "scale warming overheating exponent")
            if temperature is None:
                appetite = {k: v for k, v in appetite.items() if v or k in ("scale", "exponent")}
            values["appetite"] = parts.Appetite(**appetite)
        if migration := entry.get("migration"):
            values["movement"] = parts.Migration(shares=self.setting.matrices(migration))
        return parts.AgeLengthStock(
            name,
            ages=(grid.first_age, grid.last_age),
            lengths=(grid.shortest, grid.longest, grid.width),
            mortality=[entry["natural_mortality"].numbers(grid.ages.size)] * self.areas,
            energy=entry.number_or("energy", 1.0),
            temperature=temperature,
            **self._weights(entry["reference_weight"]),
            **values,
        )

    def _weights(self, entry: Entry) -> dict[str, Any]:
        if isinstance(entry.value, list):
            return {"weight_table": [entry.numbers(self.grid.lengths.size)] * self.areas}
        return {"weight_coefficient": entry["a"].number(), "weight_exponent": entry["b"].number()}

    def _age(self, entry: Entry) -> int:
        return entry.whole(self.grid.first_age, self.grid.last_age)

    def _initial(self, entry: Entry) -> parts.InitialFish:
        shape = self.areas, self.grid.ages.size
        values = {"number": np.zeros(shape), **{name: np.ones(shape) for name in _SIZES}}
        seen = set()
        for row in entry.rows():
            cell = self.setting.area(row["area"]), self._age(row["age"]) - self.grid.first_age
            if cell in seen:
                row.refuse("one row for each area and age")
            seen.add(cell)
            for name, key in {"number": "number", **_SIZES}.items():
                values[name][cell] = row[key].number()
        return parts.InitialFish(**{name: table.tolist() for name, table in values.items()})

    def _growth(self, entry: Entry) -> parts.GrowthFunction:
        setting, name = self.setting, entry["function"].one_of("function", functions.GROWTH)
        values: dict[str, Any] = {"beta": entry["beta"].number(), "max_jump": entry["max_jump"].whole()}
        if name in functions.GROWTH_Q:
            values |= named(entry["q"], functions.GROWTH_Q[name])
        if name in ("lengthvb", "lengthpower"):
            values |= self._weights(entry["weight_table"])
        if name == "weightvbexpanded":
            values["year_effect"] = setting.by_year(entry["year_effect"].numbers(len(setting.years)))
            values["step_effect"] = setting.by_step(entry["step_effect"].numbers(len(setting.openings)))
            values["area_effect"] = entry["area_effect"].numbers(self.areas)
        return function(entry, functions.GROWTH, **values)  # type: ignore[no-any-return]

    def _maturation(self, entry: Entry) -> parts.Maturation:
        setting, name = self.setting, entry["function"].one_of("function", functions.MATURATION)
        values: dict[str, Any] = {} if name == "continuous" else {"when": setting.when(entry["steps"])}
        if name == "fixedlength":
            steps = [setting.step(step) for step in entry["steps"].rows()]
            lengths = dict(zip(steps, entry["p"].numbers(len(steps)), strict=True))
            values["threshold"] = setting.by_step([lengths.get(s, 0.0) for s in range(len(setting.openings))])
        return function(entry, functions.MATURATION, **values)  # type: ignore[no-any-return]

    def _share(self, entry: Entry | None, default: float, areas: Entry | None = None) -> tuple[Any, Any]:
        """A number or a function of length, as a parameter and a curve that multiplies it."""
        curve = functions.share_curve(entry) if entry and isinstance(entry.value, dict) else None
        value = 1.0 if curve else entry.number() if entry else default
        if areas is None:
            return value, curve
        return [[value * listed] * self.grid.lengths.size for listed in self.setting.in_areas(areas)], curve

    def _spawning(self, entry: Entry) -> parts.Spawning:
        values: dict[str, Any] = {"when": self.setting.when(entry["steps"])}
        values["share"], values["share_curve"] = self._share(entry.get("proportion"), 1, entry.get("areas"))
        for name in ("mortality", "weight_loss"):
            values[name], values[f"{name}_curve"] = self._share(entry.get(name), 0)
        if recruitment := entry.get("recruitment"):
            values["recruitment"] = functions.recruitment(recruitment, len(set(values["when"])))
            values["offspring"] = parts.NewFish(**{name: entry[key].number() for name, key in _SIZES.items()})
        return parts.Spawning(**values)

    def _straying(self, entry: Entry) -> parts.Straying:
        share, curve = self._share(entry["proportion"], 1, entry.get("areas"))
        return parts.Straying(when=self.setting.when(entry["steps"]), share=share, curve=curve)

    def _renewal(self, entry: Entry) -> list[parts.Renewal]:
        """One `Renewal` for each step and age, with series by year and area."""
        setting = self.setting
        groups: dict[tuple[int, int], dict[tuple[int, int], Entry]] = {}
        for row in entry.rows():
            group = groups.setdefault((setting.step(row["step"]), self._age(row["age"])), {})
            if (cell := (setting.year(row["year"]), setting.area(row["area"]))) in group:
                row.refuse("one row for each year, step, area and age")
            group[cell] = row
        renewals = []
        for (step, age), group in sorted(groups.items()):
            years = range(min(group)[0], setting.years.stop)
            values: dict[str, Any] = {}
            for name, key in {"number": "number", **_SIZES}.items():
                given = {cell: row[key].number() for cell, row in group.items()}
                filler = 0.0 if name == "number" else given[min(given)]
                rows = [[given.get((year, area), filler) for area in range(self.areas)] for year in years]
                constant = name != "number" and len(set(given.values())) == 1
                outside = "zero" if name == "number" else "hold"
                values[name] = filler if constant else setting.by_year(rows, years[0], outside)
            renewals.append(parts.Renewal(when=[setting.middle(step)], age=age, years=list(years), **values))
        return renewals

    def _tags(self, entry: Entry) -> dict[str, parts.Tagging]:
        setting, experiments = self.setting, {}
        for name, release in entry.items():
            released = np.zeros((self.areas, self.grid.lengths.size))
            released[setting.area(release["area"])] = release["numbers"].numbers(self.grid.lengths.size)
            time = setting.year(release["year"]) + setting.middle(setting.step(release["step"]))
            loss = release.number_or("tagloss", 0.0)
            experiments[name] = parts.Tagging(released=released.tolist(), time=time, loss=loss)
        return experiments
