import numpy as np

import epocpy as ep
from epocpy.io import write_table

COLUMNS = (
    "cell row col depth_m temp_500m_c habitat_fraction hills toothfish_recruit_weight grenadier_recruit_mult "
    "icefish_recruit_mult"
)
IN_STEP = 12  # ten times the size may cost this many times as much, which leaves room for noise


def invented_cells(folder, count):
    folder.mkdir()
    places = [(f"c{n}", n // 11 + 1, n % 11 + 1) for n in range(count)]
    rows = [(*at, 900 + 100 * (n % 7), n % 4 - 1.5, 0.5, n % 3 // 2, 1, 1, 1) for n, at in enumerate(places)]
    write_table(folder / "cells.csv", COLUMNS.split(), rows)
    catches = [(year, name, 5e5 / count, 1e3, 10) for year in (1998, 2013) for name, *_ in places]
    write_table(
        folder / "catch_by_cell.csv", ["year", "cell", "toothfish_kg", "grenadier_kg", "icefish_kg"], catches
    )
    return folder


def measure(bench):
    y = bench.yardstick()
    bench.report("Y", y, "s")
    alone = bench.seconds(lambda: ep.load("hake").run(), 3)
    bench.report("97 years of hake, alone", alone / y, "Y", at_most=0.15)
    many = bench.seconds(lambda: ep.load("hake", sigma=0.3).run(replicates=200), 1)
    bench.report("a member of 200 replicates", many / 200 / y, "Y", at_most=0.004)
    spawners = {"capensis.unfished_spawners": np.linspace(9e5, 2e6, 200)}
    many = bench.seconds(lambda: ep.load("hake").run(vary=spawners), 1)
    bench.report(
        "a member of 200 scenarios, each with its own pristine state", many / 200 / y, "Y", at_most=0.004
    )

    def cost(cells, values):
        model = ep.load("ross_sea", cells=cells).with_values(values)
        return bench.seconds(lambda: model.run(replicates=4), 1)

    usual, large = (invented_cells(bench.scratch / f"cells-{count}", count) for count in (22, 220))
    base = cost(usual, {})
    older = {f"{name}.oldest": 500 for name in ("toothfish", "grenadier", "icefish")}
    for what, cells, values in (
        ("cells", large, {}),
        ("ages", usual, older),
        ("years", usual, {"end": 2275}),
    ):
        bench.report(f"Ross Sea with ten times the {what}", cost(cells, values) / base, "x", at_most=IN_STEP)
