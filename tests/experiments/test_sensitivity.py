import math

import numpy as np
import pytest

import epocpy as ep
from support import refusal, universe


class Ishigami(ep.Environment):
    value: ep.Array = ep.state("1", "Ishigami's function", default=0)
    linear: ep.Array = ep.state("1", "a plane", default=0, ge=-100)
    a: ep.Array = ep.param("1", "first", default=0)
    b: ep.Array = ep.param("1", "second", default=0)
    c: ep.Array = ep.param("1", "third", default=0)

    def advance(self, step):
        self.value = np.sin(self.a) * (1 + 0.1 * self.c**4) + 7 * np.sin(self.b) ** 2
        self.linear = 3 * self.a - self.b


MODEL = universe(Ishigami("f"), end=2001)


def test_sobol_indices_match_ishigamis_closed_forms():
    found = ep.sensitivity(
        MODEL, {f"f.{x}": (-math.pi, math.pi) for x in "abc"}, "f.value", method="sobol", samples=2048
    )
    first, second, joint = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * 0.01 * math.pi**8 / 225
    total = first + second + joint
    assert found["S1"].tolist() == pytest.approx([first / total, second / total, 0], abs=0.02)
    assert found["ST"].tolist() == pytest.approx(
        [(first + joint) / total, second / total, joint / total], abs=0.02
    )


def test_morris_effects_of_a_plane_are_its_slopes_over_the_ranges():
    outputs = {"plane": lambda result: result["f.linear"].isel(time=-1, area=0)}
    found = ep.sensitivity(MODEL, {"f.a": (0, 2), "f.b": (0, 1), "f.c": (0, 1)}, outputs).loc["plane"]
    assert found["mu"].tolist() == pytest.approx([6, -1, 0])
    assert found["sigma"].max() < 1e-12


def test_indices_are_refused_when_they_would_mislead():
    refusal(
        lambda: ep.sensitivity(MODEL, {"f.a": (0, 1), "f.b": (0, 200)}, "f.linear"), "members failed", "f.b"
    )
    refusal(lambda: ep.sensitivity(MODEL, {"f.a": (1, 0)}, "f.value"), "(low, high)")
