"""What a result says of the run that made it, as plain data: enough to describe and report it."""

from __future__ import annotations

import hashlib
import inspect
import math
import platform
import sys
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from epocpy.core.clock import YEAR, Seasons, to_year
from epocpy.core.element import Biota
from epocpy.core.fields import MISSING
from epocpy.core.part import Part, declarations, walk
from epocpy.core.space import Space
from epocpy.core.values import Series
from epocpy.engine.layout import Layout, ledger_key
from epocpy.engine.plan import ElementPlan, Plan
from epocpy.version import __version__

_LARGEST_LISTED = 200_000  # numbers; a larger input is recorded by its checksum
_MOST_CALENDAR_EDGES = 800
_PACKAGES = ("numpy", "scipy", "numba", "attrs", "networkx", "simpy", "pluggy")


def plain(value: Any) -> Any:
    """A value as JSON can hold it."""
    if value is None or value is MISSING or isinstance(value, bool | str):
        return None if value is MISSING else value
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, Integral)):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, int | Integral):
        return int(value)
    if isinstance(value, Series):
        rules = {name: getattr(value, name) for name in ("columns", "before", "after", "linear", "unit")}
        times = [to_year(tick) for tick in value.edges]
        rows = np.array(value.rows) if isinstance(value.rows[0], np.ndarray) else value.rows
        return {"series": repr(value), "times": times, "values": plain(rows), **plain(rules)}
    if isinstance(value, Space):
        return dict(zip(value.names, value.sizes.tolist(), strict=True))
    if isinstance(value, Part):
        return type(value).__name__
    if isinstance(value, np.ndarray):
        if value.size > _LARGEST_LISTED:
            return f"array of shape {value.shape}, sha256 {hashlib.sha256(value.tobytes()).hexdigest()}"
        return (
            value.tolist()
            if value.dtype.kind in "biuf" and np.isfinite(value).all()
            else plain(value.tolist())
        )
    if hasattr(value, "iterrows"):
        return plain(value.to_dict("index"))
    if isinstance(value, Mapping) or hasattr(value, "iloc"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "coords"):
        return {"coords": {str(d): plain(value[d].values) for d in value.dims}, "values": plain(value.values)}
    return str(getattr(value, "__qualname__", value))


def summary(thing: Any) -> str:
    """The first paragraph of a docstring."""
    return " ".join(inspect.cleandoc(thing.__doc__ or "").split("\n\n")[0].split())


def manifest(layouts: Sequence[Layout]) -> dict[str, Any]:
    """The first structure in full, and whatever the others add to it."""
    merged = _manifest(layouts[0])
    for layout in layouts[1:]:
        other = _manifest(layout)
        for section in ("elements", "links", "routes", "fields", "spaces"):
            merged[section] = {**other[section], **merged[section]}
        for section in ("citations", "notes", "web"):
            merged[section] += [entry for entry in other[section] if entry not in merged[section]]
        for node, stock in other["stocks"].items():
            terms = merged["stocks"].setdefault(node, stock)["terms"]
            terms += [term for term in stock["terms"] if term not in terms]
    merged["structures"] = len(layouts)
    return merged


def _manifest(layout: Layout) -> dict[str, Any]:
    plan, universe = layout.plan, layout.plan.universe
    parts = [(prefix, part) for holder in plan.holders for prefix, part in walk(holder.part, holder.name)]
    spaces = {
        space: f"space {i + 1}"
        for i, space in enumerate(dict.fromkeys(e.space for e in plan.elements.values()))
    }
    used = {type(part).__module__.partition(".")[0] for _, part in parts}
    inner = {n: e.element.inner_links() for n, e in plan.elements.items() if isinstance(e.element, Biota)}
    return {
        "name": universe.name,
        "description": universe.description,
        "start": to_year(plan.start),
        "end": to_year(plan.end),
        "stages": list(universe.stages),
        "options": plain(universe.options),
        "featured": list(universe.featured),
        "tables": plain(universe.tables),
        "notes": list(universe.notes),
        "citations": list(
            dict.fromkeys([*universe.citations, *(p.citation for _, p in parts if p.citation)])
        ),
        "versions": _versions(used),
        "spaces": {name: _space(space) for space, name in spaces.items()},
        "elements": {name: _element(plan.elements[name], spaces) for name in universe.elements},
        "links": {
            name: {
                "consumer": link.consumer,
                "prey": list(link.prey),
                "response": type(link.link.response).__name__,
                "forage": _forage(link.link.forage, None in link.forage),
                "stage": list(link.link.stage),
            }
            for name, link in plan.links.items()
        },
        "routes": {
            name: {"source": r.source, "outlet": r.route.outlet, "target": r.target}
            for name, r in plan.routes.items()
        },
        "web": [[consumer, prey] for consumer, prey in plan.web.edges],
        "nodes": {node: element for node, (element, _) in plan.nodes.items()},
        "stocks": {node: _stock(node, layout, inner) for node in plan.nodes if plan.has_biomass(node)},
        "fields": {
            key: field for prefix, part in parts for key, field in _fields(prefix, part, plan).items()
        },
    }


def _versions(packages: set[str]) -> dict[str, str]:
    loaded = {
        name: getattr(sys.modules.get(name), "__version__", None) for name in sorted({*_PACKAGES, *packages})
    }
    return {
        "epocpy": __version__,
        "python": platform.python_version(),
        **{n: str(v) for n, v in loaded.items() if v},
    }


def _space(space: Space) -> dict[str, Any]:
    outlines = None
    if space.polygons is not None and space.grid_edges is None:
        outlines = [polygon.wkt for polygon in space.polygons]
    return {
        "areas": list(space.names),
        "sizes": space.sizes.tolist(),
        "polygons": outlines,
        "geographic": space.geographic,
        "cells": plain(space.cells),
        "grid_edges": plain(space.grid_edges),
        "depths": plain(space.depths),
    }


def _element(plan: ElementPlan, spaces: Mapping[Space, str]) -> dict[str, Any]:
    seasons = plan.schedule if isinstance(plan.schedule, Seasons) else None
    regular = hasattr(plan.schedule, "step") or seasons is not None
    edges = [
        t for t in plan.edges[:_MOST_CALENDAR_EDGES] if not regular or t <= plan.edges[0] + 2 * YEAR
    ] + plan.edges[1:2]
    return {
        "module": plan.element.module,
        "class": type(plan.element).__name__,
        "summary": summary(type(plan.element)),
        "clock": str(plan.schedule),
        "steps": len(plan.edges) - 1,
        "regular": regular,
        "edges": [to_year(tick) for tick in sorted(set(edges))],
        "seasons": [seasons.at(tick) for tick in sorted(set(edges))] if seasons else None,
        "stages": plan.staged,
        "listens": plain(plan.element.listens),
        "space": spaces[plan.space],
    }


def _forage(forage: Any, all_year: bool) -> str:
    if not all_year:
        return ", ".join(f"{_forage(where, True)} in {season}" for season, where in forage.items())
    return (
        {"home": "at home", "prey": "following its prey"}[forage]
        if isinstance(forage, str)
        else "by a matrix"
    )


def _stock(node: str, layout: Layout, inner: Mapping[str, Sequence[tuple[str, str]]]) -> dict[str, Any]:
    """Where a stock's biomass and each term of its budget are recorded: label, key, position and sign."""
    plan = layout.plan
    name, stock = plan.nodes[node]

    def key(*words: str) -> str:
        return layout.aliases.get(ledger_key(*words), ledger_key(*words))

    def full(own: str) -> str:
        return f"{name}/{own}" if own else name

    terms: list[list[Any]] = [[term, key("term", name, term), stock, 1] for term in layout.terms[name]]
    terms += [
        [link.consumer, key("lost", link.consumer, node), None, -1]
        for link in plan.links.values()
        if node in link.prey
    ]
    within = key("inner", name)
    terms += [[full(by), within, at, -1] for at, (by, prey) in enumerate(inner[name]) if prey == stock]
    for route_name, route in plan.routes.items():
        if route.source == node:
            terms.append([f"{route.route.outlet} to {route.target}", key("sent", route_name), None, -1])
        if route.target == node:
            terms.append([f"{route.route.outlet} from {route.source}", key("received", route_name), None, 1])
    return {
        "standing": key("standing", name),
        "stock": stock,
        "own": "outside" if getattr(plan.elements[name].element, "forced", False) else "growth",
        "terms": terms,
    }


def _fields(prefix: str, part: Part, plan: Plan) -> dict[str, dict[str, Any]]:
    universe, found = plan.universe, {}
    for name, declared in declarations(type(part)).items():
        key, value = f"{prefix}.{name}", getattr(part, name)
        slot = plan.slots.get(key)
        if name in ("name", "space"):
            continue
        found[key] = {
            "holder": slot.holder
            if slot
            else next(h.name for h in plan.holders[::-1] if f"{prefix}.".startswith(f"{h.name}.")),
            "role": declared.role,
            "unit": (slot.declared if slot else declared).unit,
            "amount": bool(slot and slot.declared.is_amount),
            "adds_over_classes": bool(slot and slot.declared.adds_over_classes),
            "description": declared.description,
            "given": plain(value),
            "default": value is declared.default or plain(value) == plain(declared.default),
            "derived": slot is not None and slot.source is None and slot.ref is None,
            "ruled": key in universe.derivations,
            "assumed": universe.assumptions.get(key, ""),
        }
    return found
