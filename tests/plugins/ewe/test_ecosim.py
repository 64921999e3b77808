import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from small_webs import NAN, biomass, chain, change

import epocpy as ep
from epocpy.plugins import ewe
from epocpy.plugins.output import Recorder
from epocpy.universes.ecosim import DATA
from epocpy.universes.ecosim import model as shelf
from support import refusal

BOTH = pytest.mark.parametrize("conventions", ["rpath", "ewe"])


def set_to(universe, **values):
    return universe.with_values({f"ecosim.{key}": value for key, value in values.items()})


@BOTH
def test_producer_alone_settles_where_production_meets_mortality(conventions):
    algae = ewe.Model.of("algae", ["algae"], [1], biomass=3, pb=20, conventions=conventions)
    # f r / (1 + (r - 1) B/B0) = 1, and Rpath's handling trims f.
    forcing = 1.5 if conventions == "ewe" else 1.5 * 1000 / 1000.5
    result = set_to(algae.universe(years=5, production=1.5), max_pb=3).run()
    assert biomass(result)[-1, 0] == pytest.approx(3 * (3 * forcing - 1) / 2, rel=1e-9)


def test_desktop_equations_in_their_dimensional_form():
    """Two prey, with handling, switching, foraging time, risk, imports, migration and catchability."""
    base, flows, v_ratio, limit, power = (
        np.array([2.0, 10, 30]),
        np.array([3.0, 6]),
        np.array([3, 1.5]),
        4,
        1.5,
    )
    model = ewe.Model.of(
        "fork", ["fish", "a", "b"], [0, 1, 1], ["net"], biomass=base, pb=[1, 2, 1], qb=[5, NAN, NAN],
        diet=[[0, 0, 0], [0.3, 0, 0], [0.6, 0, 0]], imported=[0.1, 0, 0], landings=[[0.5], [4], [0]],
        immigration=[0.3, 0, 0], emigration=[0.1, 0, 0],
    )  # fmt: skip
    other = np.array([(2 - 0.5 + 0.2) / 2, (20 - 3 - 4) / 10, (30 - 6) / 30])
    v, usual_h = v_ratio * flows / base[1:], limit / (limit - 1)
    a, handling = 2 * v * usual_h / ((v_ratio - 1) * base[0]), 1 / (limit * flows.sum() / base[0])

    def eaten(b, time):
        search = a * time * (b[1:] / base[1:]) ** power * (a @ base[1:] ** power) / (a @ b[1:] ** power)

        def vulnerable(h):
            return v * b[1:] / (2 * v + search * b[0] / h)

        h = brentq(lambda h: 1 + handling * search @ vulnerable(h) - h, 1, 50, xtol=1e-14)
        return search * vulnerable(h) * b[0] / h

    def slope(_, b, time):
        q, relative = eaten(b, time), b / base
        fished = 3 * np.array([0.25, 0.4, 0]) * b * 2 / (1 + relative)
        fish = 0.2 * (q.sum() + 0.5 * b[0]) - other[0] * time * b[0] + 0.3 - 0.05 * b[0]
        return (
            np.array([fish, *(2 * np.array([2, 1]) * b[1:] / (1 + relative[1:]) - other[1:] * b[1:] - q)])
            - fished
        )

    b, time = base, 1.0
    for _ in range(24):
        ration = (eaten(b, time).sum() + 0.5 * b[0]) / b[0]
        b = solve_ivp(slope, (0, 1 / 12), b, args=(time,), rtol=1e-10, atol=1e-12).y[:, -1]
        time = min(time * (0.5 + 0.5 * 5 / ration), 2)
    sea = model.universe(years=2, effort=3, vulnerability={"a -> fish": 3, "b -> fish": 1.5})
    np.testing.assert_allclose(
        biomass(set_to(sea, handling=limit, switching=power, max_catchability=2).run())[-1], b, rtol=1e-6
    )


def test_stanzas_start_at_rest():
    assert change(shelf().universe(years=100).run()) < 1e-9


def test_effort_changes_from_the_start_of_each_year_named():
    result = ep.load(DATA, years=4, effort={"Seine": {2: 1.7, 4: 0}}).run()
    standing, catch = result["ecosim.biomass"], result["ecosim.catch"].sel(group="Herring").values[0, 1:, 0]
    assert standing.dims == ("member", "time", "area", "group")
    np.testing.assert_allclose(standing.time, 1 + np.arange(49) / 12)
    herring = biomass(result, "Herring")
    rate = catch / ((herring[1:] + herring[:-1]) / 2)
    np.testing.assert_allclose(rate, (0.05 + 1.85 * np.repeat([1, 1.7, 1.7, 0], 12)) / 8, rtol=1e-3)


def test_mistaken_options():
    refusal(lambda: chain().universe(effort={"nets": 2}), "did you mean 'net'")
    refusal(lambda: chain(first_year=1990).universe(effort={"net": {6: 2}}), "year 6", "1990")
    refusal(lambda: chain().universe(vulnerability={"fsh": 2}), "did you mean 'fish'")
    refusal(lambda: set_to(chain("rpath").universe(), switching=1).run(), "conventions='ewe'")
    refusal(lambda: set_to(chain().universe(), prey_exponent=2).run(), "conventions='rpath'")


@pytest.mark.parametrize(("conventions", "rate"), [("rpath", 0.35), ("ewe", 0.1)])
def test_forced_f_joins_or_replaces_effort(conventions, rate):
    result = chain(conventions).universe(years=1, forced_f={"fish": 0.1}).run()
    assert result["ecosim.catch"].values[0, -1, 0, 0] == pytest.approx(
        rate * biomass(result, "fish")[-2:].mean(), rel=1e-4
    )


def test_forced_catch_is_taken_while_there_is_any():
    result = chain().universe(years=6, forced_catch={"fish": {1: 0.5, 2: 6}}).run()
    catch = result["ecosim.catch"].values[0, :, 0, 0]
    assert catch[[6, 13]] == pytest.approx([0.5, 6]) and catch[-1] < 1e-6


@BOTH
def test_forced_biomass(conventions):
    forced = {"Adult cod": {2: 1.0, 3: NAN}}
    cod = biomass(
        shelf().universe(years=4, conventions=conventions, forced_biomass=forced).run(), "Adult cod"
    )
    np.testing.assert_allclose(cod[13:25], 1.0)
    assert 1.0 < cod[25] < 1.1 and cod[25] < cod[-1]


@BOTH
@pytest.mark.parametrize(
    ("acts_on", "field"), [("search", "link_search"), ("vulnerability", "link_exchange")]
)
def test_mediation_by_a_steady_group_is_a_multiplier(conventions, acts_on, field):
    curve = ewe.Mediation({"detritus": 1}, [0, 1e9], [0.7, 0.7], ["grazers -> fish"], acts_on)
    mediated = chain(conventions).universe(years=2, mediations=[curve]).run()
    forced = set_to(chain(conventions).universe(years=2), **{field: {"grazers -> fish": 0.7, "*": 1}})
    np.testing.assert_allclose(biomass(mediated), biomass(forced.run()), rtol=1e-12)
    assert biomass(mediated, "fish")[-1] < 3.9


def test_mediation_follows_its_curve():
    pair = ewe.Model.of("pair", ["kelp", "weed"], [1, 1], biomass=1, pb=10)
    shade = ewe.Mediation({"kelp": 1}, [1, 3], [1, 0.5], ["Production -> weed"])
    result = pair.universe(years=8, production={"kelp": 1.5}, mediations=[shade]).run()
    assert biomass(result)[-1] == pytest.approx([2 * 1.5 - 1, 2 * 0.75 - 1], rel=1e-6)


@BOTH
def test_a_member_is_the_same_alone_and_in_a_batch(conventions):
    sea = shelf().universe(years=3, effort=2, conventions=conventions)
    rows = [{"ecosim.vulnerability": v, "ecosim.production": p} for v, p in ((1.5, 1), (2, 2.5), (9, 0.6))]
    together = sea.run(rows)["ecosim.biomass"].values
    for member, row in enumerate(rows):
        np.testing.assert_allclose(sea.run([row])["ecosim.biomass"].values[0], together[member], rtol=1e-12)


def test_load_options_can_be_varied():
    levels = [{"Trawl": {2: 0.5}}, {"Trawl": {2: 2}}]
    together = ep.load(DATA, years=3).run({"effort": levels})["ecosim.biomass"].values
    np.testing.assert_allclose(
        together[1, :, 0], biomass(ep.load(DATA, years=3, effort=levels[1]).run()), rtol=1e-12
    )


def test_substeps_follow_the_fastest_rate():
    fast = chain("rpath", pb={"algae": 400})
    chosen, fine = (
        fast.universe(years=2, production={2: 1.5}, substeps=count).run() for count in (None, 200)
    )
    np.testing.assert_allclose(biomass(chosen), biomass(fine), rtol=1e-4)
    refusal(fast.universe(years=2, production={2: 1.5}, substeps=4).run, "'algae' changes too fast")


def test_a_varied_input_that_unbalances_fails_its_member():
    result = chain().universe(years=1).run({"ecosim.ecopath.landings": [1.0, 3.0]})
    assert [(failure.member, "'fish' is unbalanced" in failure.reason) for failure in result.failures] == [
        (1, True)
    ]


def test_ledger_holds_the_balanced_flows():
    sea = chain(area=10.0).universe(years=2)
    sea.add(Recorder("all", fields=["ecosim.total_mortality"], separate=True))
    result = sea.run()
    np.testing.assert_allclose(result.flow("fish", "grazers").values.ravel(), [200, 200])
    np.testing.assert_allclose(result.budget("fish").sel(term="catch").values.ravel(), [-10, -10])
    np.testing.assert_allclose(result["all.ecosim.total_mortality"].values[0, -1, 0, :3], [0.5, 10, 50])


@pytest.mark.parametrize("ecospace", [False, True])
def test_a_saved_run_resumes(tmp_path, ecospace):
    sea = ep.load("ecosim", years=1, effort=2, ecospace=ecospace)
    paused = sea.begin()
    paused.run_until(1.54)
    paused.save(tmp_path / "half")
    np.testing.assert_allclose(
        biomass(sea.resume(tmp_path / "half").finish()), biomass(sea.run()), rtol=1e-12
    )
