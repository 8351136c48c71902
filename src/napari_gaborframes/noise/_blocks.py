"""The small blocks of a sample that its noise is measured on, and their spectra."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._arrays.binning import binned
from .._arrays.checks import Array
from .._arrays.periodogram import hann, periodogram

SHORTEST = 8  # pixels. Along a shorter axis, a block would tell no frequencies apart
_STRATA = 16  # of brightness
_GOLDEN = 0.6180339887  # its multiples spread evenly, and fall into step with no row of an image


@dataclass(frozen=True)
class Blocks:
    """Blocks that overlap by half, at some of the places where they fit."""

    shape: tuple[int, ...]
    corners: tuple[Array, ...]  # the patch of each, and its first pixel along each axis
    known: Array  # the share of each that was measured, and not filled in

    @classmethod
    def of(
        cls, patches: Array, valid: Array | None, shape: Sequence[int], most: int, *, by_level: bool
    ) -> "Blocks":
        """At most about `most`. If `by_level`, a rare brightness gets as many as a common one."""
        hops = [n // 2 for n in shape]
        level = _pairs(binned(patches, hops))
        known = np.ones_like(level) if valid is None else _pairs(binned(valid, hops))
        # Where holes are few, whole blocks are enough. Where they are everywhere, all must serve.
        candidates = np.flatnonzero((known >= 0.9 * known.max()) & (known > 0))
        if len(candidates) > most:
            chances = _chances(level.take(candidates), most) if by_level else most / len(candidates)
            draws = np.arange(len(candidates)) * _GOLDEN
            candidates = candidates.compress(draws - np.floor(draws) < chances)
        patch, *places = np.unravel_index(candidates, level.shape)
        corners = (patch, *(hop * place for hop, place in zip(hops, places, strict=True)))
        return cls(tuple(shape), corners, known.take(candidates))

    def varied(self, patches: Array) -> tuple["Blocks", Array]:
        """Those with a peak or a dip in some row, and their pixels. The others hold no noise."""
        pixels = self.cut(patches)
        # All rows at once, which is several times faster. No turn counts at the end of a row.
        line = np.concatenate([pixels.flat[:1], pixels.ravel(), pixels.flat[:1]])
        up, down = line[1:] > line[:-1], line[1:] < line[:-1]
        turns = ((up[:-1] & down[1:]) | (down[:-1] & up[1:])).reshape(pixels.shape)
        turns[..., [0, -1]] = False
        chosen = np.asarray(turns.any(axis=tuple(range(1, turns.ndim))))
        return (self, pixels) if chosen.all() else (self.only(chosen), pixels[chosen])

    def only(self, chosen: Array) -> "Blocks":
        return Blocks(self.shape, tuple(each[chosen] for each in self.corners), self.known[chosen])

    def cut(self, patches: Array) -> Array:
        """As (block, ...)."""
        axes = tuple(range(1, patches.ndim))
        return np.asarray(sliding_window_view(patches, self.shape, axes)[self.corners])

    def measure(self, pixels: Array) -> tuple[Array, Array]:
        """The brightness of the blocks that were cut, and their power as (block, frequency)."""
        tapers = [hann(n) for n in self.shape]
        footprint = reduce(np.multiply.outer, tapers).ravel() ** 2
        weights = (footprint / footprint.sum()).astype(np.float32)
        brightness = np.einsum("bk,k->b", pixels.reshape(len(pixels), -1), weights)
        power = periodogram(pixels, tapers).reshape(len(pixels), -1)
        power /= self.known[:, np.newaxis]
        return brightness, power


@lru_cache(maxsize=32)
def frequencies(shape: tuple[int, ...]) -> Array:
    """Those of a block's power, as (frequency, axis), in cycles a pixel."""
    grids = np.meshgrid(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]), indexing="ij")
    return np.reshape(grids, (len(shape), -1)).T


def _pairs(halves: Array) -> Array:
    """The mean of each block, from those of its halves."""
    for axis in range(1, halves.ndim):
        lines = np.moveaxis(halves, axis, 0)
        halves = np.moveaxis(lines[1:] + lines[:-1], 0, axis) / 2
    return halves


def _chances(levels: Array, most: int) -> Array:
    """Of being taken: half of the blocks go evenly to all places, and half to all levels."""
    span = float(np.ptp(levels)) or 1
    strata = ((levels - levels.min()) * (_STRATA / span)).astype(np.intp)
    return most / 2 * (1 / len(levels) + 1 / (_STRATA * np.bincount(strata)[strata]))
