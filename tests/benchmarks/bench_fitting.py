import sys
from pathlib import Path

import numpy as np

import epocpy as ep
from epocpy.experiments.fitting.objective import Objective
from epocpy.experiments.fitting.optimiser import slopes
from epocpy.plugins.assessment import msvpa, read_stomachs
from epocpy.plugins.likelihoods import Abundance

sys.path.insert(0, str(Path(__file__).parent.parent))
from baltic import SIZES, baltic


def measure(bench):
    smom = ep.load("smom", sigma=0)
    truth = smom.run()
    data = [
        Abundance(key, of=key, data=truth[key][0, 2::5], sd=0.5)
        for key in ("krill.biomass", "penguins.numbers", "seals.numbers", "fish.numbers")
    ]
    # Every one of these changes K, which is solved for again in each member.
    objective = Objective(smom, ["fish.numbers", ep.Parameter("krill.rate", by="area")], data)
    scale, free = objective.scale, np.ones((1, 30), dtype=bool)

    def gradient():
        return slopes(
            objective, scale.start[None] + 0.01, np.zeros(1, dtype=int), free, scale.low, scale.high
        )

    assert len(scale) == 30 and gradient().gradient.all()
    ratio = bench.seconds(gradient, 7) / bench.seconds(smom.run, 7)
    bench.report("a 30-parameter SMOM gradient, in single runs", ratio, "", at_most=3)

    y, folder = bench.yardstick(), bench.reference / "msvpa" / "baltic_2022"

    def by_size():
        stocks, terminal, cod, _ = baltic(bench.reference)
        msvpa(stocks, terminal, {"cod": SIZES}, [cod], abundance="opening")

    def from_stomachs():
        stocks, terminal, cod, _ = baltic(bench.reference)
        msvpa(stocks, terminal, {"cod": read_stomachs(folder / "stomachs_by_age.csv")}, [cod])

    bench.report("Baltic MSVPA, read and run", bench.seconds(by_size, 3) / y, "Y", at_most=0.5)
    bench.report(
        "the same, with suitabilities from stomachs", bench.seconds(from_stomachs, 3) / y, "Y", at_most=0.5
    )
