"""The multispecies statistical model: MSVPA's predation run forwards, and fitted by likelihood."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment.cohorts import Cohorts
from epocpy.plugins.assessment.forward import THOUSAND, exact_ages, hindcast, step_survival, steps_in_a_season
from epocpy.plugins.assessment.terminal import survey_tables
from epocpy.plugins.assessment.virtual import Multispecies, as_predator
from epocpy.plugins.likelihoods import Abundance, DietShare, Index
from epocpy.toolkit import ratio

if TYPE_CHECKING:
    import xarray as xr


def statistical_model(
    found: Multispecies,
    *,
    catch_sd: float | None = 0.1,
    survey_sd: float | None = 0.2,
    diet_sd: float | None = None,
    name: str = "msm",
) -> ep.Universe:
    """A forward model that starts from an MSVPA's values, with its parameters and data in `roles["fit"]`.

    It fits the first numbers, recruits, yearly F, the selectivity of the ages before the most fished one,
    and a multiplier on each prey's suitabilities if there are stomachs. An sd of None is estimated.
    """
    model = hindcast(found, separable=True, name=name)
    parameters: list[ep.Parameter] = []
    data: list[ep.Likelihood] = []
    for cohorts in found.stocks.values():
        parameters += _stock_parameters(cohorts)
        data += _stock_data(cohorts, catch_sd, survey_sd)
    for predator, diets in found.diets.items():
        if not diets.shares:
            continue
        shares = StomachShares(found, predator)
        parameters.append(ep.Parameter(f"{predator}_diet.preference", by="prey", phase=2))
        rows = [
            (
                shares.times[year, season],
                shares.classes[size],
                prey,
                table[year, season, size].sum(),
                diets.weights[year, season, size],
            )
            for prey, table in diets.shares.items()
            for year, season, size in np.argwhere((diets.weights > 0) & table.any(axis=(0, 3)))
        ]
        table = dict(zip(("time", "class", "prey", "value", "size"), zip(*rows, strict=True), strict=True))
        data.append(DietShare(f"{predator} stomachs", of=shares, data=table, sd=diet_sd))
    model.roles["fit"] = {"parameters": parameters, "data": data}
    model.notes.append(
        "Selectivity from the most fished age on, and the suitabilities by age, keep their first values."
    )
    return model


def _stock_parameters(cohorts: Cohorts) -> list[ep.Parameter]:
    stock, years = cohorts.data.name, np.array(cohorts.data.years)
    pattern = cohorts.fishing.mean(axis=0)
    free = (pattern > 0) & (np.arange(pattern.shape[1]) < pattern.sum(axis=0).round(9).argmax())
    young = np.array(exact_ages(cohorts))[free.T.ravel()].tolist()
    parameters = [
        ep.Parameter(f"{stock}.numbers", by="age"),
        ep.Parameter(f"{stock}.recruitment.recruits", by="time"),
        ep.Parameter(f"{stock}_fleet.rate", at={"time": years[cohorts.mean_fishing() > 0].tolist()}),
    ]
    key = f"{stock}_fleet.{stock}.selectivity.values"
    return parameters + [ep.Parameter(key, at={"point": young}, phase=2, name=f"{stock} selectivity")] * bool(
        young
    )


def _stock_data(cohorts: Cohorts, catch_sd: float | None, survey_sd: float | None) -> list[ep.Likelihood]:
    stock = cohorts.data

    def tidy(table: ep.Array, kept: ep.Array) -> dict[str, Any]:
        year, age = np.nonzero(kept)
        return {"time": year + stock.years[0], "age": (age + stock.ages[0]).tolist(), "value": table[kept]}

    catch = THOUSAND * np.nansum(stock.catch, axis=1)
    table = tidy(catch, np.ones(catch.shape, dtype=bool))
    data: list[ep.Likelihood] = [
        Abundance(f"{stock.name} catch", of=partial(_caught, stock.name), data=table, sd=catch_sd)
    ]
    for survey, index in zip(stock.surveys, survey_tables(stock), strict=True):
        seen = NumbersAt(stock.name, survey.timing)
        data.append(
            Index(f"{stock.name} {survey.name}", of=seen, data=tidy(index, ~np.isnan(index)), sd=survey_sd)
        )
    return data


def _caught(stock: str, result: ep.Result) -> xr.DataArray:
    """Numbers caught, by the year in which they were caught; the stock records them as it ends."""
    caught = result[f"{stock}.removals.numbers"]
    return caught.assign_coords(time=caught["time"].values - 1)


@attrs.frozen
class NumbersAt:
    """A stock's numbers at a time of each year. A straight line between records would cross a birthday."""

    stock: str
    timing: float

    def __call__(self, result: ep.Result) -> xr.DataArray:
        numbers = result[f"{self.stock}.numbers"]
        steps = round(1 / float(numbers["time"][1] - numbers["time"][0]))
        step = min(int(self.timing * steps + 1e-9), steps - 1)
        opening = numbers.values[:, step:-1:steps]
        if step < steps - 1:
            closing = numbers.values[:, step + 1 :: steps]
        else:  # the survivors have aged, so the last two ages take the survival that they share
            later = numbers.values[:, steps::steps]
            shared = ratio(later[..., -1:], opening[..., -2:].sum(axis=-1, keepdims=True))
            plus_group = result.manifest["fields"][f"{self.stock}.plus_group"]["given"]
            last = shared if plus_group else ratio(later[..., -1:], opening[..., -2:-1])
            closing = np.concatenate([later[..., 1:-1], opening[..., -2:] * last], axis=-1)
        gone = self.timing * steps - step
        return numbers[:, 0:-1:steps].copy(data=opening * ratio(closing, opening) ** gone)


@attrs.frozen(eq=False)
class StomachShares:
    """The share of each prey in a predator's diet as each season's stomachs would show it."""

    found: Multispecies
    predator: str

    @property
    def times(self) -> ep.Array:
        data = next(iter(self.found.stocks.values())).data
        return np.asarray(np.add.outer(data.years, np.arange(data.seasons) / data.seasons))

    @property
    def classes(self) -> list[int]:
        return list(
            (self.found.predators.get(self.predator) or as_predator(self.found[self.predator].data)).classes
        )

    def __call__(self, result: ep.Result) -> xr.DataArray:
        import xarray as xr

        liking, times = self.found.suitabilities[self.predator], self.times.ravel()
        preference, steps = result[f"{self.predator}_diet.preference"], steps_in_a_season(self.found)
        suitable = []
        for prey, table in liking.prey.items():
            weights = self.found[prey].data.stock_weight * step_survival(self.found, prey)
            numbers = result[f"{prey}.numbers"].values[:, : len(times) * steps, 0]
            numbers = numbers.reshape(len(numbers), len(times), steps, -1).mean(axis=2) / THOUSAND
            weighed = (table * weights[:, :, None]).reshape(len(times), *table.shape[2:])
            suitable.append(
                np.einsum("mta,tca->mtc", numbers, weighed) * preference.sel(prey=prey).values[..., None]
            )
        food = sum(suitable) + liking.other.reshape(len(times), -1)
        coords = {"time": times, "class": self.classes, "prey": list(liking.prey)}
        return xr.DataArray(ratio(np.stack(suitable, axis=-1), food[..., None]), coords, ("member", *coords))
