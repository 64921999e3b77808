import numpy as np
import pytest
from small_webs import NAN, chain, change

import epocpy as ep
from epocpy.cli import main
from epocpy.plugins import ewe
from epocpy.universes.ecosim import DATA
from epocpy.universes.ecosim import model as shelf
from support import refusal


def test_chain_by_hand():
    balanced = chain().balance()
    inflow = (1 + 0.2 * 20) + (80 + 0.2 * 400) + 600
    np.testing.assert_allclose(balanced.table.ee, [0.5, 0.2, 0.4, 0])
    np.testing.assert_allclose(balanced.table.trophic_level, [3, 2, 1, 1])
    assert balanced.table.pb["detritus"] == pytest.approx(inflow / 50)
    assert balanced.fleets.trophic_level["net"] == pytest.approx(4)
    assert balanced.mortality.loc["grazers"].tolist() == pytest.approx([10, 0, 2, 0, 0, 8])
    assert balanced.mortality_by_cause.loc["fish", "net"] == 0.25
    assert not balanced.problems


@pytest.mark.parametrize(
    ("changes", "field", "group", "expected"),
    [
        (
            {"biomass": {"fish": NAN, "grazers": NAN}, "ee": {"fish": 0.5, "grazers": 0.2}},
            "biomass",
            "grazers",
            10,
        ),
        ({"pb": {"algae": NAN}, "ee": {"algae": 0.4}}, "pb", "algae", 50),
        ({"qb": {"fish": NAN}, "ee": {"grazers": 0.2}}, "qb", "fish", 5),
        ({"qb": {"fish": NAN}, "ge": {"fish": 0.1}}, "qb", "fish", 5),
        (
            {"pb": {"fish": NAN}, "qb": {"fish": NAN}, "ge": {"fish": 0.1}, "ee": {"fish": 0.5}},
            "ee",
            "grazers",
            0.2,
        ),
        ({"immigration": {"fish": 0.2}, "emigration_rate": {"fish": 0.1}}, "ee", "fish", 0.6),
        (
            {"biomass": {"fish": NAN}, "ee": {"fish": 0.7}, "accumulation_rate": {"fish": 0.1}},
            "biomass",
            "fish",
            4,
        ),
        ({"discards": [[1], [0], [0], [0]], "discard_mortality": 0.4}, "ee", "fish", 0.7),
    ],
)
def test_each_unknown(changes, field, group, expected):
    assert chain(**changes).balance().table[field][group] == pytest.approx(expected)


def two_pools(order):
    diet = np.zeros((4, 4))
    diet[2:, 0] = 0.5
    fate = np.array([[0, 0], [1, 0], [0, 0.5], [0, 0]])
    return ewe.Model.of(
        "pools",
        np.array(["worms", "algae", "floating", "sunk"])[order],
        [0, 1, 2, 2],
        biomass=[1, 1, 5, 5],
        pb=[2, 100, NAN, NAN],
        qb=[20, NAN, NAN, NAN],
        diet=diet[order],
        fate=fate[order][:, np.array(order[2:]) - 2],
        detritus_import=np.array([0, 0, 0, 5])[order],
    )


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 1, 3, 2]])
def test_pools_pass_on_their_surplus_in_any_order(order):
    ee = two_pools(order).balance().table.ee
    assert (ee["floating"], ee["sunk"]) == pytest.approx((10 / 100, 10 / (90 / 2 + 5)))
    assert change(two_pools(order).universe(years=10).run()) < 1e-10


@pytest.mark.parametrize("conventions", ["rpath", "ewe"])
def test_mixotroph_and_imports(conventions):
    model = chain(conventions, kind={"grazers": 0.25}, imported={"fish": 0.5})
    model.diet[1, 0] = 0.5
    table = model.balance().table
    assert table.ee.tolist()[1:3] == pytest.approx([0.1, 0.3])
    assert table.trophic_level.tolist()[:2] == pytest.approx([2.75, 1.75])
    assert change(model.universe(years=10).run()) < 1e-10


def test_unbalanced_group_is_named_with_its_causes():
    model = chain(landings=[[1], [90], [0], [0]])
    assert model.balance().problems == [
        "'grazers' is unbalanced, with EE = 1.1; its production is taken by fleet 'net' (90%), predator "
        "'fish' (20%)"
    ]
    with pytest.warns(ep.ModelWarning, match="'grazers' is unbalanced"):
        model.universe()


def test_impossible_inputs_are_listed_together():
    refusal(
        chain(biomass={"fish": NAN}, qb={"grazers": NAN}).balance,
        "'fish': more than one",
        "'grazers': its Q/B",
    )
    refusal(
        chain(unassimilated={"fish": 20}, pb={"algae": -1}).balance, "percentage", "'algae': pb is negative"
    )


def test_mixed_trophic_impact_of_a_pair():
    pair = ewe.Model.of("pair", ["a", "b"], [0, 1], biomass=1, pb=[1, 20], qb=[5, NAN], diet=[[0, 0], [1, 0]])
    # The direct impacts are [[0, -1], [1, 0]], and the inverse of I less that is [[1, -1], [1, 1]] / 2.
    np.testing.assert_allclose(pair.balance().mixed_trophic_impact, [[-0.5, -0.5], [0.5, -0.5]])


def test_desktop_stanzas_follow_the_continuous_age_structure():
    age = np.arange(0, 200, 1e-3)
    mass = np.exp(-1.4 * np.minimum(age, 2) - 0.55 * np.maximum(age - 2, 0)) * (1 - np.exp(-0.25 * age)) ** 3
    young = age < 2 - 1 / 24  # monthly ages stand for the half month on each side
    expected = 2 * mass[young].sum() / mass[~young].sum()
    assert shelf().balance().table.biomass["Young cod"] == pytest.approx(expected, rel=0.005)


def test_samples_balance_and_each_starts_at_rest():
    model = shelf()
    draws = model.sample(6, seed=1)
    result = model.universe(years=2).run(draws)
    values = result["ecosim.biomass"].values[:, :, 0]
    assert not result.failures
    np.testing.assert_allclose(values[:, -1], values[:, 0], rtol=1e-9)
    herring = values[:, 0, model.index("Herring")]
    assert (abs(herring / 8 - 1) <= 0.3).all() and herring.std() > 0.4
    alone = model.universe(years=2).run([draws.rows[3]])
    np.testing.assert_allclose(alone["ecosim.biomass"].values[0, :, 0], values[3], rtol=1e-12)


def test_sampling_keeps_only_what_balances():
    tight = chain(landings=[[1.9], [0], [0], [0]])
    for row in tight.sample(30, pedigree={"biomass": 0.5}).rows:
        assert row["ecosim.ecopath.biomass"][0] * 0.5 >= 1.9
    hopeless = chain(landings=[[9], [0], [0], [0]])
    refusal(lambda: hopeless.sample(1, pedigree={"pb": 0.1}, tries=5), "'fish' (100%)")
    refusal(lambda: tight.sample(1), "no pedigree")


def test_command(tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["balance", str(DATA), "--out", str(tmp_path)])
    assert not stopped.value.code
    assert "Young cod" in capsys.readouterr().out
    assert "Mixed trophic impact" in (tmp_path / "balance.html").read_text(encoding="utf-8")
    chain("rpath", landings=[[3], [0], [0], [0]]).write(tmp_path / "bad")
    with pytest.raises(SystemExit) as stopped:
        main(["balance", str(tmp_path / "bad")])
    assert stopped.value.code == 1
    assert "fleet 'net' (150%)" in capsys.readouterr().out
