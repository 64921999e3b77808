"""How many animals must be sampled each year to detect a modelled trend."""

from __future__ import annotations

import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import unknown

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
    title: str = "A sampling plan"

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
        page = Page(self.title, "What it takes to detect the modelled change.", facts)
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
