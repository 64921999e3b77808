import numpy as np

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from support import SEA, Dice, Integrator, Mirror, Pool, refusal, universe


def test_amounts_are_summed_and_split_and_densities_averaged_in_the_readers_unit():
    coast = SEA.merged("coast")
    result = universe(
        Pool("fine", biomass=[1, 2]),
        Pool("coarse", biomass=46, space=coast),
        Mirror("sea", source=[46, 0], unit="degC"),
        Mirror("sum", source=ep.ref("fine.biomass"), unit="kg", space=coast),
        Mirror("split", source=ep.ref("coarse.biomass") * 2),
        Mirror("mean", source=ep.ref("sea.seen"), unit="K", space=coast),
        space=SEA,
    ).run()
    np.testing.assert_allclose(result["sum.seen"][0, 0], [3000])
    np.testing.assert_allclose(result["split.seen"][0, 0], [24, 68])
    np.testing.assert_allclose(result["mean.seen"][0, 0], [285.15])


def test_a_reference_gives_the_opening_value_or_the_mean_over_the_step():
    class Tally(ep.Environment):
        total: ep.Array = ep.state("t", "what it read last", default=0)
        source: ep.Array = ep.param("t", "input")

        def advance(self, step):
            self.total = self.source

    result = universe(
        Integrator("ramp", flux=12, every="1 month"),
        Tally("opening", source=ep.ref("ramp.total")),
        Tally("mean", source=ep.ref("ramp.total", mean=True)),
        end=2002,
    ).run()
    np.testing.assert_allclose(result["opening.total"].values.ravel(), [0, 0, 12], atol=1e-12)
    np.testing.assert_allclose(result["mean.total"].values.ravel(), [0, 5.5, 17.5])


def test_a_field_written_in_act_is_read_after_it_whatever_the_modules():
    class Boss(ep.Fishery):
        order: ep.Array = ep.state("1", "a decision", default=0)

        def act(self, step):
            self._decide(step)

        def _decide(self, step):
            self.order[...] = step.time

    now = universe(Mirror("a", source=ep.ref("z.order"), unit="1"), Boss("z"))
    assert now.run()["a.seen"].values[0, :4, 0].tolist() == [2000, 2001, 2002, 2003]
    before = now.with_values({"a.source": ep.ref("z.order", previous=True)})
    assert before.run()["a.seen"].values[0, :4, 0].tolist() == [0, 2000, 2001, 2002]


def test_a_cycle_in_act_is_shown():
    model = universe(*(Mirror(a, source=ep.ref(f"{b}.seen")) for a, b in ("ab", "bc", "ca")))
    refusal(model.check, "cycle", "a -> c -> b -> a", "previous=True")


def test_feedback_through_advance_is_no_cycle():
    class Halver(ep.Management):
        limit: ep.Array = ep.state("t/yr", "catch allowed")
        landed: ep.Array = ep.param("t", "last catch")

        def act(self, step):
            self.limit = np.where(self.landed > 0, self.landed / 2, 8)

    model = universe(
        Halver("rule", landed=ep.ref("boat.landed")),
        Fleet("boat", catch=ep.ref("rule.limit")),
        Logistic("a", rate=0, biomass=99, capacity=ep.ref("b.biomass")),
        Logistic("b", rate=0, biomass=1, capacity=ep.ref("a.biomass")),
    )
    model.link("boat", "a", Harvest())
    assert model.run().flow("boat", "a").values.ravel().tolist() == [8, 4, 2, 1]


def test_a_write_that_the_code_hides_is_caught_unless_declared():
    def hidden(element, step):
        vars(element)["order"] += 1

    class Sly(ep.Fishery):
        order: ep.Array = ep.state("1", "a decision", default=0)

        def act(self, step):
            hidden(self, step)

    class Open(Sly):
        order: ep.Array = ep.state("1", "a decision", default=0, decided=True)

    model = universe(Mirror("a", source=ep.ref("z.order"), unit="1"), Sly("z"))
    refusal(model.run, "z.order", "decided=True")
    assert model.replace("z", Open("z")).run()["a.seen"].values[0, 0, 0] == 1


def test_setup_sees_what_another_setup_derived():
    class Doubler(ep.Environment):
        given: ep.Array = ep.param("t", "input")
        twice: ep.Array = ep.param("t", "derived", default=None)

        def setup(self):
            self.twice = 2 * self.given

    model = universe(Doubler("a", given=ep.ref("b.twice")), Doubler("b", given=1))
    assert model.run({"b.given": [1, 5]})["a.twice"].values.ravel().tolist() == [4, 20]


def test_classes_are_picked_by_label_and_summed():
    class Aged(ep.Biota):
        biomass: ep.Array = ep.state("t", "stock", axes="age")
        length: ep.Array = ep.state("cm", "length", axes="age", default=1)

        def axes(self, space):
            return {"age": [1, 2, 3]}

    model = universe(
        Aged("fish", biomass=[1, 10, 100]), Mirror("m", source=ep.ref("fish.biomass", select={"age": [1, 3]}))
    )
    assert model.run()["m.seen"].values[0, 0, 0] == 101
    refusal(
        model.replace("m", Mirror("m", source=ep.ref("fish.length"), unit="cm")).check, "cannot be summed"
    )


def test_a_reference_outside_the_readers_bounds_fails_that_member():
    model = universe(
        Dice("dice"), Logistic("k", rate=1, biomass=1, capacity=1, multiplier=ep.ref("dice.draw")), end=2001
    )
    result = model.run(replicates=40)
    draws = universe(Dice("dice"), end=2001).run(replicates=40)["dice.draw"].values[:, 0, 0]
    assert [failure.member for failure in result.failures] == np.flatnonzero(draws < 0).tolist()
    assert result.failures[0].field == "multiplier"
