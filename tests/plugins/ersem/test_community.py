import numpy as np
import pytest
from nutrients import closure

import epocpy as ep
from epocpy.plugins.ersem import Planktivore, Plankton, Zooplankton
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.universes.ersem import recycle
from support import Pool, refusal, universe

NONE = {"ammonium": 0.0, "nitrate": 0.0, "phosphate": 0.0, "silicate": 0.0}


def box(days=10, space=None, **values):
    usual = {"temperature": 10.0, "shortwave": 100.0, "nutrients": 1.0, "depth": None if space else 20.0}
    return universe(Plankton(**usual | values), end=2000 + days / 365, every="1 day", space=space)


def last(result, field, **labels):
    return result[f"plankton.{field}"].sel(labels).values[0, -1].squeeze()


def test_nitrification_follows_the_temperature():
    result = box(carbon=0.0, nutrients=NONE | {"ammonium": 2.0}, temperature=20.0).run()
    assert last(result, "nutrients", nutrient="ammonium") == pytest.approx(
        2 * np.exp(-0.5 * (2 - 2**-4)), rel=1e-9
    )


def test_particles_sink_through_the_layers_to_the_bed():
    space = ep.Space({"sea": 1}).layered({"top": (0, 10), "deep": (10, 50)})
    carbon = {"sea:top": {"medium_detritus": 8.0, "*": 0.0}, "*": 0.0}
    result = (
        box(space=space, carbon=carbon, nitrogen=0.0).with_values({"plankton.detritus.bed_decay": 0}).run()
    )
    top, deep = 80 * np.exp(-2), 80 * 0.2 / 0.15 * (np.exp(-0.5) - np.exp(-2))
    np.testing.assert_allclose(
        last(result, "carbon", group="medium_detritus") * [10, 40], [top, deep], rtol=1e-8
    )
    np.testing.assert_allclose(
        last(result, "bed_carbon"), np.outer([0, 80 - top - deep], [0, 0.9, 0.1]), rtol=1e-8
    )


def test_a_lower_layer_gets_the_light_that_the_upper_lets_through():
    space = ep.Space({"sea": 1}).layered({"top": (0, 10), "deep": (10, 30)})
    layered = box(space=space, carbon={"sea:top": 0.0, "*": 5.0}).with_values(
        {"plankton.grazers.winter_food": 0}
    )
    alone = box(shortwave=100 * np.exp(-0.4)).with_values({"plankton.grazers.winter_food": 0})
    np.testing.assert_allclose(last(layered.run(), "carbon")[1], last(alone.run(), "carbon"), rtol=1e-9)


def test_a_load_and_flushing_reach_their_balance():
    result = box(carbon=0.0, load=NONE | {"silicate": 28.085}, flushing=0.2).run()
    gain = 1e9 / 365 / 20e6 / 0.2 * -np.expm1(-2)
    assert last(result, "nutrients", nutrient="silicate") == pytest.approx(1 + gain, rel=1e-8)
    assert last(result, "imported", substance="silicon") == pytest.approx(gain * 20e6 * 28.085e-9, rel=1e-8)


def test_a_bloom_too_fast_for_the_step_stays_positive_and_accurate():
    model = box(
        30,
        nutrients={"nitrate": 500.0, "ammonium": 5.0, "phosphate": 30.0, "silicate": 100.0},
        depth=2.0,
        shortwave=300,
    )
    usual, fine = model.run(), model.with_values({"plankton.steps_per_day": 512}).run()
    expected = fine["plankton.carbon"].values
    assert expected[..., :4].sum(axis=3).max() > 2000
    assert (
        np.abs(usual["plankton.carbon"].values - expected).max(axis=1) < 0.01 * expected.max(axis=1)
    ).all()


def grazed(ration, **link):
    model = box(20)
    model.stages = ("lunch", "advance", "supper")
    model.add(Planktivore("fish", biomass=2.0, respiration=3.0, mortality=1.0, every="5 days"))
    model.link("fish", ["diatoms", "mesozooplankton"], FixedRation(ration=ration), **link)
    recycle(model, "fish")
    return model


@pytest.mark.parametrize(("ration", "link"), [(5, {}), (5e4, {}), (5, {"stage": "lunch"})])
def test_fish_take_and_return_every_atom(ration, link):
    model = grazed(ration, **link)
    result = model.run()
    assert max(closure(model, result).values()) < 1e-12
    taken = sum(result.flow("fish", prey).sum().item() for prey in ("diatoms", "mesozooplankton"))
    short = sum(result.shortfall("fish", prey).sum().item() for prey in ("diatoms", "mesozooplankton"))
    assert taken > 0 and (short > 0) == (ration > 1e4)


def test_a_claim_is_a_steady_drain():
    model = box(carbon={"semilabile_dissolved": 50.0, "*": 0.0})
    model.add(Fleet("pump", catch=36.5))
    model.link("pump", "semilabile_dissolved", Harvest())
    tonnes = model.run().stock("semilabile_dissolved").values[0, -1].item()
    assert tonnes == pytest.approx(20 * np.exp(-0.1) - 10, rel=1e-9)  # dB/dt = −0.01 B − 0.1 from 10


def test_a_member_is_the_same_alone_or_in_a_batch():
    model = grazed(50)
    varied = {
        "plankton.depth": [20.0, 35.0],
        "plankton.algae.growth": [2.0, 3.0],
        "plankton.grazers.nitrogen_quota": [0.015, 0.02],
    }
    batch = model.run(vary=varied)["plankton.nitrogen"].values
    alone = (
        model.with_values({key: values[-1] for key, values in varied.items()})
        .run()["plankton.nitrogen"]
        .values
    )
    np.testing.assert_allclose(batch[-1], alone[0], rtol=1e-12)
    assert np.abs(batch[0, -1, 0, :8] / batch[-1, -1, 0, :8] - 1).min() > 1e-3


def test_mistakes_are_named():
    refusal(box(depth=None).check, "depth")
    refusal(box(grazers=Zooplankton(preference=0.5)).run, "every_link")
    assert (
        box(grazers=Zooplankton(preference=0.5), every_link=True).run().flow("flagellates", "diatoms").sum()
        > 0
    )
    refusal(box(depth=ep.Series({2000: 20, 2000.01: 30}, outside="hold")).run, "cannot change")
    stray = grazed(5).without("fish.dead.plankton/large_detritus")
    stray.route("fish", "dead", "diatoms")
    refusal(stray.run, "'diatoms'", "expected detritus")
    refusal(grazed(5, stage="supper").run, "put 'advance' after that stage")
    plain = box()
    plain.add(Pool("fish", biomass=1))
    plain.link("fish", "nutrients", FixedRation(ration=1))
    refusal(plain.run, "cannot be eaten")
