"""Movement towards preferred habitat, or to a fixed pattern."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.movement import moved
from epocpy.plugins.curves import Curve
from epocpy.plugins.curves.checks import expecting
from epocpy.toolkit import common, frozen, parameter_values, ratio, remembered

SPM = (
    "Dunn, A., Rasmussen, S. and Mormede, S. Spatial Population Model (SPM). NIWA, Wellington; as used by "
    "Mormede et al. (2014)."
)
EARTH_RADIUS = 6371.0088  # km


def _by_area(values: ep.Array) -> ep.Array:
    return values.reshape(len(values), -1)


class PatternedMovement(ep.Movement):
    """The base of movements that deal a stock out by shares once a step, whatever the step's length."""

    hooks: ClassVar[tuple[str, ...]] = (*ep.Movement.hooks, "arrivals")

    mobile: ep.Array = ep.param("1", "share of the stock that takes part", default=1.0, ge=0, le=1)

    def arrivals(self, leaving: ep.Array) -> ep.Array:
        """Where amounts `(member, area, ...)` end up, those that choose to stay included."""
        raise NotImplementedError

    def carry(self, amount: ep.Array) -> ep.Array:
        if common(self.mobile) == 1:
            return self.arrivals(amount)
        leaving = amount * self.mobile
        return np.asarray(amount - leaving + self.arrivals(leaving))

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        return [self.carry(amount) for amount in amounts]


class Redistribution(PatternedMovement):
    """The stock is pooled, and dealt out again in a fixed pattern."""

    pattern: ep.Array = ep.param("{unit}", "weight of each area; only the proportions matter", ge=0)
    unit: str = ep.setting("unit of the weights, for when they are a reference", default="1")

    def setup(self) -> None:
        self.fail(self.pattern.sum(axis=1) == 0, "no area has any weight", "pattern")

    def arrivals(self, leaving: ep.Array) -> ep.Array:
        shares = self.pattern / self.pattern.sum(axis=1, keepdims=True)
        return np.asarray(shares * leaving.sum(axis=1, keepdims=True))


class Attraction(ep.Part):
    """One factor in the appeal of an area: a curve of one of its attributes, raised to a power."""

    values: ep.Array = ep.param("{unit}", "the attribute in each area; a reference makes it follow a field")
    curve: Curve | None = ep.setting("preference for it; by default, the attribute itself", default=None)
    exponent: ep.Array = ep.param("1", "weight of this factor, α", default=1.0, ge=0, areas="none")
    unit: str = ep.setting("unit of the attribute", default="1")

    def problems(self) -> Iterator[str]:
        yield from expecting("curve", self.curve, Curve, optional=True)

    def appeal(self) -> ep.Array:
        liking = self.values if self.curve is None else self.curve.at(self.values)
        self.fail(liking < 0, "a preference cannot be negative; give it a curve", "values")
        return _by_area(liking**self.exponent)


class PreferenceMovement(PatternedMovement):
    """From each area the stock spreads over all of them, itself included, in proportion to their appeal.

    The appeal of b from a is the product of b's attractions and of a curve of the distance between them.
    Where nothing appeals, the stock stays.
    """

    citation: ClassVar[str] = SPM

    attractions: dict[str, Attraction] = ep.setting("factors of the destination, by name", default={})
    distance: Curve | None = ep.setting("preference by distance in km; by default, none", default=None)
    distance_exponent: ep.Array = ep.param("1", "weight of that factor, α", default=1.0, ge=0, areas="none")
    distances: ep.Array | None = ep.param(
        "km",
        "distance between areas; by default, between the centres of their polygons",
        default=None,
        ge=0,
        axes=("from", "to"),
        areas="none",
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"from": space.names, "to": space.names}

    def problems(self) -> Iterator[str]:
        yield from expecting("distance", self.distance, Curve, optional=True)
        for name, attraction in self.attractions.items():
            yield from expecting(name, attraction, Attraction)

    def setup(self) -> None:
        if self.distance is not None and self.distances is None:
            self.distances = centre_distances(self.context.space)

    def arrivals(self, leaving: ep.Array) -> ep.Array:
        return moved(leaving, remembered(self, "shares", parameter_values(self), self.shares))

    def shares(self) -> ep.Array:
        """`(member, from, to)`."""
        areas = len(self.context.space)
        appeal = np.ones((1, areas, areas))
        if self.distance is not None and self.distances is not None:
            appeal = self.distance.shape(self.distances[:, 0]) ** self.distance_exponent.reshape(-1, 1, 1)
        for attraction in self.attractions.values():
            appeal = appeal * attraction.appeal()[:, None, :]
        return frozen(ratio(appeal, appeal.sum(axis=2, keepdims=True), np.eye(areas)))


def centre_distances(space: ep.Space) -> ep.Array:
    """Kilometres between the centres of areas: on the globe, or on the plane in the polygons' own km."""
    if space.polygons is None:
        raise ep.ModelError("distances between areas need a space with polygons")
    x, y = np.array([polygon.centroid.coords[0][:2] for polygon in space.polygons]).T
    if not space.geographic:
        return np.asarray(np.hypot(x - x[:, None], y - y[:, None]))
    x, y = np.radians(x), np.radians(y)
    haversine = (
        np.sin((y - y[:, None]) / 2) ** 2 + np.cos(y) * np.cos(y[:, None]) * np.sin((x - x[:, None]) / 2) ** 2
    )
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))
