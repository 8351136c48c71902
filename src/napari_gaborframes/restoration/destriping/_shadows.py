"""Stripes that multiply the light, as shadows and a detector's uneven gain do."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ._stripes import thin_detail

# How far black may lie below the darkest places, over the range of brightness.
_DEPTHS = (0.6, 0.15, 0.04, 0.01)
_CLEAR = 3.5  # standard errors by which shadows must fit the columns better than stripes that add
_MOST = 2  # columns that must then fit better, for each that fits worse
_PLAIN = 6  # standard errors that need no such majority
_ROWS = 128  # over which a stripe is taken to keep its strength


class Shadows(NamedTuple):
    """They scale the light above `black`. Below `dim`, that light is mostly noise."""

    black: float
    dim: float

    def scaled(self, offset: float, unit: float) -> "Shadows":
        return Shadows((self.black - offset) / unit, (self.dim - offset) / unit)

    def light(self, plane: Array) -> Array:
        return np.maximum(plane, np.float32(self.dim)) - np.float32(self.black)

    def logarithm(self, plane: Array) -> Array:
        """There, shadows add. Below `dim`, it goes on as a straight line."""
        light = self.light(plane)
        return np.log(light) + np.minimum(plane - np.float32(self.dim), 0) / light

    def lifted(self, plane: Array, stripes: Array) -> Array:
        """The plane without stripes that were found in its logarithm."""
        level, knee = self.logarithm(plane) - stripes, np.float32(np.log(self.dim - self.black))
        light = np.exp(np.maximum(level, knee)) * (1 + np.minimum(level - knee, 0))
        return light + np.float32(self.black)


def find_shadows(planes: Array, valid: Array) -> Shadows | None:
    """The model that explains most of the thin detail in upright patches, unless adding does."""
    pieces = max(planes.shape[1] // _ROWS, 1)
    planes, valid = (
        each[:, : each.shape[1] // pieces * pieces].reshape(len(each) * pieces, -1, each.shape[2])
        for each in (planes, valid)
    )
    detail = thin_detail(planes)
    level = planes - detail
    dark, bright = np.quantile(level[valid], [0.01, 0.99]).tolist()
    if dark == bright or not detail.any():
        return None
    # The weights come from the changes down the columns, in which neither model has a part.
    changes = ndimage.uniform_filter(np.gradient(detail, axis=1) ** 2, 5, axes=(1, 2))
    weights = valid / (abs(changes) + 0.1 * abs(detail).mean() ** 2)

    def misfit(light: Array) -> Array:
        """Of each column, as a multiple of `light`."""
        sums = ((weights * light * each).sum(axis=1, keepdims=True) for each in (detail, light))
        stripes = light * next(sums) / (next(sums) + 1e-30)
        return np.log1p(weights * (detail - stripes) ** 2).sum(axis=1, dtype=float)

    adding, gains = misfit(np.ones_like(level)), {}
    for depth in _DEPTHS:  # wrong shadows do more harm than none, so they must clearly be better
        shadows = Shadows(dark - depth * (bright - dark), dark)
        gain = (adding - misfit(shadows.light(level))).ravel()
        errors = gain.sum() / (np.sqrt(gain @ gain) + 1e-30)
        if errors > _PLAIN or (errors > _CLEAR and np.sum(gain > 1) > _MOST * np.sum(gain < -1)):
            gains[shadows] = gain.sum()
    return max(gains, key=gains.__getitem__, default=None)
