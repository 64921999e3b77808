import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epocpy as ep
from epocpy.core.overlap import averaging, splitting
from epocpy.core.space import EARTH_RADIUS
from support import SEA, refusal


def square(left, right, bottom=0, top=1):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


@given(st.integers(0, 10**6), st.integers(1, 300))
def test_amounts_and_densities_keep_their_totals_between_any_two_partitions(seed, count):
    random = np.random.default_rng(seed)
    base = ep.Space({f"a{i}": size for i, size in enumerate(random.uniform(1, 100, count))})

    def partition():
        groups = random.integers(0, count, count)
        return base.merged({f"g{g}": np.array(base.names)[groups == g].tolist() for g in set(groups)})

    one, other = partition(), partition()
    values = random.uniform(0, 9, (3, len(one), 2))
    np.testing.assert_allclose(splitting(one, other, whole=True)(values).sum(1), values.sum(1), rtol=1e-12)
    np.testing.assert_allclose(other.sizes @ averaging(one, other)(values), one.sizes @ values, rtol=1e-12)


def test_nested_areas_split_by_size():
    coast = SEA.merged("coast")
    np.testing.assert_allclose(splitting(coast, SEA)(np.array([[46.0]])), [[12, 34]])
    np.testing.assert_allclose(averaging(SEA, coast)(np.array([[46.0, 0.0]])), [[12]])


def test_overlap_from_polygons():
    two = ep.Space({"w": 2, "e": 2}, polygons={"w": square(0, 2), "e": square(2, 4)}, geographic=False)
    three = ep.Space(
        {"a": 1, "b": 2, "c": 1},
        polygons={"a": square(0, 1), "b": square(1, 3), "c": square(3, 4)},
        geographic=False,
    )
    np.testing.assert_allclose(splitting(two, three)(np.array([[10.0, 30.0]])), [[5, 20, 15]])


def test_overlap_from_a_table_serves_both_ways_and_merged_spaces():
    zones = ep.Space({"x": 2000, "y": 2600}).overlapping(
        SEA, {"x": {"north": 1200, "south": 800}, "y": {"south": 2600}}
    )
    np.testing.assert_allclose(splitting(zones, SEA)(np.array([[20.0, 1.0]])), [[12, 9]])
    np.testing.assert_allclose(splitting(SEA, zones)(np.array([[1.0, 34.0]])), [[9, 26]])
    np.testing.assert_allclose(splitting(zones, SEA.merged())(np.array([[20.0, 1.0]])), [[21]])


def test_grids_have_true_areas_and_conserve_between_resolutions():
    fine, coarse = (
        ep.Space.grid(np.arange(0, 41, 2), np.arange(60, -1, -2)),
        ep.Space.grid([0, 15, 40], [0, 31, 60]),
    )
    band = EARTH_RADIUS**2 * math.radians(40) * math.sin(math.radians(60))
    assert fine.sizes.sum() == pytest.approx(band, rel=1e-12)
    np.testing.assert_allclose(
        splitting(fine, coarse, whole=True)(fine.sizes[None])[0], coarse.sizes, rtol=1e-12
    )


def test_a_masked_grid_leaves_out_land():
    space = ep.Space.grid([0, 1, 2], [0, 1, 2], [[True, True], [False, True]])
    assert space.neighbours == {"r0c0": ("r0c1",), "r0c1": ("r0c0", "r1c1"), "r1c1": ("r0c1",)}


def test_layers_share_a_column_by_thickness():
    boxes = SEA.layered({"top": (0, 50), "deep": (50, 500)}, bed={"north": 200, "south": 40})
    assert boxes.names == ("north:top", "north:deep", "south:top")
    np.testing.assert_allclose(splitting(SEA, boxes)(np.array([[8.0, 5.0]])), [[2, 6, 5]])
    np.testing.assert_allclose(averaging(boxes, SEA)(np.array([[8.0, 4.0, 1.0]])), [[5, 1]])


def test_what_would_lose_matter_or_invent_it_is_refused():
    refusal(lambda: splitting(SEA, ep.Space({"elsewhere": 1})), "no overlap is known")
    refusal(lambda: splitting(SEA, SEA.subset(["north"]), whole=True), "'south'", "lost")
    refusal(lambda: averaging(SEA.subset(["north"]), SEA), "'south'", "outside")
    refusal(lambda: SEA.overlapping(ep.Space({"x": 9}), {"north": {"x": 10}}), "'x'", "add up")


def test_bad_spaces_are_named():
    refusal(lambda: ep.Space({"a": -1, "b": float("nan")}), "'a'", "'b'")
    refusal(lambda: SEA.subset(["nort"]), "did you mean 'north'")
    refusal(lambda: SEA.merged({"a": ["north"], "b": ["north"]}), "only one")
