"""Keeping the light of a specimen, which smoothing loses and a floor adds to. All is in counts."""

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ..._kernels.richardson_lucy import LEAST

_NEIGHBOURHOOD, _REGION = 15, 49  # pixels
_LEAST_DARK = 0.02  # the share of a region that must be dark, to tell anything of its background


def with_light_of(light: Array, smoothed: Array) -> Array:
    """Give each neighbourhood back what it had before the smoothing."""
    return smoothed * _ratio(light, smoothed, _NEIGHBOURHOOD)


def balanced(light: Array, wanted: Array, residual: Array, dark: Array) -> Array:
    """Make up for the `residual` that the estimate `wanted` left, over wide regions of `light`.

    A floor cuts off the noise below it, which adds light: the `dark` places tell how much. The rest
    belongs to the specimen, in proportion. So the result can be a little below 0.
    """
    floor = _around(residual * dark, _REGION) / (_around(dark, _REGION) + _LEAST_DARK)
    return np.asarray(
        light * _ratio(wanted + residual - floor, light, _REGION).clip(0.8, 1.25) + floor
    )


def brightest_around(light: Array) -> Array:
    light = ndimage.maximum_filter(light, _NEIGHBOURHOOD)
    return np.maximum(ndimage.uniform_filter(light, _NEIGHBOURHOOD), 0)


def _ratio(wanted: Array, found: Array, side: int) -> Array:
    return (_around(wanted, side).clip(0) + LEAST) / (_around(found, side).clip(0) + 4 * LEAST)


def _around(values: Array, side: int) -> Array:
    """A broad local mean in the plane."""
    for _ in range(2):
        values = ndimage.uniform_filter(values, side, axes=range(values.ndim)[-2:])
    return values
