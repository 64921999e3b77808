import numpy as np
import pytest
from gadget_parts import fish, last, sea
from scipy import stats

from epocpy.plugins import gadget
from epocpy.plugins.gadget.growth import beta_binomial
from support import refusal

LENGTHS = np.arange(10.5, 60)


def cohort(growth, at=10, **values):
    """1000 fish of one age, all 20.5 cm long."""
    numbers = np.where(np.arange(50) == at, 1000.0, 0.0)
    return fish(ages=(1, 1), lengths=(10, 60, 1), numbers=numbers, growth=growth, **values)


def grown(stock, *others, link=None):
    """The mean length and the mean weight in kg after one quarter."""
    model = sea(stock, *others)
    if link:
        gadget.link(model, stock.name, others[0].name, link)
    numbers, tonnes = (last(model, f"fish.{field}").ravel() for field in ("numbers", "biomass"))
    assert numbers.sum() == pytest.approx(1000, rel=1e-12)
    return numbers @ LENGTHS / 1000, tonnes.sum()


@pytest.mark.parametrize(("mean", "beta", "most"), [(0.3, 20, 5), (2.5, 0.7, 4), (9.9, 1000, 10)])
def test_the_spread_is_the_beta_binomial(mean, beta, most):
    expected = stats.betabinom(most, beta * mean / (most - mean), beta).pmf(np.arange(most + 1))
    np.testing.assert_allclose(beta_binomial(np.array(mean), np.array(beta), most), expected, rtol=1e-8)


def test_von_bertalanffy_growth_follows_its_curve_for_years():
    growth = gadget.LengthVBSimple(asymptotic_length=50, growth_rate=0.1, max_jump=2, beta=1000)
    numbers = last(sea(cohort(growth), end=2002), "fish.numbers").ravel()
    assert numbers @ LENGTHS / 1000 == pytest.approx(50 - 29.5 * np.exp(-0.2), rel=1e-12)


def test_simple_growth_keeps_the_extra_weight_and_the_table_forgets_it():
    options = {"asymptotic_length": 50, "growth_rate": 0.3}
    for growth, extra in (gadget.LengthVBSimple(**options), 0.05), (gadget.LengthVB(**options), 0.0):
        stock = cohort(growth)
        stock.biomass = stock.numbers * (1e-5 * 20.5**3 + 0.05) / 1000
        numbers, tonnes = (last(sea(stock), f"fish.{field}").ravel() for field in ("numbers", "biomass"))
        np.testing.assert_allclose(tonnes * 1000, numbers * (1e-5 * LENGTHS**3 + extra), rtol=1e-12)


def test_power_growth():
    length, _ = grown(cohort(gadget.LengthPower(exponent=-0.5, rate=30)))
    assert length == pytest.approx(20.5 + 7.5 / np.sqrt(20.5))


def test_growth_beyond_the_greatest_jump_is_held_just_under_it():
    length, _ = grown(cohort(gadget.LengthPower(exponent=0, rate=400, max_jump=3)))
    assert length == pytest.approx(20.5 + 2.9)


def test_jumps_past_the_top_end_in_the_plus_group():
    stock = cohort(gadget.LengthPower(exponent=0, rate=12), at=48)
    numbers = last(sea(stock), "fish.numbers").ravel()
    staying = stats.betabinom(5, 30, 20).pmf(0)
    np.testing.assert_allclose(numbers[-2:], [1000 * staying, 1000 * (1 - staying)])


WEIGHT = 1e-5 * 20.5**3
BY_WEIGHT = {
    "weight_coefficient": 1e-5,
    "rate": 0.5,
    "warming": 0.1,
    "anabolic_weight": 1,
    "catabolic_weight": 2,
}
GAIN = 0.25 * 0.5 * np.exp(0.4) * (WEIGHT ** (2 / 3) - WEIGHT / 2)


@pytest.mark.parametrize(
    ("growth", "gain"),
    [
        (gadget.WeightVB(**BY_WEIGHT), GAIN),
        (gadget.WeightVBExpanded(**BY_WEIGHT, year_effect=2, step_effect=0.3, area_effect=1.5), 0.9 * GAIN),
    ],
)
def test_growth_in_weight(growth, gain):
    length, weight = grown(cohort(growth, temperature=4))
    assert weight == pytest.approx(WEIGHT + gain)
    assert length == pytest.approx(20.5 + gain / (3e-5 * 20.5**2))


def half_fed(growth, food=3):
    """With 3 t of food, the feeding level is a half."""
    stock = cohort(growth, temperature=4, appetite=gadget.Appetite(scale=0.1, exponent=0))
    return grown(stock, gadget.OtherFood("food", level=food), link=gadget.Consumption(half_feeding=1000))


def multspec(maintenance):
    return gadget.Multspec(
        length_rate=8,
        length_exponent=0,
        length_warming=0.1,
        length_intercept=0.6,
        weight_rate=0.4,
        weight_exponent=0,
        maintenance=maintenance,
        weight_warming=0,
        weight_intercept=1,
    )


def test_multspec_growth_goes_by_the_feeding_level():
    assert half_fed(multspec(0.1)) == pytest.approx((21.5, WEIGHT + 0.04))
    assert half_fed(multspec(0.1), food=0) == pytest.approx((20.5, WEIGHT - 0.01))


def test_fish_that_waste_away_are_gone():
    stock = cohort(multspec(1), temperature=4, appetite=gadget.Appetite(scale=0.1, exponent=0))
    assert not last(sea(stock), "fish.numbers").any()


def test_jones_growth_is_food_less_upkeep():
    growth = gadget.WeightJones(
        weight_coefficient=1e-5, food_cost=2, food_exponent=0, metabolism=0.2, metabolic_exponent=1
    )
    assert half_fed(growth)[1] == pytest.approx(WEIGHT + 0.25 * (0.5 * 0.3 / 2 - 0.2 * WEIGHT))


def test_growth_says_what_it_lacks():
    refusal(sea(cohort(multspec(0))).check, "appetite", "temperature")
    refusal(sea(cohort(gadget.LengthPower(exponent=0, rate=1, max_jump=0))).check, "max_jump=0")
