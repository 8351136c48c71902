"""Averaging blocks of pixels."""

from collections.abc import Sequence

import numpy as np

from .checks import Array


def binned(array: Array, factors: Sequence[int]) -> Array:
    """The means of whole blocks along the last axes. A block is at most as long as its axis."""
    for axis, factor in zip(range(-len(factors), 0), factors, strict=True):
        lines = np.moveaxis(array, axis, 0)
        factor = min(factor, len(lines))
        blocks = lines[: len(lines) // factor * factor].reshape(-1, factor, *lines.shape[1:])
        array = np.moveaxis(blocks.mean(axis=1), 0, axis)
    return array
