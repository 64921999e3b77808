import numpy as np
from fits import assert_recovered

import epocpy as ep
from epocpy.plugins.likelihoods import Abundance
from epocpy.universes.smom import conditioning, tables


def test_conditioned_fish_give_table_2s_catches_and_end_at_table_3():
    assert ep.load("smom", end=2007, fish_history=True).run().shortfall("fish_fleet", "fish").sum() > 1e4
    fit = conditioning.condition()
    assert fit.converged
    result = conditioning.conditioned(fit, sigma=0, end=2008).run()
    np.testing.assert_allclose(result.flow("fish_fleet", "fish").sum(), np.sum(tables.catches("fish").rows))
    np.testing.assert_allclose(result["fish.numbers"].sel(time=2007)[0], tables.column("fish"), rtol=1e-4)


def test_the_calendar_becomes_the_papers_likelihood(reference):
    problem = conditioning.problem(reference / "scotia_sea" / "calendar.csv")
    result = problem["universe"].run()
    seals = next(component for component in problem["data"] if component.name == "seals").compare(result)
    recent = dict(zip(tables.space().names, tables.column("seals"), strict=True))
    last = seals.times == 2007
    np.testing.assert_allclose(seals.observed[last], [recent[area] for area in np.array(seals.series)[last]])
    np.testing.assert_allclose(result["seals.numbers"].sel(area="SGW")[0, 0], recent["SGW"] / 22.4606)
    np.testing.assert_allclose(seals.residuals[0], np.log(seals.observed / seals.fitted[0]) / 0.5)


def test_known_parameters_are_recovered_from_several_starts():
    fish = tables.column("fish") * np.where(np.isin(tables.space().names, ["SOSE", "SGW", "SGE"]), 3, 1)
    known = {"fish.numbers": fish, "penguins.steepness": 0.4, "seals.steepness": 0.55}
    model = ep.load("smom", end=1990, sigma=0, fish_history=True)
    truth, keys = (
        model.with_values(known).run(),
        ["krill.biomass", "penguins.numbers", "seals.numbers", "fish.numbers"],
    )
    data = [
        Abundance(key, of=key, data=truth[key][0, ::2], sd=0.005).simulated(truth, seed)
        for seed, key in enumerate(keys)
    ]
    parameters = [
        "penguins.steepness",
        "seals.steepness",
        ep.Parameter("fish.numbers", 1.3 * fish[[11, 13]], at={"area": ["SOSE", "SGW"]}),
    ]
    fit = ep.fit(model.with_values({"fish.numbers": fish}), parameters, data, starts=3, spread=0.3)
    assert_recovered(fit, [0.4, 0.55, *fish[[11, 13]]], 3)
