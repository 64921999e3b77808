"""The command that evaluates management strategies."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated

import typer

from epocpy.cli import options


def evaluate(
    models: Annotated[
        list[str],
        typer.Argument(metavar="NAME_OR_PATH...", help="Operating models; the first names the strategies."),
    ],
    strategy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Evaluate only these of its strategies.")
    ] = None,
    settings: options.Settings = None,
    replicates: options.Replicates = 100,
    seed: options.Seed = 0,
    threshold: Annotated[
        float | None, typer.Option(help="Share of the unfished stock below which it is depleted.")
    ] = None,
    recovery: Annotated[float | None, typer.Option(help="Years to run on after fishing stops.")] = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    store: options.Store = None,
    out: options.Out = Path("out"),
) -> None:
    """Compare strategies over each model's reference set, and write performance.csv and report.html."""
    from epocpy.experiments import evaluation
    from epocpy.presentation.describe import text_table
    from epocpy.presentation.words import number, percent

    began, progress = time.perf_counter(), options.Progress()
    universes = [options.loaded(model, settings) for model in models]
    options.writable(out)
    with progress.showing("Evaluating strategies") as hooks:
        found = evaluation.evaluate(
            universes,
            strategy,
            replicates=replicates,
            seed=seed,
            threshold=threshold,
            recovery=recovery,
            workers=workers,
            scheduler=scheduler,
            store=store,
            hooks=hooks,
        )
    with progress.showing("Writing the table and the report"):
        table, page = found.to_csv(out / "performance.csv"), found.report(out / "report.html")
    rows = []
    for (model, name), own in found.table.groupby(["model", "strategy"], sort=False):
        catch = own[(own["measure"] == "mean catch") & (own["area"] == "all areas")]["value"].sum()
        worst = own[own["measure"] == "risk"].nlargest(1, "value").iloc[0]
        where = f" ({worst['stock']}, {worst['area']})" if worst["value"] else ""
        rows.append([model, name, number(catch), percent(worst["value"]) + where])
    print(
        text_table(["model", "strategy", "mean catch, t/yr", "greatest risk"], rows), *found.notes, sep="\n"
    )
    print(f"done in {time.perf_counter() - began:.1f} s\ntable: {table}\nreport: {page}")
