import os
import subprocess
import sys

import pandas as pd
import pytest

import epocpy as ep
from epocpy.cli import main

MODEL = """
import epocpy as ep
from epocpy.plugins.biota import Logistic

def universe(capacity=10):
    pond = ep.Universe("pond", 2000, 2003)
    pond.add(Logistic("carp", rate=1, capacity=capacity, biomass=5))
    return pond
"""


@pytest.fixture
def epocpy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pond.py").write_text(MODEL)

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return command


def test_run_writes_a_result_and_a_report_and_prints_only_a_summary(epocpy, tmp_path):
    printed = epocpy(
        "run",
        "pond.py",
        "--set",
        "capacity=20",
        "--set",
        "carp.biomass=10",
        "--vary",
        "carp.rate=0,1",
        "--replicates",
        "2",
    )
    assert printed.startswith("pond, 2000 to 2003: 4 members, 0 failed")
    assert len(printed.splitlines()) == 3
    assert ep.open_result("out")["carp.biomass"].values[:, 1, 0].tolist() == [10, 10, 15, 15]
    first = (tmp_path / "out" / "report.html").read_bytes()
    epocpy("report", "out/result.nc", "--out", "again.html")
    assert len((tmp_path / "again.html").read_bytes()) == len(first)


def test_check_lists_every_problem_without_a_traceback(epocpy, tmp_path):
    assert "no problems" in epocpy("check", "smom")
    (tmp_path / "bad.py").write_text(MODEL.replace("rate=1", "rat=1").replace("biomass=5", "biomass=-5"))
    complaint = epocpy("check", "bad.py", status=1)
    assert complaint.startswith("error: 3 problems")
    assert "did you mean 'rate'" in complaint


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "smon"], "did you mean 'smom'"),
        (["run", "pont.py"], "did you mean 'pond.py'"),
        (["run", "smom", "--set", "sigm=0"], "did you mean 'sigma'"),
        (["run", "smom", "--set", "r"], "KEY=VALUE"),
        (["run", "smom", "--set", "r=fast"], "'fast'"),
        (["run", "smom", "--set", "limit=620,000"], "'620,000'"),
        (["run", "smom", "--set", "end=soon"], "'soon'"),
        (["run", "smom", "--set", "n=1"], "cannot replace itself"),
        (["run", "pond.py", "--out", "pond.py/out"], "cannot be written"),
        (["run", "pond.py", "--workers", "0"], "workers=0"),
        (["report", "pond.py"], "not a NetCDF"),
        (["describe", "Logistc"], "did you mean 'Logistic'"),
        (["evaluate", "pond.py"], "no strategies"),
    ],
    ids=str,
)
def test_mistakes_are_named(epocpy, arguments, words):
    assert words in epocpy(*arguments, status=1)


def test_an_error_in_a_model_file_gives_its_line(epocpy, tmp_path):
    (tmp_path / "broken.py").write_text("x = 1\ny = z\n")
    assert "broken.py, line 2: NameError" in epocpy("run", "broken.py", status=1)


def test_describe_and_list(epocpy, monkeypatch):
    monkeypatch.setenv("COLUMNS", "140")
    described = epocpy("describe", "smom")
    assert all(
        words in described
        for words in ("seasons: summer from 0", "penguins.survival", "assumed", "WG-SAM-08/17")
    )
    assert "carrying capacity" in epocpy("describe", "logistic")
    assert {"smom", "kpfm", "Logistic", "Holling"} <= set(epocpy("list").split())


def test_evaluate_needs_nothing_but_the_models_name(epocpy):
    epocpy("evaluate", "smom", "--replicates", "2", "--set", "end=2012", "--recovery", "1")
    table = pd.read_csv("out/performance.csv")
    assert list(table["strategy"].unique()) == ["by catch", "by biomass", "by demand", "feedback"]
    assert table["members"].max() == 24


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(epocpy, tmp_path):
    import pty

    reading, writing = pty.openpty()
    command = [sys.executable, "-m", "epocpy", "run", "pond.py"]
    with subprocess.Popen(command, stdout=writing, stderr=writing, env=os.environ | {"TERM": "xterm"}):
        os.close(writing)
        shown = b""
        while b"report:" not in shown:
            shown += os.read(reading, 4096)
    os.close(reading)
    assert b"Running pond" in shown
    assert b"100%" in shown
