"""The universes that cycle nutrients: ersem, ssem and atlantis."""

import numpy as np
import pytest
from nutrients import closure

import epocpy as ep
from support import assert_same, refusal


def total(result, stock):
    return result.stock(stock).values[0].sum(axis=1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ersem", {}),
        ("ersem", {"fish": 3.0, "every": "5 days"}),
        ("ssem", {"end": 2001.4}),
        ("atlantis", {"end": 2007, "compliance": 0.6, "closed": ["offshore"]}),
        ("atlantis", {"end": 2001 + 1 / 12, "plankton_step": "1 hour"}),
    ],
)
def test_nitrogen_phosphorus_and_silicon_close_and_nothing_collapses(name, options):
    model = ep.load(name, **options)
    result = model.run()
    assert max(closure(model, result).values()) < 1e-10
    for stock in {"fish", "sardine", "hake", "plankton/mesozooplankton", "plankton/diatoms"} & set(
        model.nodes
    ):
        # The first state is that of a box without fish, so one with fish is judged on its second year.
        since = len(total(result, stock)) // 2 if "fish" in options else 0
        assert 0.2 < total(result, stock)[-1] / total(result, stock)[since] < 20
    if "manager.assessed" in result and options["end"] > 2006:
        assert result["manager.assessed"].values[0, -1] == 1
        assert (
            result["trawl.reported"].values[0, 12::12] <= result["manager.catch"].values[0, :-1:12, 0] + 1e-9
        ).all()
        assert result["trawl.discarded"].sum() > 0 and result["trawl.illegal"].sum() > 0


def test_fish_graze_down_the_zooplankton():
    grazed, alone = (ep.load("ersem", fish=fish, end=2002, every="5 days").run() for fish in (20.0, 0.0))
    assert total(grazed, "mesozooplankton")[-1] < 0.5 * total(alone, "mesozooplankton")[-1]


def test_the_river_feeds_the_bay_and_fish_swim_to_the_food():
    result = ep.load("ssem", end=2001.2).run(vary={"load": [0.0, 4000.0], "swimming": [0.0, 5000.0]})
    algae = result["plankton.chlorophyll"].isel(time=-1).sum("alga")
    assert algae.sel(area="r1c0")[2] > 2 * algae.sel(area="r1c0")[0]
    assert algae.sel(area="r1c0")[2] > algae.sel(area="r1c5")[2]
    fish, habitat = (result[key].values[:, -1] for key in ("fish.biomass", "prospect.habitat"))
    met = (fish * habitat).sum(axis=1) / fish.sum(axis=1) - habitat.mean(axis=1)
    assert met[3] > max(met[2], 0)


def test_an_atlantis_member_is_the_same_alone_in_a_batch_or_resumed(tmp_path):
    model = ep.load("atlantis", end=2001.5)
    batch = model.run(vary={"compliance": [0.9, 0.2], "hake.spawning_time": [0.25, 0.1]}, seed=2)
    alone = model.with_values({"compliance": 0.2, "hake.spawning_time": 0.1}).run(seed=2)
    for key in ("hake.numbers", "sardine.reserve", "trawl.landed", "plankton.carbon"):
        np.testing.assert_allclose(batch[key].values[-1], alone[key].values[0], rtol=1e-12)
    run = model.begin(seed=2)
    run.run_until(2001.3)
    run.save(tmp_path / "run.zip")
    assert_same(model.run(seed=2), model.resume(tmp_path / "run.zip").finish(), rtol=1e-12)


def test_atlantis_runs_in_real_boxes(reference):
    model = ep.load("atlantis", geometry=reference / "atlantis/VMPA_setas.bgm", end=2001.25)
    assert len(model.space) == 22
    assert max(closure(model, model.run()).values()) < 1e-10


def test_bad_options_are_named():
    refusal(lambda: ep.load("atlantis", rule="asessment", closed=["bey"]), "'assessment'", "'bay'")
