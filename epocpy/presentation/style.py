"""The look of every figure, and figures that need neither pyplot nor a screen."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

__all__ = ["COLOURS", "GREY", "WIDTH", "Picture", "clipped", "colour", "house_style", "legend"]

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
    "axes.titley": 1.0,  # which spares a search for each title's place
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


class Picture(Figure):
    """A figure that shows itself in Jupyter, as a plain one does only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return png(self, 90)


def png(figure: Figure, dpi: int) -> bytes:
    picture = io.BytesIO()
    with house_style():
        figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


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


def wrapped(title: str, length: int) -> str:
    """On two lines if need be. The end of a title tells it from its neighbours, so that is kept."""
    if len(title) <= length:
        return title
    breaks = [found.end() for found in re.finditer(r"[ _./]", title[: length + 1])] or [length]
    cut = title.find(": ") + 2 if ": " in title else breaks[-1]
    first, second = title[:cut].rstrip(), title[cut:]
    return "\n".join(line if len(line) <= length else f"…{line[1 - length :]}" for line in (first, second))


def panels(
    titles: Sequence[str], columns: int = 3, height: float = 2.3, *, plain: bool = False, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel for each title. Call it, and draw, inside `house_style`.

    `plain` panels have at most a unit beside them, so their margins can be fixed, which is far quicker.
    """
    columns = max(1, min(columns, len(titles)))
    rows, shown = math.ceil(len(titles) / columns), [wrapped(title, 105 // columns) for title in titles]
    width = WIDTH if columns > 1 else WIDTH * 0.66
    figure = Picture((width, rows * height + 0.35), layout=None if plain else "constrained")
    if plain:
        above = 0.42 if any("\n" in title for title in shown) else 0.27
        beside, between, tall = 0.7, above + 0.3, figure.get_figheight()
        figure.subplots_adjust(
            left=beside / width,
            right=1 - 0.25 / width,
            bottom=0.28 / tall,
            top=1 - above / tall,
            wspace=beside / ((width - 0.25) / columns - beside),
            hspace=between / (tall / rows - between),
        )
    grid = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in grid[len(titles) :]:
        axes.remove()
    for axes, title in zip(grid, shown, strict=False):
        axes.set_title(title)
        axes.yaxis.set_major_formatter(FuncFormatter(short))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        axes.xaxis.set_major_locator(MaxNLocator(5 if columns < 4 else 4, steps=[1, 2, 2.5, 5, 10]))
        axes.margins(x=0)
    return figure, grid[: len(titles)]


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """One legend under the whole figure, from labels to what was drawn."""
    labels = [clipped(label, 60) for label in entries]
    inches = 0.75 + 0.075 * max(map(len, labels), default=0)
    columns = max(1, min(len(labels), int(figure.get_figwidth() / inches)))
    if is_fixed := figure.get_layout_engine() is None:
        tall, room, margins = (
            figure.get_figheight(),
            0.12 + 0.2 * math.ceil(len(labels) / columns),
            figure.subplotpars,
        )
        figure.set_figheight(tall + room)
        bottom, top = ((edge * tall + room) / (tall + room) for edge in (margins.bottom, margins.top))
        figure.subplots_adjust(bottom=bottom, top=top)
    place: Any = "lower center" if is_fixed else "outside lower center"
    figure.legend(list(entries.values()), labels, loc=place, ncols=columns)
