"""What is kept for speed is never stale."""

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.toolkit import cached, parameter_values, remembered
from support import Mirror, universe


class Gear(ep.Part):
    gain: ep.Array = ep.param("1", "scale")


class Doubler(ep.Environment):
    own: ep.Array = ep.state("1", "twice its level")
    held: ep.Array = ep.state("1", "twice its gear's gain")
    level: ep.Array = ep.param("1", "input")
    derived: ep.Array = ep.param("1", "set in setup", default=1.0)
    gear: Gear = ep.setting("a part")

    @cached("level", "derived")
    def _twice(self):
        return self.derived * self.level

    def setup(self):
        self._twice()
        self.derived = 2.0

    def act(self, step):
        self.own = self._twice()
        self.held = remembered(self, "gear", parameter_values(self), lambda: 2 * self.gear.gain)


STEPS = ep.Series({2000: 1, 2001: 2, 2002: 3, 2003: 4})


@pytest.mark.parametrize(
    ("given", "expected"), [(5, [10] * 4), (STEPS, [2, 4, 6, 8]), (ep.ref("source.seen"), [2, 4, 6, 8])]
)
def test_a_kept_value_follows_its_parameters(given, expected):
    source = Mirror("source", source=STEPS, unit="1")
    for values, field in (
        ({"level": given, "gear": Gear(gain=1)}, "own"),
        ({"level": 1, "gear": Gear(gain=given)}, "held"),
    ):
        result = universe(source, Doubler("twice", **values)).run()
        assert result[f"twice.{field}"].values[0, :4, 0].tolist() == expected


def test_a_stock_is_shown_afresh_after_each_change():
    model = universe(
        Logistic("cod", rate=0, capacity=100, biomass=64), Fleet("boat", rate=1.0, every="6 months")
    )
    model.add(Mirror("watch", source=ep.ref("cod.biomass"), every="6 months"))
    model.link("boat", "cod", Harvest())
    np.testing.assert_allclose(model.run()["watch.seen"][0, :4, 0], [64, 32, 16, 8])
