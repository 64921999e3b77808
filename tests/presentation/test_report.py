import re

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.presentation.statistics import quantiles, traces
from epocpy.presentation.words import number
from support import SEA, Mirror, bay, refusal, universe

SLY = '<script>alert("x")</script> $\\frac{$ {{7*7}}'


def test_the_report_is_whole_self_contained_and_keeps_names_as_text(tmp_path):
    space = ep.Space(
        {SLY: 1, "b": 1}, polygons={SLY: [(0, 0), (1, 0), (1, 1)], "b": [(0, 0), (1, 1), (0, 1)]}
    )
    model = ep.Universe(SLY, 2000, 2010, space=space, citations=[SLY])
    model.add(Logistic(SLY, rate=1, capacity=10, biomass=5))
    model.add(Fleet("boat", catch=[1, 9]))
    model.link("boat", SLY, Harvest())
    model.assume(f"{SLY}.capacity", "a guess")
    saved = model.run({f"{SLY}.rate": [1, 9]}).save(tmp_path / "r.nc")
    page = ep.open_result(saved).report(tmp_path / "r.html").read_text("utf-8")
    sections = [
        "Summary",
        "Food web",
        "Calendar",
        "Trajectories",
        "By area",
        "Maps",
        "Catches",
        "Budgets",
        "Shortfalls",
        "Failures",
        "Parameters",
        "Citations",
    ]
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page) == sections
    assert "<script" not in page
    assert "{{7*7}}" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "1 of 2 members failed" in page
    assert "assumed: a guess" in page


def test_a_plot_shows_the_median_total(tmp_path):
    result = bay().run({"krill.rate": [1, 2, 3]})
    (axes,) = result.plot("krill.biomass", path=tmp_path / "k.png").axes
    np.testing.assert_allclose(
        axes.lines[0].get_ydata(), result["krill.biomass"].sum("area").median("member")
    )
    assert (tmp_path / "k.png").read_bytes().startswith(b"\x89PNG")
    assert [len(axes.lines) for axes in result.plot("krill", by_area=True, by="krill.rate").axes] == [3, 3]
    refusal(lambda: result.plot("krill.rate"), "does not change")


def test_a_density_is_averaged_by_area_not_summed():
    (trace,) = traces(universe(Mirror("m", source=[46, 0], unit="degC"), space=SEA).run(), "m.seen")
    np.testing.assert_allclose(trace.total(), 12)


def test_quantiles_follow_the_weights_and_leave_out_nan():
    values = np.array([[4.0], [1.0], [np.nan], [2.0]])
    assert quantiles(values, np.array([1, 1, 9, 2]), (0.1, 0.5, 0.75, 0.9)).ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567.0, "1,230,000"), (0.01234, "0.0123"), (99.99, "100"), (0.0, "0"), (12345, "12,345")],
)
def test_numbers_are_rounded_to_three_figures(value, text):
    assert number(value) == text
