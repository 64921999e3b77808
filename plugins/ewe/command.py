"""`epocpy balance`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from epocpy.io import write_table
from epocpy.plugins.ewe.readers import read


def balance(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="An Ecopath model's file or folder.")],
    diets: Annotated[
        str, typer.Option(help="For diets that do not add up to 1: check, rescale or keep.")
    ] = "check",
    conventions: Annotated[
        str | None, typer.Option(help="rpath or ewe; by default, from the kind of file.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for balance.csv and balance.html.")] = None,
    rpath: Annotated[
        Path | None, typer.Option(help="A folder to write the model to, as Rpath tables.")
    ] = None,
) -> None:
    """Balance an Ecopath model. The exit status is 1 if it is not balanced."""
    model = read(path, diets=diets)
    balanced = model.balance(conventions)
    table = balanced.table.reset_index()
    print(f"{model.name}: {len(model.groups)} groups, {len(model.fleets)} fleets")
    print(balanced.table.to_string(float_format=lambda value: f"{value:.6g}", na_rep="", index_names=False))
    for heading, lines in (
        ("Notes", [*model.notes, *balanced.notes]),
        ("Not carried over", model.omitted),
        ("Not balanced", balanced.problems),
    ):
        if lines:
            print(f"\n{heading}:", *lines, sep="\n  - ")
    if out is not None:
        written = write_table(out / "balance.csv", list(table.columns), table.itertuples(index=False))
        print(f"\nwrote {written} and {balanced.report(out / 'balance.html')}")
    if rpath is not None:
        model.write(rpath)
        print(f"wrote Rpath tables to {rpath}")
    if balanced.problems:
        raise typer.Exit(1)
