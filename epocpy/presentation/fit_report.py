"""The page on a fit: whether it converged, the estimates, and each data set against the model."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from epocpy.core.arrays import Array
from epocpy.io.manifest import summary
from epocpy.presentation.page import Page, Section
from epocpy.presentation.style import GREY, INK, colour, house_style, legend, panels, short
from epocpy.presentation.words import Figures, Flagged, number, percent

if TYPE_CHECKING:
    from epocpy.experiments.fitting.estimate import Fit
    from epocpy.experiments.fitting.likelihood import Comparison

MOST_PANELS = 24
_CLOSE = 0.95  # a correlation worth a mention


def write_fit_report(fit: Fit, path: Path) -> Path:
    universe = fit.problem.universe
    facts = {
        "Converged": "yes" if fit.converged else "no",
        "Objective": _score(fit.objective),
        "Parameters": number(fit.parameter_count),
        "Observations": number(fit.observations),
        "AIC": f"{fit.aic:,.2f}",
    }
    page = Page(f"Fit of {universe.name}", universe.description, facts)
    with house_style():
        _outcome(page.section("Outcome"), fit)
        _parameters(page.section("Parameters"), fit)
        _scores(page.section("Objective"), fit)
        section = page.section("Observed and fitted")
        for name, comparison in fit.comparisons.items():
            if comparison.observed is not None and comparison.fitted is not None and comparison.used:
                section.heading(name)
                _data_set(section, comparison)
        if fit.profiles or fit.draws:
            _uncertainty(page.section("Uncertainty"), fit)
    assumed = [
        f"{key} is assumed: {why}" for key, why in universe.assumptions.items() if key not in fit.values
    ]
    if universe.notes or assumed:
        page.section("Notes").items([*universe.notes, *assumed])
    return page.write(path)


def _score(value: float) -> Figures:
    return Figures(f"{value:,.3f}")


def _outcome(section: Section, fit: Fit) -> None:
    if fit.converged:
        section.text(f"The fit converged: {fit.message}.")
    else:
        section.notice(f"The fit did not converge: {fit.message}. Do not rely on its estimates.")
    for names, what in ((fit.on_bound, "On a bound"), (fit.unidentified, "Not identified")):
        if names:
            section.notice(f"{what}: {', '.join(names)}.")
    count = len(fit.ends.value)
    starts = (
        f"{fit.agreeing_starts} of {count} starts reached the best objective."
        if count > 1
        else "It had one start, so a better minimum elsewhere is not ruled out."
    )
    rounds = fit.ends.rounds[fit.ends.value.argmin()]
    section.text(
        f"The {fit.method} search took {rounds} iterations, and {fit.runs:,} runs in {fit.batches:,} "
        f"batches. {starts}"
    )
    if count > 1:
        order = np.argsort(fit.ends.value)
        rows = [
            (
                int(i) + 1,
                _score(value) if np.isfinite(value := fit.ends.value[i]) else "failed",
                int(fit.ends.rounds[i]),
            )
            for i in order
        ]
        section.folded("Where each start ended").table(("start", "objective", "iterations"), rows)
    if fit.failures:
        section.folded(f"{fit.failures.total():,} candidates failed on the way").table(
            ("reason", "candidates"), fit.failures.most_common(10)
        )


def _parameters(section: Section, fit: Fit) -> None:
    table, coordinates = fit.table(), fit.problem.scale.coordinates
    rows = [
        (
            one.name,
            number(row["estimate"], 4),
            row["se"],
            Figures("–" if np.isnan(row["low"]) else f"{number(row['low'])} to {number(row['high'])}"),
            one.unit,
            Flagged(row["note"]),
        )
        for one, (_, row) in zip(coordinates, table.iterrows(), strict=True)
    ]
    columns = ("parameter", "estimate", "standard error", "90% interval", "unit", "note")
    section.table(columns, rows, "Intervals are from the Hessian, and are normal on each parameter's scale.")
    section.folded("Starts, bounds and priors").table(
        ("parameter", "start", "bounds", "scale", "prior", "phase"),
        [
            (
                one.name,
                one.start,
                f"{short(one.low)} to {short(one.high)}".replace("inf", "∞"),
                one.transform,
                _prior(one.parameter.prior),
                one.parameter.phase,
            )
            for one in coordinates
        ],
    )
    if fit.closed_form:
        section.table(
            ("found in closed form", "estimate"), [(k, number(v, 4)) for k, v in fit.closed_form.items()]
        )
    sd = np.sqrt(fit.shape.covariance.diagonal())
    correlations = np.triu(np.nan_to_num(fit.shape.covariance / np.outer(sd, sd)), 1)
    pairs = sorted(
        np.argwhere(np.abs(correlations) > _CLOSE).tolist(), key=lambda at: -abs(correlations[tuple(at)])
    )
    if pairs:
        section.table(
            ("parameter", "is hard to tell from", "correlation"),
            [(fit.names[i], fit.names[j], Figures(f"{correlations[i, j]:.3f}")) for i, j in pairs[:20]],
        )


def _prior(prior: Any) -> str:
    if prior is None or not hasattr(prior, "interval"):
        return "" if prior is None else type(prior).__name__
    low, high = prior.interval(0.9)
    return f"90% from {number(float(low))} to {number(float(high))}"


def _scores(section: Section, fit: Fit) -> None:
    scores, rows = fit.scores, list[tuple[Any, ...]]()
    whole = sum(map(abs, scores.values())) or 1.0
    for name, score in scores.items():
        share = _score(score), percent(abs(score) / whole)
        if name not in fit.comparisons:
            rows.append((name, "", "", *share, "", "", ""))
            continue
        one, component = fit.comparisons[name], fit.problem.data[name]
        spread = np.nan if one.residuals is None else float(np.sqrt(np.mean(one.residuals[0] ** 2)))
        skipped = Flagged("; ".join(f"{count:,} {why}" for why, count in one.skipped.items()))
        rows.append((name, type(component).__name__, component.weight, *share, one.used, spread, skipped))
    section.table(
        ("data set", "kind", "weight", "score", "share", "used", "RMS residual", "skipped"),
        rows,
        "A score is a weighted negative log-likelihood, and may be negative; shares are of their absolute "
        "values. "
        "An RMS residual far above 1 means that the model misses the data by more than their stated error.",
    )
    kinds = dict.fromkeys(type(one) for one in fit.problem.data.values())
    section.folded("What the kinds mean").items(f"{kind.__name__}: {summary(kind)}" for kind in kinds)


def _data_set(section: Section, comparison: Comparison) -> None:
    assert comparison.observed is not None
    assert comparison.fitted is not None
    observed, fitted = np.ravel(comparison.observed), np.ravel(comparison.fitted[0])
    times = np.arange(1, len(observed) + 1) if comparison.times is None else np.asarray(comparison.times)
    series = np.array([""] * len(observed) if comparison.series is None else comparison.series)
    names = list(dict.fromkeys(series.tolist()))
    residuals = None if comparison.residuals is None else np.ravel(comparison.residuals[0])
    titles = ["Observed against fitted"] + ["Residuals"] * (
        residuals is not None and len(residuals) == len(times)
    )
    figure, axes = panels(["Through time"] * (len(names) == 1) + titles, height=2.6)
    if len(names) == 1:
        legend(figure, _through_time(axes.pop(0), times, observed, fitted))
    _against(axes[0], observed, fitted)
    if residuals is not None and len(axes) > 1:
        axes[1].axhline(0, color=GREY, linewidth=1)
        axes[1].plot(
            times, residuals, "o", color=colour(1), markersize=3, alpha=0.8 if len(times) < 200 else 0.4
        )
        axes[1].margins(x=0.04)
    section.figure(figure, "Residuals are in standard deviations, and positive where the model is too low.")
    if 1 < len(names) < len(observed):
        figure, axes = panels(names[:MOST_PANELS], columns=4, height=1.9)
        for name, panel in zip(names, axes, strict=False):
            own = series == name
            drawn = _through_time(panel, times[own], observed[own], fitted[own])
        legend(figure, drawn)
        section.figure(
            figure,
            f"The first {MOST_PANELS} of {len(names)} series."
            if len(names) > MOST_PANELS
            else "Each series.",
        )
    rows = [
        (Figures(f"{time:g}"), name, seen, modelled)
        for time, name, seen, modelled in zip(times, series.tolist(), observed, fitted, strict=True)
    ]
    section.folded("The numbers").table(("time", "series", "observed", "fitted"), rows)


def _through_time(axes: Axes, times: Array, observed: Array, fitted: Array) -> dict[str, Any]:
    order = np.argsort(times, kind="stable")
    (line,) = axes.plot(times[order], fitted[order], color=colour(0), marker="_" if len(times) < 4 else "")
    (points,) = axes.plot(times, observed, "o", color=INK, markersize=3)
    axes.margins(x=0.04)
    axes.set_ylim(
        bottom=min(0.0, observed.min(), fitted.min()), top=1.08 * max(observed.max(), fitted.max()) or None
    )
    return {"observed": points, "fitted": line}


def _against(axes: Axes, observed: Array, fitted: Array) -> None:
    ends = [min(observed.min(), fitted.min()), max(observed.max(), fitted.max())]
    if ends[0] > 0 and ends[1] > 100 * ends[0]:
        axes.set(xscale="log", yscale="log")
    else:
        axes.xaxis.set_major_formatter(short)
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.plot(fitted, observed, "o", color=colour(0), markersize=3, alpha=0.7)
    axes.set(xlabel="fitted", ylabel="observed")
    axes.margins(0.04)


def _uncertainty(section: Section, fit: Fit) -> None:
    if fit.profiles:
        figure, axes = panels(list(fit.profiles))
        for panel, profile in zip(axes, fit.profiles.values(), strict=True):
            panel.plot(profile.values, profile.rise, color=colour(0), marker=".")
            panel.axhline(1.353, color=colour(1), linewidth=1, linestyle="--")
            panel.set_ylim(min(0.0, profile.rise.min()) - 0.1, 5)
            panel.xaxis.set_major_formatter(short)
        section.figure(
            figure, "Profiles: the rise in the objective. Values under the dashed line make the 90% interval."
        )
        section.table(
            ("parameter", "from", "to"),
            [(n, *p.interval()) for n, p in fit.profiles.items()],
            "A dash is an end that the profile does not reach.",
        )
    if draws := fit.draws:
        if draws.doubt:
            section.notice(f"These draws are doubtful: {draws.doubt}.")
        table = draws.table
        figure, axes = panels(fit.names[:MOST_PANELS], columns=4, height=1.9)
        for name, panel in zip(fit.names, axes, strict=False):
            panel.hist(table[name], bins=25, color=colour(0))
            panel.axvline(fit[name], color=colour(1))
            panel.xaxis.set_major_formatter(short)
        section.figure(
            figure,
            f"{len(draws):,} draws by {draws.method}, worth about {draws.effective:,.0f} independent ones. "
            "The line is the estimate.",
        )
        rows = [(name, *np.quantile(table[name], [0.05, 0.5, 0.95])) for name in fit.names]
        section.table(("parameter", "5%", "median", "95%"), rows)
