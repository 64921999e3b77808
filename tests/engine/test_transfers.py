import numpy as np

import epocpy as ep
from support import SEA, Pool, refusal, universe


class Young(Pool):
    outlets = ("maturing",)

    def advance(self, step):
        step.send("maturing", 0.5 * self.biomass)


class Old(Pool):
    nitrogen: ep.Array = ep.state("t", "nitrogen received", default=0)

    def receive(self, parcel):
        super().receive(parcel)
        self.nitrogen += parcel.amounts["N"][..., 0]


def nursery(**options):
    young = Young("young", biomass=92, space=SEA.merged("bay"), contents={"N": 0.1})
    return universe(young, Old("old", biomass=0), space=SEA, end=2001, **options)


def test_a_transfer_crosses_spaces_whole_and_enters_both_budgets():
    model = nursery()
    model.route("young", "maturing", "old", share=0.5)
    model.route("young", "maturing", "outside", share=0.5)
    result = model.run()
    np.testing.assert_allclose(result["old.biomass"][0, -1], [6, 17])
    np.testing.assert_allclose(result["old.nitrogen"][0, -1], [0.6, 1.7])
    assert result.budget("young").squeeze().to_series().to_dict() == {
        "growth": 0,
        "maturing to old": -23,
        "maturing to outside": -23,
    }
    np.testing.assert_allclose(result.budget("old").sel(term="maturing from young")[0, 0], [6, 17])


def test_a_transfer_can_wait_for_its_stage():
    class Dying(Old):
        @ep.stage("death")
        def die(self, step):
            self.biomass = 0

    def left(stage):
        model = nursery(stages=["death", "arrival"]).replace("old", Dying("old", biomass=0))
        model.route("young", "maturing", "old", stage=stage)
        return model.run()["old.biomass"].values[0, -1].sum()

    assert (left(None), left("arrival")) == (0, 46)


def test_matter_cannot_go_missing_on_the_way():
    refusal(nursery().check, "'maturing' has no route")
    model = nursery()
    model.route("young", "maturing", "old", share=0.7)
    refusal(model.check, "add up to 0.7")
    refusal(model.with_values({"old.space": SEA.subset(["north"])}).check, "would be lost")
    model.route("young", "maturin", "outside", share=0.3)
    refusal(model.check, "did you mean 'maturing'")
