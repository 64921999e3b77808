"""Migration by a matrix of shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

import epocpy as ep
from epocpy.plugins.biota.movement import moved
from epocpy.plugins.gadget.grid import GADGET
from epocpy.toolkit import ratio, remembered


class Migration(ep.Movement):
    """In each step, given shares of each area's stock go to each area. Give them by season or as a series.

    So that a fit can wander, shares are held between 0 and 1 and then scaled to add up to 1.
    """

    looks_back = False
    citation: ClassVar[str] = GADGET

    shares: ep.Array = ep.param(
        "1", "share that goes from each area to each in a step, R", axes=("from", "to"), areas="none"
    )

    def axes(self, space: ep.Space) -> Mapping[str, Sequence[str]]:
        return {"from": space.names, "to": space.names}

    def move(self, step: ep.Step, amounts: Sequence[ep.Array]) -> Sequence[ep.Array]:
        shares = self.proper_shares()
        return amounts if shares is None else [moved(amount, shares) for amount in amounts]

    def proper_shares(self) -> ep.Array | None:
        """This step's shares, `(member, from, to)`, or None if nothing moves."""
        # Keyed by the array, since each season brings its own round again.
        return remembered(self, id(self.shares), [self.shares], self._scaled)

    def _scaled(self) -> ep.Array | None:
        shares = np.clip(self.shares[:, 0], 0.0, 1.0)
        leaving = shares.sum(axis=2, keepdims=True)
        self.fail(leaving == 0, "an area's shares are all zero, so its fish have nowhere to go", "shares")
        shares = np.ascontiguousarray(ratio(shares, leaving))
        return None if (shares == np.eye(shares.shape[2])).all() else shares
