import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, fsolve, minimize_scalar

import epocpy as ep
from epocpy.plugins import biota
from epocpy.plugins.biota import (
    AgeStructured,
    Baranov,
    BevertonHolt,
    ConstantRecruits,
    Diet,
    Driven,
    FoodEffect,
    MonthlyAgeStructured,
    Pope,
    PopeWithPredationRate,
    Removals,
    SizeAtAge,
    VonBertalanffy,
    balance_predation,
    reference_points,
)
from epocpy.plugins.curves import GammaSize, KnifeEdge, LogisticCurve
from epocpy.plugins.feeding import FixedRation, LotkaVolterra
from epocpy.plugins.fishery import Fleet, Harvest, PredatorFleet
from tests.support import SEA, Pool, refusal, universe

AGES = np.arange(11.0)
M, R0 = 0.3, 1e6
GROWTH = VonBertalanffy(
    asymptotic_length=100, growth_rate=0.2, age_at_zero_length=-0.5, weight_coefficient="0.01 g"
)
GEAR = LogisticCurve(half=3, spread=1)
NET = LogisticCurve(half=1.5, spread=-2)


def weight(ages):
    return 1e-8 * (100 * (1 - np.exp(-0.2 * (ages + 0.5)))) ** 3


def logistic(ages, half=3, spread=1):
    return 1 / (1 + 19 ** ((half - ages) / spread))


def survivors(rates):
    survival = np.exp(-rates * np.ones(11))
    alive = np.append(1, np.cumprod(survival[:-1]))
    alive[-1] /= 1 - survival[-1]
    return alive


UNFISHED = R0 * survivors(M)
BIOMASS = UNFISHED * weight(AGES)
PER_RECRUIT = BIOMASS[4:].sum() / R0


def cod(kind=AgeStructured, name="cod", **values):
    given = {
        "oldest": 10,
        "growth": GROWTH,
        "maturity": KnifeEdge(first=4),
        "recruitment": BevertonHolt(steepness=0.7),
        "mortality": M,
        "unfished_recruits": R0,
    }
    return kind(name, **{**given, **values})


def fished(stock, end=2001, **fleets):
    model = universe(stock, end=end)
    for name, (order, curve) in fleets.items():
        model.add(Fleet(name, **order))
        model.link(name, "cod", Harvest(selectivity=curve))
    return model


def numbers(result, time=-1, name="cod"):
    return result[f"{name}.numbers"].values[0, time, 0]


def aged(left):
    return np.append(left[:-2], left[-2:].sum())


@pytest.mark.parametrize("every", ["1 year", "1 month", ep.Seasons(a=0, b=0.3)])
@pytest.mark.parametrize("youngest", [0, 2])
def test_an_unfished_stock_stays_in_its_steady_state_on_any_clock(every, youngest):
    result = universe(cod(every=every, youngest=youngest), end=2006).run()
    expected = UNFISHED[youngest:] * np.exp(M * youngest)
    assert_allclose(numbers(result, 0), expected, rtol=1e-12)
    assert_allclose(numbers(result), expected, rtol=1e-9)


def test_animals_grow_and_die_between_birthdays():
    result = universe(cod(every="6 months"), start=2000.5, end=2002).run()
    assert_allclose(
        result.stock("cod").values[0, [0, 2], 0], np.sum(UNFISHED * np.exp(-M / 2) * weight(AGES + 0.5))
    )


def test_ages_in_months():
    months = np.arange(121)
    expected = R0 / 12 * np.exp(-M * months / 12)
    expected[-1] /= 1 - np.exp(-M / 12)
    result = universe(cod(MonthlyAgeStructured), end=2003).run()
    assert_allclose(numbers(result).T.ravel(), np.append(expected, np.zeros(11)), rtol=1e-11)
    assert_allclose(result["cod.spawning_biomass"][0, -1], (expected * weight(months / 12))[48:].sum())
    assert_allclose(result.stock("cod")[0, -1], (expected * weight(months / 12)).sum())


@pytest.mark.parametrize(
    "size", [{"unfished_spawners": PER_RECRUIT * R0}, {"unfished_biomass": BIOMASS.sum()}]
)
def test_any_one_size_fixes_the_stock(size):
    assert_allclose(numbers(universe(cod(unfished_recruits=None, **size)).run()), UNFISHED)


def test_without_a_plus_group_the_oldest_die():
    assert_allclose(numbers(universe(cod(plus_group=False)).run()), R0 * np.exp(-M * AGES))


def test_recruits_come_from_the_spawners_of_their_birth_year():
    model = fished(cod(youngest=2), end=2004, trawl=({"rate": 0.5}, GEAR))
    result = model.run()
    spawners, recruits = (result[f"cod.{key}"].values[0, :, 0] for key in ("spawning_biomass", "recruits"))
    s = spawners[:-2] / spawners[0]
    assert s[-1] < 0.6
    assert_allclose(recruits[2:], R0 * 2.8 * s / (0.3 + 2.5 * s))


def test_pope_takes_all_catches_at_mid_year():
    result = fished(cod(), trawl=({"catch": 300}, GEAR), net=({"catch": 50}, NET)).run()
    middle = UNFISHED * np.exp(-M / 2)
    rate = sum(
        catch * curve / (curve * middle * weight(AGES)).sum()
        for catch, curve in ((300, logistic(AGES)), (50, logistic(AGES, 1.5, -2)))
    )
    assert_allclose(numbers(result)[1:], aged(middle * (1 - rate) * np.exp(-M / 2)))
    assert_allclose([result.flow(name, "cod").item() for name in ("trawl", "net")], [300, 50])


def test_baranov_solves_for_all_fleets_at_once():
    stock = cod(catch_equation=Baranov(), removals=Removals(consumers=["trawl"]))
    model = fished(stock, trawl=({"catch": 1500}, GEAR), net=({"catch": 90}, NET), line=({"rate": 0.2}, GEAR))
    curves = np.array([logistic(AGES), logistic(AGES, 1.5, -2), logistic(AGES)])

    def catches(rates):
        each = np.append(rates, 0.2)[:, None] * curves
        total = M + each.sum(axis=0)
        return each / total * (1 - np.exp(-total)) * BIOMASS, total

    tonnes, total = catches(
        fsolve(lambda f: catches(f)[0].sum(axis=1)[:2] - [1500, 90], [0.5, 0.5], xtol=1e-13)
    )
    result = model.run()
    assert_allclose(numbers(result)[1:], aged(UNFISHED * np.exp(-total)), rtol=1e-9)
    assert_allclose(
        [result.flow(name, "cod").item() for name in ("trawl", "net", "line")], tonnes.sum(axis=1)
    )
    assert_allclose(result["cod.removals.numbers"][0, 1, 0, 0], tonnes[0] / weight(AGES), rtol=1e-9)
    assert result.shortfall("line", "cod").item() == 0


@pytest.mark.parametrize(
    "equation, left", [(Pope(), np.exp(-M / 2)), (PopeWithPredationRate(), np.exp(-M / 2)), (Baranov(), 1)]
)
def test_a_catch_larger_than_the_stock_is_cut_and_reported(equation, left):
    result = fished(cod(catch_equation=equation), trawl=({"catch": 1e5}, GEAR)).run()
    most = 0.95 * left * (BIOMASS * logistic(AGES)).sum() / logistic(10)
    assert_allclose(result.flow("trawl", "cod").item(), most)
    assert_allclose(result.shortfall("trawl", "cod").item(), 1e5 - most)
    assert (numbers(result) > 0).all()


@pytest.mark.parametrize("equation", [Pope(), Baranov()])
def test_with_no_natural_deaths_every_tonne_lost_is_caught(equation):
    stock = cod(catch_equation=equation, mortality=0, plus_group=False, every="6 months")
    model = fished(stock, end=2000.5, trawl=({"catch": 9e4}, GEAR), net=({"catch": 9e4}, NET))
    result = model.run()
    lost = ((numbers(result, 0) - numbers(result)) * weight(AGES)).sum()
    assert_allclose(lost, result.flow("trawl", "cod").sum() + result.flow("net", "cod").sum())


@pytest.mark.parametrize("equation", [Pope(), Baranov()])
def test_a_predator_and_a_fleet_with_equal_selectivity_and_catch_do_the_same(equation):
    stock = cod(catch_equation=equation, mortality=M + 0.5 / (1 + AGES))
    by_fleet = fished(stock, end=2010, trawl=({"catch": 60}, GEAR)).run()
    for seals in (Pool("seals", biomass=20), PredatorFleet("seals", biomass=20)):
        model = universe(stock, seals, end=2010)
        model.link("seals", "cod", FixedRation(ration=3, selectivity=GEAR))
        assert_allclose(numbers(model.run()), numbers(by_fleet), rtol=1e-12)


def test_a_daily_predator_meets_a_stock_that_dies_day_by_day():
    model = universe(cod(catch_equation=Baranov()), Pool("seals", biomass=2, every="1 day"), end=2001)
    model.link("seals", "cod", LotkaVolterra(search=0.1))
    result = model.run()
    assert_allclose(numbers(result)[1:], aged(UNFISHED * np.exp(-M - 0.2)), rtol=1e-10)
    assert_allclose(result.flow("seals", "cod").sum(), BIOMASS.sum() * 0.4 * (1 - np.exp(-0.5)), rtol=1e-10)


def test_a_fished_start_is_steady_under_that_fishing():
    stock = cod(catch_equation=Baranov(), initial_fishing=0.25 * logistic(AGES))
    result = fished(stock, end=2020, trawl=({"rate": 0.25}, GEAR)).run()
    assert numbers(result, 0)[0] < 0.9 * R0
    assert_allclose(numbers(result), numbers(result, 0), rtol=1e-10)


CURVES = {
    "steepness": (BevertonHolt(steepness=0.7), lambda s: 2.8 * s / (0.3 + 2.5 * s)),
    "ricker": (biota.Ricker(steepness=0.9), lambda s: s * np.exp(np.log(4.5) / 0.8 * (1 - s))),
    "hockey": (biota.HockeyStickRecruits(breakpoint=0.4), lambda s: min(s / 0.4, 1)),
    "constant": (ConstantRecruits(), lambda s: 1),
    "ricker alpha beta": (
        biota.RickerAlphaBeta(productivity=np.e / PER_RECRUIT, crowding=1 / (R0 * PER_RECRUIT)),
        lambda s: s * np.exp(1 - s),
    ),
    "fecundity": (biota.Fecundity(resilience=1.5, exponent=2), lambda s: s * (1 + 1.5 * (1 - s**2))),
    "alpha and beta": (
        biota.BevertonHoltAlphaBeta(max_recruits=1.5 * R0, half_saturation=0.5 * R0 * PER_RECRUIT),
        lambda s: 1.5 * s / (0.5 + s),
    ),
    "given": (biota.GivenRecruits(recruits=R0), lambda s: 1),
    "environment": (
        biota.EnvironmentLinked(curve=ConstantRecruits(), driver=2, normal=2, slope=0.3),
        lambda s: 1,
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_stock_recruit_curves(name):
    curve, relative = CURVES[name]
    size = {"unfished_recruits": None} if curve.has_own_scale else {}
    for s in (0.2, 1.0):
        result = universe(cod(recruitment=curve, numbers=UNFISHED * s, **size), end=2001).run()
        assert_allclose(numbers(result)[0], R0 * relative(s))
    stock = cod(recruitment=curve, catch_equation=Baranov(), initial_fishing=0.08, **size)
    result = fished(stock, end=2015, trawl=({"rate": 0.08}, None)).run()
    assert_allclose(numbers(result), numbers(result, 0), rtol=1e-10)


def test_series_and_the_environment_set_the_recruits_that_enter_as_a_step_ends():
    warmth = ep.Series({2000: 10, 2001: 12}, outside="hold")
    given = biota.GivenRecruits(recruits=ep.Series({2000: 5.0, 2001: 7.0}, outside="hold"), deviation=0.1)
    curve = biota.EnvironmentLinked(curve=given, driver=warmth, normal=10, slope=-0.5, unit="degC")
    result = universe(cod(recruitment=curve, unfished_recruits=None), end=2002).run()
    assert_allclose(result["cod.recruits"][0, :, 0], [5, 5 * np.exp(0.1), 7 * np.exp(0.1 - 1)])


def test_recruitment_noise_has_mean_one_and_its_autocorrelation():
    curve = ConstantRecruits(sd=0.5, autocorrelation=0.6)
    result = universe(cod(recruitment=curve), end=2002).run(replicates=20000, seed=1)
    first, second = result["cod.recruits"].values[:, 1:, 0].T / R0
    assert abs(first.mean() - 1) < 4 * np.sqrt(np.expm1(0.25) / 20000)
    assert_allclose(np.log([first, second]).std(axis=1), 0.5, atol=0.01)
    assert abs(np.corrcoef(np.log(first), np.log(second))[0, 1] - 0.6) < 0.02


def test_pooled_areas_share_their_recruits():
    stock = cod(unfished_recruits=[3 * R0, R0], pooled=True, numbers=[UNFISHED, UNFISHED])
    result = universe(stock, end=2001, space=SEA).run()
    assert_allclose(result["cod.recruits"][0, 1], np.array([3, 1]) * R0 * 1.4 / (0.3 + 1.25))


def fed(ration, kind=AgeStructured, **effect):
    stock = cod(kind, recruitment=ConstantRecruits(), food=FoodEffect(ration=2, **effect))
    model = universe(stock.evolve(diet=Diet(prey=["krill"])), Driven("krill", level=1e9), end=2001)
    model.link("cod", "krill", FixedRation(ration=ration))
    return model.run()


def test_food_changes_growth_and_survival():
    result = fed(1.5, conversion=0.2, starvation=0.8)
    assert_allclose(numbers(result)[1:], UNFISHED[1:] * np.exp(-0.8 * 0.25))
    assert_allclose(result["cod.food.condition"][0, 1, 0], [1, *[np.exp(-0.1)] * 10])
    assert_allclose(result["cod.spawning_biomass"][0, 1], PER_RECRUIT * R0 * np.exp(-0.3))
    assert_allclose(result["cod.diet.eaten"][0, 1, 0, 0], 1.5 * BIOMASS)
    assert_allclose(result["cod.diet.ration"][0, 1, 0, 0, :, 0], 1.5 * weight(AGES))


@pytest.mark.parametrize("kind", [AgeStructured, MonthlyAgeStructured])
def test_the_usual_ration_changes_nothing(kind):
    stock = fed(2, kind, conversion=0.2, starvation=0.8).stock("cod").values[0, :, 0]
    assert_allclose(stock, stock[0], rtol=1e-11)


def test_animals_take_their_condition_with_them_when_they_move():
    food = FoodEffect(ration=0, condition={"north": 0.5, "south": 1.0})
    stock = cod(food=food, movement=biota.Redistribution(pattern=[1, 3]), every="6 months")
    result = universe(stock, space=SEA, end=2000.5).run()
    assert_allclose(result["cod.food.condition"][0, 1], 0.75)
    assert_allclose(result["cod.numbers"][0, 1], np.outer([0.5, 1.5], UNFISHED * np.exp(-M / 2)))


class Hatchery(Pool):
    outlets = ("fry",)

    def advance(self, step):
        step.send("fry", self.biomass)


@pytest.mark.parametrize("kind", [AgeStructured, MonthlyAgeStructured])
def test_matter_sent_to_it_joins_the_youngest_weight_for_weight(kind):
    model = universe(cod(kind), Hatchery("hatchery", biomass=7), end=2001)
    model.route("hatchery", "fry", "cod")
    result = model.run()
    assert_allclose(np.diff(result.stock("cod").values[0, [0, -1], 0]), 7)
    assert_allclose(numbers(result)[..., 1:], numbers(result, 0)[..., 1:])


def cannibal(kind=AgeStructured, **values):
    model = universe(cod(kind, unfished_recruits=None, unfished_spawners=2000, **values), end=2004)
    model.link("cod", "cod", FixedRation(ration=0.05, size=GammaSize(best=0.4, sharpness=6)))
    balance_predation(model, ["cod"])
    return model


@pytest.mark.parametrize("kind", [AgeStructured, MonthlyAgeStructured])
def test_a_balanced_cannibal_stays_level_in_every_scenario(kind):
    result = cannibal(kind).run(vary={"cod.cod.ration": [0.02, 0.05]})
    found = result["cod.numbers"].values
    assert_allclose(found[:, -1], found[:, 0], rtol=1e-10)
    assert_allclose(result["cod.spawning_biomass"], 2000, rtol=1e-10)
    assert found[1, 0].sum() > 1.05 * found[0, 0].sum()


@pytest.mark.parametrize("equation", [Pope(), Baranov()])
def test_a_member_is_the_same_alone_or_in_a_batch(equation):
    model = cannibal(catch_equation=equation, recruitment=BevertonHolt(steepness=0.7, sd=0.4))
    model.add(Fleet("trawl", catch=300))
    model.link("trawl", "cod", Harvest(selectivity=GEAR))
    values = {
        "cod.growth.growth_rate": 0.25,
        "trawl.catch": 300,
        "cod.cod.size.best": 0.3,
        "cod.maturity.first": 3,
    }
    others = {
        "cod.growth.growth_rate": 0.2,
        "trawl.catch": 1e4,
        "cod.cod.size.best": 0.4,
        "cod.maturity.first": 5,
    }
    together = model.run(vary=ep.Scenarios([others, values]))["cod.numbers"][1]
    assert_allclose(together, model.with_values(values).run()["cod.numbers"][0], rtol=1e-12)


def per_recruit(rate):
    total = M + rate * logistic(AGES)
    biomass = survivors(total) * weight(AGES)
    return (biomass * (total - M) / total * (1 - np.exp(-total))).sum(), biomass[4:].sum()


def test_reference_points_match_a_direct_search():
    found = reference_points(
        universe(cod(catch_equation=Baranov())), "cod", GEAR, vary={"cod.recruitment.steepness": [0.7, 0.5]}
    )

    def steady_catch(rate, h):
        caught, spawners = per_recruit(rate)
        return caught * R0 * (4 * h - (1 - h) * PER_RECRUIT / spawners) / (5 * h - 1)

    def peak(curve):
        return minimize_scalar(lambda f: -curve(f), bounds=(0, 2), options={"xatol": 1e-9}).x

    def slope(rate):
        return per_recruit(rate + 1e-30j)[0].imag * 1e30

    for member, h in enumerate((0.7, 0.5)):
        best = peak(lambda rate, h=h: steady_catch(rate, h))
        assert_allclose(found["msy_rate"][member], best, rtol=1e-6)
        assert_allclose(found["msy"][member], steady_catch(best, h))
    assert_allclose(found["maximum_rate"], peak(lambda rate: per_recruit(rate)[0]), rtol=1e-6)
    assert_allclose(found["tenth_rate"], brentq(lambda f: slope(f) - slope(0) / 10, 0, 2), rtol=1e-6)
    assert_allclose(found["potential_rate"], brentq(lambda f: per_recruit(f)[1] - 0.4 * PER_RECRUIT, 0, 2))
    assert_allclose(found["yield_per_recruit"].sel(rate=0.5), per_recruit(0.5)[0])


@pytest.mark.parametrize("stock", [cod(), cod(every="6 months"), cod(MonthlyAgeStructured)])
def test_fishing_at_the_msy_rate_ends_at_msy(stock):
    found = reference_points(universe(stock), "cod", GEAR)
    result = fished(stock, end=2120, trawl=({"rate": found["msy_rate"].item()}, GEAR)).run()
    assert_allclose(result.flow("trawl", "cod")[0, -1], found["msy"].item(), rtol=1e-6)
    assert_allclose(result["cod.spawning_biomass"][0, -1], found["msy_spawners"].item(), rtol=1e-6)


def test_a_reference_point_beyond_the_rates_tried_is_nan():
    found = reference_points(universe(cod()), "cod", GEAR, rates=[0, 0.02, 0.04])
    assert np.isnan(found[["msy", "msy_rate", "tenth_rate", "potential_rate"]].to_array()).all()


def test_sizes_from_a_table():
    growth = SizeAtAge(ages=[0, 10], weight=[1e-3, 11e-3])
    assert_allclose(
        universe(cod(growth=growth)).run().stock("cod")[0, 0], (UNFISHED * (AGES + 1)).sum() / 1e3
    )


@pytest.mark.parametrize(
    "values, words",
    [
        ({"unfished_biomass": 5}, "one of unfished_recruits"),
        ({"oldest": 2.5}, "whole years"),
        ({"maturity": 4}, "expected a Curve"),
        ({"every": "2 years"}, "longer than one of its age classes"),
        ({"mortality": 0}, "nothing dies in its plus group"),
        ({"initial_fishing": 3}, "no steady state"),
        ({"recruitment": biota.GivenRecruits(recruits=1)}, "fixes its size"),
        ({"removals": Removals(consumers=["trawl"])}, "trawl"),
        ({"maturity": KnifeEdge(first=20)}, "none of its ages is mature"),
    ],
)
def test_mistakes_are_named(values, words):
    refusal(universe(cod(**values)).run, words)
