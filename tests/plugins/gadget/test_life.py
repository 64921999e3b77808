"""Dying, ageing, migrating, maturing, spawning, straying and tagging."""

import numpy as np
import pytest
from gadget_parts import TWO_AREAS, fish, last, sea
from scipy import stats

import epocpy as ep
from epocpy.plugins import gadget
from epocpy.plugins.biota import BevertonHolt, BevertonHoltAlphaBeta, GivenRecruits, RickerAlphaBeta
from epocpy.plugins.curves import KnifeEdge
from epocpy.plugins.fishery import Fleet, Harvest
from support import Pool, refusal

L = np.array([15.0, 25, 35, 45])
KG = 1e-5 * L**3
STILL = gadget.LengthPower(exponent=0, rate=0)


def test_fish_die_by_age_and_gather_in_the_plus_group():
    numbers = last(sea(fish(ages=(1, 3), mortality=[0.1, 0.2, 0.4]), end=2001, substeps=3), "fish.numbers")
    np.testing.assert_allclose(
        numbers[0, :, 0], [0, 1000 * np.exp(-0.1), 1000 * (np.exp(-0.2) + np.exp(-0.4))]
    )


def test_initial_fish_and_recruits_are_normal_in_length():
    initial = gadget.InitialFish(number=[0, 500], mean_length=30, sd_length=8, condition=1.2)
    recruits = gadget.Renewal(
        number=100, mean_length=900, sd_length=1, when=[0.3], years=[2000, 2001], strength=[2, 7]
    )
    model = sea(fish(initial=initial, renewal=[recruits]), end=2000.75)
    heights = stats.norm(30, 8).pdf(L)
    expected = np.array([[0, 0, 0, 200], 500 * heights / heights.sum()])
    np.testing.assert_allclose(last(model, "fish.numbers")[0], expected)
    np.testing.assert_allclose(last(model, "fish.biomass")[0] * 1000, expected * KG * [[1], [1.2]])


@pytest.mark.parametrize("shares", [[[0.7, 0.3], [0, 1]], [[0.35, 0.15], [-0.2, 1.4]]])
def test_migration_is_made_proper_and_loses_nothing(shares):
    model = sea(fish(movement=gadget.Migration(shares=shares)), space=TWO_AREAS)
    np.testing.assert_allclose(last(model, "fish.numbers")[:, 0, 0], [700, 1300])
    moved = model.run().budget("fish").sel(term="movement").values.ravel()
    np.testing.assert_allclose(moved, np.array([-0.6, 0.6]) * KG.sum())


def pair(outlet, process, *others, end=2000.25, into=None, **values):
    model = sea(fish(**{outlet: process}, **values), fish("next", numbers=0, **into or {}), *others, end=end)
    gadget.route(model, "fish", outlet, "next")
    return model


OGIVE = {"length_slope": 0.1, "l50": 30, "age_slope": 0.5, "a50": 2}
LOGIT = 0.1 * (L - 30) + 0.5 * np.array([[-1], [0]])


@pytest.mark.parametrize(
    ("maturation", "share"),
    [
        (gadget.ConstantMaturation(**OGIVE), stats.logistic.cdf(LOGIT)),
        (gadget.ConstantMaturation(**OGIVE, when=[0.5]), 0 * LOGIT),
        (gadget.ContinuousMaturation(**OGIVE), 0.125 * stats.logistic.cdf(LOGIT)),
        (
            gadget.ConditionMaturation(**OGIVE, condition_slope=2, condition50=0.8),
            stats.logistic.cdf(LOGIT + 0.4),
        ),
        (gadget.FixedLengthMaturation(threshold=35), 0 * LOGIT + (L >= 35)),
    ],
)
def test_maturation(maturation, share):
    model = pair("maturation", maturation, growth=STILL)
    np.testing.assert_allclose(last(model, "next.numbers")[0], 1000 * share)
    np.testing.assert_allclose(last(model, "fish.numbers")[0], 1000 * (1 - share))
    np.testing.assert_allclose(last(model, "next.biomass")[0], share * KG)


def test_fish_too_young_or_short_for_the_next_stock_do_not_mature_and_finer_groups_share_the_rest():
    into = {"ages": (2, 3), "lengths": (30, 60, 5)}
    model = pair("maturation", gadget.FixedLengthMaturation(threshold=0), growth=STILL, into=into)
    np.testing.assert_allclose(last(model, "next.numbers")[0], [[500, 500, 500, 500, 0, 0], [0] * 6])
    np.testing.assert_allclose(last(model, "fish.numbers")[0], [[1000] * 4, [1000, 1000, 0, 0]])


def test_strays_can_be_split_among_stocks_of_any_kind():
    straying = gadget.Straying(share=0.5, curve=gadget.StraightLine(slope=0.02, intercept=0))
    model = sea(
        fish(straying=straying), fish("next", numbers=0, lengths=(10, 50, 20)), Pool("pool", biomass=0)
    )
    gadget.route(model, "fish", "straying", {"next": 0.25, "pool": 0.75})
    np.testing.assert_allclose(last(model, "next.numbers")[0], [[100, 200]] * 2)
    assert last(model, "pool.biomass").item() == pytest.approx(0.75 * 2 * (0.01 * L) @ KG)
    assert abs(model.run().budget("fish").sel(term="growth").item()) < 1e-12


@pytest.mark.parametrize(("when", "end", "age"), [([0.1], 2000.25, 2), ([0.9], 2001, 3)])
def test_the_oldest_move_on_and_age_only_if_the_year_ends(when, end, age):
    model = pair("transition", gadget.Transition(when=when), end=end, into={"ages": (1, 4)})
    np.testing.assert_allclose(last(model, "next.numbers")[0, :, 0], 1000 * (np.arange(1, 5) == age))


SSB = 1000 * KG.sum()  # kg in half of two ages


@pytest.mark.parametrize(
    ("recruitment", "recruits"),
    [
        (RickerAlphaBeta(productivity=3000, crowding=0), 3 * SSB),
        (RickerAlphaBeta(productivity=3000, crowding=1), 3 * SSB * np.exp(-1e-3 * SSB)),
        (BevertonHoltAlphaBeta(max_recruits=900, half_saturation=2e-3 * SSB), 300),
        (
            gadget.LengthFecundity(
                scale=2, length_exponent=1, age_exponent=2, number_exponent=0.5, weight_exponent=1
            ),
            2 * 5 * np.sqrt(500) * L @ KG,
        ),
    ],
)
def test_spawning(recruitment, recruits):
    offspring = gadget.NewFish(mean_length=4, sd_length=1)
    spawning = gadget.Spawning(
        when=[0],
        share=0.5,
        mortality=np.log(2),
        weight_loss=0.2,
        recruitment=recruitment,
        offspring=offspring,
    )
    model = pair("spawning", spawning, into={"ages": (0, 1), "lengths": (2, 6, 2)})
    np.testing.assert_allclose(last(model, "next.numbers")[0], [[recruits / 2] * 2, [0, 0]])
    assert last(model, "next.biomass").sum() * 1000 == pytest.approx(recruits / 2 * 1e-5 * (27 + 125))
    np.testing.assert_allclose(last(model, "fish.numbers"), 750)
    np.testing.assert_allclose(last(model, "fish.biomass")[0, 0], 0.7 * KG)


@pytest.mark.parametrize(
    ("when", "entered"),
    [(None, [25, 50, 75, 100]), ([0.3], [0, 100, 100, 100]), ([0, 0.1, 0.5, 0.8], [50, 50, 75, 100])],
)
def test_a_years_recruits_are_shared_among_its_spawnings(when, entered):
    offspring = gadget.NewFish(mean_length=4, sd_length=1)
    spawning = gadget.Spawning(when=when, recruitment=GivenRecruits(recruits=100), offspring=offspring)
    model = pair("spawning", spawning, end=2001, into={"ages": (0, 1), "lengths": (2, 6, 2)})
    np.testing.assert_allclose(model.run()["next.numbers"].sum(("area", "age", "length"))[0, 1:], entered)


def test_recruitment_noise_is_drawn_afresh_each_year():
    offspring = gadget.NewFish(mean_length=4, sd_length=1)
    spawning = gadget.Spawning(recruitment=GivenRecruits(recruits=4, sd=0.5), offspring=offspring)
    model = pair("spawning", spawning, end=2002, into={"ages": (0, 1), "lengths": (2, 6, 2)})
    logs = np.log(np.diff(model.run(replicates=2000)["next.numbers"].sum(("area", "age", "length"))))
    np.testing.assert_allclose(logs[:, 0], logs[:, 3], atol=1e-12)
    np.testing.assert_allclose(np.cov(logs[:, [0, 4]].T), 0.25 * np.eye(2), atol=0.025)


def test_the_toolboxs_curves_serve_for_spawning_only_where_they_can():
    late = gadget.Spawning(mortality=np.log(2), share_curve=KnifeEdge(trait="length", first=30))
    np.testing.assert_allclose(last(sea(fish(spawning=late)), "fish.numbers")[0, 0], [1000, 1000, 500, 500])
    by_age = late.evolve(share_curve=KnifeEdge(first=3))
    refusal(sea(fish(spawning=by_age)).check, "trait='length'")
    unscaled = late.evolve(recruitment=BevertonHolt(steepness=0.7))
    refusal(sea(fish(spawning=unscaled)).check, "unfished state")


def test_tags_are_released_by_age_as_the_stock_is_then_caught_shed_and_lost_to_death():
    tags = {"a": gadget.Tagging(released=[0, 80, 0, 0], time=2000.3, loss=0.1, fleets=["fleet"])}
    stock = fish(numbers=[[1000] * 4, [3000] * 4], mortality=0.4, tags=tags)
    model = sea(stock, Fleet("fleet", rate=0.4), Fleet("silent", rate=0.4), end=2000.75)
    for fleet in ("fleet", "silent"):
        gadget.link(model, fleet, "fish", Harvest())
    left = 0.8 * np.exp(-0.2)
    np.testing.assert_allclose(last(model, "fish.tags.a.tagged")[0, :, 1], np.array([20, 60]) * left**2)
    returns = model.run()["fish.tags.a.recaptured"].sum(("area", "age", "length")).values[0]
    np.testing.assert_allclose(returns, [0, 0, 8, 8 * left])


def test_if_every_fish_is_tagged_the_tags_follow_them_through_everything():
    growth = gadget.LengthVBSimple(asymptotic_length=60, growth_rate=0.5)
    movement = gadget.Migration(shares=[[0.7, 0.3], [0.1, 0.9]])
    young = fish(
        mortality=0.3,
        growth=growth,
        movement=movement,
        maturation=gadget.ContinuousMaturation(**OGIVE),
        transition=gadget.Transition(),
        tags={"all": gadget.Tagging(released=2000, time=2000)},
    )
    old = fish("old", numbers=0, ages=(1, 5), growth=growth, straying=gadget.Straying(share=0.1))
    stray = fish("stray", numbers=0, spawning=gadget.Spawning(mortality=0.2))
    model = sea(young, old, stray, Fleet("fleet", rate=0.5), end=2002, space=TWO_AREAS)
    gadget.route(model, "old", "straying", "stray")
    for outlet in ("maturation", "transition"):
        gadget.route(model, "fish", outlet, "old")
    gadget.link(model, "fleet", ["fish", "old"], Harvest())
    result = model.run()
    for stock in ("fish", "old", "stray"):
        numbers = result[f"{stock}.numbers"].values[:, 1:]
        assert numbers.sum() > 100
        np.testing.assert_allclose(result[f"{stock}.tags.all.tagged"].values[:, 1:], numbers, atol=1e-9)


def test_mistakes_in_a_stock_are_named():
    refusal(sea(fish(lengths=(10, 50, 7))).check, "do not fit evenly")
    refusal(sea(fish(ages=(3, 1))).check, "ages=(3, 1)")
    refusal(sea(fish(transition=gadget.Transition())).check, "gadget.route")
    refusal(sea(fish(spawning=gadget.Spawning(when=[2]))).check, "times of year")
    refusal(sea(fish(every="9 months"), end=2002).run, "turn of a year")
    refusal(sea(fish(tags={"a": gadget.Tagging(released=5000, time=2000)})).run, "more fish of 15 cm")
    refusal(sea(fish(tags={"a": gadget.Tagging(released=5)})).run, "a time within the run")
    refusal(sea(fish(movement=gadget.Migration(shares=0))).run, "nowhere to go")
    refusal(
        sea(fish(growth=gadget.Appetite(scale=1, exponent=1))).check, "growth", "expected a GrowthFunction"
    )
    refusal(lambda: gadget.route(sea(fish()), "fish", "straying", "fish"), "has no straying")
    model = ep.Universe("late", 2000, 2001, stages=gadget.stages(2))
    model.add(fish())
    model.add(Fleet("fleet", rate=1))
    refusal(lambda: gadget.link(model, "fleet", "fish", Harvest()), "substeps", "gadget.add")
