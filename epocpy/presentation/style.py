"""The look of every figure, and figures that need neither pyplot nor a screen."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart, and a few more.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#6B4C9A",
    "#8C6D31",
    "#1B4F4F",
    "#999933",
)
GREY, INK = "#8A949E", "#1F2A33"
MODULE_COLOURS = {
    "environment": "#56B4E9",
    "biota": "#009E73",
    "management": "#6B4C9A",
    "fishery": "#D55E00",
    "output": GREY,
}
WIDTH = 11.0  # inches
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a name with dollar signs stays text
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8ECEF",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
}


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def short(value: float, _: Any = None) -> str:
    """A number for an axis: 1.5M, 20k, 0.003."""
    for size, mark in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if 1e15 > abs(value) >= size:
            return f"{value / size:.4g}{mark}"
    return f"{value:.4g}"


def clipped(text: str, length: int = 34) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def panels(
    titles: Sequence[str], columns: int = 3, height: float = 2.3, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel for each title. Call it, and draw, inside `house_style`."""
    columns = max(1, min(columns, len(titles)))
    rows = math.ceil(len(titles) / columns)
    figure = Figure((WIDTH if columns > 1 else WIDTH * 0.66, rows * height + 0.35), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in grid[len(titles) :]:
        axes.remove()
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(clipped(title, 120 // columns))
        axes.yaxis.set_major_formatter(FuncFormatter(short))
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_locator(MaxNLocator(5 if columns < 4 else 4, steps=[1, 2, 2.5, 5, 10]))
        axes.margins(x=0)
    return figure, grid[: len(titles)]


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """One legend under the whole figure, from labels to what was drawn."""
    figure.legend(
        list(entries.values()),
        [clipped(label) for label in entries],
        loc="outside lower center",
        ncols=min(len(entries), 7),
    )
