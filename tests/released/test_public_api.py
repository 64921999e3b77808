"""A program written against a release keeps working in every later one."""

import epocpy as ep
from released import public_api

RELEASED = set(public_api.SNAPSHOT.read_text("utf-8").splitlines())


def test_nothing_released_has_gone_or_changed():
    assert sorted(RELEASED - public_api.lines()) == [], "only a new optional argument may change a line"


def test_whatever_is_public_is_in_the_snapshot():
    assert sorted(public_api.lines() - RELEASED) == [], "run tests/released/public_api.py to add these"


def test_the_top_level_can_be_learnt_in_a_sitting():
    assert len(ep.__all__) <= 45
    assert [name for name in dir(ep) if not name.startswith("_")] == sorted(set(ep.__all__) - {"__version__"})
