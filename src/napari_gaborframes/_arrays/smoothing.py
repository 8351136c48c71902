"""The lightest blur there is."""

from collections.abc import Iterable

import numpy as np

from .checks import Array


def smooth(array: Array, axes: Iterable[int], *, wrap: bool = False) -> Array:
    """Filter floats with [1, 2, 1] / 4 along each axis. Borders are mirrored, unless they wrap."""
    before_first, after_last = (-1, 0) if wrap else (0, -1)
    for axis in axes:  # on whole planes, this is several times faster than scipy.ndimage
        lines = np.moveaxis(array, axis, 0)
        total = 2 * lines
        total[1:] += lines[:-1]
        total[:-1] += lines[1:]
        total[0] += lines[before_first]
        total[-1] += lines[after_last]
        total /= 4
        array = np.moveaxis(total, 0, axis)
    return array
