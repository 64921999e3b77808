"""Against Rpath 1.0.0 and the EwE desktop program."""

import csv
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from small_webs import biomass, change

import epocpy as ep
from epocpy.plugins import ewe
from support import refusal

WEBS = {  # the fleet that doubles, the groups with a forced F and a forced catch, and those that forage
    "anchovy_bay": ("trawlers", "cod", "anchovy", ["anchovy", "whiting"]),
    "anchovy_bay_variant": ("trawlers", "", "", []),
    "ebs": ("Fishery/Subsistence", "", "", []),
    "reco": ("Trawlers", "AduRoundfish2", "Foragefish2", ["Foragefish2", "OtherGroundfish"]),
}
NAMES = ["baseline", "effort_x2", "closure", "pp_pulse", "forced_f", "tuned"]
SCENARIOS = [(web, name) for web, count in zip(WEBS, (6, 2, 4, 6), strict=True) for name in NAMES[:count]]
COLUMNS = {
    "biomass": "Biomass",
    "pb": "PB",
    "qb": "QB",
    "ee": "EE",
    "ge": "GE",
    "trophic_level": "TL",
    "removals": "Removals",
}


@pytest.mark.parametrize("web", WEBS)
def test_balance_is_rpaths(reference, web):
    balanced = ewe.read(reference / "ewe" / web).balance()
    expected = pd.read_csv(reference / "ewe" / web / "balanced.csv", index_col=0)
    for ours, theirs in COLUMNS.items():
        np.testing.assert_allclose(balanced.table[ours], expected[theirs][expected.Type < 3], rtol=1e-9)
    np.testing.assert_allclose(balanced.fleets.trophic_level, expected.TL[expected.Type == 3], rtol=1e-9)


def test_stanzas_are_rpaths(reference):
    ages = ewe.read(reference / "ewe/reco").balance().ages
    adults = pd.read_csv(reference / "ewe/reco/balanced_stanzas.csv").iloc[1::2]
    assert [len(one.numbers) - 1 for one in ages] == adults.Last.tolist()
    np.testing.assert_allclose([one.numbers[0] for one in ages], adults.Recruits, rtol=1e-9)


@pytest.mark.parametrize(
    ("source", "estimates"),
    [
        ("north_sea", "north_sea/North_Sea-Basic_estimates.csv"),
        (
            "western_bering_sea/Western_Bering_Sea.eiixml",
            "western_bering_sea/Western Bering Sea-Basic estimates.csv",
        ),
    ],
)
def test_balance_is_the_desktops(reference, source, estimates):
    table = ewe.read(reference / "ewe/native" / source).balance().table
    expected = pd.read_csv(reference / "ewe/native" / estimates).dropna(subset="Trophic level")
    living = (table.type < 2).to_numpy()
    assert table.index.tolist() == expected["Group name"].tolist()
    for ours, theirs in {
        "trophic_level": 2,
        "biomass": 5,
        "ee": expected.columns.get_loc("Ecotrophic Efficiency"),
    }.items():
        np.testing.assert_allclose(table[ours][living], expected.iloc[living, theirs], rtol=1e-5, atol=1e-8)


def test_pools_without_inflow_are_named(reference):
    path = reference / "ewe/native/western_bering_sea"
    assert ewe.read(path).balance().table.ee["Detrital pool"] == pytest.approx(0.00015627, abs=1e-8)
    refusal(lambda: ep.load(path), "'Pelagic detritus' is eaten but has no inflow", "'Benthic detritus'")


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize(("web", "name"), SCENARIOS)
def test_scenario_is_rpaths(reference, web, name, automatic):
    folder, (fleet, fished, caught, foragers) = reference / "ewe" / web, WEBS[web]
    options = {
        "baseline": {},
        "closure": {"effort": {11: 0}},
        "pp_pulse": {"production": {11: 1.3, 13: 1}},
        "forced_f": {"forced_f": {fished: {11: 0.1}}, "forced_catch": {caught: {21: 0.3, 31: 0}}},
    }.get(name, {"effort": {fleet: {11: 2}}})
    steps = 16 if name == "pp_pulse" or (web, name) == ("anchovy_bay", "tuned") else 4
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*'cod' .biomass accumulation")
        sea = ep.load(folder, years=50, substeps=None if automatic else steps, **options)
    if name == "tuned":
        tuned = {
            "vulnerability": 3,
            "handling": 10,
            "prey_exponent": 1.3,
            "pooled_handling": 0.5,
            "pooled_arena": 0.25,
        }
        tuned |= {"foraging_updates": steps, "foraging_rate": {"*": 0, **dict.fromkeys(foragers, 0.5)}}
        sea = sea.with_values({f"ecosim.{key}": value for key, value in tuned.items()})
    result, tolerance = sea.run(), 1e-3 if automatic else 1e-6
    standing, catch = (
        pd.read_csv(folder / f"{name}_rk4_{what}.csv", index_col=0).to_numpy()
        for what in ("biomass", "catch")
    )
    np.testing.assert_allclose(
        biomass(result)[6::12] / standing[0], standing / standing[0], rtol=tolerance, atol=1e-12
    )
    yearly = result["ecosim.catch"].values[0, 1:, 0].reshape(50, 12, -1).mean(axis=1)
    np.testing.assert_allclose(yearly[:, : catch.shape[1]], catch, rtol=tolerance)


def test_too_few_substeps_fail_instead_of_misleading(reference):
    pulse = ep.load(reference / "ewe/reco", years=4, substeps=4, production={2: 1.3})
    refusal(pulse.run, "'Phytoplankton' changes too fast", "substeps=4")


@pytest.mark.parametrize(
    ("web", "most"), [("anchovy_bay", 1e-9), ("ebs", 1e-4), ("native/black_sea/BlackSea.eiixml", 1e-9)]
)
def test_balanced_web_stays_level(reference, web, most):
    assert change(ep.load(reference / "ewe" / web, years=100).run()) < most


def test_web_that_drifts_has_its_cause_named(reference):
    with pytest.warns(ep.ModelWarning, match="'cod' .biomass accumulation: -1.00% a year"):
        ep.load(reference / "ewe/anchovy_bay_variant")
    drift = ewe.read(reference / "ewe/reco").balance().drift
    assert "oldest age" in drift.set_index("group").flux["AduRoundfish1"]


@pytest.mark.parametrize("web", ["ebs", "reco"])
def test_shuffled_rows_change_nothing(reference, tmp_path, web):
    folder, chance = reference / "ewe" / web, random.Random(3)
    for name in ("model", "diet", "pedigree", "stanzas", "stanza_groups"):
        if (path := folder / f"{name}.csv").exists():
            head, *rows = csv.reader(path.read_text().splitlines())
            with (tmp_path / path.name).open("w", newline="") as file:
                csv.writer(file).writerows(
                    [head, *(rows[::-1] if name == "model" else chance.sample(rows, len(rows)))]
                )
    one, other = (ep.load(path, years=3, effort=2).run()["ecosim.biomass"] for path in (folder, tmp_path))
    assert one.group.values.tolist() != other.group.values.tolist()
    np.testing.assert_allclose(other.sel(group=one.group), one, rtol=1e-10)


def test_access_and_xml_hold_the_same_model(reference):
    folder = reference / "ewe/native/black_sea"
    xml, access = ewe.read(folder / "BlackSea.eiixml"), ewe.read(folder / "BlackSea.eweaccdb.gz")
    assert xml == access
    assert (xml.first_year, xml.area, len(xml.scenarios)) == (1990, 423000, 6)
    for name, values in xml.scenarios["test_outputs"].values.items():  # the XML keeps seven figures
        assert access.scenarios["test_outputs"].values[name] == pytest.approx(values, rel=1e-6)
    assert any("EcotracerScenario" in line for line in xml.omitted)
    with pytest.warns(ep.ModelWarning, match="leaves out: predation risk"):
        xml.universe(scenario="test_outputs")


def test_a_files_uniform_ecospace_equals_its_ecosim(reference):
    path, options = (
        reference / "ewe/native/black_sea/BlackSea.eiixml",
        {"years": 0.25, "effort": 3, "substeps": 160},
    )
    on_map = ep.load(path, ecospace=True, **options).run()
    assert on_map["ecosim.biomass"].sizes["area"] == 100
    np.testing.assert_allclose(biomass(on_map), biomass(ep.load(path, **options).run()), rtol=1e-9)


def test_time_series_file(reference):
    series = ewe.read_time_series(reference / "ewe/native/georgia_strait/Georgia_discards.csv")
    assert (series.start, series.end) == (1950, 2000)
    assert [(r.code, r.pool, r.second_pool) for r in series.drivers] == [(4, 9, 0), (11, 1, 17), (10, 3, 17)]
    herring = series.observations[0]
    assert (herring.name, herring.times[-1], herring.values[-1]) == ("Herring spawn biomass", 1998, 19.4899)
