"""An audit of nitrogen, phosphorus and silicon, worked out from a result's raw states."""

import numpy as np

from epocpy.plugins.atlantis import ProfitFleet, Vertebrate
from epocpy.plugins.ersem.fish import Recycler
from epocpy.plugins.fishery import Fleet

GRAMS_PER_MOLE = {"nitrogen": 14.007, "phosphorus": 30.974, "silicon": 28.085}
MINERALS = {"nitrogen": ["nitrate", "ammonium"], "phosphorus": ["phosphate"], "silicon": ["silicate"]}


def closure(model, result):
    """For each, the greatest change in all that is held or landed, less imports, as a share of the first."""
    times = min(
        (
            result[key]["time"].values
            for key in result
            if "time" in result[key].dims and key.endswith((".biomass", ".numbers", ".carbon"))
        ),
        key=len,
    )
    space = model.space
    metres = model["plankton"].depth if space.depths is None else np.diff(space.depths)[:, 0]

    def at(array):
        return array.sel(time=times, method="nearest").values[0]

    errors = {}
    for substance, grams in GRAMS_PER_MOLE.items():
        water = at(result[f"plankton.{substance}"]).sum(axis=2)
        water += at(result["plankton.nutrients"].sel(nutrient=MINERALS[substance])).sum(axis=2)
        total = (
            (water * metres + at(result[f"plankton.bed_{substance}"]).sum(axis=2))
            @ space.sizes
            * grams
            * 1e-3
        )
        total -= at(result["plankton.imported"].sel(substance=substance)).sum(axis=1)
        for name, element in model.elements.items():
            if isinstance(element, Vertebrate):
                weight = at(result[f"{name}.structure"]) + at(result[f"{name}.reserve"])
                wet = (
                    (at(result[f"{name}.numbers"]) * weight).sum(axis=(1, 2))
                    * 1e-9
                    / element.contents["nitrogen"]
                )
                total += (wet + at(result[f"{name}.larvae"]).sum(axis=1)) * element.contents[substance]
            elif isinstance(element, Recycler):
                total += at(result[f"{name}.biomass"]).sum(axis=1) * element.contents[substance]
            elif isinstance(element, ProfitFleet):
                total += at(result[f"{name}.landed"]).sum(axis=1) @ [
                    model[s].contents[substance] for s in element.species
                ]
            elif isinstance(element, Fleet):
                caught = result.flow(name, "fish").values[0].sum(axis=1).cumsum()
                total[1:] += caught * model["fish"].contents[substance]
        errors[substance] = np.abs(total / total[0] - 1).max()
    return errors
