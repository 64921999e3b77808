"""Random streams that depend only on the seed, the element's name, the replicate and the draw's number."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epocpy.core.arrays import SMALL, Array, common, filled
from epocpy.engine.draws import normals, places, uniforms

_TOGETHER = 8  # draws whose keys come from one hash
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
        self._places: dict[tuple[int, ...], Array] = {}
        self._ahead: dict[object, Array] = {}

    def skip(self, draws: int = 1) -> None:
        """Pass over draws that are not needed now, so that later ones stay the same."""
        self.draws += draws

    def normal(
        self, mean: ArrayLike | None = None, sd: ArrayLike | None = None, *, shape: Shape = None
    ) -> Array:
        """Normal draws; standard ones unless a mean or standard deviation is given."""
        draws = self._steady(0.0, shape) if self.calm else self._draw(shape, 1.0, 0.0)
        if sd is not None:
            draws = draws * sd
        return draws if mean is None else np.asarray(draws + mean)

    def lognormal(self, sigma: ArrayLike, *, shape: Shape = None) -> Array:
        """Multipliers with mean 1, whose logarithm has the standard deviation `sigma`."""
        sigma = np.asarray(sigma)
        if self.calm or (shared := common(sigma)) == 0:
            return self._steady(1.0, shape)
        if shared is None:
            logs = self.normal(-sigma * sigma / 2, sigma, shape=shape)
        else:
            logs = self._draw(shape, shared, -shared * shared / 2)
        return np.asarray(np.exp(logs, out=logs))

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, *, shape: Shape = None) -> Array:
        draws = self._steady(0.5, shape) if self.calm else self._draw(shape)
        return np.asarray(draws * np.subtract(high, low) + low)

    def sample(self, distribution: Any, *, shape: Shape = None) -> Array:
        """Draws from a frozen scipy distribution, whose parameters may differ by member and area.

        They come through its quantiles, so scenarios still share their luck.
        """
        quantiles = np.maximum(self.uniform(shape=shape), 2.0**-54)
        return np.asarray(quantiles * 0 + distribution.mean() if self.calm else distribution.ppf(quantiles))

    def generators(self) -> list[np.random.Generator]:
        """A numpy generator for each member, for draws whose number differs between members."""
        self.draws += 1
        keys = (self._key(f"draw {self.draws} of {replicate}", 16) for replicate in self._replicates.tolist())
        return [np.random.Generator(np.random.Philox(key=int.from_bytes(key, "little"))) for key in keys]

    def _key(self, name: str, size: int) -> bytes:
        """Bytes that depend on nothing but this, the seed and the element's name."""
        return hashlib.blake2b(f"{name}:{self._identity}".encode(), digest_size=size).digest()

    def _draw(self, shape: Shape, *spread_and_mean: float) -> Array:
        """The next draw: uniform numbers, or normal ones if given a spread and a mean."""
        self.draws += 1
        shape = self._shape if shape is None else tuple(shape)
        if (at := self._places.get(shape)) is None:
            at = self._places[shape] = places(self._replicates, shape)
        group, turn = divmod(self.draws, _TOGETHER)
        if at.size > SMALL:
            draws = uniforms(at, self._keys(group)[turn])
            return normals(draws, *spread_and_mean) if spread_and_mean else draws
        # On so few numbers, a whole group of draws costs no more than one.
        if (wanted := (group, shape, spread_and_mean)) not in self._ahead:
            if len(self._ahead) >= _TOGETHER:
                self._ahead.clear()
            draws = uniforms(at[..., None], self._keys(group))
            self._ahead[wanted] = normals(draws, *spread_and_mean) if spread_and_mean else draws
        return self._ahead[wanted][..., turn].copy("F")

    def _keys(self, group: int) -> Array:
        return np.frombuffer(self._key(f"group {group}", 8 * _TOGETHER), dtype="<u8")

    def _steady(self, value: float, shape: Shape) -> Array:
        self.draws += 1
        return filled((len(self._replicates), *(self._shape if shape is None else shape)), value)
