"""Small invented Ecopath models whose numbers can be worked out by hand."""

import numpy as np

from epocpy.plugins import ewe

NAN = np.nan


def chain(conventions="ewe", **changes):
    """Grazers eat 400 of the algae's 1000; fish eat 20 of the grazers' 100; the net takes 1 of their 2."""
    diet = np.zeros((4, 4))
    diet[1, 0] = diet[2, 1] = 1
    return ewe.Model.of(
        "chain",
        ["fish", "grazers", "algae", "detritus"],
        [0, 0, 1, 2],
        ["net"],
        conventions=conventions,
        biomass=[4, 10, 20, 50],
        pb=[0.5, 10, 50, NAN],
        qb=[5, 40, NAN, NAN],
        unassimilated=[0.2, 0.2, 0, 0],
        diet=diet,
        fate=[[1], [1], [1], [0]],
        landings=[[1], [0], [0], [0]],
        discard_fate=[[1]],
    ).evolve(**changes)


def biomass(result, group=None):
    """The first member's, as (time, group) or by time; on a map, the mean."""
    values = result["ecosim.biomass"].isel(member=0).mean("area")
    return (values if group is None else values.sel(group=group)).values


def change(result):
    """The most that any group strays from its first biomass."""
    values = biomass(result)
    return np.abs(values / values[0] - 1).max()
