"""The parameters of each kind of plankton. Descriptions end with ERSEM's own names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ersem.pools import ALGAE, BEDS, GRAZERS, LIVING, PARTICLES
from epocpy.toolkit import cached

_LABELS = {"alga": ALGAE, "grazer": GRAZERS, "food": LIVING, "particle": PARTICLES, "bed": BEDS}


def _trait(axis: str | None, unit: str, description: str, default: Any, **bounds: float) -> Any:
    if isinstance(default, tuple):
        default = dict(zip(_LABELS[str(axis)], default, strict=True))
    limits: dict[str, Any] = bounds if "gt" in bounds else {"ge": 0, **bounds}
    return ep.param(unit, description, default=default, axes=axis or (), areas="none", **limits)


class Traits(ep.Part):
    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return _LABELS

    def table(self) -> ep.Array:
        """A record of all its parameters for each member, as the compiled equations read them."""
        names = [field.name for field in self.__attrs_attrs__]  # type: ignore[attr-defined]
        values = {name: getattr(self, name)[:, 0] for name in names}
        shapes = {name: () if value.shape[1:] == (1,) else value.shape[1:] for name, value in values.items()}
        table = np.empty(self.context.members, [(name, float, shape) for name, shape in shapes.items()])
        for name, value in values.items():
            table[name] = value.reshape(-1, *shapes[name])
        return table

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        names = [field.name for field in cls.__attrs_attrs__]  # type: ignore[attr-defined]
        cls.table = cached(*names)(Traits.table)  # type: ignore[method-assign]


class Phytoplankton(Traits):
    """Four algae with variable quotas of nitrogen, phosphorus and chlorophyll; diatoms need silicon too."""

    growth: ep.Array = _trait("alga", "1/day", "top rate of growth at 10 °C, sum", (2.5, 2.7, 3.3, 1.5))
    q10: ep.Array = _trait("alga", "1", "rise in rates for 10 °C, q10", 2.0, gt=0)
    respiration: ep.Array = _trait("alga", "1/day", "respiration at rest, srs", 0.05)
    exudation: ep.Array = _trait(
        "alga", "1", "share of production exuded, pu_ea", (0.05, 0.2, 0.2, 0.05), le=1
    )
    stress_exudation: ep.Array = _trait("alga", "1", "further share when starved, exulim", 0.3, le=1)
    activity: ep.Array = _trait(
        "alga", "1", "share of the rest respired, pu_ra", (0.1, 0.25, 0.25, 0.25), le=1
    )
    lysis: ep.Array = _trait("alga", "1/day", "lysis, which nutrient stress multiplies, sdo", 0.05)
    min_nitrogen: ep.Array = _trait("alga", "mmol/mg", "lowest N:C, qnlc", 0.00687, gt=0, lt=0.0126)
    min_phosphorus: ep.Array = _trait("alga", "mmol/mg", "lowest P:C, qplc", 0.000428, gt=0, lt=0.000786)
    full_growth_quota: ep.Array = _trait(
        "alga", "1", "times the lowest quota for full growth, xqcnx", 1.3, gt=1
    )
    storage: ep.Array = _trait("alga", "1", "highest quota over Redfield's, xqn and xqp", 2.0)
    luxury_uptake: ep.Array = _trait("alga", "1/day", "rate at which the store is filled, snplux", 1.0)
    nitrate_affinity: ep.Array = _trait("alga", "m3/mg/day", "affinity for nitrate, qun3", 0.0025)
    ammonium_affinity: ep.Array = _trait(
        "alga", "m3/mg/day", "affinity for ammonium, qun4", (0.01, 0.01, 0.02, 0.01)
    )
    phosphate_affinity: ep.Array = _trait("alga", "m3/mg/day", "affinity for phosphate, qurp", 0.0025)
    light_slope: ep.Array = _trait("alga", "m2/W/day", "initial slope of the light curve, alpha", 2.98, gt=0)
    inhibition: ep.Array = _trait("alga", "m2/W/day", "photo-inhibition, beta", 0.02)
    max_chlorophyll: ep.Array = _trait("alga", "1", "highest Chl:C, phim", 0.075)
    shading: ep.Array = _trait("alga", "m2/mg", "attenuation of light, EPS", (5e-4, 4e-4, 4e-4, 4e-4))
    sinking: ep.Array = _trait("alga", "m/day", "sinking under nutrient stress, resm", (5.0, 0.0, 0.0, 5.0))
    sinking_threshold: ep.Array = _trait(
        "alga", "1", "nutrient status below which it sinks, esni", (0.7, 0.75, 0.75, 0.75)
    )
    silicon_quota: ep.Array = _trait(None, "mmol/mg", "Si:C of diatoms, qsc", 0.03)
    silicate_half_saturation: ep.Array = _trait(None, "mmol/m3", "silicate for half growth, chs", 0.3, gt=0)


FOOD_MATRIX = {
    grazer: dict(zip(LIVING, row, strict=True))
    for grazer, row in zip(
        GRAZERS,
        [
            (1, 0.5, 0, 1, 0.2, 0.5, 0.5, 0),
            (0.25, 1, 0.5, 0.25, 0, 0.2, 1, 0.5),
            (0, 0.25, 1, 0, 0, 0, 0.2, 1),
        ],
        strict=True,
    )
}


class Zooplankton(Traits):
    """Three grazers. Mesozooplankton has fixed quotas, and overwinters when food is scarce."""

    preference: ep.Array = ep.param(
        "1", "the food matrix, f", default=FOOD_MATRIX, ge=0, axes=("grazer", "food"), areas="none"
    )
    ingestion: ep.Array = _trait("grazer", "1/day", "top rate of ingestion at 10 °C, sum", (0.5, 1.2, 2.0))
    q10: ep.Array = _trait("grazer", "1", "rise in rates for 10 °C, q10", 2.0, gt=0)
    half_saturation: ep.Array = _trait(
        "grazer", "mg/m3", "food for half the top rate, chuc", (40, 45, 45), gt=0
    )
    threshold: ep.Array = _trait(
        "grazer", "mg/m3", "prey at which half is noticed, minfood", (1, 10, 15), gt=0
    )
    efficiency: ep.Array = _trait("grazer", "1", "share of the food assimilated, pu", (0.6, 0.5, 0.4), le=1)
    egestion: ep.Array = _trait("grazer", "1", "share of the rest that is egested, pu_ea", 0.5, le=1)
    dissolved: ep.Array = _trait("grazer", "1", "share of losses that is dissolved, pe_R1", 0.5, le=1)
    dissolved_nitrogen: ep.Array = _trait("grazer", "1", "multiplier on that for nitrogen, xR1n", 1.0)
    dissolved_phosphorus: ep.Array = _trait("grazer", "1", "multiplier on that for phosphorus, xR1p", 1.2)
    mortality: ep.Array = _trait("grazer", "1/day", "background mortality, sd", 0.05)
    respiration: ep.Array = _trait("grazer", "1/day", "respiration at rest, srs", 0.02)
    nitrogen_quota: ep.Array = _trait(
        "grazer", "mmol/mg", "fixed or highest N:C, qnc", (0.015, 0.0167, 0.0167), gt=0
    )
    phosphorus_quota: ep.Array = _trait(
        "grazer", "mmol/mg", "fixed or highest P:C, qpc", (0.00167, 0.001, 0.001), gt=0
    )
    excretion: ep.Array = _trait(None, "1/day", "release of what exceeds those, stempn and stempp", 0.5)
    winter_food: ep.Array = _trait(
        None, "mg/m2", "food in the column below which it overwinters, Minprey", 300.0
    )
    winter_mortality: ep.Array = _trait(None, "1/day", "mortality while overwintering, mort", 0.0025)
    winter_respiration: ep.Array = _trait(None, "1/day", "respiration while overwintering, repw", 0.0025)


class Bacteria(Traits):
    """Bacteria, and the breakdown of dissolved matter."""

    uptake: ep.Array = _trait(None, "1/day", "top rate of uptake at 10 °C, sum", 4.0)
    q10: ep.Array = _trait(None, "1", "rise in their rates and in nitrification for 10 °C, q10", 2.0, gt=0)
    turnover: ep.Array = _trait(None, "1/day", "most of the labile matter that they can take, sR1", 1.0)
    efficiency: ep.Array = _trait(None, "1", "share of uptake that is not respired, pu", 0.4, le=1)
    respiration: ep.Array = _trait(None, "1/day", "respiration at rest, srs", 0.1)
    mortality: ep.Array = _trait(None, "1/day", "mortality, sd", 0.05)
    nitrogen_half_saturation: ep.Array = _trait(
        None, "mmol/m3", "nitrogen for half the uptake, chn", 0.5, gt=0
    )
    phosphorus_half_saturation: ep.Array = _trait(
        None, "mmol/m3", "phosphorus for half the uptake, chp", 0.1, gt=0
    )
    mineralisation: ep.Array = _trait(None, "1/day", "labile N and P to nutrients, sR1N4 and sR1N1", 0.05)
    breakdown: ep.Array = _trait(None, "1/day", "semi-labile matter to labile, rR2R1", 0.01)
    nitrification: ep.Array = _trait(None, "1/day", "ammonium to nitrate, sN4N3", 0.05)


class Detritus(Traits):
    """Sinking particles, and the bed that returns their nutrients."""

    sinking: ep.Array = _trait("particle", "m/day", "sinking speed, rm", (0.5, 2.0, 10.0))
    dissolution: ep.Array = _trait("particle", "1/day", "breakdown at Redfield's N:C, puRP", 0.01)
    shading: ep.Array = _trait("particle", "m2/mg", "attenuation of light, EPS", 1e-4)
    labile_share: ep.Array = _trait(
        None, "1", "share of new dissolved carbon that is labile, R1R2", 0.25, le=1
    )
    bed_decay: ep.Array = _trait("bed", "1/day", "remineralisation on the bed, remin", (0.1, 0.05, 0.01))
    bed_nitrate: ep.Array = _trait(
        "bed", "1", "share of its nitrogen that returns as nitrate, pN3", 0.9, le=1
    )
