"""Run the benchmarks: `python tests/benchmarks/run.py [NAME]...` runs each `bench_NAME.py`, or all.

Each has a function `measure(bench)`. Targets are ratios within one run, mostly to Y, the processor
time of a plain compiled SMOM loop. EPOCPY_YARDSTICK is the folder with its source, `smom_loop.c`.
"""

import gc
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent
SHARED = HERE.parent.parent.parent / "shared"
os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"))


class Bench:
    def __init__(self, scratch):
        self.scratch, self.missed = scratch, 0
        self.reference = Path(os.environ.get("EPOCPY_REFERENCE", SHARED / "reference"))
        source = Path(os.environ.get("EPOCPY_YARDSTICK", SHARED / "yardstick")) / "smom_loop.c"
        if not source.exists():
            sys.exit(f"{source} is absent; set EPOCPY_YARDSTICK to its folder")
        self._loop = scratch / "smom_loop"
        subprocess.run(["cc", "-O2", source, "-o", self._loop, "-lm"], check=True)

    def yardstick(self):
        """Y in seconds, measured now: a shared machine's speed drifts from minute to minute."""
        return statistics.median(float(self.output(self._loop, 12000, 77).split()[1]) for _ in range(3))

    def output(self, *command):
        return subprocess.run(
            list(map(str, command)), check=True, capture_output=True, text=True, cwd=self.scratch
        ).stdout

    def seconds(self, work, repeats=5, clock=time.process_time):
        """The median time of some work, after doing it once to load and compile what it needs."""
        times = []
        for _ in range(repeats + 1):
            gc.collect()
            began = clock()
            work()
            times.append(clock() - began)
        return statistics.median(times[1:])

    def peak_bytes(self, code):
        """The peak memory of a fresh Python that runs this code, and the words that it printed."""
        report = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
        *printed, kilobytes = self.output(sys.executable, "-c", code + report).split()
        return int(kilobytes) * 1024, printed

    def report(self, what, measured, unit, *, at_most=None, at_least=None):
        met = (at_most is None or measured <= at_most) and (at_least is None or measured >= at_least)
        target = (
            f"<= {at_most:g}" if at_most is not None else f">= {at_least:g}" if at_least is not None else ""
        )
        self.missed += not met
        print(f"{what:<66}{measured:>10.3g} {unit:<6}{target:<11}{'' if met else 'MISSED'}", flush=True)


def main(names):
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        for path in [HERE / f"bench_{name}.py" for name in names] or sorted(HERE.glob("bench_*.py")):
            print(path.stem.removeprefix("bench_"), flush=True)
            runpy.run_path(str(path))["measure"](bench)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
