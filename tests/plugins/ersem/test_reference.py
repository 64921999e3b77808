"""The community against ERSEM's own program."""

import numpy as np
import pandas as pd

import epocpy as ep
from epocpy.plugins.ersem import equations, pools

CODES = dict(
    zip(
        ["P1", "P2", "P3", "P4", "Z4", "Z5", "Z6", "B1", "R1", "R2", "R4", "R6", "R8"],
        pools.GROUPS,
        strict=True,
    )
)
CODES |= dict(zip(["N4", "N1", "N5", "N3", "Q1", "Q6", "Q7"], pools.NUTRIENTS + pools.BEDS, strict=True))
STATES = {"c": "carbon", "n": "nitrogen", "p": "phosphorus", "s": "silicon", "Chl": "chlorophyll"}


def place(variable):
    """The state and label of one of ERSEM's variables."""
    code, constituent = variable.split("_")
    state = "nutrients" if code[0] == "N" else "bed_" * (code[0] == "Q") + STATES[constituent]
    return f"plankton.{state}", CODES[code]


def starting_from(row):
    values = {}
    for variable, value in row.items():
        key, label = place(variable)
        values.setdefault(key, {"*": 0.0})[label] = value
    return values


def cell(variable):
    code, constituent = variable.split("_")
    if code[0] == "N":
        column = pools.NITRATE if code == "N3" else pools.MINERAL
    else:
        column = (
            pools.BED + pools.BEDS.index(CODES[code]) if code[0] == "Q" else pools.GROUPS.index(CODES[code])
        )
    return list(STATES).index(constituent), column


def rate_errors(reference, monkeypatch):
    """The rates at each state, from the very tables that a run hands to the integrator."""
    states = pd.read_csv(reference / "ersem/rate_states.csv", index_col="case")
    expected = pd.read_csv(reference / "ersem/rate_values.csv", index_col="case")
    found = []

    def look(tables, given, water, temperature, order, tops, days, steps, *traits):
        water[0, 0, equations.WARMTH :] = equations.warmth(temperature[0, 0], 2.0)
        change = np.empty_like(tables[0])
        equations.rates(tables[0], change, water[0], given[0], tables[0], *(one[0] for one in traits))
        found.append([change[0][cell(variable)] for variable in expected])
        return True

    monkeypatch.setattr(equations, "integrate", look)
    for _, row in states.iterrows():
        model = ep.load(
            "ersem", end=2001 + 1 / 365, temperature=row["temperature"], shortwave=row["shortwave"]
        )
        model.with_values(starting_from(row[expected.columns])).run()
    return np.array(found), expected.to_numpy()


def test_the_44_rate_vectors(reference, monkeypatch):
    found, expected = rate_errors(reference, monkeypatch)
    assert expected.shape == (44, 56)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=0)


def run_errors(reference, **options):
    expected = pd.read_csv(reference / "ersem/box_run.csv", index_col="day")
    result = ep.load("ersem", **options).with_values(starting_from(expected.iloc[0])).run()
    errors = {}
    for variable, series in expected.items():
        key, label = place(variable)
        array = result[key]
        found = array.sel({array.dims[-1]: label}).values.ravel()
        errors[variable] = np.abs(found[:: len(found) // 730] - series).max() / series.max()
    return pd.Series(errors)


def test_the_two_year_run(reference):
    errors = run_errors(reference)
    assert len(errors) == 56 and errors.max() < 0.005
