"""The running median along one axis."""

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array


def running_median(array: Array, size: int, axis: int) -> Array:
    """SciPy has a quick median only for vectors, so the mirrored lines are put end to end."""
    lines, half = np.moveaxis(array, axis, -1), size // 2
    padded = np.pad(lines, [(0, 0)] * (array.ndim - 1) + [(half, half)], "reflect")
    medians = ndimage.median_filter(padded.ravel(), size).reshape(padded.shape)
    return np.ascontiguousarray(np.moveaxis(medians[..., half:-half], -1, axis))
