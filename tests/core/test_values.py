import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epocpy as ep
from support import SEA, Integrator, Mirror, refusal, universe


def seen(value, **options):
    return universe(Mirror("m", source=value), space=SEA, **options).run()["m.seen"].values[0]


@pytest.mark.parametrize(
    "value",
    [
        [1, 2],
        {"south": 2, "north": 1},
        {"*": 2, "north": "1000 kg"},
        pd.Series({"south": 2, "north": 1}),
        xr.DataArray([2000, 1000], {"area": ["south", "north"]}, attrs={"units": "kg"}),
        ep.Series(pd.DataFrame({"south": [2], "north": [1]}, index=[2000]), outside="hold"),
        pd.DataFrame({"south": 2, "north": 1}, index=range(2000, 2004)),
        xr.DataArray([[2, 1]] * 2, {"time": [2000, 2002], "area": ["south", "north"]}),
        {"south": ep.Series({1990: 2}, outside="repeat"), "north": 1},
    ],
)
def test_values_by_area_are_matched_by_name(value):
    np.testing.assert_allclose(seen(value), [[1, 2]] * 5)


def test_values_by_season_serve_any_clock():
    seasons = ep.Seasons(wet=0, dry=0.25)
    np.testing.assert_allclose(seen({"dry": 4, "wet": [8, 0]}, every=seasons)[:2], [[8, 0], [4, 4]])
    np.testing.assert_allclose(seen({"dry": 4, "wet": [8, 0]}, seasons=seasons)[0], [5, 3])


@pytest.mark.parametrize(
    "every", ["1 day", "1 week", "1 month", "5 months", "1 year", "3 years", [2000.3, 2001.7]]
)
def test_a_pulse_keeps_its_integral_at_any_step(every):
    pulse = ep.Series({2001: 7.0}, outside="zero")
    total = universe(Integrator("i", flux=pulse, every=every)).run()["i.total"]
    assert total.values[0, -1, 0] == pytest.approx(7, rel=1e-12)


@pytest.mark.parametrize("every", ["1 day", "1 month", "6 months", "1 year"])
def test_a_pulse_keeps_its_year_where_steps_divide_the_year(every):
    total = universe(Integrator("i", flux=ep.Series({2001: 7.0}, outside="zero"), every=every)).run()[
        "i.total"
    ]
    np.testing.assert_allclose(
        total.sel(time=[2000, 2001, 2002, 2004]).values.ravel(), [0, 0, 7, 7], rtol=1e-12
    )


@given(st.integers(1, 900), st.booleans())
def test_a_repeating_series_gives_its_mean_over_whole_periods(days, linear):
    series = ep.Series({1987.25: 1.0, 1987.5: 5.0, 1987.75: 1.0}, linear=True, outside="repeat")
    steps = ep.Series({1987.25: 1.0, 1987.5: 5.0}, outside="repeat")
    total = universe(Integrator("i", flux=series if linear else steps, every=f"{days + 20} days")).run()[
        "i.total"
    ]
    assert total.values[0, -1, 0] == pytest.approx(12, rel=1e-12)


def test_a_linear_series_gives_its_midpoints_and_holds_its_ends():
    np.testing.assert_allclose(
        seen(ep.Series({2001: 0, 2003: 4}, linear=True, outside="hold"))[:4, 0], [0, 1, 3, 4]
    )


def test_twelve_calendar_months_cover_the_year():
    months = ep.Series({f"2000-{month:02d}-01": 1.0 for month in range(1, 13)})
    np.testing.assert_allclose(seen(months, end=2001), 1)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"nort": 1, "south": 2}, ["m.source", "'nort'", "did you mean 'north'"]),
        ({"north": 1}, ["no value", "'south'"]),
        ([1, 2, 3], ["shape (3,)", "2 along 'area'"]),
        ("3 degC", ["'degC'", "cannot be converted"]),
        ("plenty", ["'plenty'"]),
        ([1, float("nan")], ["nan", "'south'"]),
        ({2000: 1, 2001: 2}, ["ep.Series"]),
        (ep.Series({2000: 1, 2001: 2}), ["ends at 2002", "outside="]),
        (ep.Series({2001: 1}, after="hold"), ["starts at 2001"]),
        (ep.Series({2000: 1, 2002: float("inf")}), ["inf", "2002"]),
    ],
)
def test_bad_values_are_named_before_the_run(value, words):
    refusal(universe(Mirror("m", source=value), space=SEA).check, *words)


def test_a_list_that_fits_two_axes_is_refused():
    class Aged(ep.Biota):
        biomass: ep.Array = ep.state("t", "stock", axes="age")

        def axes(self, space):
            return {"age": [1, 2]}

    refusal(universe(Aged("a", biomass=[1, 2]), space=SEA).check, "'age' or 'area'")
    result = universe(Aged("a", biomass={2: [3, 4], 1: 0}), space=SEA).run()
    assert result["a.biomass"].values[0, 0].tolist() == [[0, 3], [0, 4]]


def test_bad_series_are_named():
    refusal(lambda: ep.Series([2000, 2000], [1, 2]), "two values")
    refusal(lambda: ep.Series({2000: 1}, outside="hol"), "did you mean 'hold'")
