from types import SimpleNamespace

import numpy as np
from fits import assert_recovered

import epocpy as ep
from epocpy.plugins.likelihoods import Abundance
from epocpy.universes.smom import conditioning, tables
from support import refusal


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


def test_each_member_of_the_conditioned_reference_set_reruns_its_own_fit(reference, monkeypatch):
    calendar, fits = reference / "scotia_sea" / "calendar.csv", []

    def search(universe, parameters, data):
        """Six real searches take minutes, so this one ends at values that differ from fit to fit."""
        values = {
            "fish.numbers": parameters[0].start * (1 + len(fits) / 100),
            "krill.multiplier": ep.Series({1970: 1.0, conditioning.STEP: 0.9}, outside="hold"),
            **{f"{group}.steepness": 0.6 + len(fits) / 50 for group in conditioning.GROUPS},
            **{f"{group}.crowding": 0.2 for group in conditioning.GROUPS},
        }
        assert {parameter.keys[0] for parameter in parameters} == set(values)
        fitted = universe.with_values(values)
        fits.append(SimpleNamespace(universe=fitted, values=values, converged=len(fits) < 6, message=""))
        return fits[-1]

    monkeypatch.setattr(ep, "fit", search)
    scenarios = conditioning.conditioned_reference_set(calendar)
    result = ep.load("smom", end=2007, sigma=0).run(scenarios)
    assert not result.failures
    for member, fit in enumerate(fits):
        alone = fit.universe.run()
        for key in ("krill.biomass", *(f"{group}.numbers" for group in ("fish", *conditioning.GROUPS))):
            np.testing.assert_allclose(result[key][member], alone[key][0], rtol=1e-9)
    survivals = {(fit.universe["seals.survival"], fit.universe["penguins.juvenile_survival"]) for fit in fits}
    assert survivals == {(adult, young) for adult in (0.92, 0.94, 0.96) for young in (0.7, 0.8)}
    refusal(lambda: conditioning.conditioned_reference_set(calendar), "did not converge")
