"""KPFM's parameters in epocpy's units: from a folder of tables, or made up from SMOM's."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.io import Table, find_table, read_table
from epocpy.toolkit import listing, unknown
from epocpy.universes.smom import tables as smom

SEASONS = ("summer", "winter")
MASS = smom.KRILL_MASS
BOUNDARY_SIZES = {"BT1": 1.88e6, "BT2": 7.8e5, "BT3": 5.24e5}  # km², those of the published sets
ASSUMED_HALF_SATURATION = 30.0  # g/m²


@attrs.frozen(eq=False)
class Predator:
    """One group, by the SSMU that it breeds in. Values by season are summer's and then winter's."""

    fields: dict[str, Any]  # of a RickerPredator
    half_saturation: ep.Array
    foraging: ep.Array  # (season, SSMU, area), with rows as given


@attrs.frozen(eq=False)
class Parameters:
    ssmus: ep.Space
    sea: ep.Space  # with the boundary areas
    krill: dict[str, Any]  # fields of a DriftingStock
    predators: dict[str, Predator]
    historical_catch: ep.Array
    catch_shares: ep.Array  # (season, SSMU)


def by_season(values: Any) -> dict[str, Any]:
    return dict(zip(SEASONS, values, strict=True))


def read(
    folder: Path, name: str, start: int, transport: Any, boundary_sizes: Mapping[str, float] | None
) -> Parameters:
    def table(file: str, *expect: str) -> Table:
        whole = read_table(find_table(folder, file), expect=expect)
        if "set" in whole and not len(whole.where("set", name)):
            raise ep.InputError(
                f"{whole.path}: {unknown('parameter set', name, dict.fromkeys(whole.texts('set')))}"
            )
        return whole.where("set", name) if "set" in whole else whole

    krill, forcing = table("krill", "ssmu", "area_m2"), table("forcing", "year", "season", "env")
    sizes = {str(ssmu): size / 1e6 for ssmu, size in krill.by_name("ssmu", "area_m2").items()}
    known = {name.casefold(): name for name in boundary_sizes or BOUNDARY_SIZES}
    outer = [str(c) for c in forcing.columns if c.casefold() not in ("set", "year", "season", "env")]
    if wrong := [area for area in outer if area.casefold() not in known]:
        raise ep.InputError(
            f"{forcing.path}: the boundary areas {listing(wrong)} have no size; pass boundary_sizes="
        )
    outer = [area for area in known.values() if area in forcing]
    sea = ep.Space(sizes | {area: (boundary_sizes or BOUNDARY_SIZES)[area] for area in outer})
    ssmus, times = (
        sea.subset(sizes),
        start + forcing.numbers("year") - 1 + _positions(forcing, "season", SEASONS) / 2,
    )
    if not np.array_equal(np.sort(times), start + np.arange(len(times)) / 2):
        raise ep.InputError(f"{forcing.path}: expected one row for each summer and winter, from year 1")

    def inside(values: ep.Array) -> ep.Array:
        return np.pad(values, (0, len(outer)))

    def series(values: ep.Array, **options: Any) -> ep.Series:
        return ep.Series(times, values, after="hold", **options)

    fields = {
        "biomass": inside(krill.numbers("init_density_g_m2") * ssmus.sizes),
        "max_recruits": inside(krill.numbers("rec_alpha") * MASS),
        "half_saturation": inside(krill.numbers("rec_beta") * MASS),
        "sensitivity": inside(krill.numbers("rec_env_coef")),
        "environment": series(forcing.numbers("env")),
        "drift": _drift(folder, name, transport),
    }
    if outer:
        fields |= {
            "boundaries": tuple(outer),
            "boundary_biomass": series(forcing.block(outer) * MASS, columns=outer),
        }
        fields["biomass"][len(ssmus) :] = forcing.block(outer)[times.argmin()] * MASS
    groups, foraging = table("predators", "group", "ssmu"), table("foraging", "group", "ssmu", "season")
    predators = {
        group: _predator(groups.where("group", group), foraging.where("group", group), ssmus, sea)
        for group in dict.fromkeys(text.casefold() for text in groups.texts("group"))
    }
    shares = krill.block([f"catch_share_{season}" for season in SEASONS]).T
    return Parameters(ssmus, sea, fields, predators, krill.numbers("historical_catch_g"), shares)


def _positions(table: Table, column: str, valid: tuple[str, ...]) -> ep.Array:
    index = {name.casefold(): position for position, name in enumerate(valid)}
    for text, (row, _) in zip(table.texts(column), table.rows, strict=True):
        if text.casefold() not in index:
            raise ep.InputError(f"{table.path}, row {row}: {unknown(column, str(text), valid)}")
    return np.array([index[text.casefold()] for text in table.texts(column)], dtype=int)


def _drift(folder: Path, name: str, transport: Any) -> Any:
    """Rates a year by season. The published sets drift if their name begins with "m"."""
    if transport is False or (transport is None and name.casefold().startswith("n")):
        return 0.0
    places = [Path(transport)] if transport is not None else [folder, folder.resolve().parent / "scotia_sea"]
    found = next((place for place in places if _has_transport(place)), None)
    if found is None:
        raise ep.InputError(
            f"there is no transport_summer.csv in {' or '.join(map(str, places))}; pass the folder of the "
            "matrices as transport=, or transport=False for no drift"
        )
    matrices = (read_table(find_table(found, f"transport_{season}")).matrix() for season in SEASONS)
    return by_season(
        {area: {to: 2 * rate for to, rate in row.items()} for area, row in m.items()} for m in matrices
    )


def _has_transport(folder: Path) -> bool:
    return folder.is_dir() and any(file.stem.casefold() == "transport_summer" for file in folder.iterdir())


def _predator(table: Table, foraging: Table, ssmus: ep.Space, sea: ep.Space) -> Predator:
    table.by_name("ssmu", "init_n")  # refuses a population that is given twice
    homes = _positions(table, "ssmu", ssmus.names)

    def column(name: str, elsewhere: float | None = None, blank: float | None = None) -> ep.Array:
        """Where the group does not breed there are no animals, so any valid value will do."""
        given = table.numbers(name, blank=blank)
        values = np.full(len(ssmus), given[0] if elsewhere is None else elsewhere)
        values[homes] = given
        return values

    def seasonal(stem: str) -> ep.Array:
        return np.array([column(f"{stem}_{season}") for season in SEASONS])

    shares = np.full((2, len(ssmus), len(sea)), np.nan)
    shares[_positions(foraging, "season", SEASONS), _positions(foraging, "ssmu", ssmus.names)] = (
        foraging.block(sea.names)
    )
    if np.isnan(shares[:, homes]).any() or len(foraging) != 2 * len(homes):
        raise ep.InputError(
            f"{foraging.path}: expected one row a season for each population of {table.texts('group')[0]}"
        )
    delay = 2 * column("rec_age")
    fields = {
        "numbers": column("init_n", 0.0),
        "ration": by_season(2 * MASS * seasonal("qmax")),
        "mortality": by_season(2 * seasonal("m")),
        "slope": column("rec_alpha"),
        "peak_adults": column("s_peak"),
        "peak_recruits": column("r_peak"),
        "breeding_effect": column("phi_breed"),
        "juvenile_effect": column("phi_juv", blank=0.0),
        "delay": delay,
        "max_delay": int(delay.max()),
    }
    return Predator(fields, seasonal("half_sat"), np.nan_to_num(shares))


def from_smom() -> Parameters:
    """SMOM's stocks, rations and survival, with recruits that roughly replace the first losses."""
    space, biomass = smom.space(), smom.krill_biomass()
    at_home, roaming = np.eye(len(space)), np.tile(biomass / biomass.sum(), (len(space), 1))
    density = biomass / space.sizes
    predators, eaten = {}, np.zeros(len(space))
    for name, (survival, _, _, age) in smom.LIFE_HISTORY.items():
        numbers, ration = smom.column(name), smom.ration(name)
        foraging = np.array([roaming, 0 * roaming] if name == "whales" else [at_home, roaming])
        rations = np.array([2 * ration, 0 * ration] if name == "whales" else [ration, ration])
        met = foraging @ density
        success = met / (ASSUMED_HALF_SATURATION + met)
        eaten += np.einsum("sh,sha->a", numbers * rations * success / 2, foraging)
        # With g = 1 and the peak at twice the first numbers, recruits are α N P exp(-N/S).
        peak = 2 * np.maximum(numbers, 10.0)
        slope = (1 - survival) * np.exp(0.5) / success[0]
        fields = {
            "numbers": numbers,
            "ration": by_season(rations),
            "mortality": -np.log(survival),
            "slope": slope,
            "peak_adults": peak,
            "peak_recruits": slope * peak / np.e,
            "delay": 2 * age,
            "max_delay": 2 * age,
        }
        predators[name] = Predator(fields, np.full((2, len(space)), ASSUMED_HALF_SATURATION), foraging)
    in_winter = np.isin(space.names, smom.WINTER_FISHED)
    krill = {"biomass": biomass, "max_recruits": 1.01 * eaten, "half_saturation": 0.01 * biomass}
    return Parameters(
        space,
        space,
        krill,
        predators,
        smom.column("catch_kg"),
        np.array([~in_winter, in_winter], dtype=float),
    )
