"""The commands that run a universe and report on it."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epocpy.cli import options
from epocpy.errors import ModelError

if TYPE_CHECKING:
    from epocpy.io.result import Result


def run(
    model: options.Model,
    settings: options.Settings = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="Run a scenario for each value.")
    ] = None,
    reference_set: Annotated[
        bool, typer.Option("--reference-set", help="Run the universe's reference set.")
    ] = False,
    replicates: options.Replicates = 1,
    seed: options.Seed = 0,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    store: options.Store = None,
    out: options.Out = Path("out"),
) -> None:
    """Run a universe, and write result.nc and report.html."""
    from epocpy.experiments.design import Scenarios

    began, progress = time.perf_counter(), options.Progress()
    universe = options.loaded(model, settings)
    scenarios = Scenarios.factorial(
        {key: _listed(text) for key, text in options.pairs(vary, "--vary").items()}
    )
    if reference_set:
        if "reference_set" not in universe.roles:
            raise ModelError(f"the universe {universe.name!r} has no reference set")
        scenarios = Scenarios.of(universe.roles["reference_set"]) * scenarios
    options.writable(out)
    with progress.showing(f"Running {universe.name}") as hooks:
        result = universe.run(
            scenarios,
            replicates=replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            store=store,
            hooks=hooks,
        )
    with progress.showing("Writing the result and the report"):
        saved = out / "result.nc"
        if store is None or store.resolve() != out.resolve():
            result.save(saved)
        page = result.report(out / "report.html")
    print(f"{_summary(result)} in {time.perf_counter() - began:.1f} s\nresult: {saved}\nreport: {page}")
    for failure in result.failures[:3]:
        print(f"member {failure.member} failed: {failure}")


def report(
    result: Annotated[Path, typer.Argument(help="A result file, or the folder that holds result.nc.")],
    out: Annotated[
        Path | None, typer.Option(help="The page, or its folder; by default, beside the result.")
    ] = None,
) -> None:
    """Write the report on a stored result."""
    from epocpy.io.netcdf import open_result

    page = out or (result if result.is_dir() else result.parent)
    with options.Progress().showing("Writing the report"):
        written = open_result(result).report(
            page if page.suffix.lower() in (".html", ".htm") else page / "report.html"
        )
    print(f"report: {written}")


def _listed(text: str) -> list[Any]:
    whole = options.value_of(f"[{text}]")
    return whole if isinstance(whole, list) else [options.value_of(item.strip()) for item in text.split(",")]


def _summary(result: Result) -> str:
    members, failed = len(result.member_table["member"]), len(result.failures)
    span = f"{result.manifest['start']:g} to {result.manifest['end']:g}"
    return f"{result.name}, {span}: {members:,} member{'s' * (members != 1)}, {failed:,} failed,"
