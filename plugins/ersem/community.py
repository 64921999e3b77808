"""The plankton community as an element: its states, its stocks, and its dealings with the food web."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.ersem import pools
from epocpy.plugins.ersem.pools import (
    ALGAE,
    BED,
    BEDS,
    CHL,
    GRAZERS,
    GROUPS,
    IMPORTED,
    LIVING,
    MESOZOOPLANKTON,
    MINERAL,
    NITRATE,
    NUTRIENTS,
    REDFIELD,
    SI,
    SUBSTANCES,
    TONNES,
    C,
    N,
    P,
)
from epocpy.plugins.ersem.traits import FOOD_MATRIX, Bacteria, Detritus, Phytoplankton, Zooplankton
from epocpy.plugins.ocean import Flow
from epocpy.plugins.ocean.mesh import thickness
from epocpy.toolkit import cached, over_classes, parameter_values, ratio, remembered

DISSOLVED = "nutrients"
_GROUP = {name: index for index, name in enumerate(GROUPS)}
_NUTRIENT_TONNES = np.array([*TONNES[N:], TONNES[N]])
_IN_GROUPS, _ON_BED = slice(MINERAL), slice(BED, IMPORTED)
# Each state's cells in the table that the equations work on.
_WATER: dict[str, tuple[Any, ...]] = {
    **{name: (..., row, _IN_GROUPS) for row, name in enumerate(SUBSTANCES)},
    "chlorophyll": (..., CHL, slice(len(ALGAE))),
    "nutrients": (..., np.array([N, P, SI, N]), np.array([MINERAL, MINERAL, MINERAL, NITRATE])),
}
_PLACES = _WATER | {f"bed_{name}": (..., row, _ON_BED) for row, name in enumerate(SUBSTANCES)}


@cache
def _equations() -> Any:
    """Imported when first needed, since numba is slow to load."""
    return import_module("epocpy.plugins.ersem.equations")


class Plankton(ep.Biota):
    """Algae, grazers, bacteria, detritus and the bed, cycling carbon, nitrogen, phosphorus and silicon.

    Each group in the water is a stock that others can eat. Waste and corpses can be routed to any that
    is not alive, and excretion to the stock "nutrients". What is not given starts at Redfield's ratios.
    """

    looks_back = False
    citation: ClassVar[str] = pools.ERSEM
    terms: ClassVar[tuple[str, ...]] = ("outside",)
    every = "1 day"

    carbon: ep.Array = ep.state("mg/m3", "organic carbon", default=5.0, axes="group", ge=0)
    nitrogen: ep.Array = ep.state("mmol/m3", "organic nitrogen", axes="group", ge=0)
    phosphorus: ep.Array = ep.state("mmol/m3", "organic phosphorus", axes="group", ge=0)
    silicon: ep.Array = ep.state("mmol/m3", "biogenic silicon", axes="group", ge=0)
    chlorophyll: ep.Array = ep.state("mg/m3", "chlorophyll", axes="alga", ge=0)
    nutrients: ep.Array = ep.state("mmol/m3", "dissolved nutrients", axes="nutrient", ge=0)
    bed_carbon: ep.Array = ep.state("mg/m2", "carbon on the bed", default=0.0, axes="bed", ge=0)
    bed_nitrogen: ep.Array = ep.state("mmol/m2", "nitrogen on the bed", default=0.0, axes="bed", ge=0)
    bed_phosphorus: ep.Array = ep.state("mmol/m2", "phosphorus on the bed", default=0.0, axes="bed", ge=0)
    bed_silicon: ep.Array = ep.state("mmol/m2", "silicon on the bed", default=0.0, axes="bed", ge=0)
    imported: ep.Array = ep.state("t", "net gain so far by loads and flushing", default=0.0, axes="substance")

    temperature: ep.Array = ep.param("degC", "water temperature", ge=-5, le=45)
    shortwave: ep.Array = ep.param("W/m2", "short-wave radiation at the surface", ge=0)
    depth: ep.Array | None = ep.param(
        "m", "depth of the water, if the space has no layers", default=None, gt=0
    )
    attenuation: ep.Array = ep.param(
        "1/m", "attenuation of light by water and silt, EPS0r", default=0.04, gt=0
    )
    active_light: ep.Array = ep.param("1", "share of short-wave that algae can use", default=0.5, ge=0, le=1)
    load: ep.Array = ep.param(
        "t/yr", "nitrogen, phosphorus or silicon from land", default=0.0, ge=0, axes="nutrient"
    )
    flushing: ep.Array = ep.param(
        "1/day", "exchange with an open sea that stays as the area began", default=0.0, ge=0
    )
    wet_weight: ep.Array = ep.param(
        "1", "wet weight for a unit of carbon (assumed)", default=10.0, gt=0, areas="none"
    )
    max_mortality: ep.Array = ep.param(
        "1/day", "highest mortality that outside consumers can cause", default=3.0, gt=0
    )

    algae: Phytoplankton = ep.setting("parameters of the algae", default=None)
    grazers: Zooplankton = ep.setting("parameters of the grazers", default=None)
    bacteria: Bacteria = ep.setting("parameters of the bacteria", default=None)
    detritus: Detritus = ep.setting("parameters of the particles and the bed", default=None)
    steps_per_day: int = ep.setting("Runge-Kutta steps in a day, at least", default=16)
    every_link: bool = ep.setting("let the food matrix have entries where ERSEM's has none", default=False)

    def __init__(self, name: str = "plankton", **values: Any) -> None:
        usual = {
            "algae": Phytoplankton(),
            "grazers": Zooplankton(),
            "bacteria": Bacteria(),
            "detritus": Detritus(),
        }
        super().__init__(name, **(usual | values))

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {
            "group": GROUPS,
            "alga": ALGAE,
            "nutrient": NUTRIENTS,
            "bed": BEDS,
            "substance": SUBSTANCES[N:],
        }

    def problems(self) -> Iterator[str]:
        if not isinstance(self.steps_per_day, int) or self.steps_per_day < 1:
            yield f"found steps_per_day={self.steps_per_day!r}; expected a whole number from 1 up"

    def stock_names(self, space: ep.Space) -> Sequence[str]:
        return (*GROUPS, DISSOLVED)

    def inner_links(self) -> Sequence[tuple[str, str]]:
        return [(g, prey) for g in GRAZERS for prey in LIVING if self.every_link or FOOD_MATRIX[g][prey]]

    def setup(self) -> None:
        space = self.space
        if (space.depths is None) == (self.depth is None):
            raise ep.ModelError(f"{self.name}: it needs either a space with layers or a depth, and not both")
        self.metres = thickness(space)[None, :, None] if self.depth is None else self.depth
        self.volume = self.metres * space.sizes[:, None] * 1e6
        self.tonnes = self.volume * TONNES[C] * self.wet_weight  # wet, for a mg of carbon in each m³
        self.order = np.concatenate(space.columns)
        self.tops = np.cumsum([0, *map(len, space.columns)])
        pairs = [(GRAZERS.index(grazer), LIVING.index(prey)) for grazer, prey in self.inner_links()]
        eaters, eaten = np.array(pairs).T
        self.links = (pools.GRAZED + eaters) * pools.COLUMNS + eaten  # their cells in the table
        unlinked = np.array(self.grazers.preference)
        unlinked[..., eaters, eaten] = 0
        self.fail(unlinked > 0, "its food matrix has a link that ERSEM's lacks; pass every_link=True")
        self._fill_in_quotas()
        floor = np.isin(np.arange(len(space)), [column[-1] for column in space.columns])[:, None]
        for name in _PLACES.keys() - _WATER.keys():
            setattr(self, name, getattr(self, name) * floor)
        self.open_sea = self._table()[:, :, : CHL + 1].copy()
        self.fixed = self._fixed()

    def _fill_in_quotas(self) -> None:
        def unless_given(values: ep.Array, usual: ep.Array) -> ep.Array:
            return np.where(np.isnan(values), usual, values)

        has_nutrients = np.arange(len(GROUPS)) != pools.SEMILABILE
        shell = self.algae.silicon_quota * (np.arange(len(GROUPS)) == pools.DIATOMS)
        self.nitrogen = unless_given(self.nitrogen, self.carbon * REDFIELD[N] * has_nutrients)
        self.phosphorus = unless_given(self.phosphorus, self.carbon * REDFIELD[P] * has_nutrients)
        self.silicon = unless_given(self.silicon, self.carbon * shell)
        self.chlorophyll = unless_given(self.chlorophyll, self.carbon[..., : len(ALGAE)] * 0.05)
        carbon = self.carbon[..., MESOZOOPLANKTON]
        self.nitrogen[..., MESOZOOPLANKTON] = carbon * self.grazers.nitrogen_quota[..., 0]
        self.phosphorus[..., MESOZOOPLANKTON] = carbon * self.grazers.phosphorus_quota[..., 0]

    def _fixed(self) -> list[ep.Array]:
        return [self.wet_weight, *([] if self.depth is None else [self.depth])]

    @cached("wet_weight")
    def _workspace(self) -> tuple[ep.Array, list[tuple[str, ep.Array]]]:
        """The table that the equations work on, and a view of it for each state but the nutrients."""
        table = np.zeros((*self.carbon.shape[:2], pools.ROWS, pools.COLUMNS))
        return table, [(name, table[place]) for name, place in _PLACES.items() if name != "nutrients"]

    def _table(self) -> ep.Array:
        table, views = self._workspace()
        table.fill(0.0)
        for name, view in views:
            view[...] = getattr(self, name)
        table[:, :, N:CHL, MINERAL], table[:, :, N, NITRATE] = (
            self.nutrients[:, :, :-1],
            self.nutrients[:, :, -1],
        )
        return table

    def _read_table(self) -> None:
        table, views = self._workspace()
        for name, view in views:
            getattr(self, name)[...] = view
        self.nutrients[:, :, :-1], self.nutrients[:, :, -1] = (
            table[:, :, N:CHL, MINERAL],
            table[:, :, N, NITRATE],
        )

    # The food web

    def stock(self, name: str = "") -> ep.Stock:
        if name == DISSOLVED:
            return ep.Stock(self._nutrient_tonnes())
        own = slice(_GROUP[name], _GROUP[name] + 1)
        return ep.Stock(self.carbon[..., own] * self.tonnes, contents=_Contents(self, own))

    def tonnes_by_stock(self) -> ep.Array:
        return np.concatenate([self.carbon * self.tonnes, self._nutrient_tonnes()], axis=2)

    def _nutrient_tonnes(self) -> ep.Array:
        return np.asarray(self.nutrients.dot(_NUTRIENT_TONNES[:, None]) * self.volume)

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        if DISSOLVED in settlement.claims:
            raise ep.ModelError(f"{self.name}/{DISSOLVED} receives excretion, but cannot be eaten")
        if settlement.stage is not None:
            super().settle(step, settlement)
            return
        days, table = settlement.years * 365, self._table()
        given, water, temperature, is_open = self._surroundings()
        if settlement.claims:
            given = given.copy()
        for claims in settlement:
            given[..., pools.TAKEN, _GROUP[claims.stock]] = (claims.total / self.tonnes)[..., 0] / days
        parts = self.algae, self.grazers, self.bacteria, self.detritus
        traits = remembered(
            self, "traits", parameter_values(*parts), lambda: [part.table() for part in parts]
        )
        steps = max(1, math.ceil(days * self.steps_per_day - 1e-9))
        if not _equations().integrate(
            table, given, water, temperature, self.order, self.tops, days, steps, *traits
        ):
            self.fail(np.isnan(table[..., C, 0]), "its rates are too fast to integrate; raise steps_per_day")
        self._read_table()
        for claims in settlement:
            taken = table[..., pools.TAKEN, _GROUP[claims.stock], None] * self.tonnes
            claims.grant_up_to(np.where(taken > claims.total * (1 - 1e-13), claims.total, taken))
        step.book_flows(table.reshape(*table.shape[:2], -1).take(self.links, axis=2) * self.tonnes)
        if is_open:
            gained = table[..., N:CHL, IMPORTED] * TONNES[N:] * self.volume
            self.imported += gained
            organic = table[..., pools.FLUSHED, _IN_GROUPS] * self.tonnes
            mineral = (table[..., pools.FLUSHED, MINERAL] + table[..., pools.FLUSHED, NITRATE])[
                ..., None
            ] * self.volume
            step.book("outside", np.concatenate([organic, mineral], axis=2))

    def _surroundings(self) -> tuple[ep.Array, ep.Array, ep.Array, bool]:
        given, water, is_open = self._steady_surroundings()
        water = water.copy()
        water[..., _equations().LIGHT] = (self.shortwave * self.active_light)[..., 0]
        temperature = np.empty(water.shape[:2])
        temperature[...] = self.temperature[..., 0]
        return given, water, temperature, is_open

    @cached("load", "flushing", "attenuation", "max_mortality", "depth", "wet_weight")
    def _steady_surroundings(self) -> tuple[ep.Array, ep.Array, bool]:
        equations = _equations()
        for first, now in zip(self.fixed, self._fixed(), strict=True):
            self.fail(~np.isclose(first, now, rtol=1e-12), "its depth and wet_weight cannot change in a run")
        given = np.zeros((*self.carbon.shape[:2], pools.ROWS, pools.COLUMNS))
        given[_WATER["nutrients"]] = self.load / 365 / _NUTRIENT_TONNES / self.volume
        given[:, :, : CHL + 1] += self.open_sea * self.flushing[..., None]
        water = np.zeros((*self.carbon.shape[:2], equations.WARMTH + len(LIVING)))
        for place, values in (
            (equations.DEPTH, self.metres),
            (equations.ATTENUATION, self.attenuation),
            (equations.FLUSHING, self.flushing),
            (equations.MOST_TAKEN, self.max_mortality),
        ):
            water[..., place] = values[..., 0]
        return given, water, bool(self.load.any() or self.flushing.any())

    def remove(self, name: str, tonnes: ep.Array) -> None:
        own = slice(_GROUP[name], _GROUP[name] + 1)
        left = np.maximum(1 - ratio(tonnes, self.carbon[..., own] * self.tonnes), 0.0)
        for state in (*SUBSTANCES, "chlorophyll"):
            getattr(self, state)[..., own] *= left

    def receive(self, parcel: ep.Parcel) -> None:
        if parcel.stock in (*LIVING, GROUPS[pools.SEMILABILE]):
            raise ep.ModelError(
                f"{parcel.source!r} sends {parcel.outlet!r} to {parcel.stock!r}; expected detritus, "
                f"'labile_dissolved' or {DISSOLVED!r}"
            )
        if "nitrogen" not in parcel.amounts:
            raise ep.ModelError(
                f"{parcel.source!r} sends {parcel.outlet!r} to {self.name!r}, but declares no nitrogen; give "
                "it "
                "contents={'nitrogen': ..., 'phosphorus': ...}, in tonnes for a tonne"
            )
        amounts = {"carbon": parcel.tonnes / self.wet_weight, **parcel.amounts}
        for row, name in enumerate(SUBSTANCES):
            if name in amounts:
                arrived = (over_classes(amounts[name]) / (self.volume * TONNES[row]))[..., 0]
                if parcel.stock != DISSOLVED:
                    getattr(self, name)[..., _GROUP[parcel.stock]] += arrived
                elif row != C:
                    self.nutrients[..., row - 1] += arrived

    def move(self, step: ep.Step) -> None:
        assert self.movement is not None
        if self.depth is not None and np.ptp(self.depth, axis=1).any() and isinstance(self.movement, Flow):
            raise ep.ModelError(
                f"{self.name}: its movement takes areas without layers to be equally deep; give the depths "
                "with "
                "space.layered(..., bed=...)"
            )
        states = [getattr(self, name) for name in _WATER]
        (moved,) = self.movement.move(step, [np.concatenate(states, axis=2) * self.volume])
        cuts = np.cumsum([state.shape[2] for state in states[:-1]])
        for state, values in zip(states, np.split(moved / self.volume, cuts, axis=2), strict=True):
            state[...] = values


class _Contents(Mapping[str, ep.Array]):
    """Tonnes of each substance in a wet tonne of a group. Most who look at a stock never ask."""

    def __init__(self, plankton: Plankton, own: slice) -> None:
        self._plankton, self._own = plankton, own

    def __getitem__(self, substance: str) -> ep.Array:
        if substance not in SUBSTANCES:
            raise KeyError(substance)
        plankton, scale = self._plankton, TONNES[SUBSTANCES.index(substance)] / TONNES[C]
        held = getattr(plankton, substance)[..., self._own]
        return np.asarray(ratio(held, plankton.carbon[..., self._own]) * (scale / plankton.wet_weight))

    def __contains__(self, substance: object) -> bool:
        return substance in SUBSTANCES

    def __iter__(self) -> Iterator[str]:
        return iter(SUBSTANCES)

    def __len__(self) -> int:
        return len(SUBSTANCES)
