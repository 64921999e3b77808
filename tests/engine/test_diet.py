"""What a consumer can learn of its meals by class, and a receiver of the classes sent to it."""

import numpy as np

import epocpy as ep
from support import SEA, refusal, universe


class Sized(ep.Biota):
    biomass: ep.Array = ep.state("t", "stock by length", axes="length", ge=0)

    def axes(self, space):
        return {"length": [10.0, 20.0, 30.0]}


class Diner(Sized):
    meal: ep.Array = ep.state("t", "diet", default=0.0, axes=("length", "prey_length"))
    sought: ep.Array = ep.state("t", "oil asked for", default=0.0, axes="length")
    keeps: bool = True

    @property
    def itemises_diet(self):
        return self.keeps

    def axes(self, space):
        return {"length": [10.0, 20.0, 30.0], "prey_length": [10.0, 20.0, 30.0]}

    def advance(self, step):
        self.meal = step.of().diet("oily")
        self.sought = step.of().demand_of("oil", 0.5)


class NoLargerThanItself(ep.Response):
    def demand(self, meal):
        table = np.tril(np.ones((3, 3)))[None, None]
        return [ep.Demand(meal.consumer.biomass, preference=table) for _ in meal.prey]


def dinner(**options):
    model = universe(
        Diner("diner", biomass=[1, 2, 3], **options),
        Sized("oily", biomass=[3, 100, 100], contents={"oil": 0.2}, max_loss=1),
        Sized("plain", biomass=100),
        end=2001,
    )
    model.link("diner", ["oily", "plain"], NoLargerThanItself())
    return model


def test_the_diet_by_both_classes_is_what_was_granted():
    meal = dinner().run()["diner.meal"].values[0, -1, 0]
    np.testing.assert_allclose(meal, [[0.5, 0, 0], [1, 2, 0], [1.5, 3, 3]])


def test_a_substance_asked_for_counts_what_was_refused_and_prey_that_declare_none():
    np.testing.assert_allclose(dinner().run()["diner.sought"].values[0, -1, 0], np.array([1, 4, 9]) * 0.7)


def test_a_diet_that_is_not_kept_is_refused():
    refusal(dinner(keeps=False).run, "itemises_diet")


def test_traits_arrive_with_a_transfer_as_their_mean_over_the_tonnes():
    class Sender(ep.Biota):
        biomass: ep.Array = ep.state("t", "stock", ge=0)
        outlets = ("young",)

        def advance(self, step):
            step.send("young", self.biomass, traits={"length": np.array([[[10.0], [20.0]]])})

    class Receiver(ep.Biota):
        biomass: ep.Array = ep.state("t", "stock", default=0.0)
        length: ep.Array = ep.state("cm", "of what came", default=0.0)

        def receive(self, parcel):
            self.length = parcel.traits["length"][..., 0]

    model = universe(Sender("a", biomass=[1, 3]), Receiver("b", space=SEA.merged()), end=2001, space=SEA)
    model.route("a", "young", "b")
    assert model.run()["b.length"].values[0, -1, 0] == 17.5
