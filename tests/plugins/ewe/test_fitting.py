import numpy as np
import pytest
from fits import assert_recovered

import epocpy as ep
from epocpy.plugins import ewe
from epocpy.plugins.ewe.compose import compose
from epocpy.plugins.ewe.fitting import fit_vulnerabilities, problem
from epocpy.universes import ecosim
from support import refusal

TRUTH = {"Herring": 6.0, "Flatfish": 1.4, "Adult cod": 3.0}
YEARS, EFFORT = range(1990, 2002), [1, 2, 3, 3, 3, 2, 0.3, 0.3, 0.3, 0.3, 1, 1]


def written(path, columns):
    """Columns are (name, weight, pool code, type, values)."""
    rows = zip(
        ["Name", "Weight", "Pool code", "Type", *YEARS],
        *([*head, *values] for *head, values in columns),
        strict=True,
    )
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return path


def simulated(path, sd):
    model, random = ecosim.model(), np.random.default_rng(0)
    columns = [(fleet, 1, code + 1, 3, EFFORT) for code, fleet in enumerate(model.fleets)]
    result = compose(model, series=written(path, columns), vulnerability=TRUTH).run()
    for group in TRUTH:
        biomass, catch = (
            result[f"ecosim.{field}"].sel(group=group).values.ravel() for field in ("biomass", "catch")
        )
        yearly = {0: 7 * (biomass[1:] + biomass[:-1]) / 2, 6: catch[1:]}
        for code, monthly in yearly.items():
            values = monthly.reshape(-1, 12).mean(axis=1) * random.lognormal(0, sd, len(YEARS))
            columns.append((group, 1, model.index(group) + 1, code, values))
    return written(path, columns)


def test_exact_series_leave_no_residual(tmp_path):
    found = problem(ecosim.model(), simulated(tmp_path / "series.csv", 0.0), vulnerability=TRUTH)
    result = found["universe"].run()
    comparisons = [component.compare(result) for component in found["data"]]
    assert max(np.abs(one.residuals).max() for one in comparisons) < 1e-9
    assert comparisons[0].estimates["catchability"] == pytest.approx(7)


def test_known_vulnerabilities_are_recovered_from_several_starts(tmp_path):
    fit = fit_vulnerabilities(ecosim.model(), simulated(tmp_path / "series.csv", 0.02), sd=0.02, starts=3)
    assert_recovered(fit, [TRUTH[name.partition("[")[2][:-1]] for name in fit.names], 3)


def test_series_that_cannot_be_fitted_are_named(tmp_path):
    model = ecosim.model()
    weights = written(tmp_path / "series.csv", [("cod weight", 1, 2, 7, np.ones(12))])
    with pytest.warns(ep.ModelWarning, match="cod weight"):
        refusal(lambda: problem(model, ewe.read_time_series(weights)), "no biomass", kind=ep.InputError)
