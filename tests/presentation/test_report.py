import re

import numpy as np
import pytest

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.presentation.ledger_report import Ledger
from epocpy.presentation.page import Page
from epocpy.presentation.statistics import quantiles, traces
from epocpy.presentation.style import wrapped
from epocpy.presentation.times import moments, spread_over, yearly_means
from epocpy.presentation.view import View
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
        "Trajectories",
        "By area",
        "Maps",
        "Catches",
        "Food web",
        "Budgets",
        "Shortfalls",
        "Failures",
        "Calendar",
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


@pytest.fixture
def drawn(monkeypatch):
    """Figures as they are put on a page, which is spared the cost of drawing them."""
    figures = []
    monkeypatch.setattr("epocpy.presentation.page.png", lambda figure, dpi: figures.append(figure) or b"")
    return figures


def section_of(result, add):
    page = Page("")
    add(Ledger(View(result)), page)
    return page.sections[0] if page.sections else None


def rows_of(section):
    table = next(block for kind, block in section.blocks if kind == "table")
    return [[text for text, _ in row] for row in table["rows"]]


def test_fleets_on_different_clocks_add_up_to_a_stocks_catch(drawn):
    model = ep.Universe("bank", 2000, 2010)
    model.add(Logistic("cod", rate=1, capacity=1e3, biomass=1e3))
    model.add(Fleet("monthly", catch=ep.Series({2000: 12, 2004.5: 24}, outside="hold"), every="1 month"))
    model.add(Fleet("seldom", catch=5, every="30 months"))
    model.add(Fleet("idle", catch=0))
    for fleet in ("monthly", "seldom", "idle"):
        model.link(fleet, "cod", Harvest())
    section = section_of(model.run(), Ledger.add_catches)
    assert rows_of(section) == [["cod", "monthly", "18.6", "186"], ["cod", "seldom", "5", "50"]]
    years, rates = drawn[0].axes[0].lines[0].get_data()
    np.testing.assert_allclose(years, range(2000, 2011))
    np.testing.assert_allclose(rates[:-1], [17] * 4 + [23] + [29] * 5)


def test_a_community_at_rest_reports_the_catches_of_its_balance(drawn):
    rows = rows_of(section_of(ep.load("ecosim", years=2).run(), Ledger.add_catches))
    # Landings and discards in the model's table, times its 10,000 km².
    assert rows[:2] == [
        ["Herring", "within ecosim", "19,000", "38,000"],
        ["Flatfish", "within ecosim", "5,500", "11,000"],
    ]


def test_a_budget_of_nothing_but_rounding_is_not_drawn(drawn):
    model = ep.Universe("bank", 2000, 2005)
    model.add(Logistic("cod", rate=1, capacity=1e3, biomass=1e3 + 1e-10))
    model.add(Fleet("idle", catch=0))
    model.link("idle", "cod", Harvest())
    assert section_of(model.run(), Ledger.add_budgets) is None


@pytest.mark.parametrize(
    ("times", "texts"),
    [
        ([2000, 2010], ["2000", "2010"]),
        ([2000, 2001.5], ["Jan 2000", "Jul 2001"]),
        ([2000, 2000 + 59 / 365], ["1 Jan 2000", "1 Mar 2000"]),
        ([0, 2.5], ["0", "2.5"]),
    ],
)
def test_times_are_told_alike(times, texts):
    assert moments(times) == texts


def test_yearly_means_are_drawn_only_through_seasons():
    times = 2000 + np.arange(121) / 12
    middles, means = yearly_means(times, times + 9 * np.sin(2 * np.pi * times))
    np.testing.assert_allclose([middles, means], [2000 + 5.5 / 12 + np.arange(10)] * 2)
    assert yearly_means(times, 1.0 * (times > 2005)) is None


def test_maps_compare_one_season():
    times = 2000.25 + np.arange(121) / 12
    np.testing.assert_allclose(times[spread_over(times, 4)], [2000.25, 2003.25, 2007.25, 2010.25])


def test_a_long_title_keeps_what_tells_it_from_its_neighbours():
    assert wrapped("ecosim.local_effort: Beam trawl", 21) == "ecosim.local_effort:\nBeam trawl"
    assert wrapped("highly_migrant_bathypelagic", 26) == "highly_migrant_\nbathypelagic"
