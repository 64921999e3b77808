"""One self-contained HTML page. Whatever is put on it is text: nothing is ever read as markup."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import attrs
import jinja2
from matplotlib.figure import Figure

from epocpy.io.files import replacing
from epocpy.presentation.style import png
from epocpy.presentation.words import Figures, Flagged, number
from epocpy.version import __version__

__all__ = ["Page", "Section"]

MOST_ROWS = 400


@attrs.define
class Section:
    title: str
    blocks: list[tuple[str, Any]] = attrs.field(factory=list)

    def text(self, text: str) -> None:
        self.blocks.append(("text", text))

    def notice(self, text: str) -> None:
        """Something that the reader must not miss."""
        self.blocks.append(("notice", text))

    def heading(self, text: str) -> None:
        self.blocks.append(("heading", text))

    def items(self, items: Iterable[str]) -> None:
        self.blocks.append(("items", list(items)))

    def figure(self, figure: Figure, caption: str) -> None:
        text = base64.b64encode(png(figure, 130)).decode()
        self.blocks.append(
            ("figure", {"png": text, "width": round(figure.get_figwidth() * 98), "caption": caption})
        )

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = "") -> None:
        """Numbers are rounded and set to the right."""
        cells = [
            [number(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else cell for cell in row]
            for row in rows
        ]
        if len(cells) > MOST_ROWS:
            caption = f"{caption} The first {MOST_ROWS} of {len(cells):,} rows.".strip()
        numeric = [any(isinstance(row[i], Figures) for row in cells) for i in range(len(columns))]
        shown = [[(str(cell), isinstance(cell, Flagged)) for cell in row] for row in cells[:MOST_ROWS]]
        self.blocks.append(
            (
                "table",
                {"columns": list(map(str, columns)), "rows": shown, "numeric": numeric, "caption": caption},
            )
        )

    def folded(self, title: str) -> Section:
        """A part that opens on a click."""
        inner = Section(title)
        self.blocks.append(("folded", inner))
        return inner


@attrs.define
class Page:
    title: str
    lead: str = ""
    facts: Mapping[str, Any] = attrs.field(factory=dict)
    footer: str = f"Made with epocpy {__version__}."
    sections: list[Section] = attrs.field(factory=list)

    def section(self, title: str) -> Section:
        self.sections.append(Section(title))
        return self.sections[-1]

    def write(self, path: str | Path) -> Path:
        text = (Path(__file__).parent / "templates" / "page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(
            autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
        ).from_string(text)
        with replacing(Path(path)) as scratch:
            scratch.write_text(template.render(page=self), encoding="utf-8")
        return Path(path)
