import shutil
import subprocess

import numpy as np

import epocpy as ep

RPATH_IN_Y = 0.83  # Rpath 1.0.0 on the same run, as measured beside the yardstick
MEMBERS = 64
RPATH = """
suppressMessages(library(Rpath))
files <- file.path(commandArgs(TRUE)[1], c("model.csv", "diet.csv", "pedigree.csv"))
inputs <- read.rpath.params(files[1], files[2], files[3])
scene <- rsim.scenario(rpath(inputs), inputs, years = 1:100)
cat(system.time(rsim.run(scene, method = "RK4", years = 1:100))[["user.self"]])
"""


def rpath_seconds(bench, folder):
    """Rpath's own time where R has it, and otherwise None."""
    if shutil.which("Rscript") is None:
        return None
    script = bench.scratch / "rpath.R"
    script.write_text(RPATH)
    try:
        return float(bench.output("Rscript", script, folder).split()[-1])
    except subprocess.CalledProcessError:
        return None


def measure(bench):
    folder = (bench.reference / "ewe" / "ebs").resolve()
    timed = rpath_seconds(bench, folder)
    rpath = timed or RPATH_IN_Y * bench.yardstick()
    bench.report(
        f"Rpath, Eastern Bering Sea, 100 years ({'timed' if timed else f'{RPATH_IN_Y} Y'})", rpath, "s"
    )
    sea = ep.load(folder, years=100, substeps=4, effort={11: 2})
    bench.report("one run, times faster than Rpath", rpath / bench.seconds(sea.run, 9), "x", at_least=20)
    links = len(sea["ecosim"].axes(sea.space)["link"])
    draws = np.random.default_rng(0).uniform(1.5, 3, (MEMBERS, links))
    batch = bench.seconds(lambda: sea.run({"ecosim.link_vulnerability": list(draws)}), 3)
    bench.report(
        f"{MEMBERS} members, differing in every link's vulnerability, a member",
        rpath * MEMBERS / batch,
        "x",
        at_least=80,
    )
