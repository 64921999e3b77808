"""Units: checking them, converting between them, and telling amounts from densities."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from epocpy.errors import ModelError

# Whether each everyday unit is an amount. Loading pint takes longer than most single runs, so it is
# consulted only for other units and for real conversions. A test holds this table to pint's answers.
EVERYDAY = {
    **dict.fromkeys(["t", "kg", "g", "t/yr", "individuals", "individuals/yr", "km2"], True),
    **dict.fromkeys(["1", "1/yr", "1/day", "yr", "degC", "cm", "mm", "m", "km", "t/km2", "g/m2"], False),
    **dict.fromkeys(["t/individual", "t/individual/yr", "1/individual/yr", "1/degC2"], False),
    **dict.fromkeys(["1/cm", "1/degC", "1/degC3", "kg/individual"], False),
}
ANY = "any"  # the unit of a parameter that takes a reference as it comes
_QUANTITIES = ("[mass]", "[number]", "[substance]", "[money]")
_DEFINITIONS = (
    "year = 365 * day = a = yr",
    "month = year / 12 = mo",
    "individual = [number] = ind = head = animal = fish = number = count = egg = vessel",
    "money = [money]",
    "Mt = 1e6 * metric_ton",
    "kt = 1e3 * metric_ton",
    "psu = 1e-3",
)


def _with_powers(text: str) -> str:
    """Write `g m-2` and `km2` as pint reads them."""
    return re.sub(r"\b([^\W\d]+)(-?\d)\b", r"\1**\2", text)


@cache
def _registry() -> Any:
    import pint

    # An empty registry caches nothing, so the 365-day year takes the place of the Julian one.
    registry: Any = pint.UnitRegistry(None, on_redefinition="ignore", preprocessors=[_with_powers])
    registry.load_definitions(f"{pint.__path__[0]}/default_en.txt")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


@cache
def _parse(unit: str) -> Any:
    try:
        return _registry().parse_units("" if unit in ("1", "-") else unit)
    except Exception as error:  # pint's parser raises many unrelated types
        raise ModelError(
            f"{unit!r} is not a known unit; write units like 't', '1/yr', 'g/m2', 'individuals' or '1'"
        ) from error


def is_amount(unit: str) -> bool:
    """Whether values in this unit add up over areas (t, t/yr), or are averaged (t/km2, degC)."""
    return EVERYDAY[unit] if unit in EVERYDAY else unit != ANY and _adds_up(unit)


def _adds_up(unit: str) -> bool:
    return (_powers(unit), _parse(unit).dimensionality["[length]"]) in (([1], 0), ([], 2))


def _powers(unit: str) -> list[float]:
    dimensions = _parse(unit).dimensionality
    return [dimensions[name] for name in _QUANTITIES if dimensions[name]]


def adds_over_classes(unit: str) -> bool:
    """Whether it counts or weighs something, in all or per area or volume."""
    if unit in EVERYDAY:
        return EVERYDAY[unit] or unit in ("t/km2", "g/m2")
    return unit != ANY and _powers(unit) == [1]


def is_per_area(unit: str) -> bool:
    return bool(_parse(unit).dimensionality["[length]"] == -2)


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that turn a value in `source` units into `target` units."""
    if target in (source, ANY):
        return 1.0, 0.0
    have, want = _parse(source), _parse(target)
    if have.dimensionality != want.dimensionality:
        raise ModelError(f"found the unit {source!r}, which cannot be converted to {target!r}")
    zero, one = (float(_registry().Quantity(x, have).to(want).magnitude) for x in (0.0, 1.0))
    return one - zero, zero


def convert(value: Any, source: str, target: str) -> Any:
    scale, offset = conversion(source, target)
    return value * scale + offset
