"""Diagrams of a universe: who eats whom, and who steps when."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from epocpy.core.arrays import Array
from epocpy.presentation.style import GREY, MODULE_COLOURS, WIDTH, clipped, house_style
from epocpy.presentation.times import time_axis
from epocpy.presentation.words import short_names

BENDS = (0.0, 0.08, -0.08, 0.16, -0.16, 0.28, -0.28, 0.45, -0.45)


def _levels(web: nx.DiGraph[str], fleets: Collection[str]) -> dict[str, int]:
    """Rows by trophic level, with prey weighted by flow where it is known, and fleets above all."""
    level = dict.fromkeys(web, 1.0)
    for _ in range(30):
        for node in web:
            diet = {prey: data["flow"] or 1e-30 for prey, data in web[node].items() if prey != node}
            if diet:
                level[node] = min(
                    1 + sum(level[prey] * flow for prey, flow in diet.items()) / sum(diet.values()), 7
                )
    level |= dict.fromkeys(fleets, 8.0)
    rows = sorted({round(2 * value) for value in level.values()})
    return {node: rows.index(round(2 * value)) for node, value in level.items()}


def _bend(start: Array, end: Array, boxes: Array, is_mutual: bool) -> float:
    """The least curve that keeps an arrow clear of other boxes, each a middle and half-sizes in inches."""
    along, boxes = np.linspace(0, 1, 40)[:, None], boxes.reshape(-1, 4)
    across = np.array([end[1] - start[1], start[0] - end[0]])

    def crossed(bend: float) -> int:
        path = start + along * (end - start) + 2 * along * (1 - along) * bend * across
        return int((abs(path[:, None] - boxes[:, :2]) < boxes[:, 2:]).all(axis=2).any(axis=0).sum())

    return min(BENDS[1::2] if is_mutual else BENDS, key=crossed)


def web_figure(manifest: Mapping[str, Any], flows: Mapping[tuple[str, str], float]) -> Figure:
    """Arrows run from prey to consumer, wider for a larger mean flow."""
    web: nx.DiGraph[str] = nx.DiGraph()
    web.add_edges_from(
        (eater, prey, {"flow": flows.get((eater, prey), 0.0)}) for eater, prey in manifest["web"]
    )
    modules = {node: manifest["elements"][manifest["nodes"][node]]["module"] for node in web}
    level, widest = _levels(web, [node for node in web if modules[node] == "fishery"]), 9
    names = short_names(manifest["nodes"])
    rows: list[list[str]] = []
    place: dict[str, tuple[float, float]] = {}
    for row in sorted(set(level.values())):
        nodes = [node for node in web if level[node] == row]
        nodes.sort(
            key=lambda node: float(np.mean([place[prey][0] for prey in web[node] if prey in place] or [0.5]))
        )
        lines = -(-len(nodes) // widest)
        for line in (nodes[start::lines] for start in range(lines)):
            # A row under one as long is shifted, so that arrows which skip it pass between its boxes.
            shift = 0.15 * (-1) ** len(rows) * bool(rows and len(rows[-1]) == len(line))
            place.update({node: ((at + 0.5 + shift) / len(line), len(rows)) for at, node in enumerate(line)})
            rows.append(line)
    largest, crowded = max(flows.values(), default=0.0), web.number_of_edges() > 40
    with house_style():
        figure = Figure((WIDTH, 0.7 + (0.75 if len(rows) > 4 else 0.9) * len(rows)), layout="constrained")
        axes = figure.subplots()
        axes.set(xlim=(0, 1), ylim=(-0.35, len(rows) - 0.65))
        axes.axis("off")
        boxes, extents = {}, {}
        for node, (x, y) in place.items():
            tint, room = MODULE_COLOURS[modules[node]], len(rows[int(y)])
            label = clipped(names[node], 150 // room) + (" ↻" if web.has_edge(node, node) else "")
            box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": tint, "linewidth": 1.6}
            boxes[node] = axes.text(
                x, y, label, ha="center", va="center", bbox=box, fontsize=10 if room < 6 else 8
            ).get_bbox_patch()
            up = y * figure.get_figheight() / (len(rows) - 0.3)
            extents[node] = np.array([x * WIDTH, up, 0.15 + 0.04 * len(label), 0.2])
        for eater, prey in web.edges:
            if eater != prey:
                share = (web.edges[eater, prey]["flow"] / largest) ** 0.5 if largest > 0 else 0.2
                others = np.array([box for node, box in extents.items() if node not in (eater, prey)])
                bend = _bend(extents[prey][:2], extents[eater][:2], others, web.has_edge(prey, eater))
                arrow = FancyArrowPatch(
                    place[prey],
                    place[eater],
                    patchA=boxes[prey],
                    patchB=boxes[eater],
                    arrowstyle="-|>",
                    mutation_scale=9 + 6 * share,
                    connectionstyle=f"arc3,rad={bend}",
                    color=GREY,
                    lw=0.6 + 5 * share,
                    linestyle=":" if flows.get((eater, prey)) == 0 else "-",
                    alpha=0.45 if crowded else 0.9,
                    zorder=1,
                    joinstyle="miter",
                )
                axes.add_patch(arrow)
    return figure


def calendar_figure(manifest: Mapping[str, Any]) -> Figure:
    """Who steps when in the first two years."""
    elements, start = manifest["elements"], manifest["start"]
    dated = any(not e["regular"] and e["steps"] > 1 for e in elements.values())
    end = min(manifest["end"], start + 2)
    with house_style():
        figure = Figure((WIDTH, 0.7 + 0.3 * len(elements)), layout="constrained")
        axes = figure.subplots()
        for row, element in enumerate(elements.values()):
            edges, tint = np.array(element["edges"]), MODULE_COLOURS[element["module"]]
            if np.diff(edges).max() < (end - start) / 200:  # too many to draw one by one
                axes.barh(
                    row, end - start, 0.7, start, color=tint, alpha=0.5, hatch="||||", edgecolor="white", lw=0
                )
                continue
            shown = np.flatnonzero(edges[:-1] < end)
            axes.barh(
                row,
                np.diff(edges)[shown],
                0.7,
                edges[shown],
                color=tint,
                alpha=0.5,
                edgecolor="white",
                lw=1.5,
            )
            for index in shown if element["seasons"] and len(shown) <= 12 else ():
                middle = (edges[index] + min(edges[index + 1], end)) / 2
                axes.text(
                    middle, row, clipped(element["seasons"][index], 14), ha="center", va="center", fontsize=8
                )
        axes.set_yticks(range(len(elements)), [clipped(name) for name in elements])
        axes.set(
            xlim=(start, end), ylim=(len(elements) - 0.5, -0.5), xlabel="listed dates may fall later" * dated
        )
        time_axis(axes, start, min(end, start + 1.999), 9)
        axes.grid(False)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
    return figure
