import numpy as np
import pytest
from numpy.testing import assert_allclose

import epocpy as ep
from epocpy.plugins.biota import (
    Attraction,
    BevertonHolt,
    Deaths,
    LifeStages,
    PreferenceMovement,
    Redistribution,
    SizeAtAge,
    StageMigration,
    StageSpawning,
    StageTransition,
    reference_points,
)
from epocpy.plugins.curves import DoubleNormal, Exponential, KnifeEdge, LogisticPassage
from epocpy.plugins.fishery import Fleet, Harvest
from tests.support import SEA, Pool, refusal, universe

AGES = np.arange(1, 13)
SQUARES = {
    name: [(x, 0), (x + 100, 0), (x + 100, 100), (x, 100)]
    for name, x in zip("abc", (0, 100, 200), strict=True)
}
ROW = ep.Space(dict.fromkeys("abc", 1e4), polygons=SQUARES, geographic=False)


def eel(**values):
    ripening = LogisticPassage(half=5, spread=3, first=2, last=10)
    given = {
        "life_stages": ["young", "adult"],
        "oldest": 12,
        "growth": SizeAtAge(ages=[0], weight=1e-3),
        "recruitment": BevertonHolt(steepness=0.8),
        "mortality": 0.2,
        "unfished_recruits": [1000, 0],
        "pooled": True,
        "early": {
            "ripen": StageTransition(source="young", target="adult", curve=ripening),
            "die": Deaths(share=0.5),
        },
        "late": {
            "die": Deaths(share=0.5),
            "leave": StageMigration(movements={"adult": Redistribution(pattern=[0, 1], mobile=0.3)}),
            "spawn": StageSpawning(stage="adult"),
        },
    }
    return LifeStages("eel", **{**given, **values})


def test_the_steady_start_follows_maturation_and_migration():
    result = universe(eel(), space=SEA, end=2030).run()
    found = result["eel.numbers"].values[0]
    assert_allclose(found[-1], found[0], rtol=1e-10)
    alive = 1000 * np.exp(-0.2 * (AGES - 0.5))
    alive[-1] /= 1 - np.exp(-0.2)
    mature = np.select([AGES < 2, AGES >= 10], [0, 1], 1 / (1 + 19 ** ((5 - AGES) / 3)))
    assert_allclose(found[0].sum(axis=0), [alive * (1 - mature), alive * mature], atol=1e-9)
    assert found[0, 1, 0].sum() == 0 < found[0, 1, 1].sum()
    assert_allclose(result["eel.spawning_biomass"][0, -1].sum(), (alive * mature).sum() * np.exp(-0.1) / 1e3)
    moved = result.budget("eel").sel(term="movement").values[0, 0]
    assert_allclose(moved, np.array([-1, 1]) * 0.3 * found[0, 0, 1].sum() * np.exp(-0.1) / 1e3)


def test_fishing_one_life_stage_at_the_msy_rate_ends_at_msy():
    adults = KnifeEdge(trait="stage", first=1)
    model = universe(eel(), space=SEA, end=2150)
    found = reference_points(model, "eel", KnifeEdge(first=3), rates=[0, 0.2, 0.4, 0.6])
    model.add(Fleet("pots", rate=found["msy_rate"].item()))
    model.link("pots", "eel", Harvest(selectivity=KnifeEdge(first=3)))
    assert_allclose(model.run().flow("pots", "eel")[0, -1].sum(), found["msy"].item(), rtol=1e-6)
    young = model.with_values({"pots.eel.selectivity": adults, "end": 2001}).run()["eel.numbers"][0, :, :, 0]
    assert_allclose(young[1, :, 1:], young[0, :, 1:])


@pytest.mark.parametrize(
    "values, words",
    [
        ({"early": {}}, "add up to 0.5"),
        ({"life_stages": ["young", "adults"]}, "'adults'"),
        ({"every": "6 months"}, "whole years"),
        ({"late": {"die": Deaths(share=0.5)}}, "one StageSpawning"),
    ],
)
def test_mistakes_are_named(values, words):
    refusal(universe(eel(**values), space=SEA).run, words)


def after_a_step(movement, space=ROW, biomass=(90, 0, 10), **options):
    model = universe(Pool("fish", biomass=list(biomass), movement=movement), space=space, end=2001)
    return model.run(**options)["fish.biomass"].values[:, 1]


def test_preference_movement_multiplies_its_factors():
    depth = Attraction(
        values=[100, 300, 700], unit="m", curve=DoubleNormal(unit="m", peak=300, left=200, right=400)
    )
    movement = PreferenceMovement(
        distance=Exponential(trait="distance", scale=100),
        attractions={"depth": depth, "reef": Attraction(values=[1, 2, 3], exponent=2)},
    )
    found = after_a_step(movement, vary={"fish.movement.distance.scale": [100, 50]})
    for member, scale in enumerate((100, 50)):
        appeal = np.exp(-100 * abs(np.arange(3) - np.arange(3)[:, None]) / scale) * [0.5, 4, 4.5]
        assert_allclose(found[member], [90, 0, 10] @ (appeal / appeal.sum(axis=1, keepdims=True)))


def test_a_preference_can_follow_a_field_and_with_no_appeal_nothing_moves():
    crowd = Attraction(values=ep.ref("fish.biomass"), unit="t", exponent=0.5)
    assert_allclose(after_a_step(PreferenceMovement(attractions={"crowd": crowd}))[0], [75, 0, 25])
    assert_allclose(
        after_a_step(PreferenceMovement(attractions={"no": Attraction(values=0)}))[0], [90, 0, 10]
    )


def test_distances_on_the_globe_are_great_circles():
    equator = ep.Space.grid([0, 1, 2], [-0.5, 0.5])
    degree = 2 * np.pi * 6371.0088 / 360
    found = after_a_step(
        PreferenceMovement(distance=Exponential(trait="distance", scale=degree)), equator, (1, 0)
    )
    assert_allclose(found[0], np.array([np.e, 1]) / (1 + np.e))
    refusal(lambda: after_a_step(PreferenceMovement(distance=Exponential(scale=1)), SEA, (1, 0)), "polygons")


def test_redistribution():
    assert_allclose(after_a_step(Redistribution(pattern=[1, 2, 1]))[0], [25, 50, 25])
