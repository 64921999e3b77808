"""The command that fits a universe to data."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epocpy import registry
from epocpy.cli import options
from epocpy.errors import InputError, ModelError, unknown

if TYPE_CHECKING:
    from epocpy.experiments.fitting.estimate import Fit
    from epocpy.experiments.fitting.likelihood import Likelihood


def fit(
    model: options.Model,
    plan: Annotated[
        Path | None, typer.Argument(metavar="[PLAN.toml]", help="A file with [parameters] and [[data]].")
    ] = None,
    settings: options.Settings = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="KEY[=START|=LOW:HIGH]", help="Fit this parameter.")
    ] = None,
    data: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND:FIELD=FILE", help="Fit to this table, as in Index:cod.biomass=cpue.csv."),
    ] = None,
    method: Annotated[str, typer.Option(help="quasi-newton or evolution.")] = "quasi-newton",
    starts: Annotated[int, typer.Option(help="Starts to search from.")] = 1,
    iterations: Annotated[int, typer.Option(help="Most iterations of each search.")] = 300,
    seed: options.Seed = 0,
    profile: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Profile this parameter.")] = None,
    draws: Annotated[int, typer.Option(help="Draw so many sets of parameters.")] = 0,
    sampler: Annotated[str, typer.Option(help="hessian, sir or mcmc.")] = "sir",
    out: options.Out = Path("out"),
) -> None:
    """Fit a universe to data, and write fit.html, estimates.csv, fitted.csv and result.nc.

    It exits with status 1 if the fit does not converge.
    """
    from epocpy.experiments.fitting import search
    from epocpy.io.tables import write_table

    universe = options.loaded(model, settings)
    parameters, components = _read_plan(plan) if plan else ({}, [])
    parameters |= dict(map(_parameter, parameter or ()))
    components += map(_data_option, data or ())
    own = universe.roles.get("fit", {})
    chosen, evidence = parameters or own.get("parameters"), components or own.get("data")
    if not chosen or not evidence:
        lacking = "data" if chosen else "parameter"
        raise ModelError(
            f"the universe {universe.name!r} brings no {lacking} to fit; give --{lacking} or a plan"
        )
    options.writable(out)
    with options.Progress().showing(f"Fitting {universe.name}"):
        found = search.fit(
            universe, chosen, evidence, method=method, starts=starts, iterations=iterations, seed=seed
        )
        _write_tables(found, out)
        found.universe.run(calm=True).save(out / "result.nc")
        try:
            for name in profile or ():
                found.profile(name)
            if draws and found.converged:
                write_table(
                    out / "draws.csv",
                    found.names,
                    found.sample(draws, method=sampler, seed=seed).table.values.tolist(),
                )
        finally:
            page = found.report(out / "fit.html")
    print(found.table().to_string(float_format="{:.5g}".format))
    state = "converged" if found.converged else "NOT CONVERGED"
    print(f"objective {found.objective:.6f}, {state}: {found.message}\nreport: {page}")
    if not found.converged:
        raise typer.Exit(1)


def _write_tables(found: Fit, out: Path) -> None:
    from epocpy.io.tables import write_table

    table = found.table().reset_index()
    closed = [[name, value, *[""] * 5, "closed form"] for name, value in found.closed_form.items()]
    write_table(out / "estimates.csv", list(table.columns), [*table.values.tolist(), *closed])
    rows = [
        [
            name,
            "" if one.series is None else one.series[row],
            "" if one.times is None else float(one.times[row]),
            float(one.observed[row]),
            float(one.fitted[0, row]),
            "" if one.residuals is None else float(one.residuals[0, row]),
        ]
        for name, one in found.comparisons.items()
        if one.observed is not None and one.fitted is not None
        for row in range(one.used)
    ]
    write_table(out / "fitted.csv", ("data set", "series", "time", "observed", "fitted", "residual"), rows)


def _parameter(text: str) -> tuple[Any, Any]:
    key, sign, given = text.partition("=")
    try:
        numbers = [float(word) if word.strip() else None for word in given.split(":")] if sign else [None]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 2):
        raise InputError(f"--parameter: found {text!r}; expected KEY, KEY=START or KEY=LOW:HIGH")
    return _keys(key), numbers[0] if len(numbers) == 1 else tuple(numbers)


def _keys(text: str) -> tuple[str, ...]:
    return tuple(key.strip() for key in text.split(","))


def _data_option(text: str) -> Likelihood:
    head, sign, path = text.partition("=")
    kind, colon, of = head.partition(":")
    if not (sign and colon):
        raise InputError(f"--data: found {text!r}; expected KIND:FIELD=FILE")
    return _component({"kind": kind, "name": Path(path).stem, "of": of, "data": path})


def _component(given: Mapping[str, Any]) -> Likelihood:
    from epocpy.experiments.fitting.likelihood import Likelihood

    kinds = {kind.__name__: kind for kind in registry.parts() if issubclass(kind, Likelihood)}
    values = dict(given)
    if (kind := str(values.pop("kind", ""))) not in kinds:
        raise InputError(unknown("kind of data", kind, kinds))
    return kinds[kind](**values)


def _read_plan(path: Path) -> tuple[dict[Any, Any], list[Likelihood]]:
    from epocpy.io.text import read_text

    try:
        plan = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    parameters, data = plan.pop("parameters", {}), plan.pop("data", [])
    if plan:
        raise InputError(f"{path}: {unknown('table', name, ('parameters', 'data'))}" for name in plan)
    if (
        not isinstance(parameters, dict)
        or not isinstance(data, list)
        or not all(isinstance(one, dict) for one in data)
    ):
        raise InputError(f"{path}: expected one table [parameters], and a table [[data]] for each data set")
    for given in data:
        if isinstance(given.get("data"), str):
            given["data"] = path.parent / given["data"]
    for key, given in parameters.items():
        if isinstance(given, dict) and "prior" in given:
            given["prior"] = _prior(f"{path}: {key}", given["prior"])
    return {_keys(key): given for key, given in parameters.items()}, [_component(given) for given in data]


def _prior(place: str, given: Any) -> Any:
    from scipy import stats

    try:
        name, *numbers = given
        if isinstance(family := getattr(stats, name), stats.rv_continuous):
            return family(*map(float, numbers))
    except (TypeError, ValueError, AttributeError):
        pass
    raise InputError(
        f'{place}: found prior = {given!r}; expected a scipy distribution, like ["norm", 0.3, 0.1]'
    )
