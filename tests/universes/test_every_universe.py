"""Every built-in universe works as a new user first meets it: with no options."""

import numpy as np
import pytest

import epocpy as ep
from epocpy.universes.catalogue import epocpy_universes


@pytest.mark.parametrize("name", epocpy_universes())
def test_it_runs_and_survives_a_save(name, tmp_path):
    result = ep.load(name).run(seed=1)
    assert not result.failures
    result.save(tmp_path / "result.nc")
    again = ep.open_result(tmp_path / "result.nc")
    assert list(again) == list(result)
    for key in result:
        np.testing.assert_array_equal(again[key].values, result[key].values, err_msg=key)
