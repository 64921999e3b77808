import numpy as np
import pandas as pd
import pytest
from fits import assert_recovered

import epocpy as ep
from epocpy.universes.hake import biology
from epocpy.universes.hake.fitting import fit_diet, hake_in_diet, problem, rations
from support import refusal


def test_the_pristine_share_of_hake_is_the_one_that_kappa_was_solved_for():
    result = ep.load("hake", catches=False, end=1919, diet=True).run()
    ages = np.minimum(np.arange(3, 16) + 5.5 / 12, 15)
    expected = biology.HAKE_IN_DIET["capensis"] / (1 + 19 ** ((5 - ages) / 3))
    np.testing.assert_allclose(hake_in_diet("capensis", result)[0, 0, 0, 3:], expected, rtol=1e-6)


def test_known_diet_parameters_are_recovered_from_several_starts(tmp_path):
    catches = tmp_path / "catches.csv"
    catches.write_text("year,capensis,paradoxus\n2004,60000,120000\n2005,60000,120000\n2006,60000,120000\n")
    shares, sharpness = {"capensis": 0.18, "paradoxus": 0.2}, {"capensis": 8.0, "paradoxus": 15.0}
    truth = ep.load("hake", catches=catches, hake_in_diet=shares, sharpness=sharpness, diet=True).run()
    random, seen, counted = np.random.default_rng(0), [], []
    for predator in biology.SPECIES:
        share, ration = (of(predator, truth).sel(time=2006)[0, 0] for of in (hake_in_diet, rations))
        for age in range(4, 13):
            seen.append((2006, predator, age, random.normal(np.sqrt(share.values[age]), 0.01) ** 2))
            for prey in biology.SPECIES:
                eaten = ration.sel(age=age, prey=prey).values
                counts = random.multinomial(100, eaten / eaten.sum())
                counted += [(2006, predator, age, prey, prey_age, n) for prey_age, n in enumerate(counts)]
    fit = fit_diet(
        pd.DataFrame(seen, columns=["year", "predator", "age", "value"]),
        pd.DataFrame(counted, columns=["year", "predator", "age", "prey", "prey_age", "value"]),
        catches=catches,
        starts=3,
    )
    assert_recovered(fit, [*shares.values(), *sharpness.values()], 3)


@pytest.mark.parametrize(
    ("labels", "words"),
    [({"age": [3]}, "'predator'"), ({"age": [3], "predator": ["cod"]}, "no predator 'cod'")],
)
def test_bad_tables_are_named(labels, words):
    refusal(lambda: problem({"year": [2006], "value": [0.1], **labels}), words)
