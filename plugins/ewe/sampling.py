"""Balanced variants of a model, drawn from its pedigree by rejection, as Ecoranger does."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.ecopath import inputs_of, with_inputs
from epocpy.plugins.ewe.links import Links
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.rest import obstacles
from epocpy.toolkit import Problems, ratio, unknown

SAMPLED = ("biomass", "pb", "qb", "ee", "diet", "catch")


def sample(
    model: Model,
    count: int,
    *,
    seed: int = 0,
    spread: float = 1.0,
    pedigree: Mapping[str, float] | None = None,
    tries: int = 1000,
    element: str = "ecosim",
) -> ep.Scenarios:
    """Draw each input evenly within its pedigree's relative half-width, and keep the draws that balance.

    `spread` scales every width. `pedigree` gives one width for all groups to any of "biomass", "pb", "qb",
    "ee", "diet" and "catch", in place of the model's. Diets keep their sums. It gives up after `tries`
    draws for each variant wanted, and names the groups that stood in the way.
    """
    widths: dict[str, Any] = {**model.pedigree, **(pedigree or {})}
    problems = Problems(
        unknown("input with a pedigree", name, SAMPLED) for name in widths if name not in SAMPLED
    )
    if not widths:
        problems.append(f"{model.name} has no pedigree; give one like pedigree={{'biomass': 0.2, 'pb': 0.1}}")
    if not isinstance(count, Integral) or count < 1:
        problems.append(f"found count={count!r}; expected a whole number above 0")
    problems.extend(
        f"the pedigree of {name} times spread must be from 0 to 1"
        for name, width in widths.items()
        if not np.all((spread * np.asarray(width) >= 0) & (spread * np.asarray(width) <= 1))
    )
    problems.extend(obstacles(model.balance()))
    problems.check()
    links, random = Links.of(model), np.random.default_rng(seed)
    usual, eater = inputs_of(model, links), links.predator[~links.produces]

    def factors(name: str, shape: tuple[int, ...], at: Any = ...) -> ep.Array:
        width = spread * np.broadcast_to(widths.get(name, 0.0), shape)[at]
        return np.asarray(1 + width * random.uniform(-1, 1, width.shape))

    rows, faults = [], Counter[str]()
    for _ in range(count * tries):
        drawn = usual | {name: usual[name] * factors(name, model.kind.shape) for name in SAMPLED[:4]}
        if len(eater):
            diet = usual["diet"] * factors("diet", model.kind.shape, eater)
            drawn["diet"] = diet * ratio(np.bincount(eater, usual["diet"]), np.bincount(eater, diet))[eater]
        if len(links.caught):
            catch = factors("catch", model.landings.shape, (links.caught, links.fleet))
            drawn |= {name: usual[name] * catch for name in ("landings", "discards")}
        try:
            failed = {group for group, _ in with_inputs(model, links, drawn).balance().faults}
        except ep.ModelError:
            failed = {"no solution"}
        faults.update(failed)
        if not failed:
            rows.append({f"{element}.ecopath.{name}": values for name, values in drawn.items()})
        if len(rows) == count:
            return _labelled(rows)
    worst = ", ".join(f"{group!r} ({times / (count * tries):.0%})" for group, times in faults.most_common(5))
    raise ep.ModelError(
        f"only {len(rows)} of {count * tries:,} draws balanced, most often because of {worst}; "
        "lower spread=, or raise tries="
    )


def _labelled(rows: list[dict[str, ep.Array]]) -> ep.Scenarios:
    """By the number of the draw: the values themselves are among the result's parameters."""
    return ep.Scenarios(
        rows, labels=[{"draw": draw, **dict.fromkeys(row, draw)} for draw, row in enumerate(rows)]
    )
