"""Where a consumer forages: the matrix from its home areas to its prey's areas."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.fields import Declaration
from epocpy.core.overlap import AreaMatrix, averaging
from epocpy.core.resolve import Frame, resolve
from epocpy.core.space import Space
from epocpy.errors import ModelError, listing, unknown

AT_HOME, WITH_PREY = "home", "prey"


class Forage:
    """The share of each home area's foraging that is done in each of the prey's areas."""

    follows_prey = False
    stays_home = False  # each home area forages in the prey's area of the same place, and only there

    def spread(self, amounts: Array) -> Array:
        """Amounts by home area, shared out over the prey's areas."""
        raise NotImplementedError

    def gather(self, values: Array) -> Array:
        """Values by prey area, weighted as each home area's consumers meet them."""
        raise NotImplementedError

    @property
    def matrix(self) -> Array:
        """The shares themselves, `(member, home area, prey area)`."""
        raise NotImplementedError


class FixedForage(Forage):
    def __init__(self, shares: AreaMatrix) -> None:
        self._out, self._back = shares, shares.transposed()
        self.stays_home = shares.is_identity

    def spread(self, amounts: Array) -> Array:
        return self._out(amounts)

    def gather(self, values: Array) -> Array:
        return self._back(values)

    @property
    def matrix(self) -> Array:
        return self._out.dense()[None]


class FollowingForage(Forage):
    """Every home area forages alike, by `shares` shaped `(member, prey area, 1)`."""

    follows_prey = True

    def __init__(self, shares: Array, homes: int) -> None:
        self.shares, self._homes = shares, homes

    def spread(self, amounts: Array) -> Array:
        if amounts.shape[1] > 1:
            amounts = np.add.reduce(amounts, 1, keepdims=True)
        elif self._homes > 1:
            amounts = amounts * self._homes
        return np.asarray(amounts * self.shares)

    def gather(self, values: Array) -> Array:
        return np.asarray((values * self.shares).sum(axis=1, keepdims=True))

    @property
    def matrix(self) -> Array:
        return np.repeat(self.shares.transpose(0, 2, 1), self._homes, axis=1)


@lru_cache(maxsize=8)
def _at_home(home: Space, ground: Space) -> FixedForage:
    return FixedForage(averaging(ground, home).transposed())


def fixed_forage(where: Any, home: Space, ground: Space) -> FixedForage | None:
    """The forage for "home" or for a matrix; None for "prey", which is worked out as the run goes."""
    if isinstance(where, str):
        if where not in (AT_HOME, WITH_PREY):
            raise ModelError(unknown("way to forage", where, (AT_HOME, WITH_PREY)))
        return _at_home(home, ground) if where == AT_HOME else None
    if isinstance(where, dict):
        where = {name: {"*": 0.0, **row} if isinstance(row, dict) else row for name, row in where.items()}
    frame = Frame(Declaration("state", "", "1"), (("area", home.names), ("prey area", ground.names)))
    shares = np.broadcast_to(resolve(where, frame).over(0, 1)[0], frame.shape)
    wrong = (shares.sum(axis=1) > 1 + 1e-9) | (shares < 0).any(axis=1)
    if wrong.any():
        raise ModelError(
            f"the foraging shares of {listing(np.array(home.names)[wrong])} must be zero or more and add "
            f"up to at most 1; they add up to {shares.sum(axis=1)[wrong].round(6).tolist()}"
        )
    entries = {(i, j): float(shares[i, j]) for i, j in np.argwhere(shares).tolist()}
    return FixedForage(AreaMatrix(entries, (len(home), len(ground))))
