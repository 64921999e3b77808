import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epocpy as ep
from epocpy.io import read_series, read_table, write_table
from support import SEA, Mirror, refusal, universe

CLEAN = "year,north,sür\n1973,1.5,1200\n1974,0.25,-3\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="t.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def check(path):
    series = read_series(path)
    assert [name.casefold() for name in series.columns] == ["north", "sür"]
    assert repr(series) == "Series(2 values, 1973 to 1975)"
    np.testing.assert_array_equal(series.rows, [[1.5, 1200], [0.25, -3]])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.upper(),
        "sep=;\nyear;north;sür\n1973;1,5;1.200\n1974;0,25;−3\n",
        'Catches, in tonnes,,,\n\n year , north,sür,\n,,,\n1973/74, 1.5 ,"1,200",\n1974/75,25%,-3,\n',
        "# a note\ndate,north,su\u0308r\n1 Jan 1974,.25,-3\n01/01/1973,1.5e0,1 200\n",
    ],
)
def test_files_as_people_save_them_read_alike(saved, content):
    check(saved(content))


def test_a_code_page_is_read_with_a_warning(saved):
    with pytest.warns(ep.ModelWarning, match="Windows-1252"):
        check(saved(CLEAN.encode("cp1252")))


def test_a_workbook_reads_alike(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Catches"],
        [],
        [None, "year", "north", "sür"],
        [None, 1973, 1.5, 1200],
        [None, 1974, 0.25, -3],
    ):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    check(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("year,a,b\n2000,1,\n", ["row 2", "'b'", "blank"]),
        ("year,a\n2000,1\n2001,lots\n", ["row 3", "'a'", "'lots'"]),
        ("year;a\n2000;1,234\n", ["1.234 or 1234", "decimal="]),
        ("date,a\n01/02/2000,1\n", ["either way round"]),
        ("year,a\n2000,1,5\n2001,2\n2002,3\n", ["row 2", "more cells"]),
        ("year,a\n2000,1\n2000,2\n", ["two values", "2000"]),
        ("year,a\n2000,1\nTotal,1\n", ["row 3", "'Total'"]),
        ("2000,1\n2001,2\n", ["expected headings"]),
        ("date,a\n36526,1\n", ["format it as a date"]),
        ("", ["empty"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), ["not a text file"]),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_by_row_and_column(saved, content, words):
    refusal(lambda: read_series(saved(content)), "t.csv", *words, kind=ep.InputError)


def test_remarks_are_passed_over_and_one_areas_column_does_not_serve_all(saved):
    series = read_series(saved("year,North,Notes\n2000,1,checked\n"), outside="hold")
    refusal(universe(Mirror("m", source=series), space=SEA).check, "only for area 'North'")


def test_a_missing_year_is_pointed_out(saved):
    with pytest.warns(ep.ModelWarning, match="between 2004 and 2006"):
        read_series(saved("year,a\n" + "".join(f"{year},1\n" for year in range(2000, 2009) if year != 2005)))


def test_missing_files_and_columns_get_the_nearest_name(saved):
    path = saved(CLEAN, "catch.csv")
    refusal(lambda: read_table(path.with_name("cach.csv")), "did you mean 'catch.csv'", kind=ep.InputError)
    refusal(lambda: read_table(path, expect=["nort"]), "did you mean 'north'", kind=ep.InputError)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, numbers, separator):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    text = f"name{separator}x\n" + "".join(f"a{separator}{number!r}\n" for number in [0.5, *numbers])
    path.write_text(text.replace(".", ",") if separator == ";" else text)
    assert read_table(path).numbers("x").tolist() == [0.5, *numbers]


@given(st.text('0123456789,;.\n\t "-/ea%', max_size=60))
def test_any_text_is_read_or_refused_but_never_crashes(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    path.write_text(f"year,a\n{text}")
    try:
        assert np.isfinite(read_series(path).rows).all()
    except (ep.InputError, ep.ModelWarning) as error:
        assert "t.csv" in str(error)


def test_written_names_cannot_become_formulas(tmp_path):
    path = write_table(tmp_path / "t.csv", ["name", "x"], [["=1+1", -1.5], ["@a, b", float("nan")]])
    assert list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:] == [
        ["'=1+1", "-1.5"],
        ["'@a, b", ""],
    ]
