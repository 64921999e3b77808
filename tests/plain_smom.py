"""SMOM written straight from its equations, with no engine, to check options that have no reference run."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import root

DATA = Path(__file__).parents[1] / "universes" / "smom" / "data"
TABLE = pd.read_csv(DATA / "ssmus.csv")
LIFE = {
    "penguins": (0.89, 0.8, 0.91, 3),
    "seals": (0.94, 0.8, 0.88, 4),
    "fish": (0.72, 0.67, 3.0, 3),
    "whales": (0.975, 0.8, 0.5, 5),
}
LOCAL = ("penguins", "seals", "fish")
B0 = (TABLE.area_m2 * TABLE.krill_g_per_m2).to_numpy() / 1e6
N0 = {name: TABLE[name].to_numpy(float) for name in LIFE}
RATION = {name: TABLE[f"qmax_{name}"].to_numpy() * 0.46e-6 for name in LIFE}
WHALE_RATION = N0["whales"] @ RATION["whales"] / N0["whales"].sum()


def half_year(b, numbers, k, catch, summer, r, n, h):
    """The krill after a half-year, and the share of all demand that was met."""
    alpha = 4 * h / (5 * h - 1)
    half = 0.5 * k * (alpha - 1) / (alpha - 0.5)
    local = sum(RATION[name] * numbers[name] / 2 for name in LOCAL)
    demand = (
        local + WHALE_RATION * numbers["whales"].sum() * b / b.sum() if summer else local.sum() * b / b.sum()
    )
    wanted = demand * b**n / (half**n + b**n) + catch
    taken = np.minimum(wanted, 0.95 * b)
    return b + r / 2 * b * (1 - b / k) - taken, taken / wanted


def unfished_year(b, k, r=0.4, n=2, h=0.47):
    winter = {name: N0[name] / np.sqrt(LIFE[name][0]) for name in LIFE}
    return half_year(half_year(b, N0, k, 0, True, r, n, h)[0], winter, k, 0, False, r, n, h)[0]


def capacity(r=0.4, n=2, h=0.47):
    found = root(lambda u: unfished_year(B0, B0 / u, r, n, h) / B0 - 1, np.full(15, 0.1), tol=1e-13)
    assert np.abs(found.fun).max() < 1e-13
    return B0 / found.x


def run(
    start=1970,
    end=2047,
    r=0.4,
    n=2,
    h=0.47,
    history=True,
    fish_history=False,
    limit=620_000,
    allocation="catch",
):
    k, alpha = capacity(r, n, h), 4 * h / (5 * h - 1)
    past = {
        name: pd.read_csv(DATA / f"{name}_catch.csv", index_col=0).reindex(range(start, end), fill_value=0)
        for name in ("krill", "fish")
    }
    weights = {
        "catch": TABLE.catch_kg.to_numpy(),
        "biomass": B0,
        "demand": sum(N0[name] * RATION[name] for name in LIFE),
    }[allocation]

    def success(name, b):
        x = b.sum(keepdims=True) / k.sum() if name == "whales" else b / k
        return np.sqrt(alpha * x / (alpha - 1 + x))

    b, numbers = B0, {**N0, "whales": N0["whales"].sum(keepdims=True)}
    births = {name: [numbers[name] * success(name, b)] * LIFE[name][3] for name in LIFE}
    room = {
        name: 1 - ((1 - s) / (success(name, b) * 0.5 * p * young * s ** (t - 1))) ** 2
        for name, (s, young, p, t) in LIFE.items()
    }
    crowded = {name: np.maximum(numbers[name], 1e-9) / room[name] for name in LOCAL} | {
        "whales": numbers["whales"] / 0.2
    }
    rows, catches = [{"krill": b, **numbers}], []
    for year in range(start, end):
        catches.append(0)
        for summer in (True, False):
            planned = (
                limit * weights / weights.sum() * (b >= 0.2 * B0)
                if year >= 2007
                else past["krill"].loc[year].to_numpy() * history
            )
            planned = planned * ((np.arange(15) < 12) == summer)
            opening, later = b, {}
            b, met = half_year(b, numbers, k, planned, summer, r, n, h)
            catches[-1] += planned * met
            for name, (s, young, p, t) in LIFE.items():
                adults = numbers[name]
                caught = (
                    np.minimum(past["fish"].loc[year].to_numpy() / 0.11e-3, 0.95 * adults)
                    if name == "fish" and fish_history and summer
                    else 0
                )
                later[name] = (adults - caught) * np.sqrt(s)
                if summer:
                    births[name].append(adults * success(name, opening))
                    later[name] += (
                        births[name][-t]
                        * 0.5
                        * p
                        * young
                        * np.sqrt(np.maximum(1 - adults / crowded[name], 0))
                        * s ** (t - 1.5)
                    )
            numbers = later
        rows.append({"krill": b, **numbers})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} | {
        "catch": np.array(catches),
        "capacity": k,
    }
