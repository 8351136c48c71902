"""Reducing the last axes of a window to a coarser lattice, and enlarging them again."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from .checks import Array

_ROLL_OFF = 0.25  # of the kernel's spectrum, either side of the coarse lattice's highest frequency
_REACH = 6  # of the kernel, in coarse pixels


class Resampling:
    """The lattice is that of the scene, so a window gets the same coarse pixels as the whole.

    The kernel is a root raised cosine. Its shifts are orthogonal, so white noise stays white.
    """

    def __init__(
        self, scales: Sequence[float], origin: Sequence[int], shape: Sequence[int], step: int
    ) -> None:
        """The coarse window begins at a multiple of `step`."""
        last = slice(len(shape) - len(scales), len(shape))
        self._matrices = [
            _matrices(*along, step) for along in zip(scales, origin[last], shape[last], strict=True)
        ]

    def reduce(self, array: Array) -> Array:
        return along_last_axes([down for down, _ in self._matrices], array)

    def reduce_variance(self, variance: Array) -> Array:
        """The mean under each coarse pixel, with the weights that its noise gets."""
        squares = (down.multiply(down) for down, _ in self._matrices)
        means = [sparse.diags_array(1 / each.sum(axis=1)) @ each for each in squares]
        return along_last_axes(means, variance)

    def enlarge(self, array: Array) -> Array:
        return along_last_axes([up for _, up in self._matrices], array)


def band_of(frequencies: Array) -> Array:
    """The share of their power that a lattice keeps, in its own cycles a pixel."""
    beyond = np.clip((2 * abs(frequencies) - 1) / _ROLL_OFF, -1, 1)
    return (1 - np.sin(np.pi / 2 * beyond)) / 2


def along_last_axes(matrices: Sequence[sparse.csr_array], array: Array) -> Array:
    # The last axis has to be transposed, so it is done while the array is small.
    order = 1 if matrices[0].shape[0] < matrices[0].shape[1] else -1
    for axis, matrix in list(enumerate(matrices, -len(matrices)))[::order]:
        lines = np.moveaxis(array, axis, 0)
        lines = (matrix @ lines.reshape(len(lines), -1)).reshape(-1, *lines.shape[1:])
        array = np.moveaxis(lines, 0, axis)
    return np.ascontiguousarray(array)


@lru_cache(maxsize=64)
def _matrices(
    scale: float, start: int, length: int, step: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Those that reduce and enlarge one axis."""
    first = int(start * scale) // step * step
    count = max(round((start + length) * scale) - first, 1)
    # Where the pixels of each lattice lie on the other.
    coarse = (first + np.arange(count) + 0.5) / scale - 0.5 - start
    fine = (start + np.arange(length) + 0.5) * scale - 0.5 - first
    return _interpolation(coarse, length, 1 / scale), _interpolation(fine, count, 1)


def _interpolation(places: Array, length: int, width: float) -> sparse.csr_array:
    reach = int(_REACH * width)
    taps = np.rint(places).astype(int)[:, np.newaxis] + np.arange(-reach, reach + 1)
    weights = _kernel((taps - places[:, np.newaxis]) / width)
    weights /= weights.sum(axis=1, keepdims=True)
    mirrored = np.minimum(taps % (2 * length), (-1 - taps) % (2 * length))
    starts = np.arange(0, taps.size + 1, taps.shape[1])
    entries = weights.astype(np.float32).ravel(), mirrored.ravel(), starts
    return sparse.csr_array(entries, (len(places), length))


def _kernel(t: Array) -> Array:
    """This form has no poles. The taper spares a smooth image the ripple of a cut-off tail."""
    a, angle = _ROLL_OFF, np.pi * t
    kernel = (1 - a) * np.sinc((1 - a) * t)
    for quarter in (0.25, -0.25):
        kernel += a * np.cos(angle + np.pi * quarter) * np.sinc(a * t + quarter)
    return kernel * np.maximum(1 - (t / _REACH) ** 4, 0) ** 2
