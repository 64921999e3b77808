"""Sets of scenarios: factorial, listed and sampled, with weights and labels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epocpy.core.arrays import Array
from epocpy.core.part import Part
from epocpy.core.universe import Universe
from epocpy.errors import ModelError, listing, unknown

MOST_SCENARIOS = 10_000_000


class Scenarios:
    """A list of scenarios, each a mapping from keys to values. `a * b` crosses two sets.

    A key is a field ("krill.rate") or a load option. For a structural variant it is the name of an
    element or link, with another element or response as the value, or None to drop it; or any other
    word, with a universe or a function from universe to universe.
    """

    def __init__(
        self,
        rows: Iterable[Mapping[str, Any]],
        *,
        weights: ArrayLike | None = None,
        labels: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        self.rows = list(rows)
        if not self.rows or not all(isinstance(row, Mapping) for row in self.rows):
            raise ModelError("expected one scenario or more, each a mapping like {'krill.rate': 1.5}")
        self._labels = [{}] * len(self.rows) if labels is None else list(labels)
        given = np.ones(len(self.rows)) if weights is None else np.asarray(weights, dtype=float)
        if given.shape != (len(self.rows),) or not (
            np.isfinite(given).all() and given.min() >= 0 and given.any()
        ):
            raise ModelError(
                f"expected {len(self.rows)} weights, none negative and not all zero; found {given}"
            )
        self.weights: Array = given / given.sum()

    @classmethod
    def factorial(cls, values: Mapping[str, Any]) -> Scenarios:
        """Every combination of the alternatives listed for each key; the last key changes fastest.

        Structural alternatives may be a mapping from their labels.
        """
        choices = [_alternatives(key, given) for key, given in values.items()]
        _check_count(math.prod(map(len, choices)))
        combinations = list(itertools.product(*choices))
        return cls(
            [{key: value for key, (_, value) in zip(values, chosen, strict=True)} for chosen in combinations],
            labels=[
                {key: label for key, (label, _) in zip(values, chosen, strict=True) if label is not None}
                for chosen in combinations
            ],
        )

    @classmethod
    def sampled(
        cls, distributions: Mapping[str, Any], count: int, *, method: str = "latin", seed: int = 0
    ) -> Scenarios:
        """Draws from scipy distributions: a "latin" hypercube, a "sobol" sequence or plain "random"."""
        from scipy.stats import qmc

        methods = ("latin", "sobol", "random")
        if method not in methods:
            raise ModelError(unknown("sampling method", method, methods))
        if wrong := [key for key, given in distributions.items() if not hasattr(given, "ppf")]:
            raise ModelError(
                f"{listing(wrong)}: expected a distribution, such as scipy.stats.uniform(0.3, 0.2)"
            )
        _check_count(count)
        generator, width = np.random.default_rng(seed), len(distributions)
        sampler: Any = {"latin": qmc.LatinHypercube, "sobol": qmc.Sobol}.get(method)
        quantiles = (
            sampler(width, seed=generator).random(count) if sampler else generator.random((count, width))
        )
        columns = [
            d.ppf(column).tolist() for d, column in zip(distributions.values(), quantiles.T, strict=True)
        ]
        return cls(dict(zip(distributions, row, strict=True)) for row in zip(*columns, strict=True))

    @classmethod
    def of(cls, vary: Any) -> Scenarios:
        """What `vary=` means: a mapping is factorial; a list or table has one scenario a row."""
        if isinstance(vary, Scenarios):
            return vary
        if hasattr(vary, "columns"):
            return cls(vary.to_dict("records"))
        if vary is None or isinstance(vary, Mapping):
            return cls.factorial(vary or {})
        if isinstance(vary, str) or not isinstance(vary, Iterable):
            raise ModelError(f"found vary={vary!r}; expected something like {{'krill.rate': [1.5, 2.0]}}")
        return cls(vary)

    def weighted(self, weights: ArrayLike) -> Scenarios:
        return Scenarios(self.rows, weights=weights, labels=self._labels)

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.rows for key in row))

    def labels(self) -> dict[str, Array]:
        """For each key, a number or a text for every scenario; NaN or "" where it keeps the base value."""
        table = {}
        for key in dict.fromkeys([*(key for given in self._labels for key in given), *self.keys]):
            column = [
                given.get(key, row.get(key, _UNSET))
                for row, given in zip(self.rows, self._labels, strict=True)
            ]
            if all(isinstance(value, Real) or value is _UNSET for value in column):
                table[key] = np.array([np.nan if value is _UNSET else value for value in column], dtype=float)
            else:
                table[key] = np.array([_text(value) for value in column])
        return table

    def __len__(self) -> int:
        return len(self.rows)

    def __mul__(self, other: Any) -> Scenarios:
        other = Scenarios.of(other)
        if shared := set(self.keys) & set(other.keys):
            raise ModelError(f"both sets of scenarios vary {listing(sorted(shared))}")
        _check_count(len(self) * len(other))
        return Scenarios(
            ({**mine, **theirs} for mine in self.rows for theirs in other.rows),
            weights=np.outer(self.weights, other.weights).ravel(),
            labels=[{**mine, **theirs} for mine in self._labels for theirs in other._labels],
        )

    def __repr__(self) -> str:
        return f"<{len(self)} scenarios of {listing(self.keys) or 'the base case'}>"


_UNSET = object()


def _check_count(count: int) -> None:
    if not 0 < count <= MOST_SCENARIOS:
        raise ModelError(f"found {count:,} scenarios; expected from 1 to {MOST_SCENARIOS:,}")


def _alternatives(key: str, given: Any) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        if given and all(isinstance(v, Part | Universe | None) or callable(v) for v in given.values()):
            return [(str(label), value) for label, value in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, str) and (listed := list(given)):
        return [(None, value) for value in listed]
    raise ModelError(
        f"vary[{key!r}]: found {given!r:.60}; expected a list of alternatives, one for each scenario"
    )


def _text(value: Any) -> str:
    if value is _UNSET:
        return ""
    if isinstance(value, Universe):
        return value.name
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size > 20:  # slow to print in full
        return f"[{' '.join(f'{number:.6g}' for number in value.flat[:12])} ...]"
    return str(getattr(value, "__name__", value))[:200]
