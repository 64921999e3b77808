"""Scenario files, with an invented one that uses what the reference scenarios do not."""

import copy
import json

import numpy as np
import pytest

import epocpy as ep
from support import refusal

L = np.array([15.0, 25, 35, 45])
SIZES = {"mean_length": 30, "sd_length": 1e9, "weight_a": 1e-5, "weight_b": 3}  # flat
STOCK = {
    "ages": [1, 2],
    "lengths": {"min": 10, "max": 50, "width": 10},
    "reference_weight": {"a": 1e-5, "b": 3},
    "natural_mortality": [0, 0],
}
SCENARIO = {
    "years": [2000, 2001],
    "step_months": [3, 9],
    "areas": [1, "bank"],
    "stocks": {
        "fish": {
            **STOCK,
            "initial": [{"area": area, "age": 1, "number": 4000, **SIZES} for area in (1, "bank")],
        },
        "next": STOCK,
    },
}
ALL = {"fish": {"function": "constant", "p": [1]}}
TONNES = (1e-5 * L**3).sum()


@pytest.fixture
def load(tmp_path):
    def loading(fish=None, options=None, **top):
        scenario = copy.deepcopy(SCENARIO) | top
        scenario["stocks"]["fish"] |= fish or {}
        (tmp_path / "inputs.json").write_text(json.dumps(scenario))
        return ep.load(tmp_path, **options or {})

    return loading


def after_first_step(model, key):
    return model.run()[key].values[0, 1]


@pytest.mark.parametrize(
    ("fleet", "tonnes"),
    [
        ({"type": "total", "amount": [[200, 0], [0, 0]]}, 0.2),
        ({"type": "total", "amount": {"2000": [[300, 0], [0, 0]], "2001": [[1, 1], [1, 1]]}}, 0.3),
        ({"type": "number", "amount": [[400, 0], [0, 0]]}, 0.1 * TONNES),
        ({"type": "linear", "amount": [[0.8, 0], [0, 0]]}, 0.2 * TONNES),
        ({"type": "effort", "amount": [[8, 0], [0, 0]], "catchability": {"fish": 0.05}}, 0.1 * TONNES),
        (
            {
                "type": "quota",
                "amount": [[0.8, 0], [0, 0]],
                "quota": {"biomass": [1500, 1600], "levels": [0, 0.5, 1]},
            },
            0.1 * TONNES,
        ),
    ],
)
def test_fleets(load, fleet, tonnes):
    model = load(fleets={"boats": {"suitability": ALL, **fleet}})
    np.testing.assert_allclose(model.run().flow("boats", "fish").values[0, 0], [tonnes, 0])


def test_straying_in_one_area_with_tags(load):
    proportion = {"function": "exponential", "p": [0.1, 30]}
    straying = {"steps": [1], "areas": ["bank"], "into": "next", "proportion": proportion}
    tags = {"red": {"year": 2000, "step": 1, "area": "bank", "numbers": [10] * 4, "tagloss": np.log(2)}}
    model, share = load({"straying": straying, "tags": tags}), 1 / (1 + np.exp(0.1 * (L - 30)))
    np.testing.assert_allclose(after_first_step(model, "next.numbers")[:, 0], [[0] * 4, 1000 * share])
    np.testing.assert_allclose(after_first_step(model, "next.tags.red.tagged")[1, 0], 5 * share)


def test_maturing_at_a_fixed_length_into_two_stocks(load):
    growth = {"function": "lengthpower", "p": [0, 0], "beta": 1, "max_jump": 1, "weight_table": [1, 2, 3, 4]}
    maturation = {
        "function": "fixedlength",
        "steps": [2, 1],
        "p": [10, 30],
        "into": {"next": 0.4, "fish": 0.6},
    }
    model = load({"growth": growth, "maturation": maturation})
    np.testing.assert_allclose(after_first_step(model, "next.biomass")[0, 0], [0, 0, 1.2, 1.6])


def test_listed_recruits_stop_or_repeat_after_the_last_year(load):
    renewal = {"renewal": [{"year": 2001, "step": 2, "area": 1, "age": 2, "number": 40, **SIZES}]}
    for repeat, recruits in (False, 40), (True, 120):
        result = load(renewal, {"end": 2004, "repeat": repeat}).run()
        assert result["fish.numbers"].values[0, -1].sum() == pytest.approx(8000 + recruits)


def test_the_file_itself_can_be_loaded_under_any_name(tmp_path):
    (tmp_path / "bank.json").write_text(json.dumps(SCENARIO), encoding="utf-16")
    assert ep.load(tmp_path / "bank.json").name == "bank"


@pytest.mark.parametrize(
    ("fish", "top", "words"),
    [
        ({"migraton": {}}, {}, ["stocks.fish", "did you mean 'migration'"]),
        ({"migration": {"3": []}}, {}, ["stocks.fish.migration", "no step '3'"]),
        ({"migration": {"1": [[1, 0]]}}, {}, ["stocks.fish.migration.1", "a list of 2"]),
        ({"natural_mortality": [0.2, "high"]}, {}, ["natural_mortality[1]", "'high'"]),
        ({"natural_mortality": [0.2, float("nan")]}, {}, ["natural_mortality[1]", "a number"]),
        ({"natural_mortality": None}, {}, ["stocks.fish", "needs 'natural_mortality'"]),
        ({"lengths": {"min": 10, "max": 50, "width": 7}}, {}, ["do not fit evenly"]),
        ({"growth": {"function": "lengthvbsimpel"}}, {}, ["did you mean 'lengthvbsimple'"]),
        ({"transition": {"step": 2, "into": "nxet"}}, {}, ["did you mean 'next'"]),
        ({"initial": [{"area": 3, "age": 1}]}, {}, ["initial[0].area", "no area '3'"]),
        ({"initial": SCENARIO["stocks"]["fish"]["initial"] * 2}, {}, ["one row for each area and age"]),
        ({}, {"step_months": [3, 3]}, ["adding up to 12"]),
        ({}, {"years": [2001, 2000]}, ["years[1]"]),
        ({}, {"fleets": {"boats": {"type": "total", "amount": {}, "suitability": ALL}}}, ["needs '2000'"]),
    ],
)
def test_mistakes_are_named_with_their_place(load, fish, top, words):
    refusal(lambda: load(fish, **top), "inputs.json", *words, kind=ep.InputError)


@pytest.mark.parametrize(
    ("text", "words"),
    [('{\n"years": [1,]}', "line 2"), ('{"a": 1, "a": 2}', "given twice"), ("[]", "by name")],
)
def test_a_file_that_is_no_scenario_is_refused(tmp_path, text, words):
    (tmp_path / "inputs.json").write_text(text)
    refusal(lambda: ep.load(tmp_path), words, kind=ep.InputError)
