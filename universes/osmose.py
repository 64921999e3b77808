"""A small invented shelf sea for OSMOSE: four species of fish, plankton and benthos."""

from __future__ import annotations

from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import Driven, Logistic
from epocpy.plugins.osmose import Range, Resource, SchoolCommunity, add_community, add_outputs

_SPECIES = ("anchovy", "sardine", "mackerel", "hake")
_TRAITS = {
    "asymptotic_length": (16.0, 22.0, 40.0, 90.0),
    "growth_rate": (1.1, 0.7, 0.4, 0.18),
    "max_length": (18.0, 25.0, 45.0, 100.0),
    "lifespan": (3.0, 5.0, 7.0, 10.0),
    "maturity_length": (10.0, 14.0, 24.0, 35.0),
    "fecundity": (4000.0, 2500.0, 1000.0, 500.0),
    "seeding_biomass": (20_000.0, 20_000.0, 8_000.0, 4_000.0),
    "larval_mortality": (6.0, 5.0, 5.0, 7.5),
    "additional_mortality": (0.6, 0.4, 0.3, 0.2),
    "fished_length": (9.0, 12.0, 20.0, 30.0),
}
_FISHING = (0.3, 0.3, 0.25, 0.25)


def _by_species(values: Any) -> dict[str, Any]:
    return dict(zip(_SPECIES, values, strict=True))


def universe(
    years: int = 20, fishing: float = 1.0, plankton: str = "forced", rules: str = "version 4"
) -> ep.Universe:
    """Four species of fish that start from eggs in an empty sea. All values are invented.

    years: length of the run; the first ten are spin-up.
    fishing: multiplier on every species' fishing mortality.
    plankton: "forced", restored at every step; or "live", a logistic stock that the fish eat down.
    rules: "version 4"; or "2004", with no plankton but a carrying capacity, and moves towards prey.
    """
    for name, value, choices in (
        ("plankton", plankton, ("forced", "live")),
        ("rules", rules, ("version 4", "2004")),
    ):
        if str(value) not in choices:
            raise ep.ModelError(f"found {name}={value!r}; expected {' or '.join(map(repr, choices))}")
    rows, columns = np.mgrid[:6, :8]
    offshore = 7 - columns - rows // 3  # in cells; the coast is to the east
    sea = ep.Space.grid(-12 + 0.25 * np.arange(9), 40 + 0.25 * np.arange(7), offshore >= 0)
    offshore = offshore[offshore >= 0]
    shelf = ep.Universe(
        "osmose",
        0,
        years,
        space=sea,
        every="1 month",
        description="Schools of four species on an invented shelf. Size and place decide who eats whom.",
        notes=["The sea and every value are invented. It starts empty, so the first ten years are spin-up."],
    )
    season = 1 + np.cos(2 * np.pi * (np.arange(12) - 3) / 12)
    community = SchoolCommunity(
        "fish",
        species=_SPECIES,
        steps_per_year=12,
        weight_coefficient=0.007,
        spawning=ep.Series(np.arange(12) / 12, season, until=1, outside="repeat"),
        new_schools=24,
        seeding_years=5.0,
        starvation_mortality=1.0,
        fishing_mortality=_by_species(fishing * rate for rate in _FISHING),
        accessibility={"mackerel": {"hake": 0.02, "*": 0.2}, "*": 0.8},  # it keeps near the surface
        cutoff_age=0.5,
        ranges=[
            Range(species="anchovy", weight=1.0 * (offshore <= 1)),
            Range(species="sardine", weight=1.0 * ((offshore >= 1) & (offshore <= 4))),
            Range(species="mackerel", weight=1.0 * (offshore >= 4)),
            Range(species="hake", ages=(0, 1), weight=1.0 * (offshore <= 3)),
            Range(species="hake", ages=(1, 10), weight=1.0 * (offshore >= 3)),
        ],
        **{name: _by_species(values) for name, values in _TRAITS.items()},
    )
    if str(rules) == "2004":
        if plankton == "live":
            raise ep.ModelError("the 2004 rules have no plankton, so it cannot be live")
        # Anchovy and sardine never hunt.
        community = community.evolve(
            seeks_prey=True,
            ranges=(),
            capacity=150_000.0,
            hunting_age=_by_species((3, 5, 1, 1)),
            larval_mortality=_by_species((5.8, 5.5, 3.0, 5.5)),
        )
    else:
        community = community.evolve(**_add_food(shelf, offshore, live=plankton == "live"))
    add_outputs(shelf, add_community(shelf, community))
    shelf.assume_all("invented for the example")
    return shelf


def _add_food(shelf: ep.Universe, offshore: ep.Array, *, live: bool) -> dict[str, Any]:
    """Returns what the fish need to know of it."""
    standing = 12.0 * shelf.space.sizes * np.exp(-offshore / 6)
    if live:
        shelf.add(Logistic("plankton", biomass=standing, capacity=standing, rate=10.0, every="1/72 year"))
    else:
        shelf.add(Driven("plankton", level=standing))
    shelf.add(Driven("benthos", level=2.0 * shelf.space.sizes))
    return {
        "resources": {
            "plankton": Resource(smallest=0.002, largest=0.3, trophic_level=2.0, accessible=0.3),
            "benthos": Resource(smallest=0.3, largest=3.0, trophic_level=2.5, accessible=0.1),
        },
        "min_ratio": _by_species((8.0, 10.0, 3.5, 2.5)),
        "max_ratio": _by_species((500.0, 800.0, 400.0, 50.0)),
    }
