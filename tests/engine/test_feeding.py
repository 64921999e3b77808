import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from support import SEA, MassAction, Mirror, Pool, refusal, universe


def last(result, key):
    return result[key].values[0, -1]


def test_a_yearly_consumer_gets_five_times_the_standing_stock_of_a_daily_prey():
    # At B = K/2 growth is rB/2 = 5B a year, which is just what is eaten.
    model = universe(
        Logistic("krill", rate=10, capacity=200, biomass=100, every="1 day"),
        Pool("seals", biomass=10),
        end=2001,
    )
    model.link("seals", "krill", FixedRation(ration=50))
    result = model.run()
    assert last(result, "seals.eaten") == pytest.approx(500, rel=1e-12)
    assert result.flow("seals", "krill").shape == (1, 1, 1)
    np.testing.assert_allclose(result["krill.biomass"], 100, rtol=1e-9)


def test_at_most_95_percent_goes_in_one_of_the_preys_steps_however_often_it_is_settled():
    model = universe(Pool("prey", biomass=100), Pool("eater", biomass=1, every="1 month"), end=2002)
    model.link("eater", "prey", FixedRation(ration=240))
    result = model.run()
    np.testing.assert_allclose(result["prey.biomass"].values.ravel(), [100, 5, 0.25])
    np.testing.assert_allclose(
        result.flow("eater", "prey").values.ravel()[:6], [20, 20, 20, 20, 15, 0], atol=1e-12
    )
    assert result.shortfall("eater", "prey").sum() == pytest.approx(480 - 99.75)
    assert (last(result, "eater.asked"), last(result, "eater.eaten")) == pytest.approx((480, 99.75))


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ((1, 1, 1), [47.5, 38, 9.5]),
        ((1, 2, 1), [33.928571428571, 54.285714285714, 6.785714285714]),
        ((1, 1, 99), [125 / 3, 100 / 3, 20]),
    ],
)
def test_a_shortage_is_shared_by_demand_and_weight_and_nobody_gets_more_than_asked(weights, expected):
    model = universe(Pool("prey", biomass=100), *(Pool(name, biomass=1) for name in "abc"), end=2001)
    for name, ration, weight in zip("abc", (100, 80, 20), weights, strict=True):
        model.link(name, "prey", FixedRation(ration=ration), weight=weight)
    result = model.run()
    assert [result.flow(name, "prey").item() for name in "abc"] == pytest.approx(expected)


def test_demand_is_renewed_after_each_settlement_unless_the_link_holds_it():
    def left(hold):
        model = universe(Pool("prey", biomass=1, every="1 month"), Pool("eater", biomass=1), end=2001)
        model.link("eater", "prey", MassAction(attack=0.6), hold=hold)
        return last(model.run(), "prey.biomass").item()

    assert [left(None), left("6 months"), left("step")] == pytest.approx([0.95**12, 0.7**2, 0.4])


def test_one_link_can_feed_on_prey_with_different_clocks():
    model = universe(
        Pool("fast", biomass=1, every="1 month"), Pool("slow", biomass=1), Pool("eater", biomass=1), end=2001
    )
    model.link("eater", ["fast", "slow"], MassAction(attack=0.6))
    result = model.run()
    assert last(result, "slow.biomass") == pytest.approx(0.4)
    assert last(result, "eater.eaten") == pytest.approx(0.6 + 1 - 0.95**12)


def test_cannibalism_and_loops_run():
    model = universe(Pool("a", biomass=2), Pool("b", biomass=1), end=2001)
    model.link("a", ["a", "b"], MassAction(attack=0.1))
    model.link("b", "a", MassAction(attack=0.2))
    result = model.run()
    assert (last(result, "a.biomass"), last(result, "a.eaten")) == pytest.approx((2 - 0.4 - 0.4, 0.4 + 0.2))


@pytest.mark.parametrize(
    ("forage", "taken", "eaten"),
    [
        ("home", [9.5, 10], [9.5, 10]),
        ("prey", [3, 27], [20, 10]),
        ({"north": {"north": 1}, "south": {"north": 0.5, "south": 0.25}}, [9.5, 2.5], [7.6, 1.9 + 2.5]),
    ],
)
def test_intake_is_traced_back_to_the_consumers_areas(forage, taken, eaten):
    model = universe(Pool("prey", biomass=[10, 90]), Pool("eater", biomass=[2, 1]), space=SEA, end=2001)
    model.link("eater", "prey", FixedRation(ration=10), forage=forage)
    result = model.run()
    np.testing.assert_allclose(result.flow("eater", "prey").values.ravel(), taken)
    np.testing.assert_allclose(last(result, "eater.eaten"), eaten)


def test_two_half_fleets_on_one_clock_equal_one_whole():
    def run(*catches):
        model = universe(
            Logistic("cod", rate=0.8, capacity=100, biomass=[80, 30], every="1 month"), space=SEA, end=2010
        )
        for index, catch in enumerate(catches):
            model.add(Fleet(f"fleet {index}", catch=catch, every="3 months"))
            model.link(f"fleet {index}", "cod", Harvest())
        return model.run()

    whole, halves = run(24), run(12, 12)
    assert whole.shortfall("fleet 0", "cod").sum() > 0
    np.testing.assert_allclose(halves["cod.biomass"], whole["cod.biomass"], rtol=1e-11)
    np.testing.assert_allclose(2 * halves.flow("fleet 1", "cod"), whole.flow("fleet 0", "cod"), rtol=1e-11)


class Sized(ep.Biota):
    biomass: ep.Array = ep.state("kg", "stock", axes="length", ge=0)
    eaten: ep.Array = ep.state("t", "eaten in the last step", axes="length", default=0)
    nitrogen: ep.Array = ep.state("t", "nitrogen in that", axes="length", default=0)

    def axes(self, space):
        return {"length": [10, 20, 40]}

    def advance(self, step):
        self.eaten, self.nitrogen = step.eaten, step.of().eaten_of("N")


class Smaller(ep.Response):
    def demand(self, meal):
        (prey,) = meal.prey
        fits = prey.trait("length")[:, :, None, :] < meal.consumer.trait("length")[..., None]
        return [ep.Demand(0.1 * meal.consumer.biomass, prey.biomass, 1.0 * fits)]


def test_classes_eat_classes_and_contents_go_with_the_flow():
    model = universe(Sized("fish", biomass=[1000, 2000, 3000], contents={"N": 0.02}), space=SEA, end=2001)
    model.link("fish", "fish", Smaller())
    result = model.run(replicates=2)
    np.testing.assert_allclose(last(result, "fish.biomass"), [[500, 1400, 3000]] * 2)
    np.testing.assert_allclose(last(result, "fish.eaten"), [[0, 0.2, 0.9]] * 2)
    np.testing.assert_allclose(last(result, "fish.nitrogen"), [[0, 0.004, 0.018]] * 2)
    np.testing.assert_allclose(result.stock("fish")[0], [[6, 6], [4.9, 4.9]])


def test_a_stock_can_settle_by_baranov():
    class Baranov(Pool):
        def settle(self, step, settlement):
            for claims in settlement:
                total = claims.total / claims.biomass + 0.2 * settlement.years
                claims.grant(-np.expm1(-total) / total)
                self.biomass *= np.exp(-total[..., 0])

    model = universe(Baranov("cod", biomass=100), Fleet("boat", rate=1.8), end=2001)
    model.link("boat", "cod", Harvest())
    budget = model.run().budget("cod")
    np.testing.assert_allclose(
        budget.sel(term=["boat", "growth"]).values.ravel(), np.array([90, 10]) * np.expm1(-2)
    )


class Community(ep.Biota):
    """Two groups, as densities; the grazers eat a tenth of the algae each step."""

    stock_axis = "group"
    biomass: ep.Array = ep.state("t/km2", "density", axes="group", ge=0)

    def axes(self, space):
        return {"group": ["algae", "grazers"]}

    def inner_links(self):
        return [("grazers", "algae")]

    def advance(self, step):
        eaten = 0.1 * step.start.biomass[..., :1]
        self.biomass += eaten * [-1, 0.5]
        step.book_flows(eaten * self.space.sizes[:, None])


def test_each_group_of_a_community_is_a_node():
    model = universe(
        Community("web", biomass={"algae": 10, "grazers": 1}), Fleet("boat", catch=120), space=SEA, end=2001
    )
    model.link("boat", "grazers", Harvest())
    assert set(model.web.edges) == {("boat", "web/grazers"), ("web/grazers", "web/algae")}
    result = model.run()
    np.testing.assert_allclose(last(result, "web.biomass")[0], [9, 1.4])
    np.testing.assert_allclose(result.flow("grazers", "algae").values.ravel(), SEA.sizes)
    np.testing.assert_allclose(result.budget("algae").sel(term="growth"), 0, atol=1e-9)


def test_mistakes_in_a_response_or_a_settlement_are_named():
    def run(answer, prey=None):
        model = universe(prey or Pool("prey", biomass=1), Pool("eater", biomass=1))
        model.link("eater", "prey", type("Odd", (ep.Response,), {"demand": lambda self, meal: answer})())
        model.run()

    one = np.ones((1, 1, 1))
    refusal(lambda: run(one), "one ep.Demand for each")
    refusal(lambda: run([ep.Demand(one[0])]), "appetite of shape")
    refusal(lambda: run([ep.Demand(-one)]), "eater.prey.demand", "negative")
    refusal(lambda: run([ep.Demand(one)], Sized("prey", biomass=1)), "3 classes")
    deaf = type("Deaf", (Pool,), {"settle": lambda self, step, settlement: None})
    refusal(lambda: run([ep.Demand(one)], deaf("prey", biomass=1)), "unanswered")


def staged_meal(consumer, response, stages):
    model = ep.Universe("staged", 2000, 2002, stages=stages)
    model.add(Logistic("prey", biomass=1000, rate=0, capacity=1000))
    model.add(consumer)
    model.link(consumer.name, "prey", response, stage="meal")
    return model


def test_food_that_comes_after_advance_is_not_silently_missed():
    def fed(stages):
        return staged_meal(Pool("eater", biomass=10), FixedRation(ration=2), stages).run()

    assert fed(["meal", "advance"])["eater.eaten"].values.ravel().tolist() == [0, 20, 40]
    with pytest.raises(ep.ModelError, match="put 'advance' after that stage"):
        fed(["meal"])


def test_a_fleet_lands_what_it_takes_in_a_late_stage():
    model = staged_meal(Fleet("fleet", catch=30), Harvest(), ["meal"])
    model.add(Mirror("port", source=ep.ref("fleet.landed")))
    assert model.run()["port.seen"].values.ravel()[1] == 30


def test_a_flat_fleets_rate_holds_in_every_layer():
    model = ep.Universe("layers", 2000, 2001, space=SEA)
    layers = SEA.layered({"upper": (0, 50), "lower": (50, 200)})
    model.add(Pool("fish", biomass=[100, 200, 300, 400], space=layers))
    model.add(Fleet("fleet", rate=0.1))
    model.link("fleet", "fish", Harvest())
    np.testing.assert_allclose(model.run().flow("fleet", "fish").values.ravel(), [10, 20, 30, 40])
