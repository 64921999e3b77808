"""What Jupyter is given to show."""

import re

import pytest

import epocpy as ep
from epocpy.plugins.biota import Driven, Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.likelihoods import Abundance
from epocpy.plugins.management import CatchLimit, Strategy

SLY = "<i>cod"


@pytest.fixture
def bank():
    model = ep.Universe("<i>bank", 2000, 2005, notes=["<i>note"])
    model.add(Logistic(SLY, rate=0, capacity=100, biomass=100))
    model.add(Fleet("boats", catch=0))
    model.link("boats", SLY, Harvest())
    model.assume(f"{SLY}.rate", "a guess")
    return model


def cells(html):
    assert "<i>" not in html
    return re.findall(r"<td[^>]*>(.*?)</td>", html)


def test_a_universe_and_its_result_show_a_picture_and_their_caveats(bank):
    for shown in (bank, bank.run(replicates=2)):
        html = shown._repr_html_()
        assert html.count('src="data:image/png') == 1
        assert {"&lt;i&gt;note", "a guess"} <= set(cells(html))


def test_a_universe_that_cannot_run_says_why(bank):
    bank.link("boats", "herring", Harvest())
    assert any("herring" in cell for cell in cells(bank._repr_html_()))


def test_a_plot_shows_itself_without_pyplot(bank):
    assert bank.run().plot()._repr_png_().startswith(b"\x89PNG")


def test_a_fit_shows_its_estimates(bank):
    data = Abundance("count", of=f"{SLY}.biomass", data={2001: 40, 2002: 90}, sd=0.1)
    # The stock never changes, so the estimate is the geometric mean.
    assert "60" in cells(ep.fit(bank, [f"{SLY}.biomass"], [data])._repr_html_())


def test_an_evaluation_compares_its_models(bank, tmp_path):
    models = {"closed": bank, "restocked": bank.replace(SLY, Driven(SLY, level=100))}
    found = ep.evaluate(models, {"ten": Strategy(CatchLimit(limit=10))}, replicates=2)
    # Five years' catch halves a stock that does not grow, and leaves a restocked one as it was.
    assert [cell for cell in cells(found._repr_html_()) if cell in ("100%", "10")] == ["10", "100%", "10"]
    page = found.report(tmp_path / "both.html").read_text("utf-8")
    assert cells(page)[:8] == ["ten", "closed", "100%", "10", "ten", "restocked", "0%", "10"]
