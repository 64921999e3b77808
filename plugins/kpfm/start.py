"""What KPFM takes to have happened before its first step, as values for `Universe.derive`.

The prey is named "krill", and foraging shares are `(season, home area, prey area)`, summer first.
"""

from __future__ import annotations

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.feeding import Holling
from epocpy.toolkit import ScenarioGroup, ratio


def rescaled(foraging: ep.Array) -> ep.Array:
    return ratio(foraging, foraging.sum(axis=-1, keepdims=True))


def _first_success(scenarios: ScenarioGroup, name: str, foraging: ep.Array, season: int) -> ep.Array:
    """Satiety at the first densities. As in the original, the foraging rows are not rescaled for this."""
    met = (scenarios.value("krill.biomass") / scenarios.universe["krill"].space.sizes) @ foraging[season].T
    if not isinstance(scenarios.universe[f"{name}.krill"].response, Holling):
        return np.asarray(np.ones_like(met))
    half, exponent = (
        scenarios.value(f"{name}.krill.{field}", season)[..., 0] for field in ("half_saturation", "exponent")
    )
    return np.asarray(met**exponent / (half**exponent + met**exponent))


@attrs.frozen
class PastSuccess:
    """A predator's feeding success in the steps before the run."""

    name: str
    foraging: ep.Array = attrs.field(eq=attrs.cmp_using(np.array_equal), hash=False)

    def __call__(self, scenarios: ScenarioGroup) -> ep.Array:
        seasons = [
            _first_success(scenarios, self.name, self.foraging, season) for season in (1, 0)
        ]  # the last step was a winter
        return np.stack([seasons[ago % 2] for ago in range(scenarios.universe[self.name].max_delay)], axis=-1)


@attrs.frozen
class FirstDemand:
    """All predators' demand for krill in the first summer, by area."""

    foraging: dict[str, ep.Array] = attrs.field(
        eq=lambda groups: [(name, rows.tobytes()) for name, rows in groups.items()], hash=False
    )

    def __call__(self, scenarios: ScenarioGroup) -> ep.Array:
        demand = 0 * scenarios.value("krill.biomass")
        for name, foraging in self.foraging.items():
            if f"{name}.krill" in scenarios.universe:
                most = scenarios.value(f"{name}.numbers") * scenarios.value(f"{name}.ration") / 2
                demand = demand + (most * _first_success(scenarios, name, foraging, 0)) @ rescaled(
                    foraging[0]
                )
        return demand
