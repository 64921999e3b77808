"""From an Ecopath model to a universe that runs it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.balanced import Balanced
from epocpy.plugins.ewe.ecopath import Ecopath
from epocpy.plugins.ewe.ecosim import Ecosim
from epocpy.plugins.ewe.ecospace import Ecospace
from epocpy.plugins.ewe.hybrids import hand_over
from epocpy.plugins.ewe.links import Links, or_none
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.parameters import DEFAULTS, labels
from epocpy.plugins.ewe.readers import read
from epocpy.plugins.ewe.readers.series import read_time_series
from epocpy.plugins.ewe.rest import drifts, obstacles
from epocpy.plugins.ewe.scenario import Mediation, Scenario
from epocpy.plugins.ewe.schedules import DRIVEN, Schedule, label_of
from epocpy.plugins.ewe.seascape import Seascape
from epocpy.plugins.ewe.series import TimeSeries
from epocpy.plugins.output import Recorder
from epocpy.toolkit import Problems, Ref, listing, unknown

Held = TypeVar("Held")
NAME = "ecosim"
YEARS = 50
VISIBLE_DRIFT = 1e-4  # 1/yr
_SCHEDULED = {
    "effort": ("fleet", 1.0),
    "production": ("group", 1.0),
    **dict.fromkeys(("forced_f", "forced_catch", "forced_biomass"), ("group", np.nan)),
    **dict.fromkeys(("discard_share", "discard_mortality"), ("haul", np.nan)),
    **dict.fromkeys(("link_search", "link_exchange"), ("link", 1.0)),
}
_SHARED_SETTINGS = {"handling": 1000.0, "max_pb": 2.0, "base_vulnerability": 2.0}
_DESKTOP_SETTINGS = {**DEFAULTS["ewe"], "foraging_max": 2.0, "max_catchability": 1.0, "switching": 0.0}


def compose(
    model: Model,
    *,
    years: float | None = None,
    start: float | None = None,
    effort: Any = None,
    vulnerability: Any = None,
    production: Any = None,
    forced_f: Any = None,
    forced_catch: Any = None,
    forced_biomass: Any = None,
    conventions: str | None = None,
    substeps: int | None = None,
    scenario: str | None = None,
    series: str | Path | TimeSeries | None = None,
    mediations: Sequence[Mediation] = (),
    ecospace: Seascape | str | bool = False,
    managed: str | None = None,
) -> ep.Universe:
    """Ecosim or Ecospace on an Ecopath model.

    years: the length of the run; by default that of the time series or the file's scenario, or 50.
    start: the first year; by default that of the time series or the file, or 1.
    effort: relative effort by fleet: a number, a series, or `{year: value}` from the start of each year.
    vulnerability: one for all predators, or some by predator or by "prey -> predator".
    production, forced_f, forced_catch, forced_biomass: by group, given like effort.
    conventions: "rpath" or "ewe"; by default, from the kind of file.
    substeps: Runge-Kutta steps a month; by default, as many as the fastest rate needs.
    scenario: the name of one of the file's Ecosim scenarios; by default its first.
    series: a time-series file, or the name of one of the model's data sets, whose drivers are applied.
    mediations: curves by which some groups change other links.
    ecospace: a `Seascape`, the name of one of the file's, or True for its first.
    managed: a group whose landings pass to an outside fleet, which harvest strategies can govern.
    """
    model = model if conventions is None else model.evolve(conventions=conventions)
    balance = model.balance()
    Problems(obstacles(balance)).check()
    settings = (
        _chosen(model.scenarios, scenario, "Ecosim scenario") if model.scenarios or scenario else Scenario("")
    )
    data = _time_series(model, series)
    start = start if start is not None else data.start if data else model.first_year or 1
    years = years if years is not None else data.end - start if data else settings.years or YEARS
    if not isinstance(years, Real) or not 0 < float(years) <= 10_000 or not isinstance(start, Real):
        raise ep.ModelError(
            f"found years={years!r} from start={start!r}; expected numbers, and years from above 0 to 10,000"
        )
    options = {
        "effort": effort,
        "production": production,
        "forced_f": forced_f,
        "forced_catch": forced_catch,
        "forced_biomass": forced_biomass,
    }
    months, left_out = int(np.ceil(years * 12)), list(settings.omitted)
    fields = _settings(model, settings, vulnerability) | _schedules(
        model, settings, data, options, start, months, left_out
    )
    fields |= {
        "ecopath": Ecopath.of(model),
        "substeps": substeps,
        "mediations": (*settings.mediations, *mediations),
    }
    if ecospace is False or ecospace is None:
        space, element = ep.Space({"sea": model.area or 1.0}), Ecosim(NAME, **fields)
    else:
        named = None if ecospace is True else ecospace
        sea = named if isinstance(named, Seascape) else _chosen(model.seascapes, named, "Ecospace scenario")
        space, element = sea.space(), Ecospace(NAME, **fields, **_maps(model, sea, start, months))
        left_out += sea.omitted
    about = (
        f"{type(element).__name__} with {len(model.groups)} groups, by "
        f"{'Rpath' if model.conventions == 'rpath' else 'the EwE desktop program'}'s conventions."
    )
    universe = ep.Universe(
        model.name,
        start,
        start + years,
        space=space,
        description=model.description or about,
        citations=[model.citation] if model.citation else [],
    )
    universe.add(element)
    # Every link in every month would take ten times the room of the biomasses.
    universe.add(Recorder("yearly flows", fields=(), every="1 year"))
    universe.featured += [f"{NAME}.local_effort"] * (isinstance(element, Ecospace) and bool(model.fleets))
    if len(space) == 1 and not model.area:
        universe.notes.append("The model gives no area, so tonnes are those in one square kilometre.")
    _explain(universe, balance, settings, left_out)
    return universe if managed is None else hand_over(universe, managed)


def loaded(model: Model, options: Mapping[str, Any]) -> ep.Universe:
    known = list(inspect.signature(compose).parameters)[1:]
    Problems(unknown("option", name, known) for name in options if name not in known).check()
    return compose(model, **options)


def load(path: Path, *, diets: str = "check", **options: Any) -> ep.Universe:
    return compose(read(path, diets=diets), **options)


load.__doc__ = f"{compose.__doc__}diets: what to do with a diet that does not add up to 1; see `read`.\n"
load.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        *list(inspect.signature(load).parameters.values())[:2],
        *list(inspect.signature(compose).parameters.values())[1:],
    ]
)


def _chosen(among: Mapping[str, Held], name: Any, what: str) -> Held:
    if name is None and not among:
        raise ep.ModelError(f"the model has no {what}; give it an ewe.Seascape")
    if name is not None and name not in among:
        raise ep.ModelError(unknown(what, name, among))
    return among[next(iter(among)) if name is None else name]


def _time_series(model: Model, series: str | Path | TimeSeries | None) -> TimeSeries | None:
    if series is None or isinstance(series, TimeSeries):
        return series.matched(model) if series else None
    return (
        model.datasets[series].matched(model)
        if isinstance(series, str) and series in model.datasets
        else read_time_series(series, model)
    )


def _settings(model: Model, scenario: Scenario, vulnerability: Any) -> dict[str, Any]:
    """The scenario's constants. A predator whose links all have one vulnerability is given it as a whole."""
    links = Links.of(model)
    defaults = _SHARED_SETTINGS | (_DESKTOP_SETTINGS if model.conventions == "ewe" else DEFAULTS["rpath"])
    carried = (
        scenario.values
        if model.conventions == "ewe"
        else {f: scenario.values.get(f) for f in _SHARED_SETTINGS}
    )
    fields: dict[str, Any] = {
        name: {**given, "*": default} if (given := carried.get(name)) else default
        for name, default in defaults.items()
    }
    listed = np.array([scenario.values.get("base_vulnerability", {}).get(name, 2.0) for name in links.names])
    by_predator: dict[str, Any] = {}
    for name in model.named(model.eats):
        own = set(listed[links.inner & (links.predator == model.index(name))].tolist()) or {2.0}
        by_predator[name] = own.pop() if len(own) == 1 else np.nan
    given = (
        {}
        if vulnerability is None
        else dict(vulnerability)
        if hasattr(vulnerability, "items")
        else {"*": vulnerability}
    )
    if "*" in given:
        by_predator = dict.fromkeys(by_predator, given.pop("*"))
    known = [*by_predator, *links.names]
    Problems(
        f"vulnerability: {unknown('predator or link', name, known)}" for name in given if name not in known
    ).check()
    if by_link := {name: value for name, value in given.items() if name not in by_predator}:
        fields["link_vulnerability"] = {**by_link, "*": np.nan}
    return fields | {
        "vulnerability": {name: given.get(name, value) for name, value in by_predator.items()} or 2.0
    }


def _schedules(
    model: Model,
    scenario: Scenario,
    data: TimeSeries | None,
    options: Mapping[str, Any],
    start: float,
    months: int,
    left_out: list[str],
) -> dict[str, Any]:
    axes, problems = labels(model), Problems()
    schedules = {
        name: Schedule(name, axis, axes[axis], default, start, months)
        for name, (axis, default) in _SCHEDULED.items()
    }
    for name, held in scenario.monthly.items():
        for label, values in held.items():
            schedules[name].set_months(label, values)
    for name, held in scenario.seasonal.items():
        for label, values in held.items():
            schedules[name].column(label)[:] *= np.resize(np.roll(values, -round(start * 12)), months)
    for record in data or ():
        name, holds = DRIVEN.get(record.code, ("", False))
        if name and label_of(record) in schedules[name].labels:
            schedules[name].drive(record, holds)
        elif record.is_driver:
            left_out.append(f"the time series {record.name!r} ({record.kind})")
    direct = {name: given for name, given in options.items() if isinstance(given, ep.Series | Ref)}
    for name, given in options.items():
        if given is not None and name not in direct:
            with problems.at():
                schedules[name].override(given)
    problems.check()
    return {name: schedule.value() for name, schedule in schedules.items() if schedule.columns} | direct


def _maps(model: Model, sea: Seascape, start: float, months: int) -> dict[str, Any]:
    def by_name(given: Any, default: float) -> Any:
        return {"*": default, **given} if isinstance(given, Mapping) else given

    def by_cell(name: str) -> Any:
        given = getattr(sea, name)
        if isinstance(given, ep.Series):
            raise ep.ModelError(
                f"{name}: expected a map; a series by cell goes to with_values({{'{NAME}.{name}': ...}})"
            )
        return dict(zip(cells, sea.by_cell(given, name).tolist(), strict=True))

    fleets, cells = or_none(model.fleets), sea.space().names
    return {
        "water": sea.wet,
        "cell_km": sea.cell_km,
        "capacity": sea.capacities(model.groups),
        "dispersal": by_name(sea.dispersal, 300.0),
        "advected": by_name(dict.fromkeys(sea.advected, 1.0), 0.0),
        "sailing_share": by_name(sea.sailing_share, 0.5),
        "effort_exponent": by_name(sea.effort_exponent, 1.0),
        "protected": sea.protection(fleets, start, months),
        **{name: by_cell(name) for name in ("productivity", "current_east", "current_north")},
        **{name: sea.by_cell_and(getattr(sea, name), fleets, name) for name in ("grounds", "sailing_cost")},
    }


def _explain(universe: ep.Universe, balance: Balanced, scenario: Scenario, left_out: list[str]) -> None:
    """Put in the report all that was assumed or left out, and warn of what changes the numbers."""
    model, moving = balance.model, drifts(balance)
    notes = [*model.notes, *balance.notes, *scenario.notes, *balance.problems]
    if scenario.name:
        notes.append(f"it uses the Ecosim scenario {scenario.name!r}, of {listing(model.scenarios)}")
    if model.datasets:
        notes.append(f"its time series {listing(model.datasets)} drive a run only if named with series=")
    if model.conventions == "rpath" and scenario.name:
        notes.append(
            "by Rpath's conventions, the scenario's foraging times, switching and catchability are not used"
        )
    universe.notes += [f"{note[0].upper()}{note[1:]}." for note in notes]
    if moving:
        universe.tables["What keeps the web from starting at rest"] = [
            {"Group": group, "Flux": flux, "Change, share of biomass a year": rate}
            for group, flux, rate in moving
        ]
    if omitted := list(dict.fromkeys([*left_out, *model.omitted])):
        universe.tables["Not carried over from the file"] = [{"What": line} for line in omitted]
    visible = [
        f"{group!r} ({flux}: {rate:+.2%} a year)"
        for group, flux, rate in moving
        if abs(rate) >= VISIBLE_DRIFT
    ]
    for heading, lines in (
        ("it is not balanced", balance.problems),
        ("it does not start at rest", visible),
        ("the run leaves out", left_out),
    ):
        if lines:
            more = f"; and {len(lines) - 8} more in the report" * (len(lines) > 8)
            warnings.warn(
                f"{model.name}: {heading}: {'; '.join(lines[:8])}{more}", ep.ModelWarning, stacklevel=2
            )
