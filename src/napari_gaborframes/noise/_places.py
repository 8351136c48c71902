"""Noise whose level varies by place. That level is read off each image's own finest detail."""

import numpy as np
from scipy import ndimage

from .._arrays.binning import binned
from .._arrays.checks import Array
from ._field import NoiseField

_FINEST = np.array([1, -2, 1], np.float32) / np.float32(6**0.5)
_BIN, _BINS_AROUND = 4, 5


def local_factor(image: Array, noise: NoiseField, limits: tuple[float, float]) -> Array:
    """By how much the variance at each pixel exceeds that of `noise`, within limits."""
    plane, detail = range(image.ndim)[-2:], image
    for axis in plane:
        detail = ndimage.correlate1d(detail, _FINEST, axis, mode="mirror")
    filters = [_FINEST if axis in plane else np.ones(1) for axis in range(image.ndim)]
    passed = noise.spectrum_under([taps[np.newaxis] for taps in filters]).item()
    size = abs(detail) / np.sqrt(noise.variance * passed * 2 / np.pi, dtype=np.float32)
    bins = (_BIN if image.ndim > 1 else _BIN**2,) * image.ndim
    # A median keeps the seams of a mosaic, and overlooks the scene's edges.
    level = ndimage.median_filter(binned(size, bins), _BINS_AROUND, axes=plane)
    factor = np.clip(level**2, *limits).astype(np.float32)
    for axis, (step, length) in enumerate(zip(bins, image.shape, strict=True)):
        factor = factor.take(np.arange(length) // step, axis, mode="clip")
    return factor
