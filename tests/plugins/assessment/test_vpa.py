import numpy as np
import pandas as pd
import pytest

import epocpy as ep
from epocpy.plugins.assessment import (
    CatchAtAge,
    Terminal,
    TuningSeries,
    read_catch_at_age,
    read_lowestoft,
    seal_hybrid,
    vpa,
)
from epocpy.plugins.assessment.lowestoft import read_tuning
from support import refusal

YEARS, AGES, M = range(2000, 2012), range(1, 7), np.array([0.6, 0.4, 0.3, 0.2, 0.2, 0.2])
WEIGHT = np.array([0.2, 0.8, 2, 4, 6, 9])
F = np.outer(np.linspace(0.3, 0.9, 12), [0.2, 0.7, 1, 1, 1, 1])


def simulated(equation="baranov", other=0.0):
    """A stock with a plus group, and its true numbers. `other` is a mortality that the data do not show."""
    total, numbers = F + M + other, np.empty(F.shape)
    numbers[0], numbers[:, 0] = (
        1e5 * 0.5 ** np.arange(6),
        1e5 * np.random.default_rng(0).lognormal(0, 0.5, 12),
    )
    for year in range(11):
        left = numbers[year] * np.exp(-total[year])
        numbers[year + 1, 1:] = left[:-1]
        numbers[year + 1, -1] += left[-1]
    catch = numbers * F / total * -np.expm1(-total)
    if equation == "pope":
        catch[:, :-1] = (numbers * np.exp(-M / 2) * -np.expm1(-F))[:, :-1]
    survey = TuningSeries("trawl", YEARS, AGES, numbers * np.exp(-0.4 * total) * [1, 2, 3, 3, 3, 3], 0.4)
    return CatchAtAge("cod", YEARS, AGES, catch, WEIGHT, M, [0, 0.3, 1, 1, 1, 1], surveys=[survey]), numbers


@pytest.mark.parametrize("equation", ["baranov", "pope"])
@pytest.mark.parametrize("given", ["fishing", "numbers", "survivors", "tune"])
def test_a_simulated_history_is_recovered_from_each_kind_of_terminal_value(equation, given):
    stock, numbers = simulated(equation)
    values = {
        "fishing": F[-1],
        "numbers": numbers[-1],
        "survivors": (numbers * np.exp(-F - M))[-1],
        "tune": True,
    }
    found = vpa(stock, Terminal(**{given: values[given]}, oldest_ages=2), equation=equation)
    np.testing.assert_allclose(found.numbers[:, 0], numbers, rtol=1e-7)
    np.testing.assert_allclose(found.fishing[:, 0], F, rtol=1e-7)


def test_spawners_are_counted_after_their_share_of_the_deaths(tmp_path):
    stock, numbers = simulated()
    found = vpa(stock.evolve(fishing_before=0.2, mortality_before=0.5), Terminal(F[-1], oldest_ages=2))
    summary = found.summary([3, 4])
    np.testing.assert_allclose(
        summary.ssb, (numbers * np.exp(-0.2 * F - 0.5 * M)) @ (WEIGHT * [0, 0.3, 1, 1, 1, 1])
    )
    np.testing.assert_allclose(summary.mean_f, F[:, 2])
    np.testing.assert_allclose(pd.read_csv(found.to_csv(tmp_path / "cod.csv")).numbers, numbers.ravel())


def test_pooling_keeps_the_catch_in_numbers_and_in_weight():
    stock = simulated()[0]
    pooled = stock.pooled(4)
    assert pooled.ages == (1, 2, 3, 4)
    np.testing.assert_allclose(
        (pooled.catch * pooled.stock_weight).sum(axis=2), (stock.catch * WEIGHT).sum(axis=2)
    )


@pytest.mark.parametrize("reference_year", [None, 2004])
@pytest.mark.parametrize("terminal", [Terminal(F[-1], oldest_ages=2), Terminal(tune=True, oldest_ages=2)])
def test_the_seal_hybrid_recovers_a_history_with_seals_in_it(reference_year, terminal):
    liking, pressure = np.array([1, 0.8, 0.4, 0.2, 0.1, 0.1]), np.linspace(0.05, 0.3, 12)
    seals = np.outer(pressure, liking)
    stock, numbers = simulated(other=seals)
    selected = (numbers * -np.expm1(-F - M - seals) / (F + M + seals)) @ (liking * WEIGHT)
    shares = 0.1 if reference_year is None else 0.1 * selected / selected[4]
    found = seal_hybrid(
        stock, terminal, pressure * selected / shares, 0.1, liking, reference_year=reference_year
    )
    np.testing.assert_allclose(found.numbers[:, 0], numbers, rtol=1e-5)
    np.testing.assert_allclose(found.predation[:, 0], seals, rtol=1e-5)
    np.testing.assert_allclose(found.eaten, pressure * selected, rtol=1e-5)


def test_what_cannot_be_solved_is_named():
    stock = simulated()[0]
    refusal(lambda: vpa(stock, Terminal()), "cod at age 1 in 2011", "give its terminal")
    refusal(lambda: vpa(stock, Terminal(numbers=1.0)), "too few")
    refusal(lambda: vpa(stock, 0.0), "terminal F is 0")
    refusal(lambda: vpa(stock, Terminal(0.5, numbers={(2003, 2): 5})), "no cohort ends")
    refusal(lambda: vpa(stock, 0.5, equation="poep"), "did you mean 'pope'")
    refusal(lambda: vpa(stock.evolve(surveys=[]), Terminal(tune=True)), "needs a survey")
    refusal(lambda: stock.evolve(maturity=50), "expected a share")
    catch = stock.catch.copy()
    catch[3, 0, 4] = 0
    refusal(lambda: vpa(stock.evolve(catch=catch), 0.5), "age 5 in 2003", "no catch")


def test_north_sea_cod_by_popes_equation(reference):
    path = reference / "msvpa" / "vpa_cod4" / "cod4.csv"
    published = pd.read_csv(path).pivot(index="year", columns="age", values="n_ref").values
    found = vpa(read_catch_at_age(path), Terminal(numbers=published), equation="pope")
    np.testing.assert_allclose(found.numbers[:, 0], published, rtol=1e-4)


def test_the_lowestoft_cod_is_close_to_the_state_space_fit_before_its_catches_were_rescaled(reference):
    folder = reference / "msvpa" / "lowestoft_nscod"
    stock = read_lowestoft(folder)
    assert (stock.years[-1], stock.catch[0, 0, 1], stock.mortality[0, 0, 0]) == (
        2014,
        62279.70774,
        1.21536529,
    )
    assert [(survey.name, survey.timing) for survey in stock.surveys] == [
        ("IBTS_Q1_gam", 0.125),
        ("IBTS_Q3_gam", 0.625),
    ]
    ratios = (
        vpa(stock, Terminal(tune=True)).summary().ssb
        / pd.read_csv(folder / "sam_estimates.csv", index_col=0).ssb
    )
    assert 0.8 < ratios.loc[:1990].min() <= ratios.loc[:1990].max() < 1.2


FILES = {
    "COD_CANUM.DAT": "Catch\n1 2\n2000 2001\n1 3\n1\n10, 20, 30\n40 50\n 60\n",
    "cod_west.dat": "Weights\r\n1 4\r\n1990 2005  years\r\n1 4\r\n2\r\n0.5\t1\t2\t3\r\n\x1a",
    "cod_natmor.dat": "M\n1 5\n2000 2001\n1 3\n3\n2D-1\n",
    "cod_matprop.dat": "Maturity\n1 6\n2000 2001\n1 3\n5\n0.4\n0.6\n",
    "cod_fleet.dat": "Fleets\n101\nTrawl 1\n2000 2001\n1 1 0.5 0.75\n1 2\n2 8 -1 9\n4 8 12 9\n",
}


def written(folder, **changes):
    for name, text in {**FILES, **changes}.items():
        (folder / name).write_bytes(text.encode())
    return folder


def test_lowestoft_layouts_from_a_folder_or_an_index(tmp_path):
    listed = [
        "caton",
        "cod_canum",
        "cod_west",
        "cod_west",
        "cod_natmor",
        *["cod_matprop"] * 3,
        "fo",
        "fn",
        "cod_fleet",
    ]
    index = "Cod\n1\n" + "".join(f"C:\\VPA\\{name}.dat\n" for name in listed)
    for path in (written(tmp_path, **{"index.txt": index}), tmp_path / "index.txt"):
        stock = read_lowestoft(path)
        assert stock.catch[:, 0].tolist() == [[10, 20, 30], [40, 50, 60]]
        assert stock.stock_weight[1, 0].tolist() == [0.5, 1, 2] and (stock.mortality == 0.2).all()
        assert stock.maturity[:, 0, 2].tolist() == [0.4, 0.6]
        np.testing.assert_array_equal(stock.surveys[0].index, [[4, np.nan], [2, 3]])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("10 20 30\n", "the file ends"),
        ("10 20 30\n40 50 60\n1 2 3\n", "more rows"),
        ("10 20\n40 50 60\n", "found 5 numbers"),
        ("10,500 20 30\n40 50 60\n", "10.5 or 10500"),
        ("10 2O 30\n40 50 60\n", "'2O'"),
        ("10 -1 30\n40 50 60\n", "age 2 in 2000"),
    ],
)
def test_bad_lowestoft_files_are_refused(tmp_path, rows, words):
    folder = written(tmp_path, **{"COD_CANUM.DAT": f"Catch\n1 2\n2000 2001\n1 3\n1\n{rows}"})
    refusal(lambda: read_lowestoft(folder), words, kind=ep.InputError)


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ("", "age 2 in 2001: it has no catch"),
        ("2001,1,5,1,0.2", "same cell as row 4"),
        ("2003,2,5,1,0.2", "year 2002"),
    ],
)
def test_bad_tables_are_refused(tmp_path, last, words):
    path = tmp_path / "cod.csv"
    path.write_text(f"Year,Age,Catch,Stock weight,M\n2000,1,5,1,0.2\n2000,2,5,1,0.2\n2001,1,5,1,0.2\n{last}")
    refusal(lambda: read_catch_at_age(path), words, kind=ep.InputError)


def test_a_gap_in_a_tuning_file_shifts_nothing(tmp_path):
    def read(rows, count=101):
        (tmp_path / "tun.dat").write_text(f"Cod\n{count}\nsurvey\n2000 2001\n1 1 0 1\n1 2\n{rows}")
        return read_tuning(tmp_path / "tun.dat")

    refusal(lambda: read("1\t5\t6\t7\n1\t\t6\t7"), "line 8", "as in the rows above", kind=ep.InputError)
    refusal(lambda: read("1,,6,7\n1,,6,7"), "line 7", "blank", kind=ep.InputError)
    with pytest.warns(ep.ModelWarning, match="counts 2 fleets, but it holds 1"):
        assert read("2;5;6,5\n1;7;8", 102)[0].index.tolist() == [[2.5, 3.25], [7, 8]]
