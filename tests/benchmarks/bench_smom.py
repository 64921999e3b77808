import sys
import time

import epocpy as ep


def measure(bench):
    y = bench.yardstick()
    bench.report("Y", y, "s")
    bench.report(
        "one replicate, loaded and run",
        bench.seconds(lambda: ep.load("smom").run(), 15) / y,
        "Y",
        at_most=0.04,
    )
    many = bench.seconds(lambda: ep.load("smom").run(replicates=12000), 3)
    bench.report("12,000 replicates", many / y, "Y", at_most=1.0)
    peak, (size,) = bench.peak_bytes(
        "import epocpy as ep; print(ep.load('smom').run(replicates=12000).nbytes)"
    )
    bench.report(
        "their peak memory, over twice the result plus 300 MB", peak / (2 * int(size) + 300e6), "", at_most=1
    )

    def importing(modules):
        return bench.seconds(
            lambda: bench.output(sys.executable, "-c", f"import {modules}"), 9, time.perf_counter
        )

    ratio = importing("epocpy") / importing("numpy, networkx, simpy")
    bench.report("import epocpy, over numpy, networkx and simpy", ratio, "", at_most=2)
