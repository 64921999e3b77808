import tracemalloc

import cftime
import numpy as np
import pytest
import xarray as xr

import epocpy as ep
from epocpy.io import Gridded
from epocpy.plugins.environment import Forcing
from epocpy.plugins.ocean import AdvectionDiffusion, Tracer
from support import refusal, universe

PACIFIC = ep.Space.grid([170, 180, 190], [-10, 0, 10])
EXPECTED = np.array([17.0, 18.0, 27.0, 28.0]) + np.arange(24)[:, None] / 100


def product(calendar="standard", day=15):
    """Two years of months. In `PACIFIC` it has the values `EXPECTED`."""
    lon, lat = np.arange(5.0, 360, 10), np.arange(-15.0, 20, 10)
    dates = [cftime.datetime(2000 + m // 12, m % 12 + 1, day, calendar=calendar) for m in range(24)]
    values = (lon // 10) % 20 + (lat[:, None] + 5) + np.arange(24)[:, None, None] / 100
    unit = "days since 1950-01-01"
    return xr.Dataset(
        {
            "sst": (
                ("time", "lat", "lon"),
                values,
                {"units": "degrees_C", "standard_name": "sea_surface_temperature"},
            )
        },
        {
            "time": ("time", cftime.date2num(dates, unit), {"units": unit, "calendar": calendar}),
            "lat": lat,
            "lon": lon,
        },
    )


@pytest.fixture
def saved(tmp_path):
    def save(data, name="ocean.nc", **encoding):
        data.to_netcdf(tmp_path / name, encoding={"sst": encoding} if encoding else None)
        return tmp_path / name

    return save


def model(value, space=PACIFIC, unit="degC", end=2002, every="1 month"):
    return universe(Forcing("sea", unit=unit, data=value), space=space, end=end, every=every)


def seen(value, *arguments, **options):
    return model(value, *arguments, **options).run()["sea.value"].values[0, :-1]


def in_kelvin(data):
    return data.assign(sst=(data.sst + 273.15).assign_attrs(data.sst.attrs, units="K"))


def oddly_named(data):
    data = (
        data.rename(lon="i", lat="j", time="record", sst="analysed").expand_dims(member=1).transpose("i", ...)
    )
    data["i"].attrs["units"], data["j"].attrs["standard_name"] = "degrees_east", "latitude"
    return data


LAYOUTS = {
    "plain": lambda d: d,
    "west negative": lambda d: d.assign_coords(lon=(d.lon + 180) % 360 - 180).sortby("lon"),
    "across the date line": lambda d: d.assign_coords(lon=(d.lon + 180) % 360 - 180).isel(lon=slice(15, 22)),
    "descending": lambda d: d.isel(lat=slice(None, None, -1), lon=slice(None, None, -1)),
    "kelvin": in_kelvin,
    "odd names": oddly_named,
    "months since": lambda d: d.assign_coords(
        time=("time", np.arange(24) + 0.5, {"units": "months since 2000-01-01"})
    ),
    "decimal years": lambda d: d.assign_coords(time=("time", 2000 + np.arange(24) / 12, {"units": "year"})),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_numbers(layout, saved):
    path = saved(LAYOUTS[layout](product()))
    np.testing.assert_allclose(seen(Gridded(path, "sea_surface_temperature")), EXPECTED, atol=1e-9)


@pytest.mark.parametrize("day", [1, 28])
@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian", "proleptic_gregorian"])
def test_calendars(calendar, day, saved):
    np.testing.assert_allclose(seen(Gridded(saved(product(calendar, day)))), EXPECTED)


def test_decoded_data_in_memory_and_a_space_counted_westwards():
    west = ep.Space.grid([-190, -180, -170], [-10, 0, 10])
    np.testing.assert_allclose(seen(Gridded(xr.decode_cf(product()).sst), west), EXPECTED)


def test_time_bounds_overrule_stamps_at_the_end(saved):
    data = product(day=1)
    ends = np.append(data.time.values[1:], data.time.values[-1] + 31)
    data["spans"] = ("time", "side"), np.column_stack([data.time.values, ends])
    late = data.assign_coords(time=("time", ends, {**data.time.attrs, "bounds": "spans"}))
    np.testing.assert_allclose(seen(Gridded(saved(late))), EXPECTED)
    unbounded = data.drop_vars("spans").assign_coords(time=("time", ends, data.time.attrs))
    np.testing.assert_allclose(seen(Gridded(unbounded, stamped="end")), EXPECTED)


@pytest.mark.parametrize("hour", [0, 12])
def test_daily_data_drops_the_leap_day(hour):
    days = ("time", np.arange(366) * 24 + hour, {"units": "hours since 2000-01-01"})
    data = product().isel(time=[0] * 366).assign_coords(time=days)
    data.sst.values[:] = np.arange(366)[:, None, None]
    assert seen(Gridded(data), end=2001, every="1 day")[:, 0].round(9).tolist() == [
        *range(59),
        *range(60, 366),
    ]


def test_long_steps_get_the_mean_and_a_climatology_repeats():
    found = seen(Gridded(product().isel(time=slice(12)), outside="repeat"), end=2003, every="1 year")
    np.testing.assert_allclose(found, np.tile(EXPECTED[:12].mean(axis=0), (3, 1)))


def test_files_are_joined_in_order_of_time(saved, tmp_path):
    saved(product().isel(time=slice(12)), "b.nc")
    saved(product().isel(time=slice(12, 24)), "a.nc")
    saved(product().rename(sst="other"), "c.nc")
    np.testing.assert_allclose(seen(Gridded(tmp_path / "*.nc", "sst")), EXPECTED)


@pytest.mark.parametrize("land", ["packed", "undeclared", "range"])
def test_land_is_left_out_of_a_mean(land, saved):
    data = product()
    data.sst.values[:, 1, 17] = {"packed": np.nan, "undeclared": 9.96921e36, "range": -99}[land]
    data.sst.attrs.update({"valid_range": np.array([-50.0, 50.0])} if land == "range" else {})
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 20.0, "_FillValue": -32767}
    path = saved(data, **(packing if land == "packed" else {}))
    np.testing.assert_allclose(seen(Gridded(path), PACIFIC.merged())[:, 0], EXPECTED[:, 1:].mean(axis=1))
    refusal(model(Gridded(path)).check, "sea.data", "'r0c0'", "longitude 175, latitude -5", "no value")
    own = Gridded(path).space((170, -170), (-10, 10))
    assert own.names == ("r0c1", "r1c0", "r1c1")
    np.testing.assert_allclose(seen(Gridded(path), own), EXPECTED[:, 1:])


def test_a_polygon_gets_the_mean_by_area_and_an_amount_is_summed():
    triangle = ep.Space({"a": 50}, polygons={"a": [(-190, 0), (-170, 0), (-170, 0.01)]})
    assert seen(Gridded(product()), triangle)[0, 0] == pytest.approx(27 / 4 + 28 * 3 / 4)
    assert seen(Gridded(product(), unit="kg m-2"), triangle, "t")[0, 0] == pytest.approx(27.75 * 50e3)
    assert seen(Gridded(product(), unit="kg"), PACIFIC.merged(), "t")[0, 0] == pytest.approx(0.09)


def test_units_of_carbon():
    data = product()
    data.sst.attrs["units"] = "mgC.m-2.d-1"
    found = seen(Gridded(data, equivalence="12.011 g/mol"), unit="mmol/m2/day")
    np.testing.assert_allclose(found, EXPECTED / 12.011)
    refusal(model(Gridded(data)).check, "cannot be converted to 'degC'")


@pytest.mark.parametrize("upward", [False, True])
def test_depth_levels(upward):
    levels = xr.DataArray([0.0, -4, -10], {"depth": ("depth", [5.0, 15, 35], {"units": "m"})})
    data = (product().sst + levels).assign_attrs(units="degC").rename("t")
    if upward:
        data = data.isel(depth=[2, 1, 0]).assign_coords(
            depth=("depth", [-3500.0, -1500, -500], {"units": "cm"})
        )
    np.testing.assert_allclose(seen(Gridded(data, depth=0)), EXPECTED)
    np.testing.assert_allclose(seen(Gridded(data, depth=(5, 30))), EXPECTED - (15 * 4 + 5 * 10) / 25)
    summed = Gridded(data, depth=(0, 500), integrate=True, unit="g m-3")
    np.testing.assert_allclose(seen(summed, unit="g/m2"), EXPECTED * 45 - 15 * 4 - 20 * 10)
    layered = PACIFIC.layered({"top": (0, 10), "deep": (10, 40)})
    np.testing.assert_allclose(seen(Gridded(data), layered)[:, 1::2], EXPECTED - 7)
    shelf = data.where(np.abs(data.depth) < np.abs(data.depth).max())
    refusal(model(Gridded(shelf, depth=(30, 40))).check, "no value")
    np.testing.assert_allclose(seen(Gridded(shelf, depth=(300, 400), deepest=True)), EXPECTED - 4)
    refusal(model(Gridded(data)).check, "3 levels", "depth=")
    refusal(model(Gridded(data, depth=900)).check, "below its levels")


def test_it_serves_nested_parameters_first_states_scenarios_and_workers(saved):
    path = saved(product())
    movement = AdvectionDiffusion(eastward=Gridded(path, unit="cm s-1"))
    dye = Tracer("dye", biomass=Gridded(product().isel(time=0), unit="t"), movement=movement)
    sea = universe(dye, space=PACIFIC, end=2002, every="1 month")
    series = ep.Series(2000 + np.arange(24) / 12, EXPECTED / 100)
    result = sea.run(vary={"dye.movement.eastward": [movement.eastward, series]}, workers=2)[
        "dye.biomass"
    ].values
    np.testing.assert_allclose(result[0, 0], EXPECTED[0])
    np.testing.assert_allclose(result[0], result[1], rtol=1e-9)


def test_only_a_slice_is_ever_in_memory(saved):
    days = ("time", np.arange(365), {"units": "days since 2000-01-01", "calendar": "noleap"})
    axes = {"time": days, "lat": np.linspace(-9.9, 9.9, 100), "lon": np.linspace(170.1, 189.9, 100)}
    path = saved(xr.Dataset({"sst": (tuple(axes), np.ones((365, 100, 100)), {"units": "degC"})}, axes))
    sea = model(Gridded(path), end=2001)
    sea.check()
    tracemalloc.start()
    sea.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 5


def test_a_gap_that_opens_later_stops_the_run_and_names_its_time():
    data = product()
    data.sst.values[6, 1, 17] = np.nan
    refusal(model(Gridded(data)).run, "'r0c0'", "2000.5", kind=(ep.ModelError, ep.InputError))


def test_bad_products_are_refused_at_assembly(tmp_path):
    data = product()
    refusal(model(Gridded(data, "ssst")).check, "did you mean 'sst'")
    refusal(model(Gridded(data), end=2003).check, "ends at 2002")
    refusal(model(Gridded(data.drop_isel(time=5))).check, "jump")
    refusal(model(Gridded(data.isel(lon=slice(18)))).check, "'r0c1'", "outside its grid")
    refusal(model(Gridded(data.drop_vars(["lat", "lon"]))).check, "curvilinear")
    refusal(model(Gridded(data.expand_dims(run=[1, 2]))).check, "'run'", "select=")
    refusal(model(Gridded(data.drop_attrs().assign_coords(time=data.time))).check, "unit=")
    refusal(model(Gridded(data), ep.Space({"sea": 1})).check, "drawn in degrees")
    refusal(universe(Tracer("dye", decay=Gridded(-data, unit="1/yr")), space=PACIFIC, end=2001).check, ">= 0")
    (tmp_path / "text.nc").write_text("lon,lat")
    refusal(model(Gridded(tmp_path / "text.nc")).check, "text.nc", "NetCDF")
    refusal(lambda: Gridded(tmp_path / "none*.nc"), "none*.nc", kind=ep.InputError)
