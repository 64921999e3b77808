import numpy as np
import pandas as pd
import pytest

import epocpy as ep
from epocpy.plugins.seapodym import LayerDrift, Micronekton
from epocpy.plugins.seapodym.layers import GROUPS, LAYERS, daylight
from support import refusal, universe

WARM = {"upper": 27.0, "middle": 14.0, "lower": 6.0}


def seapopym_errors(reference):
    """The greatest difference from SeapoPym, as a share of each value, in biomass and in recruits."""
    folder = reference / "seapodym"
    forcing, groups = (
        pd.read_csv(folder / "forcing.csv"),
        pd.read_csv(folder / "groups.csv", index_col="group"),
    )

    def series(column):
        table = forcing.pivot(index="day", columns="latitude", values=column)
        return ep.Series(
            2001 + table.index.to_numpy() / 365, table.to_numpy(), columns=["0", "25", "50"], until=2004
        )

    forage = Micronekton(
        "forage",
        groups={
            name: (LAYERS[int(g.day_layer) - 1], LAYERS[int(g.night_layer) - 1])
            for name, g in groups.iterrows()
        },
        biomass=0.0,
        latitude=[0, 25, 50],
        temperature={layer: series(f"temperature_layer{z + 1}") for z, layer in enumerate(LAYERS)},
        production=series("npp"),
        wet_weight=1.0,
        share=1.0,
        transfer=groups.energy_transfer,
        lifetime=groups.lifetime_0_days,
        mortality_warming=groups.gamma_mortality,
        recruit_age=groups.recruit_age_0_days,
        recruit_warming=groups.gamma_recruit,
    )
    space = ep.Space({"0": 1, "25": 2, "50": 3})
    found = (
        universe(forage, start=2001, end=2004, every="1 day", space=space)
        .run()["forage.biomass"]
        .values[0, 1:]
    )
    expected = pd.read_csv(folder / "biomass.csv")[groups.index].to_numpy().reshape(1095, 3, 7)
    return found, expected


def test_biomass_is_seapopyms(reference):
    np.testing.assert_allclose(*seapopym_errors(reference), rtol=1e-7, atol=0)


def test_day_length():
    equinox, midsummer = (daylight(np.array([0, 50, 80]), t, t) for t in (79 / 365, 171.5 / 365))
    np.testing.assert_allclose(equinox[:2], 0.5, atol=0.005)
    np.testing.assert_allclose(
        midsummer, [0.5, np.arccos(-np.tan(np.radians(50)) * np.tan(np.radians(23.45))) / np.pi, 1], atol=1e-3
    )


def column(every, end=2003, **values):
    forage = Micronekton("forage", **{"temperature": WARM, "production": 40.0, "latitude": 0.0, **values})
    return universe(forage, every=every, end=end).run()["forage.biomass"].values[0, :, 0]


@pytest.mark.parametrize("every", ["12 hours", "1 month", "1 year"])
def test_it_starts_and_stays_at_supply_over_mortality(every):
    felt = np.array([np.mean([WARM[at] / (1 + WARM[at] / 273) for at in own]) for own in GROUPS.values()])
    supply = 40 * 0.0948 * 0.0036972 * np.array([0.08, 0.17, 0.08, 0.56, 0.07, 0.04])
    found = column(every, end=2001, recruit_age=100.0)
    np.testing.assert_allclose(
        found, np.tile(supply * 2109 / np.exp(0.125 * felt), (len(found), 1)), rtol=1e-10
    )


def test_long_steps_follow_daily_ones():
    daily, coarse = column("1 day", biomass=0.0), column("73 days", biomass=0.0)
    assert (daily[:10] == 0).all()
    assert np.abs(coarse / daily[-1] - daily[::73] / daily[-1]).max() < 0.05


def test_forage_drifts_with_the_mean_current_of_its_layers():
    space = ep.Space.grid(np.arange(61), [-0.5, 0.5])
    drift = LayerDrift(eastward={"upper": 0.2, "middle": 0.0, "lower": -0.1}, diffusivity=0.0, substeps=10)
    start = np.outer(np.arange(60) == 25, np.ones(6))
    forage = Micronekton("forage", temperature=WARM, production=0.0, biomass=start, movement=drift)
    end = universe(forage, space=space, end=2000 + 1 / 12).run()["forage.biomass"].values[0, -1]
    cells = (np.arange(60) - 25) @ end / end.sum(axis=0)
    np.testing.assert_allclose(
        cells * 111195 / (365 * 86400 / 12), [0.2, 0, 0.1, -0.1, -0.05, 0.05], atol=1e-4
    )


def test_mistakes_are_named():
    lost = Micronekton("forage", temperature=5, production=1, share=1, groups={"krill": ("uper", "upper")})
    refusal(universe(lost).check, "did you mean 'upper'")
    refusal(universe(Micronekton("forage", temperature=5, production=1)).check, "latitude")
