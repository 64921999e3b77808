import time

import epocpy as ep

REDUCED = """
import epocpy as ep
def final(batch):
    return {{name: batch[f"{{name}}.numbers"].isel(time=-1) for name in ("penguins", "seals")}}
ep.load("smom").run(replicates={}, reduce=final)
"""


def measure(bench):
    smom = ep.load("smom")
    one, two = (
        bench.seconds(lambda n=n: smom.run(replicates=12000, workers=n), 3, time.perf_counter) for n in (1, 2)
    )
    bench.report("12,000 SMOM members: speed of two started workers over one", one / two, "", at_least=1.6)
    small, large = (bench.peak_bytes(REDUCED.format(count))[0] for count in (12_000, 120_000))
    bench.report("reduced: peak memory of 120,000 members over 12,000", large / small, "", at_most=1.2)
    kpfm = ep.load("kpfm", folder=bench.reference / "kpfm", allocation=1, recruitment_sd=0.7)
    trial = bench.seconds(lambda: kpfm.run(replicates=1000), 3) / 1000
    bench.report("a KPFM trial in a batch of 1,000", trial / bench.yardstick(), "Y", at_most=0.0005)
