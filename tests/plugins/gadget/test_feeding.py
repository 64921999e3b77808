import numpy as np
import pytest
from gadget_parts import TWO_AREAS, fish, last, sea

import epocpy as ep
from epocpy.plugins import gadget
from epocpy.plugins.biota import Logistic
from epocpy.plugins.curves import SizeWindow
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest, Selectivity
from support import Pool, refusal

L = np.array([15.0, 25, 35, 45])
TONNES = 2000 * 1e-8 * L**3  # in each length group of `fish()`
BELL = {"log_ratio": 1, "height": 0.8, "floor": 0.1, "small_width": 0.5, "large_width": 2}


def logistic(x):
    return 1 / (1 + np.exp(-x))


@pytest.mark.parametrize(
    ("curve", "prey", "predator", "expected"),
    [
        (gadget.ConstantSuitability(level=0.3), 7, 50, 0.3),
        (gadget.StraightLine(slope=0.02, intercept=0.1), 20, 50, 0.5),
        (gadget.StraightLine(slope=0.02, intercept=0.1), 60, 50, 1),
        (gadget.StraightLine(slope=-0.02, intercept=0.1), 60, 50, 0),
        (gadget.ExponentialL50(slope=np.log(3), l50=20), 21, 50, 0.75),
        (
            gadget.ExponentialSuitability(intercept=-3, prey_slope=0.1, predator_slope=0.02, height=0.8),
            20,
            50,
            0.4,
        ),
        (gadget.ExponentialSuitability(intercept=3, prey_slope=0.1), 20, 50, logistic(-1)),
        (gadget.ExponentialSuitability(intercept=-3, prey_slope=-0.1), 20, 50, logistic(-1)),
        (gadget.ExponentialSuitability(intercept=3, prey_slope=-0.1), 20, 50, logistic(1)),
        (gadget.Richards(intercept=-2, prey_slope=0.1, asymmetry=0.5), 20, 50, 0.25),
        (gadget.Andersen(**BELL), 10, 10 * np.e, 0.9),
        (gadget.Andersen(**BELL), 10, 10 * np.e**2, 0.1 + 0.8 * np.exp(-2)),
        (gadget.Andersen(**BELL), 10, 10, 0.1 + 0.8 * np.exp(-0.5)),
        (gadget.AndersenFleet(**BELL, length=10), 10, 99, 0.1 + 0.8 * np.exp(-0.5)),
        (gadget.GammaSuitability(shape=3, scale=2, mesh=5), 20, 50, 1),
        (gadget.GammaSuitability(shape=3, scale=2, mesh=5), 10, 50, 0.25 * np.e),
    ],
)
def test_suitabilities(curve, prey, predator, expected):
    table = curve.table(np.full((1, 1, 1), prey), np.full((1, 1, 1), predator))
    assert table.item() == pytest.approx(expected)


def hunter(scale=1e-3, **values):
    """1000 fish of 65 cm, which can eat `3000 × scale` kg in a quarter."""
    appetite = gadget.Appetite(scale=scale, exponent=0)
    return fish(
        "hunter", ages=(1, 1), lengths=(60, 70, 10), appetite=appetite, keeps_feeding_level=True, **values
    )


def taken(model, consumer, prey):
    return model.run().flow(consumer, prey).values[0, 0]


@pytest.mark.parametrize("exponent", [1, 2])
@pytest.mark.parametrize("by_age", [False, True])
def test_consumption_follows_the_equations(exponent, by_age):
    model = sea(hunter(), fish(energy=2, by_age=by_age), gadget.OtherFood("other", level=0.5))
    curves = {
        "fish": gadget.StraightLine(slope=0.01, intercept=0),
        "other": gadget.ConstantSuitability(level=1),
    }
    half = 500.0**exponent
    response = gadget.Consumption(half_feeding=half, exponent=exponent, suitability=curves)
    gadget.link(model, "hunter", list(curves), response)
    pull, other = (0.01 * L * 2 * TONNES * 1000) ** exponent, 500.0**exponent
    eaten = 3e-3 * pull / (pull.sum() + other + 3 * half) / 2
    np.testing.assert_allclose(last(model, "fish.biomass")[0].sum(axis=0), TONNES - eaten, rtol=1e-12)
    assert taken(model, "hunter", "fish") == pytest.approx(eaten.sum())
    level = (pull.sum() + other) / (pull.sum() + other + 3 * half)
    assert last(model, "hunter.feeding_level").item() == pytest.approx(level)


def test_overconsumption_cuts_every_consumer_alike_and_lowers_the_feeding_level():
    model = sea(hunter(scale=1), fish(), Fleet("fleet", catch=4))
    gadget.link(model, "hunter", "fish", gadget.Consumption(half_feeding=0))
    gadget.link(model, "fleet", "fish", Harvest())
    most = 0.95 * TONNES.sum()
    assert taken(model, "hunter", "fish") == pytest.approx(0.75 * most)
    assert taken(model, "fleet", "fish") == pytest.approx(0.25 * most)
    assert last(model, "fish.overconsumed").sum() == pytest.approx(4 - most)
    assert last(model, "hunter.feeding_level").item() == pytest.approx(most / 4)
    np.testing.assert_allclose(last(model, "fish.numbers"), 50)


def test_each_substep_is_capped_by_the_ratio_to_their_number():
    model = sea(fish(), Fleet("fleet", catch=1e6), substeps=2)
    gadget.link(model, "fleet", "fish", Harvest())
    np.testing.assert_allclose(last(model, "fish.numbers"), 1000 * (1 - 0.95**2) ** 2)


def test_other_food_is_restored_between_substeps():
    model = sea(gadget.OtherFood("other", level=10), Fleet("fleet", rate=2), substeps=4)
    gadget.link(model, "fleet", "other", Harvest())
    assert taken(model, "fleet", "other") == pytest.approx(5)


def test_it_eats_a_plain_stock_on_another_map_by_the_density_that_it_meets():
    krill = Logistic(
        "krill", biomass=8, capacity=8, rate=0, space=TWO_AREAS.merged(), contents={"energy": 0.5}
    )
    model = sea(hunter(), krill, space=TWO_AREAS)
    curve = gadget.Andersen(log_ratio=np.log(13), small_width=1, large_width=1)
    gadget.link(
        model, "hunter", "krill", gadget.Consumption(half_feeding=1000, suitability=curve, prey_length=5)
    )
    level = np.array([1 / 4, 1 / 2])  # it meets 2 t and 6 t
    np.testing.assert_allclose(last(model, "hunter.feeding_level").ravel(), level)
    assert last(model, "krill.biomass").item() == pytest.approx(8 - 3e-3 * level.sum() / 0.5)


def test_its_feeding_level_follows_from_any_response():
    model = sea(hunter(), Pool("krill", biomass=100))
    model.link("hunter", "krill", FixedRation(ration_per_head=3e-6))
    assert last(model, "hunter.feeding_level").item() == pytest.approx(0.25)


def test_any_element_can_eat_it_on_a_clock_of_its_own():
    model = sea(fish(), Pool("seals", biomass=1, every="1 day"), end=2001)
    model.link("seals", "fish", FixedRation(ration=1.5))
    result = model.run()
    assert result["seals.eaten"].values[0, -1, 0] == pytest.approx(1.5)
    assert result.stock("fish").values[0, -1, 0] == pytest.approx(TONNES.sum() - 1.5)
    assert result["fish.numbers"].values[0, -1].sum() == pytest.approx(8000 * (1 - 1.5 / TONNES.sum()))


def test_a_predator_with_no_appetite_of_its_own_can_feed_this_way():
    model = sea(fish(), Fleet("boats", effort=10))
    response = gadget.Consumption(half_feeding=TONNES.sum() * 1000 / 3, ration_per_head=0.04)
    gadget.link(model, "boats", "fish", response)
    assert taken(model, "boats", "fish") == pytest.approx(0.05)


def test_a_general_size_preference_can_serve_as_the_suitability():
    model = sea(hunter(), fish())
    window = SizeWindow(smallest=0.3, largest=0.6)  # 25 and 35 cm, for a predator of 65
    gadget.link(model, "hunter", "fish", gadget.Consumption(half_feeding=0, suitability=window))
    lost = TONNES - last(model, "fish.biomass")[0].sum(axis=0)
    np.testing.assert_allclose(lost, 3e-3 * TONNES * [0, 1, 1, 0] / TONNES[1:3].sum(), atol=1e-15)


class Older(Selectivity):
    def select(self, prey):
        return (prey.trait("age") > 1).astype(float)


def test_selecting_by_age_needs_the_stock_shown_by_age():
    model = sea(fish(by_age=True, catches={"fleet": gadget.CatchRecord()}), Fleet("fleet", rate=1))
    gadget.link(model, "fleet", "fish", Harvest(selectivity=Older()))
    np.testing.assert_allclose(last(model, "fish.numbers")[0], [[1000] * 4, [750] * 4])
    np.testing.assert_allclose(last(model, "fish.catches.fleet.numbers")[0], [[0] * 4, [250] * 4])
    refusal(model.with_values({"fish.by_age": False}).run, "trait 'age'")


LINE = gadget.StraightLine(slope=0.02, intercept=0)


def test_a_fleet_in_numbers_takes_that_many():
    model = sea(fish(), fish("other", numbers=3000), gadget.NumberFleet("fleet", count=400))
    gadget.link(model, "fleet", ["fish", "other"], gadget.NumberHarvest(selectivity=LINE))
    np.testing.assert_allclose(2000 - last(model, "fish.numbers")[0].sum(axis=0), 25 * L / L.sum())


def test_an_effort_fleet():
    model = sea(fish(), Fleet("fleet", effort=20))
    gadget.link(model, "fleet", "fish", Harvest(selectivity=LINE, catchability=0.01))
    assert taken(model, "fleet", "fish") == pytest.approx(0.05 * (0.02 * L) @ TONNES)


def under_quota(end=2000.25, **options):
    """Stocks of 3.06 t and 9.18 t."""
    model = sea(fish(), fish("other", numbers=3000), Fleet("fleet", rate=1), end=end)
    response = gadget.QuotaHarvest(steps=3, thresholds=[3, 5, 10], levels=[0, 0.2, 0.4, 0.8], **options)
    gadget.link(model, "fleet", ["fish", "other"], response)
    return model


@pytest.mark.parametrize(
    ("basis", "levels"), [("each", [0.2, 0.4]), ("all", [0.8, 0.8]), (["other"], [0.4, 0.4])]
)
def test_a_quota_steps_up_with_biomass(basis, levels):
    found = [taken(under_quota(basis=basis), "fleet", stock).item() for stock in ("fish", "other")]
    np.testing.assert_allclose(found, np.array(levels) * [1, 3] * TONNES.sum() / 4)


def test_an_annual_quota_holds_until_the_next_year():
    def steps_fished(annual):
        flow = under_quota(end=2002, annual=annual).run().flow("fleet", "fish")
        return (flow.values.ravel() > 0).tolist()

    assert steps_fished(False) == [True] + [False] * 7
    assert steps_fished(True) == [True] * 4 + [False] * 4


def test_mistakes_in_feeding_are_named():
    refusal(under_quota(basis=["othre"]).run, "'othre'", "did you mean 'other'")
    model = sea(fish(catches={"flet": gadget.CatchRecord()}), Fleet("fleet", rate=1))
    gadget.link(model, "fleet", "fish", Harvest())
    refusal(model.run, "'flet'", "did you mean 'fleet'")
    model = sea(fish(), Fleet("fleet", rate=1))
    gadget.link(model, "fleet", "fish", Harvest(selectivity=gadget.Andersen(**BELL)))
    refusal(model.run, "predator's length")
    refusal(lambda: gadget.add(ep.Universe("bare", 2000, 2001), fish()), "gadget.stages()")
