import csv
import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epocpy as ep
from epocpy.io import find_table, read_series, read_table, write_table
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
        '# a "note\nyear,north,sür\n1973,1.5,1200\n# 1,2,3\n1974,2.5D-1,-3\n',
        "date,north,sür\n01.1973,1.5,1200\n01.1974,.25,-3\n",
        "# a note\ndate,north,su\u0308r\n1 Jan 1974,.25,-3\n01/01/1973,1.5e0,1 200\n",
    ],
)
def test_files_as_people_save_them_read_alike(saved, content):
    check(saved(content))


def test_a_code_page_is_read_with_a_warning(saved):
    with pytest.warns(ep.ModelWarning, match="Windows-1252"):
        check(saved(CLEAN.encode("cp1252")))


def test_another_code_page_can_be_named_for_every_reader(saved, monkeypatch):
    monkeypatch.setenv("EPOCPY_CODE_PAGE", "cp1251")
    assert read_table(saved("год,треска\n1,2\n".encode("cp1251"))).columns == ("год", "треска")
    check(saved(CLEAN))


def test_a_point_before_an_exponent_is_no_thousands_mark(saved):
    assert read_table(saved("a;b\n0,5;3.506e+10\n")).block(["a", "b"]).tolist() == [[0.5, 3.506e10]]


def test_one_stray_byte_does_not_garble_the_rest(saved):
    with pytest.warns(ep.ModelWarning, match="'Ø'"):
        assert read_table(saved("île,".encode() + b"\xd8\n1,2\n")).columns == ("île", "Ø")


def test_rows_that_are_no_plain_data_are_not_taken_for_it(saved):
    def refused(content, *words, expect=()):
        refusal(
            lambda: read_table(saved(content), expect=expect).matrix(blank=0.0), *words, kind=ep.InputError
        )

    refused("area,a\nnorth,1\nsouth,2\nTotal,3\n", "row 4", "totals")
    refused("area,a\nnorth,1\nNORTH,2\n", "rows 2 and 3")
    refused("area,a\nnorth,#N/A\n", "row 2", "'#N/A'")
    refused("north,1\nregion,a\nsouth,2\n", "row 1", "headings are in row 2", expect=["region"])
    refused("a,b\nnorth,1,2\nsouth,3,4\n", "row 2", "more cells")
    assert read_table(saved("#,a\n1,5\n2,6\n")).numbers("a").tolist() == [5, 6]
    table = read_table(saved("set,a\nfirst,1\n,2\n"))
    refusal(lambda: table.where("set", "first"), "row 3", "blank", kind=ep.InputError)


def test_a_table_is_found_in_any_case_and_form_unless_there_are_two(saved, tmp_path):
    path = saved(CLEAN, "Catch by cell.TSV")
    assert find_table(tmp_path, "catch_by_cell") == path
    saved(CLEAN, "catch_by_cell.csv")
    refusal(lambda: find_table(tmp_path, "catch_by_cell"), "keep one", kind=ep.InputError)


def workbook(path, rows, change=lambda sheet: sheet, merge=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    book.create_sheet("Read me").append(["Words only"])
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, change(data) if name.endswith("sheet1.xml") else data)
    return path


def test_a_formula_is_read_by_its_result_and_refused_without_one(tmp_path):
    def read(result):
        def change(sheet):
            return re.sub(rb'<c r="B2">.*?</c>', result, sheet)

        path = workbook(tmp_path / "t.xlsx", [["n", "a"], [1, "=2+3"], [2, 7]], change)
        return read_table(path).numbers("a", blank=0.0).tolist()

    assert read(b'<c r="B2"><f>2+3</f><v>5</v></c>') == [5, 7]
    assert read(b'<c r="B2" t="str"><f>""</f><v></v></c>') == [0, 7]
    refusal(lambda: read(rb"\g<0>"), "cell B2", "formula", kind=ep.InputError)


def test_a_merged_name_stands_for_its_rows_but_a_merged_number_does_not(tmp_path):
    rows = [["area", "n", "a"], ["north", 1, 5], [None, 2, None], ["south", 3, 6]]
    table = read_table(workbook(tmp_path / "t.xlsx", rows, merge=["A2:A3", "C2:C3"]))
    assert table.texts("area") == ["north", "north", "south"]
    refusal(lambda: table.numbers("a"), "row 3", "blank", kind=ep.InputError)


def test_a_workbook_may_declare_no_entities(tmp_path):
    def change(sheet):
        return b'<!DOCTYPE worksheet [<!ENTITY e "7">]>' + sheet.replace(b"<v>5</v>", b"<v>&e;</v>")

    path = workbook(tmp_path / "t.xlsx", [["n", "a"], [1, 5]], change)
    refusal(lambda: read_table(path), "cannot be read as an xlsx", kind=ep.InputError)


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
        ('year,a,note\n2000,1,"\n2001,2,\n2002,3,"\n2003,4,\n', ["row 2", "quotation mark"]),
        ('year,a,note\n2000,1,\n2001,2,"about\n2002,3,\n', ["row 3", "quotation mark"]),
        ("year,a\n2001/02,1\n2002/03,1\n2003/05,1\n", ["row 4", "two years in a row"]),
        ("time,a\n2000.01,1\n2000.02,1\n2000.03,1\n2000.04,1\n", ["row 2", "year and month"]),
        ("date,a\ndecade 1990,1\n", ["row 2", "expected a year"]),
        ("year,month,a\n2000,1,5\n2000,13,5\n", ["row 3", "'month'", "1 to 12"]),
        ('year,a,b\n2000,1.250,"1,2"\n', ["row 2", "'a'", "1.25 or 1250"]),
        ("year,a\n2000,1,5\n2001,2,5\n2002,3,5\n", ["row 2", "more cells"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ["save it as xlsx"]),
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


@given(
    st.dates(datetime.date(1700, 1, 1), datetime.date(2199, 12, 31)),
    st.sampled_from(
        ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d-%b-%Y", "%A, %B %d, %Y", "%Y-%m-%dT00:00:00Z"]
    ),
)
def test_any_date_in_any_spelling_is_its_day_of_a_365_day_year(tmp_path_factory, date, spelling):
    path = tmp_path_factory.getbasetemp() / "date.csv"
    date = date.replace(day=28) if (date.month, date.day) == (2, 29) else date
    path.write_text(f'date,a\n"{date.strftime(spelling)}",1\n')
    days = (date.replace(year=2001) - datetime.date(2001, 1, 1)).days
    assert read_table(path).times("date") == pytest.approx([date.year + days / 365], abs=1e-9, rel=0)


@given(
    st.lists(
        st.text("a1é/.,;\t|\n \"'#=+-@", min_size=1, max_size=6).filter(str.strip), min_size=1, max_size=4
    )
)
def test_any_name_comes_back_as_written_and_is_no_formula_under_any_separator(tmp_path_factory, names):
    path = write_table(tmp_path_factory.getbasetemp() / "names.csv", ["name", "x"], [[n, 0.5] for n in names])
    assert read_table(path, expect=["name"]).texts("name") == [" ".join(name.split()) for name in names]
    for separator in ",;\t":
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))] == []


def test_written_names_cannot_become_formulas(tmp_path):
    path = write_table(tmp_path / "t.csv", ["name", "x"], [["=1+1", -1.5], ["@a, b", float("nan")]])
    assert list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:] == [
        ["'=1+1", "-1.5"],
        ["'@a, b", ""],
    ]
