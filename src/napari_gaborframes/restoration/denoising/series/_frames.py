"""The frames of a series with their noise, and their broad patterns, which are quick to search."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...._arrays.checks import Array
from ...._arrays.smoothing import smooth
from ...._arrays.tiles import Window
from ....noise._field import NoiseField

_LEAST = 0.05  # of the mean noise: no pixel and no frequency is trusted to have less
_TINY = 1e-20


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
        return cls(values, variance, spectrum, gain, strength)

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


@lru_cache(maxsize=16)
def cosines(length: int) -> Array:
    """The lowest rows of the cosine transform."""
    return np.asarray(fft.idct(np.eye(min(length, 32), length, dtype=np.float32), norm="ortho"))
