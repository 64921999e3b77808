import pytest

from epocpy.core import units
from support import refusal


def test_the_table_of_everyday_units_agrees_with_pint():
    assert {unit: units._adds_up(unit) for unit in units.EVERYDAY} == units.EVERYDAY


@pytest.mark.parametrize(
    ("value", "have", "want", "expected"),
    [
        (1, "kg", "t", 1e-3),
        (1, "g/m2", "t/km2", 1),
        (1, "g m-2", "t/km2", 1),
        (1, "1/day", "1/yr", 365),
        (1, "t/month", "t/year", 12),
        (273.15, "K", "degC", 0),
        (1, "Mt", "t", 1e6),
        (3, "head", "individuals", 3),
    ],
)
def test_conversions(value, have, want, expected):
    assert units.convert(value, have, want) == pytest.approx(expected, rel=1e-13, abs=1e-12)


def test_units_that_do_not_fit_are_refused():
    refusal(lambda: units.conversion("t", "t/km2"), "'t'", "'t/km2'")
    refusal(lambda: units.conversion("individuals", "1"), "cannot be converted")
    refusal(lambda: units.is_amount("tonz"), "'tonz'")
