"""The short cut of Gabor frames: shrinkage in one fused pass, tile by tile on all threads."""

import itertools
import math
from functools import lru_cache

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from .._kernels.gabor import Axis, shrink_tile, whole_strips
from .._kernels.products import pack_mirrored, pack_real
from ._domain import extend_index
from ._gabor import GaborFrame
from ._noise_field import NoiseField

Tile = tuple[tuple[int, int], ...]
Window = tuple[tuple[int, int], ...]  # (size, hop) along z, y and x


def shrink(
    frame: GaborFrame, image: Array, noise: NoiseField, job: Job, guide: Array | None = None
) -> Array:
    """Shrink the Gabor coefficients of a float32 array, as `shrink_tile` describes.

    Low-pass coefficients are kept. The blocks of all windows are averaged with weights that fall
    with their sum of squared gains, so the blocks with the sparsest description count most.
    """
    slots = _slots(image.shape)
    windows = [
        tuple(axes[slot] if slot < image.ndim else (1, 1) for slot in slots)
        for axes in frame._windows(image.ndim)
    ]

    def as_volume(array: Array) -> Array:
        return np.ascontiguousarray(array.reshape((*image.shape, 1, 1)[:3]).transpose(slots))

    volume, guide = as_volume(image), None if guide is None else as_volume(guide)
    result = np.empty_like(volume)

    variance = (
        as_volume(noise.variance) if isinstance(noise.variance, np.ndarray) else noise.variance
    )
    profiles = [_per_frequency(window)[0] for window in windows]
    if noise.spectrum is not None:
        for level, axes in enumerate(frame._windows(image.ndim)):
            power = noise.spectrum_under([frame._filters(*axis)[0] for axis in axes])
            power = power.reshape((*power.shape, 1, 1)[:3]).transpose(slots)
            profiles[level] = profiles[level] * _inverse(power[..., power.shape[2] // 2 :])

    def run(tile: Tile) -> None:
        total, weight = np.zeros((2, *(stop - start for start, stop in tile)), np.float32)
        for window, profile in zip(windows, profiles, strict=True):
            z, y, x = (
                _axis(frame, *window[i], volume.shape[i], *tile[i], last=i == 2) for i in range(3)
            )
            counts = _per_frequency(window)[1]
            shrink_tile(volume, guide, (z, y, x), profile, variance, counts, total, weight)
        np.divide(total, weight, out=result[tuple(slice(*ends) for ends in tile)])

    job.map(run, _tiles(volume.shape, windows, job.workers))
    return result.transpose(np.argsort(slots)).reshape(image.shape)


def _slots(shape: tuple[int, ...]) -> list[int]:
    """The axes that serve as the kernel's z, y and x. Those past the last are new, of length 1."""
    order = list(range(len(shape)))
    if shape[-1] < 32:  # too short to fill the lanes
        order.sort(key=shape.__getitem__)
    return [*order[:-1], *range(len(shape), 3), order[-1]]


def _tiles(shape: tuple[int, ...], windows: list[Window], workers: int) -> list[Tile]:
    """Tiles that fit the cache, and end soon enough to cancel.

    Each tile computes all blocks that touch it. Only cuts along x change the order of sums, so
    those alone must not depend on `workers`.
    """
    limits = {(False, False): (1, 1, 2**16), (True, False): (128, 1, 1024)}.get(
        (shape[0] > 1, shape[1] > 1), (64, 128, 256)
    )
    cuts = [math.ceil(n / limit) for n, limit in zip(shape, limits, strict=True)]
    axis = int(shape[1] > shape[0])
    while math.prod(cuts) % workers and math.prod(cuts) < 4 * workers:
        if shape[axis] < (cuts[axis] + 1) * 2 * max(window[axis][0] for window in windows):
            break
        cuts[axis] += 1
    edges = [[n * i // cut for i in range(cut + 1)] for n, cut in zip(shape, cuts, strict=True)]
    return list(itertools.product(*map(itertools.pairwise, edges)))


@lru_cache(maxsize=1024)
def _axis(
    frame: GaborFrame, size: int, hop: int, length: int, start: int, stop: int, last: bool
) -> Axis:
    """The blocks that touch the pixels from `start` to `stop` of an axis."""
    filters, duals = frame._filters(size, hop)
    forward, backward = filters.conj(), duals.T.copy()
    if size % 2 == 0:
        backward[:, [0, -1]] /= 2  # the Nyquist frequency appears twice
    window = (backward @ forward.sum(axis=1)).real

    first = -((size - 1 - size // 2 - start) // hop)
    blocks = (stop - 1 + size // 2) // hop + 1 - first
    blocks = whole_strips(blocks) if last else blocks
    positions = first * hop - size // 2 + np.arange((blocks - 1) * hop + size)
    source = extend_index(positions, length, frame.boundary)

    # Near a mirror, a filter meets the same pixel twice, and so does its noise.
    seen = np.lib.stride_tricks.sliding_window_view(source, size)[::hop]
    noise = np.repeat((abs(filters) ** 2).sum(axis=1, keepdims=True), blocks, axis=1)
    for block in np.flatnonzero(np.ptp(seen, axis=1) < size - 1):
        same = seen[block] == seen[block, :, np.newaxis]
        noise[:, block] = ((filters @ same) * forward).sum(axis=1).real
    noise = np.maximum(noise, 1e-4 * hop / size)  # a mirror can cancel a filter altogether
    # Blocks across a mirror average fewer distinct pixels, so let their inner neighbours prevail.
    trust = np.minimum(hop / size / noise[size // 2], 1).astype(np.float32) ** 3

    if last:
        forward, backward, noise = (
            forward[size // 2 :],
            backward[:, size // 2 :],
            noise[size // 2 :],
        )
        backward[:, 1:] *= 2  # each stands for its conjugate too
        forward = pack_real(np.stack([forward.real, forward.imag], 1).reshape(-1, size))
        backward = pack_real(np.stack([backward.real, -backward.imag], 2).reshape(size, -1))
    else:
        forward, backward = pack_mirrored(forward), pack_mirrored(backward)
    window, precision = window.astype(np.float32), _inverse(noise)
    margin = int(start - positions[0])
    return Axis(hop, margin, source.astype(np.uintp), window, forward, backward, precision, trust)


def _inverse(variance: Array) -> Array:
    return np.ascontiguousarray(1 / np.maximum(variance, 1e-12), np.float32)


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
