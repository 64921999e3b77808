"""The three layers of the ocean, and the forage groups that move between them by day and night."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import epocpy as ep
from epocpy.toolkit import unknown

SEAPODYM = (
    "Lehodey, P., Senina, I. and colleagues. SEAPODYM user manual and example parameter files, "
    "github.com/PacificCommunity/seapodym-codebase."
)
LAYERS = ("upper", "middle", "lower")
# Each group's layer by day and by night.
GROUPS = {
    "epipelagic": ("upper", "upper"),
    "mesopelagic": ("middle", "middle"),
    "migrant_mesopelagic": ("middle", "upper"),
    "bathypelagic": ("lower", "lower"),
    "migrant_bathypelagic": ("lower", "middle"),
    "highly_migrant_bathypelagic": ("lower", "upper"),
}
Groups = Mapping[str, Sequence[str]]


def layer_depths(euphotic_depth: float) -> dict[str, tuple[float, float]]:
    """The top and bottom of each layer, in metres."""
    levels = [0.0, 1.5 * euphotic_depth, 4.5 * euphotic_depth, min(10 * euphotic_depth, 1000.0)]
    return {layer: (levels[i], levels[i + 1]) for i, layer in enumerate(LAYERS)}


def group_problems(groups: Groups) -> Iterator[str]:
    for name, layers in groups.items():
        if len(layers) != 2:
            yield f"group {name!r}: found {layers!r}; expected its layers by day and by night"
        else:
            yield from (
                f"group {name!r}: {unknown('layer', at, LAYERS)}" for at in layers if at not in LAYERS
            )


def day_and_night(groups: Groups) -> ep.Array:
    """1 where a group is in a layer: `(2, group, layer)`."""
    places = np.array([[LAYERS.index(at) for at in own] for own in groups.values()])
    return np.asarray(np.eye(len(LAYERS))[places.T])


def time_in_layers(groups: Groups, daylight: ep.Array) -> ep.Array:
    """The share of its time that each group spends in each layer, `(member, area, group, layer)`."""
    day, night = day_and_night(groups)
    return np.asarray(night + np.multiply(daylight[..., None], day - night, order="F"), order="F")


def daylight(latitude: ep.Array, opening: float, closing: float) -> ep.Array:
    """The share of the day that is light, in the middle of a step."""
    day = (opening + closing) / 2 % 1 * 365 + 0.5
    orbit = 0.2163108 + 2 * np.arctan(0.9671396 * np.tan(0.0086 * (day - 186)))
    declination = np.arcsin(0.39795 * np.cos(orbit))
    return np.asarray(
        1 - np.arccos(np.clip(np.tan(np.radians(latitude)) * np.tan(declination), -1, 1)) / np.pi
    )


def latitudes(space: ep.Space) -> ep.Array:
    if space.polygons is None or not space.geographic:
        raise ep.ModelError(f"day length needs a latitude, or areas drawn in degrees; {space} has neither")
    return space.centres[None, :, 1:]


class LayeredOcean(ep.Environment):
    """The ocean as given, usually by `Gridded` products: the fields that forage and tuna respond to."""

    temperature: ep.Array = ep.param("degC", "temperature", axes="layer", ge=-5, le=45)
    eastward: ep.Array = ep.param("m/s", "current towards the east", axes="layer", ge=-10, le=10)
    northward: ep.Array = ep.param("m/s", "current towards the north", axes="layer", ge=-10, le=10)
    oxygen: ep.Array = ep.param("mL/L", "dissolved oxygen", axes="layer", ge=0, le=15)
    surface_temperature: ep.Array = ep.param("degC", "sea surface temperature", ge=-5, le=45)
    production: ep.Array = ep.param("mmol/m2/day", "net primary production, as carbon", ge=0)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"layer": LAYERS}
