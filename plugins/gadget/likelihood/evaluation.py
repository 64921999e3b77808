"""Scoring a universe as it stands."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.toolkit import Problems, checked_components


def score(universe: ep.Universe, components: Iterable[ep.Likelihood], **run: Any) -> dict[str, ep.Array]:
    """Each component's unweighted score for each member of one run, which takes the arguments `run`."""
    by_name = checked_components(components)
    for component in by_name.values():
        universe = component.prepare(universe)
    result = universe.run(**{"calm": True, **run})
    scores, problems = {}, Problems()
    for name, component in by_name.items():
        with problems.at(name), np.errstate(all="ignore"):
            scores[name] = component.compare(result).score
    problems.check()
    return scores
