"""Against the output of Gadget 2.3 itself, which prints ten figures."""

import functools

import numpy as np
import pandas as pd
import pytest

import epocpy as ep
from epocpy.plugins import gadget
from epocpy.plugins.output import Recorder

STOCKS = ("pred_imm", "pred_mat", "prey")
GROWTHS = ("lengthvb", "lengthpower", "multspec", "weightvb", "weightvbexpanded", "weightjones")
SCENARIOS = ("base", "stress", "substeps", *(f"growth_{name}" for name in GROWTHS))
TOLERANCE = 1e-7


@functools.cache
def run(folder):
    model = ep.load(folder, census=True)
    for name in STOCKS:
        model[name].catches = {consumer: gadget.CatchRecord() for consumer in model.web.predecessors(name)}
    refused = [f"{name}.overconsumed" for name in STOCKS]
    model.add(Recorder("refused", stage="census", fields=refused))
    return model, model.run()


def ours(array, rows, **axes):
    """Our values at the rows of one of Gadget's tables."""
    array = array.isel(member=0)
    index = {"time": (rows.year - 2001) * 4 + rows.step - 1, "area": rows.area - 1}
    index |= {axis: array.indexes[axis].get_indexer(rows[column]) for axis, column in axes.items()}
    assert len(rows)
    assert min(min(at) for at in index.values()) >= 0
    return array.transpose(*index).values[tuple(np.asarray(at) for at in index.values())]


def assert_close(found, expected, floor=0.0):
    np.testing.assert_allclose(found, expected, rtol=TOLERANCE, atol=floor)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_numbers_weights_and_lengths_by_age(reference, scenario):
    folder = reference / "gadget" / scenario
    _, result = run(folder)
    table = pd.read_csv(folder / "totals_by_age.csv")
    assert set(table.stock) == set(STOCKS)
    for stock, rows in table.groupby("stock"):
        numbers, biomass = result[f"census.{stock}.numbers"], result[f"census.{stock}.biomass"]
        assert_close(ours(numbers.sum("length"), rows, age="age"), rows.number)
        assert_close(ours(biomass.sum("length"), rows, age="age") * 1000, rows.biomass)
        mean = (numbers * numbers.length).sum("length") / numbers.sum("length")
        assert_close(ours(mean.fillna(0), rows, age="age"), rows.mean_length)
        assert_close(numbers.sum().item(), rows.number.sum())  # so we have no fish that it lacks


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_consumption(reference, scenario):
    folder = reference / "gadget" / scenario
    model, result = run(folder)
    pairs = pd.read_csv(folder / "consumption.csv").groupby(["consumer", "prey"])
    assert set(pairs.groups) == set(model.web.edges)
    for pair, rows in pairs:
        assert_close(ours(result.flow(*pair), rows) * 1000, rows.kg)
        assert_close(result.flow(*pair).sum().item() * 1000, rows.kg.sum())


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_overconsumption(reference, scenario):
    folder = reference / "gadget" / scenario
    model, result = run(folder)
    total = 0.0
    if (folder / "overconsumption.csv").exists():
        table = pd.read_csv(folder / "overconsumption.csv")
        total = table.kg.sum()
        for stock, rows in table.groupby("stock"):
            found = ours(result[f"refused.{stock}.overconsumed"], rows, length="length")
            assert_close(found * 1000, rows.kg)
    assert_close(sum(result.shortfall(*pair).sum().item() for pair in model.web.edges) * 1000, total)


@pytest.mark.parametrize("scenario", ["base", "stress"])
def test_every_cell(reference, scenario):
    folder = reference / "gadget" / scenario
    _, result = run(folder)
    for stock in STOCKS:
        rows = pd.read_csv(folder / f"numbers_{stock}.csv")
        numbers, tonnes = (
            ours(result[f"census.{stock}.{field}"], rows, age="age", length="length")
            for field in ("numbers", "biomass")
        )
        assert_close(numbers, rows.number)
        assert_close(tonnes * 1000 / numbers, rows.weight)
    table = pd.read_csv(folder / "consumption_by_length.csv").query("prey != 'other'")
    for (consumer, prey), rows in table.groupby(["consumer", "prey"]):
        taken = result[f"census.{prey}.catches.{consumer}.biomass"].sum("age")
        assert_close(ours(taken, rows, length="prey_length") * 1000, rows.kg)
