"""The parts of a report that say what was run: failures, parameters, assumptions and sources."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from epocpy.engine.failures import Failure
from epocpy.io.result import Result
from epocpy.presentation.page import Page, Section
from epocpy.presentation.words import Figures, field_rows, given

MOST_LETTERS = 80


def add_failures(page: Page, failures: Sequence[Failure], members: int) -> None:
    section = page.section("Failures")
    if not failures:
        section.text("No member failed.")
        return
    kinds: dict[tuple[str, str], list[Failure]] = defaultdict(list)
    for failure in failures:
        kinds[failure.element, failure.field].append(failure)
    section.text(
        f"{len(failures):,} of {members:,} members stopped early, and are left out of every figure and "
        "statistic."
    )
    rows = []
    for (element, field), alike in kinds.items():
        first = min(alike, key=lambda failure: failure.time)
        rows.append(
            [element, field, len(alike), Figures(f"{first.time:g}"), first.member, first.area, first.reason]
        )
    section.table(["Element", "Field", "Members", "First at", "Member", "Area", "What happened"], rows)


def assumptions(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The keys that are assumed for each reason, as many as fit a line or two, and that reason."""
    keys: dict[str, list[str]] = defaultdict(list)
    for key, field in manifest["fields"].items():
        if field["assumed"]:
            keys[field["assumed"]].append(key)
    rows = []
    for reason, alike in keys.items():
        named = max(1, sum(length <= MOST_LETTERS for length in accumulate(map(len, alike))))
        rest = f" and {len(alike) - named} more" * (named < len(alike))
        rows.append((", ".join(alike[:named]) + rest, reason))
    return rows


def add_notes(section: Section, manifest: Mapping[str, Any]) -> None:
    if manifest["notes"]:
        section.heading("Notes")
        section.items(manifest["notes"])
    if assumed := assumptions(manifest):
        section.heading("Assumed values")
        section.table(["Values", "Why"], assumed)


def add_parameters(page: Page, result: Result) -> None:
    manifest, section = result.manifest, page.section("Parameters")
    labels = {key: values for key, values in result.scenario_table.items() if key != "weight"}
    if options := {key: value for key, value in manifest["options"].items() if value is not None}:
        section.text(
            "Options: "
            + ", ".join(f"{k} = {'varied' if k in labels else given(v)}" for k, v in options.items())
            + "."
        )
    if labels:
        rows = zip(
            *(column.tolist() for column in (*labels.values(), result.scenario_table["weight"])), strict=True
        )
        section.folded("Scenarios").table(
            ["Scenario", *labels, "Weight"], ([i, *row] for i, row in enumerate(rows))
        )
    kinds = {name: element["class"] for name, element in manifest["elements"].items()}
    kinds |= {name: f"link, {link['response']}" for name, link in manifest["links"].items()}
    for name, kind in (kinds | dict.fromkeys(manifest["routes"], "route")).items():
        if fields := list(field_rows(manifest, name, result)):
            section.folded(f"{name} ({kind})").table(["Field", "Value", "Unit", "Meaning", ""], fields)


def add_sources(page: Page, manifests: Sequence[Mapping[str, Any]]) -> None:
    citations = list(dict.fromkeys(citation for manifest in manifests for citation in manifest["citations"]))
    if citations:
        page.section("Citations").items(citations)
    page.footer = (
        "Run with "
        + ", ".join(f"{name} {version}" for name, version in manifests[0]["versions"].items())
        + "."
    )
