"""The frames of a series with their noise, and their broad patterns, which are quick to search."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ...._arrays.checks import Array
from ...._arrays.periodogram import hann
from ...._arrays.sample import spread_windows
from ...._arrays.smoothing import smooth
from ...._arrays.tiles import Window
from ....noise._field import NoiseField
from ....noise._model import firm

_LEAST = 0.05  # of the mean noise: no pixel and no frequency is trusted to have less
_TINY = 1e-20
FALSE_EVENTS = 3e-6  # the share of a patch's frames in which noise alone passes for an event
# The σ of each, and how many lie side by side, in the width of the finest wave's crest.
_BLOBS = ((0.45, 1.4), (0.9, 1), (1.7, 0.6))
_BLOCKS, _RUN = 2048, 64  # that the frames' own spectrum is measured on: in all, and at one place
_MARGIN = 1.3  # by which the estimate may exceed that, on purpose or by chance
_SLOW = 8  # frames. Noise that is smeared over a few has its full power in changes as slow as that


class Grid(NamedTuple):
    """Patches of a frame, and how many cosines along each axis make up their broad patterns."""

    starts: Sequence[Array]  # along each axis
    sides: Sequence[int]
    waves: int

    @classmethod
    def whole(cls, shape: Sequence[int], waves: int) -> "Grid":
        return cls([np.zeros(1, int)] * len(shape), shape, waves)

    @classmethod
    def covering(cls, shape: Sequence[int], side: int, hop: int, waves: int) -> "Grid":
        starts = [np.unique([*range(0, n - side, hop), max(n - side, 0)]) for n in shape]
        return cls(starts, [min(side, n) for n in shape], waves)

    @property
    def box(self) -> Window:
        return tuple(
            slice(at[0], at[-1] + n) for at, n in zip(self.starts, self.sides, strict=True)
        )

    def windows(self) -> list[Window]:
        corners = np.array(list(itertools.product(*self.starts)))
        return [tuple(map(slice, at.tolist(), (at + self.sides).tolist())) for at in corners]

    def transform(self, frames: Array, waves: int) -> Array:
        """From the `box` of some frames to (patch, frame, wave)."""
        counts, array = [len(frames)], frames
        for axis, (at, side) in enumerate(zip(self.starts, self.sides, strict=True), 2):
            basis, after = cosines(side)[:waves], math.prod(frames.shape[axis:])
            lines = array.reshape(math.prod(counts), -1, after)
            if len(at) > 1:
                lines = lines.take(np.add.outer(at - at[0], np.arange(side)).ravel(), axis=1)
            if after > 1:
                array = basis @ lines.reshape(len(lines), len(at), side, after)
            else:  # one product is far quicker than many tiny ones
                array = lines.reshape(-1, side) @ basis.T
            counts += [len(at), len(basis)]
        array = array.reshape(counts).transpose(
            *range(1, len(counts), 2), *range(0, len(counts), 2)
        )
        return array.reshape(math.prod(counts[1::2]), len(frames), -1)


@dataclass(frozen=True, eq=False)
class Frames:
    values: Array  # (frame, ...), where a frame is an image or a volume
    variance: Array  # likewise
    spectrum: Array | None  # of the noise within a frame
    gain: float = 0  # what a photon adds
    strength: float = 1  # the caller's factor on the noise, which the variance and the gain include

    @classmethod
    def of(cls, values: Array, noise: NoiseField, gain: float = 0, strength: float = 1) -> "Frames":
        variance = np.broadcast_to(np.asarray(noise.variance, np.float32), values.shape)
        spectrum = None
        if noise.spectrum is not None:
            # Noise that is smeared over several frames does not average out so soon.
            power = noise.spectrum_in(values.ndim)
            spectrum = power.mean(axis=0) * max(power[0].mean() / power.mean(), 1)
            spectrum = _capped(spectrum, values, variance, strength)
        return cls(values, variance, spectrum, gain, strength)

    def some(self, which: slice) -> "Frames":
        return replace(self, values=self.values[which], variance=self.variance[which])

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one frame."""
        return self.values.shape[1:]

    @cached_property
    def deviation(self) -> Array:
        """That of each pixel's noise, over all frames."""
        variance = smooth(self.variance.mean(axis=0), 2 * (-2, -1))
        return np.asarray(np.sqrt(variance + _LEAST * variance.mean() + _TINY))

    def colour(self, counts: Sequence[int], shape: Sequence[int]) -> Array:
        """The power of the noise in the first few cosines of a window."""
        frequencies = [np.arange(count) / (2 * n) for count, n in zip(counts, shape, strict=True)]
        power = NoiseField(1.0, self.spectrum).spectrum_at(frequencies)
        return np.asarray(np.maximum(power, _LEAST * power.mean()), np.float32)

    def pictures(self, traces: Array, window: Window = ()) -> tuple[Array, Array]:
        """What orthonormal traces give in a window, and the variance of its noise."""
        values, variance = self.values[:, *window], self.variance[:, *window]
        return np.tensordot(traces.T, values, 1), np.tensordot(traces.T**2, variance, 1)

    def patterns(self, grid: Grid, values: Array | None = None) -> Array:
        """The lowest cosines of each patch, as (patch, frame, wave), in units of the usual noise.

        They are those of the frames, or of other `values` of their shape.
        """
        white = (self.values if values is None else values)[:, *grid.box] / self.deviation[grid.box]
        patterns = grid.transform(white, grid.waves)
        counts = [min(grid.waves, side) for side in grid.sides]
        return np.divide(patterns, np.sqrt(self.colour(counts, grid.sides)).ravel(), out=patterns)

    def blobs(self, grid: Grid) -> Array:
        """Patterns as (wave, blob), whose products with those of noise all but never exceed 1."""
        patterns, cubes = _blobs(tuple(grid.sides), grid.waves)
        normal = -special.ndtri(FALSE_EVENTS / 2 / len(cubes))
        # Photons that coincide have a longer tail: the first term of Cornish and Fisher's series.
        skewness = cubes * self.gain / self.deviation.min()
        return np.asarray(patterns / (normal + skewness * (normal**2 - 1) / 6), np.float32)

    def levels(self, grid: Grid) -> Array:
        """The noise of each frame of each patch against the usual, as (patch, frame, 1)."""
        variance = self.variance[:, *grid.box]
        if not variance.strides[0]:  # all frames have the same
            variance = variance[:1]
        own, usual = (
            grid.transform(v, 1) for v in (variance, self.deviation[None, *grid.box] ** 2)
        )
        # A dark frame has less noise, but a few photons missing by chance must not say so.
        return np.broadcast_to(
            np.sqrt(np.maximum(own / usual, 0.25)), (len(own), len(self.values), 1)
        )


def _capped(spectrum: Array, values: Array, variance: Array, strength: float) -> Array:
    """Lowered where it far exceeds the power that the frames' changes have.

    The noise was estimated before the frames' axis was known, and may have taken in their events.
    """
    shape, count = spectrum.shape, min(len(values), _RUN)
    if count < _SLOW or np.less(values.shape[1:], shape).any():
        return spectrum
    windows = spread_windows(values.shape, (count, *shape), _BLOCKS // count)
    taper = reduce(np.multiply.outer, map(hann, shape))
    units = [np.sum(variance[window].mean(axis=0) * taper**2) + _TINY for window in windows]
    blocks = [values[w] * taper / unit**0.5 for w, unit in zip(windows, units, strict=True)]
    changes = fft.dct(blocks, axis=1, norm="ortho")[:, 1:]
    power = abs(fft.fftn(changes, axes=range(2, changes.ndim))) ** 2
    usual = np.maximum(power.mean(axis=(0, 1)), power[:, : count // _SLOW].mean(axis=(0, 1)))
    usual = strength**2 * usual + 1e-6
    return np.asarray(spectrum + firm(spectrum / usual / _MARGIN) * (usual - spectrum))


@lru_cache(maxsize=16)
def _blobs(sides: tuple[int, ...], waves: int) -> tuple[Array, Array]:
    """The patterns of Gaussians of unit energy, as (wave, blob), and their sums of cubes."""
    patterns, cubes = [], []
    for width, places in _BLOBS:
        lines, sums = [], []
        for side in sides:
            basis, unit = cosines(side)[:waves], max(sides) / waves
            centres = np.linspace(0, side - 1, math.ceil(places * side / unit))
            line = basis @ np.exp(
                -(((np.arange(side)[:, None] - centres) / (width * unit)) ** 2) / 2
            )
            lines.append(line / np.linalg.norm(line, axis=0))
            sums.append(np.sum((basis.T @ lines[-1]) ** 3, axis=0))
        patterns.append(reduce(np.kron, lines))
        cubes.append(reduce(np.kron, sums))
    return np.hstack(patterns), np.hstack(cubes)


@lru_cache(maxsize=16)
def cosines(length: int) -> Array:
    """The lowest rows of the cosine transform."""
    return np.asarray(fft.idct(np.eye(min(length, 32), length, dtype=np.float32), norm="ortho"))
