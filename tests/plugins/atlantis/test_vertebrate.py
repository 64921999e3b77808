import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.atlantis import Clearance, Vertebrate
from epocpy.plugins.biota import BevertonHolt, BevertonHoltAlphaBeta
from epocpy.plugins.curves import SizeWindow
from epocpy.plugins.ersem.fish import FLESH
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.ocean import BoxExchange
from support import Pool, refusal, universe

WET = 1e-9 / 0.027  # tonnes for a mg of nitrogen
BOX = ep.Space({"box": 2}).layered({"all": (0, 10)})


def fish(name="fish", **values):
    usual = {
        "classes": 3,
        "numbers": 1e6,
        "structure": 100.0,
        "well_fed": 2.0,
        "clearance": 4.0,
        "max_growth": 3.0,
        "maturity": 0.0,
        "spawn_share": 0.25,
        "recruit_weight": 3.0,
        "spawning_time": 0.99,
        "starvation": 0.0,
        "recruitment": BevertonHoltAlphaBeta(max_recruits=2e6, half_saturation=3.0),
    }
    return Vertebrate(name, **usual | values)


def sea(*elements, days=1, every="1 day", space=BOX):
    model = universe(*elements, end=2000 + days / 365, every=every, space=space)
    for element in elements:
        for outlet in element.outlets:
            model.route(element.name, outlet, "outside")
    return model


def last(result, field):
    return result[f"fish.{field}"].values[0, -1].squeeze()


def test_feeding_is_equation_11():
    live, dead = (
        Pool(name, biomass=tonnes, contents=FLESH) for name, tonnes in (("live", 2.0), ("dead", 6.0))
    )
    model = sea(fish(numbers=1e3, efficiency=0.6, other_foods=["dead"], other_efficiency=0.2), live, dead)
    response = Clearance(preference={"live": 0.5, "dead": 0.1}, shelter={"live": 2.0, "dead": 0.0}, cover=0.3)
    model.link("fish", ["live", "dead"], response)
    result = model.run()
    available = np.array([0.5 * 2, 0.1 * 6]) / WET / 2e7  # mg N in a m³
    each = 4 * available * [np.exp(-0.6), 1] / (1 + 4 * (available @ [0.6, 0.2]) / 3)
    np.testing.assert_allclose(
        [result.flow("fish", prey).item() for prey in ("live", "dead")], 3e3 * each * WET
    )
    np.testing.assert_allclose(last(result, "structure") + last(result, "reserve"), 300 + each @ [0.6, 0.2])


def test_only_prey_within_the_size_window_are_eaten():
    prey = fish("prey", structure=[100 * 0.1**3, 100 * 0.3**3, 100 * 0.6**3])
    model = sea(fish(), prey)
    model.link("fish", "prey", Clearance(size=SizeWindow(smallest=0.2, largest=0.5)))
    left = model.run()["prey.numbers"].values[0, -1, 0]
    assert left[0] == left[2] == 1e6 > left[1]


@pytest.mark.parametrize("every", ["5 days", "100 days"])
def test_growth_brings_reserves_back_to_the_well_fed_ratio(every):
    model = sea(
        fish(reserve=[20.0, 200, 500]), Pool("food", biomass=1e9, contents=FLESH), days=300, every=every
    )
    model.link("fish", "food", FixedRation(ration_per_head=4000 * WET))
    result = model.run()
    np.testing.assert_allclose(last(result, "reserve") / last(result, "structure"), 2, rtol=1e-3)
    np.testing.assert_allclose(
        last(result, "reserve") + last(result, "structure"), np.array([120, 300, 600]) + 2000 * 300 / 365
    )


def test_a_fasting_fish_burns_its_reserves_but_never_its_structure():
    result = sea(fish(respiration=[1.0], temperature=25.0), days=300, every="10 days").run()
    weight = (result["fish.structure"] + result["fish.reserve"]).values[0, :, 0, 0]
    np.testing.assert_allclose(weight, np.maximum(300 * np.exp(-2 * np.arange(31) * 10 / 365), 100))


def test_thin_fish_starve():
    result = sea(fish(reserve=[0.0, 30, 60], starvation=8.0, mortality=0.5), days=73).run()
    np.testing.assert_allclose(last(result, "numbers"), 1e6 * np.exp(-0.2 * np.array([8.5, 4.5, 0.5])))


def test_spawning_and_recruitment_are_equations_12_to_14():
    values = {"reserve": [260.0, 170, 100], "maturity": [0.5, 1, 1], "spawn_cost": 5.0, "episode": 0.5}
    timing = {"spawning_time": 0.0, "larval_period": 10 / 365, "recruit_period": 20 / 365}
    result = sea(fish(**values, **timing), days=40).run()
    each = np.array([0.5 * 70, 70 - 30, 0])
    offspring = 1e6 * each.sum() * WET * 1.5
    recruits = 2e6 * offspring / (3 + offspring)
    youngest = result["fish.numbers"].values[0, 1:, 0, 0]
    np.testing.assert_allclose(
        youngest, recruits * np.clip((np.arange(1, 41) - 10) / 20, 0, 1), rtol=1e-9, atol=1e-3
    )
    np.testing.assert_allclose(last(result, "reserve"), [2, 225, (130 + 100) / 2])
    np.testing.assert_allclose(last(result, "numbers")[1:], [1e6, 2e6])


def test_any_curve_of_the_toolbox_serves_and_spawn_limits_it():
    def recruits(unfished):
        scale = {"unfished_recruits": unfished, "unfished_spawn": 5 * 3e6 * 75 * WET}
        stock = fish(maturity=1.0, spawning_time=0.0, recruitment=BevertonHolt(steepness=0.7), **scale)
        return last(sea(stock, days=365, every="1 year").run(), "numbers")[0]

    assert recruits(1e6) == pytest.approx(0.7e6)
    assert recruits(1e12) == pytest.approx(3e6 * 75 / 3)
    refusal(sea(fish(recruitment=BevertonHolt(steepness=0.7))).check, "unfished_recruits")


def test_a_share_of_a_long_class_ages_each_year():
    result = sea(
        fish(years_per_class=4, spawning_time=0.0, numbers=[8.0, 0, 0]), days=730, every="1 year"
    ).run()
    np.testing.assert_allclose(last(result, "numbers"), [4.5, 3, 0.5])


def test_fish_carry_their_weights_when_they_move():
    values = {
        "numbers": {"a": 3.0, "b": 1.0},
        "structure": {"a": 10.0, "b": 50.0},
        "reserve": {"a": 40.0, "b": 0.0},
    }
    mixed = fish(movement=BoxExchange(flows=1e4, depth=1), **values)
    result = sea(mixed, days=20, space=ep.Space({"a": 1, "b": 1})).run()
    for field, mean in (("numbers", 2), ("structure", 20), ("reserve", 30)):
        np.testing.assert_allclose(last(result, field), mean)
