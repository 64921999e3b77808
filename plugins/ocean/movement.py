"""Movements that follow the water. All conserve mass, and keep it positive, at any step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.ocean.mesh import edges_of, faces_of, volumes
from epocpy.plugins.ocean.solver import (
    Elimination,
    aligned,
    as_rows,
    carry,
    carry_exactly,
    elimination,
    elimination_of,
)
from epocpy.toolkit import cached

DAY = 86400.0
YEAR = 365 * DAY
Rates = tuple[ep.Array, tuple[int, ...]]  # (row, face, 2), and the members and classes of the rows


class Implicit(ep.Movement):
    substeps: int = ep.setting("implicit steps in each of the stock's; more are more accurate", default=4)

    def problems(self) -> Iterator[str]:
        if not isinstance(self.substeps, int) or self.substeps < 1:
            yield f"found substeps={self.substeps!r}; expected a whole number from 1 up"


class Flow(Implicit):
    """The base of movements across the faces of a grid or of polygons. A subclass gives `rates`."""

    split: bool = ep.setting("solve a grid one direction at a time, which is far faster", default=True)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        faces_of(space)  # refuses, at assembly, a space that does not say how its areas lie
        return {}

    def rates(self) -> Rates:
        """What `crossing` gives for the step that is closing."""
        raise NotImplementedError

    def crossing(
        self,
        eastward: ep.Array | float = 0.0,
        northward: ep.Array | float = 0.0,
        diffusivity: ep.Array | float = 0.0,
        habitat: ep.Array | float = 0.0,
        taxis: ep.Array | float = 0.0,
        max_speed: ep.Array | float = 1e30,
        sinking: ep.Array | float = 0.0,
        mixing: ep.Array | float = 0.0,
    ) -> Rates:
        """Rates across the faces, from fields `(member, area, ...)` in metres and seconds."""
        from epocpy.plugins.ocean.kernels import face_rates

        space = self.context.space
        given = eastward, northward, diffusivity, habitat, taxis, max_speed, sinking, mixing
        axes = max(2, *map(np.ndim, given))
        fields = [np.reshape(one, (*np.shape(one), *[1] * (axes - np.ndim(one)))) for one in given]
        lanes = [(len(field), *field.shape[2:]) for field in fields]
        shape = np.broadcast_shapes(*lanes)
        rows = [as_rows(np.broadcast_to(f, (len(f), len(space), *f.shape[2:]))).view() for f in fields]
        for row in rows:
            row.setflags(write=False)  # the compiled loop wants them all of one type
        which = [
            np.broadcast_to(np.arange(len(row)).reshape(own), shape).ravel()
            for row, own in zip(rows, lanes, strict=True)
        ]
        return face_rates(faces_of(space), volumes(space), tuple(rows), np.array(which)), shape

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        space = self.context.space
        plan = elimination_of(space, self.split and space.cells is not None)
        return carry(plan, *self.rates(), amounts, step.years * YEAR, self.substeps)


class AdvectionDiffusion(Flow):
    """Drift with the current, spreading, and swimming up a habitat gradient, on a grid or among polygons.

    The flux is `(v + χ∇H) c − D∇c`. Between layers there is sinking and mixing. Nothing crosses a coast
    or the bed, nor the edge of the space unless it is open.
    """

    terms: ClassVar[tuple[str, ...]] = ("outside",)

    eastward: ep.Array = ep.param("m/s", "current towards the east", default=0.0)
    northward: ep.Array = ep.param("m/s", "current towards the north", default=0.0)
    diffusivity: ep.Array = ep.param("m2/s", "horizontal diffusivity, D", default=0.0, ge=0)
    habitat: ep.Array = ep.param("1", "index of habitat quality, H", default=0.0)
    taxis: ep.Array = ep.param("m2/s", "speed for a unit gradient of habitat, χ", default=0.0)
    sinking: ep.Array = ep.param("m/day", "speed downwards through the layers; negative to rise", default=0.0)
    mixing: ep.Array = ep.param("m2/s", "vertical diffusivity between layers", default=0.0, ge=0)
    inflow: ep.Array | None = ep.param(
        "t/km2", "density of the water that comes in over an open edge", default=None, ge=0
    )
    open_edge: bool = ep.setting("let the current cross the outer edge of a grid", default=False)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        if self.open_edge:
            edges_of(space)
        return super().axes(space)

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if self.inflow is not None and not self.open_edge:
            yield "an inflow needs open_edge=True"

    @cached("eastward", "northward", "diffusivity", "habitat", "taxis", "sinking", "mixing")
    def rates(self) -> Rates:
        return self.crossing(
            self.eastward,
            self.northward,
            self.diffusivity,
            self.habitat,
            self.taxis,
            sinking=self.sinking / DAY,
            mixing=self.mixing,
        )

    @cached("eastward", "northward")
    def _over_edge(self) -> tuple[ep.Array, ep.Array]:
        """The share of each area that leaves in a year, and the km² of water that come in."""
        space, u, v = self.context.space, self.eastward, self.northward
        sides = edges_of(space) if self.open_edge else np.zeros((4, len(space)))
        outward = [
            speed * aligned(length[None], speed.ndim) * (YEAR / 1e6)
            for speed, length in zip((u, -u, v, -v), sides, strict=True)
        ]
        leaving, entering = (
            np.asarray(sum(np.maximum(sign * km2, 0) for km2 in outward)) for sign in (1, -1)
        )
        return leaving / aligned(space.sizes[None], leaving.ndim), entering

    def carry(
        self, amount: ep.Array, years: float, load: ep.Array | float = 0.0, decay: ep.Array | float = 0.0
    ) -> tuple[ep.Array, ep.Array]:
        """An amount after a steady yearly load and decay, and its net gain over the edge. Exact in time."""
        (rates, shape), (leaving, entering) = self.rates(), self._over_edge()
        arriving = entering * (0.0 if self.inflow is None else self.inflow * years)
        loss, source = (leaving + decay) * years, arriving + load * years
        faces = faces_of(self.context.space)
        after, mean = carry_exactly(faces, rates * (years * YEAR), shape, amount, loss, source)
        return after, aligned(arriving, amount.ndim) - mean * aligned(leaving, amount.ndim) * years

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        if not self.open_edge:
            return super().move(step, amounts)
        if self.inflow is not None and (len(amounts) > 1 or amounts[0].ndim > 2):
            raise ep.ModelError(
                "an inflow is plain biomass, so it cannot feed a stock with classes or numbers"
            )
        carried = [self.carry(amount, step.years) for amount in amounts]
        step.book("outside", carried[0][1])
        return [after for after, _ in carried]


class BoxExchange(Implicit):
    """Given flows of water between boxes and layers, each carrying its source's concentration."""

    flows: ep.Array = ep.param(
        "m3/s", "water that passes from each area to each other", ge=0, axes=("from", "to"), areas="none"
    )
    depth: ep.Array | None = ep.param(
        "m", "depth of each box, if the space has no layers", default=None, gt=0
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        if (space.depths is None) == (self.depth is None):
            raise ep.ModelError("the boxes' volumes need either a space with layers or a depth, and not both")
        return {"from": space.names, "to": space.names}

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        flows, size = self.flows[:, 0], volumes(self.context.space)[None]
        if self.depth is not None:
            size = size * self.depth.reshape(len(self.depth), -1)
        shares = flows / size[:, :, None]
        used = flows.any(axis=0)
        left, right = np.nonzero(np.triu(used | used.T, 1))
        rates = np.ascontiguousarray(np.stack([shares[:, left, right], shares[:, right, left]], axis=2))
        plan = self._plan(tuple(left.tolist()), tuple(right.tolist()))
        return carry(plan, rates, (len(rates),), amounts, step.years * YEAR, self.substeps)

    @cached("substeps")
    def _plan(self, left: tuple[int, ...], right: tuple[int, ...]) -> Elimination:
        return elimination(len(self.context.space), np.array(left), np.array(right), np.zeros(len(left)))
