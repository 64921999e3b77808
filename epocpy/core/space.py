"""Spaces: named areas with sizes, and what is known of how they lie."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from epocpy.core.arrays import Array, frozen
from epocpy.errors import ModelError, Problems, listing, unknown

EARTH_RADIUS = 6371.0088  # km
# An undivided piece of sea, by name and size. Areas made of the same patches are the same place.
Patch: TypeAlias = tuple[str, float]
MOST_AREAS = 2_000_000


def check_area_count(count: int) -> None:
    if count > MOST_AREAS:
        raise ModelError(f"found {count:,} areas or cells; the limit for a space is {MOST_AREAS:,}")


class Space:
    """Named areas with their sizes in km², and optionally their polygons and neighbours.

    Polygons are shapely geometries or lists of corners, in degrees of longitude and latitude unless
    `geographic` is false. A space never changes: its methods return new ones.
    """

    def __init__(
        self,
        sizes: Mapping[str, float],
        *,
        polygons: Mapping[str, Any] | None = None,
        neighbours: Mapping[str, Iterable[str]] | None = None,
        geographic: bool = True,
    ) -> None:
        if not hasattr(sizes, "items") or not len(sizes):
            raise ModelError(f"a space needs areas and their sizes, like {{'north': 1200}}; found {sizes!r}")
        check_area_count(len(sizes))
        problems = Problems(
            f"area {name!r}: found the size {size!r}; expected a positive number of km2"
            for name, size in sizes.items()
            if not isinstance(size, Real) or not 0 < float(size) < np.inf
        )
        self.names = tuple(str(name) for name, _ in sizes.items())
        self._index = {name: index for index, name in enumerate(self.names)}
        if len(self._index) < len(self.names):
            problems.append(f"area names must differ; found {listing(self.names)}")
        pairs = [(name, other) for name, others in (neighbours or {}).items() for other in others]
        for name in dict.fromkeys([*(polygons or {}), *(name for pair in pairs for name in pair)]):
            with problems.at():
                self.index(name)
        if polygons and (missing := [name for name in self.names if name not in polygons]):
            problems.append(f"there is no polygon for {listing(missing)}")
        problems.check()
        self.sizes = frozen(np.array([size for _, size in sizes.items()], dtype=float))
        self.patches: tuple[tuple[Patch, ...], ...] = tuple(
            ((name, float(size)),) for name, size in zip(self.names, self.sizes, strict=True)
        )
        self.polygons = tuple(_polygon(name, polygons[name]) for name in self.names) if polygons else None
        self.geographic = geographic
        touching: dict[str, set[str]] = {name: set() for name in self.names}
        for name, other in pairs:
            touching[name].add(other)
            touching[other].add(name)
        self.neighbours = {name: tuple(sorted(others, key=self.index)) for name, others in touching.items()}
        self.depths: Array | None = None  # (area, 2): the top and bottom of each layer, m
        self.cells: Array | None = None  # (area, 2): the row and column of each cell of a grid
        self.grid_edges: tuple[Array, Array] | None = None  # longitude, latitude
        self.overlaps: dict[tuple[Patch, Patch], float] = {}  # km² shared, where a table said so

    @classmethod
    def grid(cls, longitudes: ArrayLike, latitudes: ArrayLike, mask: ArrayLike | None = None) -> Space:
        """The cells between the given edges (degrees) where `mask[row, column]` is true.

        Cells are named like "r0c3". Rows follow `latitudes`, and neighbours share a side; a grid that
        spans 360° closes on itself.
        """
        import shapely

        x, y = np.asarray(longitudes, dtype=float), np.asarray(latitudes, dtype=float)
        for edges in (x, y):
            if edges.ndim != 1 or edges.size < 2 or abs(np.sign(np.diff(edges)).sum()) != edges.size - 1:
                raise ModelError(f"a grid's edges must rise or fall steadily; found {edges}")
        if np.abs(y).max() > 90 or np.ptp(x) > 360 + 1e-6:
            raise ModelError(
                f"a grid lies within latitudes -90 to 90 and spans at most 360°; found latitudes {y[0]:g} to "
                f"{y[-1]:g} and longitudes {x[0]:g} to {x[-1]:g}"
            )
        shape = (y.size - 1, x.size - 1)
        lap = shape[1] if np.ptp(x) > 360 - 1e-6 and shape[1] > 2 else shape[1] + 1
        check_area_count(shape[0] * shape[1] if mask is None else int(np.count_nonzero(mask)))
        wet = np.ones(shape, dtype=bool) if mask is None else np.asarray(mask, dtype=bool)
        if wet.shape != shape:
            raise ModelError(f"found a mask of shape {wet.shape}; expected (rows, columns) = {shape}")
        sizes = EARTH_RADIUS**2 * np.abs(np.outer(np.diff(np.sin(np.radians(y))), np.radians(np.diff(x))))
        names = {(row, column): f"r{row}c{column}" for row, column in np.argwhere(wet).tolist()}
        space = cls(
            {name: sizes[cell] for cell, name in names.items()},
            neighbours={
                name: [names[cell] for cell in ((r + 1, c), (r, (c + 1) % lap)) if cell in names]
                for (r, c), name in names.items()
            },
        )
        space.cells, space.grid_edges = np.argwhere(wet), (x, y)
        rows, columns = space.cells.T
        space.polygons = tuple(shapely.box(x[columns], y[rows], x[columns + 1], y[rows + 1]))
        # Cells of two grids can share a name and a size, yet lie apart.
        space.patches = tuple(
            ((f"{x[c]:g}, {y[r]:g} to {x[c + 1]:g}, {y[r + 1]:g}", float(sizes[r, c])),) for r, c in names
        )
        return space

    @property
    def columns(self) -> list[list[int]]:
        """The areas that lie one below another, top first. Without layers, each area is a column."""
        found: dict[tuple[Patch, ...], list[int]] = {}
        order = range(len(self)) if self.depths is None else np.argsort(self.depths[:, 0], kind="stable")
        for area in order:
            found.setdefault(self.patches[area], []).append(int(area))
        return list(found.values())

    @property
    def centres(self) -> Array:
        """The middle of each area, `(area, 2)`: longitude and latitude, or x and y."""
        import shapely

        if self.polygons is None:
            raise ModelError(f"{self} has no polygons, so it is not known where its areas lie")
        return np.asarray(shapely.get_coordinates(shapely.centroid(np.array(self.polygons))))

    def index(self, name: str) -> int:
        if name not in self._index:
            raise ModelError(unknown("area", name, self.names))
        return self._index[name]

    def merged(self, groups: str | Mapping[str, Iterable[str]] = "all") -> Space:
        """Larger areas made of these: one of the given name, or one for each named list."""
        listed = {groups: self.names} if isinstance(groups, str) else groups
        members = {name: [self.index(area) for area in areas] for name, areas in listed.items()}
        group_of = {self.names[index]: name for name, indices in members.items() for index in indices}
        if len(group_of) < sum(map(len, members.values())):
            raise ModelError("an area can belong to only one merged area")
        patches = [
            tuple(dict.fromkeys(p for i in indices for p in self.patches[i])) for indices in members.values()
        ]
        space = Space(
            {name: sum(size for _, size in own) for name, own in zip(members, patches, strict=True)},
            polygons=self._joined_polygons(members),
            neighbours={
                name: {group_of.get(near, name) for i in indices for near in self.neighbours[self.names[i]]}
                - {name}
                for name, indices in members.items()
            },
            geographic=self.geographic,
        )
        space.patches, space.overlaps = tuple(patches), self.overlaps
        if self.depths is not None:
            depths = self.depths
            space.depths = np.array(
                [[depths[own, 0].min(), depths[own, 1].max()] for own in members.values()]
            )
        return space

    def subset(self, names: Iterable[str]) -> Space:
        """Some of these areas, in the order given."""
        space = self.merged({name: [name] for name in names})
        if self.cells is not None:
            space.cells = self.cells[[self.index(name) for name in space.names]]
            space.grid_edges = self.grid_edges
        return space

    def layered(self, layers: Mapping[str, Sequence[float]], bed: Mapping[str, float] | None = None) -> Space:
        """Each area cut into layers, `{"upper": (0, 50), ...}` in metres down, named like "north:upper".

        Layers stop at the depth of the `bed`, where one is given for the area.
        """
        floor = {self.index(name): depth for name, depth in (bed or {}).items()}
        spans = sorted((float(top), float(bottom), name) for name, (top, bottom) in layers.items())
        levels = [depth for top, bottom, _ in spans for depth in (top, bottom)]
        if self.depths is not None or levels != sorted(levels) or any(t >= b for t, b, _ in spans):
            raise ModelError(f"expected a flat space, and layers that do not overlap; found {dict(layers)}")
        boxes = {
            (area, level): (f"{name}:{layer}", top, min(bottom, floor.get(area, np.inf)))
            for area, name in enumerate(self.names)
            for level, (top, bottom, layer) in enumerate(spans)
            if top < floor.get(area, np.inf)
        }

        def around(area: int, level: int) -> list[str]:
            beside = [(self.index(near), level) for near in self.neighbours[self.names[area]]]
            return [boxes[box][0] for box in [(area, level + 1), *beside] if box in boxes]

        outlines = self.polygons
        space = Space(
            {name: self.sizes[area] for (area, _), (name, *_) in boxes.items()},
            polygons={name: outlines[area] for (area, _), (name, *_) in boxes.items()} if outlines else None,
            neighbours={name: around(*box) for box, (name, *_) in boxes.items()},
            geographic=self.geographic,
        )
        space.patches, space.overlaps = tuple(self.patches[area] for area, _ in boxes), self.overlaps
        space.depths = np.array([span for _, *span in boxes.values()])
        if self.cells is not None:
            space.cells, space.grid_edges = self.cells[[area for area, _ in boxes]], self.grid_edges
        return space

    def overlapping(self, other: Space, shared: Mapping[str, Mapping[str, float]]) -> Space:
        """This space, knowing that its area `a` shares `shared[a][b]` km² with area `b` of `other`."""
        table = np.zeros((len(self), len(other)))
        for name, row in shared.items():
            for other_name, size in row.items():
                table[self.index(name), other.index(other_name)] = size
        problems = Problems()
        if not (table >= 0).all():
            problems.append("overlaps must be zero or more km2")
        for side, totals in ((self, table.sum(axis=1)), (other, table.sum(axis=0))):
            problems.extend(
                f"area {name!r} is {size:g} km2, but its overlaps add up to {total:g}"
                for name, size, total in zip(side.names, side.sizes, totals, strict=True)
                if total > size * (1 + 1e-9)
            )
        problems.check()
        space = copy.copy(self)
        space.overlaps = self.overlaps | {
            (mine, theirs): table[i, j] * mine[1] / self.sizes[i] * theirs[1] / other.sizes[j]
            for i, j in np.argwhere(table)
            for mine in self.patches[i]
            for theirs in other.patches[j]
        }
        return space

    def _joined_polygons(self, members: Mapping[str, list[int]]) -> dict[str, Any] | None:
        if self.polygons is None:
            return None
        import shapely

        outlines = self.polygons
        return {name: shapely.union_all([outlines[i] for i in own]) for name, own in members.items()}

    @property
    def _drawing(self) -> object:
        """What decides the polygons. A grid's edges do, and are far quicker to compare."""
        if self.cells is None or self.grid_edges is None:
            return self.polygons
        return [array.tobytes() for array in (self.cells, *self.grid_edges)]

    def __len__(self) -> int:
        return len(self.names)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Space)
            and (self.names, self.patches, self.overlaps) == (other.names, other.patches, other.overlaps)
            and self.neighbours == other.neighbours
            and self._drawing == other._drawing
            and np.array_equal(np.asarray(self.depths), np.asarray(other.depths))
        )

    def __hash__(self) -> int:
        return hash(self.names)

    def __deepcopy__(self, memo: dict[int, Any]) -> Space:
        return self

    def __repr__(self) -> str:
        return f"Space({listing(self.names)})"


def _polygon(name: str, outline: Any) -> Any:
    import shapely

    try:
        polygon = outline if isinstance(outline, shapely.Geometry) else shapely.Polygon(outline)
    except (TypeError, ValueError) as error:
        raise ModelError(f"area {name!r}: its corners make no polygon ({error})") from error
    if not shapely.is_valid(polygon) or shapely.area(polygon) <= 0:
        raise ModelError(
            f"area {name!r}: its polygon is empty or invalid ({shapely.is_valid_reason(polygon)})"
        )
    return polygon
