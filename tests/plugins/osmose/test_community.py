"""The rules of the community against closed forms, and its place in the food web."""

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Driven, Logistic
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.osmose import Range, Resource, SchoolCommunity, add_community, annual, diets
from epocpy.plugins.osmose import table as t
from support import Pool, assert_same, refusal

ROW = ep.Space.grid(np.arange(6), [0, 1])
ANY_SIZE = {"smallest": 1e-6, "largest": 1e-5}


class Stocked(SchoolCommunity):
    """Starts from given schools: species, cell, age in steps, length and numbers."""

    given: list = ep.setting("the schools", default=[])

    def setup(self):
        super().setup()
        schools = t.empty(len(self.given))
        schools[:, [t.SPECIES, t.CELL, t.AGE, t.LENGTH, t.NUMBERS]] = self.given
        schools[:, t.WEIGHT], schools[:, t.LEVEL] = 1e-8 * schools[:, t.LENGTH] ** 3, 3.0
        self.schools = [schools.copy() for _ in self.schools]
        self.biomass = self._by_cell(schools, t.biomass_of(schools))


def tank(given, steps=1, food=None, space=None, **values):
    """Twelve steps a year, and a weight of L³/100 g. `food` is the plankton in each cell, in tonnes."""
    made = ep.Universe("tank", 0, steps / 12, every="1 month", space=space)
    if food is not None:
        made.add(Driven("plankton", level=food, max_loss=1.0))
        values.setdefault("resources", {"plankton": Resource(**ANY_SIZE, accessible=1.0, trophic_level=2.0)})
    usual = {
        "species": ["a", "b"],
        "steps_per_year": 12,
        "asymptotic_length": 100.0,
        "growth_rate": 0.5,
        "linear_until": 0.0,
        "weight_coefficient": 0.01,
        "lifespan": 9.0,
        "maturity_length": 500.0,
        "fecundity": 0.0,
        "accessibility": 1.0,
    }
    add_community(
        made,
        (Stocked if given else SchoolCommunity)(
            "fish", **usual | values | ({"given": given} if given else {})
        ),
    )
    return made


def last(result, field):
    return result[f"fish.{field}"].values[0, -1]


def mean_length(age):
    return 100 * (1 - np.exp(-0.5 * age))


@pytest.mark.parametrize(("share", "growth"), [(1e9, 2.0), (0.0, 0.0)])
def test_a_full_ration_doubles_the_mean_growth_and_none_stops_it(share, growth):
    result = tank([(0, 0, 12, 40, 1e6)], food=share).run()
    assert last(result, "mean_length")[0] == pytest.approx(
        40 + growth * (mean_length(13 / 12) - mean_length(1))
    )


def test_scarce_food_gives_growth_in_proportion_to_the_success_above_the_critical():
    ration = 3.5 / 12 * 640  # t, for a million fish of 640 g
    result = tank([(0, 0, 12, 40, 1e6)], food=0.8 * ration).run()
    gain = 2 * (0.8 - 0.57) / (1 - 0.57) * (mean_length(13 / 12) - mean_length(1))
    assert last(result, "mean_length")[0] == pytest.approx(40 + gain)
    assert result.flow("a", "plankton").item() == pytest.approx(0.8 * ration)
    assert last(result, "trophic_level")[0] == pytest.approx(3.0)


def test_starvation_follows_the_step_before():
    result = tank([(0, 0, 12, 40, 1e6)], steps=3, starvation_mortality=2.0).run()
    expected = 1e6 * np.exp(-2 / 12 * np.arange(3))
    np.testing.assert_allclose(result["fish.counted_numbers"][0, 1:, 0], expected)


def test_fishing_and_other_deaths_follow_baranov():
    schools = [(0, 0, 12, 40, 1e6), (0, 0, 12, 29, 1e6)]
    made = tank(
        schools, steps=12, ration=0.0, additional_mortality=0.4, fishing_mortality=0.6, fished_length=30
    )
    result = made.run(replicates=4)
    assert last(result, "counted_numbers")[0] == pytest.approx(1e6 * (np.exp(-1.0) + np.exp(-0.4)))
    catch = 640 * 0.6 * (1 - np.exp(-1.0))
    np.testing.assert_allclose(annual(result)["catch"][:, 0, 0], catch, rtol=1e-3)
    assert result.budget("a").sel(term="fishing")[0].sum() == pytest.approx(-catch, rel=1e-3)


def test_only_prey_inside_the_size_window_is_eaten_and_by_accessibility():
    # The window of a fish of 40 cm is from 4 cm up to, but not including, 10 cm.
    prey = [(1, 0, 12, length, 1e9) for length in (3.9, 4, 10)] + [(0, 0, 12, 4, 1e9)]
    access = {"a": {"a": 0.2, "b": 0}, "b": {"a": 0.6, "b": 0}}
    result = tank([(0, 0, 12, 40, 10), *prey], min_ratio=4, max_ratio=10, accessibility=access).run()
    ration = 3.5 / 12 * 0.0064
    assert result.flow("a", "b").item() == pytest.approx(0.75 * ration, rel=1e-4)
    assert result.flow("a", "a").item() == pytest.approx(0.25 * ration, rel=1e-4)
    np.testing.assert_allclose(diets(result)[0, 0], [0.25, 0.75], rtol=1e-4)


def test_a_resource_is_open_by_its_overlap_with_the_window():
    resource = Resource(smallest=8.0, largest=16.0, accessible=0.5)
    made = tank([(0, 0, 12, 40, 1e9)], food=100.0, resources={"plankton": resource}, min_ratio=4, substeps=1)
    assert made.run().flow("a", "plankton").item() == pytest.approx(100 * 0.5 * (10 - 8) / (16 - 8))


def test_stages_change_the_window_and_the_accessibility():
    options = {
        "feeding_stages": {"a": [30]},
        "min_ratio": {"a": [50, 4], "b": 50},
        "access_stages": {"b": [1.5]},
    }
    access = {"b < 1.5": 0.0, "*": 1.0}
    schools = [(0, 0, 12, 29, 10), (0, 0, 12, 30, 10), (1, 0, 17, 5, 1e9), (1, 0, 18, 5, 1)]
    made = tank(schools, access_stages_by="age", accessibility=access, **options)
    assert made.run().flow("a", "b").item() == pytest.approx(1.25e-6)  # the one fish that is old enough


def test_seeding_eggs_and_larval_loss():
    made = tank(
        [],
        steps=3,
        fecundity=120.0,
        seeding_biomass={"a": 5.0, "b": 0.0},
        seeding_years=1 / 12,
        larval_mortality=2.0,
        ration=0.0,
        new_schools=7,
    )
    result = made.run()
    eggs = 0.5 * 120 / 12 * 5e6
    np.testing.assert_allclose(
        result["fish.counted_numbers"][0, :, 0], np.array([0, 0, 1, 1]) * eggs * np.exp(-2)
    )
    assert last(result, "school_count").tolist() == [7, 0]


def test_mature_fish_spawn_and_the_old_are_dropped():
    made = tank(
        [(0, 0, 22, 40, 1e6), (0, 0, 12, 39, 1e6)],
        steps=2,
        ration=0.0,
        lifespan=2.0,
        maturity_length=40,
        fecundity=12.0,
    )
    result = made.run()
    assert result["fish.spawning_biomass"][0, 1, 0] == pytest.approx(640)
    assert last(result, "counted_numbers")[0] == pytest.approx(1e6 + 0.5 * 640e6)
    assert last(result, "deaths")[0, t.OLD_AGE] == pytest.approx(640)


def test_biomass_can_be_counted_before_growth():
    made = tank([(0, 0, 12, 40, 1e6)], food=1e9, weighs_before_growth=True)
    assert last(made.run(), "counted_biomass")[0] == pytest.approx(640)


def test_schools_land_by_the_map_and_then_walk():
    ranges = [
        Range(species="a", weight=[0.1, 0.3, 0, 0, 0], steps=[1]),
        Range(species="a", weight=[0, 0, 1, 0, 0], steps=[2]),
    ]
    ranges.insert(0, Range(species="a", weight=1.0))
    tonnes = tank([(0, 4, 12, 10, 10)] * 2000, steps=2, space=ROW, ranges=ranges, ration=0.0).run()[
        "fish.biomass"
    ][0, :, :, 0]
    shares = (tonnes / tonnes.sum("area")).values
    np.testing.assert_allclose(shares[1:], [[0.25, 0.75, 0, 0, 0], [0, 0, 1, 0, 0]], atol=0.03)
    # These start with range 0 as their map, so they walk. The ends of the row get half the chance.
    made = tank([(0, 2, 12, 10, 10)] * 2000, space=ROW, ranges=ranges[:1], ration=0.0)
    tonnes = last(made.run(), "biomass")[:, 0]
    np.testing.assert_allclose(tonnes / tonnes.sum(), [0, 0.25, 0.5, 0.25, 0], atol=0.03)


def test_outside_the_domain_fish_grow_at_the_mean_and_are_not_caught():
    ranges = [Range(species="a", weight=1.0), Range(species="a", steps=[1])]
    made = tank([(0, 0, 12, 40, 1e6)], steps=2, ranges=ranges, outside_mortality=1.2, fishing_mortality=2.4)
    result = made.run()
    assert last(result, "counted_numbers")[0] == pytest.approx(1e6 * np.exp(-0.2 - 0.1))
    assert last(result, "mean_length")[0] == pytest.approx(40 + mean_length(14 / 12) - mean_length(13 / 12))
    crossing = result.budget("a").sel(term="outside").values.ravel()
    np.testing.assert_allclose(crossing, [-640 * np.exp(-0.2), result.stock("a")[0, -1, 0]])


def test_the_2004_rules_seek_prey_and_hold_the_young_to_a_capacity():
    schools = [(0, 2, 24, 40, 10), (1, 1, 24, 5, 1e3), (1, 3, 24, 5, 2e3), (1, 4, 24, 5, 9e3)]
    made = tank(
        schools, space=ROW, ranges=[Range(species=name, weight=1.0) for name in "ab"], seeks_prey=True
    )
    assert np.flatnonzero(last(made.run(), "biomass")[:, 0]).tolist() == [3]
    young = tank([(0, 0, 3, 10, 3e6), (1, 0, 3, 10, 1e6)], hunting_age=1.0, capacity=8.0).run()
    np.testing.assert_allclose(last(young, "biomass")[0], [6, 2])
    np.testing.assert_allclose(last(young, "mean_length"), 10 + mean_length(4 / 12) - mean_length(3 / 12))


def test_a_fleet_competes_with_the_communitys_own_deaths_as_a_rate():
    made = tank([(0, 0, 12, 40, 1e6)], steps=12, ration=0.0, additional_mortality=2.0)
    made.add(Fleet("boats", rate=1.0))
    made.link("boats", "a", Harvest())
    result = made.run()
    assert last(result, "counted_numbers")[0] == pytest.approx(1e6 * np.exp(-3))
    assert result.flow("boats", "a").sum() == pytest.approx(640 / 3 * (1 - np.exp(-3)), rel=5e-3)


def test_schools_grow_only_on_what_a_rival_left_them():
    ration = 3.5 / 12 * 640
    made = tank([(0, 0, 12, 40, 1e6)], food=ration)
    made.add(Pool("whales", biomass=1.0))
    made.link("whales", "plankton", FixedRation(ration=12 * 0.2 * ration))
    result = made.run()
    assert result.flow("a", "plankton").item() == pytest.approx(0.8 * ration)
    gain = 2 * (0.8 - 0.57) / (1 - 0.57) * (mean_length(13 / 12) - mean_length(1))
    assert last(result, "mean_length")[0] == pytest.approx(40 + gain)


def hybrid():
    """No growth, eggs or natural deaths among the fish, so that every change is a flow."""
    schools = [(row % 2, row % 5, 12, 3.0 + row, 1e7 / (1 + row) ** 2) for row in range(40)]
    made = tank(schools, steps=6, food=1.0, space=ROW, growth_scope=0.0, fishing_mortality=0.3)
    made = made.replace(
        "plankton", Logistic("plankton", biomass=30.0, rate=0.0, capacity=1.0, every="1 week")
    )
    made.add(Pool("seals", biomass=1.0, every="10 days", space=ROW.merged("coast")))
    made.link("seals", ["a", "b"], FixedRation(ration=10.0), forage="prey")
    made.add(Fleet("boats", rate=0.5, catch=1.0))
    made.link("boats", "b", Harvest())
    return made


def test_the_ledger_closes_with_live_plankton_seals_and_a_fleet():
    result = hybrid().run(replicates=2)
    for stock in ("a", "b", "plankton"):
        budget = result.budget(stock)
        assert abs(budget.sel(term="growth")).max() < 1e-10 * abs(budget).max()
    taken = sum(result.flow("seals", prey).sum(["time", "area"]) for prey in "ab")
    np.testing.assert_allclose(result["seals.eaten"][:, -1, 0], taken)
    assert taken.min() > 1
    grazed = result["fish.diet"].sel(food="plankton").sum(["time", "species"])
    np.testing.assert_allclose(grazed, 150 - result.stock("plankton")[:, -1].sum("area"))


def test_a_member_is_the_same_alone_or_in_a_batch():
    together = hybrid().run({"fish.ration": [2.0, 3.5]}, replicates=3, seed=4)
    alone = hybrid().run(replicates=[2], seed=4)
    for key in ("fish.biomass", "fish.diet", "plankton.biomass"):
        np.testing.assert_allclose(together[key][5], alone[key][0], rtol=1e-12)
    assert not np.allclose(together["fish.biomass"][4], alone["fish.biomass"][0])


def test_a_run_saves_and_resumes_exactly(tmp_path):
    hybrid().begin(replicates=2).run_until(0.29).save(tmp_path / "half.zip")
    assert_same(hybrid().run(replicates=2), hybrid().resume(tmp_path / "half.zip").finish())


def test_mistakes_are_named():
    fish = [(0, 0, 12, 40, 1e6)]
    refusal(tank(fish, ranges=[Range(species="c", weight=1.0)]).check, "no species 'c'")
    refusal(
        tank(fish, ranges=[Range(species="a", weight=1.0, ages=(0, 1))]).run,
        "'a' has no map at the age of 1.08",
    )
    refusal(tank(fish, steps=1.5).run, "1/12 year")
    refusal(tank(fish, space=ep.Space({"north": 1, "south": 1})).run, "need a grid")
    unlinked = tank(fish)
    unlinked.add(Driven("krill", level=1.0))
    unlinked.link("a", "krill", FixedRation(ration=1.0))
    refusal(unlinked.run, "linked to 'krill'", "add_community")
