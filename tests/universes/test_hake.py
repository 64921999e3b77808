import numpy as np
import pytest
from numpy.testing import assert_allclose

import epocpy as ep
from epocpy.plugins.biota import Pope
from epocpy.universes.hake import biology, pristine_state
from epocpy.universes.hake.catches import read_catches
from tests.support import refusal

SPECIES = ("capensis", "paradoxus")
MONTHS = np.arange(181)
YEAR_OF = MONTHS // 12


@pytest.fixture
def catches(tmp_path):
    path = tmp_path / "catches.csv"
    path.write_text("year,capensis,paradoxus\n2000,150000,100000\n2001,200000,400000\n2002,0,300000\n")
    return path


def by_month(result, time):
    """(species, age in months)."""
    return np.array([result[f"{s}.numbers"].values[0, time, 0].T.ravel()[:181] for s in SPECIES])


def by_year(values):
    return np.add.reduceat(values, np.arange(0, 181, 12), axis=-1)


def paper(start, caught, mu, theta, split_by, diet_ratio):
    """Equations 4.1-4.18, 4.23 and 4.24 as printed, from a pristine state; yields each January's numbers."""
    linf, k, t0, a, b = np.array([biology.GROWTH[s] for s in SPECIES]).T[..., None]
    ages = by_year(MONTHS / 12) / by_year(np.ones(181))
    weight = a / 1e6 * (linf * (1 - np.exp(-k * (MONTHS / 12 - t0)))) ** b
    length = linf * (1 - np.exp(-k * (ages - t0)))
    g, peak, alpha = np.maximum(np.log(length[:, :, None, None] / length), 0), np.log(1 / 0.41), 12
    gamma = (g / peak) ** (alpha - 1) * np.exp(-(g - peak) / (peak / (alpha - 1)))
    most = np.array([[0.018], [0.016]]) / (1 + 19 ** ((6.5 - ages) / 4.5))
    share = np.array([[0.25], [0.15]]) / (1 + 19 ** ((5 - ages) / 3)) / diet_ratio
    selected = (1 / (1 + 19 ** (3 - ages)))[YEAR_OF]
    basal = (0.35 + (1 - mu) * np.array([0.65, 0.65, 0.65, 0.3, 0.1] + [0] * 11)) / 12

    def liked(amounts):
        return np.einsum("pjsa,sa->pj", gamma, amounts)

    def spawners(n):
        return (n * weight)[:, 48:].sum(axis=1)

    def per_rival(n):
        return liked(by_year(n * weight)) / (0.01 * np.sqrt(by_year(start)) + np.sqrt(by_year(n)))

    kappa = -np.log(1 - share) / np.maximum(per_rival(start), 1e-300)
    alpha_r, beta_r = 12 * start[:, 0] * 3.2 / 3, spawners(start) * 0.2 / 3
    n = start
    for catch in caught:
        offer = by_year(n * weight if split_by == "biomass" else n)
        ration = most * (1 - np.exp(-kappa * per_rival(n))) / np.maximum(liked(offer), 1e-300)
        for _ in range(12):
            eaten = theta * np.einsum("pj,pjsa,sa->sa", by_year(n) * ration / 12, gamma, offer)
            z = (basal - mu * np.log(1 - eaten / by_year(n * weight)))[:, YEAR_OF]
            middle = n * np.exp(-z / 2)
            f = np.array(catch) / 12 / (selected * weight * middle).sum(axis=1)
            left = middle * (1 - selected * f[:, None]) * np.exp(-z / 2)
            n = np.column_stack([np.zeros(2), left[:, :-2], left[:, -2:].sum(axis=1)])
            n[:, 0] = alpha_r * spawners(n) / (12 * (beta_r + spawners(n)))
        yield n


@pytest.mark.parametrize("options", [(1, 1, "biomass", 1), (0.7, 0.7, "numbers", 1.3)])
def test_it_follows_the_papers_equations(catches, options):
    named = dict(zip(("mu", "theta", "split_by", "diet_ratio"), options, strict=True))
    result = ep.load("hake", catches=catches, **named).run()
    caught = [(150e3, 100e3), (200e3, 400e3), (0, 300e3)]
    for year, expected in enumerate(paper(by_month(result, 0), caught, *options), 1):
        assert_allclose(by_month(result, year), expected, rtol=1e-10)


@pytest.mark.parametrize("equation", ["pope", "baranov"])
def test_unfished_the_pristine_state_is_a_fixed_point(equation):
    result = ep.load("hake", catches=False, end=1927, catch_equation=equation).run()
    assert_allclose(by_month(result, -1), by_month(result, 0), rtol=1e-8)
    assert_allclose(result["capensis.spawning_biomass"], 900e3, rtol=1e-8)
    young = by_month(result, 0)[0]
    assert np.log(young[24] / young[36]) > 2 * 0.35  # predation is the greater part of its mortality


def test_the_leading_eigenvalue_is_the_rate_at_which_a_disturbance_fades():
    rest = pristine_state()
    assert rest.stable
    start = rest.states["capensis.numbers"].values
    model = ep.load("hake", catches=False, end=1977).with_values({"capensis.numbers": start * 1.001})
    numbers = model.run()["capensis.numbers"].values[0]
    gap = np.abs(numbers - start)[..., 0, :].reshape(61, -1) / start[..., 0, :].ravel()
    fading = (gap[50:60].max() / gap[20:30].max()) ** (1 / 30)
    assert_allclose(fading, abs(rest.eigenvalues[0]), rtol=0.02)


def test_with_mu_zero_it_is_two_separate_stocks(catches):
    model = ep.load("hake", catches=catches, mu=0)
    together = model.run()
    for species, other in (SPECIES, SPECIES[::-1]):
        stock = model[species].evolve(unfished_predation=0.0, catch_equation=Pope())
        alone = model.without(other, f"{other}_fleet", f"{species}.{species}").replace(species, stock)
        assert_allclose(together[f"{species}.numbers"], alone.run()[f"{species}.numbers"], rtol=1e-12)
        assert together.flow(species, other).sum() == 0 == together.shortfall(species, other).sum()


def test_prey_eaten_equals_the_predators_intake(catches):
    result = ep.load("hake", catches=catches, diet=True).run()
    for predator in SPECIES:
        for prey in SPECIES:
            intake = result[f"{predator}.diet.eaten"].sel(prey=prey).sum("age").values[0, 1:, 0]
            assert (intake > 1e4).all()
            assert_allclose(-result.budget(prey).sel(term=predator).values[0, :, 0], intake, rtol=1e-12)
    ration = result["capensis.diet.ration"].sel(age=15).sum(["prey", "prey_age"]).values[0, 1, 0]
    assert_allclose(ration, 0.018 / (1 + 19 ** (-8.5 / 4.5)) * 0.25 / (1 + 19 ** (-10 / 3)))


def test_it_runs_on_the_real_catches(reference):
    path = reference / "hake" / "south_africa_1917_2013.csv"
    result, recorded = ep.load("hake", catches=path).run(), np.genfromtxt(path, delimiter=",", names=True)
    assert not result.failures
    for species, tonnes in zip(SPECIES, recorded["catch"].reshape(2, 97), strict=True):
        assert result[f"{species}.numbers"].min() >= 0
        assert_allclose(result.flow(f"{species}_fleet", species).values.ravel(), tonnes)


def test_a_catch_larger_than_the_stock_is_cut_and_reported(catches, tmp_path):
    catches.write_text("year,capensis,paradoxus\n2000,9e6,0\n2001,0,0\n")
    result = ep.load("hake", catches=catches).run()
    taken, short = (
        part("capensis_fleet", "capensis").values.sum() for part in (result.flow, result.shortfall)
    )
    assert taken < 2 * result.stock("capensis")[0, 0]
    assert_allclose(taken + short, 9e6)
    assert result["capensis.numbers"].min() >= 0
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "could not be taken" in page
    assert "the paper estimates α but does not give it" in page


def test_options_vary_in_a_batch(catches):
    values = {"mu": 0.6, "theta": 0.8, "sharpness": 6, "spawners": 1.1e6}
    both = ep.load("hake", catches=catches, sigma=0.3).run(
        vary=[dict.fromkeys(values) | {"mu": 1, "theta": 1}, values]
    )
    alone = ep.load("hake", catches=catches, sigma=0.3, **values).run()
    assert_allclose(both["capensis.numbers"][1], alone["capensis.numbers"][0], rtol=1e-12)


def test_a_checkpoint_in_mid_year_resumes_exactly(catches, tmp_path):
    model = ep.load("hake", catches=catches, sigma=0.3, diet=True)
    model.begin().run_until(2001.5).save(tmp_path / "paused.zip")
    resumed, whole = model.resume(tmp_path / "paused.zip").finish(), model.run()
    for key in ("capensis.numbers", "paradoxus.diet.ration"):
        assert_allclose(resumed[key], whole[key], rtol=1e-13)


def test_it_is_an_operating_model(catches):
    model = ep.load("hake", catches=catches, end=2005, limit=1e5)
    result = model.roles["strategies"]()["constant catch"](model).run()
    assert_allclose(sum(result.flow("fleet", s) for s in SPECIES).values.ravel(), [0, 0, 0, 1e5, 1e5])


def test_catches_by_fleet(catches):
    catches.write_text("Species;Fleet;Year;Catch\nM. capensis;line;2001;1,5\nParadoxus;trawl;2000;7\n")
    assert read_catches(catches) == {("capensis", "line"): {2001: 1.5}, ("paradoxus", "trawl"): {2000: 7}}


@pytest.mark.parametrize(
    "text, words",
    [
        ("year,catch\n2000,1", "expected 'capensis' and 'paradoxus'"),
        ("year,capensis,paradoxus\n2000,1,-2", "row 2"),
        ("year,capensis,paradoxus\n2000,1,2\n2002,1,2", "2001"),
        ("year,capensis,paradoxus\n2000,1,2\n2000,1,2", "a second catch"),
        ("species,year,catch\ncapensus,2000,1", "'capensis'"),
        ("species,year,catch\ncapensis,2000,1", "no rows for 'paradoxus'"),
    ],
)
def test_bad_catch_files_are_refused(catches, text, words):
    catches.write_text(text)
    refusal(lambda: ep.load("hake", catches=catches), words, kind=ep.InputError)


def test_bad_options_are_refused():
    refusal(lambda: ep.load("hake", mu=2, catch_equation="baranof"), "mu=2", "'baranov'")
    refusal(lambda: ep.load("hake", spawners={"capensus": 1}), "'capensis'")
