"""An image in physical space: its spectrum, and its local means."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from .._arrays.binning import binned
from .._arrays.checks import Array, float_type, in_working_precision, number, numeric_array
from .._arrays.coarse import Coarse
from .._arrays.holes import fill_holes
from .._arrays.layout import Layout

_MARGIN = 8  # pixels


def with_nan(image: ArrayLike) -> Array:
    """The checked image, in which NaN stands for all that is missing."""
    array = in_working_precision(numeric_array(image, "image"), "image")
    if not np.ma.is_masked(image) and not np.isinf(array).any():
        return array
    missing = np.ma.getmaskarray(np.asanyarray(image)) | np.isinf(array)
    return np.where(missing, float_type(array.dtype).type(np.nan), array)


def standardised(image: Array) -> tuple[Array, Array, float, float]:
    """The image less its mean and over its range, which pixels are known, that mean and that range.

    Holes are filled smoothly, since their rim would pass for structure.
    """
    known = ~np.isnan(image)
    values = image if known.all() else image[known] if known.any() else np.zeros(1)
    mean, unit = float(values.mean(dtype=float)), float(values.max()) - float(values.min()) or 1.0
    result = np.zeros(image.shape, np.float32)
    wide = np.result_type(image, "f4")
    np.subtract(image, mean, out=result, where=known, dtype=wide, casting="unsafe")
    result /= unit
    return fill_holes(result, known), known, mean, unit


def spacing_of(spacing: Sequence[float] | None, layout: Layout) -> Array:
    """One size for each axis of the image."""
    sizes = np.ones(len(layout.shape))
    if spacing is not None:
        every = list(range(len(sizes)))
        choices = (layout.axes, [axis for axis in every if axis != layout.channel_axis], every)
        named = next((axes for axes in choices if np.shape(spacing) == (len(axes),)), None)
        if named is None:
            raise ValueError(
                f"spacing must have one size for each of axes {layout.axes}, got {spacing}."
            )
        sizes[list(named)] = [number(size, "spacing", above=0) for size in spacing]
    return sizes


class Spectrum:
    """The spectrum of an image, after subtracting its mean and dividing by its range.

    The borders are mirrored and faded to 0, so that wrapping around adds no false edges.
    """

    def __init__(self, image: Array, spacing: Array, workers: int) -> None:
        self.extent, self.spacing, self.workers = image.shape, spacing, workers
        filled, self.known, self.mean, self.unit = standardised(image)
        self.count = int(np.count_nonzero(self.known)) or 1
        self._coverage: dict[tuple[int, ...], Array] = {}
        self.shape = tuple(fft.next_fast_len(n + 2 * min(n, _MARGIN), True) for n in image.shape)
        padded = np.zeros(self.shape, np.float32)
        padded[tuple(map(slice, image.shape))] = filled
        for axis, n in enumerate(image.shape):
            lines, count = np.moveaxis(padded, axis, 0), min(n, _MARGIN)
            for step in range(count):
                fade = np.float32(math.cos(np.pi / 2 * (step + 0.5) / count) ** 2)
                lines[n + step], lines[-1 - step] = fade * lines[n - 1 - step], fade * lines[step]
        self.values = fft.rfftn(padded, norm="forward", workers=workers)

    def below(self, limit: float) -> tuple[Array, list[Array], tuple[int, ...]]:
        """Crop the spectrum to frequencies up to `limit`, so that coarse scales cost less.

        Returns the values, their frequencies along each axis, and the shape of their image.
        """
        shape = tuple(
            min(fft.next_fast_len(max(math.ceil(min(2 * limit * step, 1) * n), 4), True), n)
            for n, step in zip(self.shape, self.spacing, strict=True)
        )
        waves = [np.rint(fft.fftfreq(n) * n).astype(int) for n in shape[:-1]]
        waves.append(np.arange(shape[-1] // 2 + 1))
        each = zip(waves, self.shape, self.spacing, strict=True)
        frequencies = np.ix_(*((w / (n * step)).astype(np.float32) for w, n, step in each))
        part = self.values if shape == self.shape else self.values[np.ix_(*waves)]
        return part, list(frequencies), shape

    def image_of(self, part: Array, shape: tuple[int, ...], workers: int | None = None) -> Array:
        """Transform a part from `below` back to an image, and crop its margin."""
        image = fft.irfftn(part, shape, norm="forward", workers=workers or self.workers)
        return image[tuple(map(slice, np.ceil(self.extent / self.steps_of(shape)).astype(int)))]

    def share_known(self, energy: Array, shape: tuple[int, ...]) -> float:
        """How much of an energy from `image_of` lies on pixels that are known."""
        if shape not in self._coverage:
            steps = self.steps_of(shape)
            mean = local_mean(self.known.astype(np.float32), np.ones(len(shape)), steps / 3)
            places = [step * np.arange(n) for step, n in zip(steps, energy.shape, strict=True)]
            self._coverage[shape] = mean.at(places)
        return float(np.vdot(self._coverage[shape], energy) / (energy.sum() or 1))

    def in_units(self, values: Array, dtype: np.dtype, power: int = 1) -> Array:
        """Values on the image's grid, in its units to that power, and NaN where it is missing."""
        return np.where(self.known, values.astype(dtype) * self.unit**power, np.nan)

    def steps_of(self, shape: Sequence[int]) -> Array:
        """The pixels between the points of a grid of that shape."""
        return np.divide(self.shape, shape)


def local_mean(values: Array, step: Array, width: Array) -> Coarse:
    """A Gaussian mean with a σ of `width` pixels, of values that lie `step` pixels apart."""
    bins = np.clip((1.2 * width / step + 0.5).astype(int), 1, values.shape)
    means = binned(values, bins.tolist())
    rest = np.sqrt(np.maximum((width / step) ** 2 - (bins**2 - 1) / 12, 0)) / bins
    smooth = ndimage.gaussian_filter(means, rest, truncate=3)
    return Coarse(smooth, step * (bins - 1) / 2, step * bins)
