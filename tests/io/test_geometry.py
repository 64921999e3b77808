import json
import math

import numpy as np
import pytest

import epocpy as ep
from epocpy.core.overlap import averaging, surface
from epocpy.io import read_bgm, read_geojson
from epocpy.plugins.ocean.mesh import faces_of
from support import refusal


def box(name, west, east, south=0, north=10):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {
        "type": "Feature",
        "properties": {"Name": name, "km2": 7},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


@pytest.fixture
def geojson(tmp_path):
    def write(*features, **rest):
        path = tmp_path / "areas.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **rest}), "utf-8-sig")
        return path

    return write


def test_geojson_gives_sizes_on_the_sphere_and_neighbours_across_the_date_line(geojson):
    path = geojson(
        box("west", 170, 180), box("east", -180, -175), box("east", -175, -170), box("Île", 160, 170, 10, 20)
    )
    space = read_geojson(path)
    assert space.neighbours == {"west": ("east",), "east": ("west",), "Île": ()}
    np.testing.assert_allclose(space.sizes[:2], 6371.0088**2 * math.radians(10) * math.sin(math.radians(10)))
    assert read_geojson(path, size="km2").sizes.tolist() == [7, 14, 7]
    pair = space.subset(["west", "east"])
    np.testing.assert_allclose(averaging(ep.Space.grid([170, 180, 190], [0, 10]), pair).dense(), np.eye(2))
    assert faces_of(pair).east.tolist() == [1]


def test_bad_geojson_is_refused(geojson):
    def refused(*features, words, name=None, **rest):
        refusal(lambda: read_geojson(geojson(*features, **rest), name), words, kind=ep.InputError)

    refused(box("a", 0, 10), box("b", 5, 15), words="overlap")
    refused(box("a", 170, -170), words="date line")
    refused(box("a", 0, 1e5, 0, 1e5), words="not longitudes")
    refused(box("a", 0, 1), name="name", words="did you mean 'Name'")
    refused(box("a", 0, 1), crs={"properties": {"name": "EPSG:3857"}}, words="3857")
    refused({**box("a", 0, 1), "geometry": {"type": "Point"}}, words="'Point'")
    refused(box("\xa0", 0, 1), words="empty")
    refused(words="FeatureCollection")


def two_boxes():
    lines = [
        "# a bay",
        "projection proj=laea lat_0=0 lon_0=180 ellps=WGS84",
        "nbox 3",
        "nface\t2",
        "maxwcbotz -500",
    ]
    for i, (label, level) in enumerate([("Inner bay", -20), ("Outer", -900), ("Isle", 0)]):
        x = 1000 * (i - 1)
        lines += [f"box{i}.label {label}", f"box{i}.botz {level} # bed", f"box{i}.area 2e6"]
        lines += [
            f"box{i}.vert {x + dx} {y}" for dx, y in [(0, 0), (0, 2000), (1000, 2000), (1000, 0), (0, 0)]
        ]
    for i in range(2):
        lines += [f"face{i}.p1 {1000 * i} 0", f"face{i}.p2 {1000 * i} 2000", f"face{i}.lr {i} {i + 1}"]
    return "\r\n".join(lines)


@pytest.mark.parametrize("geographic", [True, False])
def test_bgm_boxes_layers_and_land(tmp_path, geographic):
    (tmp_path / "bay.bgm").write_text(two_boxes())
    bay = read_bgm(tmp_path / "bay.bgm", geographic=geographic)
    assert (bay.bed, bay.land) == ({"Inner bay": 20, "Outer": 500}, ("Isle",))
    space = bay.layered({"top": (0, 50), "deep": (50, 1000)})
    assert space.depths.tolist() == [[0, 20], [0, 50], [50, 500]]
    faces = faces_of(space)
    np.testing.assert_allclose(faces.section, [2e6, 2000 * 20], rtol=0.01)
    np.testing.assert_allclose(faces.distance, [250, 1000], rtol=0.01)
    np.testing.assert_allclose(faces.east, [0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("nbox 3", "nbox 4", "describes 3"),
        ("box1.area 2e6", "box1.area 2", "enclose"),
        ("box1.botz -900", "box1.botz -9,5", "box1.botz: found '-9,5'"),
        ("box1.botz -900", "", "no line for 'box1.botz'"),
        ("face1.lr 1 2", "face1.lr 1 7", "face1.lr"),
        ("Outer", "Isle", "labelled 'Isle'"),
        ("laea", "flat", "geographic=False"),
    ],
)
def test_bad_bgm_is_refused(tmp_path, old, new, words):
    (tmp_path / "bay.bgm").write_text(two_boxes().replace(old, new))
    refusal(lambda: read_bgm(tmp_path / "bay.bgm"), words, kind=ep.InputError)


def test_the_boxes_of_south_east_tasmania(reference):
    path = reference / "atlantis/VMPA_setas.bgm"
    flat, globe = read_bgm(path, geographic=False), read_bgm(path)
    assert (len(flat.space), len(flat.faces)) == (11, 22)
    np.testing.assert_allclose([p.area / 1e6 for p in flat.space.polygons], flat.space.sizes, rtol=1e-4)
    np.testing.assert_allclose(
        [math.dist(f.start, f.end) for f in flat.faces], [f.length for f in flat.faces], rtol=1e-4
    )
    np.testing.assert_allclose(surface(np.array(globe.space.polygons)), globe.space.sizes, rtol=0.02)
    assert np.abs(globe.space.centres[2] - (148, -43)).max() < 1  # off the Tasman Peninsula
    for geometry, tolerance in ((flat, 0.01), (globe, 0.05)):
        mesh, names = faces_of(geometry.space), geometry.space.names
        stated = [
            sum(face.length for face in geometry.faces if {face.left, face.right} == {names[i], names[j]})
            for i, j in zip(mesh.left, mesh.right, strict=True)
        ]
        np.testing.assert_allclose(mesh.section, stated, rtol=tolerance)
