"""How universes, results, evaluations and fits show themselves in Jupyter."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from epocpy.core.universe import Universe
from epocpy.engine.layout import Layout
from epocpy.engine.plan import Plan
from epocpy.errors import ModelError
from epocpy.io.manifest import manifest
from epocpy.io.result import Result
from epocpy.presentation.diagrams import web_figure
from epocpy.presentation.plots import trajectories
from epocpy.presentation.provenance import assumptions
from epocpy.presentation.statistics import sampled, stock_traces
from epocpy.presentation.style import png
from epocpy.presentation.times import moments
from epocpy.presentation.words import field_rows, number, short_names

if TYPE_CHECKING:
    from epocpy.experiments.evaluation import Evaluation
    from epocpy.experiments.fitting.estimate import Fit

MOST_STOCKS = 12  # drawn at a glance
MOST_EDGES = 80
MOST_OPEN_ROWS = 15


def _picture(figure: Figure, text: str) -> str:
    data = base64.b64encode(png(figure, 80)).decode()
    return f'<img src="data:image/png;base64,{data}" alt="{escape(text)}" style="max-width: 100%">'


def _line(name: str, text: str) -> str:
    # The class keeps Jupyter from reading a name between dollar signs as TeX.
    return f'<p class="tex2jax_ignore mathjax_ignore"><b>{escape(name)}</b>{escape(text)}</p>'


def _span(about: dict[str, Any]) -> str:
    return " to ".join(moments([about["start"], about["end"]]))


def _caveats(about: dict[str, Any]) -> str:
    notes = _table("Notes", [], ([note] for note in about["notes"]))
    return notes + _table("Assumed values", ["values", "why"], assumptions(about), shown=False)


def _table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]], *, shown: bool = True) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        return (
            "<tr>"
            + "".join(
                f'<{tag} style="text-align: left; padding: 2px 8px">{escape(str(cell))}</{tag}>'
                for cell in cells
            )
            + "</tr>"
        )

    body = [line(row, "td") for row in rows]
    state = " open" * (shown and len(body) <= MOST_OPEN_ROWS)
    opening = f'<details class="tex2jax_ignore mathjax_ignore"{state}><summary>{escape(title)}</summary>'
    return f"{opening}<table>{line(columns, 'th')}{''.join(body)}</table></details>" if body else ""


def universe_html(universe: Universe) -> str:
    try:
        about = manifest([Layout(Plan(universe))])
    except ModelError as error:
        elements = ([name, type(element).__name__] for name, element in universe.elements.items())
        return (
            _line(universe.name, f", {universe.start} to {universe.end}. {universe.description}")
            + _table("Elements", ["name", "class"], elements)
            + _table("Not ready to run", ["problem"], ([p] for p in error.problems))
        )
    elements = (
        [name, e["class"], str(len(about["spaces"][e["space"]]["areas"])), e["clock"]]
        for name, e in about["elements"].items()
    )
    links = (
        [k["consumer"], ", ".join(k["prey"]), k["response"], k["forage"]] for k in about["links"].values()
    )
    fields = (
        [f"{holder}.{name}", *rest] for holder in universe.parts for name, *rest in field_rows(about, holder)
    )
    return (
        _line(universe.name, f", {_span(about)}. {universe.description}")
        + (_picture(web_figure(about, {}), "Food web") if 0 < len(about["web"]) <= MOST_EDGES else "")
        + _caveats(about)
        + _table("Elements", ["name", "class", "areas", "clock"], elements)
        + _table("Links", ["consumer", "prey", "response", "forages"], links, shown=False)
        + _table("Parameters", ["key", "value", "unit", "meaning", ""], fields, shown=False)
    )


def result_html(result: Result) -> str:
    def rows(timed: bool) -> Iterable[list[str]]:
        for key in result:
            variable = result.variables[key]
            if ("time" in variable.dims or variable.path[0] == "reduced") == timed:
                axes = ", ".join(
                    f"{dim} {size:,}" for dim, size in zip(variable.dims, variable.data.shape, strict=True)
                )
                yield [
                    key,
                    axes,
                    variable.attributes.get("units", ""),
                    variable.attributes.get("long_name", ""),
                ]

    about, columns = result.manifest, ["key", "axes", "unit", "meaning"]
    count, names, shown = len(result.member_table["member"]), short_names(about["nodes"]), sampled(result)
    members = f"{count:,} member{'s' * (count != 1)}, {len(result.failures):,} failed, seed {result.seed}."
    picture = ""
    if stocks := stock_traces(shown):
        picture = _picture(trajectories(stocks[:MOST_STOCKS], shown.weights.values), "Stocks through time")
        members += f" The first {MOST_STOCKS} of {len(stocks)} stocks." * (len(stocks) > MOST_STOCKS)
        members += f" Medians of {len(shown.weights):,} members, with 50% and 90% bands." * (count > 1)
    flows = ([names[consumer], names[prey]] for consumer, prey in about["web"])
    return (
        _line(result.name, f", {_span(about)}: {members}")
        + _table("Failures", ["member", "what happened"], ([f.member, f] for f in result.failures[:10]))
        + picture
        + _caveats(about)
        + _table("Records, as result[key]", columns, rows(True))
        + _table("Flows, as result.flow(consumer, prey)", ["consumer", "prey"], flows, shown=False)
        + _table("Parameters", columns, rows(False), shown=False)
    )


def evaluation_html(evaluation: Evaluation) -> str:
    from epocpy.presentation.evaluation_report import summary_rows

    about = f", {evaluation.replicates:,} replicates, seed {evaluation.seed}."
    about += " Each risk is that of the area where it is greatest; ± is a Monte Carlo standard error."
    tables = (_table(n, ["", *evaluation.strategies], summary_rows(evaluation, n)) for n in evaluation.models)
    notes = _table("Failures", [], ([note] for note in evaluation.notes))
    return _line("Strategy evaluation", about) + notes + "".join(tables)


def fit_html(fit: Fit) -> str:
    outcome = f" {'converged' if fit.converged else 'did not converge'}: {fit.message}."
    rows = (
        [name, number(row["estimate"], 4), *(number(row[key]) for key in ("se", "low", "high")), row["note"]]
        for name, row in fit.table().iterrows()
    )
    return _line(f"The fit of {fit.problem.universe.name}", f"{outcome} AIC {fit.aic:,.2f}.") + _table(
        "Estimates", ["parameter", "estimate", "standard error", "5%", "95%", ""], rows
    )
