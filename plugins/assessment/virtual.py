"""Virtual population analysis, of one stock or of several that eat each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import epocpy as ep
from epocpy.plugins.assessment.catch_at_age import CatchAtAge
from epocpy.plugins.assessment.cohorts import Cohorts
from epocpy.plugins.assessment.predation import Diets, Predator, SizeSuitability, Stomachs, Suitabilities
from epocpy.plugins.assessment.terminal import Terminal, excess
from epocpy.toolkit import listing, unknown

EQUATIONS = ("baranov", "pope")
ABUNDANCES = ("mean", "opening")
_TOLERANCE = 1e-9
_MOST_PASSES = 2000


@attrs.frozen(eq=False)
class Multispecies:
    """What a multispecies VPA found. `found["herring"]` is one stock's history."""

    stocks: Mapping[str, Cohorts]
    predators: Mapping[str, Predator]  # those whose numbers were given
    suitabilities: Mapping[str, Suitabilities]
    diets: Mapping[str, Diets]
    abundance: str
    passes: int
    notes: Sequence[str]

    def __getitem__(self, name: str) -> Cohorts:
        if name not in self.stocks:
            raise ep.ModelError(unknown("stock", name, self.stocks))
        return self.stocks[name]

    def __repr__(self) -> str:
        return f"<Multispecies VPA of {listing(self.stocks)}, settled in {self.passes} passes>"


def vpa(stock: CatchAtAge, terminal: Terminal | float, *, equation: str = "baranov") -> Cohorts:
    """Numbers and F from catches, by Baranov's equation or Pope's. `terminal` may be the last year's F."""
    return msvpa([stock], {stock.name: terminal}, {}, equation=equation)[stock.name]


def msvpa(
    stocks: Sequence[CatchAtAge],
    terminal: Mapping[str, Terminal | float],
    feeding: Mapping[str, Suitabilities | SizeSuitability | Stomachs],
    predators: Sequence[Predator] = (),
    *,
    equation: str = "baranov",
    abundance: str = "mean",
) -> Multispecies:
    """A VPA of several stocks whose natural mortality is their own M1 plus the predation M2.

    `feeding` gives the suitabilities, or the stomachs, of each predator: a stock with a ration, which may
    eat its own kind, or one of the known `predators`. M2 uses each season's "mean" or "opening" numbers.
    """
    _check(stocks, terminal, feeding, predators, equation, abundance)
    by_name, first = {stock.name: stock for stock in stocks}, stocks[0]
    known = {one.name: one.over(first.years, first.seasons) for one in predators}
    eaters = {name: known.get(name) or as_predator(by_name[name]) for name in feeding}
    ends = {name: end if isinstance(end, Terminal) else Terminal(end) for name, end in terminal.items()}
    diets = {
        name: how.tabulated(eaters[name], by_name)
        for name, how in feeding.items()
        if isinstance(how, Stomachs)
    }
    liking = {
        name: how.laid_out(eaters[name], by_name)
        for name, how in feeding.items()
        if not isinstance(how, Stomachs)
    }
    tables = _Tables(by_name, ends, eaters)
    tuned = {name: end.tuned(by_name[name]) for name, end in ends.items() if end.tune}
    earlier = np.full(tables.catch.shape, np.nan)
    for passes in range(1, _MOST_PASSES + 1):
        tables.sweep(liking, equation == "pope", abundance == "mean")
        if not (diets or tuned) or (np.abs(tables.numbers - earlier) <= _TOLERANCE * earlier).all():
            found = {name: tables.cohorts(name) for name in by_name}
            return Multispecies(found, known, liking, diets, abundance, passes, _notes(diets, eaters))
        earlier = tables.numbers.copy()
        biomass = {name: tables.of(name, tables.met * tables.weight) for name in by_name}
        liking |= {
            name: diet.suitability(biomass).laid_out(eaters[name], by_name) for name, diet in diets.items()
        }
        for name, ages in tuned.items():
            rates = tables.of(name, tables.value)[-1, -1]
            rates[ages] *= np.exp(np.clip(excess(tables.cohorts(name))[ages], -1, 1))
            if not 1e-6 < rates[ages].min() <= rates[ages].max() < 20:
                raise ep.ModelError(
                    f"{name}: tuning drives the last year's F to {rates[ages].round(6).tolist()}, so the "
                    "surveys "
                    "and the catches disagree; give the terminal fishing instead"
                )
    what = " and ".join(["the suitabilities"] * bool(diets) + ["the tuning"] * bool(tuned))
    raise ep.ModelError(f"{what} did not settle in {_MOST_PASSES} passes")


def as_predator(stock: CatchAtAge) -> Predator:
    """A modelled stock's classes, rations and weights; its numbers are yet to be found."""
    return Predator(
        stock.name, stock.years, stock.ages, np.zeros(stock.catch.shape), stock.ration, stock.stock_weight
    )


def _check(stocks: Any, terminal: Any, feeding: Any, predators: Any, equation: str, abundance: str) -> None:
    names = [one.name for one in (*stocks, *predators)]
    modelled = names[: len(stocks)]
    if not stocks or len(set(names)) < len(names):
        raise ep.ModelError(f"expected stocks and predators with names of their own; found {listing(names)}")
    first = stocks[0]
    problems = [
        f"{stock.name}: its years and seasons differ from those of {first.name}"
        for stock in stocks
        if (stock.years, stock.seasons) != (first.years, first.seasons)
    ]
    problems += [unknown("equation", equation, EQUATIONS)] * (equation not in EQUATIONS)
    problems += [unknown("abundance", abundance, ABUNDANCES)] * (abundance not in ABUNDANCES)
    problems += [unknown("stock", name, modelled) for name in terminal if name not in modelled]
    problems += [f"{name}: give its terminal values" for name in modelled if name not in terminal]
    problems += [unknown("predator", name, names) for name in feeding if name not in names]
    problems += [
        f"{one.name}: give its suitabilities or stomachs" for one in predators if one.name not in feeding
    ]
    problems += [
        f"{one.name}: it feeds, but has no ration"
        for one in stocks
        if one.name in feeding and not one.ration.any()
    ]
    if problems:
        raise ep.ModelError(problems)


def _notes(diets: Mapping[str, Diets], eaters: Mapping[str, Predator]) -> list[str]:
    notes = []
    for name, diet in diets.items():
        unsampled = (diet.weights.sum(axis=0) == 0) & eaters[name].ration.any(axis=0)
        if len(classes := np.array(eaters[name].classes)[unsampled.any(axis=0)]):
            notes.append(
                f"{name}: classes {listing(classes)} have no stomachs in some seasons, and then eat only "
                "other food"
            )
        if diet.outside:
            notes.append(f"{name}: {diet.outside} rows of stomachs lie outside the years of the catches")
    return notes


class _Tables:
    """All stocks side by side as `(step, cell)`, and all predators as `(step, predator)`."""

    def __init__(
        self, stocks: Mapping[str, CatchAtAge], ends: Mapping[str, Terminal], eaters: Mapping[str, Predator]
    ) -> None:
        from epocpy.plugins.assessment.backward import FOLLOWS

        self.stocks, self.eaters = stocks, eaters
        edges = np.cumsum([0, *(len(stock.ages) for stock in stocks.values())])
        self.cells = {name: slice(edges[i], edges[i + 1]) for i, name in enumerate(stocks)}
        self.shape = next(iter(stocks.values())).catch.shape[:2]
        self.catch, self.residual, self.weight = (
            np.nan_to_num(self._joined([getattr(stock, table) for stock in stocks.values()]))
            for table in ("catch", "mortality", "stock_weight")
        )
        rules = [ends[name].rules(stock) for name, stock in stocks.items()]
        self.rule, self.value, self.link = (self._joined([one[i] for one in rules]) for i in range(3))
        self.link += np.where(self.rule == FOLLOWS, np.repeat(edges[:-1], np.diff(edges)), 0)
        self.numbers, self.fishing, self.predation, self.met = np.zeros((4, *self.catch.shape))
        # A plus group is no cohort, so Pope's step does not apply to it.
        self.pooled = np.isin(
            np.arange(edges[-1]) + 1, edges[1:][[one.plus_group for one in stocks.values()]]
        )
        self.known = self._joined([one.numbers for one in eaters.values()])
        self.ration = self._joined([one.ration for one in eaters.values()])
        own = [
            self.cells[name].start + at if name in stocks else -1
            for name, one in eaters.items()
            for at in range(len(one.classes))
        ]
        self.own = np.array(own, dtype=np.int64)

    def _joined(self, tables: Sequence[ep.Array]) -> ep.Array:
        joined = np.dstack(tables) if tables else np.zeros((*self.shape, 0))
        return np.ascontiguousarray(joined.reshape(self.shape[0] * self.shape[1], joined.shape[2]))

    def of(self, name: str, table: ep.Array) -> ep.Array:
        """A view of one stock's part, `(year, season, age)`."""
        return table.reshape(*self.shape, -1)[..., self.cells[name]]

    def cohorts(self, name: str) -> Cohorts:
        return Cohorts(
            self.stocks[name],
            *(self.of(name, t).copy() for t in (self.numbers, self.fishing, self.predation)),
        )

    def sweep(self, liking: Mapping[str, Suitabilities], pope: bool, use_mean: bool) -> None:
        from epocpy.plugins.assessment import backward

        suitability, other, first = (
            np.zeros((*self.known.shape, self.catch.shape[1])),
            np.zeros(self.known.shape),
            0,
        )
        for name, eater in self.eaters.items():
            own = slice(first, first := first + len(eater.classes))
            if name in liking:
                other[:, own] = liking[name].other.reshape(len(other), -1)
                for prey, table in liking[name].prey.items():
                    suitability[:, own, self.cells[prey]] = table.reshape(len(other), *table.shape[2:])
        status, step, cell = backward.sweep(
            self.catch, self.residual, self.weight, self.rule, self.value, self.link, pope & ~self.pooled,
            self.known, self.own, self.ration, suitability, other, use_mean,
            self.numbers, self.fishing, self.predation, self.met,
        )  # fmt: skip
        if status != backward.DONE:
            name = next(name for name, cells in self.cells.items() if cell < cells.stop)
            reasons = {
                backward.TOO_FEW: f"it has too few survivors for its catch of {self.catch[step, cell]:g}",
                backward.NO_FISHING: "it has a catch, but its terminal F is 0; give its numbers or survivors",
                backward.UNSETTLED: "its predation does not settle; are the rations too large for the prey?",
            }
            place = self.stocks[name].place(
                step // self.shape[1], step % self.shape[1], cell - self.cells[name].start
            )
            raise ep.ModelError(f"{place}: {reasons[status]}")
