import math

import epocpy as ep


def basin(resolution):
    return ep.load("seapodym", resolution=resolution).run()


def measure(bench):
    y = bench.yardstick()
    box = bench.seconds(lambda: ep.load("ersem").run(), 9)
    bench.report("ERSEM box, two years", box / y, "Y", at_most=0.05)
    pacific = bench.seconds(lambda: basin(2), 2)
    bench.report("tuna and forage, 80 x 50 cells, ten years", pacific / y, "Y", at_most=5)
    peak, _ = bench.peak_bytes("import epocpy as ep; ep.load('seapodym', resolution=2).run()")
    bench.report("its peak memory", peak / 1e9, "GB", at_most=1)
    finer = bench.seconds(lambda: basin(2 / math.sqrt(10)), 1)
    bench.report("ten times the cells, over that time", finer / pacific, "", at_most=15)
