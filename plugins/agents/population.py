"""Populations of agents, each with its own place and its own next event, as stocks of the food web."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.agents.chart import DAYS, chart_of
from epocpy.plugins.agents.crowd import COLUMNS, TAKEN, Behaviour, Crowd
from epocpy.toolkit import by_class, listing, over_classes, ratio

INVITRO = (
    "Gray, R. and others (2006), INVITRO, as described by Plagányi (2007), FAO Fisheries Technical "
    "Paper 477, section 2.3.2."
)
_MOMENT = 1e-9  # yr; times this close are the same


class Agents(ep.Biota):
    """What `Individuals` and `Schools` share.

    Each agent has a clock for each behaviour. The element asks to be called for the earliest of them,
    rounded up to its `resolution`, and then works through each agent's events in order.
    """

    citation: ClassVar[str] = INVITRO
    batched: ClassVar[bool] = False
    terms: ClassVar[tuple[str, ...]] = ("movement", "outside")
    whole: ClassVar[bool] = False

    abundance: ep.Array = ep.state("individuals", "animals alive", ge=0)
    agents: ep.Array = ep.state("1", "agents alive", ge=0, amount=True)
    births: ep.Array = ep.state("individuals", "born or received in the last step", ge=0)
    deaths: ep.Array = ep.state("individuals", "died in the last step", axes="cause", ge=0)
    track: ep.Array = ep.state(
        "1",
        "position of each tracked agent",
        axes=("agent", "coordinate"),
        areas="none",
        gaps=True,
        record=False,
    )

    count: ep.Array = ep.param("1", "agents at the start", default=0.0, ge=0, amount=True)
    weight: ep.Array = ep.param("t", "weight of a head at the start", gt=0, amount=False)
    youngest: ep.Array = ep.param("yr", "least age at the start", default=0.0, ge=0)
    age_span: ep.Array = ep.param("yr", "span over which first ages are spread evenly", default=0.0, ge=0)
    arrival_weight: ep.Array | None = ep.param(
        "t",
        "weight of a head that comes by a route uncounted; by default `weight`",
        default=None,
        gt=0,
        amount=False,
    )
    condition: ep.Array = ep.param(
        "g", "weight at 1 cm, for the length that it shows", default=0.01, gt=0, areas="none"
    )
    resolution: ep.Array = ep.param(
        "day", "the element is called at multiples of this", default=1.0, gt=0, areas="none"
    )
    behaviours: Mapping[str, Behaviour] = ep.setting("what its agents do, by name", default={})
    age_edges: Sequence[float] = ep.setting(
        "lower edges of the age classes that the food web sees", default=(0.0,)
    )
    tracked: int = ep.setting("how many of the first agents `track` follows", default=1)
    max_agents: int = ep.setting("the member fails if there are ever more", default=2_000_000)

    def __init__(self, *name: str, **values: Any) -> None:
        behaviours = values.get("behaviours")
        sending = behaviours.values() if isinstance(behaviours, dict) else ()
        values.setdefault(
            "outlets", sorted({outlet for one in sending if (outlet := getattr(one, "outlet", ""))})
        )
        super().__init__(*name, **values)

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[Any]]:
        causes = [*self.behaviours, TAKEN] if isinstance(self.behaviours, dict) else [TAKEN]
        return {"cause": causes, "agent": range(self.tracked), "coordinate": ("x", "y")}

    def problems(self) -> Iterator[str]:
        if not isinstance(self.behaviours, dict) or not all(
            isinstance(b, Behaviour) for b in self.behaviours.values()
        ):
            yield "give behaviours by name, like {'death': Mortality(rate=0.1)}"
        else:
            kept = [*COLUMNS, *(column for one in self.behaviours.values() for column in one.columns)]
            if twice := sorted({column for column in kept if kept.count(column) > 1}):
                yield f"two behaviours keep {listing(twice)}; use only one of that kind"
        if list(self.age_edges[:1]) != [0] or any(low >= high for low, high in pairwise(self.age_edges)):
            yield f"age_edges must rise from 0; found {listing(self.age_edges)}"
        if self.movement is not None:
            yield "agents move by their behaviours; drop movement="

    def setup(self) -> None:
        areas, self.updated = len(self.context.space), float(self.context.times[0])
        blank = self._blank()
        self.crowd: dict[str, Any] = {
            "columns": {name: np.array([value])[:0] for name, value in blank.items()},
            "blank": blank,
            "next id": 0,
            "births": np.zeros(areas),
            "deaths": {cause: np.zeros(areas) for cause in (*self.behaviours, TAKEN)},
        }
        self.calls: list[float] = []  # asked for, and still to come
        self.shared: ep.Array | float = 0.0  # of what was eaten in this step
        self._check_size(self.count.sum())
        crowd = self._crowd()
        # Fractions of an agent are carried on from area to area, so that the total is kept.
        counts = np.diff(np.floor(np.cumsum(self.count[0]) + 0.5), prepend=0).astype(np.intp)
        area = np.repeat(np.arange(areas), counts)
        ages = self.youngest[0, area] + self.age_span[0, area] * crowd.random.random(len(area))
        crowd.add(area, weight=self.weight[0, area], born=self.updated - ages, heads=self._first_heads(area))
        self._start(crowd, np.arange(len(crowd)), np.full(len(crowd), self.updated))
        self._tidy(crowd)
        self.crowd["births"][:] = 0
        self._report(crowd)

    def _blank(self) -> dict[str, Any]:
        """Every column, with its value for a new agent."""
        blank: dict[str, Any] = {**COLUMNS, "class": 0, "started": False}
        for name, behaviour in self.behaviours.items():
            blank |= {**behaviour.columns, f"due {name}": np.inf}
        return blank

    def _adopt_behaviours(self, crowd: Crowd) -> None:
        """A fork may have changed the behaviours that the agents were saved with."""
        blank, saved = self._blank(), self.crowd["columns"]
        if list(blank) == list(saved):
            return
        self.crowd["blank"], deaths = blank, self.crowd["deaths"]
        self.crowd["columns"] = {
            name: saved.get(name, np.full(len(crowd), first)) for name, first in blank.items()
        }
        self.crowd["deaths"] = {
            cause: deaths.get(cause, 0 * deaths[TAKEN]) for cause in (*self.behaviours, TAKEN)
        }
        rows = np.flatnonzero(crowd["started"])
        for name, behaviour in self.behaviours.items():
            if f"due {name}" not in saved:
                behaviour.begin(crowd, rows)
                self._set_clock(crowd, name, rows, np.full(len(rows), self.updated))

    def _first_heads(self, area: ep.Array) -> ep.Array:
        return np.ones(len(area))

    def _crowd(self) -> Crowd:
        return Crowd(self.crowd, chart_of(self), self.context.random.generators()[0], self.whole)

    def _check_size(self, agents: float) -> None:
        self.fail(agents > self.max_agents, f"it has {agents:,.0f} agents, more than max_agents")

    # Time

    def act(self, step: ep.Step) -> None:
        self.shared, self.updated = 0.0, step.now
        crowd = self._crowd()
        self._adopt_behaviours(crowd)
        rows = np.flatnonzero(crowd["started"])
        self._redraw(crowd, rows, np.full(len(rows), step.now))
        self._start_arrivals(crowd, step.now)
        self._ask_for_call(step, crowd)

    def wake(self, step: ep.Step) -> None:
        self._ask_for_call(step, self._catch_up(step))

    def advance(self, step: ep.Step) -> None:
        self._report(self._catch_up(step))

    def _clocks(self, crowd: Crowd, rows: Any = slice(None)) -> ep.Array:
        """`(behaviour, agent)`, with a last row that never falls due."""
        never = np.full(len(crowd["id"][rows]), np.inf)
        return np.array([*(crowd[f"due {name}"][rows] for name in self.behaviours), never])

    def _ask_for_call(self, step: ep.Step, crowd: Crowd) -> None:
        self.calls = [time for time in self.calls if time > step.now + _MOMENT]
        due = min((crowd[f"due {name}"].min(initial=np.inf) for name in self.behaviours), default=np.inf)
        if due < step.end:
            origin, grain = float(self.context.times[0]), self.resolution.item() / DAYS
            time = origin + grain * math.ceil((max(due - _MOMENT, step.now + _MOMENT) - origin) / grain)
            if time < min([step.end - _MOMENT, *self.calls]):
                step.call_at(time)
                self.calls.append(time)

    def _start(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        crowd["started"][rows] = True
        for behaviour in self.behaviours.values():
            behaviour.begin(crowd, rows)
        for name in self.behaviours:
            self._set_clock(crowd, name, rows, times)

    def _start_arrivals(self, crowd: Crowd, now: float) -> None:
        if len(rows := np.flatnonzero(~crowd["started"])):
            crowd["born"][rows] = now
            self._start(crowd, rows, crowd["born"][rows])

    def _set_clock(self, crowd: Crowd, name: str, rows: ep.Array, times: ep.Array) -> None:
        waits = self.behaviours[name].wait(crowd, rows, times)
        if not (waits >= 0).all():
            raise ep.ModelError(f"its behaviour {name!r} gave a wait that is negative or undefined")
        crowd[f"due {name}"][rows] = times + waits

    def _redraw(self, crowd: Crowd, rows: ep.Array, times: ep.Array) -> None:
        for name, behaviour in self.behaviours.items():
            if behaviour.memoryless:
                self._set_clock(crowd, name, rows, times)

    def _catch_up(self, step: ep.Step) -> Crowd:
        crowd, now = self._crowd(), step.now
        self._adopt_behaviours(crowd)
        years, food = (now - self.updated) * crowd["started"], self._food(step, crowd)
        self._start_arrivals(crowd, now)
        for crowd.cause, behaviour in self.behaviours.items():
            behaviour.live(crowd, years, food)
        self.updated, rows = now, np.arange(len(crowd))
        while len(
            rows := rows[
                (self._clocks(crowd, rows).min(axis=0) <= now + _MOMENT) & (crowd["heads"][rows] > 0)
            ]
        ):
            rows = np.concatenate([rows, self._next_events(crowd, rows)])
        for term, tonnes in crowd.gains.items():
            step.book(term, tonnes[None])
        for outlet, (tonnes, numbers) in crowd.parcels.items():
            step.send(outlet, tonnes[None], remove=False, numbers=numbers[None])
        self._tidy(crowd)
        return crowd

    def _next_events(self, crowd: Crowd, rows: ep.Array) -> ep.Array:
        """Each of these agents has its earliest event. Returns the rows of those born."""
        earliest, before = self._clocks(crowd, rows).argmin(axis=0), len(crowd)
        for index, (crowd.cause, behaviour) in enumerate(self.behaviours.items()):
            if len(acting := rows[earliest == index]):
                times = crowd[f"due {crowd.cause}"][acting]
                behaviour.happen(crowd, acting, times)
                self._set_clock(crowd, crowd.cause, acting, times)
                if behaviour.moves:
                    self._redraw(crowd, acting, times)
        self._check_size(len(crowd))
        if len(born := np.arange(before, len(crowd))):
            crowd["born"][born] = np.nan_to_num(crowd["born"][born], nan=self.updated)
            self._start(crowd, born, crowd["born"][born])
        return born

    def _tidy(self, crowd: Crowd) -> None:
        """Drop the dead, and sort the rest into age classes."""
        if not (alive := (crowd["heads"] >= 1) & (crowd["weight"] > 0)).all():
            self.crowd["columns"] = {name: column[alive] for name, column in self.crowd["columns"].items()}
        if len(self.age_edges) > 1:
            crowd["class"] = np.searchsorted(self.age_edges, self._ages() + _MOMENT, side="right") - 1

    def _ages(self) -> ep.Array:
        return np.asarray(np.fmax(self.updated - self.crowd["columns"]["born"], 0.0))

    def _report(self, crowd: Crowd) -> None:
        self._count()
        self.births = self.crowd["births"]
        self.deaths = np.array(list(self.crowd["deaths"].values())).T
        for tally in (self.crowd["births"], *self.crowd["deaths"].values()):
            tally[:] = 0
        self.track = np.array(np.nan)
        rows = np.flatnonzero(crowd["id"] < self.tracked)
        self.track[0, 0, crowd["id"][rows]] = np.stack([crowd["x"][rows], crowd["y"][rows]], axis=1)
        for behaviour in self.behaviours.values():
            behaviour.report(crowd)

    def _count(self) -> None:
        heads = self.crowd["columns"]["heads"]
        self.abundance, self.agents = (self._binned(values).sum(axis=2) for values in (heads, heads > 0))

    # The food web

    def _binned(self, values: ep.Array) -> ep.Array:
        """`(1, area, class)`."""
        columns, areas, classes = self.crowd["columns"], len(self.context.space), len(self.age_edges)
        sums = np.bincount(columns["class"] * areas + columns["area"], values, areas * classes)
        return sums.astype(float, copy=False).reshape(classes, areas, 1).T

    def _each(self, values: ep.Array) -> ep.Array:
        """Each agent's value, of some by `(1, area, class)`."""
        return np.asarray(values[0, self.crowd["columns"]["area"], self.crowd["columns"]["class"]])

    def stock(self, name: str = "") -> ep.Stock:
        columns = self.crowd["columns"]
        heads, tonnes = columns["heads"], columns["heads"] * columns["weight"]
        biomass, numbers = self._binned(tonnes), self._binned(heads)
        in_class = numbers.sum(axis=1, keepdims=True)
        weights = ratio(biomass.sum(axis=1, keepdims=True), in_class)
        aged = np.bincount(columns["class"], heads * self._ages(), len(self.age_edges))
        traits = {
            "weight": weights,
            "length": np.cbrt(weights * 1e6 / self.condition.item()),
            "age": ratio(aged, in_class, self.age_edges),
            "feeding": ratio(self._binned(tonnes * columns["feeding"]), biomass),
        }
        return ep.Stock(biomass, numbers, traits, self.contents)

    def _food(self, step: ep.Step, crowd: Crowd) -> ep.Array:
        """Tonnes a head since the last call. Those who feed in an area and class share it by weight."""
        if not step.of().meals:
            return np.zeros(len(crowd))
        eaten = by_class(step.eaten)
        fresh, self.shared = np.maximum(eaten - self.shared, 0.0), eaten
        pull = crowd["weight"] * crowd["feeding"]
        pull = np.where(self._each(self._binned(pull * crowd["heads"])) > 0, pull, crowd["weight"])
        return np.asarray(pull * self._each(ratio(fresh, self._binned(pull * crowd["heads"]))))

    def settle(self, step: ep.Step, settlement: ep.Settlement) -> None:
        for claims in settlement:
            # Agents come and go within a step, so its opening biomass is no measure of what can be taken.
            most = claims.biomass * by_class(self.max_loss) if settlement.stage is None else claims.allowance
            granted = claims.grant_up_to(most)
            got = ratio(self._take(ratio(granted, claims.biomass)), granted, 1.0)
            for claim in claims if self.whole else ():
                claim.share = np.asarray(claim.share) * got

    def remove(self, name: str, tonnes: ep.Array) -> None:
        self._take(ratio(tonnes, np.asarray(self.stock().biomass)))

    def _take(self, shares: ep.Array) -> ep.Array:
        """Take these shares of each area and class. Returns the tonnes that really went."""
        crowd, share = self._crowd(), np.minimum(self._each(shares), 1.0)
        if self.whole:
            # Systematic sampling: each animal has just its chance, and the total is within one of the aim.
            offset = crowd.random.random()
            share = np.diff(np.floor(np.cumsum(share * crowd["heads"]) + offset), prepend=0.0)
        taken = self._binned(crowd.biomass() * share)
        crowd.kill(slice(None), share)
        self._count()
        return taken

    def receive(self, parcel: ep.Parcel) -> None:
        tonnes = over_classes(parcel.tonnes)[0, :, 0]
        area = np.flatnonzero(tonnes > 0)
        each = self.weight if self.arrival_weight is None else self.arrival_weight
        heads = (
            over_classes(parcel.amounts["numbers"])[0, :, 0]
            if "numbers" in parcel.amounts
            else tonnes / each[0]
        )
        self._admit(self._crowd(), area, tonnes[area], np.maximum(heads[area], 1.0))
        self._count()

    def _admit(self, crowd: Crowd, area: ep.Array, tonnes: ep.Array, heads: ep.Array) -> None:
        raise NotImplementedError


class Individuals(Agents):
    """Single animals, which are born, caught and eaten whole."""

    whole: ClassVar[bool] = True

    def _admit(self, crowd: Crowd, area: ep.Array, tonnes: ep.Array, heads: ep.Array) -> None:
        self._check_size(len(crowd) + heads.sum())
        counts = np.rint(heads).astype(np.intp)
        crowd.add(np.repeat(area, counts), weight=np.repeat(tonnes / counts, counts))


class Schools(Agents):
    """Groups of like animals that keep together, and dwindle as they are eaten, caught or die."""

    heads: ep.Array = ep.param(
        "individuals", "animals in each school at the start", default=1000.0, ge=1, amount=False
    )
    cohort: ep.Array = ep.param(
        "yr", "arrivals join a school in their area that is younger than this", default=0.0, ge=0
    )

    def _first_heads(self, area: ep.Array) -> ep.Array:
        return np.asarray(self.heads[0, area])

    def _admit(self, crowd: Crowd, area: ep.Array, tonnes: ep.Array, heads: ep.Array) -> None:
        young = np.flatnonzero((self._ages() < crowd.at(self.cohort)) & (crowd["heads"] > 0))
        host = np.full(len(self.context.space), -1)
        np.maximum.at(host, crowd["area"][young], young)
        joins = host[area] >= 0
        rows = host[area[joins]]
        crowd["weight"][rows] = (crowd.biomass(rows) + tonnes[joins]) / (crowd["heads"][rows] + heads[joins])
        crowd["heads"][rows] += heads[joins]
        self.crowd["births"][area[joins]] += heads[joins]
        crowd.add(area[~joins], heads=heads[~joins], weight=(tonnes / heads)[~joins])
        self._check_size(len(crowd))
