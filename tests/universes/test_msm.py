import numpy as np
from fits import assert_recovered

import epocpy as ep
from epocpy.plugins.assessment.statistical import NumbersAt
from epocpy.universes.msm import example


def test_known_parameters_are_recovered_from_several_starts():
    model = ep.load("msm")
    fit = ep.fit(model, **model.roles["fit"], starts=3, spread=0.7)
    assert len(fit.names) == 77
    # The largest of 77 normal errors passes 4 once in 200 data sets.
    assert_recovered(fit, fit.table()["start"], 3, within=4)


def test_exact_data_are_matched_exactly_by_the_truth_and_by_their_msvpa():
    fishery = example()
    for assessment in (fishery.truth, fishery.assessment()):
        model = ep.load("msm", assessment=assessment, diet_sd=0.03)
        result = model.run()
        for component in model.roles["fit"]["data"]:
            assert np.abs(component.compare(result).residuals).max() < 1e-5, component.name


def test_a_survey_within_the_year_sees_each_cohort_decay():
    truth = example().truth
    seen = NumbersAt("cod", 0.6)(ep.load("msm").run()).values[0, :, 0] / 1000
    np.testing.assert_allclose(seen, truth["cod"].numbers_at(0.6), rtol=1e-3)
