import epocpy as ep


def measure(bench):
    path = bench.reference / "osmose/gulf_of_gabes/all-parameters.csv"
    if not path.exists():
        print(f"skipped: {path} is absent")
        return
    y = bench.yardstick()
    seconds = bench.seconds(lambda: ep.load(path).run(), 3)
    bench.report("Gulf of Gabès, one replicate, loaded and run", seconds / y, "Y", at_most=1.4)
