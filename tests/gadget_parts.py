"""Small stocks and universes for Gadget's tests."""

import epocpy as ep
from epocpy.plugins import gadget
from epocpy.plugins.output import Recorder

TWO_AREAS = ep.Space({"north": 10, "south": 30})


def fish(name="fish", **values):
    """By default 1000 fish in each cell of two ages and four groups, with midpoints 15 to 45 cm."""
    defaults = {"ages": (1, 2), "lengths": (10, 50, 10), "mortality": 0, "weight_coefficient": 1e-5}
    defaults |= {} if "initial" in values else {"numbers": 1000}
    return gadget.AgeLengthStock(name, **defaults | values)


def sea(*elements, end=2000.25, substeps=1, **options):
    made = ep.Universe("test", 2000, end, every="3 months", stages=gadget.stages(substeps), **options)
    for element in elements:
        if isinstance(element, gadget.AgeLengthStock | gadget.OtherFood):
            gadget.add(made, element)
        else:
            made.add(element)
    return made


def last(universe, key, **run):
    """A field at the end of a run, for the first member."""
    universe = universe.copy()
    universe.add(Recorder("last", fields=[key], separate=True))
    return universe.run(**run)[f"last.{key}"].values[0, -1]
