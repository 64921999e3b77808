import datetime

import pytest

import epocpy as ep
from epocpy.core.clock import YEAR, schedule, to_tick
from support import refusal


@pytest.mark.parametrize(
    ("every", "count"),
    [
        ("1 day", 365),
        ("1 month", 12),
        ("6 hours", 1460),
        ("1/24 year", 24),
        (0.25, 4),
        (1 / 17, 17),
        ("0.1 years", 10),
    ],
)
def test_steps_never_drift(every, count):
    edges = schedule(every).edges(2000 * YEAR, 2050 * YEAR)
    assert edges[::count] == [year * YEAR for year in range(2000, 2051)]


def test_the_last_step_is_cut_at_the_end():
    assert schedule("2 years").edges(0, 5 * YEAR) == [0, 2 * YEAR, 4 * YEAR, 5 * YEAR]


def test_the_last_season_runs_into_the_next_year():
    seasons = ep.Seasons(wet="3 months", dry=0.75)
    assert [seasons.at(to_tick(t)) for t in (2000, 2000.25, 2000.5, 2000.75)] == ["dry", "wet", "wet", "dry"]
    assert seasons.edges(0, YEAR) == [0, YEAR // 4, 3 * YEAR // 4, YEAR]


def test_dates_fall_on_a_365_day_year():
    assert to_tick("2000-03-01") == to_tick(datetime.date(2000, 2, 29)) == 2000 * YEAR + 59 * YEAR // 365
    assert to_tick(2000 + 1 / 12) == 2000 * YEAR + YEAR // 12


@pytest.mark.parametrize(
    ("every", "word"), [("1 mnth", "'month'"), ("0 days", "positive"), (-1, "length of time")]
)
def test_a_bad_step_is_named(every, word):
    refusal(lambda: schedule(every), word)


def test_too_many_steps_are_refused():
    refusal(lambda: schedule("1 second").edges(0, 100 * YEAR), "limit")
