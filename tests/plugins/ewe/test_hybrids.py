import numpy as np
import pytest
from small_webs import biomass, chain, change

import epocpy as ep
from epocpy.plugins import ewe
from epocpy.plugins.biota import (
    AgeStructured,
    BevertonHolt,
    ConstantRecruits,
    Logistic,
    SizeAtAge,
    VonBertalanffy,
)
from epocpy.plugins.curves import KnifeEdge
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import CatchLimit, HockeyStick, Strategy, Survey
from epocpy.universes.ecosim import model as shelf
from support import Pool, refusal

LIFE = {
    "oldest": 12,
    "growth": VonBertalanffy(asymptotic_length=45, growth_rate=0.3, weight_coefficient="0.01 g"),
    "maturity": KnifeEdge(first=3),
    "recruitment": BevertonHolt(steepness=0.8),
}


def aged(sea, *groups):
    for group in groups:
        sea = ewe.hybrid(sea, group, ewe.stand_in(sea, group, **LIFE))
    return sea


def test_age_structured_guests_start_at_rest_with_ecopaths_flows():
    result = aged(shelf().universe(years=10), "Flatfish", "Herring").run()
    assert change(result) < 1e-6
    # Ecopath's flows over 10,000 km2: B × Q/B × diet, and the catch.
    for consumer, prey, tonnes in (
        ("Adult cod", "Herring", 2 * 2.6 * 0.5),
        ("Flatfish", "Herring", 2.5 * 3.2 * 0.03),
        ("Herring", "Zooplankton", 8 * 6 * 0.97),
        ("fleets on Herring", "Herring", 1.9),
    ):
        np.testing.assert_allclose(result.flow(consumer, prey), tonnes * 1e4, rtol=1e-6)


def test_an_age_structured_guest_loses_just_what_its_consumers_take():
    # Animals of one weight, with no natural deaths and no recruits, change only by what is taken.
    stock = AgeStructured(
        "Herring",
        oldest=5,
        mortality=0,
        unfished_predation=1,
        unfished_biomass=8e4,
        every="1 month",
        growth=SizeAtAge(ages=[0, 5], weight=1e-4),
        maturity=KnifeEdge(first=2),
        recruitment=ConstantRecruits(),
    )
    result = ewe.hybrid(shelf().universe(years=0.75, effort=3), "Herring", stock).run()
    eaters = ("Seals", "Young cod", "Adult cod", "Flatfish", "fleets on Herring")
    lost = 8e4 - result.stock("Herring").values[0, -1, 0]
    assert lost > 3e4
    assert sum(float(result.flow(eater, "Herring").sum()) for eater in eaters) == pytest.approx(
        lost, rel=1e-12
    )


def test_a_guest_in_the_eastern_bering_sea(reference):
    assert change(aged(ep.load(reference / "ewe/ebs", years=10), "Pacific cod").run()) < 1e-4


class Fish(ep.Biota):
    """The chain's fish, by Ecosim's own equation."""

    biomass: ep.Array = ep.state("t", "standing stock", ge=0)

    def advance(self, step):
        self.biomass += 0.1 * step.eaten - 0.25 * step.start.biomass * step.years


def test_a_guest_with_the_groups_equation_follows_ecosim():
    sea = chain("rpath").universe(years=10, effort={2: 2})
    plain, mixed = sea.run(), ewe.hybrid(sea, "fish", Fish("fish", biomass=4, every="1 month")).run()
    assert change(plain) > 0.3
    np.testing.assert_allclose(biomass(mixed), biomass(plain), rtol=0.01)
    np.testing.assert_allclose(biomass(mixed, "fish"), mixed["fish.biomass"].values.ravel())


def test_what_a_guest_loses_is_what_the_ledger_says_was_taken():
    sea = ewe.hybrid(chain().universe(years=1), "grazers", Pool("grazers", biomass=10, every="1 week"))
    result = sea.run()
    lost = 10 - result["grazers.biomass"].values[0, -1, 0]
    assert lost > 5
    assert float(result.flow("fish", "grazers").sum()) == pytest.approx(lost, rel=1e-12)
    assert float(result.flow("grazers", "algae").sum()) == pytest.approx(
        result["grazers.eaten"].values[0, -1, 0], rel=1e-12
    )


def test_load_options_still_reach_a_hybrid():
    sea = aged(ep.load("ecosim", years=3, effort=1), "Flatfish")
    flatfish = sea.run({"effort": [1, 2]}).stock("Flatfish").values[:, -1, 0]
    assert flatfish[0] == pytest.approx(2.5e4) and flatfish[1] < 2.2e4


def test_groups_that_cannot_be_replaced():
    stock = Pool("x", biomass=1)
    refusal(lambda: ewe.hybrid(shelf().universe(), "Adult cod", stock), "stanza of 'Cod'")
    refusal(lambda: ewe.hybrid(shelf().universe(), "Detritus", stock), "pool")
    refusal(lambda: ewe.hybrid(shelf().universe(), "Hering", stock), "did you mean 'Herring'")


@pytest.mark.parametrize("group", ["Herring", "Adult cod"])
def test_an_outside_fleet_equals_a_forced_f(group):
    sea = shelf().universe(years=5, conventions="rpath")
    sea.add(Fleet("boats", rate=0.2))
    sea.link("boats", group, Harvest())
    forced = shelf().universe(years=5, conventions="rpath", forced_f={group: 0.2})
    np.testing.assert_allclose(biomass(sea.run()), biomass(forced.run()), rtol=1e-8)


def test_an_outside_predator_gets_its_ration_until_the_prey_runs_out():
    sea = chain().universe(years=2)
    sea.add(Logistic("birds", rate=0, capacity=9, biomass=1, every="1 week"))
    sea.link("birds", "fish", FixedRation(ration=0.5))
    result = sea.run({"birds.fish.ration": [0.5, 50]})
    taken = result.flow("birds", "fish").sum(["time", "area"]).values
    assert taken[0] == pytest.approx(1, rel=1e-12) and 3.5 < taken[1] < 5
    assert float(result.shortfall("birds", "fish")[1].sum()) == pytest.approx(100 - taken[1])


def test_strategies_are_evaluated_on_an_imported_web():
    sea = shelf().universe(years=8, managed="Herring")
    assert change(sea.run()) < 1e-9
    strategies = {
        "none": Strategy(CatchLimit(limit=0)),
        "rule": Strategy(HockeyStick(rate=0.3), [Survey("acoustic", cv=0.2)]),
    }
    level = ep.evaluate(sea, strategies, replicates=3).measure("final level").droplevel(["model", "area"])
    np.testing.assert_allclose(level["none"], 1)
    assert level["rule"]["ecosim/Herring"] < 0.9 and level["rule"]["ecosim/Adult cod"] < 0.95
