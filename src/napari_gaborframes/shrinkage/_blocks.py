"""How an array is cut into tiles and blocks for the fused Gabor kernels."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays.checks import Array
from .._arrays.jobs import Job
from .._kernels.gabor import Axis, whole_strips
from .._kernels.products import pack_mirrored, pack_real
from ..frames._domain import extend_index
from ..frames._gabor import GaborFrame
from ..noise._field import NoiseField

Tile = tuple[tuple[int, int], ...]
Window = tuple[tuple[int, int], ...]  # (size, hop) along z, y and x
_GRAIN = 8  # pixels: with few possible cuts, the cache of their axes is of use


@dataclass(frozen=True)
class Slots:
    """The axes of an array that serve as a kernel's z, y and x. Missing ones have length 1."""

    shape: tuple[int, ...]
    movable: bool = True  # whether the last axis may give way to a longer one

    @cached_property
    def order(self) -> list[int]:
        order = list(range(len(self.shape)))
        if self.movable and self.shape[-1] < 32:  # too short to fill the lanes
            order.sort(key=self.shape.__getitem__)
        return [*order[:-1], *range(len(self.shape), 3), order[-1]]

    def to_volume(self, array: Array) -> Array:
        return np.ascontiguousarray(array.reshape((*array.shape, 1, 1)[:3]).transpose(self.order))

    def from_volume(self, volume: Array) -> Array:
        return volume.transpose(np.argsort(self.order)).reshape(self.shape)

    def variance(self, noise: NoiseField) -> Array | float:
        variance = noise.variance
        return self.to_volume(variance) if isinstance(variance, np.ndarray) else variance

    def power(self, noise: NoiseField, frame: GaborFrame, window: Window) -> Array:
        """The noise of each coefficient of a block, relative to white noise."""
        axes = [window[slot] for slot in np.argsort(self.order)[: len(self.shape)]]
        power = self.to_volume(noise.spectrum_under([frame._filters(*axis)[0] for axis in axes]))
        return power[..., power.shape[2] // 2 :]


def in_tiles(
    run: Callable[[Tile], None],
    shape: tuple[int, ...],
    limits: tuple[int, ...],
    windows: list[Window],
    job: Job,
) -> None:
    """Call `run` for tiles that fit the cache, and end soon enough to cancel.

    Each tile computes all blocks that touch it. Only cuts along x change the order of sums, so
    those alone must not depend on the workers.
    """
    workers = job.workers
    cuts = [math.ceil(n / limit) for n, limit in zip(shape, limits, strict=True)]
    axis = int(shape[1] > shape[0])
    while math.prod(cuts) % workers and math.prod(cuts) < 4 * workers:
        if shape[axis] < (cuts[axis] + 1) * 2 * max(window[axis][0] for window in windows):
            break
        cuts[axis] += 1
    if math.prod(cuts) == cuts[axis] == workers > 1 and shape[axis] >= workers * _GRAIN:
        whole = tuple((0, n) for n in shape)
        job.share_out(
            lambda *ends: run((*whole[:axis], ends, *whole[axis + 1 :])), shape[axis], _GRAIN
        )
        return
    edges = [[n * i // cut for i in range(cut + 1)] for n, cut in zip(shape, cuts, strict=True)]
    job.map(run, list(itertools.product(*map(itertools.pairwise, edges))))


def touching(size: int, hop: int, start: int, stop: int, phase: int = 0) -> range:
    """The centres of the blocks that touch the pixels from `start` to `stop` of an axis."""
    first = start - (size - 1) // 2
    return range(first + (phase - first) % hop, stop + size // 2, hop)


def block_axis(
    frame: GaborFrame, size: int, length: int, centres: range, start: int, last: bool
) -> Axis:
    """The blocks at `centres` along an axis, for the tile that begins at `start`."""
    hop = centres.step
    filters, duals = frame._filters(size, hop)
    forward, backward = filters.conj(), duals.T.copy()
    if size % 2 == 0:
        backward[:, [0, -1]] /= 2  # the Nyquist frequency appears twice
    window = (backward @ forward.sum(axis=1)).real

    blocks = whole_strips(len(centres)) if last else len(centres)
    positions = centres.start - size // 2 + np.arange((blocks - 1) * hop + size)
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
    window, precision = window.astype(np.float32), inverse(noise)
    margin = int(start - positions[0])
    return Axis(hop, margin, source.astype(np.uintp), window, forward, backward, precision, trust)


def inverse(variance: Array) -> Array:
    return np.ascontiguousarray(1 / np.maximum(variance, 1e-12), np.float32)
