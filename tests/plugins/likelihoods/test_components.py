import numpy as np
import pandas as pd
import pytest
from fits import heights, line
from scipy import stats

import epocpy as ep
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.likelihoods import (
    Abundance,
    Catch,
    Composition,
    Deviations,
    DietShare,
    Index,
    MeanSize,
    Normal,
    PreyCounts,
    Shortfall,
)
from epocpy.plugins.likelihoods.matching import diet
from support import SEA, Pool, refusal, universe

NORTH, SOUTH = np.array([50.0, 30, 20]), np.array([10.0, 10, 80])


class Ages(ep.Biota):
    """Doubles every year."""

    numbers: ep.Array = ep.state("individuals", "numbers", axes="age")
    length: ep.Array = ep.param("cm", "length", axes="age")

    def axes(self, space):
        return {"age": [1, 2, 3]}

    def advance(self, step):
        self.numbers *= 2


@pytest.fixture(scope="module")
def ages():
    return universe(Ages("fish", numbers=[NORTH, SOUTH], length=[10, 20, 40]), space=SEA).run(replicates=2)


@pytest.fixture(scope="module")
def web():
    """The seal eats three parts of herring to one of sprat; the boats want more cod than there is."""
    model = universe(
        Pool("seal", biomass=10),
        Pool("herring", biomass=3000),
        Pool("sprat", biomass=1000),
        Pool("cod", biomass=100),
        Fleet("boats", catch=48),
        every="3 months",
        end=2003,
    )
    model.link("seal", ["herring", "sprat"], FixedRation(ration=4))
    model.link("boats", "cod", Harvest())
    return model.run()


def test_an_index_has_its_q_and_sigma_in_closed_form_and_counts_what_it_skips(ages):
    data = {1990: 1, 2000: 1.0, 2001: 2.6, 2002: None, 2003: 7.0, 2004: 0}
    found = Index("cpue", of="fish.numbers", data=data).compare(ages)
    logs = np.log([1 / 200, 2.6 / 400, 7 / 1600])
    assert found.estimates["catchability"] == pytest.approx(np.exp(logs.mean()))
    assert found.estimates["sd"] == pytest.approx(logs.std())
    assert found.score == pytest.approx(-stats.norm(logs.mean(), logs.std()).logpdf(logs).sum())
    assert found.used == 3
    assert found.skipped == {"missing": 1, "zero, which has no logarithm": 1, "outside the run": 1}


def test_each_series_has_its_own_q_weighted_by_precision(ages):
    table = pd.DataFrame(
        {
            "year": [2000, 2001] * 2,
            "area": ["north"] * 2 + ["SOUTH"] * 2,
            "value": [1, 4, 3, 6],
            "sd": [0.1, 0.2] * 2,
        }
    )
    found = Index("cpue", of="fish.numbers", data=table).compare(ages)
    assert found.estimates["catchability[north]"] == pytest.approx(0.01**0.8 * 0.02**0.2)
    assert found.estimates["catchability[SOUTH]"] == pytest.approx(0.03)
    assert list(Index("cpue", of="fish.numbers", data=table, catchability_by=()).compare(ages).estimates) == [
        "catchability"
    ]


def test_abundance_sums_ranges_and_reads_between_records(ages, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text(
        "Year;Area;Age;Value;CV\n2000;north;2+;40;0,3\n2000,5;*;1-2;160;0,3\n2001;south;*;190;0,3\n"
    )
    found = Abundance("counts", of="fish.numbers", data=path).compare(ages)
    np.testing.assert_allclose(found.fitted[0], [50, 150, 200])
    errors = stats.norm(np.log([50, 150, 200]), np.sqrt(np.log(1.09)))
    assert found.score == pytest.approx(-errors.logpdf(np.log([40, 160, 190])).sum())
    mean = Abundance("mean", of="fish.numbers", data={2000.5: 1}, span=1, sd=1).compare(ages)
    assert mean.fitted[0] == pytest.approx((350 + 500) / 2)


def test_a_catch_is_what_was_really_taken_in_the_year(web):
    found = Catch("landings", of=("boats", "cod"), data={2000: 50, 2001.5: 30, 2002.5: 1}, sd=0.1).compare(
        web
    )
    np.testing.assert_allclose(found.fitted[0], [48, 24 + 4 * (1 - 0.05**2)])
    assert found.skipped == {"outside the run": 1}
    unmet = 1 - 0.95 * 4 * 0.05 ** np.arange(4) / 12
    assert Shortfall("s", of=("boats", "cod"), sd=1).compare(web).score == pytest.approx((unmet**2).sum() / 2)


def test_a_composition_is_the_multinomial_less_its_saturated_value(ages):
    counts = [12, 0, 8]
    table = {"time": [2001] * 3, "age": [1, 2, 3], "value": counts}
    expected = stats.multinomial.logpmf(counts, 20, [0.6, 0, 0.4]) - stats.multinomial.logpmf(
        counts, 20, NORTH / 100
    )
    north = {"of": "fish.numbers", "select": {"area": "north"}}
    assert Composition("otoliths", data=table, **north).compare(ages).score == pytest.approx(expected)
    shares = Composition("otoliths", data={**table, "value": [0.6, 0, 0.4]}, size=40, **north).compare(ages)
    assert shares.score == pytest.approx(2 * expected)
    assert (shares.residuals[0] ** 2).sum() / 2 == pytest.approx(2 * expected)


def test_mean_size_by_axis_or_by_field(ages):
    table = {"time": [2002], "value": [30.0], "sd": [8.0], "size": [16]}
    found = MeanSize("length", of="fish.numbers", trait="fish.length", data=table).compare(ages)
    assert found.score == pytest.approx(-stats.norm((600 + 800 + 4000) / 200, 2).logpdf(30))
    assert MeanSize("age", of="fish.numbers", trait="age", data=table).compare(ages).fitted[
        0
    ] == pytest.approx(2.2)


def test_diet_shares_and_prey_counts_follow_equations_4_19_to_4_21(web):
    seen = np.array([0.7, 0.8, 0.6])
    found = DietShare(
        "diet", of="seal", data={"time": [2000, 2001, 2002], "prey": ["herring"] * 3, "value": seen}
    ).compare(web)
    sigma = np.sqrt(np.mean((np.sqrt(seen) - np.sqrt(0.75)) ** 2))
    assert found.score == pytest.approx(3 * (np.log(sigma) + 0.5 + np.log(2 * np.pi) / 2))
    counts = PreyCounts(
        "items", of="seal", data={"time": [2000] * 2, "prey": ["herring", "sprat"], "value": [6, 4]}
    )
    assert counts.compare(web).score == pytest.approx(-6 * np.log(0.75 / 0.6) - 4 * np.log(0.25 / 0.4))


def test_deviations_shrink_a_series_as_ridge_regression_does():
    model = line(level=0, slope=ep.Series({2000: 1, 2001: 1}, outside="hold"))
    data = [
        Normal("two", of="line.level", data={2001: 1, 2002: 4}, sd=1),
        Deviations("smooth", of="line.slope", sd=1, around="previous", log=False),
    ]
    expected = np.linalg.lstsq([[1, 0], [1, 1], [-1, 1]], [1, 4, 0])[0]
    fit = ep.fit(model, "line.slope", data)
    np.testing.assert_allclose(list(fit.estimates.values()), expected)
    assert fit.aic == pytest.approx(2 * fit.scores["two"] + 4)


def test_what_does_not_add_up_is_not_summed(web):
    model = universe(Ages("fish", numbers=1, length=5), space=SEA)
    lengths = Normal(
        "l",
        of=lambda r: (0 * r["fish.numbers"] + r["fish.length"]).assign_attrs(units="cm"),
        data={2000: 1},
        sd=1,
    )
    refusal(lambda: lengths.compare(model.run()), "does not add up over 'area'")


@pytest.mark.parametrize(
    ("component", "words"),
    [
        (Index("i", of="line.levl", data={2000: 1}), ["did you mean 'line.level'"]),
        (Index("i", of="line.slope", data={2000: 1}), ["no records in time"]),
        (Index("i", of="line.level", data={2000: -99}), ["found -99", "blank"]),
        (Index("i", of="line.level", data={2000: 1, 2001: 2}), ["too few observations"]),
        (Index("i", of="line.level", data={2000: None}), ["none of its observations", "1 missing"]),
        (Index("i", of="line.level", data={"year": [2000], "a": [1], "b": [2]}), ["column="]),
        (
            Index("i", of="line.level", data={"year": [2000], "value": [1], "fleet": ["a"]}),
            ["no axis 'fleet'"],
        ),
        (Index("i", of="line.level", data={2000: 1}, sigma=1), ["no argument 'sigma'"]),
        (Index("i", data={2000: 1}), ["no value is given for of"]),
        (
            Composition("c", of="line.level", data={"time": [2000] * 2, "age": [1, 2], "value": [0.4, 0.6]}),
            ["size="],
        ),
        (heights(weight=-1), ["weight=-1"]),
    ],
)
def test_bad_data_are_named(component, words):
    refusal(lambda: ep.fit(line(), "line.slope", component), *words)


def test_a_blank_label_is_pointed_out_and_letter_case_makes_no_second_series(ages, tmp_path):
    path = tmp_path / "cpue.csv"
    path.write_text("year,area,source,value,cv\n2000,North,log,1,0.2\n2001,north,,2,0.2\n")
    index = Index("cpue", of="fish.numbers", data=path, ignore="source")
    assert list(index.compare(ages).estimates.values()) == [pytest.approx(0.01)]
    with pytest.warns(ep.ModelWarning, match="row 3, column 'source': it is blank"):
        assert len(index.evolve(ignore=()).observations) == 2


def test_a_slash_in_a_name_does_not_make_it_another_stocks():
    names = ["cod/ling", "ling", "sprat/herring", "herring"]
    model = universe(*(Pool(name, biomass=100) for name in names), end=2001)
    model.link("cod/ling", ["sprat/herring", "herring"], FixedRation(ration=0.1))
    model.link("ling", "herring", FixedRation(ration=0.1))
    result = model.run()
    assert set(diet(result, "cod/ling")["prey"].values) == {"sprat/herring", "herring"}
    assert diet(result, "ling").values.tolist() == [[[pytest.approx(10)]]]
