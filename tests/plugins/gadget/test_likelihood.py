import numpy as np
import pandas as pd
import pytest
from gadget_parts import TWO_AREAS, fish, sea
from scipy import stats

import epocpy as ep
from epocpy.plugins import gadget
from epocpy.plugins.fishery import Fleet, Harvest
from support import refusal

L = np.array([15.0, 25, 35, 45])
CAUGHT = np.outer([1, 3], 2 * L)  # by age and length, in the first step of `fished()`
TRAWL = {"fleets": "trawl", "stocks": "fish"}


def test_the_thirteen_scores_of_gadget(reference):
    folder = reference / "gadget" / "likelihood"
    trawl = {"fleets": "trawl", "stocks": ["pred_imm", "pred_mat"]}
    samples = {**trawl, "data": folder / "catch_samples.csv"}
    samples["groups"] = {"age": range(1, 8), "length": [10, 30, 50, 70, 90]}
    means = {**trawl, "data": folder / "mean_length.csv"}
    survey = {"stocks": "prey", "data": folder / "survey_index.csv"}
    components = [
        *(
            gadget.CatchDistribution(f"catchdistribution_{function}", function=function, **samples)
            for function in ("sumofsquares", "multinomial", "pearson", "gamma", "log")
        ),
        gadget.StockDistribution("stockdistribution_sumofsquares", **samples),
        gadget.CatchStatistics("catchstatistics_lengthnostddev", **means),
        gadget.CatchStatistics("catchstatistics_lengthcalcstddev", variance="model", **means),
        gadget.SurveyIndices("surveyindices_linearfit", log=False, **survey),
        gadget.SurveyIndices("surveyindices_loglinearfit", **survey),
        gadget.SurveyIndices("surveyindices_fixedslopeloglinearfit", slope=1, **survey),
        gadget.CatchInKilos("catchinkilos", fleets="seine", stocks="prey", data=folder / "seine_catch.csv"),
        gadget.StomachContent("stomachcontent_scsimple", predators="pred_mat", data=folder / "stomachs.csv"),
    ]
    found = gadget.score(ep.load(reference / "gadget" / "base"), components)
    expected = pd.read_csv(folder / "scores.csv").set_index("component").score.to_dict()
    assert len(expected) == 13
    assert {name: score.item() for name, score in found.items()} == pytest.approx(expected, rel=1e-7)


def fished(end=2000.25, rate=0.4, **values):
    model = sea(fish(numbers=[[1000] * 4, [3000] * 4], **values), Fleet("trawl", rate=rate), end=end)
    gadget.link(model, "trawl", "fish", Harvest(selectivity=gadget.StraightLine(slope=0.02, intercept=0)))
    return model


def scored(model, kind, **options):
    return gadget.score(model, [kind("data", **options)])["data"].item()


SEEN = np.array([[3.0, 0, 5, 9], [4, 12, 20, 27]])


def sample(counts=SEEN):
    """Cells with nothing in them have no row."""
    rows = [
        {
            "year": 2000,
            "step": 1,
            "age": age + 1,
            "length_min": L[at] - 5,
            "length_max": L[at] + 5,
            "number": n,
        }
        for (age, at), n in np.ndenumerate(counts)
        if n
    ]
    return pd.DataFrame(rows)


def shares(values, axis=None):
    return values / values.sum(axis=axis, keepdims=True)


def mvn():
    covariance = 0.1**2 * 0.4 ** abs(np.subtract.outer(range(4), range(4)))
    logs = stats.multivariate_normal(cov=covariance).logpdf(shares(SEEN, 1) - shares(CAUGHT, 1))
    return (-2 * logs - 4 * np.log(2 * np.pi)).sum()


def mvlogistic():
    logs = [np.log(seen[seen > 0] / caught[seen > 0]) for seen, caught in zip(SEEN, CAUGHT, strict=True)]
    return sum((len(row) - 1) * np.log(0.1) + len(row) * row.var() / 0.02 for row in logs)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        ("sumofsquares", ((shares(SEEN) - shares(CAUGHT)) ** 2).sum()),
        ("stratified", ((shares(SEEN, 0) - shares(CAUGHT, 0)) ** 2).sum()),
        ("multinomial", -2 * stats.binom.logpmf(SEEN[0], SEEN.sum(axis=0), 0.25).sum()),
        ("pearson", ((SEEN - CAUGHT) ** 2 / (CAUGHT + 10)).sum()),
        ("gamma", -stats.expon(scale=CAUGHT + 10).logpdf(SEEN).sum()),
        ("log", np.log(80 / 960) ** 2),
        ("mvn", mvn()),
        ("mvlogistic", mvlogistic()),
    ],
)
def test_catch_distributions(function, expected):
    options = {"function": function, "sd": 0.1, "correlation": 0.4, "data": sample(), **TRAWL}
    assert scored(fished(), gadget.CatchDistribution, **options) == pytest.approx(expected)


def test_a_report_names_groups_as_the_data_do():
    component = gadget.CatchDistribution("data", data=sample(), **TRAWL)
    series = component.compare(component.prepare(fished()).run()).series
    assert series[:3] == ["10-20 cm, age 1", "10-20 cm, age 2", "20-30 cm, age 1"]


def test_with_no_ages_the_multinomial_runs_over_lengths():
    options = {"function": "multinomial", "data": sample().drop(columns="age"), **TRAWL}
    expected = -2 * stats.multinomial(80, shares(L)).logpmf(SEEN.sum(axis=0))
    assert scored(fished(), gadget.CatchDistribution, **options) == pytest.approx(expected)


def test_a_sample_with_a_blank_is_skipped_whole():
    data = pd.concat([sample(), sample().assign(step=2, number=[np.nan, 1, 2, 3, 4, 5, 6])])
    options = {"function": "log", "data": data, **TRAWL}
    assert scored(fished(end=2001), gadget.CatchDistribution, **options) == pytest.approx(np.log(12) ** 2)


def test_stock_distribution():
    model = sea(fish(), fish("other", numbers=3000), Fleet("trawl", rate=0.4))
    gadget.link(model, "trawl", ["fish", "other"], Harvest())
    data = {"year": [2000] * 2, "step": [1] * 2, "stock": ["fish", "other"], "number": [4, 6]}
    options = {"data": data, "fleets": "trawl", "stocks": ["fish", "other"]}
    assert scored(model, gadget.StockDistribution, **options) == pytest.approx(2 * 0.15**2)
    found = scored(model, gadget.StockDistribution, function="multinomial", **options)
    assert found == pytest.approx(-2 * stats.binom.logpmf(4, 10, 0.25))


def test_catch_statistics():
    data = {"year": [2000], "step": [1], "age": [2], "sample_size": [50], "sd": [2], "mean_length": [30]}
    mean = np.average(L, weights=L)
    variances = {"none": 1, "given": 4, "model": np.average((L - mean) ** 2, weights=L)}
    for variance, value in variances.items():
        found = scored(fished(), gadget.CatchStatistics, data=data, variance=variance, **TRAWL)
        assert found == pytest.approx(50 * (30 - mean) ** 2 / value)
    found = scored(fished(), gadget.CatchStatistics, data=data, measure="weight", **TRAWL)
    assert found == pytest.approx(50 * (30 - np.average(1e-5 * L**3, weights=L)) ** 2)


@pytest.mark.parametrize(
    "data", [{"year": [2000], "kg": [900]}, {"year": [2000] * 2, "step": [1, 3], "kg": [400, 500]}]
)
def test_catch_in_kilos_by_year(data):
    caught = (4000 * 1e-5 * L**3 * (1 - (1 - 0.002 * L) ** 4)).sum()
    found = scored(
        fished(end=2001), gadget.CatchInKilos, data=data, yearly=True if "step" in data else None, **TRAWL
    )
    assert found == pytest.approx(np.log(910 / (caught + 10)) ** 2)


INDEX = np.array([9.0, 7.5, 5, 4.8])
SURVEY = {"year": [2000] * 4, "step": [1, 2, 3, 4], "age": [1] * 4, "index": INDEX}
ALIVE = 4000 * np.exp(-0.25 * np.arange(1, 5))  # at age 1, counted before they age


@pytest.mark.parametrize("log", [False, True])
def test_survey_indices_are_regressions(log):
    x, y = (np.log(ALIVE), np.log(INDEX)) if log else (ALIVE, INDEX)

    def found(**options):
        model = sea(fish(mortality=1), end=2001)
        return scored(model, gadget.SurveyIndices, stocks="fish", data=SURVEY, log=log, **options)

    assert found() == pytest.approx(np.polyfit(x, y, 1, full=True)[1].item())
    assert found(slope=0.5) == pytest.approx(4 * np.var(y - 0.5 * x))
    assert found(intercept=1) == pytest.approx(np.linalg.lstsq(x[:, None], y - 1)[1].item())
    assert found(slope=0.5, intercept=1) == pytest.approx(((y - 1 - 0.5 * x) ** 2).sum())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"measure": "biomass"}, (4000 * (1 - 0.002 * L)) @ (1e-5 * L**3)),
        ({"fleets": "trawl"}, CAUGHT.sum()),
        ({"measure": "trawl.rate"}, 0.4),
    ],
)
def test_an_index_can_be_of_biomass_catch_or_effort(options, expected):
    line = {"log": False, "slope": 1, "intercept": 0, "data": {"year": [2000], "step": [1], "index": [0]}}
    assert scored(fished(), gadget.SurveyIndices, stocks="fish", **line, **options) == pytest.approx(
        expected**2
    )


def test_survey_distribution():
    options = {
        "stocks": "fish",
        "data": sample(),
        "suitability": gadget.StraightLine(slope=0.02, intercept=0),
    }
    expected = 0.01 * 0.02 * L * 1500 + 0 * SEEN
    found = scored(sea(fish()), gadget.SurveyDistribution, catchability=0.01, offset=500, **options)
    assert found == pytest.approx(((SEEN - expected) ** 2 / (expected + 10)).sum())
    expected = 0.02 * L * 10 + 0 * SEEN
    found = scored(sea(fish()), gadget.SurveyDistribution, exponent=1 / 3, function="multinomial", **options)
    assert found == pytest.approx(-(shares(SEEN) * np.log(shares(expected + 10))).sum())


def test_stomachs_by_prey_length_with_digestion():
    hunter = fish("hunter", lengths=(60, 70, 10), appetite=gadget.Appetite(scale=1e-3, exponent=0))
    model = sea(hunter, fish(), gadget.OtherFood("other", level=50))
    gadget.link(model, "hunter", ["fish", "other"], gadget.Consumption(half_feeding=0))
    data = {
        "year": [2000] * 3,
        "step": [1] * 3,
        "prey": ["fish", "fish", "other"],
        "weight_fraction": [1, 4, 5],
    }
    data |= {"prey_length_min": [10, 30, 0], "prey_length_max": [30, 50, 2]}
    found = scored(
        model, gadget.StomachContent, predators="hunter", data=data, digestion={"fish": (1, 0.1, 1)}
    )
    weights = 2e-5 * L**3 * (1 + 0.1 * L)
    expected = shares(np.array([weights[:2].sum(), weights[2:].sum(), 50]))
    assert found == pytest.approx(((expected - [0.1, 0.4, 0.5]) ** 2).sum())


def test_recaptures_and_their_mean_length():
    model = fished(tags={"a": gadget.Tagging(released=100, time=2000)})
    data = sample(SEEN[:1]).drop(columns="age")
    found = scored(model, gadget.Recaptures, experiment="a", data=data, groups={"length": range(10, 51, 10)})
    assert found == pytest.approx(-stats.poisson(0.2 * L).logpmf(SEEN[0]).sum())
    data = {"year": [2000], "step": [1], "sample_size": [17], "mean_length": [30]}
    found = scored(model, gadget.RecStatistics, experiment="a", data=data)
    assert found == pytest.approx(17 * (30 - np.average(L, weights=L)) ** 2)


@pytest.mark.parametrize(("bounds", "expected"), [((0, 1), 0), ((0, 0.15), 5 * 0.5), ((3.4, 9), 2 * 9)])
def test_bounds(bounds, expected):
    model = sea(fish(mortality=0.4), space=TWO_AREAS)
    options = {"bounds": {"fish.mortality": bounds}, "lower_weight": 2, "upper_weight": 5}
    assert scored(model, gadget.BoundLikelihood, **options) == pytest.approx(expected)


def test_understocking():
    model = sea(fish(), Fleet("trawl", catch=[40, 0]), space=TWO_AREAS)
    gadget.link(model, "trawl", "fish", Harvest())
    assert scored(model, gadget.Understocking) == pytest.approx((10_000 - 0.95 * (0.02 * L**3).sum()) ** 2)
    assert scored(fished(), gadget.Understocking) == 0


def test_migration_penalty():
    def found(matrix):
        model = sea(fish(movement=gadget.Migration(shares=matrix)), space=TWO_AREAS, end=2001)
        return scored(model, gadget.MigrationPenalty, stock="fish", exponents=(2, 3))

    assert found([[0.7, 0.3], [0, 1]]) == 0
    assert found([[0.5, 0.3], [-0.2, 1.2]]) == pytest.approx((0.8**2 + 0.2**2 + 1.2**2) ** 3)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"step": 5}, {}, "step 5"),
        ({"year": 1990}, {}, "do not overlap"),
        ({"length_min": 100, "length_max": 120}, {}, "no length in the group 100-120"),
        ({"length_min": 10}, {}, "overlap"),
        ({"number": -1}, {}, "found -1"),
        ({"stock": "fihs"}, {}, "did you mean 'fish'"),
        ({"colour": "red"}, {}, "'colour'"),
        ({}, {"fleets": "trawel"}, "did you mean 'trawl'"),
        ({}, {"function": "pearsons"}, "did you mean 'pearson'"),
        ({}, {"groups": {"age": [1]}}, "no age '2'"),
    ],
)
def test_mistakes_in_data_are_named(change, options, words):
    data = sample().assign(**change)
    refusal(lambda: scored(fished(end=2001), gadget.CatchDistribution, data=data, **TRAWL | options), words)


def test_a_fit_recovers_mortality_and_selectivity_from_closed_form_data():
    steps = np.arange(1, 5)[:, None]
    taken = 0.1 * stats.logistic.cdf(0.2 * (L - 28))
    left = 4000 * ((1 - taken) * np.exp(-0.25 * 0.35)) ** steps
    catch = np.vstack([np.full(4, 4000), left[:-1]]) * taken
    lengths = pd.concat([sample(row[None]).assign(step=at + 1) for at, row in enumerate(catch)]).drop(
        columns="age"
    )
    index = {"year": [2000] * 4, "step": steps.ravel(), "index": 0.003 * left.sum(axis=1)}
    data = [
        gadget.CatchDistribution("lengths", data=lengths, weight=1e4, **TRAWL),
        gadget.SurveyIndices("survey", stocks="fish", data=index, slope=1, weight=1e3),
        gadget.Understocking("understocking"),
        gadget.BoundLikelihood("bounds", bounds={"fish.mortality": (0, 2)}),
    ]
    curve = gadget.ExponentialL50(slope=0.2, l50=35)
    model = fished(end=2001, mortality=0.1).replace("trawl.fish", Harvest(selectivity=curve))
    fit = ep.fit(model, ["fish.mortality", "trawl.fish.selectivity.l50"], data)
    assert fit.converged, fit.message
    assert fit["fish.mortality"] == pytest.approx(0.35, rel=1e-4)
    assert fit["trawl.fish.selectivity.l50"] == pytest.approx(28, rel=1e-4)


def test_a_fit_recovers_growth_and_feeding_from_gadgets_own_output(reference):
    base = reference / "gadget" / "base"
    totals = pd.read_csv(base / "totals_by_age.csv").query("stock == 'prey' and number > 0")
    index = totals[["year", "step", "area", "age"]].assign(index=totals.biomass)
    survey = gadget.SurveyIndices("survey", stocks="prey", measure="biomass", data=index, slope=1, weight=100)
    starts = {"prey.growth.growth_rate": 0.3, "pred_mat.feeding.half_feeding": 4e6}
    fit = ep.fit(ep.load(base), starts, [survey])
    assert fit.converged, fit.message
    assert [fit[key] for key in starts] == pytest.approx([0.4, 2e6], rel=1e-4)
