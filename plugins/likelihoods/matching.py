"""What the model holds for each observation: the right cells of a result, at the right times."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.likelihoods.observations import Observations, text
from epocpy.toolkit import convert, unknown

if TYPE_CHECKING:
    import xarray as xr

_INSTANT = 1e-6  # years
_NUMBER = r"(\d+\.?\d*)"


def quantity(result: ep.Result, of: Any) -> xr.DataArray:
    """A field's key, a stock's name, a flow `(consumer, prey)`, or a function of the result."""
    if callable(of):
        found = of(result)
        if "member" not in getattr(found, "dims", ()):
            raise ep.ModelError("`of` must return an xarray array with the axis 'member'")
        return found  # type: ignore[no-any-return]
    if isinstance(of, tuple | list) and len(of) == 2:
        return result.flow(*of)
    if not isinstance(of, str):
        raise ep.ModelError(f"found of={of!r:.60}; expected a field, a stock, (consumer, prey) or a function")
    return result[of] if of in result or of in result.manifest["fields"] or "." in of else result.stock(of)


def diet(result: ep.Result, consumer: str) -> xr.DataArray:
    """Tonnes that a consumer took of each of its prey, `(member, time, prey)`."""
    import xarray as xr

    web = result.manifest["web"]
    # A stock of a community is also known by its own name, which may itself hold a slash.
    own = {node: node.removeprefix(f"{element}/") for node, element in result.manifest["nodes"].items()}
    eaten = [prey for eater, prey in web if consumer in (eater, own.get(eater))]
    if not eaten:
        raise ep.ModelError(unknown("field or consumer", consumer, [*dict(web), *result.keys()]))
    flows = [result.flow(consumer, prey) for prey in eaten]
    if any(not np.array_equal(flow["time"], flows[0]["time"]) for flow in flows):
        raise ep.ModelError(f"the flows to {consumer!r} are recorded at different times; add a Recorder")
    short = [own.get(prey, prey) for prey in eaten]
    tonnes = np.stack([flow.values.sum(axis=2) for flow in flows], axis=-1)
    coords = {"time": flows[0]["time"].values, "prey": short if len(set(short)) == len(short) else eaten}
    return xr.DataArray(tonnes, coords, ("member", "time", "prey"), attrs=flows[0].attrs)


def is_consumer(result: ep.Result, of: Any) -> bool:
    return isinstance(of, str) and of not in result and of not in result.manifest["fields"]


def field_or_diet(result: ep.Result, of: Any) -> xr.DataArray:
    return diet(result, of) if is_consumer(result, of) else quantity(result, of)


@attrs.frozen(eq=False)
class Matcher:
    """Each observation as a weighted sum of a few records and cells."""

    index: tuple[Any, ...]
    weights: ep.Array
    firsts: ep.Array

    def __call__(self, array: xr.DataArray) -> ep.Array:
        picked = array.values[self.index] * self.weights
        return (
            picked if len(self.firsts) == len(self.weights) else np.add.reduceat(picked, self.firsts, axis=1)
        )

    @classmethod
    def of(
        cls, array: xr.DataArray, data: Observations, select: Mapping[str, Any], span: float | None
    ) -> Matcher:
        axes = {str(axis): array[axis].values.tolist() for axis in array.dims[2:]}
        known = {axis.casefold(): axis for axis in axes}
        given = {**{axis.casefold(): [at] * len(data) for axis, at in select.items()}, **data.labels}
        if wrong := [axis for axis in given if axis not in known]:
            raise ep.ModelError(
                f"the data have a column {axis!r}, but {unknown('axis', axis, axes)} (or list it in ignore=)"
                for axis in wrong
            )
        when = {time: time_weights(array, time, span) for time in set(data.times.tolist())}
        seen: dict[tuple[str, str], list[int]] = {}
        entries, weights, firsts = list[tuple[int, ...]](), list[float](), []
        for row, time in enumerate(data.times.tolist()):
            cells = []
            for folded, axis in known.items():
                label = given[folded][row] if folded in given else None
                if (key := (axis, repr(label))) not in seen:
                    seen[key] = _positions(axis, axes[axis], label)
                    if len(seen[key]) > 1:
                        _check_adds_up(array, axis)
                cells.append(seen[key])
            firsts.append(len(entries))
            for entry in itertools.product(when[time], *cells):
                entries.append(entry)
                weights.append(when[time][entry[0]])
        return cls((slice(None), *np.array(entries).T), np.array(weights), np.array(firsts))


def time_weights(array: xr.DataArray, time: float, span: float | None) -> dict[int, float]:
    """The records that make up an observation, and their weights; none if the run does not cover it.

    A flow is summed over the span, by default over the step that holds the time. A state is averaged over
    the span, or else read at the time, along straight lines between its records.
    """
    times = array["time"].values
    if "until" in array.attrs:
        edges = np.append(times, array.attrs["until"])
        if time < edges[0] - _INSTANT or time + (span or 2 * _INSTANT) > edges[-1] + _INSTANT:
            return {}
        if not span:
            return {int(np.searchsorted(edges, time + _INSTANT)) - 1: 1.0}
        weights = np.diff(np.clip(edges, time, time + span)) / np.diff(edges)
    elif time < times[0] - _INSTANT or time + (span or 0) > times[-1] + _INSTANT:
        return {}
    elif not span:
        if abs(times[nearest := int(np.abs(times - time).argmin())] - time) < _INSTANT:
            return {nearest: 1.0}
        after = int(np.searchsorted(times, time))
        along = (time - times[after - 1]) / (times[after] - times[after - 1])
        return {after - 1: 1 - along, after: along}
    else:
        cut = np.clip(times, time, time + span)
        along, widths = ((cut[:-1] + cut[1:]) / 2 - times[:-1]) / np.diff(times), np.diff(cut) / span
        weights = np.append(widths * (1 - along), 0) + np.append(0, widths * along)
    return {int(record): float(weights[record]) for record in np.flatnonzero(weights > 1e-9)}


def _positions(axis: str, labels: Sequence[Any], wanted: Any) -> list[int]:
    """A label, a list of them, or on a numeric axis a range like "3-5" or "8+"."""
    if wanted is None:
        return list(range(len(labels)))
    if isinstance(wanted, list | tuple | range):
        return sorted({position for one in wanted for position in _positions(axis, labels, one)})
    texts, word = [text(label) for label in labels], text(wanted).strip()
    found = [i for i, one in enumerate(texts) if one == word]
    found = found or [i for i, one in enumerate(texts) if one.casefold() == word.casefold()]
    match = re.fullmatch(rf"{_NUMBER}\s*(\+|-\s*{_NUMBER})?", word)
    if not found and match and all(isinstance(label, int | float) for label in labels):
        low, high = float(match[1]), np.inf if match[2] == "+" else float(match[3] or match[1])
        found = [i for i, label in enumerate(labels) if low - 1e-9 <= label <= high + 1e-9]
    if not found:
        raise ep.ModelError(unknown(axis, word, texts))
    return found


def _check_adds_up(array: xr.DataArray, axis: str) -> None:
    unit = array.attrs.get("units", "t")
    amounts = ["t", "individuals", "t/yr", "individuals/yr"]
    for amount in amounts + [f"{one}/km2" for one in amounts] * (axis != "area"):
        try:
            convert(np.ones(1), unit, amount)
        except ep.ModelError:
            continue
        return
    raise ep.ModelError(
        f"{array.name} is in {unit!r}, which does not add up over {axis!r}; name one {axis} in the data or "
        "in select=, or give `of` a function that combines them"
    )
