"""The Baltic key run of ICES WGSAM (2022), as the tests and the benchmark set it up."""

import numpy as np
import pandas as pd

from epocpy.plugins.assessment import SizeSuitability, Terminal, read_catch_at_age, read_predator

SIZES = SizeSuitability(
    {"herring": 8.829386, "sprat": 3.580066},
    log_ratio=5.650174,
    variance=2.673919,
    other_food=1e6,
    overlap={
        "other": [1, 0.444866, 0.444866, 1.811023],
        "herring": [1, 0.272853, 0.272853, 1],
        "sprat": [1, 1, 0.309460, 0.896442],
    },
    # The source prints 3.333, but its M2 leaves out two cells whose ratios are 3.33326 and 3.33330.
    window={"herring": (10 / 3, 1969.175), "sprat": (4.489, 2279.984)},
    other_exponent=0.3149993,
    reference_weight=0.037677,
)


def baltic(reference):
    """The stocks with observed catches, their terminal survivors, cod, and the published tables."""
    folder = reference / "msvpa" / "baltic_2022"
    at_age, summary = (
        pd.read_csv(folder / "published_at_age.csv"),
        pd.read_csv(folder / "published_summary.csv"),
    )
    stocks, terminal, published = [], {}, {}
    for name in ("herring", "sprat"):
        stock = read_catch_at_age(folder / "prey_inputs.csv", name, plus_group=name == "herring")
        own = at_age[at_age.species == name].set_index(["year", "quarter", "age"]).drop(columns="species")
        published[name] = known = {key: table.values for key, table in own.to_xarray().items()}
        known["ssb"] = summary[summary.species == name].ssb.values
        terminal[name] = Terminal(
            survivors=(known["n"] * np.exp(-known["f"] - known["m2"] - stock.mortality))[:, -1]
        )
        stocks.append(stock)
    return stocks, terminal, read_predator(folder / "cod.csv"), published
