"""A smooth first guess for missing pixels."""

import numpy as np
from scipy import ndimage

from .._arrays.checks import Array

_SMOOTH = np.array([0.25, 0.5, 0.25])


def fill_holes(image: Array, known: Array) -> Array:
    """Fill holes of any width from their surroundings (the pull-push of Gortler and others)."""
    if known.all() or not known.any():
        return image
    weight = known.astype(np.float32)
    return np.where(known, image, _interpolate(image * weight, weight))


def _interpolate(weighted: Array, weight: Array) -> Array:
    """The local mean of known pixels, blended with a coarser one where they are few."""
    weighted, weight = _smooth(weighted), _smooth(weight)
    if weight.min() > 0.25 or max(weight.shape) <= 2:
        return weighted / weight
    halved = (slice(None, None, 2),) * weight.ndim
    coarse_weight = weight[halved]
    gain = 1 / np.maximum(coarse_weight, 0.5**weight.ndim)
    coarse = _interpolate(weighted[halved] * gain, coarse_weight * gain)
    for axis, length in enumerate(weight.shape):
        below = np.arange(length) // 2
        above = np.minimum((np.arange(length) + 1) // 2, coarse.shape[axis] - 1)
        coarse = (coarse.take(below, axis) + coarse.take(above, axis)) / 2
    doubt = np.maximum(0.25 - weight, 0)
    return (weighted + doubt * coarse) / (weight + doubt)


def _smooth(array: Array) -> Array:
    for axis in range(array.ndim):
        array = ndimage.correlate1d(array, _SMOOTH, axis)
    return array
