"""An Ecopath model as its owner entered it, whichever file it came from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.toolkit import Problems, listing, unknown

if TYPE_CHECKING:
    from epocpy.plugins.ewe.balanced import Balanced
    from epocpy.plugins.ewe.scenario import Scenario
    from epocpy.plugins.ewe.seascape import Seascape
    from epocpy.plugins.ewe.series import TimeSeries

CONVENTIONS = ("rpath", "ewe")
PRODUCER, DETRITUS = 1.0, 2.0
ESTIMABLE = ("biomass", "pb", "qb", "ee", "ge")
FLOWS = (
    "accumulation",
    "accumulation_rate",
    "unassimilated",
    "detritus_import",
    "immigration",
    "emigration",
    "emigration_rate",
    "imported",
)


@attrs.frozen
class Species:
    """A species split by age into stanzas, youngest first. Each stanza's mortality Z is its group's `pb`."""

    name: str
    groups: tuple[str, ...]
    first_months: tuple[int, ...]
    leads_biomass: str
    leads_qb: str
    growth_rate: float  # von Bertalanffy's K, 1/yr
    maturity_weight: float  # as a share of the asymptotic weight
    exponent: float = 2 / 3  # of weight in consumption
    accumulation_rate: float = 0.0
    recruitment_power: float = 1.0

    def problems(self) -> Iterator[str]:
        months = self.first_months
        if months[0] != 0 or any(np.diff(months) <= 0):
            yield f"its stanzas start at months {list(months)}; expected 0, and then later and later"
        if len(months) < 2:
            yield "it has one stanza; expected two or more"
        if not 0 < self.growth_rate < 4:
            yield f"found the growth rate K = {self.growth_rate:g}; expected above 0 and below 4 a year"
        if not 0 < self.exponent < 1:
            yield f"found the growth exponent {self.exponent:g}; expected between 0 and 1"
        if not 0 <= self.maturity_weight < 1:
            yield (
                f"found the relative weight at maturity {self.maturity_weight:g}; expected from 0 to below 1"
            )


@attrs.frozen(eq=False, repr=False)
class Model:
    """The inputs of a mass balance. Arrays run over `groups`, and NaN marks a value left to be estimated.

    `kind` is 0 for a consumer, 1 for a producer, between them for a mixotroph, and 2 for detritus.
    `diet` is (prey, predator), and `imported` each predator's share of food from outside. `fate` is
    (group, pool), `discard_fate` (fleet, pool), and the catches are (group, fleet). `omitted` lists what
    the file held that is not carried over, and `notes` what was assumed or adjusted in reading it.
    """

    name: str
    groups: tuple[str, ...]
    fleets: tuple[str, ...]
    conventions: str
    kind: ep.Array
    biomass: ep.Array
    pb: ep.Array
    qb: ep.Array
    ee: ep.Array
    ge: ep.Array
    accumulation: ep.Array
    accumulation_rate: ep.Array
    unassimilated: ep.Array
    detritus_import: ep.Array
    immigration: ep.Array
    emigration: ep.Array
    emigration_rate: ep.Array
    imported: ep.Array
    diet: ep.Array
    fate: ep.Array
    landings: ep.Array
    discards: ep.Array
    discard_mortality: ep.Array
    price: ep.Array
    discard_fate: ep.Array
    species: tuple[Species, ...] = ()
    pedigree: Mapping[str, ep.Array] = attrs.field(factory=dict)  # relative half-widths, by input
    area: float | None = None
    first_year: int | None = None
    description: str = ""
    citation: str = ""
    notes: tuple[str, ...] = ()
    omitted: tuple[str, ...] = ()
    scenarios: Mapping[str, Scenario] = attrs.field(factory=dict)
    seascapes: Mapping[str, Seascape] = attrs.field(factory=dict)
    datasets: Mapping[str, TimeSeries] = attrs.field(factory=dict)

    @classmethod
    def of(
        cls, name: str, groups: Sequence[str], kind: Any, fleets: Sequence[str] = (), **given: Any
    ) -> Model:
        """A model in which whatever is not given is missing or zero."""
        count, pools = len(groups), int(np.sum(np.asarray(kind) == DETRITUS))
        by_fleet = (count, len(fleets))
        arrays: dict[str, Any] = {
            **{field: np.full(count, np.nan) for field in ESTIMABLE},
            **{field: np.zeros(count) for field in FLOWS},
            **{field: np.zeros(by_fleet) for field in ("landings", "discards")},
            **{field: np.ones(by_fleet) for field in ("discard_mortality", "price")},
            "diet": np.zeros((count, count)),
            "fate": np.zeros((count, pools)),
            "discard_fate": np.zeros((len(fleets), pools)),
        }
        for field, array in arrays.items():
            if field in given:
                array[...] = given.pop(field)
        given.setdefault("conventions", "ewe")
        return cls(
            name,
            tuple(map(str, groups)),
            tuple(map(str, fleets)),
            kind=np.array(kind, dtype=float),
            **arrays,
            **given,
        )

    @property
    def is_pool(self) -> ep.Array:
        return np.asarray(self.kind == DETRITUS)

    @property
    def eats(self) -> ep.Array:
        return self.kind < PRODUCER

    @property
    def pools(self) -> tuple[str, ...]:
        return self.named(self.is_pool)

    def named(self, chosen: ep.Array) -> tuple[str, ...]:
        return tuple(self.groups[index] for index in np.flatnonzero(chosen))

    def index(self, group: str) -> int:
        if group not in self.groups:
            raise ep.ModelError(unknown("group", group, self.groups))
        return self.groups.index(group)

    def evolve(self, **fields: Any) -> Model:
        """A copy with other values. An input by group may be given for some groups only, by name."""
        for field, value in fields.items():
            if field not in attrs.fields_dict(Model):
                raise ep.ModelError(unknown("input", field, attrs.fields_dict(Model)))
            if isinstance(held := getattr(self, field), np.ndarray):
                fields[field] = array = held.copy()
                if isinstance(value, Mapping) and held.ndim == 1:
                    array[[self.index(group) for group in value]] = list(value.values())
                else:
                    array[...] = value
        return attrs.evolve(self, **fields)

    def check(self) -> None:
        """Raise one error that lists every input that makes no sense."""
        problems = Problems()
        if self.conventions not in CONVENTIONS:
            problems.append(unknown("conventions", self.conventions, CONVENTIONS))
        for what, names in (("group", self.groups), ("fleet", self.fleets)):
            if twice := [name for name, count in Counter(names).items() if count > 1]:
                problems.append(f"more than one {what} is named {listing(twice)}")
        known = self.is_pool | ((self.kind >= 0) & (self.kind <= PRODUCER))
        problems.extend(f"{name!r}: its type is not from 0 to 1, or 2" for name in self.named(~known))
        if self.is_pool.all():
            problems.append("it has no living group")
        signed = ("accumulation", "accumulation_rate")
        for field in (*ESTIMABLE, *FLOWS, "fate", "landings", "discards", "discard_mortality"):
            values = getattr(self, field).reshape(len(self.groups), -1)
            if field not in signed and (wrong := self.named((values < 0).any(axis=1))):
                problems.append(f"{listing(wrong)}: {field} is negative")
        for field in ("unassimilated", "discard_mortality"):
            if wrong := self.named((getattr(self, field).reshape(len(self.groups), -1) > 1).any(axis=1)):
                problems.append(f"{listing(wrong)}: {field} is above 1; expected a share, not a percentage")
        if wrong := self.named(np.any(self.diet < 0, axis=0)):
            problems.append(f"{listing(wrong)}: a share of the diet is negative")
        for names, fate in ((self.groups, self.fate), (self.fleets, self.discard_fate)):
            problems.extend(
                f"{name!r}: its detritus fates add up to {total:g}; expected from 0 to 1"
                for name, total in zip(names, fate.sum(axis=1), strict=True)
                if total > 1.01 or total < 0
            )
        for species in self.species:
            problems.extend(f"stanzas of {species.name!r}: {problem}" for problem in species.problems())
        problems.check()

    def balance(self, conventions: str | None = None) -> Balanced:
        """Estimate what is missing. A group with EE above 1 is reported in `.problems`, never clipped."""
        from epocpy.plugins.ewe.balance import balance

        return balance(self if conventions is None else self.evolve(conventions=conventions))

    def write(self, folder: str | Path, *, overwrite: bool = False) -> list[str]:
        """Write Rpath's tables. Returns what they cannot hold, which is also given as a warning."""
        from epocpy.plugins.ewe.writing import write

        return write(self, Path(folder), overwrite)

    def universe(self, **options: Any) -> ep.Universe:
        """Ecosim on this model, with the options that `ep.load` takes for a model file."""
        from epocpy.plugins.ewe.compose import loaded

        return loaded(self, options)

    def sample(self, count: int, **options: Any) -> ep.Scenarios:
        """Balanced variants drawn from the pedigree, for `run(vary=...)`. See `sampling.sample`."""
        from epocpy.plugins.ewe.sampling import sample

        return sample(self, count, **options)

    def __eq__(self, other: object) -> bool:
        """The same mass balance, so that a file read twice can share a batch."""
        if not isinstance(other, Model):
            return NotImplemented
        structure = attrgetter("groups", "fleets", "conventions", "species")
        return structure(self) == structure(other) and all(
            np.array_equal(mine, theirs, equal_nan=True)
            for mine, theirs in zip(*(attrs.astuple(m, recurse=False) for m in (self, other)), strict=True)
            if isinstance(mine, np.ndarray)
        )

    def __hash__(self) -> int:
        return hash(self.groups)

    def __deepcopy__(self, memo: Any) -> Model:
        return self  # nothing writes to it, and a file's maps and scenarios can be large

    def __repr__(self) -> str:
        return f"<Ecopath model {self.name!r}: {len(self.groups)} groups, {len(self.fleets)} fleets>"
