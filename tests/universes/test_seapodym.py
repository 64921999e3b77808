import numpy as np
import pytest
import xarray as xr

import epocpy as ep
from epocpy.plugins.output import Recorder
from epocpy.plugins.seapodym.layers import GROUPS
from support import assert_same, refusal


def test_the_el_nino_draws_the_tuna_east_and_the_basin_is_labelled_synthetic(tmp_path):
    model = ep.load("seapodym", resolution=10, end=2008)
    result = model.run(vary={"el_nino": [0.0, 1.0]})
    tuna = result.stock("tuna").sel(time=2007.25, method="nearest").values
    calm, warm = tuna @ model.space.centres[:, 0] / tuna.sum(axis=1)
    assert warm > calm + 3
    stock = result.stock("tuna").values[0].sum(axis=1)
    assert stock.min() / stock[0] > 0.3 and stock.max() / stock[0] < 3
    cold = result["ocean.surface_temperature"].values[0, -1] < 20
    assert result.stock("tuna").values[0, -1] @ cold < 0.05 * stock[-1]
    assert "synthetic" in model.description and "synthetic" in model.notes[0]


def test_movement_and_predation_lose_no_tonne():
    model = ep.load("seapodym", resolution=10, end=2001)
    result = model.run()
    for stock in ("tuna", *GROUPS):
        moved = result.budget(stock).sel(term="movement").values
        assert np.abs(moved).max() > 0
        assert np.abs(moved.sum(axis=2)).max() < 1e-12 * result.stock(stock).values[0, 0].sum()
    lost = result.budget("epipelagic").sel(term="tuna").sum()
    assert -lost == pytest.approx(result.flow("tuna", "epipelagic").sum().item(), rel=1e-12)


def test_a_member_is_the_same_alone_in_a_batch_or_resumed(tmp_path):
    model = ep.load("seapodym", resolution=16, end=2000.5)
    varied = {
        "forage.recruit_age": [527.0, 300.0],
        "tuna.movement.speed": [0.489, 0.2],
        "tuna.growth_rate": [0.8, 0.6],
    }
    alone = model.with_values({key: values[-1] for key, values in varied.items()}).run()
    batch = model.run(vary=varied)
    for key in ("tuna.density", "forage.biomass"):
        np.testing.assert_allclose(batch[key].values[-1], alone[key].values[0], rtol=1e-12)
    run = model.begin()
    run.run_until(2000.25)
    run.save(tmp_path / "run.zip")
    assert_same(model.run(), model.resume(tmp_path / "run.zip").finish(), rtol=1e-12)


@pytest.fixture(scope="module")
def product():
    """The synthetic basin as a product would hold it, and the run on the basin itself."""
    model = ep.load("seapodym", resolution=10, end=2001)
    fields = ("temperature", "eastward", "northward", "oxygen", "production", "surface_temperature")
    model.add(Recorder("records", fields=["*", *(f"ocean.{field}" for field in fields)]))
    result, (rows, columns) = model.run(), model.space.cells.T

    def gridded(field, scale, offset, **attributes):
        values = result[f"ocean.{field}"].values[0, :-1]
        cube = np.full((12, 10, 16, *values.shape[2:]), np.nan)
        cube[:, rows, columns] = values * scale + offset
        return ("time", "y", "x", "z")[: cube.ndim], cube, attributes

    data = xr.Dataset(
        {
            "thetao": gridded("temperature", 1, 273.15, units="K"),
            "tos": gridded("surface_temperature", 1, 0, units="degree_Celsius"),
            "uo": gridded("eastward", 100, 0, units="cm s-1"),
            "vel": gridded("northward", 1, 0, units="m s-1", standard_name="northward_sea_water_velocity"),
            "o2": gridded("oxygen", 1000 / 22.391, 0, units="mmol m-3"),
            "npp": gridded("production", 12.011, 0, units="mg m-2 day-1"),
            "z_bounds": (("z", "side"), [[0, 105], [105, 315], [315, 700]]),
        },
        {
            "time": (
                "time",
                np.arange(15, 360, 30),
                {"units": "days since 2000-01-01", "calendar": "360_day"},
            ),
            "y": np.arange(-45, 50, 10),
            "x": (np.arange(125, 280, 10) + 180) % 360 - 180,
            "z": ("z", [50, 200, 500], {"units": "m", "bounds": "z_bounds"}),
        },
    )
    return data, result


@pytest.mark.parametrize("options", [{}, {"layer_axis": "z"}])
def test_the_same_ocean_from_a_file_gives_the_same_fish(product, options, tmp_path):
    data, expected = product
    data.to_netcdf(tmp_path / "ocean.nc")
    result = ep.load(
        "seapodym", forcing=tmp_path / "ocean.nc", variables={"surface_temperature": "tos"}, **options
    ).run()
    for key in ("tuna.density", "forage.biomass"):
        np.testing.assert_allclose(result[key].values, expected[key].values, rtol=1e-7)


def test_faulty_forcing_is_refused_at_assembly(product):
    data = product[0].copy(deep=True)
    data.npp.values[:, 5, 8] = np.nan
    refusal(ep.load("seapodym", forcing=data).check, "ocean.production", "'r5c8'", "no value")
    refusal(ep.load("seapodym", forcing=product[0].drop_vars("o2")).check, "ocean.oxygen", "'o2'")
    ep.load("seapodym", forcing=product[0].drop_vars("o2"), variables={"oxygen": 5.0}).check()
    refusal(lambda: ep.load("seapodym", forcing=data, variables={"oxigen": "x"}), "did you mean 'oxygen'")
