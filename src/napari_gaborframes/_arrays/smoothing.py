"""The lightest blur there is."""

import math
from collections.abc import Iterable

import numpy as np

from .checks import Array


def smooth(array: Array, axes: Iterable[int], *, wrap: bool = False) -> Array:
    """Filter floats with [1, 2, 1] / 4 along each axis. Borders are mirrored, unless they wrap."""
    for axis in axes:
        # On flat arrays, this is several times faster than scipy.ndimage. The ends are mended.
        array = np.ascontiguousarray(array)
        flat, gap, total = array.ravel(), math.prod(array.shape[axis:][1:]), np.empty_like(array)
        if array.shape[axis] > 2:
            pairs = flat[:-gap] + flat[gap:]
            np.add(pairs[:-gap], pairs[gap:], out=total.ravel()[gap:-gap])
        lines, ends = array.swapaxes(axis, 0), total.swapaxes(axis, 0)
        last = len(lines) - 1
        for end, inner, outer in ((0, min(1, last), last), (last, max(last - 1, 0), 0)):
            ends[end] = 2 * lines[end] + lines[inner] + lines[outer if wrap else end]
        total /= 4
        array = total
    return array
