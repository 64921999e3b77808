"""Random numbers by counter: each is a function of a key and of its own place, and of nothing else.

The bits are those of SplitMix64 (Steele, Lea and Flood 2014). Changing anything here changes every draw.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np

from epocpy.core.arrays import Array
from epocpy.core.fusion import fused

_GAP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_27, _30, _31, _11 = map(np.uint64, (27, 30, 31, 11))
_OCTAVES, _PIECES = 53, 64
# A float's exponent and the top 6 of its other 52 bits tell its piece, and the rest its place in that.
_PIECE_SHIFT, _WITHIN_PIECE, _PIECE_UNIT = np.uint64(46), np.uint64(2**46 - 1), 2.0**-46
_FIRST_PIECE = np.uint64(1023 * _PIECES)


def _quantile_table() -> Array:
    """Cubics for the size of a normal deviate, in pieces that narrow towards the tail; right to 1e-9."""
    ranks = np.append(np.outer(2.0 ** np.arange(_OCTAVES), 1 + np.arange(_PIECES) / _PIECES), 2.0**_OCTAVES)
    shares = ranks / 2.0 ** (_OCTAVES + 1)
    sizes = -np.array(list(map(NormalDist().inv_cdf, shares.tolist())))
    slopes = -np.sqrt(2 * np.pi) * np.exp(sizes**2 / 2)
    widths, rises = np.diff(shares), np.diff(sizes)
    left, right = slopes[:-1] * widths, slopes[1:] * widths
    return np.array([sizes[:-1], left, 3 * rises - 2 * left - right, left + right - 2 * rises])


_CONSTANT, _LINEAR, _SQUARE, _CUBE = (row.copy() for row in _quantile_table())


def places(replicates: Array, shape: tuple[int, ...]) -> Array:
    """Where each number of a draw lies in its stream, `(member, *shape)`."""
    cells = np.arange(np.prod(shape, dtype=int), dtype=np.uint64)
    counts = replicates.astype(np.uint64)[:, None] * np.uint64(len(cells)) + cells
    return np.asfortranarray((counts * _GAP).reshape(len(replicates), *shape))


@fused
def uniforms(place: Any, key: Any) -> Any:
    bits = place + key
    bits = (bits ^ (bits >> _30)) * _FIRST_MIX
    bits = (bits ^ (bits >> _27)) * _SECOND_MIX
    return np.int64((bits ^ (bits >> _31)) >> _11) * 2.0**-53


@fused
def normals(uniform: Any, scale: Any, shift: Any) -> Any:
    """`scale` times the normal quantile of each uniform number, plus `shift`."""
    side = uniform - (0.5 - 2.0**-54)
    rank = 2.0**53 - np.abs(side) * 2.0**54  # odd, from 1 in either tail
    bits = np.float64(rank).view(np.uint64)
    piece, along = (bits >> _PIECE_SHIFT) - _FIRST_PIECE, np.int64(bits & _WITHIN_PIECE) * _PIECE_UNIT
    size = ((_CUBE[piece] * along + _SQUARE[piece]) * along + _LINEAR[piece]) * along + _CONSTANT[piece]
    return np.copysign(size, side) * scale + shift
