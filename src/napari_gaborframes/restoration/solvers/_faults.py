"""Pixels that no blurred specimen could have made: hot ones, padding, and saturation."""

import numpy as np
from scipy import ndimage

from ..._arrays.checks import Array
from ...noise._model import ChannelNoise
from ._blur import Blur

_CERTAIN = 4.5  # noise deviations
_RUN = 16  # equal values in a line, which noise all but never leaves
_MOST_VALUES = 3  # that are tried as padding
_SHARP = 0.9  # of a step, complete within two pixels
_SOFT = (
    0.45  # the most that a blur may gather in one line, for its edges to be told from sharp ones
)


def hot_pixels(values: Array, blur: Blur, noise: ChannelNoise) -> Array:
    """Pixels that stand further above their neighbours in the plane than a point of light could.

    The brightest neighbour is overlooked, since hot pixels come in pairs too.
    """
    hot = np.zeros(values.shape, bool)
    plane = [axis for axis in range(values.ndim)[-2:] if blur.psf.shape[axis] > 1]
    if not plane:
        return hot
    beside_peak = _around(blur.psf, tuple(np.array([p]) for p in blur.peak), plane, 1, "constant")
    spill = float(beside_peak[-len(plane), 0] / blur.psf[blur.peak])
    if spill <= 0:
        return hot
    # The curvature along one axis rules out nearly all pixels quickly.
    curvature = ndimage.correlate1d(values, [-0.5, 1, -0.5], plane[-1], mode="mirror")
    places = np.nonzero(curvature > 0.7 * _CERTAIN * noise.deviation(np.float32(values.min())))
    centre, near = values[places], _around(values, places, plane, 1)[-len(plane)]
    suspect = centre - near > _CERTAIN * noise.deviation(centre)
    places, centre, near = tuple(p[suspect] for p in places), centre[suspect], near[suspect]
    ground = np.minimum(_around(values, places, plane, 3)[0], near)
    # The PSF may be too wide, or the point may lie between pixels.
    allowed = (2 / spill - 1.5) * (near - ground)
    hot[places] = centre - near > allowed + _CERTAIN * noise.deviation(centre)
    return hot


def _around(
    array: Array, places: tuple[Array, ...], plane: list[int], distance: int, mode: str = "reflect"
) -> Array:
    """The neighbours of each place in rising order, as (neighbour, place)."""
    found = []
    for offsets in np.ndindex((3,) * len(plane)):
        index, outside = list(places), np.zeros(len(places[0]), bool)
        for axis, offset in zip(plane, offsets, strict=True):
            step, last = distance * (offset - 1), array.shape[axis] - 1
            beyond = abs(2 * (places[axis] + step) - last) > last
            index[axis] = np.clip(places[axis] + np.where(beyond, -step, step), 0, last)
            outside |= beyond
        if set(offsets) != {1}:
            found.append(np.where(outside & (mode == "constant"), 0, array[tuple(index)]))
    return np.sort(found, axis=0)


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
