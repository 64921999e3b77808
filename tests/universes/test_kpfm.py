import shutil

import numpy as np
import pandas as pd
import pytest

import epocpy as ep
from epocpy.plugins.kpfm import performance
from epocpy.plugins.kpfm.drifting import removal_rate
from support import assert_same, refusal

MASS = 0.46e-6
GROUPS = ("seals", "penguins", "whales", "fish")


@pytest.mark.parametrize("run", ["mlt_nofishing", "mlt_option1", "nlt_option2", "mst_option3", "nst_option4"])
def test_the_originals_runs_are_reproduced(reference, run):
    name, option = run.split("_")
    options = {"gamma": 0} if option == "nofishing" else {"allocation": int(option[-1])}
    result = ep.load("kpfm", folder=reference / "kpfm", parameter_set=name, **options).run()
    table = pd.read_csv(reference / "kpfm" / f"run_{run}.csv")
    areas = list(dict.fromkeys(table.ssmu))

    def check(found, column, first=0):
        expected = table.pivot(index="step", columns="ssmu", values=column)[areas].to_numpy()[first:]
        np.testing.assert_allclose(found.sel(area=areas).values[0], expected, rtol=1e-7, err_msg=column)

    check(result["krill.biomass"] / MASS, "krill")
    check(result.flow("fleet", "krill") / MASS, "catch", 1)
    for group in GROUPS:
        check(result[f"{group}.numbers"], group)


def test_the_budget_accounts_for_drift_and_boundaries(reference):
    model = ep.load("kpfm", folder=reference / "kpfm", allocation=1, end=1980)
    budget = model.with_values({"krill.max_recruits": 0}).run().budget("krill")
    assert abs(budget.sel(term="growth")).max() < 1e-9 * abs(budget).max()  # the least removal rate is 1e-10
    assert abs(budget.sel(term="movement").sum("area")).max() < 1e-12 * abs(budget).max()


def test_a_bad_folder_is_named(reference, tmp_path):
    folder = shutil.copytree(reference / "kpfm", tmp_path / "kpfm", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    refusal(
        lambda: ep.load("kpfm", folder=folder), "transport_summer.csv", "transport=False", kind=ep.InputError
    )
    refusal(
        lambda: ep.load("kpfm", folder=folder, parameter_set="nlx"), "did you mean 'nlt'", kind=ep.InputError
    )
    table = folder / "predators.csv"
    table.write_text(table.read_text().replace("nlt,fish,APW", "nlt,fish,APX"))
    refusal(
        lambda: ep.load("kpfm", folder=folder, parameter_set="nlt"),
        "predators.csv, row",
        "'APX'",
        kind=ep.InputError,
    )


def test_the_catch_equation_is_solved():
    rate, others = np.meshgrid([1e-6, 0.1, 2, 30], [0, 0.3, 11.5])
    taken = rate / (rate + others) * -np.expm1(-rate - others)
    np.testing.assert_allclose(removal_rate(taken, others)[taken < 0.999], rate[taken < 0.999], rtol=1e-11)
    assert removal_rate(np.array([0.95]), np.array([11.5])) == 100


def test_without_a_folder_it_says_so_and_stays_near_its_start():
    model = ep.load("kpfm", gamma=0)
    assert "not the published model" in model.notes[0]
    result = model.run()
    for key in ("krill.biomass", *(f"{group}.numbers" for group in GROUPS)):
        total = result[key].sum("area").values[0]
        assert 0.6 < total[-1] / total[0] < 1.4


@pytest.mark.parametrize("option", [1, 2, 3, 4, 6])
def test_each_option_allocates_the_whole_limit(option):
    result = ep.load("kpfm", allocation=option, gamma=0.001, end=1973).run()
    assert result.flow("fleet", "krill").sum() == pytest.approx(
        3 * 0.001 * result["krill.biomass"][0, 0].sum()
    )


def test_monitoring_scales_the_catch_by_the_abundance_that_feeding_success_implies():
    result = ep.load("kpfm", allocation=5, monitored=["APW"], recruitment_sd=0.2, gamma=0.01, end=1990).run(
        seed=1
    )
    catch, krill = (result[key].isel(member=0) for key in ("manager.catch", "krill.biomass"))
    years = np.arange(1980, 1990)
    implied = krill.sel(time=years - 1, area="APW").values / krill.sel(time=1970, area="APW").item()
    np.testing.assert_allclose(
        catch.sel(time=years, area="APW") / catch.sel(time=1970, area="APW"), implied, rtol=0.02
    )
    assert np.ptp(catch.sel(area="APE").values) == 0


def test_reassessment_the_fishing_period_and_the_density_threshold():
    result = ep.load(
        "kpfm", gamma=0.01, reassess=5, fishing_from=1972, fishing_until=1980, low_density=20, end=1982
    ).run()
    krill, limit = result["krill.biomass"].sum("area")[0], result["manager.catch"].sum("area")[0]
    expected = [0, 0.01 * krill.sel(time=1970), 0.01 * krill.sel(time=1977), 0]
    assert limit.sel(time=[1971, 1976, 1977, 1980]).values == pytest.approx(np.array(expected))
    assert result.flow("fleet", "krill").sel(area="APPA").sum() == 0  # at 11 g/m²


def test_a_varied_start_is_derived_again():
    model = ep.load("kpfm", allocation=2, end=1985, recruitment_sd=0.3)
    biomass = model["krill.biomass"]
    batch = model.run({"krill.biomass": [biomass, 2 * biomass]}, replicates=2)
    assert_same(
        model.with_values({"krill.biomass": 2 * biomass}).run(replicates=2),
        batch.select({"scenario": 1}),
        rtol=1e-12,
        atol=1e-6,
    )


def test_performance_measures_count_what_they_say():
    options = {"allocation": 1, "recruitment_sd": 0.3, "fishing_until": 1990}
    fished, unfished = (ep.load("kpfm", gamma=gamma, **options).run(replicates=20) for gamma in (0.004, 0))
    table = performance(fished, unfished, until=1990)["value"]
    level = (fished["penguins.numbers"] / unfished["penguins.numbers"]).sel(time=1990, area="APDPW")
    assert table["penguins", "below 75% as fishing ends", "APDPW"] == (level < 0.75).mean() > 0
    catch = fished.flow("fleet", "krill").sel(area="APDPW").sum("time").mean() / 20
    assert table["fleet", "mean catch", "APDPW"] == pytest.approx(catch)
    assert table["fleet", "mean catch over allocation", "APW"] == pytest.approx(1)
    assert ("penguins", "below 75% as fishing ends", "APPA") not in table.index
