import numpy as np
import pytest
from scipy.linalg import expm

import epocpy as ep
from epocpy.plugins.ocean import AdvectionDiffusion, BoxExchange, Tracer
from support import refusal, universe

DEGREE, YEAR = 6371008.8 * np.pi / 180, 365 * 86400


def after(space, start, movement, years=1.0, every="1 year"):
    model = universe(
        Tracer("dye", biomass=start, movement=movement), end=2000 + years, space=space, every=every
    )
    return model.run()["dye.biomass"].values[0, -1]


def stretched(low, high, cells, by):
    even = np.linspace(0, 1, cells + 1)
    return low + (high - low) * (even + by * np.sin(2 * np.pi * even) / (2 * np.pi))


def rough_sea(seed=0):
    random = np.random.default_rng(seed)
    space = ep.Space.grid(
        stretched(150, 200, 14, 0.6), stretched(60, 20, 11, 0.5), random.random((11, 14)) > 0.2
    )
    return space, random


def gaussian_error(cells, stretch):
    """On a patch of the equator so small that it is flat."""
    space = ep.Space.grid(stretched(-1, 1, cells, stretch), stretched(1, -1, cells, stretch))
    x, y = space.centres.T * DEGREE
    u, v, diffusivity, seconds = 0.02, -0.01, 80.0, 15 * 86400

    def cloud(t):
        variance = 14e3**2 + 2 * diffusivity * t
        squared = (x + 15e3 - u * t) ** 2 + (y - 8e3 - v * t) ** 2
        return np.exp(-squared / (2 * variance)) / (2 * np.pi * variance) * space.sizes * 1e6

    movement = AdvectionDiffusion(eastward=u, northward=v, diffusivity=diffusivity, substeps=cells)
    return np.abs(after(space, cloud(0), movement, 15 / 365) - cloud(seconds)).sum()


@pytest.mark.parametrize("stretch", [0, 0.5])
def test_a_drifting_gaussian_is_matched_to_second_order(stretch):
    coarse, middle, fine = (gaussian_error(cells, stretch) for cells in (20, 40, 80))
    assert coarse / middle > 3 and middle / fine > 3.5
    assert fine < 0.02


def test_taxis_settles_to_the_exponential_of_the_habitat():
    space = ep.Space.grid(
        stretched(0, 12, 12, 0.5), stretched(30, 40, 9, 0.4), np.arange(108).reshape(9, 12) % 17 != 5
    )
    x, y = space.centres.T
    habitat = np.sin(x / 3) * np.cos(y / 2)
    movement = AdvectionDiffusion(diffusivity=1e4, taxis=3e4, habitat=habitat)
    expected = space.sizes * np.exp(3 * habitat)
    np.testing.assert_allclose(after(space, 1.0, movement, 1e4, 20), expected / expected.mean(), rtol=1e-9)


def taxis_error(cells):
    """With D = D0 (1 + H), the steady density is (1 + H)^(χ/D0)."""
    space = ep.Space.grid(np.linspace(0, 10, cells + 1), [0, 1])
    habitat = np.sin(space.centres[:, 0] / 4) ** 2
    movement = AdvectionDiffusion(diffusivity=1e4 * (1 + habitat), taxis=3e4, habitat=habitat)
    expected = (1 + habitat) ** 3
    return np.abs(after(space, 1.0, movement, 1e3, 100) * expected.mean() / expected - 1).max()


def test_taxis_with_uneven_diffusion_converges():
    coarse, middle, fine = map(taxis_error, (10, 20, 40))
    assert coarse / middle > 3.5 and middle / fine > 3.5
    assert fine < 1e-3


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("years", [1e-4, 0.1, 1e4])
def test_mass_is_kept_and_positive_at_any_step(years, split):
    flat, random = rough_sea()
    space = flat.layered({"top": (0, 20), "deep": (20, 300)}, bed=dict.fromkeys(flat.names[:30], 15))

    def noise():
        return random.normal(size=len(space))

    movement = AdvectionDiffusion(
        eastward=2 * noise(),
        northward=2 * noise(),
        diffusivity=1e5 * np.maximum(noise(), 0),
        habitat=noise(),
        taxis=1e6,
        sinking=10 * noise(),
        mixing=1e-3,
        split=split,
    )
    start = np.maximum(noise(), 0)
    end = after(space, start, movement, 20 * years, years)
    assert end.min() >= 0 and np.abs(end - start).max() > 0.1
    assert end.sum() == pytest.approx(start.sum(), rel=1e-12)


def harmonic_error(degrees):
    space = ep.Space.grid(np.arange(0, 361, 2 * degrees), np.arange(-90, 91, degrees))
    x, y = np.radians(space.centres.T)
    wave = np.cos(y) * np.sin(x)
    movement = AdvectionDiffusion(diffusivity=5e5, substeps=200, split=False)
    left = np.exp(-2 * 5e5 * YEAR / 6371008.8**2)
    return np.abs(after(space, space.sizes * (1 + wave), movement) / space.sizes - 1 - left * wave).max()


def test_diffusion_on_the_sphere_damps_a_harmonic_at_its_eigenvalue():
    coarse, fine = harmonic_error(10), harmonic_error(5)
    assert fine < 3e-3 and coarse / fine > 2


@pytest.mark.parametrize("edges", [np.arange(0, 361, 10), np.arange(360, -1, -10)])
def test_a_current_crosses_the_seam_of_a_global_grid(edges):
    space = ep.Space.grid(edges, [-1, 1])
    longitude = space.centres[:, 0]
    end = after(space, 1.0 * (longitude == 355), AdvectionDiffusion(eastward=30 * DEGREE / YEAR))
    assert end @ ((longitude - 355) % 360) == pytest.approx(30, rel=1e-3)


def test_polygons_move_things_as_the_same_cells_of_a_grid_do():
    grid, random = rough_sea()
    drawn = ep.Space(
        dict(zip(grid.names, grid.sizes, strict=True)),
        polygons=dict(zip(grid.names, grid.polygons, strict=True)),
        neighbours=grid.neighbours,
    )
    start = random.random(len(grid))
    movement = AdvectionDiffusion(eastward=0.03, northward=-0.02, diffusivity=1e4, split=False)
    np.testing.assert_allclose(after(drawn, start, movement), after(grid, start, movement), rtol=1e-9)


def test_sinking_against_mixing_gives_an_exponential_profile():
    levels = [0, 5, 15, 40, 100]
    column = ep.Space({"sea": 3}).layered({str(i): levels[i : i + 2] for i in range(4)})
    end = after(column, 1.0, AdvectionDiffusion(sinking=2, mixing=1e-3), 100) / np.diff(levels)
    middles = column.depths.mean(axis=1)
    np.testing.assert_allclose(end / end[0], np.exp(2 / 86400 / 1e-3 * (middles - middles[0])), rtol=1e-9)


def test_box_exchange_matches_the_matrix_exponential():
    space = ep.Space({"a": 10, "b": 30, "c": 5}).layered({"top": (0, 10), "deep": (10, 50)}, bed={"c": 8})
    flows = np.random.default_rng(1).random((5, 5)) * 3 * (1 - np.eye(5))
    rates = flows / (space.sizes * 1e6 * np.diff(space.depths)[:, 0])[:, None] * YEAR
    start = np.array([5.0, 0, 1, 0, 2])
    expected = start @ expm(rates - np.diag(rates.sum(axis=1)))
    np.testing.assert_allclose(
        after(space, start, BoxExchange(flows=flows, substeps=400)), expected, rtol=1e-5
    )


def test_boxes_with_no_flow_keep_what_they_have():
    assert after(ep.Space({"a": 1, "b": 2}), [3, 4], BoxExchange(flows=0, depth=5)).tolist() == [3, 4]


class Shoal(ep.Biota):
    numbers: ep.Array = ep.state("individuals", "fish", axes="age")
    biomass: ep.Array = ep.state("t", "stock", axes="age")

    def axes(self, space):
        return {"age": [1, 2, 3]}


def test_any_stock_moves_class_by_class_and_alike_in_a_batch():
    space, random = rough_sea()
    start, movement = random.random((len(space), 3)), AdvectionDiffusion(eastward=0.1, diffusivity=1e3)
    model = universe(
        Shoal("fish", numbers=start * 7, biomass=start, movement=movement), end=2001, space=space
    )
    result = model.run(vary={"fish.movement.eastward": [0.1, -0.3]})
    for member, speed in enumerate([0.1, -0.3]):
        alone = after(space, start[:, 1], movement.evolve(eastward=speed))
        np.testing.assert_allclose(result["fish.biomass"].values[member, -1, :, 1], alone, rtol=1e-12)
        np.testing.assert_allclose(result["fish.numbers"].values[member, -1, :, 1], 7 * alone, rtol=1e-12)


def test_a_tracer_fills_to_its_load_over_its_decay():
    result = universe(Tracer("dye", load=6, decay=0.5)).run()
    np.testing.assert_allclose(result["dye.biomass"].values.ravel(), 12 * -np.expm1(-0.5 * np.arange(5)))


def test_what_cannot_be_transported_is_refused_at_assembly():
    def check(movement):
        return universe(Tracer("dye", movement=movement), space=ep.Space({"a": 1, "b": 2})).check

    refusal(check(AdvectionDiffusion()), "dye.movement", "polygons")
    refusal(check(BoxExchange(flows=1)), "depth")
    refusal(check(BoxExchange(flows=1, depth=1, substeps=0)), "substeps=0")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("along", ["eastward", "northward"])
def test_an_open_edge_lets_out_what_the_current_takes_to_it(along, order):
    long, short = np.linspace(0, 0.003, 4)[::order], [0, 0.001]
    space = ep.Space.grid(*((long, short) if along == "eastward" else (short, long)))
    movement = AdvectionDiffusion(**{along: 2 * 0.001 * DEGREE / YEAR}, open_edge=True)
    poisson = np.exp(-2) * np.array([1, 2, 2])  # of the cells crossed, at two a year
    np.testing.assert_allclose(after(space, [1, 0, 0][::order], movement)[::order], poisson, rtol=1e-6)


def test_an_open_edge_needs_a_grid_and_an_inflow_an_open_edge():
    refusal(lambda: after(ep.Space({"bay": 1}), 1, AdvectionDiffusion(open_edge=True)), "needs a grid")
    refusal(lambda: after(rough_sea()[0], 1, AdvectionDiffusion(inflow=1)), "open_edge=True")
