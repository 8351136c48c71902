"""A background that varies smoothly with depth and across the field.

It is a floor under the specimen. So it lies close under the data where they are flat, and far
below where they have detail, whose valleys are deeper than the blur lets them seem.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, sparse

from ..._arrays.binning import binned
from ..._arrays.checks import Array
from ..._arrays.resampling import along_last_axes
from ...noise._model import ChannelNoise
from ..forward._blur import Blur

_BIN = 4  # pixels along each axis of a plane
_REACH = 6  # the fewest bins on either side of a cell's centre
_WIDEST = 0.4  # the most, over the width of the field: a single cell would show no slope
_LOW, _FLAT = 0.05, 0.35  # quantiles of a cell: of its valleys, and of its empty places
_NOISE_GAP, _NOISE_DIP = 1.7, 5  # the most by which noise puts `_LOW` and the least bin lower
_DEEPER = 4  # times as deep as it seems, a valley may be
_SLACK = 0.8  # deviations of a bin's noise, which leave room for what is too faint to tell
_VARIES = 0.25  # of a glow's fall over the stack, which may be left of it at the far end
_STEEPEST = 3  # deviations of a bin's noise, from one bin to the next
_BEND = 4  # times what the blur would change in depth


def smooth_background(
    image: Array, noise: ChannelNoise, blur: Blur, level: float, least: float, origin: Sequence[int]
) -> Array:
    """For an image without holes. It is at least `level`, unless the data show a darker place."""
    bins = binned(image, _sides(image))
    glow, deviation = _envelope(bins, Cells.of(bins, blur, origin), noise, blur, _sides(image))
    if level > -np.inf:
        # Haze is much the same in every plane. So only what fades with depth is surely no haze.
        lasting = glow.min(axis=0) - _VARIES * np.ptp(glow, axis=0) - level
        glow = np.maximum(glow - (1 - blur.sectioning) * lasting.clip(0), level)
    glow = _gentle(np.maximum(glow, least, dtype=np.float32), _STEEPEST * deviation)
    # A small dark object lowers the floor only around itself.
    depths = (glow - bins) * ((glow - bins) / deviation - _NOISE_DIP + 1).clip(0, 1)
    glow -= _DEEPER * ndimage.gaussian_filter(ndimage.maximum_filter(depths, 5), 1)
    return _enlarged(np.maximum(glow, least, dtype=np.float32), image)


def fading_glow(stack: Array, noise: ChannelNoise, blur: Blur) -> Array:
    """By how much the background of each plane exceeds that of the darkest."""
    bins = binned(stack, _sides(stack))
    glow, deviation = _envelope(bins, Cells.of(bins, blur, (0, 0, 0)), noise, blur, _sides(stack))
    # Under a dense specimen the floor is loose, so the darkest places must show the same.
    darkest = np.quantile(bins, _LOW, axis=(1, 2), keepdims=True)
    excess = np.minimum(glow - glow.min(axis=0), darkest - darkest.min()) - _NOISE_DIP * deviation
    return np.asarray(excess.min(axis=(1, 2), keepdims=True).clip(0))


def _envelope(
    bins: Array, cells: "Cells", noise: ChannelNoise, blur: Blur, sides: list[int]
) -> tuple[Array, Array]:
    """The floor under the bins, and the deviation of their noise there."""
    trend = np.zeros_like(bins)
    for _ in range(3):  # each pass follows slopes and curves more closely
        trend += cells.extend(cells.quantiles(bins - trend, _FLAT)[0])
    deviation = np.asarray(noise.deviation(trend) / math.prod(sides) ** 0.5 + 1e-20, np.float32)
    low, flat = cells.quantiles((bins - trend) / deviation, _LOW, _FLAT)
    glow = trend + deviation * (cells.spread(flat) - _SLACK)
    texture = _DEEPER * deviation * cells.spread((flat - low - _NOISE_GAP).clip(0))
    if bins.ndim < 3 or len(blur.psf) == 1:
        return glow - texture, deviation
    glow = _without_humps(glow, 2 * blur.spans[0])
    # A layer of the specimen that fills the field is no background: it has faces to sharpen.
    faces = _BEND * blur.sectioning * abs(_smooth_in_depth(glow, blur.widths[0]) - glow)
    # No specimen could make up for a loose floor that jumps from plane to plane.
    margin = np.maximum(texture, ndimage.maximum_filter1d(faces, 2 * blur.spans[0] + 1, axis=0))
    margin = ndimage.gaussian_filter1d(margin, blur.spans[0] / 2, axis=0)
    smooth = _smooth_in_depth(glow, 2 * blur.widths[0])
    return smooth + (glow - smooth) / (1 + (margin / deviation) ** 2) - margin, deviation


def _gentle(glow: Array, steepest: Array) -> Array:
    """Lowered so that it nowhere rises faster across the field. A steep one is a large object."""
    steps = np.broadcast_to(steepest, glow.shape)
    for axis in range(glow.ndim)[-2:]:
        for _ in range(2):
            climb = np.cumsum(steps, axis, dtype=float)
            glow = np.minimum.accumulate(glow - climb, axis) + climb
            glow, steps = np.flip(glow, axis), np.flip(steps, axis)
    return ndimage.gaussian_filter(
        glow, 1.5, output=np.float32, mode="nearest", axes=range(glow.ndim)[-2:]
    )


def _without_humps(glow: Array, length: int) -> Array:
    """What is brightest within the stack, and fades both ways, is the specimen."""
    padded = np.pad(glow, [(length, length), (0, 0), (0, 0)], "edge")
    return ndimage.grey_opening(padded, (length | 1, 1, 1))[length:-length]


def _smooth_in_depth(glow: Array, width: float) -> Array:
    reach = min(round(3 * width), len(glow) - 1)
    padded = np.pad(glow, [(reach, reach), (0, 0), (0, 0)], "reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(padded, width, axis=0)[reach:][: len(glow)]


class Cells:
    """Overlapping squares that cover each plane."""

    def __init__(self, shape: tuple[int, ...], reach: int, origin: Sequence[int]) -> None:
        self._sides = [min(2 * reach + 1, n) for n in shape]
        self._starts, self._means, self._lines = [], [], []
        for n, side, first in zip(shape, self._sides, origin, strict=True):
            # On the lattice of the scene, so that tiles agree, and at both ends.
            stride = round(0.7 * reach)
            starts = np.union1d(np.arange(-first % stride, n - side, stride), [0, n - side])
            apart = (starts + (side - 1) / 2 - np.arange(n)[:, np.newaxis]) / reach
            weights = (
                np.maximum(1.2 - (apart - np.clip(0, apart[:, :1], apart[:, -1:])) ** 2, 0) ** 2
            )
            weights /= weights.sum(axis=1, keepdims=True)
            # A weighted straight line through the cells nearby, at each bin.
            mean = (weights * apart).sum(axis=1, keepdims=True)
            spread = (weights * (apart - mean) ** 2).sum(axis=1, keepdims=True)
            line = weights * (1 - mean * (apart - mean) / (spread + 0.02))
            self._starts.append(starts.astype(int))
            self._means.append(sparse.csr_array(weights, dtype=np.float32))
            self._lines.append(sparse.csr_array(line, dtype=np.float32))

    @classmethod
    def of(cls, bins: Array, blur: Blur, origin: Sequence[int]) -> "Cells":
        """What is smaller than the PSF's span can be deblurred, so it is no background."""
        shape, reach = bins.shape[-2:], max(blur.spans[-2:]) * (1 - blur.sectioning / 2) / _BIN
        reach = max(_REACH, round(min(reach, _WIDEST * max(shape))))
        return cls(shape, reach, [n // _BIN for n in origin[: bins.ndim][-2:]])

    def quantiles(self, bins: Array, *shares: float) -> Array:
        axes = range(-len(self._sides), 0)
        views = sliding_window_view(bins, self._sides, tuple(axes))
        places: Any = (slice(None),) * (bins.ndim - len(axes)) + np.ix_(*self._starts)
        cells = views[places]
        cells = np.sort(cells.reshape(*cells.shape[: bins.ndim], -1))
        return np.array([cells[..., round(share * (cells.shape[-1] - 1))] for share in shares])

    def spread(self, values: Array) -> Array:
        """From a value for each cell to one for each bin."""
        return along_last_axes(self._means, values)

    def extend(self, values: Array) -> Array:
        """The same, but a slope goes on beyond the outermost centres."""
        return along_last_axes(self._lines, values)


def _sides(image: Array) -> list[int]:
    return [min(_BIN, n) for n in image.shape[-2:]]


def _enlarged(bins: Array, image: Array) -> Array:
    return along_last_axes(list(map(_linear, image.shape[-2:], _sides(image))), bins)


def _linear(length: int, side: int) -> sparse.csr_array:
    """The interpolation from bins to pixels."""
    count = length // side
    below, share = np.divmod(np.clip((np.arange(length) + 0.5) / side - 0.5, 0, count - 1), 1)
    columns = np.append(below, below + 1).clip(max=count - 1).astype(int)
    places = np.tile(np.arange(length), 2), columns
    return sparse.csr_array((np.append(1 - share, share).astype(np.float32), places))
