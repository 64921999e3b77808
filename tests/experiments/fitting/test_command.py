import pytest
from fits import SEEN, TIMES, heights, least_squares, line

import epocpy as ep
from epocpy.cli import main
from epocpy.io import read_table

MODEL = "from fits import line\nuniverse = line()\n"
PLAN = """
[parameters]
"line.level" = {}
"line.slope" = { prior = ["uniform", 0, 3] }

[[data]]
kind = "Normal"
name = "=heights"
of = "line.level"
data = "heights.csv"
sd = 0.5
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "plan.toml").write_text(PLAN)
    rows = "".join(f"{time},{value}\n" for time, value in zip(TIMES, SEEN, strict=True))
    (tmp_path / "heights.csv").write_text(f"Year,Height\n{rows}2030,\n")
    return tmp_path


def status(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(["fit", "model.py", *arguments])
    return exit.value.code


def test_a_plan_is_fitted_and_written(folder, capsys):
    assert status("plan.toml", "--profile", "line.slope", "--draws", "50") == 0
    assert "converged" in capsys.readouterr().out
    assert read_table(folder / "out/estimates.csv").numbers("estimate") == pytest.approx(least_squares()[0])
    assert set(read_table(folder / "out/fitted.csv").texts("data set")) == {"=heights"}
    assert "\n'=heights," in (folder / "out/fitted.csv").read_text("utf-8")
    assert len(read_table(folder / "out/draws.csv")) == 50
    assert ep.open_result(folder / "out/result.nc")["line.level"][0, 0, 0] == pytest.approx(
        least_squares()[0][0]
    )
    page = (folder / "out/fit.html").read_text("utf-8")
    assert all(
        words in page for words in ("The fit converged", "1 missing", "Profiles", "importance resampling")
    )


@pytest.mark.filterwarnings("default::epocpy.ModelWarning")
def test_a_fit_that_does_not_converge_exits_with_1(folder, capsys):
    flat = [f"--parameter=line.{name}" for name in ("level", "slope=0:3", "gain=2")]
    assert status(*flat, "--data", "Normal:line.level=heights.csv") == 1
    assert "NOT CONVERGED" in capsys.readouterr().out
    assert "Not identified: line.slope, line.gain" in (folder / "out/fit.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "brings no parameter"),
        (("--parameter", "line.slope=a"), "KEY=LOW:HIGH"),
        (("--data", "Indx:line.level=heights.csv"), "did you mean 'Index'"),
        (("heights.csv",), "heights.csv: "),
    ],
)
def test_mistakes_are_named(folder, capsys, arguments, words):
    assert status(*arguments) == 1
    assert words in capsys.readouterr().err


def test_names_stay_text_in_the_report(tmp_path):
    fit = ep.fit(line(), ep.Parameter("line.slope", name="<i>$x"), heights().evolve(name="<script>"))
    page = fit.report(tmp_path / "fit.html").read_text("utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page and "<i>" not in page
