"""Which parameters matter: Morris screening and Sobol indices, through SALib."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epocpy.core.universe import Universe
from epocpy.errors import ModelError, unknown
from epocpy.experiments.design import Scenarios
from epocpy.experiments.members import whole_number
from epocpy.io.result import Result

_COLUMNS = {"morris": ("mu", "mu_star", "mu_star_conf", "sigma"), "sobol": ("S1", "S1_conf", "ST", "ST_conf")}
_SAMPLES = {"morris": 32, "sobol": 512}


def sensitivity(
    universe: Universe,
    ranges: Mapping[str, Sequence[float]],
    output: str | Callable[[Result], Any] | Mapping[str, str | Callable[[Result], Any]],
    *,
    method: str = "morris",
    samples: int | None = None,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """How much each parameter or load option, uniform over its range, moves an output.

    An output is a function from a result to one number for each member, or a field's key for its last
    value summed over areas and classes; a mapping names several. It is averaged over replicates.
    `samples` is the number of Morris trajectories, or Sobol's base sample. `options` are those of `run`.
    Returns SALib's indices, with 95% intervals, by output and parameter.
    """
    if method not in _COLUMNS:
        raise ModelError(unknown("method", method, _COLUMNS))
    try:
        from SALib.analyze import morris as morris_indices
        from SALib.analyze import sobol as sobol_indices
        from SALib.sample import morris, sobol
    except ImportError as error:
        raise ModelError("this needs SALib; install epocpy with its extra, as in '.[sensitivity]'") from error
    if not ranges or any(np.shape(ends) != (2,) or not ends[0] < ends[1] for ends in ranges.values()):
        raise ModelError(f"ranges: expected (low, high) for each parameter; found {dict(ranges)}")
    count = whole_number("samples", _SAMPLES[method] if samples is None else samples, 2)
    problem = {
        "num_vars": len(ranges),
        "names": list(ranges),
        "bounds": [list(ends) for ends in ranges.values()],
    }
    # SALib takes a seed of 0 for none.
    points = (
        morris.sample(problem, count, seed=seed + 1)
        if method == "morris"
        else sobol.sample(problem, count, calc_second_order=False, seed=seed + 1)
    )
    outputs = (
        dict(output)
        if isinstance(output, Mapping)
        else {output if isinstance(output, str) else "output": output}
    )

    def reduce(result: Result) -> dict[str, Any]:
        return {
            f"output {index}": _by_member(result, name, one)
            for index, (name, one) in enumerate(outputs.items())
        }

    scenarios = Scenarios(dict(zip(ranges, point, strict=True)) for point in points.tolist())
    result = universe.run(scenarios, seed=seed, reduce=reduce, **options)
    if result.failures:
        first = result.failures[0]
        values = result.members.loc[first.member].filter(list(ranges)).to_dict()
        raise ModelError(
            f"{len(result.failures):,} members failed, and the indices need them all; narrow the ranges. "
            f"The first, with {values}: {first}"
        )
    tables = {}
    for index, name in enumerate(outputs):
        values = result[f"output {index}"].values.reshape(len(points), -1).mean(axis=1)
        if not np.isfinite(values).all() or not np.ptp(values):
            raise ModelError(
                f"the output {name!r} "
                f"{'is not always finite' if np.ptp(values) else 'is the same for every sample'}"
            )
        if method == "morris":
            found = morris_indices.analyze(problem, points, values, seed=seed + 1)
        else:
            found = sobol_indices.analyze(problem, values, calc_second_order=False, seed=seed + 1)
        tables[name] = pd.DataFrame(
            {column: np.asarray(found[column]) for column in _COLUMNS[method]}, list(ranges)
        )
    return pd.concat(tables, names=["output", "parameter"])


def _by_member(result: Result, name: str, output: str | Callable[[Result], Any]) -> Any:
    if isinstance(output, str):
        array = result[output].isel(time=-1, missing_dims="ignore")
        return array.sum([dim for dim in array.dims if dim != "member"], skipna=False)
    values = output(result)
    if np.shape(values) != result.weights.shape:
        raise ModelError(
            f"the output {name!r} has the shape {np.shape(values)}; expected one number for each member"
        )
    return result.weights.copy(data=np.asarray(values))
