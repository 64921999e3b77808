"""KPFM's performance measures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import epocpy as ep
from epocpy.toolkit import estimate, ratio

if TYPE_CHECKING:
    import pandas as pd


def performance(
    result: ep.Result,
    unfished: ep.Result | None = None,
    *,
    since: float | None = None,
    until: float | None = None,
    recovery: float = 30,
    low_density: float = 15.0,
    prey: str = "krill",
    fleet: str = "fleet",
    manager: str = "manager",
    predators: Sequence[str] = ("penguins", "seals", "fish", "whales"),
) -> pd.DataFrame:
    """The measures by element and area, each with its Monte Carlo error, for fishing from `since` to `until`.

    The prey is compared with its median at `since`. Predators are compared with themselves at `since`,
    or with the matching members of `unfished`; `recovery` years after fishing stops, or at the end of
    the run. Only records at the time of year of `since` are used. `low_density` is in g/m².
    """
    import pandas as pd

    start, end = result.manifest["start"], result.manifest["end"]
    since, until = start if since is None else since, end if until is None else until
    if not start <= since <= until - 1 < end or (
        unfished is not None
        and not result.members[["scenario", "replicate"]].equals(unfished.members[["scenario", "replicate"]])
    ):
        raise ep.ModelError(
            "expected a year or more of fishing within the run, and an unfished run of the same members"
        )
    years = since + np.arange(int(end - since + 1e-9) + 1)
    fishing = int(until - since + 1e-9)
    flow = result.flow(fleet, prey)
    areas = result[f"{manager}.catch"]["area"].values.tolist()

    def yearly(source: ep.Result, key: str) -> ep.Array:
        return np.asarray(
            source[key].sel(area=areas).sel(time=years, method="nearest", tolerance=1e-6).values
        )

    def below(values: ep.Array, share: float, reference: ep.Array) -> ep.Array:
        return np.where(reference > 0, values < share * reference, np.nan)

    def measures() -> Iterator[tuple[str, str, ep.Array]]:
        stock = yearly(result, f"{prey}.biomass")[:, : fishing + 1]
        median = np.nanmedian(stock[:, 0], axis=0)
        yield prey, "ever below 20%", below(stock.min(axis=1), 0.2, median)
        yield prey, "below 75% as fishing ends", below(stock[:, -1], 0.75, median)
        for name in predators:
            numbers = yearly(result, f"{name}.numbers")
            reference = (
                numbers[:, [0] * len(years)] if unfished is None else yearly(unfished, f"{name}.numbers")
            )
            for label, at in (
                ("as fishing ends", fishing),
                ("after recovery", min(fishing + int(recovery), len(years) - 1)),
            ):
                yield name, f"below 75% {label}", below(numbers[:, at], 0.75, reference[:, at])
        catch = _by_year(flow.sel(area=areas), years[: fishing + 1])
        aimed = result[f"{manager}.catch"]
        allowed = _by_year(aimed.isel(time=slice(-1)) * np.diff(aimed["time"])[:, None], years[: fishing + 1])
        for label, values in (("catch", catch), ("catch over allocation", ratio(catch, allowed, np.nan))):
            known = (~np.isnan(values)).sum(axis=1)
            mean = ratio(np.nansum(values, axis=1), known, np.nan)
            yield fleet, f"mean {label}", mean
            yield (
                fleet,
                f"CV of {label}",
                ratio(
                    np.sqrt(ratio(np.nansum((values - mean[:, None]) ** 2, axis=1), known - 1, np.nan)),
                    mean,
                    np.nan,
                ),
            )
        space = result.manifest["spaces"][result.manifest["elements"][manager]["space"]]
        yield fleet, "years of low density", (stock[:, :-1] / space["sizes"] < low_density).mean(axis=1)

    failed = np.isin(
        result.members.index,
        [f.member for run in (result, unfished) if run is not None for f in run.failures],
    )
    scenarios = np.unique(result.members["scenario"])
    rows: list[tuple[Any, ...]] = []
    for element, measure, values in measures():
        values = np.where(failed[:, None], np.nan, values).reshape(len(scenarios), -1, len(areas))
        found = estimate(values, result.scenario_table["weight"][scenarios])
        rows += [(element, measure, *row) for row in zip(areas, *found, strict=True) if row[-1]]
    return (
        pd.DataFrame(rows, columns=["element", "measure", "area", "value", "error", "members"])
        .set_index(["element", "measure", "area"])
        .sort_index()
    )


def _by_year(amounts: Any, years: ep.Array) -> ep.Array:
    times = amounts["time"].values + 1e-9
    return np.asarray(((times >= years[:-1, None]) & (times < years[1:, None])) @ amounts.values)
