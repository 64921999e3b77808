import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import DelayDifference, Logistic, RandomExchange, Transport, greatest_growth_rate
from support import SEA, Pool, refusal, universe

LIFE = {"survival": 0.9, "juvenile_survival": 0.7, "fecundity": 0.9, "first_breeding": 3}


def colony(**options):
    return DelayDifference(
        "c", **{"numbers": 100, "food": 1, "food_capacity": 1, "steepness": 0.5} | LIFE | options
    )


def test_logistic_growth_tends_to_the_exact_curve():
    biomass = universe(Logistic("k", rate=1, capacity=10, biomass=1, every="1 day")).run()["k.biomass"]
    np.testing.assert_allclose(biomass[0, :, 0], 10 / (1 + 9 * np.exp(2000 - biomass.time)), rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"every": "6 months"}, {"every": "1 month", "breeding_time": 0.0}])
def test_a_delay_difference_stock_is_steady_on_any_clock(options):
    np.testing.assert_allclose(
        universe(colony(food=0.6, **options)).run()["c.numbers"].sel(time=range(2000, 2005)), 100, rtol=1e-12
    )


def test_uncrowded_it_grows_at_the_leslie_rate():
    numbers = universe(colony(capacity=1e99), end=2080).run()["c.numbers"].values.ravel()
    assert np.log(numbers[-1] / numbers[-2]) == pytest.approx(greatest_growth_rate(*LIFE.values()), rel=1e-9)


def test_it_refuses_what_it_cannot_do():
    refusal(universe(colony(every="2 years")).run, "every year")
    refusal(universe(colony(first_breeding=2.5)).run, "whole number")


def test_transport_tends_to_the_exchange_equations_and_books_its_boundary():
    rates = {"north": {"south": 2, "*": 0}, "south": {"north": 1, "*": 0}}
    closed = universe(
        Pool("p", biomass=[3, 0], movement=Transport(rates=rates), every="1 day"), space=SEA, end=2001
    ).run()
    assert closed["p.biomass"].values[0, -1] == pytest.approx(
        [1 + 2 * np.exp(-3), 2 - 2 * np.exp(-3)], rel=3e-3
    )
    np.testing.assert_allclose(closed["p.biomass"].sum("area"), 3, rtol=1e-12)
    rates = {"north": {"tub": 50, "*": 0}, "south": 0, "tub": {"south": np.log(2), "*": 0}}
    drift = Transport(rates=rates, boundaries=["tub"], boundary_biomass=10)
    budget = universe(Pool("p", biomass=[3, 0], movement=drift), space=SEA, end=2001).run().budget("p")
    np.testing.assert_allclose(
        budget.sel(term=["outside", "movement", "growth"])[0, 0], [[-3, 0, 0], [5, 0, 0]], atol=1e-12
    )


def test_random_exchange_keeps_the_total_and_leaves_those_that_stay():
    stock = Pool("p", biomass=[10, 30], movement=RandomExchange(emigration=0.25))
    biomass = universe(stock, space=SEA, end=2001).run(replicates=200)["p.biomass"].values[:, -1]
    np.testing.assert_allclose(biomass.sum(axis=1), 40, rtol=1e-12)
    assert (biomass > [7.5, 22.5]).all()
    assert biomass[:, 0].std() > 0.5


def test_a_stock_must_be_a_mass():
    class Thermal(ep.Biota):
        biomass: ep.Array = ep.state("degC", "not a mass")

    refusal(universe(Thermal("t", biomass=1)).check, "'degC'", "expected a mass")
