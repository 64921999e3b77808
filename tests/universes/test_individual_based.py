"""The invented universes `osmose`, `invitro` and `foraging`."""

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.osmose import annual, community_figure
from support import assert_same, refusal


def test_osmose_keeps_its_species_and_its_top_predator():
    result = ep.load("osmose").run()
    spectrum, diet, _ = community_figure(result, since=10).axes
    assert [line.get_label() for line in spectrum.lines] == ["anchovy", "sardine", "mackerel", "hake", "all"]
    np.testing.assert_allclose(diet.images[0].get_array().sum(axis=1), 100)
    years = annual(result).isel(member=0, year=slice(10, None))
    assert years["biomass"].min() > 3000 and years["biomass"].max() < 3e5
    assert years["trophic_level"].mean("year").idxmax().item() == "hake"


def test_live_plankton_is_eaten_down_and_forced_plankton_is_not():
    forced, live = (
        ep.load("osmose", years=3, plankton=kind).run().stock("plankton").sum("area")[0]
        for kind in ("forced", "live")
    )
    assert forced[-1] == pytest.approx(forced[0]) and live[-1] < 0.95 * live[0]


def test_under_the_2004_rules_fish_that_do_not_hunt_keep_within_the_capacity():
    result = ep.load("osmose", years=6, rules="2004").run()
    grazers = (result.stock("anchovy") + result.stock("sardine")).sum("area")
    assert 1e4 < grazers.max() <= 150_000


def test_invitro_holds_together_and_its_reserve_stops_fishing():
    coast = ep.load("invitro", years=4)
    result = coast.run()
    for stock in ("snapper", "turtles", "sharks", "seagrass", "plankton"):
        tonnes = result.stock(stock).sum("area")[0]
        assert tonnes.min() / tonnes[0] > 0.3 and tonnes.max() / tonnes[0] < 3
    assert result["snapper.births"].sum() > 1e6  # larvae have drifted and settled
    inside = result.flow("fleet", "snapper").sel(area=coast["zoning.zones"]["reserve"]).sum("area")[0]
    assert inside[:36].min() > 0 and not inside[36:].any()


def test_invitro_saves_and_resumes_exactly(tmp_path):
    coast = ep.load("invitro", years=1, storms=4.0)
    coast.begin().run_until(2000.87).save(tmp_path / "paused.zip")
    assert_same(coast.run(), coast.resume(tmp_path / "paused.zip").finish())


def test_fishing_upstream_costs_the_colony_more_than_fishing_downstream():
    result = ep.load("foraging").run([{"catch": 0.0}, {"fishery_at": 40.0}, {"fishery_at": -40.0}])
    food, chicks, days = (
        result[f"penguins.behaviours.trips.{key}"][:, -1] for key in ("delivered", "chicks", "days_away")
    )
    unfished, downstream, upstream = food.sum("area").values
    assert abs(downstream / unfished - 1) < 0.02 < 0.05 < 1 - upstream / unfished
    assert chicks.sum("area")[2] < 0.8 * chicks.sum("area")[1]
    np.testing.assert_allclose(result.flow("fleet", "krill").sum(["time", "area"]), [0, 3e4, 3e4])
    near, far = ([f"r{row}c12"] for row in (0, 3))
    success = food[0] / days[0]
    assert success.sel(area=near).item() > success.sel(area=far).item()


def test_options_are_checked():
    refusal(lambda: ep.load("osmose", plankton="alive"), "'live'")
    refusal(lambda: ep.load("foraging", fishery_at=500), "on the map")
