"""Random streams that depend only on the seed, the element's name, the replicate and the draw's number."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epocpy.core.arrays import Array, common, zeros

# Replicates are drawn in fixed blocks of about this many numbers, each by a generator of its own.
# Changing it changes every draw.
BLOCK = 4096
Shape = tuple[int, ...] | None


class Random:
    """An element's own stream. Draws are shaped `(member, area)`, or `(member, *shape)` if asked.

    They broadcast against the element's first state. Members of one replicate get the same draws.
    In a `calm` run there is no chance: every draw is its distribution's mean.
    """

    def __init__(
        self, seed: int, name: str, replicates: Array, shape: tuple[int, ...], calm: bool = False
    ) -> None:
        self.draws = 0
        self._replicates, self._shape, self.calm = replicates, shape, calm
        self._identity = f"{seed}:{name}"
        self._generator: np.random.Generator | None = None
        self._layouts: dict[int, tuple[list[tuple[int, int, int]], Array | slice]] = {}

    def skip(self, draws: int = 1) -> None:
        """Pass over draws that are not needed now, so that later ones stay the same."""
        self.draws += draws

    def normal(
        self, mean: ArrayLike | None = None, sd: ArrayLike | None = None, *, shape: Shape = None
    ) -> Array:
        """Normal draws; standard ones unless a mean or standard deviation is given."""
        draws = self._draw(shape, 0.0, np.random.Generator.standard_normal)
        if sd is not None:
            draws = draws * sd
        return draws if mean is None else np.asarray(draws + mean)

    def lognormal(self, sigma: ArrayLike, *, shape: Shape = None) -> Array:
        """Multipliers with mean 1, whose logarithm has the standard deviation `sigma`."""
        sigma = np.asarray(sigma)
        if self.calm or (shared := common(sigma)) == 0:
            self.draws += 1
            return np.ones((len(self._replicates), *(self._shape if shape is None else shape)), order="F")
        spread = sigma if shared is None else shared
        logs = self.normal(shape=shape)
        logs = logs * spread if shared is None else np.multiply(logs, spread, out=logs)
        logs -= spread * spread / 2
        return np.asarray(np.exp(logs, out=logs))

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, *, shape: Shape = None) -> Array:
        return np.asarray(self._draw(shape, 0.5, np.random.Generator.random) * np.subtract(high, low) + low)

    def sample(self, distribution: Any, *, shape: Shape = None) -> Array:
        """Draws from a frozen scipy distribution, whose parameters may differ by member and area.

        They come through its quantiles, so scenarios still share their luck.
        """
        quantiles = np.maximum(self.uniform(shape=shape), 2.0**-54)
        return np.asarray(quantiles * 0 + distribution.mean() if self.calm else distribution.ppf(quantiles))

    def generators(self) -> list[np.random.Generator]:
        """A numpy generator for each member, for draws whose number differs between members."""
        self.draws += 1
        states = (self._state("replicate", replicate) for replicate in self._replicates.tolist())
        return [np.random.Generator(np.random.Philox(key=state[:2])) for state in states]

    def _state(self, kind: str, number: int) -> Array:
        """256 bits that depend on nothing but the seed, the name, this draw and its block or replicate."""
        text = f"{kind}:{number}:{self.draws}:{self._identity}"
        return np.frombuffer(hashlib.blake2b(text.encode(), digest_size=32).digest(), dtype="<u8")

    def _draw(self, shape: Shape, mean: float, method: Callable[..., Any]) -> Array:
        self.draws += 1
        shape = self._shape if shape is None else shape
        if self.calm:
            return zeros((len(self._replicates), *shape)) + mean
        if self._generator is None:
            self._generator = np.random.Generator(np.random.SFC64(0))
        blocks, rows = self._layout(max(1, BLOCK // max(1, math.prod(shape))))
        table = np.empty((blocks[-1][2], *shape))
        for block, first, last in blocks:
            state = {"state": self._state("block", block)}
            self._generator.bit_generator.state = {
                "bit_generator": "SFC64",
                "state": state,
                "has_uint32": 0,
                "uinteger": 0,
            }
            method(self._generator, out=table[first:last])
        return np.asfortranarray(table[rows])

    def _layout(self, per_block: int) -> tuple[list[tuple[int, int, int]], Array | slice]:
        """The blocks to draw, each only as far as its last replicate in use, and each member's row."""
        if per_block not in self._layouts:
            block, row = np.divmod(self._replicates, per_block)
            used, which = np.unique(block, return_inverse=True)
            lengths = np.zeros(len(used), dtype=int)
            np.maximum.at(lengths, which, row + 1)
            ends = np.cumsum(lengths)
            rows = (ends - lengths)[which] + row
            in_a_row = (np.diff(rows) == 1).all()
            self._layouts[per_block] = (
                list(zip(used.tolist(), (ends - lengths).tolist(), ends.tolist(), strict=True)),
                slice(rows[0], rows[-1] + 1) if in_a_row else rows,
            )
        return self._layouts[per_block]
