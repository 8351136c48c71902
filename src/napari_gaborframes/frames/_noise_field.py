"""The noise of one array, in the form that shrinkage needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.checks import Array


@dataclass(frozen=True, eq=False)
class NoiseField:
    """A coefficient's noise is the variance under its atom times the spectrum under its band."""

    variance: float | Array  # a number, or a float32 value for each pixel
    # Power with a mean of 1, on a small grid in FFT order, for the last axes. None is white.
    spectrum: Array | None = None

    def times(self, factor: float) -> "NoiseField":
        """This noise with its variance multiplied."""
        return replace(self, variance=self.variance * factor)

    def spectrum_at(self, frequencies: Sequence[Array]) -> Array:
        """The power on the grid of one list of frequencies per axis."""
        return self._weighted([lambda n, f=f: _interpolation(f, n) for f in frequencies])

    def spectrum_under(self, filters: Sequence[Array]) -> Array:
        """The mean power that each product of filters passes, given rows of taps for each axis."""

        def weights(taps: Array, points: int) -> Array:
            fine = 4 * max(taps.shape[1], points)
            passed = abs(np.fft.fft(taps, fine)) ** 2 + 1e-30
            spread = _interpolation(np.fft.fftfreq(fine), points)
            return np.einsum("kf,fp->kp", passed / passed.sum(axis=1, keepdims=True), spread)

        return self._weighted([lambda n, taps=taps: weights(taps, n) for taps in filters])

    def _weighted(self, weights: Sequence) -> Array:
        power = np.ones(1) if self.spectrum is None else self.spectrum
        while power.ndim > len(weights):  # measured on a volume, and used on its planes
            power = power.mean(axis=0)
        power = power.reshape((1,) * (len(weights) - power.ndim) + power.shape)
        for along_axis in weights:
            power = np.einsum("p...,kp->...k", power, along_axis(len(power)))
        return power


def _interpolation(frequencies: Array, points: int) -> Array:
    """The matrix that interpolates linearly between `points` frequencies around the circle."""
    if points == 1:
        return np.ones((len(frequencies), 1))
    distance = (frequencies[:, np.newaxis] * points - np.arange(points)) % points
    return np.maximum(1 - np.minimum(distance, points - distance), 0)
