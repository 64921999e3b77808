import numpy as np
import pytest
import xarray as xr

import epocpy as ep
from epocpy.plugins.environment import Forcing, GrowthMultiplier, Noise, SeasonalCycle
from epocpy.plugins.output import Recorder
from support import SEA, Integrator, bay, refusal, universe


def test_forcing_comes_from_a_table_or_netcdf_in_the_unit_asked_for(tmp_path):
    (tmp_path / "sst.csv").write_text("Year,SOUTH,North\n2000,1,2\n2001,3,4\n")
    kelvin = xr.DataArray(
        np.add([[1, 2], [3, 4]], 273.15),
        {"time": np.array(["2000", "2001"], "M8[ns]"), "box": ["south", "north"]},
        attrs={"units": "K"},
    )
    kelvin.to_dataset(name="sst").to_netcdf(tmp_path / "sst.nc")
    for name in ("sst.csv", "sst.nc"):
        sea = Forcing.from_file("sea", tmp_path / name, unit="degC")
        np.testing.assert_allclose(
            universe(sea, space=SEA, end=2002).run()["sea.value"][0, :2], [[2, 1], [4, 3]], rtol=1e-12
        )
        refusal(universe(sea, space=SEA).run, "sea.data", "ends at 2002")


def test_a_seasonal_cycle_gives_each_step_its_exact_mean():
    cycle = SeasonalCycle("c", unit="degC", mean=5, amplitude=2, peak=0.25, every="6 months")
    assert universe(cycle).run()["c.value"].values[0, :2, 0] == pytest.approx([5 + 4 / np.pi, 5 - 4 / np.pi])


@pytest.mark.parametrize("every", ["1 year", "3 months"])
def test_noise_keeps_its_spread_memory_and_synchrony_at_any_step(every):
    noise = Noise("n", mean=3, sd=2, autocorrelation=0.6, synchrony=0.3, every=every)
    values = universe(noise, space=SEA).run(replicates=20000)["n.value"].sel(time=[2000, 2001, 2003]).values
    np.testing.assert_allclose(
        [values.mean(axis=0), values.std(axis=0)], np.broadcast_to([[[3]], [[2]]], (2, 3, 2)), atol=0.05
    )
    assert np.corrcoef(values[:, 0, 0], values[:, 1, 0])[0, 1] == pytest.approx(0.6, abs=0.02)
    assert np.corrcoef(values[:, 2, 0], values[:, 2, 1])[0, 1] == pytest.approx(0.3, abs=0.02)


def test_lognormal_noise_leaves_the_mean_alone():
    model = universe(Noise("n", mean=3, sd=0.5, lognormal=True))
    assert model.run(replicates=20000)["n.value"].mean() == pytest.approx(3, rel=0.01)
    assert (model.run(calm=True)["n.value"] == 3).all()


def test_growth_falls_with_the_square_of_the_distance_from_the_best_temperature():
    result = universe(GrowthMultiplier("g", temperature=1)).run({"g.temperature": [-1, 1, 3, 30]})
    assert result["g.value"].values[:, 0, 0] == pytest.approx([0.983, 1.047, 0.983, 0])


def test_a_recorder_picks_fields_and_times_and_changes_no_number():
    model, whole = bay(), bay().run()
    model.add(Recorder("yearly", fields=["krill.*"], every="1 year"))
    model.add(Recorder("fine", fields="seals", every="3 months", separate=True))
    result = model.run()
    assert "seals.biomass" not in result
    np.testing.assert_array_equal(result["krill.biomass"], whole["krill.biomass"][:, ::12])
    np.testing.assert_array_equal(result["fine.seals.biomass"][:, ::4], whole["seals.biomass"])
    np.testing.assert_allclose(
        result.budget("krill").sum("time"), whole.budget("krill").sum("time"), rtol=1e-12
    )
    refusal(model.with_values({"fine.fields": ["seals.biomas"]}).run, "did you mean 'seals.biomass'")


def test_a_recorder_can_keep_a_parameter_that_changes():
    model = universe(Integrator("i", flux=ep.Series({2000: 1, 2002: 3})))
    refusal(lambda: model.run()["i.flux"], "not recorded")
    model.add(Recorder("r", fields=["i.flux"]))
    assert model.run()["i.flux"].values.ravel().tolist() == [1, 1, 3, 3, 3]
