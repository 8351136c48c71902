"""The short cut of Gabor frames: shrinkage in one fused pass, tile by tile on all threads."""

from functools import lru_cache
from typing import TypeGuard

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from .._kernels.gabor import Axis, shrink_tile
from ..frames._frame import Frame
from ..frames._gabor import GaborFrame
from ..noise._field import NoiseField
from ._blocks import Slots, Tile, Window, block_axis, in_tiles, inverse, touching

_TILES = {1: (1, 1, 2**16), 2: (128, 1, 1024), 3: (64, 128, 256)}


def fusible(frame: Frame) -> TypeGuard[GaborFrame]:
    """Whether the kernels can take this frame: they rely on the symmetries of its filters."""
    return isinstance(frame, GaborFrame) and frame._classic


def shrink(
    frame: GaborFrame, image: Array, noise: NoiseField, job: Job, guide: Array | None = None
) -> Array:
    """Shrink the Gabor coefficients of a float32 array, as `shrink_tile` describes.

    Low-pass coefficients are kept. The blocks of all windows are averaged with weights that fall
    with their sum of squared gains, so the blocks with the sparsest description count most.
    """
    slots = Slots(image.shape)
    windows = [
        tuple(axes[slot] if slot < image.ndim else (1, 1) for slot in slots.order)
        for axes in frame._windows(image.ndim)
    ]
    volume, guide = slots.to_volume(image), None if guide is None else slots.to_volume(guide)
    result, variance = np.empty_like(volume), slots.variance(noise)
    profiles = [_per_frequency(window)[0] for window in windows]
    if noise.spectrum is not None:
        for level, window in enumerate(windows):
            profiles[level] = profiles[level] * inverse(slots.power(noise, frame, window))

    def run(tile: Tile) -> None:
        total, weight = np.zeros((2, *(stop - start for start, stop in tile)), np.float32)
        for window, profile in zip(windows, profiles, strict=True):
            z, y, x = (
                _axis(frame, *window[i], volume.shape[i], *tile[i], last=i == 2) for i in range(3)
            )
            counts = _per_frequency(window)[1]
            shrink_tile(volume, guide, (z, y, x), profile, variance, counts, total, weight)
        np.divide(total, weight, out=result[tuple(slice(*ends) for ends in tile)])

    in_tiles(run, volume.shape, _TILES[image.ndim], windows, job)
    return slots.from_volume(result)


@lru_cache(maxsize=1024)
def _axis(
    frame: GaborFrame, size: int, hop: int, length: int, start: int, stop: int, last: bool
) -> Axis:
    return block_axis(frame, size, length, touching(size, hop, start, stop), start, last)


@lru_cache(maxsize=64)
def _per_frequency(window: Window) -> tuple[Array, Array]:
    """Which of a block's coefficients are shrunk, and how many of the frame's each stands for."""
    z, y, x = (np.where(abs(np.arange(-(n // 2), n // 2 + 1)) == n / 2, 0.5, 1) for n, _ in window)
    x = x[len(x) // 2 :] * np.where(np.arange(len(x) // 2 + 1), 2, 1)
    counts = np.einsum("z,y,x->zyx", z, y, x).astype(np.float32)
    profile = np.ones_like(counts)
    profile[len(z) // 2, len(y) // 2, 0] = np.inf
    # A larger block keeps more coefficients of the same scene, which should not count against it.
    return profile, counts / np.float32(counts.sum() ** 0.7)
