"""The page on a mass balance."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from epocpy.plugins.ewe.balanced import Balanced
from epocpy.plugins.ewe.figures import LEAST_SHARE, flow_diagram, impact_figure
from epocpy.plugins.ewe.model import DETRITUS, PRODUCER
from epocpy.presentation.page import Page, Section

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {"pb": "P/B", "qb": "Q/B", "ee": "EE", "ge": "P/Q"}
_KINDS = {0.0: "consumer", PRODUCER: "producer", DETRITUS: "detritus"}


def write_report(balance: Balanced, path: Path) -> Path:
    model = balance.model
    facts = {
        "Groups": len(model.groups),
        "Fleets": len(model.fleets),
        "Unbalanced": len(balance.unbalanced),
        "Conventions": model.conventions,
    }
    page = Page(model.name, model.description or model.citation, facts)
    section = page.section("Estimates")
    for problem in balance.problems:
        section.notice(problem)
    kinds = [_KINDS.get(kind, f"mixotroph, {kind:g}") for kind in model.kind.tolist()]
    _table(
        section,
        balance.table.assign(type=kinds),
        "Biomass is in t/km², removals in t/km²/yr, and rates are per year.",
    )
    if model.fleets:
        _table(section, balance.fleets, "Landings and dead discards are in t/km²/yr.")
    page.section("Flows").figure(
        flow_diagram(balance),
        f"Lines are wider for a larger share of the consumer's food; those under {LEAST_SHARE:.0%} are left "
        "out. Circles grow with the logarithm of biomass.",
    )
    _table(page.section("Mortality"), balance.mortality, "Per year. The parts add up to P/B.")
    page.section("Mixed trophic impact").figure(
        impact_figure(balance),
        "The effect of a little more of each row on each column: blue helps, red harms.",
    )
    for title, lines in (("Notes", [*model.notes, *balance.notes]), ("Not carried over", model.omitted)):
        if lines:
            page.section(title).items(lines)
    return page.write(path)


def _table(section: Section, frame: pd.DataFrame, caption: str) -> None:
    frame = frame.reset_index()
    headings = [_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in frame.columns]
    section.table(headings, frame.itertuples(index=False), caption)
