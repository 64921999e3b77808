"""The result of a run: labelled arrays, the ledger, and what made them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from epocpy.core.arrays import Array
from epocpy.engine.failures import Failure
from epocpy.engine.layout import ledger_key
from epocpy.errors import ModelError, listing, unknown
from epocpy.io.variable import Variable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


class UnknownKey(ModelError, KeyError):
    """A result holds nothing under this name."""


class Result:
    """`result["krill.biomass"]` is an xarray array `(member, time, area, ...)`; a parameter has no time.

    Each member carries its `scenario`, its `replicate` and the values that were varied.
    """

    def __init__(
        self,
        variables: Iterable[Variable],
        members: Mapping[str, Array],
        scenarios: Mapping[str, Array],
        failures: Sequence[Failure],
        manifest: Mapping[str, Any],
    ) -> None:
        self.variables = {variable.key: variable for variable in variables}
        self.member_table, self.scenario_table = dict(members), dict(scenarios)
        self.failures = list(failures)
        self.manifest = dict(manifest)

    @property
    def name(self) -> str:
        return str(self.manifest["name"])

    @property
    def seed(self) -> int:
        return int(self.manifest["seed"])

    @property
    def citations(self) -> list[str]:
        return list(self.manifest["citations"])

    @property
    def nbytes(self) -> int:
        return sum(variable.data.size * variable.data.dtype.itemsize for variable in self.variables.values())

    def keys(self) -> list[str]:
        """The fields that it holds. The ledger is reached through `flow`, `shortfall` and `budget`."""
        return sorted(key for key, variable in self.variables.items() if not _in_ledger(variable))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, key: str) -> bool:
        return key in self.variables

    def __getitem__(self, key: str) -> xr.DataArray:
        import xarray as xr

        if key not in self.variables:
            raise UnknownKey(self._why_missing(key))
        variable = self.variables[key]
        data, dims, count = variable.data, variable.dims, len(self.member_table["member"])
        if dims[:1] == ("scenario",):
            data, dims = np.asarray(data)[self.member_table["scenario"]], ("member", *dims[1:])
        elif not {"member", "batch"} & set(dims):
            data, dims = np.broadcast_to(data, (count, *data.shape)), ("member", *dims)
        coords: dict[str, Any] = dict(variable.coords)
        if "member" in dims:
            coords.update(
                {name: ("member", column) for name, column in self._columns.items() if name not in coords}
            )
        if isinstance(data, xr.Variable):  # still on disk
            data = data.copy(deep=False)
            data.dims = dims
        return xr.DataArray(data, coords, dims, name=key, attrs=dict(variable.attributes))

    def _why_missing(self, key: str) -> str:
        field = self.manifest["fields"].get(key)
        if field is None or self.manifest.get("reduced"):
            return f"in this result, {unknown('field', key, self.keys())}"
        if field["role"] == "setting":
            return f"{key!r} is a setting; it was {field['given']!r}"
        return f"{key!r} was not recorded; name it in a Recorder, or see result.flow() for catches"

    @cached_property
    def _columns(self) -> dict[str, Array]:
        scenario = self.member_table["scenario"]
        return {
            **self.member_table,
            **{key: at[scenario] for key, at in self.scenario_table.items() if key != "weight"},
        }

    @property
    def weights(self) -> xr.DataArray:
        """Each member's share of its scenario's weight; they add up to 1, and a failed member has none."""
        import xarray as xr

        scenario = self.member_table["scenario"]
        alive = ~np.isin(self.member_table["member"], [failure.member for failure in self.failures])
        survivors = np.maximum(np.bincount(scenario, alive), 1)
        weights = self.scenario_table["weight"][scenario] * alive / survivors[scenario]
        return xr.DataArray(
            weights / (weights.sum() or 1), {"member": self.member_table["member"]}, name="weight"
        )

    @property
    def members(self) -> pd.DataFrame:
        """A row for each member: its scenario, replicate, varied values and weight."""
        import pandas as pd

        return pd.DataFrame({**self._columns, "weight": self.weights.values}).set_index("member")

    def select(self, labels: Mapping[str, Any]) -> Result:
        """The members that match, such as `{"krill.rate": 2.0}` or `{"replicate": [0, 1]}`."""
        chosen = np.ones(len(self.member_table["member"]), dtype=bool)
        for key, wanted in labels.items():
            if key not in self._columns:
                raise UnknownKey(unknown("label of members", key, self._columns))
            chosen &= np.isin(self._columns[key], wanted)
        if not chosen.any():
            raise ModelError(f"no member has {dict(labels)}")
        rows = np.flatnonzero(chosen)
        variables = [
            attrs.evolve(v, data=v.data[rows]) if v.dims[:1] == ("member",) else v
            for v in self.variables.values()
        ]
        members = {key: column[rows] for key, column in self.member_table.items()}
        kept = set(members["member"].tolist())
        return Result(
            variables,
            members,
            self.scenario_table,
            [f for f in self.failures if f.member in kept],
            self.manifest,
        )

    # The ledger

    def stock(self, name: str) -> xr.DataArray:
        """A stock's tonnes, all classes together: `(member, time, area)`."""
        stock = self._stock(name)
        return self._entry(stock["standing"], stock["stock"], f"the biomass of {name!r}").rename(
            f"{name} biomass"
        )

    def flow(self, consumer: str, prey: str) -> xr.DataArray:
        """Tonnes really taken, by the prey's area, in the step that opens at each time.

        If a recorder keeps fewer times, each value is the sum until the next of them.
        """
        consumer, prey = self._edge(consumer, prey)
        what = f"the flow from {prey!r} to {consumer!r}"
        for label, key, position, _ in self.manifest["stocks"][prey]["terms"]:
            if label == consumer and isinstance(position, int):  # within a community
                return self._entry(key, position, what).rename(f"{prey} taken by {consumer}")
        return self._entry(ledger_key("taken", consumer, prey), None, what).rename(
            f"{prey} taken by {consumer}"
        )

    def shortfall(self, consumer: str, prey: str) -> xr.DataArray:
        """Tonnes asked for and not got, laid out like `flow`."""
        consumer, prey = self._edge(consumer, prey)
        entry = self._entry(
            ledger_key("shortfall", consumer, prey), None, f"the shortfall of {consumer!r} on {prey!r}"
        )
        return entry.rename(f"{prey} that {consumer} went without")

    def budget(self, name: str) -> xr.DataArray:
        """A stock's change from each record to the next, in tonnes: `(member, time, area, term)`.

        The terms are its own growth, its movement, each predator and fleet, and each transfer; losses
        are negative. Growth is what the others leave, net of natural deaths, so they sum to the change.
        """
        import xarray as xr

        stock, standing = self._stock(name), self.stock(name)
        parts: dict[str, Array] = {stock["own"]: np.diff(standing.values, axis=1)}
        for label, key, position, sign in stock["terms"]:
            entry = self._entry(key, position, f"the budget of {name!r}")
            tonnes = (
                sign * entry.reindex(time=standing.time[:-1], area=standing.area, fill_value=0.0).values + 0.0
            )
            if label != stock["own"]:
                parts[stock["own"]] -= tonnes
                parts[label] = parts[label] + tonnes if label in parts else tonnes
        coords = {**standing.isel(time=slice(None, -1)).coords, "term": list(parts)}
        attributes = {"units": "t", "long_name": f"change in {name}", "until": float(standing.time[-1])}
        stacked = np.stack(list(parts.values()), axis=-1)
        return xr.DataArray(stacked, coords, (*standing.dims, "term"), f"{name} budget", attributes)

    def _node(self, name: str, among: Iterable[str], what: str) -> str:
        nodes = list(among)
        matches = [name] if name in nodes else [node for node in nodes if node.endswith(f"/{name}")]
        if len(matches) != 1:
            raise UnknownKey(unknown(what, name, nodes))
        return matches[0]

    def _stock(self, name: str) -> dict[str, Any]:
        stocks = self.manifest["stocks"]
        if name not in stocks and name in self.manifest["nodes"]:
            raise UnknownKey(f"{name!r} has no biomass in tonnes; those that have are {listing(stocks)}")
        return dict(stocks[self._node(name, stocks, "stock")])

    def _edge(self, consumer: str, prey: str) -> tuple[str, str]:
        web = self.manifest["web"]
        consumer = self._node(consumer, dict.fromkeys(eater for eater, _ in web), "consumer")
        return consumer, self._node(
            prey, [food for eater, food in web if eater == consumer], f"prey of {consumer} named"
        )

    def _entry(self, key: str, position: Any, what: str) -> xr.DataArray:
        if key not in self.variables:
            raise UnknownKey(f"{what} was not recorded")
        entry = self[key]
        for axis in {"stock", "link"} & set(entry.dims):
            entry = entry.sel({axis: position}, drop=True)
        return entry

    # Keeping and showing

    @cached_property
    def tree(self) -> xr.DataTree:
        """Everything, as it lies in a file: a group for each element, and one for the ledger."""
        from epocpy.io.netcdf import to_tree

        return to_tree(self)

    def save(self, path: str | Path) -> Path:
        """Write a NetCDF-4 file, which `ep.open_result` reads back."""
        from epocpy.io.netcdf import save

        return save(self, Path(path))

    def plot(
        self, *keys: str, by_area: bool = False, by: str | None = None, path: str | Path | None = None
    ) -> Figure:
        """Plot fields through time, with bands across members; by default, every stock.

        `by` names a varied key, to draw a line for each of its values. `path` also saves the figure.
        """
        from epocpy.presentation.plots import plot

        return plot(self, keys, by_area=by_area, by=by, path=path)

    def report(self, path: str | Path) -> Path:
        """Write one self-contained HTML page on the run."""
        from epocpy.presentation.report import write_report

        return write_report(self, Path(path))

    def _repr_html_(self) -> str:
        from epocpy.presentation.notebook import result_html

        return result_html(self)

    def __repr__(self) -> str:
        failed = f", {len(self.failures):,} failed" if self.failures else ""
        timed = [key for key in self.keys() if "time" in self.variables[key].dims] or self.keys()
        span = f"{self.manifest['start']:g} to {self.manifest['end']:g}"
        count = len(self.member_table["member"])
        return f"<Result of {self.name!r}, {span}, {count:,} members{failed}: {listing(timed)}>"


def _in_ledger(variable: Variable) -> bool:
    return len(variable.path) == 3
