"""How much sampling of stomachs, lengths or ages it takes to detect the change in the toothfish's prey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.output import Recorder
from epocpy.toolkit import Party, unknown
from epocpy.universes.ross_sea import biology
from epocpy.universes.ross_sea.balance import PREY

_NORMAL = NormalDist()


@attrs.frozen(eq=False)
class Measure:
    """Something measured on each animal sampled: its mean and variance in each year of sampling."""

    sampled: str
    mean: ep.Array
    variance: ep.Array


@attrs.frozen(eq=False)
class SamplingPlan:
    """The power of a two-sided test for a trend in yearly means, by the normal approximation."""

    years: ep.Array
    areas: tuple[str, ...]
    measures: dict[str, Measure]
    level: float
    design_effect: float

    def _signal(self, measure: str) -> float:
        """The trend in standard errors, with one animal a year."""
        if measure not in self.measures:
            raise ep.ModelError(unknown("measure", measure, self.measures))
        found, lever = self.measures[measure], self.years - self.years.mean()
        trend, noise = abs(lever @ (found.mean - found.mean[0])), lever**2 @ found.variance
        if not (noise > 0 and trend > 1e-9 * np.abs(lever) @ np.abs(found.mean)):
            return 0.0
        return float(trend / math.sqrt(noise * self.design_effect))

    def power(self, measure: str, samples: float) -> float:
        """The chance of detecting the change with so many samples in each year."""
        shift, critical = self._signal(measure) * math.sqrt(samples), _NORMAL.inv_cdf(1 - self.level / 2)
        return _NORMAL.cdf(shift - critical) + _NORMAL.cdf(-shift - critical)

    def samples(self, measure: str, power: float = 0.8) -> float:
        """The samples needed in each year; infinite if nothing changes."""
        if not self.level < power < 1:
            raise ep.ModelError(f"found power={power!r}; expected a chance between {self.level:g} and 1")
        needed, signal = _NORMAL.inv_cdf(1 - self.level / 2) + _NORMAL.inv_cdf(power), self._signal(measure)
        return math.ceil((needed / signal) ** 2) if signal else math.inf

    def table(self, power: float = 0.8) -> list[dict[str, Any]]:
        return [
            {
                "Measure": name,
                "Sampled": found.sampled,
                f"In {self.years[0]:g}": float(found.mean[0]),
                f"In {self.years[-1]:g}": float(found.mean[-1]),
                "Samples a year": self.samples(name, power),
                "In all": self.samples(name, power) * len(self.years),
            }
            for name, found in self.measures.items()
        ]

    def report(self, path: str | Path, power: float = 0.8) -> Path:
        from matplotlib.figure import Figure

        from epocpy.presentation.page import Page
        from epocpy.presentation.style import WIDTH, colour, house_style

        facts = {
            "Years sampled": ", ".join(f"{year:g}" for year in self.years),
            "Areas": ", ".join(self.areas),
            "Significance": f"{self.level:g}",
            "Design effect": f"{self.design_effect:g}",
        }
        page = Page("Sampling the toothfish's prey", "What it takes to detect the modelled change.", facts)
        section, rows = page.section(f"Samples for a power of {power:.0%}"), self.table(power)
        section.notice(
            "These are the least needed. They leave out year-to-year variation in recruitment and diet, and "
            "treat animals as independent but for the design effect."
        )
        cells = [["no change" if cell == math.inf else cell for cell in row.values()] for row in rows]
        section.table(list(rows[0]), cells, "Lengths are in cm and ages in years.")
        sizes = np.geomspace(10, 1e5, 120)
        with house_style():
            figure = Figure((WIDTH, 4), layout="constrained")
            axes = figure.subplots()
            for index, name in enumerate(self.measures):
                axes.plot(sizes, [self.power(name, size) for size in sizes], color=colour(index), label=name)
            axes.axhline(power, color="grey", linestyle=":")
            axes.set(xscale="log", xlabel="samples a year", ylabel="power", ylim=(0, 1.02))
            axes.xaxis.set_major_formatter("{x:,.0f}")
            figure.legend(loc="outside right center")
        section.figure(figure, "The chance of detecting a trend.")
        return page.write(path)


def sampling_plan(
    universe: ep.Universe,
    years: Sequence[int] = (2000, 2013),
    areas: str | Sequence[str] | None = None,
    *,
    level: float = 0.05,
    design_effect: float = 1.0,
    length_cv: float = 0.1,
) -> SamplingPlan:
    """Run a `ross_sea` universe without chance, and find what samples in these years would show.

    `areas` are cells or research units; by default, all. `design_effect` multiplies variances, for animals
    that come in hauls. `length_cv` is the spread of length at age (assumed). A stomach counts if it holds
    either prey, and is icefish with the chance of its share in the mass eaten. Lengths and ages are those of
    the bycatch.
    """
    chosen = _cells(universe, areas)
    if len(set(years)) < 2 or any(year % 1 or not universe.start <= year < universe.end for year in years):
        raise ep.ModelError(
            f"found the years {list(years)}; expected two or more, from {universe.start} to "
            f"{universe.end - 1}"
        )
    if not (0 < level < 1 and design_effect > 0 and length_cv >= 0):
        raise ep.ModelError(
            "expected a level between 0 and 1, a design_effect above 0 and a length_cv from 0"
        )
    times = sorted(set(years))
    result = universe.replace("recorder", Recorder("recorder")).run(calm=True)

    def sampled(array: Any) -> Any:
        return array.isel(member=0).sel(time=times, area=chosen).sum("area")

    grenadier, icefish = (sampled(result.flow("toothfish", name)).values for name in PREY)
    with np.errstate(invalid="ignore"):  # areas without a prey give NaN
        share = icefish / (icefish + grenadier)
        measures = {"icefish in the diet": Measure("stomachs", share, share * (1 - share))}
        for name in reversed(PREY):
            numbers = sampled(result[f"{name}.numbers"]).sum("stage")
            ages = numbers["age"].values.astype(float)
            lengths = np.ravel(universe[name].growth.sizes(ages[None])["length"])
            weights = numbers.values * _selected(universe, name, ages, lengths)
            weights /= weights.sum(axis=1, keepdims=True)
            for what, values, cv in (("length", lengths, length_cv), ("age", ages, 0.0)):
                mean = weights @ values
                measures[f"{name} {what}"] = Measure(name, mean, weights @ values**2 * (1 + cv**2) - mean**2)
    return SamplingPlan(np.array(times, dtype=float), tuple(chosen), measures, level, design_effect)


def _selected(universe: ep.Universe, name: str, ages: ep.Array, lengths: ep.Array) -> ep.Array:
    link = universe.links.get(f"{name}_fleet.{name}")
    curve = biology.selectivity(name, None) if link is None else getattr(link.response, "selectivity", None)
    if curve is None:
        return np.ones_like(ages)
    traits = {"age": ages[None, None], "length": lengths[None, None]}
    return np.ravel(curve.select(Party(name, universe.space, ep.Stock(traits=traits))))


def _cells(universe: ep.Universe, areas: str | Sequence[str] | None) -> list[str]:
    names, units = universe.space.names, universe.roles.get("units", {})
    wanted = names if areas is None else [areas] if isinstance(areas, str) else areas
    known = [*names, *sorted(set(units.values()) - {""})]
    if wrong := [area for area in wanted if area not in known]:
        raise ep.ModelError(unknown("cell or research unit", area, known) for area in wrong)
    return [name for name in names if name in wanted or units.get(name) in wanted]
