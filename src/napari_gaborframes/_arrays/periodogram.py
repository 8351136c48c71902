"""Power spectra of blocks of an image, and their means over rings of frequency."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import fft

from .checks import Array
from .jobs import one_blas_thread

_SMALL = 128  # pixels of a block


def periodogram(
    blocks: Array,
    tapers: Sequence[Array],
    shape: Sequence[int] | None = None,
    *,
    onesided: bool = True,
) -> Array:
    """The power spectrum of each block. White noise has its variance at every frequency.

    `blocks` is (block, ...), with one of the `tapers` for each further axis. Each block loses its
    mean under them, and is padded to `shape`. If `onesided`, the last axis is that of `rfft`.
    """
    window = reduce(np.multiply.outer, tapers)
    window = (window / np.sqrt(np.sum(window**2))).astype(blocks.dtype).ravel()
    rows = blocks.reshape(len(blocks), -1)
    if onesided and shape is None and len(window) <= _SMALL < len(rows):
        # The impulses' spectra make a matrix, and one product is quicker than so many tiny FFTs.
        impulses = (
            np.eye(len(window), dtype=rows.dtype) - (window / window.sum())[:, None]
        ) * window
        matrix = fft.rfftn(impulses.reshape(-1, *blocks.shape[1:]), axes=range(1, blocks.ndim))
        with one_blas_thread():
            parts = (rows - rows[:, :1]) @ matrix.reshape(len(window), -1).view(rows.dtype)
        np.square(parts, out=parts)
        return np.asarray(parts[:, ::2] + parts[:, 1::2]).reshape(-1, *matrix.shape[1:])
    tapered = rows - np.einsum("bk,k->b", rows, window / window.sum())[:, np.newaxis]
    tapered *= window
    transform = fft.rfftn if onesided else fft.fftn
    spectra = transform(tapered.reshape(blocks.shape), shape, axes=range(1, blocks.ndim))
    return spectra.real**2 + spectra.imag**2


def hann(length: int) -> Array:
    """The Hann taper, without the zeros at its ends."""
    return np.hanning(length + 2)[1:-1]


def ring_indices(side: int) -> Array:
    """The distance of each frequency of a square spectrum from the origin, in whole steps."""
    return np.rint(side * np.hypot(*np.ix_(*[fft.fftfreq(side)] * 2))).astype(int)


def ring_means(power: Array) -> Array:
    """The mean of a square, two-sided spectrum over each ring, out to the corners."""
    rings = ring_indices(len(power)).ravel()
    return np.bincount(rings, power.ravel()) / np.bincount(rings)
