"""The component for stomach contents."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.gadget.likelihood import scores
from epocpy.plugins.gadget.likelihood.base import Component
from epocpy.plugins.gadget.likelihood.recording import age_length_stock, listed, record, recorded, stacked
from epocpy.plugins.gadget.samples import StomachRecord
from epocpy.plugins.gadget.stock import AgeLengthStock
from epocpy.toolkit import Comparison

if TYPE_CHECKING:
    import xarray as xr


class StomachContent(Component):
    """Shares by weight of the prey in each group of predators: `Σ (o − m)²`, both adding up to 1.

    The data name each `prey`, and may group `predator_length` and `prey_length`. What was eaten of an
    age-length stock is first multiplied by the digestion factor `d0 + d1 l^d2`.
    """

    cell_axes: ClassVar[tuple[str, ...]] = ("prey",)

    column: str = "weight_fraction"
    predators: str | Sequence[str] = ep.setting("the stocks whose stomachs were sampled")
    digestion: Mapping[str, Sequence[float]] = ep.setting("d0, d1 and d2 for each prey named", default={})

    @property
    def _prey(self) -> list[str]:
        return list(dict.fromkeys(map(str, self.rows.labels["prey"])))

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if "prey" not in self.rows.labels:
            yield "the data need a column 'prey'"
            return
        for prey, factor in self.digestion.items():
            if prey not in self._prey or np.shape(factor) != (3,):
                yield (
                    f"found the digestion {prey!r}: {factor!r}; expected a prey in the data, and three "
                    "numbers"
                )

    def prepare(self, universe: ep.Universe) -> ep.Universe:
        universe = universe.copy()
        for prey in self._prey:
            eaters = [
                p
                for p in listed(self.predators)
                if universe.web.has_edge(universe.node(p), universe.node(prey))
            ]
            if not eaters:
                raise ep.ModelError(f"{self.name}: {prey!r} is eaten by none of its predators")
            stock, edges = universe.elements.get(prey), None
            if isinstance(stock, AgeLengthStock):
                shortest, longest, width = stock.lengths
                edges = np.linspace(shortest, longest, round((longest - shortest) / width) + 1).tolist()
            elif prey in self.digestion and self.digestion[prey][1]:
                raise ep.ModelError(f"{self.name}: {prey!r} has no length groups, so its d1 must be 0")
            for name in eaters:
                predator = age_length_stock(universe, name)
                predator.stomachs = {**predator.stomachs, prey: StomachRecord(edges=edges)}
                record(universe, name, f"stomachs.{prey}.eaten")
        return universe

    def relabelled(self, labels: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
        """A prey and its length group together make one cell."""
        labels = dict(labels)
        groups = labels.pop("prey_length", [None] * len(labels["prey"]))
        labels["prey"] = [_cell(prey, group) for prey, group in zip(labels["prey"], groups, strict=True)]
        return labels

    def _eaten(self, result: ep.Result) -> xr.DataArray:
        labels, cells = self.rows.labels, {}
        edges = {(eater, prey.rpartition("/")[2]) for eater, prey in result.manifest["web"]}
        groups = labels.get("prey_length", [None] * len(labels["prey"]))
        for prey, group in dict.fromkeys(zip(map(str, labels["prey"]), groups, strict=True)):
            parts = []
            for predator in listed(self.predators):
                if (predator, prey.rpartition("/")[2]) in edges:
                    eaten = recorded(result, predator, f"stomachs.{prey}.eaten")
                    lengths, (d0, d1, d2) = eaten["prey_length"].values, self.digestion.get(prey, (1, 0, 1))
                    factor = d0 + d1 * lengths**d2 if d1 else np.full(len(lengths), d0)
                    if group is not None and lengths.any():  # a prey with no lengths is in any group
                        if not isinstance(group, tuple):
                            raise ep.ModelError("give prey lengths as prey_length_min and prey_length_max")
                        factor = factor * ((lengths >= group[0]) & (lengths < group[1]))
                    total = eaten.isel(prey_length=0, drop=True).copy(data=eaten.values @ factor)
                    parts.append(total.rename(length="predator_length"))
            cells[_cell(prey, group)] = parts
        return stacked("prey", cells)

    def compare(self, result: ep.Result) -> Comparison:
        tables = self.tables(self._eaten(result))
        observed, modelled = scores.shares(tables.observed), scores.shares(tables.modelled)
        errors = observed - modelled
        return self.comparison(tables.matched, errors**2, modelled, errors, observed=observed.ravel())


def _cell(prey: str, group: Any) -> str:
    return f"{prey} {group[0]:g}-{group[1]:g} cm" if isinstance(group, tuple) else str(prey)
