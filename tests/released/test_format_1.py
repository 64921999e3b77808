"""Files of format 1 open, whole, in every later release. Never write `format_1/` again."""

from pathlib import Path

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import ConstantRate, Strategy, Survey
from support import assert_same

FOLDER = Path(__file__).parent / "format_1"


def drained():
    """Nothing grows, so seals and boats run the cod down in a straight line. Its run is `result.nc`."""
    model = ep.Universe("Côte 1/2", 2000, 2004, space=ep.Space({"north": 10, "süd": 30}))
    model.add(Logistic("cod", rate=0, capacity=500, biomass=[200, 20], every="6 months"))
    model.add(Logistic("seals", rate=0, capacity=5, biomass=1))
    model.add(Fleet("boats", catch=4))
    model.link("seals", "cod", FixedRation(ration=2))
    model.link("boats", "cod", Harvest())
    return model


def managed():
    """`checkpoint.zip` is of this at 2002.3: in mid-step, with noise drawn and advice on its way."""
    model = drained().with_values({"cod.rate": 0.5})
    rule = ConstantRate(rate=0.2, lag=1, memory=2, implementation_sd=0.2)
    return Strategy(rule, [Survey("acoustic", cv=0.3, delay=0.5)])(model)


def test_a_result_opens_whole(tmp_path):
    result = ep.open_result(FOLDER / "result.nc")
    assert (result.name, result.seed, result.failures) == ("Côte 1/2", 7, [])
    assert result.members["boats.catch"].tolist() == [4, 4, 8, 8]
    north = result["cod.biomass"].sel(area="north")
    assert north.attrs["units"] == "t"
    np.testing.assert_allclose(north, 200 - np.outer([6, 6, 10, 10], np.arange(9) / 2))
    assert (result["cod.capacity"] == 500).all()
    asked = result.flow("boats", "cod") + result.shortfall("boats", "cod")
    np.testing.assert_allclose(asked.sum("time"), np.outer([16, 16, 32, 32], [1, 1]))
    assert result.shortfall("boats", "cod").sel(area="süd").sum() > 0
    assert result.budget("cod").sel(term="seals", area="north").sum("time").values == pytest.approx([-8] * 4)
    assert "Côte 1/2" in result.report(tmp_path / "report.html").read_text("utf-8")


def test_a_checkpoint_goes_on_as_an_unbroken_run_does():
    resumed = managed().resume(FOLDER / "checkpoint.zip")
    assert resumed.time == pytest.approx(2002.3)
    assert_same(
        managed().run({"cod.capacity": [400, 600]}, replicates=2, seed=7), resumed.finish(), atol=1e-12
    )
