"""Numbers, given values and fields in few words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from epocpy.io.result import Result


class Figures(str):
    """Text that is set in a table as a number is."""

    __slots__ = ()


class Flagged(str):
    """Text that a table draws attention to."""

    __slots__ = ()


def number(value: Any, figures: int = 3) -> Figures:
    """To so many significant figures, with thousands marked; a dash if it is not a number."""
    if isinstance(value, Integral):
        return Figures(f"{value:,}")
    if math.isnan(value):
        return Figures("–")
    if not 1e-4 <= abs(value) < 1e12:
        return Figures(f"{value + 0.0:.{figures}g}")
    rounded = float(f"{value:.{figures}g}")
    return Figures(f"{rounded:,.0f}" if abs(rounded) >= 10 ** (figures - 1) else f"{rounded:,.{figures}g}")


def percent(share: float) -> Figures:
    if not math.isfinite(share):
        return Figures("–")
    if 0 < share < 0.0005:
        return Figures("<0.1%")
    return Figures(f"{share:,.0%}" if abs(share) >= 0.0995 or not share else f"{share:.1%}")


def short_names(nodes: Mapping[str, str]) -> dict[str, str]:
    """Each "element/stock" as just the stock, where that names no other."""
    own = {node: node.removeprefix(f"{element}/") for node, element in nodes.items()}
    counts = Counter(own.values())
    return {node: name if counts[name] == 1 else node for node, name in own.items()}


def given(value: Any) -> str:
    """A value from a manifest, in a line."""
    if isinstance(value, dict) and "series" in value:
        return str(value["series"]).replace("Series(", "series of ").removesuffix(")")
    if isinstance(value, dict) and 0 < len(value) <= 3:
        return "; ".join(f"{key}: {given(item)}" for key, item in value.items())
    if isinstance(value, dict | list):
        leaves = list(_leaves(value))
        if len(leaves) > 4 and all(isinstance(leaf, int | float) for leaf in leaves):
            return f"{len(leaves):,} values, {given(min(leaves))} to {given(max(leaves))}"
        return ", ".join(map(given, leaves[:8])) + (", …" if len(leaves) > 8 else "") or "none"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "none" if value is None else str(value)[:200]
    return f"{value:g}" if value == 0 or 1000 <= value <= 3000 else number(float(value), 4)


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list) and not (isinstance(value, dict) and "series" in value):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def field_rows(manifest: Mapping[str, Any], holder: str, result: Result | None = None) -> Iterator[list[str]]:
    """Name, value, unit, meaning and standing of each field of an element, link or route that matters."""
    for key, field in manifest["fields"].items():
        unused = field["given"] is None and (result is None or key not in result or field["role"] == "state")
        skipped = field["role"] == "setting" and (
            field["default"] or key.endswith((".every", ".consumer", ".prey", ".forage"))
        )
        if (
            field["holder"] != holder
            or skipped
            or (unused and (field["default"] or field["role"] == "state") and not field["ruled"])
        ):
            continue
        value, standing = (
            given(field["given"]),
            "derived" if field["derived"] else "default" if field["default"] else "",
        )
        if field["derived"]:
            value = ""
        variable = result.variables.get(key) if result and field["role"] == "parameter" else None
        if variable is not None and "time" not in variable.dims:
            varied = variable.dims[:1] in (("scenario",), ("member",))
            known = np.asarray(variable.data)[~np.isnan(np.asarray(variable.data))]
            if (varied or field["derived"]) and known.size:
                value = " to ".join(dict.fromkeys(given(float(end)) for end in (known.min(), known.max())))
                standing = "derived" if field["derived"] else "varied"
        if field["role"] == "state":
            standing = "first value"
        note = Flagged(f"assumed: {field['assumed']}") if field["assumed"] else standing
        yield [key.removeprefix(f"{holder}."), value, field["unit"], field["description"], note]
