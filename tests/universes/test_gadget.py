import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins import gadget
from epocpy.plugins.biota import Logistic
from support import assert_same

STOCKS = ("young cod", "cod", "capelin", "minke", "krill")


def test_it_runs_without_collapse_explosion_or_shortfall():
    model = ep.load("gadget")
    result = model.run()
    for stock in STOCKS:
        tonnes = result.stock(stock).sum("area").values[0]
        assert 0.3 < tonnes.min() / tonnes[0] <= tonnes.max() / tonnes[0] < 3
    assert not any(result.shortfall(*edge).values.any() for edge in model.web.edges)


def test_the_whalers_take_their_number():
    model = ep.load("gadget", end=2002, whale_catch=450)
    model["minke"].catches = {"whalers": gadget.CatchRecord()}
    assert model.run()["minke.catches.whalers.numbers"].sum().item() == pytest.approx(900)


def test_the_ledger_closes():
    """With no growth, death or breeding, every change is a meal, a catch, a move or a transfer."""
    model = ep.load("gadget", end=2002, substeps=2)
    still = gadget.LengthVBSimple(asymptotic_length=100, growth_rate=0)
    fish = STOCKS[:4]
    changes = {"mortality": 0, "growth": still, "spawning": None}
    values = {f"{stock}.{field}": value for stock in fish for field, value in changes.items()}
    result = model.with_values({**values, "krill.rate": 0}).run()
    for stock in STOCKS:
        budget = result.budget(stock)
        assert abs(budget.sel(term="growth")).max() < 1e-12 * result.stock(stock).max() < abs(budget).max()
    matured = [result.budget(stock).sum(("time", "area")) for stock in fish[:2]]
    sent, received = (sum(one.sel(term=t).item() for t in one.term.values if "matur" in t) for one in matured)
    assert received == pytest.approx(-sent) and received > 1e4


def test_a_member_is_the_same_alone_or_in_a_batch():
    model = ep.load("gadget", end=2002)
    changes = {
        "cod_rate": 0.6,
        "capelin_rate": 0.1,
        "whale_catch": 900,
        "warming": 1.5,
        "sigma": 0.5,
        "capelin.growth.growth_rate": 0.5,
        "capelin.weight_exponent": 3.2,
        "capelin.energy": 2,
        "capelin.initial.scale": 0.01,
        "young cod.maturation.l50": 50,
        "cod.appetite.scale": 3e-5,
        "cod.feeding.suitability.capelin.log_ratio": 1.8,
        "cod.feeding.exponent": 1.1,
        "minke.movement.shares": np.full((3, 3), 1 / 3).tolist(),
    }
    given = {key: model.options[key] if key in model.options else model[key] for key in changes}
    together = model.run(ep.Scenarios([given, changes]), seed=3)
    for member, values in enumerate((given, changes)):
        alone = model.with_values(values).run(seed=3)
        for key in (f"{stock}.biomass" for stock in STOCKS):
            np.testing.assert_allclose(
                together[key].values[member], alone[key].values[0], rtol=1e-12, atol=1e-12
            )


def test_it_saves_and_resumes_exactly(tmp_path):
    model = ep.load("gadget", end=2002).with_values(
        {"seine.fishing.annual": True, "seine.fishing.thresholds": 8e5}
    )
    model["cod"].tags = {"a": gadget.Tagging(released=1, time=2000.1)}
    model["cod"].catches = {"trawl": gadget.CatchRecord()}
    model.begin(replicates=2).run_until(2000.5).save(tmp_path / "paused.zip")
    assert_same(model.run(replicates=2), model.resume(tmp_path / "paused.zip").finish())


def test_a_plain_stock_can_take_the_place_of_other_food():
    model = ep.load("gadget", end=2001)
    swapped = model.replace("benthos", Logistic("benthos", biomass=[1e6, 2e6, 2e6], capacity=2e6, rate=0))
    before, after = (one.run().flow("cod", "benthos").sum("area").values[0] for one in (model, swapped))
    assert after[0] == pytest.approx(before[0], rel=1e-12)
    assert (after[1:] < before[1:]).all()  # it is no longer restored


def test_cod_grow_less_without_capelin():
    model = ep.load("gadget", end=2002)
    starved = model.with_values({"capelin.initial.scale": 0})
    fed, hungry = (one.run().stock("cod").sum("area").values[0, -1] for one in (model, starved))
    assert hungry < 0.97 * fed
