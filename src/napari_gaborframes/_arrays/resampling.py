"""Reducing the last axes of a window to a coarser lattice, and enlarging them again."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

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
        firsts = [int(n * s) // step * step for n, s in zip(origin[last], scales, strict=True)]
        self.scales, self.origin = scales, (*origin[: last.start], *firsts)
        self._matrices = list(map(_matrices, scales, origin[last], shape[last], firsts))

    def reduce(self, array: Array) -> Array:
        return along_last_axes([each.down for each in self._matrices], array)

    def reduce_variance(self, variance: Array) -> Array:
        """The mean under each coarse pixel, with the weights that its noise gets."""
        return along_last_axes([each.mean for each in self._matrices], variance)

    def enlarge(self, array: Array) -> Array:
        return along_last_axes([each.up for each in self._matrices], array)


def along_last_axes(matrices: Sequence[sparse.csr_array], array: Array) -> Array:
    # The last axis has to be transposed, so it is done while the array is small.
    order = 1 if matrices[0].shape[0] < matrices[0].shape[1] else -1
    for axis, matrix in list(enumerate(matrices, -len(matrices)))[::order]:
        lines = np.moveaxis(array, axis, 0)
        lines = (matrix @ lines.reshape(len(lines), -1)).reshape(-1, *lines.shape[1:])
        array = np.moveaxis(lines, 0, axis)
    return np.ascontiguousarray(array)


class _Matrices(NamedTuple):
    down: sparse.csr_array
    mean: sparse.csr_array
    up: sparse.csr_array


@lru_cache(maxsize=64)
def _matrices(scale: float, start: int, length: int, first: int) -> _Matrices:
    """Those of one axis. `start` and `first` are where the window begins on either lattice."""
    count = max(round((start + length) * scale) - first, 1)
    # Where the pixels of each lattice lie on the other.
    coarse = (first + np.arange(count) + 0.5) / scale - 0.5 - start
    fine = (start + np.arange(length) + 0.5) * scale - 0.5 - first
    down = _interpolation(coarse, length, 1 / scale)
    squares = down.multiply(down)
    mean = sparse.csr_array(sparse.diags_array(1 / squares.sum(axis=1)) @ squares)
    return _Matrices(down, mean, _interpolation(fine, count, 1))


def _interpolation(places: Array, length: int, width: float) -> sparse.csr_array:
    reach = int(_REACH * width)
    taps = np.rint(places).astype(int)[:, np.newaxis] + np.arange(-reach, reach + 1)
    weights = kernel((taps - places[:, np.newaxis]) / width)
    weights /= weights.sum(axis=1, keepdims=True)
    mirrored = np.minimum(taps % (2 * length), (-1 - taps) % (2 * length))
    starts = np.arange(0, taps.size + 1, taps.shape[1])
    entries = weights.astype(np.float32).ravel(), mirrored.ravel(), starts
    return sparse.csr_array(entries, (len(places), length))


def kernel(t: Array) -> Array:
    """This form has no poles. The taper spares a smooth image the ripple of a cut-off tail."""
    a, angle = _ROLL_OFF, np.pi * t
    values = (1 - a) * np.sinc((1 - a) * t)
    for quarter in (0.25, -0.25):
        values += a * np.cos(angle + np.pi * quarter) * np.sinc(a * t + quarter)
    return values * np.maximum(1 - (t / _REACH) ** 4, 0) ** 2
