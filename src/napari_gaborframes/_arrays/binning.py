"""Averaging blocks of pixels."""

from collections.abc import Sequence

import numpy as np

from .checks import Array


def binned(array: Array, factors: Sequence[int]) -> Array:
    """The means of whole blocks along the last axes. A block is at most as long as its axis."""
    for axis, factor in zip(range(-len(factors), 0), factors, strict=True):
        lines = array.swapaxes(axis, 0)
        factor = min(factor, len(lines))
        end = len(lines) // factor * factor
        total = lines[:end:factor].astype(np.result_type(lines, np.float32), order="K")
        for offset in range(1, factor):  # several times faster than a mean over a short axis
            total += lines[offset:end:factor]
        total /= factor
        array = total.swapaxes(axis, 0)
    return array
