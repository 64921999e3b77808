"""Spaces from GeoJSON files, and from BGM files of box geometry."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.overlap import intersections, surface
from epocpy.core.space import Space
from epocpy.errors import InputError, ModelError, Problems, listing, unknown
from epocpy.io import spellings
from epocpy.io.text import read_json, read_text, visible

_NAME_KEYS = ("name", "label", "id")
_SLIVER = 1e-3  # of the smaller area; hand-drawn neighbours overlap a little


def read_geojson(
    path: str | Path, name: str | None = None, *, size: str | None = None, encoding: str | None = None
) -> Space:
    """The polygons of a GeoJSON file as areas; those that share a border are neighbours.

    `name` is the property that names them: by default "name", "label" or "id". `size` is one that gives
    their km², which are otherwise measured on the sphere. Features of one name are joined.
    """
    import shapely

    features, problems = _features(path, encoding), Problems()
    pieces: dict[str, list[Any]] = {}
    stated: dict[str, float] = {}
    for number, feature in enumerate(features, 1):
        with problems.at(f"{path}: feature {number}"):
            properties = {"id": feature.get("id"), **(feature.get("properties") or {})}
            given = {key: value for key, value in properties.items() if value is not None}
            key = name or next((k for usual in _NAME_KEYS for k in given if k.lower() == usual), "name")
            for wanted in (key, size):
                if wanted is not None and wanted not in given:
                    raise InputError(f"{unknown('property', wanted, given)}; choose with name= or size=")
            written = f"{given[key]:.15g}" if isinstance(given[key], float) else str(given[key])
            if not (label := " ".join(visible(written).replace("\0", "").split())):
                raise InputError(f"its {key!r} is empty")
            pieces.setdefault(label, []).append(_outline(feature.get("geometry")))
            if size is not None:
                stated[label] = stated.get(label, 0.0) + _numbers([str(given[size])], 1)[0]
    problems.check(InputError)
    names = list(pieces)
    polygons = np.array([shapely.union_all(own) for own in pieces.values()])
    neighbours: dict[str, list[str]] = {label: [] for label in names}
    for rows, columns, common in intersections(polygons, polygons, True):
        for i, j, shared in zip(rows, columns, common, strict=True):
            if i < j and shared.area > _SLIVER * min(polygons[i].area, polygons[j].area):
                problems.append(f"{path}: the areas {names[i]!r} and {names[j]!r} overlap")
            elif i < j and shared.length > 0:
                neighbours[names[i]].append(names[j])
    problems.check(InputError)
    sizes = stated or dict(zip(names, surface(polygons).tolist(), strict=True))
    return _space(path, sizes, dict(zip(names, polygons, strict=True)), neighbours, True)


def _features(path: str | Path, encoding: str | None) -> list[dict[str, Any]]:
    document = read_json(path, encoding)
    kind = document.get("type") if isinstance(document, dict) else None
    features = [document] if kind == "Feature" else document.get("features") if kind else None
    listed = isinstance(features, list) and features
    if not listed or not all(
        isinstance(f, dict) and isinstance(f.get("properties") or {}, dict) for f in listed
    ):
        raise InputError(f"{path}: expected a GeoJSON FeatureCollection of polygons")
    if (crs := document.get("crs")) and not re.search(r"CRS:?84|\b(4326|4269|4258|4283)\b", str(crs)):
        raise InputError(f"{path}: its coordinates are in {crs}; save it in degrees (WGS 84)")
    return listed


def _outline(geometry: Any) -> Any:
    import shapely

    kind = geometry.get("type") if isinstance(geometry, dict) else geometry
    if kind not in ("Polygon", "MultiPolygon"):
        raise InputError(f"its geometry is {kind!r}; expected a Polygon or MultiPolygon")
    try:
        polygon = shapely.force_2d(shapely.geometry.shape(geometry))
    except (KeyError, TypeError, ValueError, IndexError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"its coordinates make no polygon ({error})") from error
    for ring in shapely.get_rings(shapely.get_parts(polygon)):
        x, y = shapely.get_coordinates(ring).T
        if not (np.abs(y).max() <= 90 and np.abs(x).max() <= 360):
            raise InputError("its coordinates are not longitudes and latitudes, in that order")
        if ((np.abs(np.diff(x)) > 180) & (np.abs(np.diff(x)) < 360)).any():
            raise InputError(
                "a side spans more than 180° of longitude; if it crosses the date line, cut it there or "
                "count longitude from 0 to 360"
            )
    if polygon.is_empty or not polygon.is_valid:
        raise InputError(f"its polygon is empty or invalid ({shapely.is_valid_reason(polygon)})")
    return polygon


@attrs.frozen
class Face:
    """A straight side between two boxes, as seen looking from its start to its end. Lengths are in metres."""

    left: str
    right: str
    start: tuple[float, ...]
    end: tuple[float, ...]
    length: float


@attrs.frozen
class BoxGeometry:
    """The wet boxes of a BGM file. `bed` is each one's depth in metres, and `land` names the dry ones."""

    space: Space
    bed: Mapping[str, float]
    faces: tuple[Face, ...]
    land: tuple[str, ...]
    vertical_mixing: Mapping[str, float]
    horizontal_mixing: Mapping[str, float]
    projection: str

    def layered(self, layers: Mapping[str, Sequence[float]]) -> Space:
        """The boxes cut into layers, each down to its own bed."""
        return self.space.layered(layers, self.bed)


def read_bgm(path: str | Path, *, geographic: bool = True, encoding: str | None = None) -> BoxGeometry:
    """Read box geometry. Its polygons are turned into degrees, unless `geographic` is false."""
    import shapely

    entries = _Entries(path, encoding)
    boxes, problems = range(entries.count("nbox", "box")), Problems()
    labels = [" ".join(entries.words.get(f"box{i}.label", [(0, [f"Box{i}"])])[0][1]) for i in boxes]
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"{path}: more than one box is labelled {listing(twice)}")
    deepest = abs(entries.number("maxwcbotz", math.inf))
    sizes, bed, rings, faces = {}, {}, {}, []
    for i, label in enumerate(labels):
        with problems.at():
            level, area = entries.number(f"box{i}.botz"), entries.number(f"box{i}.area")
            ring = np.array(entries.rows(f"box{i}.vert", 2))
            drawn = shapely.Polygon(ring).area if len(ring) > 3 else 0.0
            if not math.isclose(drawn, area, rel_tol=0.05):
                raise InputError(f"{path}: box{i}.area is {area:.6g} m², but its corners enclose {drawn:.6g}")
            if level < 0:
                sizes[label], bed[label], rings[label] = area / 1e6, min(-level, deepest), ring
    for i in range(entries.count("nface", "face")):
        with problems.at():
            sides = entries.rows(f"face{i}.lr", 2)[0]
            if not all(side in boxes for side in sides):
                raise InputError(
                    f"{path}: face{i}.lr names the boxes {sides}; expected 0 to {len(boxes) - 1}"
                )
            start, end = (tuple(entries.rows(f"face{i}.{point}", 2)[0]) for point in ("p1", "p2"))
            length = entries.number(f"face{i}.length", math.dist(start, end))
            faces.append(Face(labels[int(sides[0])], labels[int(sides[1])], start, end, length))
    if not sizes and not problems:
        problems.append(f"{path}: no box has water; botz must be negative below the sea")
    problems.check(InputError)
    # The boxes' own lists of faces are often stale, so neighbours come from the faces.
    neighbours = {
        box: [f.right for f in faces if f.left == box != f.right and f.right in sizes] for box in sizes
    }
    projection = " ".join(entries.words.get("projection", [(0, [])])[0][1])
    outlines = _in_degrees(path, rings, projection) if geographic else rings
    vertical, horizontal = (
        {label: entries.number(f"box{i}.{key}", 1.0) for i, label in enumerate(labels) if label in sizes}
        for key in ("vertmix", "horizmix")
    )
    land = tuple(label for label in labels if label not in sizes)
    space = _space(path, sizes, outlines, neighbours, geographic)
    return BoxGeometry(space, bed, tuple(faces), land, vertical, horizontal, projection)


class _Entries:
    """The lines of a BGM file by key, each with its number."""

    def __init__(self, path: str | Path, encoding: str | None) -> None:
        self.path, self.words = path, dict[str, list[tuple[int, list[str]]]]()
        for number, line in enumerate(read_text(path, encoding).splitlines(), 1):
            if words := line.partition("#")[0].split():
                self.words.setdefault(words[0].lower(), []).append((number, words[1:]))

    def rows(self, key: str, width: int) -> list[list[float]]:
        if key not in self.words:
            raise InputError(f"{self.path}: it has no line for {key!r}")
        problems, rows = Problems(), []
        for number, words in self.words[key]:
            with problems.at(f"{self.path}, line {number}: {key}"):
                rows.append(_numbers(words, width))
        if not key.endswith(".vert") and any(row != rows[0] for row in rows):
            problems.append(f"{self.path}, line {self.words[key][-1][0]}: {key} is given twice")
        problems.check(InputError)
        return rows

    def number(self, key: str, default: float | None = None) -> float:
        return default if default is not None and key not in self.words else self.rows(key, 1)[0][0]

    def count(self, key: str, prefix: str) -> int:
        stated = self.number(key)
        found = {match[1] for name in self.words if (match := re.match(rf"{prefix}(\d+)\.", name))}
        if stated != len(found):
            raise InputError(f"{self.path}: {key} is {stated:g}, but it describes {len(found)}")
        return len(found)


def _numbers(words: list[str], width: int) -> list[float]:
    try:
        numbers = [spellings.number(word, spellings.USUALLY_POINT) for word in words if "," not in word]
    except spellings.Unreadable:
        numbers = []
    if not len(numbers) == len(words) == width:
        raise InputError(f"found {' '.join(words)!r}; expected {'a number' if width == 1 else 'two numbers'}")
    return numbers


def _in_degrees(path: str | Path, rings: dict[str, Array], projection: str) -> dict[str, Array]:
    import pyproj

    terms = " ".join(term if term.startswith("+") else f"+{term}" for term in projection.split())
    try:
        unproject = pyproj.Proj(terms)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{path}: its projection {projection!r} is not understood; pass geographic=False to keep its "
            "metres"
        ) from error
    found = {
        label: np.column_stack(unproject(ring[:, 0], ring[:, 1], inverse=True))
        for label, ring in rings.items()
    }
    points = np.vstack(list(found.values()))
    if not np.isfinite(points).all():
        raise InputError(f"{path}: some of its corners lie outside its projection {projection!r}")
    if np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:  # it straddles the date line
        for ring in found.values():
            ring[:, 0] %= 360
    return found


def _space(
    path: str | Path,
    sizes: Mapping[str, float],
    polygons: Mapping[str, Any],
    neighbours: Mapping[str, list[str]],
    geographic: bool,
) -> Space:
    try:
        return Space(sizes, polygons=polygons, neighbours=neighbours, geographic=geographic)
    except ModelError as error:
        raise InputError(f"{path}: {problem}" for problem in error.problems) from error
