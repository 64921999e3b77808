import numpy as np

import epocpy as ep
from epocpy.plugins.output import Recorder


def measure(bench):
    y = bench.yardstick()
    base = ep.load(bench.reference / "gadget" / "base", end=2101.25)
    quiet = base.copy()  # as Gadget's own time was taken, without output
    quiet.add(Recorder("nothing", fields=[], flows=False, every="never"))

    def each(model, members):
        vary = {"pred_mat.feeding.half_feeding": np.linspace(1e6, 3e6, members).tolist()}
        return bench.seconds(lambda: model.run(vary, batch_size=members), 3) / members / y

    bench.report("base case, 401 steps, a member in a batch of 64", each(quiet, 64), "Y", at_most=0.005)
    bench.report("the same, recording every cell and flow in every step", each(base, 64), "Y")
    bench.report("without records, a member in a batch of 256", each(quiet, 256), "Y")
    bench.report("without records, one member alone", bench.seconds(quiet.run, 3) / y, "Y")
