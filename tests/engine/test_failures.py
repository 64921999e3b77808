import numpy as np
import pytest

import epocpy as ep
from support import SEA, refusal, universe


class Fragile(ep.Biota):
    biomass: ep.Array = ep.state("t", "stock", ge=0, default=10)
    change: ep.Array = ep.param("t/yr", "change", default=0)
    breaks: ep.Array = ep.param("yr", "when it raises", default=9999)
    divisor: ep.Array = ep.param("1", "divides the change", default=1)

    def advance(self, step):
        if (self.breaks == step.now).any():
            raise RuntimeError("snapped")
        self.biomass += self.change / self.divisor


def test_members_that_go_wrong_are_listed_and_blanked_while_the_rest_finish():
    scenarios = [
        {"f.change": 1},
        {"f.change": [0, -4]},
        {"f.breaks": 2002},
        {"f.divisor": 0},
        {"f.change": 2},
    ]
    result = universe(Fragile("f"), space=SEA).run(scenarios)
    assert [(f.member, f.element, f.field, f.time, f.area) for f in result.failures] == [
        (1, "f", "biomass", 2003, "south"),
        (2, "f", "", 2002, ""),
        (3, "f", "biomass", 2001, "north, south"),
    ]
    assert "RuntimeError: snapped" in result.failures[1].reason
    nan = np.nan
    expected = [
        [10, 11, 12, 13, 14],
        [10, 6, 2, nan, nan],
        [10, 10, nan, nan, nan],
        [10, nan, nan, nan, nan],
        [10, 12, 14, 16, 18],
    ]
    np.testing.assert_array_equal(result["f.biomass"].sel(area="south"), expected)
    assert result.weights.values.tolist() == [0.5, 0, 0, 0, 0.5]


def test_if_every_member_fails_the_run_raises():
    error = refusal(
        lambda: universe(Fragile("f", breaks=2001)).run(replicates=3), "all 3 members", "snapped", "2001"
    )
    assert isinstance(error.__cause__, RuntimeError)


def test_an_element_that_cannot_take_a_batch_is_run_singly_with_a_warning():
    class Scalar(Fragile):
        def advance(self, step):
            if self.change > 1:
                self.biomass += 1

    with pytest.warns(ep.ModelWarning, match="batched = False"):
        result = universe(Scalar("s")).run({"s.change": [0, 2, 3]})
    assert result["s.biomass"].values[:, -1, 0].tolist() == [10, 14, 14]
