"""Per-recruit curves and reference points of an age-structured stock."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.plugins.curves import Selectivity
from epocpy.plugins.curves.checks import expecting
from epocpy.plugins.curves.shapes import rising
from epocpy.toolkit import Party, ratio

if TYPE_CHECKING:
    import xarray as xr

    from epocpy.plugins.biota.age.stock import AgeStructured

_NUDGE = 1e-5
_HALVINGS = 40


def _figure(unit: str, description: str, *axes: str) -> Any:
    return ep.state(unit, description, axes=axes, areas="none", gaps=True, record=False, default=np.nan)


class ReferencePoints(ep.Part):
    """Steady states under one fleet that fishes all areas at a rate F, with predation as when unfished.

    F is a `Fleet`'s `rate`, under the stock's own catch equation and clock. A point that lies beyond the
    last of `rates` is NaN. They are worked out as a run is set up, so a harvest rule can refer to them.
    """

    msy: ep.Array = _figure("t/yr", "greatest steady catch")
    msy_rate: ep.Array = _figure("1/yr", "F that takes it")
    msy_spawners: ep.Array = _figure("t", "spawning biomass then")
    msy_biomass: ep.Array = _figure("t", "whole stock then")
    maximum_rate: ep.Array = _figure("1/yr", "F of the greatest yield per recruit, F_max")
    tenth_rate: ep.Array = _figure(
        "1/yr", "F at which yield per recruit has a tenth of its first slope, F0.1"
    )
    potential_rate: ep.Array = _figure("1/yr", "F that leaves `potential` of the spawners per recruit")
    yield_per_recruit: ep.Array = _figure("t/individual", "lifetime catch from a recruit", "rate")
    spawners_per_recruit: ep.Array = _figure("t*yr/individual", "spawning biomass over recruitment", "rate")
    catch: ep.Array = _figure("t/yr", "steady catch", "rate")
    spawners: ep.Array = _figure("t", "steady spawning biomass", "rate")

    selectivity: Selectivity = ep.setting("the fleet's selectivity")
    rates: Sequence[float] = ep.setting(
        "values of F for the curves, from 0 up", default=tuple(step / 20 for step in range(41))
    )
    potential: ep.Array = ep.param(
        "1", "target share of the unfished spawners per recruit", default=0.4, gt=0, lt=1, areas="none"
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[float]]:
        return {"rate": self.rates}

    def problems(self) -> Iterator[str]:
        yield from expecting("selectivity", self.selectivity, Selectivity)
        yield from rising("rates", self.rates)
        if len(self.rates) < 2 or self.rates[0] != 0:
            yield "give two rates or more, of which the first is 0"

    def solve(self, stock: AgeStructured) -> None:
        members, rates = self.context.members, np.array(self.rates, dtype=float)

        def at(rate: Any) -> dict[str, ep.Array]:
            return self._steady(stock, np.broadcast_to(rate, members))

        def slope(name: str) -> Callable[[ep.Array], ep.Array]:
            return lambda rate: (at(rate + _NUDGE)[name] - at(rate - _NUDGE)[name]) / (2 * _NUDGE)

        points = [at(rate) for rate in rates]
        curves = {name: np.stack([point[name] for point in points], axis=1) for name in points[0]}
        for name in ("yield_per_recruit", "spawners_per_recruit", "catch", "spawners"):
            setattr(self, name, curves[name][:, None])

        def peak(name: str) -> ep.Array:
            best = curves[name].argmax(axis=1)
            return _root(
                slope(name), rates[np.maximum(best - 1, 0)], rates[np.minimum(best + 1, len(rates) - 1)]
            )

        marginal, ends = slope("yield_per_recruit"), (np.zeros(members), np.full(members, rates[-1]))
        first_slope = marginal(ends[0])
        target = self.potential.reshape(-1) * curves["spawners_per_recruit"][:, 0]
        msy_rate = peak("catch")
        best = at(np.nan_to_num(msy_rate))
        found = {
            "msy_rate": msy_rate,
            "maximum_rate": peak("yield_per_recruit"),
            "tenth_rate": _root(lambda rate: marginal(rate) - first_slope / 10, *ends),
            "potential_rate": _root(lambda rate: at(rate)["spawners_per_recruit"] - target, *ends),
        }
        for name, figure in (("msy", "catch"), ("msy_spawners", "spawners"), ("msy_biomass", "biomass")):
            found[name] = np.where(np.isnan(msy_rate), np.nan, best[figure])
        for name, values in found.items():
            setattr(self, name, values.reshape(self.msy.shape))

    def _steady(self, stock: AgeStructured, rate: ep.Array) -> dict[str, ep.Array]:
        """Totals for each member, at its own F."""
        survival, caught = stock.fished(
            lambda traits: (
                rate[:, None, None]
                * self.selectivity.select(Party(stock.name, stock.space, ep.Stock(traits=traits)))
            )
        )

        def total(amounts: ep.Array) -> ep.Array:
            return np.broadcast_to(amounts.sum(axis=tuple(range(1, amounts.ndim))), len(rate))

        recruits = np.asarray(stock.unfished_recruits)
        unit, steady = stock.sizes(recruits, survival), stock.sustained(survival)
        return {
            "yield_per_recruit": ratio(total(unit["numbers"] * caught), total(recruits)),
            "spawners_per_recruit": ratio(total(unit["unfished_spawners"]), total(recruits)),
            "catch": total(steady["numbers"] * caught),
            "spawners": total(steady["unfished_spawners"]),
            "biomass": total(steady["unfished_biomass"]),
        }


def _root(falling: Callable[[ep.Array], ep.Array], low: ep.Array, high: ep.Array) -> ep.Array:
    """Where a function that starts above 0 first stops being so; NaN if it does not by `high`."""
    found = ~(falling(high) > 0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.where(found, (low + high) / 2, np.nan)


def reference_points(
    universe: ep.Universe, stock: str, selectivity: Selectivity, vary: Any = None, **options: Any
) -> xr.Dataset:
    """The `ReferencePoints` of one of a universe's stocks, for each scenario. `options` are that part's."""
    import xarray as xr

    from epocpy.plugins.output import Recorder

    wanted = ReferencePoints(selectivity=selectivity, **options)
    outputs = [name for name, element in universe.elements.items() if isinstance(element, ep.Output)]
    trial = universe.without(*outputs).with_values({f"{stock}.reference": wanted})
    trial = trial.with_values({"end": float(trial.start) + 1})
    prefix = f"{stock}.reference."
    keys = [
        key for key, (*_, field) in trial.fields.items() if key.startswith(prefix) and field.role == "state"
    ]
    trial.add(Recorder("reference points", fields=keys, flows=False, every="never"))
    result = trial.run(vary)
    return xr.Dataset({key.removeprefix(prefix): result[key].isel(time=0, drop=True) for key in keys})
