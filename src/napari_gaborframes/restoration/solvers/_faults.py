"""Pixels that no blurred specimen could have made: hot ones, padding, and saturation."""

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ...noise._model import ChannelNoise
from ...noise._outliers import lone_pixels, neighbours
from ._blur import Blur

_RUN = 16  # equal values in a line, which noise all but never leaves
_SQUARE = 9
_MOST_VALUES = 3  # that are tried as padding
_SHARP = 0.9  # of a step, complete within two pixels
# The most that a blur may gather in one line, for its edges to be told from sharp ones.
_SOFT = 0.45


def hot_pixels(values: Array, blur: Blur, noise: ChannelNoise) -> Array:
    """Pixels that stand further above their neighbours in the plane than a point of light could."""
    plane = [
        axis
        for axis in range(values.ndim)[-2:]
        if min(blur.psf.shape[axis], values.shape[axis] - 1) > 1
    ]
    if plane:
        around = tuple(slice(max(p - 1, 0), p + 2) for p in blur.peak)
        top, centre = np.pad(blur.psf[around], 1), [np.array([min(p, 1) + 1]) for p in blur.peak]
        spill = float(neighbours(top, tuple(centre), plane, 1)[-len(plane), 0] / top.max())
        if spill > 0:  # the PSF may be too wide, or the point may lie between pixels
            return lone_pixels(values, noise, plane, sharp=2 / spill - 1.5)
    return np.zeros(values.shape, bool)


def padding(values: Array, blur: Blur, noise: ChannelNoise) -> Array:
    """Regions of one exact value that end in a step, as deskewing and registration leave them.

    The zeros of a photon counter and the plateau of saturation end softly, and are not among them.
    """
    found = np.zeros(values.shape, bool)
    if not (runs := _runs(values)).any() or _keeps_edges(blur):
        return found
    levels, counts = np.unique(values[runs], return_counts=True)
    for level in levels[np.argsort(-counts)[:_MOST_VALUES]]:
        labels, _ = ndimage.label(values == level, np.ones((3,) * values.ndim))
        region = np.isin(labels, np.unique(labels[runs & (values == level)]))
        distance = ndimage.distance_transform_cdt(~region)
        rims = [values[distance == d] for d in (1, 2, 4)]
        if region.all() or not rims[-1].size:
            continue
        first, second, further = (float(np.median(abs(rim - level))) for rim in rims)
        chance = 3 * float(noise.deviation(np.median(rims[1])))
        if second > max(chance, _SHARP * further):
            # Interpolation blends the outermost pixels with the padding.
            ordered = np.quantile(abs(rims[0] - level), 0.1), np.quantile(abs(rims[1] - level), 0.1)
            blended = first < _SHARP * second or ordered[0] < _SHARP * ordered[1]
            found |= distance <= blended
    return found


def flat_areas(values: Array) -> Array | bool:
    """Whatever squares of one exact value cover."""
    if not _runs(values).any():
        return False
    flat = ndimage.maximum_filter(values, _SQUARE) == ndimage.minimum_filter(values, _SQUARE)
    return np.asarray(ndimage.maximum_filter(flat, _SQUARE))


def _runs(values: Array) -> Array:
    """The first pixels of runs of equal values, along either axis of the plane."""
    starts = np.zeros(values.shape, bool)
    for axis in range(values.ndim)[-2:]:
        lines = np.moveaxis(values, axis, 0)
        same, length = lines[1:] == lines[:-1], 1
        while length < _RUN:
            same, length = same[length:] & same[:-length], 2 * length
        np.moveaxis(starts, axis, 0)[: len(same)] |= same
    return starts


def _keeps_edges(blur: Blur) -> bool:
    every = range(blur.psf.ndim)
    lines = (blur.psf.sum(axis=tuple(a for a in every if a != axis)) for axis in every[-2:])
    return any(line.max() > _SOFT for line in lines)


def saturated(values: Array, known: Array | None) -> Array | None:
    """The pixels that share the highest value, if several do and they lie side by side."""
    if known is not None and not known.any():
        return None
    top = values == (values if known is None else values[known]).max()
    if known is not None:
        top &= known
    lines = (np.moveaxis(top, axis, 0) for axis in range(top.ndim))
    return top if any((line[1:] & line[:-1]).any() for line in lines) else None
