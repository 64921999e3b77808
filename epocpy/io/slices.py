"""The slices of a gridded product, read as they are needed and carried to a field's areas and unit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from epocpy.core import units
from epocpy.core.arrays import Array, frozen
from epocpy.core.clock import to_year
from epocpy.core.overlap import surface
from epocpy.core.resolve import Frame, check_bounds
from epocpy.core.sources import Piecewise
from epocpy.core.space import EARTH_RADIUS
from epocpy.errors import InputError, ModelError, listing
from epocpy.io.regridding import shared_lengths, shared_surface

if TYPE_CHECKING:
    from epocpy.io.gridded import Gridded

LEAST_COVER = 0.5  # of an area, that must lie within the product's grid


@attrs.frozen(eq=False)
class Sliced(Piecewise):
    """A series whose rows are `Slices`."""

    rows: Any = attrs.field()


class Slices:
    """The slices of a product on a field's areas and in its unit, indexed like an array `(time, 1, area,
    ...)`.
    """

    def __init__(self, gridded: Gridded, frame: Frame) -> None:
        if frame.space is None:
            raise ModelError(f"found {gridded!r}, but this value belongs to no areas")
        whole = frame.axes[0][1] is None
        if whole and frame.declared.areas != "none":
            raise ModelError(f"found {gridded!r} for one area; it must stand for all of them")
        self.gridded, self.frame, self.space = gridded, frame, frame.space.merged() if whole else frame.space
        self.variable = variable = gridded.variables[0]
        counts = [v.array.sizes[v.dims["time"]] if "time" in v.dims else 1 for v in gridded.variables]
        self.places = [
            (v, at) for v, count in zip(gridded.variables, counts, strict=True) for at in range(count)
        ]
        self.shape = (len(self.places), 1, len(self.space), *[1] * (len(frame.axes) - 1))
        self.scale, self.offset, self.summed = self._conversion()
        shared = shared_surface(self.space, variable.longitudes, variable.latitudes)
        self.drawn = surface(np.array(self.space.polygons))
        self._require(shared.sum(axis=1) >= LEAST_COVER * self.drawn, "lie mostly outside its grid", "")
        width = len(variable.longitudes) - 1
        rows, columns = np.divmod(np.unique(shared.indices), width)
        self.rows, self.columns = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
        window = np.arange(shared.shape[1]).reshape(-1, width)[self.rows, self.columns]
        self.shared = shared[:, window.ravel()]
        x, y = np.radians(variable.longitudes), np.sin(np.radians(variable.latitudes))
        self.cells = (
            np.abs(np.outer(np.diff(y)[self.rows], np.diff(x)[self.columns])).ravel() * EARTH_RADIUS**2
        )
        self.levels, self.metres = self._levels()
        self._kept: dict[int, Array] = {}

    def _conversion(self) -> tuple[float, float, str | None]:
        """Scale and offset; and for an amount, whether the file holds it "by cell" or "by km2"."""
        declared, place = self.frame.declared, self.variable.place
        unit = self.gridded.unit or self.variable.unit
        if not unit and declared.unit != "1":
            raise InputError(f"{place}: it does not say its unit; pass unit=")
        if self.gridded.integrate:
            unit = f"({unit or 1})*m"
        options: list[tuple[str, float]] = [(unit or "1", 1.0)]
        if self.gridded.equivalence:
            number, _, joining = self.gridded.equivalence.partition(" ")
            try:
                options += [
                    (f"({unit})*({joining})", float(number)),
                    (f"({unit})/({joining})", 1 / float(number)),
                ]
            except (ValueError, ZeroDivisionError):
                raise ModelError(
                    f"found equivalence={self.gridded.equivalence!r}; expected one like '12.011 g/mol'"
                ) from None
        targets: dict[str, str | None] = {declared.unit: None}
        if declared.is_amount:
            targets = {declared.unit: "by cell", f"({declared.unit})/km2": "by km2"}
        for have, factor in options:
            for want, summed in targets.items():
                try:
                    scale, offset = units.conversion(have, want)
                except ModelError:
                    continue
                return scale * factor, offset, summed
        raise InputError(
            f"{place}: it is in {unit!r}, which cannot be converted to {declared.unit!r}; pass unit= if that "
            "is "
            "misspelt, or equivalence="
        )

    def _levels(self) -> tuple[slice, Array]:
        """The levels to read, and the metres that each area has in each."""
        variable, depth, areas = self.variable, self.gridded.depth, len(self.space)
        if variable.levels == 1 and not (self.gridded.integrate and "depth" in variable.dims):
            if depth is not None and depth != (0.0,) and "depth" not in variable.dims:
                raise InputError(
                    f"{variable.place}: it has no depth axis; drop depth=, or choose with select="
                )
            return slice(None), np.ones((areas, 1))
        spans = self.space.depths if depth is None else np.tile([depth[0], depth[-1]], (areas, 1))
        if spans is None:
            raise InputError(
                f"{variable.place}: it has {variable.levels} levels; choose with depth= or select="
            )
        edges = variable.depths
        spans = np.column_stack([spans[:, 0], np.maximum(spans[:, 1], spans[:, 0] + 1e-6)])
        if not (self.gridded.deepest or self.gridded.integrate):
            self._require(
                spans.mean(axis=1) <= edges.max(),
                f"lie mostly below its levels, which end at {edges.max():g} m",
                "; pass deepest=True to use the last",
            )
        metres = shared_lengths(spans, edges)
        if self.gridded.deepest:
            metres[~metres.any(axis=1), np.argmax(edges[:-1] + edges[1:])] = 1.0
        self._require(metres.any(axis=1), "lie above its levels", "")
        used = np.flatnonzero(metres.any(axis=0))
        levels = slice(used[0], used[-1] + 1)
        if self.gridded.deepest:
            levels = slice(0, levels.stop) if edges[0] < edges[-1] else slice(levels.start, None)
        return levels, metres[:, levels]

    def _require(self, fine: Any, complaint: str, remedy: str) -> None:
        if not fine.all():
            x, y = self.space.centres[np.argmin(fine)]
            raise InputError(
                f"{self.variable.place}: the areas {listing(np.array(self.space.names)[~fine])} {complaint} "
                f"(the first is at longitude {x:.5g}, latitude {y:.5g}){remedy}"
            )

    def __getitem__(self, index: int | slice) -> Array:
        if isinstance(index, slice):
            return np.array([self[at] for at in range(*index.indices(len(self.places)))])
        index %= len(self.places)
        if index not in self._kept:
            self._kept = dict(list(self._kept.items())[-2:]) | {index: self._read(index)}
        return self._kept[index]

    def _read(self, index: int) -> Array:
        variable, at = self.places[index]
        values = variable.read(at, self.levels, self.rows, self.columns)
        values = values.reshape(len(values), -1).T
        known = np.isfinite(values)
        filled = np.where(known, values, 0.0) / (self.cells[:, None] if self.summed == "by cell" else 1.0)
        totals, cover = self.shared @ filled, self.shared @ known.astype(float)
        metres = self.metres
        if self.gridded.deepest and values.shape[1] > 1:
            downward = np.arange(1, values.shape[1] + 1)[
                :: 1 if variable.depths[0] < variable.depths[-1] else -1
            ]
            lowest = np.eye(values.shape[1])[np.argmax((cover > 0) * downward, axis=1)]
            metres = np.where((metres * cover).any(axis=1, keepdims=True), metres, lowest)
        total, covered = (totals * metres).sum(axis=1), (cover * metres).sum(axis=1)
        if self.gridded.integrate:
            covered = (cover * (metres > 0)).max(axis=1)
        edges = self.gridded.edges
        when = "" if edges is None else f" at time {to_year(edges[index]):g}"
        if not self.frame.declared.gaps:
            self._require(
                covered > 0,
                f"are sea in the space, but have no value{when}",
                "; mask them, or make the space with Gridded(...).space()",
            )
        with np.errstate(invalid="ignore"):
            means = total / covered
        if self.summed == "by km2":
            means = means * self.space.sizes
        elif self.summed:
            means = np.where(covered > 0, total / metres.sum(axis=1), np.nan)
        row = (means * self.scale + self.offset).reshape(self.shape[1:])
        try:
            check_bounds(row, self.frame)
        except ModelError as error:
            raise InputError(f"{variable.place}{when}: {error}") from None
        return frozen(row)
