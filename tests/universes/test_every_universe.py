"""Every built-in universe works as a new user first meets it: with no options."""

import numpy as np
import pytest

import epocpy as ep
from epocpy.testing import check_contract
from epocpy.universes.catalogue import epocpy_universes

DAILY = ("ersem", "ssem", "atlantis", "invitro")


@pytest.mark.parametrize("name", epocpy_universes())
def test_it_runs_and_survives_a_save(name, tmp_path):
    result = ep.load(name).run(seed=1)
    assert not result.failures
    result.save(tmp_path / "result.nc")
    again = ep.open_result(tmp_path / "result.nc")
    assert list(again) == list(result)
    for key in result:
        np.testing.assert_array_equal(again[key].values, result[key].values, err_msg=key)


@pytest.mark.parametrize("name", epocpy_universes())
def test_it_keeps_the_plugin_contract(name):
    model = ep.load(name)
    if name in DAILY:
        model = model.with_values({"end": model.start + 0.25})
    elif name != "foraging":  # which is one season long
        model = model.with_values({"end": model.start + 2})
    check_contract(model)
