import numpy as np
import pandas as pd
import pytest

import epocpy as ep
from epocpy.plugins.assessment import ProductionAssessment, fit_production
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import Strategy, Survey
from support import refusal, universe


def schaefer_objective(table, rate, capacity):
    biomass = [capacity]
    for catch in table.catch[:-1]:
        biomass.append(biomass[-1] * (1 + rate * (1 - biomass[-1] / capacity)) - catch)
    return len(table) * (
        np.log(np.std(np.log(table["index"].values / biomass))) + (1 + np.log(2 * np.pi)) / 2
    )


@pytest.mark.parametrize("stock", ["namibian_hake", "south_atlantic_albacore", "nz_rock_lobster"])
def test_the_polacheck_fits_reach_the_refit_optima(reference, stock):
    path = reference / "production" / f"{stock}.csv"
    best = pd.read_csv(reference / "production" / "estimates.csv", index_col=[0, 1]).loc[stock, "refit"]
    fit = fit_production(path)
    assert fit.converged
    assert fit.objective == pytest.approx(schaefer_objective(pd.read_csv(path), best.r, best.K), abs=1e-4)
    found = [fit[name] for name in ("stock.rate", "stock.capacity", "index.catchability", "index.sd")]
    np.testing.assert_allclose(found, [best.r, best.K, best.q, best.sigma], rtol=1e-4)


def test_a_stock_fished_down_its_unstable_side_is_still_fitted():
    biomass, rows, noise = 1000.0, [], np.random.default_rng(0).lognormal(0, 0.1, 30)
    for year, share in enumerate(np.linspace(0.3, 0.7, 30)):
        rows.append((1970 + year, share * biomass, biomass * noise[year]))
        biomass *= 1 + 0.8 * (1 - biomass / 1000) - share
    table = pd.DataFrame(rows, columns=["year", "catch", "index"])
    fit = fit_production(table, starts=4)
    assert fit.converged and (fit.table()["se"] > 0).all()
    assert 0 < schaefer_objective(table, 0.8, 1000) - fit.objective < 4.6  # χ² with 2 degrees, at 99%


def managed(cv, end=2016, **options):
    bank = universe(Logistic("cod", rate=0.5, capacity=1e5, biomass=1e5), Fleet("boats", catch=0), end=end)
    bank.link("boats", "cod", Harvest())
    rule = ProductionAssessment(**{"initial": 13_000, **options})
    return Strategy(rule, [Survey("trawl", cv=cv, bias=0.01)])(bank)


def test_with_exact_data_each_member_is_assessed_at_its_own_truth():
    rates = np.array([0.3, 0.5, 0.7])
    result = managed(0.0, end=2009, landed=ep.ref("{fleet}.landed")).run({"cod.rate": rates})
    assert result["manager.assessed"].values[:, :6].tolist() == [[0, 0, 0, 0, 1, 1]] * 3
    np.testing.assert_allclose(result["manager.estimated_rate"].values[:, -1], rates, rtol=1e-4)
    biomass = result["cod.biomass"].values[:, 8, 0]
    np.testing.assert_allclose(result["manager.catch"].values[:, 8, 0], 0.75 * rates / 2 * biomass, rtol=1e-4)


def test_the_loops_assessment_is_that_of_ep_fit_and_the_same_in_any_batch():
    model = managed(0.05)
    result = model.run(replicates=6)
    np.testing.assert_allclose(
        model.run(replicates=[4])["manager.catch"][0], result["manager.catch"][4], rtol=1e-12
    )
    seen = {key: result[key].values[4, :16, 0] for key in ("manager.catch", "trawl.index")}
    fit = fit_production(
        {"year": range(2000, 2016), "catch": seen["manager.catch"], "index": seen["trawl.index"]}
    )
    assert result["manager.estimated_rate"].values[4, 15] == pytest.approx(fit["stock.rate"], rel=1e-3)
    assert result["manager.estimated_capacity"].values[4, 15] == pytest.approx(
        fit["stock.capacity"], rel=1e-3
    )


def test_with_no_catch_to_learn_from_the_advice_stands():
    result = managed(0.1, end=2007, initial=0).run(replicates=2)
    assert not result["manager.assessed"].any() and not result["manager.catch"].any()
    refusal(managed(0.1, initial=None).run, "initial catch")


def test_a_gap_in_the_catches_is_refused():
    table = {"year": [2000, 2001, 2003], "catch": [1, 2, 3], "index": [3, 2, 1]}
    refusal(lambda: fit_production(table), "every year", kind=ep.InputError)
