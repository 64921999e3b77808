import numpy as np
import pytest
from small_webs import biomass, chain

from epocpy.plugins import ewe
from epocpy.universes.ecosim import model as shelf
from support import refusal

STRIP = np.ones((1, 3))
INERT = ewe.Model.of("inert", ["weed"], [1], biomass=1, pb=1e-12)


def cells(result, group, key="ecosim.biomass"):
    values = result[key].isel(member=0)
    return values.sel({values.dims[-1]: group}).values


@pytest.mark.parametrize("conventions", ["rpath", "ewe"])
def test_uniform_map_equals_ecosim(conventions):
    options = {
        "years": 4,
        "effort": {"Trawl": {2: 2}},
        "production": {3: 1.2},
        "conventions": conventions,
        "substeps": 12,
    }
    sea = ewe.Seascape([[1, 1, 0], [1, 1, 1]], 20)
    on_map = shelf().universe(ecospace=sea, **options).run()["ecosim.biomass"].values[0]
    alone = biomass(shelf().universe(**options).run())
    np.testing.assert_allclose(on_map, np.broadcast_to(alone[:, None], on_map.shape), rtol=1e-10)


def test_dispersal_between_two_cells():
    sea = INERT.universe(years=1, ecospace=ewe.Seascape([[1, 1]], 10, dispersal=10 * np.pi))
    result = sea.with_values({"ecosim.biomass": {"r0c0": 1.5, "r0c1": 0.5}}).run()
    np.testing.assert_allclose(
        cells(result, "weed")[:, 0], 1 + 0.5 * np.exp(-2 * np.arange(13) / 12), rtol=1e-7
    )
    np.testing.assert_allclose(result.budget("weed").sel(term="movement").sum("area"), 0, atol=1e-10)


def test_movement_alone_settles_in_proportion_to_capacity():
    sea = ewe.Seascape(
        STRIP,
        5,
        habitats={"reef": [[1, 0.5, 0]], "mud": [[0, 0.5, 1]]},
        preferences={"weed": {"reef": 1, "mud": 0.2}},
    )
    result = INERT.universe(years=3, ecospace=sea).with_values({"ecosim.biomass": 1}).run()
    np.testing.assert_allclose(cells(result, "weed")[-1], np.array([1, 0.6, 0.2]) / 0.6, rtol=1e-8)


@pytest.mark.parametrize(
    ("water", "current"),
    [([[0, 1, 1, 0]], {"current_east": 0.1}), ([[0], [1], [1], [0]], {"current_north": -0.1})],
)
def test_a_current_empties_the_upstream_cell(water, current):
    sea = ewe.Seascape(water, 31.536, dispersal=0, advected=["weed"], **current)
    weed = cells(INERT.universe(years=1, ecospace=sea).run(), "weed")[-1]
    np.testing.assert_allclose(weed, [np.exp(-1), 2 - np.exp(-1)], rtol=1e-7)


def test_a_current_through_open_edges_changes_nothing_at_rest():
    sea = ewe.Seascape(STRIP, 50, current_east=1, advected=shelf().groups)
    values = shelf().universe(years=1, ecospace=sea).run()["ecosim.biomass"].values[0]
    np.testing.assert_allclose(values[-1], values[0], rtol=1e-9)


def test_a_patchy_map_starts_with_ecopaths_totals():
    sea = ewe.Seascape(
        STRIP, 10, capacity={"fish": [[1, 0.5, 0.2]], "grazers": [[0.3, 1, 1]]}, productivity=[[1, 2, 3]]
    )
    result = chain().universe(years=1e-6, ecospace=sea).run()
    np.testing.assert_allclose(biomass(result)[0], [4, 10, 20, 50])
    years = float(result["ecosim.biomass"].time[-1]) - 1
    assert result.flow("fish", "grazers").sum() / 300 / years == pytest.approx(20, rel=1e-3)
    assert cells(result, "fish", "ecosim.catch")[-1].mean() == pytest.approx(1, rel=1e-3)


def test_effort_follows_income_over_cost_and_a_reserve_moves_it():
    sea = ewe.Seascape(
        STRIP,
        10,
        capacity={"fish": [[1, 0.5, 0.5]]},
        sailing_cost={"net": [[1, 1, 4]]},
        sailing_share=1,
        effort_exponent=2,
        dispersal=3,
        reserves=[ewe.Reserve([[1, 0, 0]], since=2, months=range(1, 7))],
    )
    result = chain().universe(years=2, ecospace=sea).run()
    effort = cells(result, "net", "ecosim.local_effort")
    np.testing.assert_allclose(effort[0] / effort[0, 0], [1, 0.25, 0.0625])
    np.testing.assert_allclose(effort.sum(axis=1), effort[0].sum())
    assert np.flatnonzero(effort[:, 0] == 0).tolist() == list(range(12, 18))
    assert not cells(result, "fish", "ecosim.catch")[13:19, 0].any()


def test_stanzas_move_without_loss_and_members_are_independent():
    sea = ewe.Seascape(
        STRIP, 10, capacity={"Young cod": [[1, 0.5, 0.1]], "Adult cod": [[0.2, 1, 1]]}, dispersal=40
    )
    universe = shelf().universe(years=1, ecospace=sea)
    result = universe.run({"ecosim.dispersal": [10, 400]})
    moved = result.budget("Adult cod").sel(term="movement")
    assert abs(moved).max() > 1
    np.testing.assert_allclose(moved.sum("area"), 0, atol=1e-8)
    np.testing.assert_allclose(
        universe.run({"ecosim.dispersal": [10]})["ecosim.biomass"][0], result["ecosim.biomass"][0], rtol=1e-12
    )


def test_mistaken_maps():
    refusal(
        lambda: chain().universe(ecospace=ewe.Seascape(STRIP, 1, capacity={"fish": [1, 2]})),
        "'fish'",
        "(1, 3)",
    )
    refusal(
        lambda: chain().universe(ecospace=ewe.Seascape(STRIP, 1, capacity={"fsh": 1})), "did you mean 'fish'"
    )
    refusal(lambda: chain().universe(ecospace=True), "no Ecospace scenario")
