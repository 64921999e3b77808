"""An invented tropical ocean, for trying the model without data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

import epocpy as ep
from epocpy.plugins.seapodym.layers import LAYERS


def _bell(values: ep.Array, middle: ep.Array | float, width: float) -> ep.Array:
    return np.asarray(np.exp(-0.5 * ((values - middle) / width) ** 2))


class SyntheticBasin(ep.Environment):
    """A synthetic tropical basin with a warm pool, a cold tongue, gyres, seasons and one El Niño.

    Its fields are formulas that look like the Pacific, and are no data. It shows the same ones as
    `LayeredOcean`.
    """

    surface_temperature: ep.Array = ep.state("degC", "sea surface temperature", decided=True)
    production: ep.Array = ep.state("mmol/m2/day", "net primary production, as carbon", decided=True)
    temperature: ep.Array = ep.state("degC", "temperature", axes="layer", decided=True, record=False)
    eastward: ep.Array = ep.state("m/s", "current towards the east", axes="layer", decided=True, record=False)
    northward: ep.Array = ep.state(
        "m/s", "current towards the north", axes="layer", decided=True, record=False
    )
    oxygen: ep.Array = ep.state("mL/L", "dissolved oxygen", axes="layer", decided=True, record=False)
    el_nino: ep.Array = ep.state("1", "strength of the event now", areas="none", decided=True)
    peak: ep.Array = ep.param("yr", "time at which the El Niño peaks", areas="none")
    strength: ep.Array = ep.param(
        "1", "its strength; negative for a La Niña", default=1.0, ge=-1, le=1, areas="none"
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"layer": LAYERS}

    def setup(self) -> None:
        x, self.latitude = self.space.centres.T[:, None]
        self.east = (x - x.min()) / max(np.ptp(x), 1e-9)  # 0 at the western shore and 1 at the eastern
        self._show(float(self.context.times[:2].mean()))

    def act(self, step: ep.Step) -> None:
        self._show((step.time + step.end) / 2)

    def _show(self, time: float) -> None:
        self.el_nino = self.strength * _bell(self.peak, time, 0.45)
        event, x, y = self.el_nino, self.east, self.latitude
        tongue = _bell(y, -1, 5.5) / (1 + np.exp((0.42 + 0.4 * event - x) / 0.11))
        summer = np.sin(np.radians(y)) * np.cos(2 * np.pi * (time - 0.65))
        surface = (
            5
            + 24.6 * _bell(y, 0, 38)
            - (2 - 1.5 * event) * x
            - 0.9 * event * (1 - x)
            - 4 * tongue
            + 4 * summer
        )
        self.surface_temperature = surface
        self.production = (
            22 + 45 * tongue + 10 * _bell(y, 0, 9) + 30 * (1 - _bell(y, 0, 38)) ** 2 * (1 + summer)
        )
        middle = 6 + (12 - 5 * x + 3 * event * (2 * x - 1)) * _bell(y, 0, 35)
        self.temperature = np.stack(
            np.broadcast_arrays(surface - 0.8, middle, 4 + 3 * _bell(y, 0, 40)), axis=2
        )
        poor = x * _bell(y, 0, 16)
        self.oxygen = np.stack([5.2 - 0.6 * _bell(y, 0, 25), 4.2 - 3.2 * poor, 2.8 - 2.3 * poor], axis=2)
        # Two gyres that fade towards the poles. Their westward flow along the equator fails in the event.
        wave, fading = np.pi / 25, _bell(y, 0, 18)
        westward = (
            0.12 * np.sin(np.pi * x) * (np.cos(wave * y) - y / 18**2 / wave * np.sin(wave * y)) * fading
        )
        northward = 0.12 * 25 / 160 * np.cos(np.pi * x) * np.sin(wave * y) * fading
        slowing = np.array([1.0, 0.3, 0.1])
        self.eastward = (westward * (1.2 * event * _bell(y, 0, 10) - 1))[..., None] * slowing
        self.northward = northward[..., None] * slowing
