"""The two oceans that the model runs on: a synthetic basin, and the user's own products."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.io import Gridded
from epocpy.plugins.seapodym import LayeredOcean
from epocpy.plugins.seapodym.layers import LAYERS, layer_depths
from epocpy.toolkit import unknown

# CF standard names first, and then the names that the common products use.
NAMES = {
    "temperature": (
        "sea_water_potential_temperature",
        "sea_water_temperature",
        "thetao",
        "temperature",
        "temp",
    ),
    "eastward": ("eastward_sea_water_velocity", "sea_water_x_velocity", "uo", "u"),
    "northward": ("northward_sea_water_velocity", "sea_water_y_velocity", "vo", "v"),
    "oxygen": ("mole_concentration_of_dissolved_molecular_oxygen_in_sea_water", "o2", "oxygen"),
    "production": (
        "net_primary_productivity_of_biomass_expressed_as_carbon",
        "net_primary_mole_productivity_of_biomass_expressed_as_carbon_by_phytoplankton",
        "net_primary_production_of_biomass_expressed_as_carbon_per_unit_volume_in_sea_water",
        "intpp",
        "npp",
        "nppv",
    ),
    "surface_temperature": (),  # by default, the top of the temperature
}
EQUIVALENCES = {"oxygen": "22.391 L/mol", "production": "12.011 g/mol"}


def synthetic_grid(resolution: float) -> ep.Space:
    """A basin of the Pacific's size, with land in three corners and an island."""
    if not 0 < resolution <= 20:
        raise ep.ModelError(f"found resolution={resolution!r}; expected degrees, above 0 and at most 20")
    x, y = (
        np.linspace(low, high, round((high - low) / resolution) + 1) for low, high in ((120, 280), (-50, 50))
    )
    lon, lat = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
    land = (lat - 25 > 280 - lon) | (lat - 38 > lon - 120) | (np.hypot(lon - 125, 1.6 * (lat + 28)) < 16)
    return ep.Space.grid(x, y, ~(land | (np.hypot(lon - 174, lat + 40) < 3.5)))


def ocean_from(
    forcing: Any,
    variables: Mapping[str, Any],
    euphotic_depth: float,
    layer_axis: str | None,
    outside: str | None,
) -> tuple[LayeredOcean, Gridded]:
    """The ocean in some products, and the field whose grid and dates serve by default."""
    if wrong := [field for field in variables if field not in NAMES]:
        raise ep.ModelError(f"variables: {unknown('field', field, NAMES)}" for field in wrong)
    if not 0 < euphotic_depth < 1000 / 4.5:
        raise ep.ModelError(
            f"found euphotic_depth={euphotic_depth!r}; expected metres, above 0 and under 222"
        )
    names = {**NAMES, **variables}
    depths = layer_depths(euphotic_depth)

    def read(field: str, **options: Any) -> Gridded:
        return Gridded(forcing, names[field], equivalence=EQUIVALENCES.get(field), outside=outside, **options)

    def in_layers(field: str) -> dict[str, Gridded]:
        if layer_axis is None:
            return {layer: read(field, depth=span, deepest=True) for layer, span in depths.items()}
        labels = read(field).labels(layer_axis)
        if len(labels) != len(LAYERS):
            raise ep.InputError(f"the axis {layer_axis!r} has {len(labels)} layers; expected 3, top first")
        return {layer: read(field, select={layer_axis: at}) for layer, at in zip(LAYERS, labels, strict=True)}

    fields = {field: given for field, given in names.items() if not isinstance(given, str | tuple)}
    if "temperature" in fields:
        raise ep.ModelError(
            "variables: the temperature sets the grid, so it must name a variable of the files"
        )
    fields |= {
        field: in_layers(field)
        for field in ("temperature", "eastward", "northward", "oxygen")
        if field not in fields
    }
    if "production" not in fields:
        by_volume = read("production").has_levels
        fields["production"] = read(
            "production", **({"depth": (0, 1000), "integrate": True} if by_volume else {})
        )
    top = fields["temperature"]["upper"] if layer_axis else read("temperature", depth=0)
    if "surface_temperature" not in fields:
        fields["surface_temperature"] = read("surface_temperature") if names["surface_temperature"] else top
    return LayeredOcean("ocean", **fields), top
