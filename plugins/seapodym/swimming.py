"""How tuna move."""

from __future__ import annotations

from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ocean.mesh import faces_of
from epocpy.plugins.ocean.movement import DAY
from epocpy.plugins.seapodym.forage import LayerFlow

FLAT = 1e-9  # a gradient of habitat, a metre, too slight to be worth the top speed


def uniform(unit: str, description: str, default: Any, **options: Any) -> Any:
    """A parameter that is the same in all areas."""
    return ep.param(unit, description, default=default, areas="none", **options)


class Swimming(LayerFlow):
    """Tuna drift with the layers in which they feed, swim up their habitat, and wander where it is poor."""

    speed: ep.Array = uniform("m/s", "top speed of a fish 1 m long, V", 0.489, ge=0)
    speed_exponent: ep.Array = uniform("1", "power of length in that speed, A", 0.428)
    steepest: ep.Array | None = uniform(
        "1/km", "gradient of habitat that gives the top speed; by default the steepest there is", None, gt=0
    )
    wandering: ep.Array = uniform("1", "multiplier on the diffusivity, s", 4.806, ge=0)
    lingering: ep.Array = uniform("1", "fall in diffusivity in the best habitat, c", 0.929, ge=0, le=1)
    straight_time: ep.Array = uniform("day", "the Δt in D₀ = ℓ²Δt/4, kept apart from the step", 30.0, ge=0)
    larval_diffusivity: ep.Array = uniform("m2/s", "diffusivity of larvae and juveniles (assumed)", 5e3, ge=0)

    def prepare(self, habitat: ep.Array, shares: ep.Array, length: ep.Array, swims: ep.Array) -> None:
        metres = length / 100
        max_speed = self.speed * metres**self.speed_exponent * swims
        most = self.wandering * metres**2 * self.straight_time * DAY / 4
        diffusivity = np.where(
            swims, most * (1 - self.lingering * habitat * habitat * habitat), self.larval_diffusivity
        )
        eastward, northward = self.currents(shares)
        taxis = max_speed / (self._steepest(habitat) if self.steepest is None else self.steepest / 1000)
        self._rates = self.crossing(eastward, northward, diffusivity, habitat, taxis, max_speed)

    def _steepest(self, habitat: ep.Array) -> ep.Array:
        """The greatest gradient across any face, for each member and age, a metre."""
        faces = faces_of(self.context.space)
        rises = np.abs(habitat.T.take(faces.right, axis=1) - habitat.T.take(faces.left, axis=1))
        return np.asarray((rises / faces.distance[:, None]).max(axis=1, keepdims=True, initial=FLAT).T)
