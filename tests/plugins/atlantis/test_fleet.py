import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.atlantis import ProfitFleet
from epocpy.plugins.fishery import Harvest
from support import refusal, universe


class Steady(ep.Biota):
    """Two classes that fishing does not dent."""

    biomass: ep.Array = ep.state("t", "stock", axes="age")

    def axes(self, space):
        return {"age": [0, 1]}

    def advance(self, step):
        self.biomass = step.start.biomass


def fishery(end=2001, **values):
    usual = {
        "species": ["cod", "dab"],
        "vessels": 10,
        "price": {"cod": 2.0, "dab": 0.0},
        "cost": 0.0,
        "indifference": 1e-3,
    }
    cod = Steady("cod", biomass={"near": {0: 100.0, 1: 300.0}, "far": {0: 200.0, 1: 600.0}})
    fleet = ProfitFleet("boats", **usual | values)
    model = universe(
        cod,
        Steady("dab", biomass=50.0),
        fleet,
        end=end,
        every="1 month",
        space=ep.Space({"near": 1, "far": 1}),
    )
    model.link("boats", ["cod", "dab"], Harvest(catchability=0.01))
    model.route("boats", "discards", "outside")
    return model


def last(result, field):
    return result[f"boats.{field}"].values[0, -1]


def test_effort_is_shared_by_the_logit_of_profit():
    result = fishery(cost=[6.0, 11.0], indifference=2.0).run()
    odds = np.exp(np.array([8 - 6, 16 - 11]) / 2)
    np.testing.assert_allclose(last(result, "effort"), 10 * odds / (1 + odds.sum()))


def test_a_fleet_that_would_lose_money_stays_in_port():
    assert last(fishery(cost=20.0).run(), "effort").sum() == 0


def test_old_catch_rates_are_forgotten():
    price = {"cod": ep.Series({2000: 2.0, 2000.5: 4.0}), "dab": 0.0}
    result = fishery(price=price, indifference=1e3, memory=0.4).run()
    np.testing.assert_allclose(last(result, "expected_revenue"), np.array([8, 16]) * (2 - np.exp(-0.5 / 0.4)))


def test_only_those_who_do_not_comply_enter_a_closure():
    np.testing.assert_allclose(last(fishery(open=[1, 0], compliance=0.7).run(), "effort"), [7, 3])


def test_small_and_unwanted_fish_are_discarded():
    result = fishery(first_kept={"cod": 1, "dab": 0}, unwanted={"cod": 0.0, "dab": 0.4}).run()
    caught = np.array([result.flow("boats", name).sum().item() for name in ("cod", "dab")])
    np.testing.assert_allclose(last(result, "discarded").sum(axis=0), caught * [0.25, 0.4])
    np.testing.assert_allclose(last(result, "landed").sum(axis=0), caught * [0.75, 0.6])
    assert last(result, "profit").sum() == pytest.approx(2 * 0.75 * caught[0])


def test_a_quota_binds_those_who_comply_each_year():
    result = fishery(2002, quota=30.0).run()
    assert result.flow("boats", "cod").sum() == pytest.approx(60) and last(
        result, "reported"
    ) == pytest.approx(30)
    assert last(result, "illegal").sum() == 0


def test_the_rest_fish_on_and_do_not_report_it():
    result = fishery(quota=30.0, compliance=0.0).run()
    caught = 10 * (4 + 8) / 3 / 12 + 80 * 11 / 12  # a third try each area and a third stay in port at first
    assert last(result, "illegal").sum() == pytest.approx(caught - 30)
    assert last(result, "reported") == pytest.approx(30)


def test_a_surprise_over_the_quota_is_dumped_by_those_who_comply():
    result = fishery(2000 + 1 / 12, quota=1.0, compliance=0.75).run()
    over = 10 / 3 - 1
    assert last(result, "discarded")[:, 0].sum() == pytest.approx(0.75 * over)
    assert last(result, "illegal").sum() == pytest.approx(0.25 * over)


def test_its_species_must_be_its_prey():
    refusal(fishery(species=["cod"], price=1.0).run, "linked")
    refusal(fishery(target="cud").check, "did you mean 'cod'")
