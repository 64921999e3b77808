import numpy as np

import epocpy as ep
from epocpy.plugins import agents as ag
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import Holling
from epocpy.plugins.fishery import Fleet, Harvest


def herd(agents):
    """Animals that swim, feed, grow, breed, die and are fished for three months, with a steady total."""
    sea = ep.Space.grid(np.arange(11) / 10, np.arange(11) / 10)
    behaviours = {
        "swimming": ag.Roaming(leg=8.0, interval=3.0),
        "growth": ag.FedGrowth(efficiency=0.2, respiration=0.3),
        "death": ag.Mortality(rate=0.4),
        "birth": ag.Breeding(rate=0.5, birth_weight=1e-3),
    }
    universe = ep.Universe("herd", 2000, 2000.25, space=sea, every="1 month")
    universe.add(Logistic("krill", biomass=1e4, capacity=1e4, rate=2.0))
    universe.add(ag.Individuals("fish", count=agents / len(sea), weight=0.01, behaviours=behaviours))
    universe.add(Fleet("boats", rate=0.1))
    universe.link("fish", "krill", Holling(ration=4.0, half_saturation=20.0))
    universe.link("boats", "fish", Harvest())
    return universe


def measure(bench):
    seconds = {agents: bench.seconds(herd(agents).run, 1) for agents in (1_000, 10_000, 100_000)}
    for fewer in (1_000, 10_000):
        ratio = seconds[10 * fewer] / seconds[fewer]
        bench.report(f"time for {10 * fewer:,} agents over that for {fewer:,}", ratio, "", at_most=12)
