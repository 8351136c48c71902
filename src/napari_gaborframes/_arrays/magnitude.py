"""Bringing extreme values into the range in which their squares can be computed."""

import math
from collections.abc import Sequence

import numpy as np

from .checks import Array
from .source import Piece

_ORDINARY = 2.0**40  # typical values within this factor of 1 are left alone
LARGEST = 1e100  # what lies further out is no measurement, and its square must not overflow
_SAMPLE = 4096


def magnitudes_of(piece: Piece) -> list[float]:
    """For each channel, a power of two to divide it by. It is 1 for all ordinary data."""
    if piece.values.dtype.kind != "f":
        return [1.0] * len(piece.values)
    return [
        _magnitude(values if piece.known is None else values[piece.known[channel]])
        for channel, values in enumerate(piece.values)
    ]


def divided(piece: Piece, magnitudes: Sequence[float]) -> Piece:
    """Each channel over its magnitude. Dividing by a power of two rounds nothing."""
    values, known, *maps = piece
    if set(magnitudes) != {1}:
        divisors = np.reshape(magnitudes, (-1, *[1] * (values.ndim - 1)))
        with np.errstate(over="ignore"):
            values, maps = values / divisors, [m if m is None else m / divisors for m in maps]
    if values.dtype.char == "d" and not -LARGEST < values.min() <= values.max() < LARGEST:
        values = np.clip(values, -LARGEST, LARGEST)
    return Piece(values, known, *maps)


def _magnitude(values: Array) -> float:
    some = abs(values.flat[:: values.size // _SAMPLE | 1])
    if not some.any():
        some = abs(values.ravel())
    some = some[some > 0]
    if not some.size:
        return 1.0
    inner = some[some < some.max()]  # the largest may be a no-data value, however common it is
    typical = float(np.quantile(inner if inner.size else some, 0.5, method="lower"))
    return 1.0 if 1 / _ORDINARY < typical < _ORDINARY else math.ldexp(0.5, math.frexp(typical)[1])
