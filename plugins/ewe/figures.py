"""Figures of a mass balance."""

from __future__ import annotations

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import epocpy as ep
from epocpy.plugins.ewe.balanced import Balanced
from epocpy.presentation.style import COLOURS, GREY, WIDTH, Picture, clipped, house_style, legend
from epocpy.toolkit import ratio

LABEL_HEIGHT = 0.5  # inches for a group and its name
LEAST_SHARE = 0.01  # of a consumer's food, for a flow to be drawn


def flow_diagram(balance: Balanced, path: str | Path | None = None) -> Figure:
    model = balance.model
    names, count = [*model.groups, *model.fleets], len(model.groups)
    level = np.append(balance.trophic_level, balance.fleets["trophic_level"].to_numpy(dtype=float))
    flows = np.zeros((len(names), len(names)))
    flows[:count] = np.hstack([balance.flows, balance.catches])
    share = ratio(flows, flows.sum(axis=0))
    height = min(5 + 0.11 * len(names), 16)
    x = _across(level, share, gap=LABEL_HEIGHT / height * (np.ptp(level) + 0.6))
    size = np.log10(np.maximum(balance.standing, 1e-6))
    size = np.append(25 + 330 * ratio(size - size.min(), np.ptp(size)) ** 2, np.full(len(model.fleets), 60))
    kinds = {
        "consumer": (np.append(model.eats, [False] * len(model.fleets)), COLOURS[0], "o"),
        "producer": (np.isin(np.arange(len(names)), np.flatnonzero(model.kind == 1)), COLOURS[2], "o"),
        "detritus": (np.append(model.is_pool, [False] * len(model.fleets)), COLOURS[7], "o"),
        "fleet": (np.arange(len(names)) >= count, COLOURS[4], "s"),
        "unbalanced": (
            np.isin(np.arange(len(names)), [model.index(g) for g in balance.unbalanced]),
            COLOURS[1],
            "X",
        ),
    }
    with house_style():
        figure = Picture(figsize=(WIDTH, height), layout="constrained")
        axes = figure.add_subplot()
        prey, eater = np.nonzero(share >= LEAST_SHARE)
        lines = [[(x[i], level[i]), (x[j], level[j])] for i, j in zip(prey, eater, strict=True)]
        axes.add_collection(
            LineCollection(lines, linewidths=0.2 + 3 * share[prey, eater], colors=GREY, alpha=0.45)
        )
        drawn = {
            kind: axes.scatter(x[own], level[own], size[own], tint, marker=mark, zorder=3, edgecolors="white")
            for kind, (chosen, tint, mark) in kinds.items()
            if len(own := np.flatnonzero(chosen))
        }
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        for name, across, up, area in zip(names, x, level, size, strict=True):
            offset = (0, -2 - area**0.5 / 2)
            axes.annotate(
                textwrap.fill(clipped(name, 24), 12, break_long_words=False),
                (across, up),
                offset,
                textcoords="offset points",
                ha="center",
                va="top",
                size=7.5,
                bbox=backing,
            )
        axes.set(xticks=[], ylabel="Trophic level", xlim=(-0.02, 1.02), ylim=(0.75, level.max() + 0.2))
        axes.spines["bottom"].set_visible(False)
        legend(figure, drawn)
        if path is not None:
            figure.savefig(path, dpi=130)
    return figure


def _across(level: ep.Array, share: ep.Array, gap: float) -> ep.Array:
    """Each group goes as near above its prey as leaves room for the names beside it."""
    slots = max(9, max(int((abs(level - own) < gap / 2).sum()) for own in level))
    places, x = (np.arange(4 * slots - 3) / 4 + 0.5) / slots, np.full(len(level), np.nan)
    for group in np.argsort(level, kind="stable"):
        placed = ~np.isnan(x)
        beside = x[placed & (abs(level - level[group]) < gap)]
        room = np.minimum(abs(places[:, None] - beside).min(axis=1, initial=1), 1 / slots)
        pull = share[placed, group]
        if pull.any():
            wanted = pull @ x[placed] / pull.sum()
        else:
            basal = np.flatnonzero(level == level[group]).tolist()
            wanted = (basal.index(group) + 0.5) / len(basal)
        choices = np.flatnonzero(room >= room.max() - 1e-9)
        x[group] = places[choices[abs(places[choices] - wanted).argmin()]]
    return x


def impact_figure(balance: Balanced) -> Figure:
    impact = balance.mixed_trophic_impact
    names, most = [clipped(name, 26) for name in impact.index], float(np.abs(impact.to_numpy()).max()) or 1.0
    with house_style():
        side = min(4 + 0.2 * len(names), WIDTH)
        figure = Picture(figsize=(side, side * 0.9), layout="constrained")
        axes, size = figure.add_subplot(), min(9, 480 / len(names))
        image = axes.imshow(impact.to_numpy(), cmap="RdBu", vmin=-most, vmax=most)
        axes.set_xticks(range(len(names)), names, rotation=90, size=size)
        axes.set_yticks(range(len(names)), names, size=size)
        axes.set(xlabel="Impacted", ylabel="Impacting")
        axes.grid(False)
        figure.colorbar(image, shrink=0.6)
    return figure
