"""A smooth first guess for missing pixels."""

from functools import reduce

import numpy as np
from scipy import ndimage

from .checks import Array
from .smoothing import smooth
from .tiles import Window

_SAMPLE = 4096
_LARGE, _CELL = 2**20, 8  # pixels in all, and along each axis
_CALL = 2**14  # pixels that take as long as one more box does


def fill_holes(image: Array, known: Array) -> Array:
    """Fill holes of any width from their surroundings (the pull-push of Gortler and others)."""
    if known.all() or not known.any():
        return image
    filled = np.array(image, np.result_type(image, np.float32))
    for box in _boxes(known):
        part, valid = filled[box], known[box]
        weight, ramp = valid.astype(np.float32), _ramp(part, valid)
        np.copyto(part, _interpolate((part - ramp) * weight, weight) + ramp, where=~valid)
    return filled


def _boxes(known: Array) -> list[Window]:
    """Around the holes, or around all. A few hot pixels must not cost a pass over a movie."""
    whole = [(slice(None),) * known.ndim]
    if known.size < _LARGE:
        return whole
    cells = ~known
    for axis, length in enumerate(known.shape):
        lines = np.moveaxis(cells, axis, 0)
        lines = np.stack([lines[at : at + _CELL].any(axis=0) for at in range(0, length, _CELL)])
        cells = np.moveaxis(lines, 0, axis)
    found = ndimage.find_objects(ndimage.label(ndimage.maximum_filter(cells, 3))[0])
    boxes = [tuple(slice(_CELL * p.start, _CELL * p.stop) for p in box) for box in found]
    return boxes if sum(known[box].size + _CALL for box in boxes) < known.size else whole


def _ramp(image: Array, known: Array) -> Array:
    """The image's overall slope, which a hole at the border should carry on."""
    indices = np.flatnonzero(known)
    points = np.unravel_index(indices[:: len(indices) // _SAMPLE | 1], known.shape)
    offsets = np.array([(p - p.mean()) / n for p, n in zip(points, known.shape, strict=True)])
    values = image[points] - image[points].mean()
    # The added term flattens a slope that only a small part of the image speaks for.
    moments = offsets @ offsets.T + 0.01 * len(values) * np.eye(known.ndim)
    slopes = np.linalg.solve(moments, offsets @ values)
    lines = (np.arange(n) * slope / n for n, slope in zip(known.shape, slopes, strict=True))
    return reduce(np.add.outer, (line.astype(np.float32) for line in lines))


def _interpolate(weighted: Array, weight: Array) -> Array:
    """Fill in from a copy of half the size, then relax towards the pixels that are known."""
    if weight.min() > 0:
        return weighted / weight
    coarse_weighted, coarse_weight = _halved(weighted), _halved(weight)
    # A coarse pixel is fully known once one side of it is.
    gain = 1 / np.maximum(coarse_weight, 0.5)
    filled = _interpolate(coarse_weighted * gain, coarse_weight * gain)
    for axis, length in enumerate(weight.shape):
        filled = filled.take(np.arange(length) // 2, axis)
    for _ in range(4):
        filled = weighted + (1 - weight) * smooth(filled, range(filled.ndim))
    return filled


def _halved(array: Array) -> Array:
    for axis, length in enumerate(array.shape):
        even = np.arange(0, length, 2)
        array = (array.take(even, axis) + array.take(even + 1, axis, mode="clip")) / 2
    return array
