"""A solved mass balance, and what can be read from it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import Model
from epocpy.plugins.ewe.stanzas import AgeStructure
from epocpy.toolkit import ratio

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

ROUNDING = 1e-6
MOST_CAUSES = 5


@attrs.frozen(eq=False, repr=False)
class Balanced:
    """Arrays run over the model's groups. `flows` is (prey, predator), and `inflow` is by pool."""

    model: Model
    biomass: ep.Array
    pb: ep.Array
    qb: ep.Array
    ee: ep.Array
    trophic_level: ep.Array
    flows: ep.Array
    inflow: ep.Array
    ages: tuple[AgeStructure, ...]
    notes: list[str]

    @property
    def standing(self) -> ep.Array:
        """Biomass, with zero for a pool that has none."""
        return np.nan_to_num(self.biomass)

    @property
    def catches(self) -> ep.Array:
        """Landings and dead discards, (group, fleet)."""
        return np.asarray(self.model.landings + self.model.discards * self.model.discard_mortality)

    @property
    def accumulation(self) -> ep.Array:
        return np.asarray(self.model.accumulation + self.model.accumulation_rate * self.standing)

    @property
    def emigration(self) -> ep.Array:
        return np.asarray(self.model.emigration + self.model.emigration_rate * self.standing)

    @property
    def production(self) -> ep.Array:
        """For a pool, its inflow."""
        production: ep.Array = self.biomass * self.pb
        production[self.model.is_pool] = self.inflow
        return production

    @property
    def other_mortality(self) -> ep.Array:
        """M0, 1/yr. For a pool, the rate at which its surplus leaves."""
        unused = self.production - self.flows.sum(axis=1)
        if self.model.conventions == "ewe":
            unused = unused - self.catches.sum(axis=1) - self.accumulation
        return np.where(self.model.is_pool, ratio(unused, self.standing), self.pb * (1 - self.ee))

    @property
    def residual(self) -> ep.Array:
        """Production that the equation leaves unexplained, where biomass, P/B and EE were all given."""
        used = self.flows.sum(axis=1) + self.catches.sum(axis=1) + self.accumulation
        used = used + self.emigration - self.model.immigration
        return np.where(self.model.is_pool, 0.0, self.production * self.ee - used)

    @property
    def table(self) -> pd.DataFrame:
        """The basic estimates, by group."""
        return self._frame(
            type=self.model.kind,
            trophic_level=self.trophic_level,
            biomass=self.biomass,
            pb=self.pb,
            qb=self.qb,
            ee=self.ee,
            ge=ratio(self.pb, self.qb),
            removals=self.catches.sum(axis=1),
        )

    @property
    def fleets(self) -> pd.DataFrame:
        """Each fleet's landings and dead discards, and its trophic level as a predator."""
        import pandas as pd

        landings, caught = self.model.landings.sum(axis=0), self.catches.sum(axis=0)
        level = 1 + ratio(self.trophic_level @ self.catches, caught)
        columns = {"landings": landings, "discards": caught - landings, "trophic_level": level}
        return pd.DataFrame(columns, index=pd.Index(self.model.fleets, name="fleet"))

    @property
    def mortality(self) -> pd.DataFrame:
        """Each living group's P/B, split into its parts, 1/yr."""
        parts = {
            "fishing": self.catches.sum(axis=1),
            "predation": self.flows.sum(axis=1),
            "accumulation": self.accumulation,
            "net_migration": self.emigration - self.model.immigration,
        }
        rates = {name: flow / self.biomass for name, flow in parts.items()}
        return self._frame(pb=self.pb, **rates, other=self.other_mortality).loc[~self.model.is_pool]

    @property
    def mortality_by_cause(self) -> pd.DataFrame:
        """The mortality that each predator and fleet (column) puts on each group (row), 1/yr."""
        import pandas as pd

        rates = np.hstack([self.flows[:, self.model.eats], self.catches]) / self.biomass[:, None]
        causes = [*self.model.named(self.model.eats), *self.model.fleets]
        return pd.DataFrame(rates, index=pd.Index(self.model.groups, name="group"), columns=causes)

    @property
    def mixed_trophic_impact(self) -> pd.DataFrame:
        """The direct and indirect effect of more of each group or fleet (row) on each other (column).

        The direct effect of i on j is i's share of j's food, less i's share of what is taken from j.
        Eating detritus does it no harm.
        """
        import pandas as pd

        count, names = len(self.biomass), [*self.model.groups, *self.model.fleets]
        taken = np.zeros((len(names), len(names)))
        taken[:count] = np.hstack([self.flows, self.catches])
        food = np.append(self.standing * self.qb, self.catches.sum(axis=0))
        harm = ratio(taken, taken.sum(axis=1, keepdims=True))
        harm[np.flatnonzero(self.model.is_pool)] = 0
        same = np.eye(len(names))
        impact = np.linalg.pinv(same - (ratio(taken, food) - harm.T)) - same
        return pd.DataFrame(impact, pd.Index(names, name="impacting"), pd.Index(names, name="impacted"))

    @property
    def unbalanced(self) -> tuple[str, ...]:
        """The groups of which more is used than is produced."""
        unfed = (self.production == 0) & self.flows.any(axis=1)
        return self.model.named((self.ee > 1 + ROUNDING) | unfed)

    @property
    def problems(self) -> list[str]:
        """Each unbalanced group with the predators and fleets that cause it, and other impossibilities."""
        return [text for _, text in self.faults]

    @property
    def faults(self) -> list[tuple[str, str]]:
        """The problems, each after its group."""
        model = self.model
        found = [(group, self._overdrawn(model.index(group))) for group in self.unbalanced]
        impossible = {
            "biomass, P/B and EE are all given, and do not balance; leave one of them out": (
                abs(self.residual) > 1e-4 * self.production
            ),
            "its EE is negative, since immigration or decline exceeds all that is taken from it": (
                self.ee < -ROUNDING
            ),
            "its respiration is negative, since P/Q and the unassimilated share exceed 1": (
                (model.kind == 0) & (self.pb > self.qb * (1 - model.unassimilated + ROUNDING))
            ),
        }
        return found + [
            (group, f"{group!r}: {why}") for why, where in impossible.items() for group in model.named(where)
        ]

    def _overdrawn(self, index: int) -> str:
        model = self.model
        uses = [
            *zip(self.flows[index], (f"predator {name!r}" for name in model.groups), strict=True),
            *zip(self.catches[index], (f"fleet {name!r}" for name in model.fleets), strict=True),
            (self.accumulation[index], "accumulation"),
            (self.emigration[index] - model.immigration[index], "net emigration"),
        ]
        largest = sorted((use for use in uses if use[0] > 0), reverse=True)
        name, production = model.groups[index], self.production[index]
        if production > 0:
            said = f"{name!r} is unbalanced, with EE = {self.ee[index]:.4g}; its production is taken by "
            causes = [f"{cause} ({flow / production:.0%})" for flow, cause in largest[:MOST_CAUSES]]
        else:
            said = f"{name!r} is unbalanced: it has no inflow, yet is taken by "
            causes = [f"{cause} ({flow:.4g} t/km2/yr)" for flow, cause in largest[:MOST_CAUSES]]
        return (
            said
            + ", ".join(causes)
            + f" and {len(largest) - len(causes)} more" * (len(largest) > len(causes))
        )

    @property
    def drift(self) -> pd.DataFrame:
        """What keeps Ecosim from starting at rest: each group and flux, with its share of biomass a year."""
        import pandas as pd

        from epocpy.plugins.ewe.rest import drifts

        return pd.DataFrame(drifts(self), columns=["group", "flux", "rate"])

    def flow_diagram(self, path: str | Path | None = None) -> Figure:
        """Groups by trophic level, joined by their flows. `path` also saves the figure."""
        from epocpy.plugins.ewe.figures import flow_diagram

        return flow_diagram(self, path)

    def report(self, path: str | Path) -> Path:
        """Write one HTML page with the estimates, the flow diagram, mortalities and impacts."""
        from epocpy.plugins.ewe.report import write_report

        return write_report(self, Path(path))

    def _frame(self, **columns: ep.Array) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(columns, index=pd.Index(self.model.groups, name="group"))

    def __repr__(self) -> str:
        return f"<Balance of {self.model.name!r}: {len(self.unbalanced)} groups unbalanced>"
